"""Instruments as sets of single notes: recorded, rendered from sound fonts by FluidSynth, or built from partials."""

import re
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import mido
import numpy as np
import soundfile as sf
from numpy.random import Generator
from numpy.typing import NDArray

from training.material import RATE
from training.material.recordings import SONIC_PI, median_pitch, read_mono
from workstation.music import to_hertz

FONTS = (Path("/usr/share/sounds/sf2/FluidR3_GM.sf2"), Path("/usr/share/sounds/sf3/MuseScore_General.sf3"))
"""Both under the MIT licence. These are their places on Debian."""
SAMPLE_SECONDS, _SLOT_SECONDS = 3.5, 3.6
_SECONDS = np.arange(round(SAMPLE_SECONDS * RATE), dtype=np.float32) / RATE
_HIGHEST_HERTZ = 12000

# General MIDI programs with their ranges. All but the organs and synthesisers sound at their written pitch.
PROGRAMS = {
    "piano": {0: (21, 108), 1: (21, 108)},
    "keys": {
        2: (28, 100), 4: (33, 96), 5: (33, 96), 6: (33, 89), 7: (36, 84), 11: (53, 89), 12: (45, 96), 46: (28, 100),
    },
    "guitar": dict.fromkeys((24, 25, 26, 27), (38, 86)),
    "plucked": {28: (40, 76), 45: (33, 84), 105: (48, 84)},
    "distorted": {29: (38, 86), 30: (38, 86)},
    "bass": dict.fromkeys(range(32, 40), (23, 59)),
    "bowed": {40: (55, 100), 41: (48, 86), 42: (36, 78), 43: (26, 60), 110: (55, 92)},
    "section": {48: (30, 94), 49: (36, 90), 50: (40, 90), 61: (41, 82)},
    "choir": {52: (41, 82), 53: (41, 82)},
    "organ": dict.fromkeys((16, 17, 18, 19, 21), (40, 88)),
    "synthesiser": dict.fromkeys((62, 80, 81, 84, 87, 88, 89, 90, 95), (44, 88)),
    "wind": {
        20: (36, 90), 22: (55, 90), 56: (53, 86), 57: (36, 74), 58: (26, 62), 59: (55, 82), 60: (38, 78), 64: (56, 88),
        65: (49, 82), 66: (44, 77), 67: (36, 69), 68: (58, 91), 69: (52, 81), 70: (34, 73), 71: (48, 92), 72: (74, 106),
        73: (60, 97), 74: (60, 94),
    },
}  # fmt: skip
_KITS, _DRUM_KEYS = (0, 8, 16, 24, 25, 32, 40), (*range(35, 58), 59, 60, 61, 62, 63, 64, 69, 70, 75, 76)

_RECORDED = {"bass": ("bass-fashion", "bass-growly", "bass-swag"), "guitar": ("guitar-acoustic", "guitar-electric")}
_RECORDED |= {"bowed": ("cello",)}
_SAXOPHONES = ("sop", "alt", "ten", "bar")
# The start of a file's name, and the General MIDI keys that it plays.
_ROCK_KIT = {
    "Kdrum": (35, 36), "Snare-": (38, 40), "SnareRest": (37,), "HihatClosed": (42, 44), "HihatOpen": (46,),
    "Tom1": (48, 50), "Tom2": (47,), "Tom3": (45,), "Tom4": (41, 43), "CrashL": (49,), "CrashR": (57,), "China": (52,),
    "RideL-": (51,), "RideR-": (59,), "Ride?Bell": (53,),
}  # fmt: skip
_SONIC_PI_HITS = {
    "bd_": (35, 36), "drum_bass": (35, 36), "drum_heavy": (35, 36), "sn_": (38, 40), "drum_snare": (38, 40),
    "elec_*snare": (40,), "perc_snap": (37, 39), "drum_cymbal_closed": (42,), "drum_cymbal_pedal": (44,),
    "drum_cymbal_open": (46,), "drum_cymbal_soft": (51,), "drum_cymbal_hard": (59,), "drum_splash": (49, 57),
    "drum_tom_lo": (41, 43), "drum_tom_mid": (45, 47), "drum_tom_hi": (48, 50), "drum_cowbell": (56,),
}  # fmt: skip


class Patch(NamedTuple):
    """One instrument's samples, each scaled to unit loudness and starting at its attack."""

    name: str
    group: str
    keys: NDArray
    """The pitch of each sample, or a drum's General MIDI key."""
    velocities: NDArray
    audio: list[NDArray[np.float32]]
    origin: str
    """'recorded', 'font' or 'modelled'."""


