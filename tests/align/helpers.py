"""Scores made up from a seed, and recordings of them whose note times are known."""

from dataclasses import replace

import numpy as np

from workstation.align.performance import RATE
from workstation.music import Bar, Grid, Instrument, Note, Score, to_hertz

INSTRUMENTS = {"bassoon": Instrument(70), "viola": Instrument(41), "flute": Instrument(73)}
LOWEST = {"bassoon": 43, "viola": 56, "flute": 69}
BAR_SECONDS = 2.0


def compose(bars, seed=0, instruments=INSTRUMENTS):
    """Random quarter notes and eighths in 4/4 at 120. `bars` are the written numbers, with repeats written out."""
    bars = range(1, bars + 1) if isinstance(bars, int) else bars
    notes, played = [], []
    for place, number in enumerate(bars):
        take = 1 + sum(bar.number == number for bar in played)
        played.append(Bar(number, 4.0 * place, 4.0, take=take))
        random = np.random.default_rng([seed, number])
        for stem in instruments:
            beats = [0, 1, 2, 2.5, 3, 4] if stem == "flute" else [0, 1, 2, 3, 4]
            for index, step in enumerate(random.permutation(12)[: len(beats) - 1]):
                name = f"{stem}-{(number - 1) * (len(beats) - 1) + index + 1}" + f".{take}" * (take > 1)
                quarter, stop = 4.0 * place + beats[index], 4.0 * place + beats[index + 1]
                notes.append(Note(name, stem, LOWEST[stem] + int(step), quarter / 2, stop / 2, quarter, stop - quarter))
    notes.sort(key=lambda note: note.start)
    return Score(tuple(notes), Grid(tuple(played), (0.0, 2.0), (0.0, 1.0)), instruments)


def rubato(second):
    return 0.4 + 1.15 * second + 0.25 * np.sin(second / 1.3)


def perform(score, clock=rubato):
    return [replace(note, start=clock(note.start), end=clock(note.end)) for note in score.notes]


def record(notes, *, cents=0.0, decay=0.0, tail=0.5):
    mono = np.zeros(int((max(note.end for note in notes) + tail) * RATE) + 1, np.float32)
    for note in notes:
        times = np.arange(int((note.end - note.start) * RATE), dtype=np.float32) / RATE
        if note.stem == "drums":
            noise = np.random.default_rng(int(note.pitch)).standard_normal(len(times))
            sound = (np.sin(2 * np.pi * 65 * times) if note.pitch == 36 else noise / 2) * np.exp(-25 * times)
        else:
            phase = np.float32(2 * np.pi * to_hertz(note.pitch + cents / 100)) * times
            sound = sum(np.sin(partial * phase) / partial for partial in range(1, 7)) * np.exp(-decay * times)
        first = round(note.start * RATE)
        mono[first : first + len(times)] += 0.1 * sound * np.minimum(np.minimum(times, times[::-1]) / 0.01, 1)
    return mono + noise_of(len(mono) / RATE, 1e-4)[: len(mono)]


def noise_of(seconds, level):
    return (level * np.random.default_rng(0).standard_normal(round(seconds * RATE))).astype(np.float32)


def misses(found, truth, edge="start"):
    """By how many seconds each true note is missed. The two must be the same notes at the same pitches."""
    assert sorted((note.id, note.pitch) for note in found.notes) == sorted((note.id, note.pitch) for note in truth)
    by_id = {note.id: note for note in found.notes}
    return np.abs([getattr(by_id[note.id], edge) - getattr(note, edge) for note in truth])


def assert_placed(found, truth):
    assert found.matches
    assert np.mean(misses(found, truth) <= 0.04) >= 0.95


def assert_well_formed(found, mono):
    starts = [note.start for note in found.notes]
    assert starts and starts == sorted(starts)
    assert all(0 <= note.start < note.end <= note.sounding_end <= len(mono) / RATE for note in found.notes)
    assert len({note.id for note in found.notes}) == len(found.notes)
    assert found.grid.bars
    assert np.all(np.diff(found.grid.quarters) > 0)
    assert np.all(np.diff(found.grid.seconds) > 0)
    assert 0 <= found.confidence <= 1
