"""A bank of single notes: rendered from SoundFonts by FluidSynth, or built from random partials."""

import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import mido
import numpy as np
import soundfile as sf
import soxr
from numpy.typing import NDArray

from workstation.music import to_hertz
from workstation.transcribe.note_features import RATE

SAMPLE_SECONDS = 3.5
_SLOT_SECONDS = 3.6

# General MIDI programs that sound at their written pitch, each with the range that is rendered.
PROGRAMS = {
    "piano": {0: (21, 108), 1: (21, 108)},
    "keys": {2: (28, 100), 4: (33, 96), 5: (33, 96), 6: (33, 89), 11: (53, 89), 12: (45, 96), 46: (28, 100)},
    "guitar": dict.fromkeys((24, 25, 26, 27), (38, 86)),
    "plucked": {28: (40, 76), 45: (33, 84), 105: (48, 84)},
    "distorted": {29: (38, 86), 30: (38, 86)},
    "bass": dict.fromkeys((32, 33, 34, 35, 36, 38), (23, 59)),
    "bowed": {40: (55, 100), 41: (48, 86), 42: (36, 78), 43: (26, 60), 110: (55, 92)},
    "section": {48: (30, 94), 50: (40, 90), 61: (41, 82)},
    "choir": {52: (41, 82), 53: (41, 82)},
    "wind": {
        20: (36, 90), 22: (55, 90), 56: (53, 86), 57: (36, 74), 58: (26, 62), 59: (55, 82), 60: (38, 78), 64: (56, 88),
        65: (49, 82), 66: (44, 77), 67: (36, 69), 68: (58, 91), 69: (52, 81), 70: (34, 73), 71: (48, 92), 72: (74, 106),
        73: (60, 97), 74: (60, 94),
    },
}  # fmt: skip
KITS = (0, 8, 16, 24, 25, 32, 40)
DRUM_KEYS = (35, 36, 37, 38, 39, 40, 41, 42, 43, 44, 45, 46, 47, 48, 49, 50, 51, 53, 54, 55, 57, 59, 70)


class Patch(NamedTuple):
    """One instrument's samples, each scaled to unit loudness and starting at its attack."""

    keys: NDArray
    velocities: NDArray
    audio: NDArray


Bank = dict[str, list[Patch]]


def make_bank(fonts: Sequence[Path], rng: np.random.Generator) -> Bank:
    bank: Bank = {}
    for font in fonts:
        for group, patch in _render_font(font):
            bank.setdefault(group, []).append(patch)
    for group, low, high, count in (("piano", 21, 108, 5), ("guitar", 38, 86, 5), ("bass", 23, 59, 4)):
        bank[f"modelled {group}"] = [_patch(range(low, high, 4), _string(rng, group)) for _ in range(count)]
    bank["modelled wind"] = [_patch(range(28, 98, 5), _steady(rng)) for _ in range(10)]
    return bank


