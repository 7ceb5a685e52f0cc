"""Projects that releases have saved. The files in saved/ were written by those commits, and are never edited.

`edited.json` and `sound.npz` hold what the editor showed and played just before each save.
"""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import workstation
from tests.helpers import decibels
from tests.project.band import edited_notes, spectrogram, write_band
from workstation.editing.session import Session

SAVED = Path(__file__).with_name("saved")


def unpacked(release, folder):
    shutil.copytree(SAVED / release, folder, dirs_exist_ok=True)
    write_band(folder)
    notes = folder / "notes.yaml"  # another machine may round a sample of the recording otherwise
    notes.write_text(re.sub(r"fingerprint: .*\n", "", notes.read_text()))
    return folder


@pytest.fixture(scope="module")
def second_release(tmp_path_factory):
    return unpacked("b2beb3e", tmp_path_factory.mktemp("saved"))


@pytest.mark.parametrize("name", ["harmony", "key", "mix", "damaged"])
def test_a_project_keeps_its_notes_and_its_sound_also_once_it_is_upgraded(second_release, name):
    path, pinned = second_release / f"{name}.yaml", json.loads((second_release / "edited.json").read_text())[name]
    session, comments = Session(path, jobs=1), re.findall("#.*", path.read_text())
    assert edited_notes(session.plan) == pinned
    assert not session.dirty and not any("release that made" in text for text in session.warnings())
    with np.load(second_release / "sound.npz") as sounds:
        expected = np.square(sounds[name] / 8)
    assert decibels(spectrogram(session.audio()) - expected, expected) < -20
    session.set_mix(dither=False)
    session.save()
    assert path.read_text().startswith("version: 2\n") and re.findall("#.*", path.read_text()) == comments
    assert edited_notes(Session(path).plan) == pinned


def test_lines_that_the_first_release_meant_otherwise_are_named_with_the_keys_that_restore_them(tmp_path):
    path = unpacked("e0c3d9e", tmp_path) / "harmony.yaml"
    lines, pinned = path.read_text().splitlines(), json.loads((tmp_path / "edited.json").read_text())["harmony"]
    assert edited_notes(Session(path).plan) != pinned
    for finding in workstation.check(path):
        number, keys = re.search(r"harmony.yaml:(\d+): .*For the old sound, .*  (.*)", finding.message).groups()
        lines[int(number) - 1] = f"{lines[int(number) - 1][:-1]}, {keys}}}"
    path.write_text("\n".join(lines))
    assert edited_notes(Session(path).plan) == pinned
    assert workstation.check(path) == []
