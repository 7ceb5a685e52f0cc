"""Synthetic performances in simulated rooms, with their notes as the aligner's path places them and as played."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter, oaconvolve

from training.refiner import RATE, SAMPLES, SECONDS, players, scores
from training.refiner.ensembles import parts
from training.refiner.rooms import Room
from workstation.align.features import analyse
from workstation.align.follow import follow
from workstation.align.placing import place_notes
from workstation.align.structure import Structure
from workstation.align.unfolding import Unfolded
from workstation.music import Bar, Grid, Instrument, Note, Score

LEAD_SECONDS, TAIL_SECONDS = 0.5, 0.3
ROOMS_PER_PERFORMANCE = 2
KEYBOARD_SHARE = 0.15


class Example(NamedTuple):
    mono: np.ndarray
    placed: Score
    truth: dict[str, tuple[float, float]]
    """By id, the start and end of each note that the clip holds whole."""


def _keyboard(rng, fonts, harmony):
    """Two hands or a guitar, not quite together."""
    program, font = int(rng.choice([0, 0, 0, 1, 6, 24, 25])), fonts[rng.integers(len(fonts))]
    tune = scores.line(rng, harmony, rng.uniform(66, 80), homophonic=False, lowest=False)
    for written in (tune, scores.chords(rng, harmony)):
        spread, shortest = rng.uniform(0.003, 0.025), rng.choice([0.4, 0.8, 0.95])
        starts = [start + rng.normal(0, spread) for start, _, _ in written]
        tones = [
            (at, at + (b - a) * rng.uniform(shortest, 1.05), p) for at, (a, b, p) in zip(starts, written, strict=True)
        ]
        yield Instrument(program), written, tones, players.sampled(rng, tones, font, program)


def _recorded(rng, sounds):
    setting = rng.choice(["dry", "close", "hall"], p=[0.27, 0.23, 0.5])
    seconds = rng.uniform(0.7, 2.6) if setting == "hall" else rng.uniform(0.15, 0.7)
    direct_db = {"dry": rng.uniform(15, 35), "close": rng.uniform(-8, 12), "hall": rng.uniform(-13, 7)}[setting]
    room, build_up, balance = Room(rng, seconds, direct_db, 1), rng.uniform(1e-4, 0.03) * seconds, rng.uniform(1, 5)
    mono = np.zeros(SAMPLES)
    for sound in sounds:
        response = room.response()[:, 0]
        # In a large hall the reverberation swells before it decays. The direct sound is in the first 3 ms.
        response[48:] *= 1 - 0.8 * np.exp(-np.arange(len(response) - 48) / RATE / build_up)
        placed = oaconvolve(sound, response)[:SAMPLES]
        mono += placed * 10 ** (rng.normal(0, balance) / 20) / (placed.std() + 1e-9)
    mono = np.pad(mono, (round(LEAD_SECONDS * RATE), 0))
    noise = lfilter([1], [1, -rng.uniform(0.8, 0.995)], rng.standard_normal(len(mono)))
    mono += noise * mono.std() / noise.std() * 10 ** rng.uniform(-3, -1.3)
    return (0.05 * mono / mono.std()).astype(np.float32)


def examples(seed: int, fonts: Sequence[players.Font]) -> Iterator[Example]:
    """One performance in several rooms. Some have a part that the score lacks."""
    rng = np.random.default_rng(seed)
    harmony = scores.Harmony(rng)
    keyboard = rng.random() < KEYBOARD_SHARE
    band = list(_keyboard(rng, fonts, harmony) if keyboard else parts(rng, fonts, harmony, rng.uniform(0.008, 0.04)))
    beats, beat_seconds = np.arange(len(harmony.times)), np.diff(harmony.times).mean()
    notes, truth, instruments = [], {}, {}
    for index, (instrument, written, tones, _) in enumerate(
        band[: -1 if len(band) > 2 and rng.random() < 0.1 else None]
    ):
        instruments[stem := f"part{index}"] = instrument
        for (first, last, pitch), (start, end, _) in zip(written, tones, strict=False):
            if end > 0.05 and start < SECONDS - 0.05:
                quarter, stop = np.interp([max(first, 0), max(min(last, SECONDS), 0.05)], harmony.times, beats)
                name = f"{stem}-{len(notes)}"
                notes.append(
                    Note(name, stem, pitch, quarter * beat_seconds, stop * beat_seconds, round(4 * quarter) / 4)
                )
                if start > 0 and end < SECONDS - TAIL_SECONDS:
                    truth[name] = (start + LEAD_SECONDS, end + LEAD_SECONDS)
    grid = Grid((Bar(1, 0.0, 4.0),), (0.0, 1.0), (0.0, beat_seconds))
    score = Score(tuple(sorted(notes, key=lambda note: note.start)), grid, instruments)
    played = Unfolded(score, (0,), beats * beat_seconds, harmony.times + LEAD_SECONDS)
    for _ in range(ROOMS_PER_PERFORMANCE):
        mono = _recorded(rng, [sound.sum(axis=0) for *_, sound in band])
        timing = follow(analyse(mono, 0.0), played, Structure(()), stretch=1.0, marks={})
        yield Example(mono, place_notes(score, timing, len(mono) / RATE), truth)
