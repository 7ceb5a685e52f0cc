"""`fix`, on a duet whose verdicts are written by hand."""

import shutil

import numpy as np
import pytest
import soundfile

import workstation
from tests.helpers import BEAT, PARTS, RATE, decibels, during, pitch_of, play, tone, write_score

# The violin plays E5 for D5, holds an F5 through the next note, and catches a B5; the cello drops its F3.
FLAWED = {
    "violin": [*PARTS["violin"][:2], (76, 1), *PARTS["violin"][3:9], (77, 2), *PARTS["violin"][11:]],
    "cello": [*PARTS["cello"][:2], (None, 2), *PARTS["cello"][3:]],
}
VERDICTS = {
    "violin-2, stem: violin, pitch: D5,": "violin-2, stem: violin, pitch: E5, mistake: wrong, written: D5,",
    "violin-9, stem": "violin-9, mistake: missed, stem",
    "pitch: F5, start: 4.5, end: 5,": "pitch: F5, start: 4.5, end: 5.5,",
    "cello-2, stem": "cello-2, mistake: missed, stem",
}


@pytest.fixture(scope="module")
def take(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flawed")
    mix = sum(play(FLAWED).values())
    during(mix, 3.6, 3.9)[:] += tone(83, 0.3)[:, None]
    soundfile.write(folder / "take.wav", mix, RATE, "FLOAT")
    score = write_score(folder / "duet.mid")
    options = {"aligned": True, "as_written": True, "method": "nmf", "separate": False}
    workstation.create(folder / "take.wav", folder / "p", score=score, **options)
    text = (folder / "p/notes.yaml").read_text()
    for old, new in VERDICTS.items():
        text = text.replace(old, new)
    text += "  - {id: slip, stem: violin, pitch: B5, start: 3.6, end: 3.9, mistake: extra}\n"
    (folder / "p/notes.yaml").write_text(text)
    return folder / "p"


def level(audio, pitch, start, end):
    """Of a pitch's fundamental, in dB."""
    part = during(audio, start, end).sum(axis=1)
    wave = np.exp(2j * np.pi * 440 * 2 ** ((pitch - 69) / 12) * np.arange(len(part)) / RATE)
    return 20 * np.log10(abs(np.mean(part * np.hanning(len(part)) * wave)) + 1e-9)


def mix_with(take, *edits):
    project = workstation.open(take)
    for select, keys in edits:
        project.edit(select, **keys)
    return project.audio()


def test_one_line_gives_what_is_written(take):
    fixed, clean = mix_with(take, ("all", {"fix": True})), sum(play().values())
    for pitch, start, end in [(74, 1.1, 1.4), (53, 2.1, 2.9), (76, 10.2 * BEAT, 10.9 * BEAT)]:
        assert level(fixed, pitch, start, end) == pytest.approx(level(clean, pitch, start, end), abs=2)
    for pitch, start, end in [(76, 1.1, 1.4), (83, 3.65, 3.85), (77, 10.4 * BEAT, 10.9 * BEAT)]:
        assert level(fixed, pitch, start, end) < level(mix_with(take), pitch, start, end) - 12


def test_notes_without_a_mistake_are_left_alone(take):
    assert np.array_equal(mix_with(take, ({"mistake": False}, {"fix": True})), mix_with(take))


def test_a_missed_note_is_silent_until_it_is_fixed(take):
    assert np.array_equal(mix_with(take, ("cello-2", {"transpose": 2, "tune": True, "glide": 0.1})), mix_with(take))
    added = mix_with(take, ("cello-2", {"fix": True, "transpose": 2})) - mix_with(take)
    assert pitch_of(during(added, 2.1, 2.9)) == pytest.approx(55, abs=0.1)
    assert decibels(during(added, 0, 1.8), added) < -25 > decibels(during(added, 3.3, 8), added)


def test_a_note_that_was_transposed_by_hand_is_not_fixed_twice(take):
    by_hand = ("violin-2", {"transpose": -2})
    assert np.array_equal(mix_with(take, by_hand, ({"mistake": "wrong"}, {"fix": True})), mix_with(take, by_hand))


def test_a_copy_follows_the_fix(take):
    fix = ("violin-2", {"fix": True})
    copy = mix_with(take, fix, ("violin-2", {"copy": "third", "steps": 2})) - mix_with(take, fix)
    assert pitch_of(during(copy, 1.1, 1.4)) == pytest.approx(77, abs=0.1)


def test_tune_takes_only_a_singer_to_the_written_pitch(take, tmp_path):
    sung = shutil.copytree(take, tmp_path / "sung")
    (sung / "notes.yaml").write_text(
        (take / "notes.yaml").read_text().replace("written: D5", "written: D5, voice: true")
    )
    for project, pitch in ((take, 76), (sung, 74)):
        tuned = mix_with(project, ("violin-2", {"tune": True})) - mix_with(project, ("violin-2", {"mute": True}))
        assert pitch_of(during(tuned, 1.1, 1.4)) == pytest.approx(pitch, abs=0.1)


def test_an_extra_note_is_listed_with_the_quarter_at_which_it_falls(take):
    assert workstation.open(take).notes("slip")[0].quarter == pytest.approx(2 * 3.6)
