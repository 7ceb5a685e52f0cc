"""A short song whose lead is known."""

import numpy as np

from workstation.dsp.audio import silence
from workstation.music import Note, PitchCurve, to_hertz
from workstation.separate import separator
from workstation.separate.base import Block

NOTES = (Note("a", "lead", 64, 0.2, 0.7), Note("b", "lead", 67, 0.7, 1.1), Note("c", "lead", 62, 1.25, 1.7))
SECONDS = 2.0


def sdr(true, estimate):
    return 10 * np.log10(np.sum(true**2) / np.sum((true - estimate) ** 2))


def partials(pitches, rate, count=8):
    """One channel; silent where `pitches`, one for each sample, is NaN."""
    sounding = ~np.isnan(pitches)
    hertz = to_hertz(np.where(sounding, pitches, 60))
    phase = 2 * np.pi * np.cumsum(hertz) / rate
    fade = np.hanning(rate // 100)
    level = np.convolve(sounding, fade / fade.sum(), mode="same")
    sound = sum(np.sin(n * phase + n) / n * (n * hertz < 0.45 * rate) for n in range(1, count + 1))
    return (0.1 * level * sound)[:, None].astype(np.float32)


def sung_pitch(times):
    pitches = np.full(len(times), np.nan)
    for note in NOTES:
        pitches[(times >= note.start) & (times < note.end)] = note.pitch + 0.15
    return pitches + 0.3 * np.sin(2 * np.pi * 5.5 * times)


def song(rate=16000):
    """The lead and its backing: two held notes and a little noise."""
    times = np.arange(round(SECONDS * rate)) / rate
    held = sum(partials(np.full(len(times), pitch), rate) for pitch in (48.0, 58.0))
    noise = 0.003 * np.random.default_rng(0).standard_normal(held.shape, np.float32)
    return partials(sung_pitch(times), rate), 0.6 * held + noise


def block_of(audio, rate=16000, notes=NOTES, *, guided=True, instruments=None):
    times = np.arange(0, SECONDS, 0.01)
    guides = {"lead": PitchCurve(times, sung_pitch(times))} if guided else {}
    return Block(audio, rate, tuple(notes), instruments or {}, guides=guides, accompanied=True)


def separate(method, block):
    module = separator(method)
    return module.load(block, module.fit(block))


def placed(separation, indices, block):
    whole = silence(0, *block.audio.shape)
    separation.extract(indices).add_to(whole)
    return whole.audio
