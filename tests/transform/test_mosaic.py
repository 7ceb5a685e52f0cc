import numpy as np
import pytest

from tests.transform.helpers import cents_from, db, envelope, tone
from workstation.errors import RemixError
from workstation.transform.mosaic import learn_activations, mosaic

RATE = 8000


def hollow(hertz, seconds):
    """Odd partials only."""
    return tone(hertz, seconds, partials=1, rate=RATE) + 0.5 * tone(3 * hertz, seconds, partials=1, rate=RATE)


def level_at(audio, hertz):
    return np.abs(np.exp(2j * np.pi * hertz * np.arange(len(audio)) / RATE) @ (audio[:, 0] * np.hanning(len(audio))))


def test_the_targets_tune_is_played_in_the_sources_timbre():
    pitches = (220.0, 293.66, 196.0)
    target = np.vstack([*(tone(hertz, 0.8, partials=2, rate=RATE) for hertz in pitches), np.zeros((RATE, 1))]) * [
        1,
        0.5,
    ]
    output = mosaic(target, hollow(246.94, 1.5), rate=RATE)
    assert output.shape == target.shape and abs(db(output, target)) < 0.01
    assert db(output[:, 1], output[:, 0]) == pytest.approx(-6, abs=0.1)
    assert not output[-RATE // 2 :].any()
    for index, hertz in enumerate(pitches):
        note = output[index * 6400 + 1200 : index * 6400 + 5200]
        assert abs(cents_from(note, hertz, RATE)) < 20
        # The target has no third partial; the source's is half as strong as its first.
        assert 0.3 < level_at(note, 3 * hertz) / level_at(note, hertz) < 1


def test_activations_find_a_planted_diagonal():
    templates = np.random.default_rng(1).random((120, 200), np.float32) ** 6
    activations = learn_activations(templates[30:70], templates)
    assert activations.argmax(axis=1).tolist() == list(range(30, 70))


def test_a_held_sound_is_not_one_frame_repeated():
    random = np.random.default_rng(1)
    templates = 1 + random.random((300, 100), np.float32)
    strongest = learn_activations(np.tile(templates[7], (60, 1)), templates).argmax(axis=1)
    assert np.mean(np.diff(strongest) == 0) < 0.1


def test_a_long_target_has_no_hole_between_chunks_and_comes_out_the_same_twice():
    target, source = tone(220.0, 11, rate=RATE), hollow(220.0, 0.4)
    output = mosaic(target, source, rate=RATE)
    level = envelope(output, 0.1, RATE)[RATE:-RATE]
    assert level.min() > 0.6 * np.median(level)
    assert np.array_equal(output, mosaic(target, source, rate=RATE))


def test_tiny_and_silent_inputs():
    sound = hollow(220.0, 0.2)
    assert mosaic(sound[:0], sound, rate=RATE).shape == (0, 1)
    assert not mosaic(0 * sound, sound, rate=RATE).any()
    assert np.isfinite(mosaic(sound[:9], sound[50:52], rate=RATE)).all()
    assert mosaic(sound, np.hstack([sound, -sound]), rate=RATE).any()
    with pytest.raises(RemixError, match="silent"):
        mosaic(sound, 0 * sound, rate=RATE)
