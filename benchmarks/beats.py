"""Beats and bars without a score: accuracy, the steadiness of the tempo, and speed.

    python benchmarks/beats.py --data DIR [--each] [--notes]

F is mir_eval's, within 70 ms and without the first 5 s. `beats/*` holds `recording.flac` and `beats.csv`: seconds, and
the beat's number in its bar. The pieces with a score take their bars from it and their times from `truth.csv`.
"""

import argparse
import csv
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import mir_eval
import numpy as np

from workstation.formats.audio.reading import read_mono
from workstation.formats.scores.reading import read_score
from workstation.transcribe.beats import find_beats
from workstation.transcribe.f0gram import RATE
from workstation.transcribe.polyphony import arrange, survey

Case = tuple[str, Path, np.ndarray, np.ndarray]
"""Its group, its folder, and the true beats and downbeats."""


def cases(data: Path) -> Iterator[Case]:
    for case in sorted(data.glob("beats/*")):
        times, places = np.loadtxt(case / "beats.csv", delimiter=",").T
        yield "songs", case, times, times[places == 1]
    for case in sorted(data.glob("piano/*")):
        with (case / "truth.csv").open() as file:
            rows = sorted({float(row["quarter"]): float(row["start"]) for row in csv.DictReader(file)}.items())
        quarters, seconds = np.array(rows).T
        lines = [bar.quarter for bar in read_score(max(case.glob("score.*"))).grid.bars if bar.quarter <= quarters[-1]]
        yield "piano", case, np.interp(np.arange(quarters[-1]), quarters, seconds), np.interp(lines, quarters, seconds)


def f_measure(true: np.ndarray, found: np.ndarray) -> float:
    return 100 * mir_eval.beat.f_measure(mir_eval.beat.trim_beats(true), mir_eval.beat.trim_beats(found))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--each", action="store_true", help="print every recording's figures")
    parser.add_argument("--notes", action="store_true", help="find all notes first, as `--voices all` does")
    args = parser.parse_args()
    figures, spent, length = defaultdict(list), 0.0, 0.0
    for group, case, beats, downbeats in cases(args.data):
        mono = read_mono(next(case.glob("recording.*")), RATE)
        notes, started = arrange(survey(mono)).notes if args.notes else (), time.process_time()
        found = find_beats(mono, notes=notes)
        spent, length = spent + time.process_time() - started, length + len(mono) / RATE
        meter = (round(len(beats) / len(downbeats)), 4)
        told = find_beats(mono, notes=notes, tempo=round(60 / np.median(np.diff(beats))), meter=meter)
        for name, own in ((group, found), (f"{group}, given tempo and meter", told)):
            tempi = 1 + np.count_nonzero(np.abs(np.diff(own.times, 2)) > 1e-6)
            row = f_measure(beats, own.times), f_measure(downbeats, own.times[own.places == 0]), 100 * (tempi == 1)
            figures[name].append(row)
            if args.each and own is found:
                print(f"{case.name}: {row[0]:.0f}, {row[1]:.0f}; {own.tempo:.0f} bpm in {own.meter[0]}, {tempi} tempi")
    for name, rows in figures.items():
        beat, downbeat, steady = np.mean(rows, axis=0)
        print(f"{name} ({len(rows)}): beat F {beat:.1f}, downbeat F {downbeat:.1f}, one tempo in {steady:.0f} %")
    print(f"{spent / length:.4f} s of CPU for a second of audio")


if __name__ == "__main__":
    main()
