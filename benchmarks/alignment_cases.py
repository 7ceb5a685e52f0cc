"""Recordings with known note times, and the same made awkward, for alignment.py."""

import csv
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from pathlib import Path

import numpy as np
import soxr
from scipy.signal import fftconvolve

from workstation.align.performance import RATE
from workstation.formats.audio.reading import read_audio, read_mono
from workstation.formats.scores.reading import read_score
from workstation.music import Grid, Note, Score


@dataclass(frozen=True)
class Case:
    """`truth` holds the notes that are played, as they sound; an end that is not known is NaN."""

    mono: np.ndarray
    score: Score
    truth: tuple[Note, ...]

    @property
    def seconds(self) -> float:
        return len(self.mono) / RATE

    def errors(self, found: Sequence[Note]) -> np.ndarray:
        """Seconds by which each true note's start and end are missed, shaped (notes, 2); infinite if it is lost."""
        by_id = {(note.id, note.pitch): note for note in found}
        pairs = [(true, by_id.get((true.id, true.pitch))) for true in self.truth]
        return np.abs([(n.start - t.start, n.end - t.end) if n else (np.inf, np.inf) for t, n in pairs])

    def bar_time(self, index: int) -> float:
        """Just before the first true note of a bar."""
        quarter = self.score.grid.bars[index].quarter
        return min(note.start for note in self.truth if note.quarter > quarter - 1e-3) - 0.02


def load(folder: Path) -> Case:
    score = read_score(folder / "score.mid")
    by_pitch = defaultdict(list)
    for note in score.notes:
        by_pitch[note.pitch].append(note)
    truth = []
    for row in csv.DictReader((folder / "truth.csv").read_text().splitlines()):
        same = (note for note in by_pitch[float(row["pitch"])] if row["stem"] in ("", note.stem))
        note = next(note for note in same if abs(note.quarter - float(row["quarter"])) < 0.03)
        truth.append(replace(note, start=float(row["start"]), end=float(row["end"] or "nan")))
    return Case(read_mono(next(folder.glob("recording.*")), RATE), score, tuple(truth))


def cut(case: Case, *spans: tuple[float, float]) -> Case:
    """The recording's spans, end to end. A note heard twice gets the id of its second take."""
    truth, takes, now = [], defaultdict(int), 0.0
    for start, end in spans:
        for note in case.truth:
            if start <= note.start < end - 0.05:
                takes[note.id] += 1
                name = note.id if takes[note.id] == 1 else f"{note.id}.{takes[note.id]}"
                truth.append(replace(note.shifted(now - start), id=name))
        now += end - start
    mono = np.concatenate([case.mono[round(start * RATE) : round(end * RATE)] for start, end in spans])
    return Case(mono, case.score, tuple(truth))


def insert(case: Case, time: float, sound: np.ndarray) -> Case:
    truth = tuple(note.shifted(len(sound) / RATE * (note.start >= time)) for note in case.truth)
    return Case(np.insert(case.mono, round(time * RATE), sound), case.score, truth)


def keep(case: Case, notes: Sequence[Note]) -> Case:
    """The score with only these notes."""
    ids = {note.id for note in notes}
    return Case(case.mono, replace(case.score, notes=tuple(notes)), tuple(n for n in case.truth if n.id in ids))


def speed_up(case: Case, cents: float) -> Case:
    factor = 2 ** (cents / 1200)
    shift = round(cents / 100) if abs(cents) > 65 else 0
    truth = tuple(replace(n, start=n.start / factor, end=n.end / factor, pitch=n.pitch + shift) for n in case.truth)
    return Case(soxr.resample(case.mono, RATE * factor, RATE), case.score, truth)


def reverberate(case: Case, seconds: float = 1.8) -> Case:
    """In a hall that returns as much energy as the direct sound has."""
    times = np.arange(int(seconds * RATE)) / RATE
    response = np.random.default_rng(0).standard_normal(len(times)) * 10 ** (-3 * times / seconds) * (times > 0.012)
    response = response / np.linalg.norm(response) + (times == 0)
    return replace(case, mono=fftconvolve(case.mono, response)[: len(case.mono)].astype(np.float32))


def read_stems(folder: Path) -> dict[str, np.ndarray]:
    return {file.stem: read_mono(file, RATE) for file in sorted((folder / "stems").iterdir())}


