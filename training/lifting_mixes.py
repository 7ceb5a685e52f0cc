"""Short mixes whose lead is known, with a pitch track as faulty as a tracker's, for training the `learned` method."""

import csv
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import soundfile as sf
import soxr

from training.synthesis import CONTROL_RATE, compose, play, sing
from workstation.music import MELODY, to_hertz, to_pitch
from workstation.separate.lifting.follow import STEP_SECONDS, follow_pitch
from workstation.separate.lifting.harmonics import RATE
from workstation.separate.lifting.lines import Line, hold_nearest, runs, steps_of
from workstation.transcribe.melody import find_melody

PIECES, PIECES_WITHOUT_RECORDINGS = 80, 240
UNSUNG = ["piano/*/recording.*", "wild/chopin*/recording.*", "clips/DrumBass.ogg", "clips/Jazz.wav"]


@dataclass(frozen=True)
class Take:
    """A lead and its backing at `RATE`, with the lead's pitch every `STEP_SECONDS`."""

    lead: np.ndarray
    backing: np.ndarray
    pitches: np.ndarray
    sung: bool
    bare: float = 0.12
    """How often the lead sounds almost alone."""

    def cut(self, rng: np.random.Generator, seconds: float, semitones: float) -> "Take":
        """A random stretch, played faster or slower by an interval."""
        speed = 2 ** (semitones / 12)
        start = rng.uniform(0, max(len(self.lead) / RATE - seconds * speed, 0))
        taken = slice(round(start * RATE), round((start + seconds * speed) * RATE))
        lead, backing = (soxr.resample(audio[taken], speed, 1) for audio in (self.lead, self.backing))
        places = start / STEP_SECONDS + np.arange(int(len(lead) / RATE / STEP_SECONDS)) * speed
        pitches = np.interp(places, np.arange(len(self.pitches)), self.pitches) + semitones
        return replace(self, lead=lead, backing=backing, pitches=pitches)


def read(file: Path) -> np.ndarray:
    audio, rate = sf.read(file, dtype="float32", always_2d=True, frames=4_000_000)
    return soxr.resample(audio.mean(axis=1), rate, RATE)


def _steps(audio: np.ndarray) -> np.ndarray:
    return np.arange(int(len(audio) / RATE / STEP_SECONDS)) * STEP_SECONDS


def _annotated(file: Path, audio: np.ndarray) -> np.ndarray:
    times, hertz = np.loadtxt(file, delimiter=",").T
    pitches = to_pitch(np.where(hertz > 0, hertz, np.nan))
    voiced = np.interp(_steps(audio), times, hertz > 0) > 0.5
    return np.where(voiced, np.interp(_steps(audio), times, hold_nearest(pitches)), np.nan)


def _followed(audio: np.ndarray, tones: list[tuple[float, float, float]]) -> np.ndarray:
    pitches = np.full(len(_steps(audio)), np.nan)
    for start, end, pitch in tones:
        steps = steps_of(start, end, len(pitches))
        pitches[steps] = follow_pitch(audio[:, None], RATE, pitch, steps)
    return pitches


def karaoke(case: Path) -> Take:
    """A MIR-1K clip."""
    lead = read(case / "stems/melody.flac")
    return Take(lead, read(case / "recording.flac") - lead, _annotated(case / "f0.csv", lead), sung=True)


def players(case: Path) -> list[Take]:
    """Each melodic player of an ensemble against the others."""
    mix, rows = read(case / "recording.flac"), list(csv.DictReader((case / "truth.csv").read_text().splitlines()))
    takes = []
    for stem in sorted({row["stem"] for row in rows} - {"piano", "drums"}):
        lead = read(case / f"stems/{stem}.flac")
        tones = [(float(row["start"]), float(row["end"]), float(row["pitch"])) for row in rows if row["stem"] == stem]
        takes.append(Take(lead, mix - lead, _followed(lead, tones), sung=False))
    return takes


