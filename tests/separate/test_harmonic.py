"""The cases that the default method exists for."""

from dataclasses import replace

import numpy as np
import pytest

from tests.separate.helpers import RATE, event, note, play, sdr, separate
from workstation.dsp.smoothing import isotonic_decreasing
from workstation.dsp.stft import Stft
from workstation.separate.harmonic import kalman
from workstation.separate.harmonic.lobes import OFFSETS, TAPS, lobes
from workstation.separate.harmonic.spectrum import analyse


def test_an_octave_is_separated_better_than_any_power_mask_could():
    low, high = note("bassoon", 50, 0.3, 1.8), note("oboe", 62, 0.3, 1.8)
    true = [play(low, 2.2), play(high, 2.2, cents=12)]
    stft = Stft(1024, 256)
    powers = [np.abs(stft.forward(part)) ** 2 for part in true]
    ideal = stft.restore(stft.forward(sum(true)) * powers[1] / (sum(powers) + 1e-12), len(true[1]))
    assert sdr(true[1], event(*separate("harmonic", sum(true), [low, high]), 1)) > sdr(true[1], ideal) + 5


def test_a_unison_is_told_apart_by_its_vibrato():
    notes = [note("oboe", 67, 0.3, 1.8), note("violin", 67, 0.6, 2.2)]
    true = [play(notes[0], 2.5), play(notes[1], 2.5, cents=10, vibrato=25)]
    found = separate("harmonic", sum(true), notes)
    assert min(sdr(true[index], event(*found, index)) for index in (0, 1)) > 8


def test_panning_separates_a_unison_that_is_exactly_in_tune():
    notes = [
        note("oboe", 69, 0.2, 0.9),
        note("bassoon", 51, 0.2, 0.9),
        note("oboe", 62, 1.2, 2),
        note("bassoon", 62, 1.2, 2),
    ]
    pans = {"oboe": np.float32([1, 0.3]), "bassoon": np.float32([0.3, 1])}
    true = [play(replace(one, start=one.start + index * 1e-3), 2.3) * pans[one.stem] for index, one in enumerate(notes)]
    assert sdr(true[2], event(*separate("harmonic", sum(true), notes), 2)) > 13


def test_an_exact_unison_in_mono_is_shared_rather_than_blown_up():
    notes = [note("oboe", 62, 0.3, 1.2), note("bassoon", 62, 0.3, 1.2)]
    true = play(notes[0], 1.5)
    assert sdr(true, event(*separate("harmonic", 2 * true, notes), 0)) > 6


def test_a_muted_piano_note_leaves_no_attack_and_no_pedalled_tail():
    notes = [note("piano", 64, 0.3, 0.6), note("piano", 53, 1.0, 2.5)]
    first, second = play(notes[0], 3, end=2.5), play(notes[1], 3)
    found = event(*separate("harmonic", first + second, notes), 0)
    attack, tail = slice(round(0.25 * RATE), round(0.4 * RATE)), slice(round(1.5 * RATE), round(2.4 * RATE))
    assert sdr(first[attack], found[attack]) > 30
    assert sdr(first[tail], found[tail]) > 15


def test_a_repeated_note_takes_over_its_string():
    notes = [note("piano", 60, 0.3, 0.6), note("piano", 60, 1.0, 1.8)]
    true = [play(notes[0], 2.2, end=0.98), play(notes[1], 2.2)]
    found = separate("harmonic", sum(true), notes)
    assert min(sdr(true[index], event(*found, index)) for index in (0, 1)) > 15


@pytest.mark.parametrize("pitch", [50, 69, 81])
def test_the_pitch_curve_follows_vibrato_to_a_few_cents(pitch):
    one = note("violin", pitch, 0.3, 1.8)
    curve = separate("harmonic", play(one, 2.2, vibrato=50), [one])[1].pitch_curve(0).between(0.4, 1.7)
    error = curve.pitches - pitch - 0.5 * np.sin(2 * np.pi * 5.5 * curve.times)
    assert np.abs(error).max() < (0.1 if pitch > 80 else 0.05)


def test_a_note_that_was_not_played_has_no_sound():
    notes = [note("oboe", 69, 0.3, 1.3), note("bassoon", 54, 0.3, 1.3)]
    true = play(notes[0], 1.8)
    block, separation = separate("harmonic", true, notes)
    assert np.sum(event(block, separation, 1) ** 2) < 0.003 * np.sum(true**2)


def test_a_tone_outside_the_score_stays_in_the_residual():
    notes = [note("oboe", 69, 0.3, 2.0)]
    stray = play(note("oboe", 63, 0.8, 1.4), 2.4)
    block, separation = separate("harmonic", play(notes[0], 2.4) + stray, notes)
    assert sdr(stray, block.audio - event(block, separation, 0)) > 18


