from functools import cache

import numpy as np
import pytest
import soxr

from tests.transcribe.sounds import RATE, drum, plucked, struck, sung
from workstation.dsp.audio import silence
from workstation.music import Instrument, Note
from workstation.separate import song
from workstation.separate.base import Block

BEATS = [0.0, 0.5, 1.0, 1.5, 2.0, 2.5]
INSTRUMENTS = {
    "melody": Instrument(voice=True),
    "bass": Instrument(33),
    "piano": Instrument(0),
    "drums": Instrument(drums=True),
}
PLAYED = {
    "melody": [(at, at + 0.5, pitch) for at, pitch in zip(BEATS, (64, 67, 69, 67, 64, 62), strict=True)],
    "bass": [(at, at + 0.48, 33) for at in BEATS],
    "piano": [(at + 0.25, at + 1.0, pitch) for at in BEATS[::2] for pitch in (60, 77)],
    "drums": [(at, at + 0.25, key) for at, key in zip(BEATS, (36, 38) * 3, strict=True)],
}


@cache
def band(rate):
    sounds = {
        "melody": sung([pitch for *_, pitch in PLAYED["melody"]]),
        "bass": 2 * plucked(PLAYED["bass"], 3),
        "piano": struck(PLAYED["piano"], 3),
        "drums": drum("kick", BEATS[::2], 3) + drum("snare", BEATS[1::2], 3),
    }
    true = {stem: np.outer(soxr.resample(sound, RATE, rate), np.float32([1, 0.6])) for stem, sound in sounds.items()}
    notes = tuple(Note("", stem, pitch, start, end) for stem, own in PLAYED.items() for start, end, pitch in own)
    block = Block(sum(true.values()), rate, notes, INSTRUMENTS)
    return block, song.load(block, song.fit(block)), true


def sound_of(block, separation, wanted):
    window = silence(0, len(block.audio), 2)
    separation.extract([index for index, note in enumerate(block.notes) if wanted(note)]).add_to(window)
    return window.audio


def sdr(true, found):
    return 10 * np.log10(np.sum(true**2) / np.sum((true - found) ** 2))


@pytest.mark.parametrize("rate", [16000, 22050])
@pytest.mark.parametrize("stem", PLAYED)
def test_each_stem_of_a_band_is_lifted(stem, rate):
    block, separation, true = band(rate)
    assert sdr(true[stem], sound_of(block, separation, lambda note: note.stem == stem)) > 4


def test_a_hit_holds_its_own_sound_and_the_hits_add_up_to_the_kit():
    block, separation, _ = band(RATE)
    hits = [sound_of(block, separation, hit.__eq__) for hit in block.notes if hit.stem == "drums"]
    assert sdr(np.outer(drum("snare", [0.5], 3), [1, 0.6]), hits[1]) > 6
    assert sum(hits) == pytest.approx(sound_of(block, separation, lambda note: note.stem == "drums"), abs=1e-5)


def test_every_note_but_a_drum_has_a_pitch_curve():
    block, separation, _ = band(RATE)
    for index, note in enumerate(block.notes):
        curve = separation.pitch_curve(index)
        assert (
            curve is None if note.stem == "drums" else np.nanmedian(curve.pitches) == pytest.approx(note.pitch, abs=0.5)
        )


@pytest.mark.parametrize("samples", [0, 10, RATE])
def test_silence_gives_silent_events(samples):
    block = Block(np.zeros((samples, 2), np.float32), RATE, band(RATE)[0].notes, INSTRUMENTS)
    assert not song.load(block, song.fit(block)).extract(range(len(block.notes))).audio.any()
