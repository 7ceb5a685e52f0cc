"""A lifted note takes its reverberation along and leaves the steady noise."""

from dataclasses import replace

import numpy as np
import pytest

from tests.lifting.helpers import partials, placed, separate
from workstation.music import Note
from workstation.separate.acoustics import NOISE_HERTZ, Acoustics
from workstation.separate.base import REACH_AFTER, Block

RATE = 16000
TIMES = np.arange(5 * RATE) / RATE
NOTES = (Note("a", "lead", 64, 0.7, 1.5), Note("b", "lead", 67, 1.5, 2.3), Note("c", "lead", 61, 2.3, 3.0))
HALL = Acoustics(decay_seconds=(2.0, 2.0, 2.0))
BACKING = 0.3 * partials(np.full(len(TIMES), 45.5), RATE, count=3)


def sung(note):
    sounding = (note.start <= TIMES) & (note.end > TIMES)
    return partials(np.where(sounding, note.pitch + 0.2 * np.sin(35 * TIMES), np.nan), RATE)


def in_hall(dry):
    response = np.random.default_rng(0).standard_normal(len(TIMES)) * 10 ** (-3 * TIMES / 2) * (TIMES > 0.02)
    spectrum = np.fft.rfft(dry[:, 0], 1 << 18) * np.fft.rfft(0.5 * response / np.linalg.norm(response), 1 << 18)
    return dry + np.fft.irfft(spectrum)[: len(dry), None].astype(np.float32)


def decibels(audio, start, end):
    return 10 * np.log10(np.sum(audio[round(start * RATE) : round(end * RATE)] ** 2) + 1e-20)


@pytest.mark.parametrize("method", ["learned", "chirp"])
def test_each_note_owns_its_tail_in_a_rest_and_under_the_next_note(method):
    true = [in_hall(sung(note)) for note in NOTES]
    block = Block(sum(true) + BACKING, RATE, NOTES, {}, accompanied=True, acoustics=HALL)
    separation = separate(method, block)
    for index, (start, end), gain in ((2, (3.3, 3.7), 8), (0, (1.6, 2.1), 3)):
        error = true[index] - placed(separation, [index], block)
        assert decibels(error, start, end) < decibels(true[index], start, end) - gain
        assert separation.extract([index]).stop / RATE <= NOTES[index].end + REACH_AFTER


def test_a_dry_voice_takes_no_tail_from_a_reverberant_accompaniment():
    block = Block(sum(map(sung, NOTES)) + in_hall(BACKING), RATE, NOTES, {}, accompanied=True, acoustics=HALL)
    assert separate("chirp", block).extract([2]).stop / RATE < NOTES[2].end + 0.4


def test_steady_noise_stays_out_of_the_notes():
    noise = 0.004 * np.random.default_rng(0).standard_normal((len(TIMES), 1), np.float32)
    acoustics = Acoustics(noise_density=(0.004**2 / (RATE / 2),) * len(NOISE_HERTZ))
    block = Block(sum(map(sung, NOTES)) + noise, RATE, NOTES, {}, accompanied=True)

    def hiss_left(block):
        """Above the eighth partial, as a share of the noise there."""
        rest = block.audio - placed(separate("chirp", block), range(3), block)
        ours, true = (np.abs(np.fft.rfft(audio[RATE : 3 * RATE, 0]))[8000:] ** 2 for audio in (rest, noise))
        return ours.sum() / true.sum()

    assert hiss_left(block) < 0.9 < 0.97 < hiss_left(replace(block, acoustics=acoustics))