def _render_font(font: Path) -> Iterator[tuple[str, Patch]]:
    plans = [("drums", kit, [(key, 100) for key in DRUM_KEYS]) for kit in KITS]
    for group, programs in PROGRAMS.items():
        step, velocities = (3, (35, 70, 110)) if group == "piano" else (4, (60, 110) if group == "guitar" else (85,))
        for program, (low, high) in programs.items():
            plans.append((group, program, [(key, v) for key in range(low, high + 1, step) for v in velocities]))
    track, slot = mido.MidiTrack(), round(1000 * _SLOT_SECONDS)
    for group, program, notes in plans:
        channel = 9 if group == "drums" else 0
        track.append(mido.Message("program_change", channel=channel, program=program))
        for key, velocity in notes:
            track.append(mido.Message("note_on", channel=channel, note=key, velocity=velocity))
            track.append(mido.Message("control_change", channel=channel, control=120, time=slot - 50))
            track.append(mido.Message("note_off", channel=channel, note=key, time=50))
    with tempfile.TemporaryDirectory() as folder:
        score, sound = Path(folder, "bank.mid"), Path(folder, "bank.wav")
        mido.MidiFile(ticks_per_beat=500, tracks=[track]).save(score)
        options = ["-niq", "-R0", "-C0", "-z64", "-r", str(2 * RATE), "-O", "float", "-F", str(sound)]
        subprocess.run(["fluidsynth", *options, font, score], check=True, capture_output=True)
        with sf.SoundFile(sound) as file:
            for group, _, notes in plans:
                slots = (file.read(2 * slot * RATE // 1000, "float32")[:, 0] for _ in notes)
                audio = [_trimmed(soxr.resample(one, 2, 1)) for one in slots]
                yield group, Patch(*np.array(notes).T, np.array(audio))


def _trimmed(audio: NDArray) -> NDArray[np.float32]:
    opening = np.abs(audio[: RATE // 2])
    first = max(int(np.argmax(opening > 0.08 * opening.max())) - 24, 0)
    kept = np.zeros(round(SAMPLE_SECONDS * RATE), np.float32)
    kept[: len(audio) - first] = audio[first : first + len(kept)]
    return kept / (kept[: RATE // 3].std() + 1e-9)


def _patch(keys: range, tone) -> Patch:
    return Patch(np.array(keys), np.full(len(keys), 80), np.array([_trimmed(tone(key)) for key in keys]))


def _string(rng: np.random.Generator, group: str):
    """A stiff string, struck or plucked at a random place: pairs of beating partials, over a knock."""
    seconds = np.arange(round(SAMPLE_SECONDS * RATE), dtype=np.float32) / RATE
    place, slope, ring = rng.uniform(0.1, 0.14 if group == "piano" else 0.3), rng.uniform(0.6, 1.5), rng.uniform(0.6, 2)
    body, stiffness = rng.uniform(60, 160) / (3 if group == "bass" else 1), rng.uniform(0.6, 1.8)

    def tone(key: int) -> NDArray:
        b = stiffness * (max(3e-4 * 2 ** ((key - 60) / 8), 1e-4) if group == "piano" else 4e-5)
        audio = np.zeros(len(seconds), np.float32)
        for number in range(1, 41):
            hertz = float(to_hertz(key) * number * np.sqrt((1 + b * number**2) / (1 + b)))
            if hertz > 7500:
                break
            gain = (abs(np.sin(np.pi * number * place)) + 0.05) / number**slope * rng.lognormal(0, 0.5)
            gain /= (1 + (body / hertz) ** 3) * (1 + (hertz / 2500) ** 2)
            for share, speed in ((1.0, 2.5), (rng.uniform(0.1, 0.6), 0.5)):
                decay = float(speed * (0.6 + hertz / 900) / ring * rng.lognormal(0, 0.3))
                turn = float(2 * np.pi * hertz * (1 + rng.normal(0, 6e-4)))
                audio += float(gain * share) * np.exp(-decay * seconds) * np.sin(turn * seconds)
        knock = np.convolve(rng.standard_normal(len(seconds)), np.exp(-np.arange(60) / rng.uniform(3, 15)), "same")
        knock *= np.exp(-seconds / rng.uniform(0.01, 0.06)) / knock.std()
        return audio + rng.uniform(0.1, 0.8) * audio[: RATE // 5].std() * knock

    return tone


def _steady(rng: np.random.Generator):
    """A blown or bowed tone under random formants, whose partials each waver a little."""
    seconds = np.arange(round(SAMPLE_SECONDS * RATE), dtype=np.float32) / RATE
    formant, slope, even = rng.uniform(300, 1600), rng.uniform(1.2, 3.5), rng.choice([1, 1, 1, 0.1])
    weak, knots = rng.uniform(0, 1.5), np.linspace(0, SAMPLE_SECONDS, 30)

    def tone(key: int) -> NDArray:
        audio = np.zeros(len(seconds), np.float32)
        for number in range(1, min(int(7500 / to_hertz(key)), 40) + 1):
            hertz = float(to_hertz(key) * number)
            gain = min(hertz / formant, 1) ** weak / (1 + (hertz / formant) ** slope) * rng.lognormal(0, 0.5)
            waver = np.interp(seconds, knots, rng.lognormal(0, 0.15, len(knots))) * (even if number in (2, 4) else 1)
            rise = 1 - np.exp(-seconds / (0.01 + 0.002 * number))
            audio += gain * waver * rise * np.sin(2 * np.pi * hertz * seconds + float(rng.uniform(0, 6)))
        return audio + audio.std() * 10 ** rng.uniform(-2.6, -1.6) * rng.standard_normal(len(audio))

    return tone
