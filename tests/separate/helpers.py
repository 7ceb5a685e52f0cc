"""Synthetic notes whose events are known."""

from functools import cache

import numpy as np

from workstation.dsp.audio import silence
from workstation.music import Instrument, Note, to_hertz
from workstation.separate import separator
from workstation.separate.base import Block

RATE = 11025
SCORE_METHODS = ("harmonic", "nmf", "gaussian")
INSTRUMENTS = {
    "oboe": Instrument(68),
    "bassoon": Instrument(70),
    "violin": Instrument(40),
    "piano": Instrument(0),
    "voice": Instrument(52, voice=True),
    "drums": Instrument(drums=True),
}


def note(stem, pitch, start, end):
    return Note(f"{stem}-{start}", stem, pitch, start, end)


def play(one, seconds, *, cents=0.0, vibrato=0.0, end=None, rate=RATE):
    """One note as its stem would sound it, shaped (frames, 1). `vibrato` is in cents, at 5.5 Hz."""
    time = np.arange(round(seconds * rate)) / rate
    age, random = np.maximum(time - one.start, 0), np.random.default_rng(int(one.pitch * 100 + one.start * 7))
    blow = random.normal(size=len(time)) * np.exp(-age / 0.02) * (age > 0)
    if one.stem == "drums":
        return (0.2 * blow)[:, None].astype(np.float32)
    struck = one.stem == "piano"
    hertz = to_hertz(one.pitch + (cents + vibrato * np.sin(2 * np.pi * 5.5 * time)) / 100)
    phase, sound = 2 * np.pi * np.cumsum(hertz) / rate, np.zeros(len(time))
    for number in range(1, min(int(0.42 * rate / hertz.max()), 12) + 1):
        ratio = number * np.sqrt(1 + 6e-4 * struck * (number**2 - 1))
        sound += np.sin(ratio * phase + random.uniform(0, 6)) / number * np.exp(-struck * age * (1 + 0.2 * number))
    release = np.exp(-np.maximum(time - (end or one.end), 0) / 0.02)
    sound *= np.minimum(age / (0.003 if struck else 0.03), 1) * release
    return (0.1 * sound + 0.02 * struck * blow)[:, None].astype(np.float32)


def separate(method, audio, notes, *, rate=RATE, **options):
    block = Block(np.asarray(audio, np.float32), rate, tuple(notes), INSTRUMENTS, **options)
    return block, separator(method).load(block, separator(method).fit(block))


def event(block, separation, *indices):
    """The notes' sound, as long as the block."""
    whole = silence(0, *block.audio.shape)
    separation.extract(indices).add_to(whole)
    return whole.audio


def sdr(true, found):
    return 10 * np.log10(np.sum(true**2, dtype=float) / (np.sum((true - found) ** 2, dtype=float) + 1e-30))


@cache
def ensemble(method):
    """A stereo phrase for oboe, piano and drum, its separation, and each note's true sound."""
    notes = [
        note("oboe", 69, 0.8, 1.6),
        note("piano", 48, 0.8, 2.2),
        note("oboe", 71, 1.6, 2.6),
        note("drums", 38, 2.0, 2.1),
        note("piano", 53, 2.3, 3.0),
    ]
    true = [play(one, 3.5, cents=20 * (one.stem == "oboe")) * np.float32([1, -0.5]) for one in notes]
    return *separate(method, sum(true), notes), true