def responses(seat: Path, rate: int) -> Iterator[np.ndarray]:
    """The stereo impulse response of each place on the stage, from 1 ms before its direct sound."""
    for file in sorted(seat.iterdir()):
        response, own_rate = read_audio(file)
        power = np.square(response).sum(axis=1)
        arrival = np.flatnonzero(power > 0.05 * power.max())[0]
        response = soxr.resample(response[max(arrival - own_rate // 1000, 0) :], own_rate, rate)
        yield response / np.linalg.norm(response)


def in_room(case: Case, stems: Sequence[np.ndarray], seat: Path) -> Case:
    """Each stem from its own place on the stage."""
    mono = np.zeros(len(case.mono), np.float32)
    for stem, place in zip(stems, cycle(responses(seat, RATE)), strict=False):
        response = place.mean(axis=1)
        mono += fftconvolve(stem, response / np.linalg.norm(response))[: len(mono)]
    return replace(case, mono=mono)


def glide(case: Case, cents: float) -> Case:
    """Played at a speed that changes evenly, so that the pitch ends `cents` from where it began."""
    places = np.cumsum(2 ** (cents / 1200 * np.minimum(np.arange(2 * len(case.mono)) / len(case.mono), 1)))
    places, fine = places[places < len(case.mono)], soxr.resample(case.mono, 1, 4)

    def moved(second: float) -> float:
        return float(np.interp(second * RATE, places, np.arange(len(places)))) / RATE

    truth = tuple(replace(note, start=moved(note.start), end=moved(note.end)) for note in case.truth)
    return Case(np.interp(4 * places, np.arange(len(fine)), fine).astype(np.float32), case.score, truth)


def applause(seconds: float, level: float) -> np.ndarray:
    random = np.random.default_rng(1)
    claps = random.random(int(seconds * RATE)) < 80 / RATE
    sound = fftconvolve(claps, np.exp(-np.arange(600) / 100))[: len(claps)] * random.standard_normal(len(claps))
    return (sound * level / sound.std()).astype(np.float32)


def tile(case: Case, times: int) -> Case:
    """Score and recording so many times over, as one piece with no repeat signs."""
    grid = case.score.grid
    quarters = grid.bars[-1].quarter + grid.bars[-1].quarters
    seconds = grid.time_at(quarters)

    def copies(notes: Sequence[Note], delay: float) -> tuple[Note, ...]:
        return tuple(
            replace(note.shifted(turn * delay), id=f"{note.id}-{turn}", quarter=note.quarter + turn * quarters)
            for turn in range(times)
            for note in notes
        )

    bars = tuple(
        replace(bar, number=bar.number + turn * len(grid.bars), quarter=bar.quarter + turn * quarters)
        for turn in range(times)
        for bar in grid.bars
    )
    lines = [turn * quarters + bar.quarter for turn in range(times) for bar in grid.bars] + [times * quarters]
    clock = [turn * seconds + grid.time_at(bar.quarter) for turn in range(times) for bar in grid.bars] + [
        times * seconds
    ]
    score = replace(case.score, notes=copies(case.score.notes, seconds), grid=Grid(bars, tuple(lines), tuple(clock)))
    return Case(np.tile(case.mono, times), score, copies(case.truth, case.seconds))


def situations(case: Case, other: Case) -> Iterator[tuple[str, Case]]:
    """What real recordings do to a score, done to `case`. `other` is some other music."""
    count, notes, end = len(case.score.grid.bars), case.score.notes, case.seconds
    third, half = case.bar_time(count // 3), case.bar_time(2 * count // 3)
    noise, top = applause(12, case.mono.std()), max(notes, key=lambda note: note.pitch).stem
    yield "as it is", case
    yield "applause around it", insert(insert(case, end, noise), 0, noise)
    yield "other music around it", insert(insert(case, end, other.mono), 0, other.mono)
    yield "30 s of silence inside", insert(case, half, np.zeros(30 * RATE))
    yield "other music inside", insert(case, half, other.mono)
    yield "a third played twice", cut(case, (0, half), (third, end))
    yield "a third skipped", cut(case, (0, third), (half, end))
    yield "only the middle recorded", cut(case, (third + 0.7, half + 0.7))
    first, stop = (case.score.grid.bars[index].quarter for index in (count // 3, 2 * count // 3))
    yield "only the middle in the score", keep(case, [note for note in notes if first <= note.quarter < stop])
    yield "only the top part in the score", keep(case, [note for note in notes if note.stem == top])
    yield "45 cents sharp", speed_up(case, 45)
    yield "three semitones flat", speed_up(case, -300)
    higher = tuple(replace(note, pitch=note.pitch + 12 * (note.stem == top)) for note in notes)
    yield "top part written an octave up", replace(case, score=replace(case.score, notes=higher))
    yield "in a hall", reverberate(case)
    known = sorted((replace(n, end=n.start + 0.3) if np.isnan(n.end) else n for n in case.truth), key=lambda n: n.start)
    steady = tuple(
        replace(bar, number=n + 1, quarter=4.0 * n, quarters=4.0)
        for n, bar in enumerate(case.score.grid.bars[:1] * int(end / 2 + 1))
    )
    played_in = tuple(replace(note, quarter=2 * note.start) for note in known)
    yield (
        "score already aligned",
        replace(case, score=replace(case.score, notes=played_in, grid=Grid(steady, (0.0, 2.0), (0.0, 1.0)))),
    )
