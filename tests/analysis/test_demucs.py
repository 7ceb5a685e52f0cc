import sys

import numpy as np
import pytest
import soundfile as sf

from tests.analysis.songs import band, write_song
from workstation import Project, RemixError, create
from workstation.analysis import demucs
from workstation.analysis.cache import Cache
from workstation.analysis.recording import FileRecording
from workstation.music import no_progress


def test_without_the_package_the_message_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "demucs.api", None)
    with pytest.raises(RemixError, match=r"pip install 'remix-workstation\[demucs\]'"):
        create(write_song(tmp_path)[0], tmp_path / "project", separator="demucs")
    assert not (tmp_path / "project").exists()


@pytest.fixture
def tiny_model(tmp_path):
    """A folder with the package's own test model, saved as its training saves one."""
    torch, pretrained = pytest.importorskip("torch"), pytest.importorskip("demucs.pretrained")
    torch.manual_seed(0)
    model = pretrained.demucs_unittest()
    args, kwargs = model._init_args_kwargs
    (tmp_path / "models").mkdir()
    package = {"klass": type(model), "args": args, "kwargs": kwargs, "state": model.state_dict()}
    torch.save(package, tmp_path / "models" / "tiny.th")
    return tmp_path / "models"


def test_its_stems_are_kept_so_that_a_render_needs_no_demucs(tmp_path, tiny_model, monkeypatch):
    stages = set()
    song = write_song(tmp_path)[0]
    project = create(
        song, tmp_path / "project", separator="demucs", model=tiny_model, progress=lambda stage, _: stages.add(stage)
    )
    assert "Splitting with Demucs" in stages and "research use" in " ".join(project.messages)
    monkeypatch.setitem(sys.modules, "demucs.api", None)
    again = Project(project.path)
    assert np.array_equal(again.audio(), sum(band().values()))
    assert np.array_equal(
        again.audio("bass"), sf.read(next(project.path.parent.glob("sources/bass.*")), dtype="float32")[0]
    )


def test_a_long_recording_goes_in_pieces_that_meet(tmp_path, tiny_model, monkeypatch):
    recording = FileRecording(write_song(tmp_path)[0], Cache(tmp_path))
    demucs.write_demucs_stems(recording, "demucs_unittest", tmp_path / "named", jobs=1, progress=no_progress)
    demucs.write_demucs_stems(recording, str(tiny_model), tmp_path / "whole", jobs=1, progress=no_progress)
    monkeypatch.setattr(demucs, "_PIECE_SECONDS", 3)
    demucs.write_demucs_stems(recording, str(tiny_model / "tiny.th"), tmp_path / "pieces", jobs=1, progress=no_progress)
    named, whole, pieces = (sf.read(tmp_path / name / "bass.wav")[0] for name in ("named", "whole", "pieces"))
    assert named.shape == (4 * 44100, 2) and np.array_equal(whole, pieces)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, r"no \.yaml or \.th"),
        ({"a.th": "", "b.th": ""}, "several models"),
        ({"a.th": "?"}, "cannot load the model"),
    ],
)
def test_missing_or_damaged_weights_get_a_plain_message(tmp_path, files, message):
    pytest.importorskip("demucs.api")
    (tmp_path / "models").mkdir()
    for name, text in files.items():
        (tmp_path / "models" / name).write_text(text)
    with pytest.raises(RemixError, match=message):
        create(write_song(tmp_path)[0], tmp_path / "project", separator="demucs", model=tmp_path / "models")
