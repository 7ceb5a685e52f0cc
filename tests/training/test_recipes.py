import dataclasses
import hashlib
import importlib
import pickle

import numpy as np
import pytest
import torch

from training import loop
from training.__main__ import NAMES, main
from training.manifest import load_shipped, read_manifest
from workstation import weights
from workstation.dsp.network import load_layers


@pytest.fixture(scope="module", params=NAMES)
def runs(request, library, tmp_path_factory):
    """A network's name and recipe, and the folders of a run of three steps and of one that paused after two."""
    name, module = request.param, importlib.import_module(f"training.models.{request.param}")
    recipe = dataclasses.replace(module.RECIPE, validation_examples=1, examples_per_step=0.5, learning_rate=0.3)
    folders = [tmp_path_factory.mktemp(name) for _ in range(2)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "RECIPE", recipe)
        patch.setattr(loop, "_FIRST_EXAMPLES", 1)
        patch.setattr(loop, "_SNAPSHOT_STEPS", 1)
        for folder, pauses in zip(folders, ([3], [2, 3]), strict=True):
            (folder / "library.pickle").write_bytes(pickle.dumps(library))
            for until in pauses:
                main([name, f"--work={folder}", f"--output={folder}", "--steps=3", f"--until={until}"])
    return name, recipe, folders


def test_a_run_that_paused_gives_the_same_weights(runs):
    name, recipe, folders = runs
    torch.manual_seed(0)
    untrained, (whole, resumed) = recipe.network().state_dict(), (dict(np.load(f / f"{name}.npz")) for f in folders)
    np.testing.assert_equal(whole, resumed)
    assert np.mean([not np.array_equal(whole[key], values.half()) for key, values in untrained.items()]) > 0.8


def test_the_manifest_describes_the_file(runs):
    name, _, (folder, _) = runs
    entry = read_manifest(folder)[name]
    assert entry["sha256"] == hashlib.sha256((folder / f"{name}.npz").read_bytes()).hexdigest()
    assert (entry["command"], entry["steps"], entry["step"]) == (f"python -m training {name}", 3, 3)
    assert np.isfinite(entry["curve"][3])


@torch.no_grad()
def test_the_product_runs_the_network_as_pytorch_does(runs, library):
    name, recipe, (folder, _) = runs
    load_shipped(folder, name, network := recipe.network())
    example = recipe.example(np.random.default_rng(1), library)
    theirs, ours = recipe.both_runtimes(network, load_layers(folder / f"{name}.npz"), example)
    assert max(np.std(part) for part in theirs) > 1e-3
    for expected, found in zip(theirs, ours, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-4)


def test_weights_that_no_run_made_are_not_continued(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["beats", f"--work={tmp_path}", f"--output={tmp_path}", "--from-shipped"])
    assert "holds no weights of beats" in capsys.readouterr().err


def test_every_network_that_names_a_command_has_it():
    assert {name for name, entry in read_manifest(weights.FOLDER).items() if entry["command"]} <= set(NAMES)
