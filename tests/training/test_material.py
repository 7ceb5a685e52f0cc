"""What the material says of itself must be what sounds."""

import numpy as np
import pytest

from training.material import RATE, Part, Stroke, scenes
from training.material.perform import oscillate, perform
from training.material.recordings import track_pitch
from training.material.sing import CONTROL_RATE, recorded_phrase
from workstation.music import to_pitch

STROKES = [Stroke(0.2, 0.8, 57), Stroke(0.9, 1.5, 64), Stroke(1.5, 2.1, 60)]


def heard(audio, times):
    track = track_pitch(audio, 70, 900)[1]
    hertz = track.selected_array["frequency"].take(np.searchsorted(track.xs(), times), mode="clip")
    return to_pitch(np.maximum(hertz, 1))


@pytest.mark.parametrize("group", ["wind", "bowed", "piano", "singer"])
def test_strokes_sound_at_their_keys_and_only_then(library, group):
    take = perform(np.random.default_rng(0), library, Part(group, STROKES), 3, tuning=-1)
    for start, end, key, _ in take.part.strokes:
        assert np.median(heard(take.audio, np.linspace(start, end, 20))) == pytest.approx(key - 1, abs=0.5)
    assert take.audio[round(2.7 * RATE) :].std() < 0.01 * take.audio.std()


@pytest.mark.parametrize("seed", range(3))
def test_a_voice_has_the_pitch_that_comes_with_it(library, seed):
    rng, part = np.random.default_rng(seed), Part("singer", STROKES, glide=2.6)
    takes = [
        perform(rng, library, part, 3)[1:3],
        oscillate(rng, part, 3)[1:3],
        recorded_phrase(rng, library.singers, 3),
    ]
    for audio, pitch in takes:
        voiced = np.flatnonzero(np.isfinite(pitch))
        assert len(voiced) > CONTROL_RATE / 2
        assert np.median(np.abs(heard(audio, voiced / CONTROL_RATE) - pitch[voiced])) < 0.2


def test_a_room_does_not_delay_the_direct_sound():
    click = np.float32(np.arange(RATE) == RATE // 2)
    arrived = scenes.Stage(np.random.default_rng(0), [1, 0, 0]).heard(click)[0]
    assert np.abs(arrived).argmax() == pytest.approx(scenes.ANALYSIS_RATE // 2, abs=20)


def test_no_singer_both_trains_and_validates(library):
    trained, held_out = library.split()
    assert [[singer.name for singer in part.singers] for part in (trained, held_out)] == [["legato-voice"], ["pjs"]]