def _oscillator(rng: np.random.Generator, piece: Take) -> Take:
    """The lead of `piece` on a plain synthesiser, from a sine to a sawtooth, with or without vibrato."""
    steps, places = np.arange(len(piece.pitches)), np.arange(len(piece.lead)) / RATE / STEP_SECONDS
    vibrato = rng.choice([0, 0, 0.3]) * np.sin(2 * np.pi * rng.uniform(4, 7) * steps * STEP_SECONDS)
    written = piece.pitches.round() if rng.random() < 0.7 else np.full(len(steps), np.nanmedian(piece.pitches))
    pitches = written + vibrato + rng.choice([-30, -24, -12, 0, 0])
    hertz = to_hertz(np.interp(places, steps, hold_nearest(pitches)))
    phase, slope = 2 * np.pi * np.cumsum(hertz) / RATE, rng.uniform(0.5, 2)
    numbers = range(1, rng.choice([2, 2, 4, 9, 30]))
    wave = sum(np.sin(number * phase) * (number * hertz < RATE / 2) / number**slope for number in numbers)
    lead = np.float32(wave * np.interp(places, steps, ~np.isnan(pitches)))
    return replace(piece, lead=lead, pitches=pitches, bare=0.4)


def _synthesised(fonts: list[Path], count: int) -> list[Take]:
    """Random pieces, each with its lead played, and most also with it on an oscillator or sung by a formant model."""
    rng, takes = np.random.default_rng(0), []
    pieces = [compose(rng) for _ in range(count)]
    sounds = play([band for piece in pieces for band in ([piece.lead], piece.backing)], fonts)
    for piece, lead, backing in zip(pieces, sounds[::2], sounds[1::2], strict=True):
        takes.append(Take(lead, backing, _followed(lead, piece.lead.tones), sung=False))
        if (draw := rng.random()) < 0.35:
            takes.append(_oscillator(rng, takes[-1]))
        elif draw < 0.75:
            voice, pitches = sing(rng, [(start, end, pitch - 12) for start, end, pitch in piece.lead.tones])
            pitches = np.interp(_steps(voice) * CONTROL_RATE, np.arange(len(pitches)), pitches)
            takes.append(Take(voice, backing, pitches, sung=True))
    return takes


