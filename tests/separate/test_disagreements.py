from dataclasses import replace

import numpy as np
import pytest

from tests.separate.helpers import RATE, note, play, separate
from workstation.separate.disagreements import find_disagreements
from workstation.separate.residual import pitch_energy

MELODY = [note("oboe", pitch, 0.5 + 0.7 * index, 1.1 + 0.7 * index) for index, pitch in enumerate((69, 72, 76, 71))]
NOTES = [*MELODY, note("bassoon", 49, 0.5, 3.2)]


def heard(played, *, written=NOTES, method="harmonic", **options):
    audio = sum((play(one, 3.6) for one in played), np.zeros((round(3.6 * RATE), 1)))
    return find_disagreements(*separate(method, audio, written, **options))


@pytest.mark.parametrize("method", ["harmonic", "nmf", "gaussian"])
def test_a_faithful_performance_has_none_and_a_missing_note_is_named(method):
    assert heard(NOTES, method=method) == []
    [found] = heard([one for one in NOTES if one.pitch != 72], method=method)
    assert (found.kind, found.note, found.time) == ("unplayed", 1, 1.2)
    assert found.detail.startswith("C5 ")


def test_an_added_note_is_unscored_unless_there_is_an_accompaniment():
    played = [*NOTES, note("oboe", 63, 1.5, 2.0)]
    [found] = heard(played)
    assert (found.kind, found.note, found.pitch) == ("unscored", None, 63)
    assert found.time == pytest.approx(1.5, abs=0.06)
    assert heard(played, accompanied=True) == []


@pytest.mark.parametrize(("shift", "kind"), [(0.25, "late"), (-0.25, "early"), (-0.5, "early")])
def test_a_moved_onset_is_measured(shift, kind):
    [found] = heard([replace(one, start=one.start + shift * (one.pitch == 72)) for one in NOTES])
    assert (found.kind, found.note) == (kind, 1)
    assert int(found.detail.split()[3]) == pytest.approx(1000 * abs(shift), abs=50)


def test_silence_plays_no_note_and_no_notes_leave_everything_unscored():
    assert [found.kind for found in heard([])] == ["unplayed"] * len(NOTES)
    assert [(found.kind, found.pitch) for found in heard(MELODY[:2], written=[])] == [
        ("unscored", 69),
        ("unscored", 72),
    ]


@pytest.mark.parametrize("frames", [0, 1, 500])
def test_very_short_audio_is_no_trouble(frames):
    audio = np.full((frames, 2), 0.1, np.float32)
    assert find_disagreements(*separate("harmonic", audio, NOTES)) == []
    assert len(pitch_energy(audio, RATE).times) == -(-frames // 256)


@pytest.mark.parametrize("rate", [8000, 44100, 96000])
def test_pitch_energy_has_an_absolute_scale(rate):
    time = np.arange(rate) / rate
    sine = 0.1 * np.sin(2 * np.pi * 880 * time) * (time > 0.5)
    picture = pitch_energy(np.c_[sine, -sine], rate)
    late = picture.values[np.searchsorted(picture.times, 0.75)]
    assert picture.pitches[late.argmax()] == 81
    assert late.max() == pytest.approx(0.1**0.6, rel=0.1)
    assert not picture.values[picture.times < 0.4].any()


def test_a_tone_in_the_place_of_an_unplayed_note_is_one_wrong_note():
    [found] = heard([replace(one, pitch=74) if one.pitch == 72 else one for one in NOTES])
    assert (found.kind, found.note, found.detail) == ("wrong", 1, "D5 for C5")
