"""Test sounds with known pitches, at the rate that melody finding wants."""

import numpy as np

from workstation.music import to_hertz
from workstation.transcribe.f0gram import RATE


def times(seconds):
    return np.arange(round(seconds * RATE)) / RATE


def voiced(pitches, partials=8):
    """A harmonic tone that follows one MIDI pitch a sample."""
    phase = 2 * np.pi * np.cumsum(to_hertz(pitches)) / RATE
    count = min(partials, int(RATE / 2 / to_hertz(pitches.max())))
    fade = np.minimum(np.arange(len(phase)), np.arange(len(phase))[::-1]) / 160
    return (0.1 * np.minimum(fade, 1) * sum(np.sin(k * phase) / k for k in range(1, count + 1))).astype(np.float32)


def tune(notes, seconds, partials=8):
    """`notes` are (start, end, pitch)."""
    audio = np.zeros(round(seconds * RATE), np.float32)
    for start, end, pitch in notes:
        tone = voiced(np.full(round((end - start) * RATE), float(pitch)), partials)
        audio[round(start * RATE) :][: len(tone)] += tone
    return audio


def sung(pitches, seed=0):
    """Half a second a pitch, with glides, vibrato, wobble and changing vowels."""
    rng, seconds = np.random.default_rng(seed), times(len(pitches) / 2)
    knots = np.arange(len(pitches)).repeat(2) / 2 + np.tile([0.05, 0.45], len(pitches))
    wobble = np.interp(seconds, seconds[::800], rng.normal(0, 0.12, len(seconds[::800])))
    hertz = to_hertz(np.interp(seconds, knots, np.repeat(pitches, 2)) + 0.4 * np.sin(35 * seconds) + wobble)
    vowels = np.array([(750, 1200, 2600), (450, 2000, 2650), (500, 850, 2600)])[np.arange(len(pitches)) % 3]
    formants = [np.interp(seconds, knots, track.repeat(2)) for track in vowels.T]
    phase, audio = 2 * np.pi * np.cumsum(hertz) / RATE, 0.002 * rng.standard_normal(len(seconds))
    for k in range(1, int(4000 / hertz.max())):
        gains = [1 / np.hypot(1 - (k * hertz / formant) ** 2, 0.2 * k * hertz / formant) for formant in formants]
        audio += 0.05 * np.prod(gains, axis=0) * np.sin(k * phase) / k
    return audio.astype(np.float32)


def band(beats, count, *, drums=True):
    """Chords on each of the `beats`, with a bass and a new harmony from the second beat and every `count` after it."""
    mono, noise = np.zeros(round((beats[-1] + 0.3) * RATE), np.float32), np.random.default_rng(0).standard_normal(RATE)
    seconds = np.arange(RATE) / RATE

    def ringing(pitch):
        phase = 2 * np.pi * 440 * 2 ** ((pitch - 69) / 12) * seconds
        return sum(np.sin(number * phase) / number for number in (1, 2, 3, 4)) * np.exp(-5 * seconds)

    for index, time in enumerate(beats):
        bar, place = divmod(index - 1, count)
        root = (48, 53, 55, 50)[bar % 4]
        sound = sum(ringing(root + step) for step in (12, 16, 19)) + 2 * ringing(root - 12) * (place == 0)
        if drums:
            kick = 6 * np.sin(2 * np.pi * 60 * seconds)
            sound += (2 * noise if place % 2 or place == count - 1 else kick + noise / 2) * np.exp(-40 * seconds)
        piece = mono[round(time * RATE) :][:RATE]
        piece += 0.04 * sound[: len(piece)]
    return mono


def _strings(notes, seconds, *, stiffness, slope, knock):
    rng, audio = np.random.default_rng(0), np.zeros(round(seconds * RATE), np.float32)
    for start, end, pitch in notes:
        age = times(end - start)
        tone = knock * np.convolve(rng.standard_normal(len(age)), np.hanning(16) / 2, "same") * np.exp(-age / 0.015)
        for k in range(1, 25):
            hertz = to_hertz(pitch) * k * np.sqrt(1 + stiffness * (k * k - 1))
            if hertz < 7000:
                tone += np.sin(2 * np.pi * hertz * age + k * k) * np.exp(-age * (2 + hertz / 500)) / k**slope
        audio[round(start * RATE) :][: len(age)] += 0.1 * tone * np.minimum(age[::-1] / 0.02, 1)
    return audio


def struck(notes, seconds):
    """Like a piano: stretched partials that die away, over a knock."""
    return _strings(notes, seconds, stiffness=1.5e-4, slope=1.2, knock=0.3)


def plucked(notes, seconds):
    return _strings(notes, seconds, stiffness=0, slope=1.5, knock=0.05)


def drum(kind, starts, seconds):
    """A kick is a falling thump, and a snare a burst of noise over a ring."""
    audio, age = np.zeros(round(seconds * RATE), np.float32), times(0.24)
    noise = np.random.default_rng(0).standard_normal(len(age))
    if kind == "kick":
        hit = np.sin(2 * np.pi * (50 * age - 2 * np.exp(-age / 0.02) + 2)) + 0.3 * noise * np.exp(-age / 0.005)
    else:
        hit = 0.4 * noise + 0.6 * np.sin(2 * np.pi * 190 * age) * np.exp(-age / 0.05)
    for start in starts:
        audio[round(start * RATE) :][: len(age)] += 0.5 * hit * np.exp(-age / 0.055)
    return audio