class MixFactory:
    """Everything to mix from but MIR-1K, whose singers are chosen for each run. Without `data`, all is synthesised."""

    def __init__(self, data: Path | None, fonts: list[Path]) -> None:
        self.synthesised = _synthesised(fonts, PIECES if data else PIECES_WITHOUT_RECORDINGS)
        self.voices = [take for take in self.synthesised if take.sung]
        if not data:
            self.players, self.solos, self.recordings = self.synthesised, self.voices, self.synthesised
            return
        self.players = [take for case in sorted(data.glob("ensemble/*"))[::2] for take in players(case)]
        solo = read(data / "wild/solo-voice/vocadito_1.wav")
        self.solos = [Take(solo, solo, _annotated(data / "wild/solo-voice/vocadito_1_f0.csv", solo), sung=True)] * 3
        for name in ("SingingVoice.wav", "Trumpet.ogg", "Violin_solo.wav"):
            solo = read(data / "clips" / name)
            curve = find_melody(solo).curves[MELODY]
            self.solos.append(Take(solo, solo, np.interp(_steps(solo), curve.times, curve.pitches), "Voice" in name))
        recordings = [read(file) for pattern in UNSUNG for file in sorted(data.glob(pattern))]
        self.recordings = [Take(audio, audio, np.zeros(1), sung=False) for audio in recordings]

    def draw(self, rng: np.random.Generator, singers: list[Take]) -> tuple[np.ndarray, np.ndarray, Line]:
        """A mix at unit level, its lead, and the line that a tracker might have found."""
        parts = [self._passage(rng, singers) for _ in range(rng.choice([1, 1, 1, 2]))]
        mix, lead, pitches = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        return mix / mix.std(), lead / mix.std(), Line(pitches, (), ())

    def _passage(self, rng: np.random.Generator, singers: list[Take]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        while True:
            take = self._pair(rng, singers)
            if np.mean(~np.isnan(take.pitches)) > 0.15 and min(take.lead.std(), take.backing.std()) > 1e-5:
                break
        balance = rng.normal(0 if take.sung else -1, 4) if rng.random() > take.bare else rng.uniform(8, 70)
        lead = _colour(rng, take.lead, room=0.2)
        mix = lead + _colour(rng, take.backing, room=0.2) * np.float32(10 ** (-balance / 20))
        samples, level = round(len(take.pitches) * STEP_SECONDS * RATE), np.float32(10 ** rng.normal(0, 0.15))
        return level * mix[:samples], level * lead[:samples], _spoil(rng, take.pitches, mix, strays=take.sung)

    def _pair(self, rng: np.random.Generator, singers: list[Take]) -> Take:
        def any_of(takes: list[Take], seconds: float) -> Take:
            return takes[rng.integers(len(takes))].cut(rng, seconds, rng.uniform(-4, 5))

        seconds, kind = rng.uniform(1.5, 7), rng.random()
        if kind < 0.3:
            return any_of(self.synthesised if kind < 0.21 else self.players, seconds)
        if kind < 0.56:
            return any_of(singers, seconds)
        take = any_of(self.solos if kind < 0.66 else singers, seconds)
        backings = (singers, singers, self.synthesised, self.recordings)[rng.integers(4)]
        return replace(take, backing=np.resize(any_of(backings, seconds).backing, len(take.lead)))


def _colour(rng: np.random.Generator, audio: np.ndarray, *, room: float) -> np.ndarray:
    """A random equaliser and, with probability `room`, reverberation; at unit level."""
    size = 2**17
    octaves = np.log2(np.fft.rfftfreq(size, 1 / RATE) / 60 + 1)
    knots = np.arange(0, 7.5, 0.5)
    response = 10 ** (np.interp(octaves, knots, rng.normal(0, 3, len(knots)) + rng.normal(0.3, 0.9) * knots) / 20)
    if rng.random() < room:
        tail = rng.standard_normal(RATE) * np.exp(-7 * np.arange(RATE) / RATE / rng.uniform(0.3, 1.6))
        tail[: rng.integers(100, 600)] = 0
        response = response * (1 + np.fft.rfft(tail / np.linalg.norm(tail), size) * 10 ** rng.uniform(-1, -0.3))
    coloured = np.fft.irfft(np.fft.rfft(audio, size, norm="ortho") * response, size)[: len(audio)]
    return (coloured / coloured.std()).astype(np.float32)


def _spoil(rng: np.random.Generator, true: np.ndarray, mix: np.ndarray, *, strays: bool) -> np.ndarray:
    """`true` with wobble, wrong edges and dropouts; with `strays`, also stretches that follow the accompaniment."""
    if rng.random() < 0.35:
        return true
    steps, voiced = np.arange(len(true)), ~np.isnan(true)
    wobble = np.interp(steps, steps[::8], rng.normal(0, rng.uniform(0, 0.12), len(steps[::8])))
    pitches, kept = hold_nearest(true) + wobble, np.zeros_like(voiced)
    for run in runs(voiced):
        kept[max(run.start + round(rng.normal(1, 4)), 0) : max(run.stop - round(rng.normal(2, 7)), 0)] = True
    for start in rng.integers(len(true), size=rng.poisson(len(true) / 700)):
        kept[start : start + rng.integers(5, 40)] = False
    for start in rng.integers(len(true), size=rng.poisson(len(true) / 500) * strays):
        stray = slice(start, min(start + rng.integers(15, 60), len(true)))
        if not voiced[stray].any() or rng.random() < 0.25:
            guesses = [follow_pitch(mix[:, None], RATE, pitches[start] + rng.uniform(-6, 6), stray) for _ in range(3)]
            pitches[stray], kept[stray] = min(guesses, key=np.std), True
    return np.where(kept, pitches, np.nan) if kept.any() else true
