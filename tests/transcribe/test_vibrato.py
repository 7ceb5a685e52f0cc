import numpy as np
import pytest

from workstation.music import Note, to_hertz
from workstation.transcribe.vibrato import detect_vibrato


def tone(pitches, rate):
    phase = 2 * np.pi * np.cumsum(to_hertz(pitches)) / rate
    return sum(np.sin(number * phase) / number for number in range(1, 8))


def sung(pitch, speed, cents, rate=22050, seconds=1.0):
    return tone(pitch + cents / 100 * np.sin(2 * np.pi * speed * np.arange(int(seconds * rate)) / rate + 1), rate)


def note(pitch, start=0.0, end=1.0):
    return Note("n", "lead", pitch, start, end)


CHORD = sum(0.6 * sung(pitch, 0, 0) for pitch in (48, 55, 64))


@pytest.mark.parametrize(("speed", "cents"), [(7, 40), (5, 200), (10, 70), (6.3, 25)])
@pytest.mark.parametrize("pitch", [57, 74])
def test_rate_and_extent_are_recovered_in_a_mix(speed, cents, pitch):
    (found,) = detect_vibrato(sung(pitch + 0.2, speed, cents) + CHORD, 22050, [note(pitch)])
    assert found.rate == pytest.approx(speed, abs=0.2)
    assert found.extent == pytest.approx(cents, rel=0.1, abs=4)


def test_vibrato_belongs_to_its_own_note():
    found = detect_vibrato(sung(69, 6, 60) + CHORD, 22050, [note(pitch) for pitch in (48, 55, 64, 69)])
    assert [each is not None for each in found] == [False, False, False, True]


@pytest.mark.parametrize("rate", [8000, 96000])
def test_any_sample_rate_and_a_short_note(rate):
    (found,) = detect_vibrato(1e-3 * sung(64, 7, 50, rate, 0.33), rate, [note(64, 0, 0.33)])
    assert found == pytest.approx((7, 50), rel=0.12)


def test_glides_steps_and_noise_have_none():
    glide, step = tone(np.linspace(59, 61, 22050), 22050), tone(np.repeat([60, 61], 11025), 22050)
    for sound in (glide, step, np.random.default_rng(0).standard_normal(22050), np.zeros(22050)):
        assert detect_vibrato(sound, 22050, [note(60)]) == [None]


def test_notes_that_cannot_be_heard():
    notes = [note(60, 5, 6), note(60, -3, -1), note(60, 0, 0.1), note(127), note(0)]
    for sound in (sung(60, 6, 50), np.zeros(0)):
        assert detect_vibrato(sound, 22050, notes) == [None] * 5