def _trimmed(audio: NDArray) -> NDArray[np.float32]:
    """From the attack to where it has fallen by 66 dB, with a fade."""
    opening = np.abs(audio[: RATE // 2])
    first = max(int(np.argmax(opening > 0.08 * opening.max())) - 48, 0)
    last = len(audio) - int(np.argmax(np.abs(audio[::-1]) > 5e-4 * opening.max()))
    kept = np.array(audio[first : max(last, first + RATE // 8)][: len(_SECONDS)], np.float32)
    kept[-RATE // 20 :] *= np.linspace(1, 0, RATE // 20)[-len(kept) :]
    return kept / np.float32(np.linalg.norm(kept[: RATE // 3]) / (RATE // 3) ** 0.5 + 1e-9)


def _recorded(name: str, group: str, keys: Sequence[float], takes: Sequence[NDArray]) -> Patch:
    """A take's velocity is its rank in loudness among the takes of its key."""
    peaks, rounded = np.array([np.abs(take).max() for take in takes]), np.rint(keys)
    ranks = [np.mean(np.sign(peak - peaks[rounded == key])) for key, peak in zip(rounded, peaks, strict=True)]
    return Patch(name, group, np.array(keys), 75 + 50 * np.array(ranks), [_trimmed(one) for one in takes], "recorded")


def _named_key(file: Path) -> int:
    """Right but for an offset that the whole set shares."""
    if number := re.fullmatch(r"[a-z]{3}_[fmp]_(\d+)", file.stem):
        return int(number[1])
    letter, flat, octave = re.findall(r"^([a-g])(b?)(\d)", file.stem.lower())[0]
    return "c d ef g a b".index(letter) - len(flat) + 12 * int(octave)


def _pitched(name: str, group: str, files: Sequence[Path]) -> Patch:
    """The measured pitch gives the set's offset and each take's intonation. Misnamed takes are left out."""
    takes, named = [read_mono(file) for file in files], np.array([_named_key(file) for file in files])
    offsets = np.array([median_pitch(take) for take in takes]) - named
    offset = np.rint(np.nanmedian(offsets))
    detuning = (offsets - offset + 6) % 12 - 6
    kept = np.flatnonzero(np.abs(detuning) < 0.5)
    return _recorded(name, group, (named + offset + detuning)[kept], [takes[index] for index in kept])


def _kit(name: str, folder: Path, pieces: dict[str, tuple[int, ...]]) -> Patch:
    hits = [(key, file) for start, keys in pieces.items() for file in sorted(folder.glob(f"{start}*")) for key in keys]
    return _recorded(name, "drums", [key for key, _ in hits], [read_mono(file) for _, file in hits])


def recorded_patches(free: Path) -> Iterator[Patch]:
    for group, folders in _RECORDED.items():
        for folder in folders:
            yield _pitched(folder, group, sorted((free / folder).glob("*.opus")))
    for size in _SAXOPHONES:
        yield _pitched(f"saxophone-{size}", "wind", sorted((free / "saxophones").glob(f"{size}_*.opus")))
    yield _kit("drum-kit", free / "drum-kit", _ROCK_KIT)
    yield _kit("sonic-pi", SONIC_PI, _SONIC_PI_HITS)


def font_patches(font: Path) -> Iterator[Patch]:
    plans = [("drums", kit, [(key, 100) for key in _DRUM_KEYS]) for kit in _KITS]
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
        score, sound = Path(folder, "bank.mid"), Path(folder, "bank.au")
        mido.MidiFile(ticks_per_beat=500, tracks=[track]).save(score)
        options = ["-niq", "-R0", "-C0", "-z64", "-r", str(RATE), "-O", "float", "-T", "au", "-F", str(sound)]
        subprocess.run(["fluidsynth", *options, font, score], check=True, capture_output=True)
        with sf.SoundFile(sound) as file:
            for group, program, notes in plans:
                slots = (file.read(slot * RATE // 1000, "float32") for _ in notes)
                audio = [_trimmed(one[:, 0] + one[:, 1]) for one in slots]
                keys, touches = np.array(notes).T
                yield Patch(f"{font.stem}-{group}-{program}", group, keys, touches, audio, "font")


def modelled_patches(rng: Generator, count: int = 8) -> Iterator[Patch]:
    kinds: list[tuple[str, range, Callable[[Generator, str], Callable[[int], NDArray]]]] = [
        ("piano", range(21, 108, 5), _string),
        ("guitar", range(38, 86, 5), _string),
        ("bass", range(23, 59, 5), _string),
        ("bass", range(23, 59, 5), _subtractive),
        ("synthesiser", range(44, 90, 6), _subtractive),
        ("wind", range(28, 98, 5), _steady),
        ("bowed", range(28, 98, 5), _steady),
    ]
    for group, keys, model in kinds:
        for number in range(count):
            tone, name = model(rng, group), f"{model.__name__}-{group}-{number}"
            audio = [_trimmed(tone(key)) for key in keys]
            yield Patch(name, group, np.array(keys), np.full(len(keys), 80), audio, "modelled")


def _partials(key: int, most: int = 40) -> Iterator[tuple[int, float]]:
    hertz = float(to_hertz(key))
    return ((number, number * hertz) for number in range(1, min(int(_HIGHEST_HERTZ / hertz), most) + 1))


def _string(rng: Generator, group: str) -> Callable[[int], NDArray]:
    """A stiff string, struck or plucked at a random place: pairs of beating partials, over a knock."""
    place, slope, ring = rng.uniform(0.1, 0.14 if group == "piano" else 0.3), rng.uniform(0.6, 1.5), rng.uniform(0.6, 2)
    body, stiffness = rng.uniform(60, 160) / (3 if group == "bass" else 1), rng.uniform(0.6, 1.8)

    def tone(key: int) -> NDArray:
        b = stiffness * (max(3e-4 * 2 ** ((key - 60) / 8), 1e-4) if group == "piano" else 4e-5)
        audio = np.zeros(len(_SECONDS), np.float32)
        for number, harmonic in _partials(key):
            hertz = min(harmonic * float(np.sqrt((1 + b * number**2) / (1 + b))), 0.49 * RATE)
            gain = (abs(np.sin(np.pi * number * place)) + 0.05) / number**slope * rng.lognormal(0, 0.5)
            gain /= (1 + (body / hertz) ** 3) * (1 + (hertz / 2500) ** 2)
            for share, speed in ((1.0, 2.5), (rng.uniform(0.1, 0.6), 0.5)):
                decay = float(speed * (0.6 + hertz / 900) / ring * rng.lognormal(0, 0.3))
                turn = float(2 * np.pi * hertz * (1 + rng.normal(0, 6e-4)))
                audio += float(gain * share) * np.exp(-np.minimum(decay * _SECONDS, 30)) * np.sin(turn * _SECONDS)
        knock = np.convolve(rng.standard_normal(RATE // 2), np.exp(-np.arange(120) / rng.uniform(6, 30)), "same")
        knock *= np.exp(-_SECONDS[: len(knock)] / rng.uniform(0.01, 0.06)) / knock.std()
        audio[: len(knock)] += rng.uniform(0.1, 0.8) * audio[: RATE // 5].std() * knock
        return audio

    return tone


def _subtractive(rng: Generator, group: str) -> Callable[[int], NDArray]:
    """A sawtooth or pulse wave, perhaps twice and detuned, through a low-pass filter that closes."""
    width, detuning = rng.choice([0, 0, 0.5, 0.3]), rng.choice([0, 0, 0.004, 0.008])
    opening, closing = np.exp(rng.uniform(0, 2)), np.exp(rng.uniform(0.3, 2.2 if group == "bass" else 3))
    cutoff = (closing * (1 + opening * np.exp(-_SECONDS / rng.uniform(0.03, 0.4)))).astype(np.float32)

    def tone(key: int) -> NDArray:
        audio = np.zeros(len(_SECONDS), np.float32)
        for number, hertz in _partials(key):
            wave = np.sin(2 * np.pi * hertz * _SECONDS) + 0.6 * np.sin(
                float(2 * np.pi * hertz * (1 + detuning)) * _SECONDS
            )
            audio += (
                float(np.sin(np.pi * number * width) if width else 1) / number * wave / (1 + (number / cutoff) ** 4)
            )
        return audio

    return tone


def _steady(rng: Generator, group: str) -> Callable[[int], NDArray]:
    """A blown or bowed tone under random formants, whose partials each waver a little."""
    formant, slope = rng.uniform(300, 1600), rng.uniform(1.2, 3.5)
    even, weak = rng.choice([1, 1, 0.1]) if group == "wind" else 1, rng.uniform(0, 1.5)
    knots = np.linspace(0, SAMPLE_SECONDS, 30)

    def tone(key: int) -> NDArray:
        audio = np.zeros(len(_SECONDS), np.float32)
        for number, hertz in _partials(key):
            gain = min(hertz / formant, 1) ** weak / (1 + (hertz / formant) ** slope) * rng.lognormal(0, 0.5)
            waver = np.interp(_SECONDS, knots, rng.lognormal(0, 0.15, len(knots))) * (even if number in (2, 4) else 1)
            rise = 1 - np.exp(-np.minimum(_SECONDS / (0.01 + 0.002 * number), 30))
            audio += gain * waver * rise * np.sin(2 * np.pi * hertz * _SECONDS + rng.uniform(0, 6))
        return audio + audio.std() * 10 ** rng.uniform(-2.6, -1.6) * rng.standard_normal(len(audio))

    return tone