def test_a_note_that_comes_early_keeps_its_beginning():
    notes = [note("oboe", 69, 1.0, 1.8), note("bassoon", 51, 0.3, 1.8)]
    true = play(replace(notes[0], start=0.72), 2.2)
    assert sdr(true, event(*separate("harmonic", true + play(notes[1], 2.2), notes), 0)) > 18


@pytest.mark.parametrize(("centre", "chirp", "swell"), [(40.0, 0, 0), (41.3, 2.5, 0), (77.8, -4, 1.5)])
def test_lobes_are_the_transform_of_a_gliding_swelling_tone(centre, chirp, swell):
    time = np.arange(512) / 512 - 0.5
    tone = (1 + swell * time) * np.cos(2 * np.pi * centre * time + np.pi * chirp * time**2)
    true = Stft(512, 128).forward(tone[:, None], range(2, 3))[0, 0, int(centre) + OFFSETS] / 128
    np.testing.assert_allclose(lobes(*(np.array([x], float) for x in (centre, chirp, swell)))[0], true, atol=0.01)


def test_the_smoother_gives_the_exact_posterior():
    random, frames, keep = np.random.default_rng(0), 6, 0.9
    count = 2 * frames  # two partials, interleaved
    shape = np.zeros((count, TAPS), np.complex64)
    shape[:, 2:6] = random.normal(size=(count, 4)) + 1j * random.normal(size=(count, 4))
    frame, before = np.arange(count) // 2, np.maximum(np.arange(count) - 2, -1)
    kept = keep * (before >= 0)
    states = kalman.PartialFrames(
        frame, before, np.zeros(count, np.int64), shape, np.ones((count, 1)), kept, 1 - kept**2
    )
    spectra = (random.normal(size=(1, 1, frames, TAPS)) + 0j).astype(np.complex64)

    design = np.zeros((frames, TAPS, count), complex)
    design[frame, :, np.arange(count)] = shape
    design = design.reshape(-1, count)
    prior = np.kron(keep ** np.abs(np.subtract.outer(range(frames), range(frames))), np.eye(2))
    covariance = np.linalg.inv(np.linalg.inv(prior) + design.conj().T @ design)
    mean = covariance @ design.conj().T @ spectra.ravel()

    solution = kalman.SmoothedStates(np.zeros((count, 1), complex), *np.zeros((3, count)))
    noise = np.ones((frames, TAPS), np.float32)
    kalman.solve(spectra, noise, states, np.array([0, frames]), np.arange(0, count + 1, 2), solution)
    np.testing.assert_allclose(solution.modulation[:, 0], mean, atol=1e-5)
    np.testing.assert_allclose(solution.posterior_variance, covariance.diagonal().real, atol=1e-5)


def test_rises_are_pooled_only_inside_their_runs():
    values = np.array([1.0, 5, 2, 4, 1, 9])
    isotonic_decreasing(values, np.array([1.0, 1, 3, 1, 1, 1]), np.array([1]), np.array([5]))
    assert values.tolist() == [1, 5, 2.5, 2.5, 1, 9]


def test_a_piano_note_that_comes_late_keeps_its_attack():
    notes = [note("piano", 69, 0.5, 1.8), note("piano", 51, 0.3, 1.8)]
    true = play(replace(notes[0], start=0.8), 2.2)
    assert sdr(true, event(*separate("harmonic", true + play(notes[1], 2.2), notes), 0)) > 18


def test_vibrato_smeared_by_a_room_is_not_taken_for_another_note():
    one = note("violin", 81, 0.3, 1.8)
    time = np.arange(RATE) / RATE
    room = np.random.default_rng(0).normal(size=RATE) * 10 ** (-3 * time) * 0.04
    true = np.convolve(play(one, 2.8, vibrato=60)[:, 0], room)[: round(2.8 * RATE), None]
    assert sdr(true, event(*separate("harmonic", true, [one]), 0)) > 20


@pytest.mark.parametrize("level", [1e-9, 1.0, 1e25])
def test_the_spectrum_is_the_hann_transform_with_each_tones_frequency(level):
    stft, time = Stft(512, 128), np.arange(4096) / 512
    audio = (level * np.c_[np.cos(2 * np.pi * 40.3 * time), 0.5 * np.sin(2 * np.pi * 90.8 * time)]).astype(np.float32)
    scale, low, power, offsets = analyse(audio, stft, 100)
    expected = stft.forward(audio / np.float32(level)) * (level / scale)
    np.testing.assert_allclose(low, expected[:, :, :100], atol=1e-4)
    np.testing.assert_allclose(power, np.mean(np.abs(expected) ** 2, axis=0), rtol=1e-3, atol=1e-6)
    assert power.mean() == pytest.approx(1, rel=1e-4)
    assert offsets[15, [40, 41, 90, 91]] == pytest.approx([0.3, -0.7, 0.8, -0.2], abs=0.01)
