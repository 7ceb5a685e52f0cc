import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from tests.lifting.helpers import NOTES, block_of, partials, placed, sdr, separate, song
from workstation.music import Instrument, Note
from workstation.separate import DEFAULT_FOR_MELODY, MELODY_METHODS, separator

pytestmark = pytest.mark.filterwarnings("error")
every_method = pytest.mark.parametrize("method", MELODY_METHODS)
LEAD, BACKING = song()
ALL = range(len(NOTES))


def lift(method, block):
    return placed(separate(method, block), range(len(block.notes)), block)


@every_method
def test_the_lead_is_lifted_with_its_stereo_image(method):
    true = LEAD * np.float32([1, -0.5])
    found = lift(method, block_of(true + BACKING * np.float32([0.8, 0.8])))
    assert sdr(true, found) > (15 if method == DEFAULT_FOR_MELODY else 5)
    assert sdr(true[:, 1], found[:, 1]) > (15 if method == DEFAULT_FOR_MELODY else 1)


@every_method
def test_chords_drums_and_notes_that_cannot_sound(method):
    notes = [
        *(Note("", "piano", pitch, 0.05, 0.3) for pitch in (60, 64)),
        Note("", "piano", 67, 0.31, 0.3101),
        Note("", "piano", 60, -2, -1),
        Note("", "piano", 60, 9, 10),
        Note("", "piano", 120, 0.1, 0.2),
        Note("", "kit", 38, 0.1, 0.2),
        Note("", "tuba", 14, -1, 5),
    ]
    audio = sum(partials(np.full(3200, pitch), 8000) for pitch in (60.0, 64.0))
    block = block_of(audio, 8000, notes, instruments={"kit": Instrument(drums=True)})
    separation = separate(method, block)
    assert np.isfinite(separation.extract(range(len(notes))).audio).all()
    for index, own, other in ((0, 262, 330), (1, 330, 262)):
        spectrum = np.abs(np.fft.rfft(placed(separation, [index], block)[:, 0], 8000))
        assert spectrum[own] > 2 * spectrum[other]
    for index in (3, 4, 5, 6):
        assert not len(separation.extract([index]).audio)
        assert separation.pitch_curve(index) is None


@every_method
@pytest.mark.parametrize(("samples", "rate", "channels"), [(0, 44100, 2), (1, 8000, 1), (300, 192000, 6)])
def test_tiny_and_silent_blocks(method, samples, rate, channels):
    noise = np.random.default_rng(0).standard_normal((samples, channels), np.float32)
    for audio in (noise, 0 * noise):
        found = lift(method, block_of(audio, rate, [Note("", "lead", 60, 0, 1)]))
        assert found.shape == audio.shape
        assert np.abs(found).max(initial=0) <= 3 * np.abs(audio).max(initial=0)


@every_method
def test_digital_silence_inside_a_note(method):
    audio = LEAD[:12000].copy()
    audio[5000:] = 0
    found = lift(method, block_of(audio, notes=NOTES[:1]))
    assert np.abs(found[8000:]).max() < 0.01 * np.abs(found).max()


def test_the_result_repeats_and_follows_the_level():
    block, module = block_of(LEAD + BACKING), separator(DEFAULT_FOR_MELODY)
    first, again = module.fit(block), module.fit(block)
    assert all(np.array_equal(first[name], again[name]) for name in first)
    quiet = lift(DEFAULT_FOR_MELODY, replace(block, audio=block.audio * np.float32(1e-5)))
    assert sdr(placed(module.load(block, first), ALL, block), quiet * 1e5) > 50


def test_notes_without_a_guide_are_followed():
    assert sdr(LEAD, lift(DEFAULT_FOR_MELODY, block_of(LEAD + BACKING, guided=False))) > 12


@pytest.mark.parametrize("pitch", [40, 57, 69, 76, 93])
def test_a_bare_sine_is_lifted_whole(pitch):
    sine = partials(np.full(24000, float(pitch)), 16000, count=1)
    assert (
        sdr(sine, lift(DEFAULT_FOR_MELODY, block_of(sine, notes=[Note("", "lead", pitch, 0, 1.5)], guided=False))) > 22
    )


def test_partials_above_the_analysed_band_go_with_their_note():
    times = np.arange(44100) / 44100
    lead = partials(np.where((times > 0.3) & (times < 0.7), 81.0, np.nan), 44100, count=20)
    backing = partials(np.full(44100, 50.0), 44100)
    found = lift(DEFAULT_FOR_MELODY, block_of(lead + backing, 44100, [Note("", "lead", 81, 0.3, 0.7)], guided=False))
    treble = [np.fft.rfft(audio[:, 0])[8500:] for audio in (lead, lead - found)]
    assert np.linalg.norm(treble[1]) < 0.3 * np.linalg.norm(treble[0])


def test_loading_imports_no_slow_library():
    imports = "; ".join(f"import workstation.separate.{method.module}" for method in MELODY_METHODS.values())
    check = f"import sys; {imports}; sys.exit('scipy' in sys.modules or 'numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0
