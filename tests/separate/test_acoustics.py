"""Rooms, noise, singers, sections and ornaments, on sounds whose parts are known."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile
from scipy.signal import fftconvolve, lfilter

import workstation
from tests.separate.helpers import INSTRUMENTS, RATE, event, note, play, sdr, separate
from workstation.analysis.acoustics import describe_room
from workstation.dsp.stft import Stft
from workstation.separate.acoustics import DRY, NOISE_HERTZ, estimate_acoustics
from workstation.separate.base import REACH_BEFORE, Block
from workstation.separate.diffuseness import diffuse_share
from workstation.separate.harmonic.fitting import fit_coherent


def in_room(audio, seconds, *, diffuse=0.6, seed=0):
    time = np.arange(round(seconds * RATE)) / RATE
    response = np.random.default_rng(seed).normal(size=len(time)) * 10 ** (-3 * time / seconds)
    response *= diffuse**0.5 / np.linalg.norm(response)
    response[0] = (1 - diffuse) ** 0.5
    return fftconvolve(audio, response[:, None], axes=0)[: len(audio)].astype(np.float32)


def tune(count=14, stem="oboe", low=58, seed=0):
    pitches = low + np.random.default_rng(seed).permutation(count)
    notes = [note(stem, int(pitch), 0.3 + 0.7 * at, 0.95 + 0.7 * at) for at, pitch in enumerate(pitches)]
    return notes, sum(play(one, 0.7 * count + 1.5, vibrato=20) for one in notes)


def decibels(audio, start, end, rate=RATE):
    return 10 * np.log10(np.sum(audio[round(start * rate) : round(end * rate)] ** 2, dtype=float) + 1e-30)


@pytest.mark.parametrize("seconds", [1.2, 2.4])
def test_the_reverberation_time_is_found(seconds):
    found = estimate_acoustics([in_room(tune(24, low=50)[1], seconds)], RATE)
    assert found.reverberation_seconds == pytest.approx(seconds, rel=0.3)


def test_a_dry_recording_has_no_room_to_report():
    found = estimate_acoustics([tune()[1]], RATE)
    assert not found.reverberant
    assert describe_room(found, []) == []


@pytest.mark.parametrize(("share", "much"), [(0.1, False), (0.8, True)])
def test_direct_sound_is_told_from_diffuse(share, much):
    notes, dry = tune()
    audio = in_room(dry, 2.0, diffuse=share)
    block = Block(audio, RATE, tuple(notes), INSTRUMENTS, acoustics=estimate_acoustics([audio], RATE))
    assert share / 3 < diffuse_share([block]) < 3 * share
    assert ("much of the sound is reverberation" in describe_room(block.acoustics, [block])[0]) == much


@pytest.mark.parametrize("audio", [np.zeros((0, 1)), np.zeros((RATE * 2, 2)), np.ones((100, 1))])
def test_nothing_is_found_in_silence_or_a_moment(audio):
    assert estimate_acoustics([audio.astype(np.float32)], RATE) == DRY


@pytest.mark.parametrize("rate", [8000, 44100])
def test_the_noise_floor_under_a_drone_is_the_noise(rate):
    drone = np.sin(2 * np.pi * 440 * np.arange(8 * rate) / rate)
    audio = (0.3 * drone + 1e-3 * np.random.default_rng(0).normal(size=len(drone)))[:, None].astype(np.float32)
    found, stft = estimate_acoustics([audio], rate), Stft(1024, 256)
    density, far = np.array(found.noise_density), np.abs(np.log2(NOISE_HERTZ / 440)) > 0.7
    np.testing.assert_allclose(density[far & (NOISE_HERTZ > 40) & (0.4 * rate > NOISE_HERTZ)], 2e-6 / rate, rtol=0.6)
    assert density.max() * 10 < 1e-4 * np.mean(audio**2)  # near the drone: only the window's leakage, in 10 Hz
    assert found.noise_power(stft, rate)[300] == pytest.approx(1e-6 * np.sum(stft.window**2), rel=0.3)


def test_room_tone_stays_when_a_note_is_taken_out():
    notes = [note("piano", 76, 1.5, 3.0), note("piano", 79, 3.0, 4.5)]
    rumble = 1e-4 * lfilter([1], [1, -0.97], np.random.default_rng(0).normal(size=(6 * RATE, 1)), axis=0)
    audio = (sum(play(one, 6) for one in notes) + rumble).astype(np.float32)
    left = audio - event(*separate("harmonic", audio, notes, acoustics=estimate_acoustics([audio], RATE)), 0, 1)
    low, true = (np.abs(np.fft.rfft(x[round(1.8 * RATE) :][:RATE, 0])[:120]) for x in (left, rumble))
    assert 10 * np.log10(np.sum(low**2) / np.sum(true**2)) == pytest.approx(0, abs=1.5)


def test_a_note_keeps_its_reverberation_under_the_next_ones():
    notes, dry = tune(8)
    audio, true = in_room(dry, 2.4), in_room(play(notes[2], len(dry) / RATE, vibrato=20), 2.4)
    found = event(*separate("harmonic", audio, notes, acoustics=estimate_acoustics([audio], RATE)), 2)
    tail = slice(round((notes[2].end + 0.1) * RATE), None)
    assert sdr(true[tail], found[tail]) > 9


def test_two_lines_in_a_hall_come_apart():
    (high, upper), (low, lower) = tune(8), tune(8, "bassoon", 46, seed=1)
    true = in_room(upper, 2.0), in_room(lower, 2.0, seed=1)
    found = separate("harmonic", sum(true), high + low, acoustics=estimate_acoustics([sum(true)], RATE))
    assert sdr(true[0], event(*found, *range(8))) > 9


@pytest.mark.parametrize("stem", ["oboe", "piano"])
def test_a_trill_belongs_to_its_written_note(stem):
    written, below = replace(note(stem, 74, 0.4, 1.9), ornament=(2,)), note("bassoon", 47, 0.3, 2.0)
    true = sum(play(note(stem, 74 + 2 * (at % 2), 0.4 + at / 10, 0.5 + at / 10), 2.4) for at in range(15))
    assert sdr(true, event(*separate("harmonic", true + play(below, 2.4), [written, below]), 0)) > 15


def test_each_note_of_a_chord_follows_its_own_curve():
    notes = [replace(note("violin", 60, 0.3, 1.8), curve=((0, 0), (1, 5))), note("violin", 74, 0.3, 1.8)]
    true = play(notes[0], 2.2, cents=100 * notes[0].curve_at(np.arange(round(2.2 * RATE)) / RATE))
    block, separation = separate("harmonic", true + play(notes[1], 2.2), notes)
    assert sdr(true, event(block, separation, 0)) > 18
    curve = separation.pitch_curve(0).between(0.4, 1.7)
    np.testing.assert_allclose(curve.pitches, 60 + notes[0].curve_at(curve.times), atol=0.1)


def test_consonants_go_with_the_note_that_they_open_or_close():
    rate, sung, piano = 22050, [note("voice", 57, 0.8, 1.56), note("voice", 60, 1.65, 2.3)], note("piano", 45, 0.2, 3)
    hiss = np.zeros((3 * rate, 1), np.float32)
    places = [(0.65, 0.8), (1.56, 1.65), (2.3, 2.45)]
    for start, end in places:
        piece = hiss[round(start * rate) : round(end * rate), 0]
        piece[:] = 0.002 * np.diff(np.random.default_rng(0).normal(size=len(piece) + 4), 4) * np.hanning(len(piece))
    audio = hiss + sum(play(one, 3, rate=rate) for one in [*sung, piano])
    found = separate("harmonic", audio, [*sung, piano], rate=rate)
    treble = np.fft.rfftfreq(len(audio), 1 / rate)[:, None] > 5000
    for owner, place in zip((0, 1, 1), places, strict=True):
        left = np.fft.irfft(np.fft.rfft(audio - event(*found, owner), axis=0) * treble, axis=0)
        assert decibels(left, *place, rate) < decibels(hiss, *place, rate) - 12
    assert not event(*found, 0)[: round((0.8 - REACH_BEFORE) * rate)].any()


def test_a_section_is_detected_by_its_incoherence_and_kept_whole():
    one, other = note("violin", 64, 0.3, 2.3), note("bassoon", 47, 0.3, 2.3)
    solo = play(one, 2.7, vibrato=15)
    section = sum(np.roll(play(one, 2.7, cents=cents, vibrato=15), 300 * at) for at, cents in enumerate((-16, 3, 14)))
    found = [fit_coherent(Block(audio, RATE, (one,), INSTRUMENTS))[0].stem_incoherence[0] for audio in (solo, section)]
    assert found[1] > 4 * found[0]
    assert sdr(section, event(*separate("harmonic", section + play(other, 2.7), [one, other]), 0)) > 14


def test_a_ringing_piano_is_not_called_a_room():
    notes, dry = tune(stem="piano")
    audio = in_room(dry, 2.0)
    block = Block(audio, RATE, tuple(notes), INSTRUMENTS, acoustics=estimate_acoustics([audio], RATE))
    assert "in the room or in the instruments" in describe_room(block.acoustics, [block])[0]


def test_a_band_that_plays_on_is_no_room():
    dry = tune(24, low=50)[1]
    wash = np.random.default_rng(0).normal(size=dry.shape) * np.abs(dry).max() / 8
    assert estimate_acoustics([(dry + wash).astype(np.float32)], RATE).reverberation_seconds < 1


def test_notes_found_in_a_hall_start_on_time(tmp_path):
    notes, dry = tune(12)
    soundfile.write(tmp_path / "hall.wav", in_room(dry, 2.4, diffuse=0.8), RATE, "FLOAT")
    found = workstation.create(tmp_path / "hall.wav", tmp_path / "p", voices="all", separate=False).notes()
    on_time = [any(one.pitch == true.pitch and abs(one.start - true.start) < 0.05 for one in found) for true in notes]
    assert sum(on_time) >= 10
