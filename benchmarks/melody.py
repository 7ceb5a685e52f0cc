"""Accuracy, speed and memory of finding notes without a score.

python benchmarks/melody.py --data DIR [--weights FILE] [--peer-python PATH] [PART ...]
"""

import argparse
import csv
import subprocess
import tempfile
import time
import tracemalloc
from collections import defaultdict
from pathlib import Path

import mir_eval
import numpy as np

import workstation
from workstation.dsp.network import load_layers
from workstation.formats.audio.reading import read_mono
from workstation.music import to_hertz
from workstation.transcribe.f0gram import DEFAULT_FORM, FORMS
from workstation.transcribe.melody import RATE, find_melody

MELODIA = """
import sys, time
import essentia.standard as es
start = time.process_time()
for file in sys.argv[1:]:
    es.PredominantPitchMelodia()(es.EqloudLoader(filename=file)())
print(time.process_time() - start)
"""
BACH10_STEMS = {"melody": "violin", "melody_2": "clarinet", "melody_3": "saxophone", "melody_4": "bassoon"}
MEASURES = ("Overall Accuracy", "Raw Pitch Accuracy", "Voicing Recall", "Voicing False Alarm")


def load(file: Path) -> np.ndarray:
    return read_mono(file, RATE)


def accuracy(args: argparse.Namespace) -> None:
    weights = load_layers(args.weights) if args.weights else None
    for form in args.forms:
        scores = defaultdict(list)
        for case in sorted(args.data.glob("melody/*")):
            group = case.name.split("-")[0]
            curve = find_melody(load(case / "recording.flac"), form=form, weights=weights).curves["melody"]
            truth = np.loadtxt(case / "f0.csv", delimiter=",").T
            result = mir_eval.melody.evaluate(*truth, curve.times, np.nan_to_num(to_hertz(curve.pitches)))
            scores[group].append([100 * result[measure] for measure in MEASURES])
        for group, rows in scores.items():
            figures = (f"{name.lower()} {value:.1f}" for name, value in zip(MEASURES, np.mean(rows, 0), strict=True))
            print(f"{form}, {group}:", ", ".join(figures), flush=True)


def note_scores(true: np.ndarray, notes: list, tuning: float) -> np.ndarray:
    """Precision, recall and F of `notes` against rows of start, end and hertz: 50 ms, 50 cents, offsets ignored."""
    found = np.reshape([(note.start, note.end, to_hertz(note.pitch + tuning / 100)) for note in notes], (-1, 3))
    arguments = true[:, :2], true[:, 2], found[:, :2], found[:, 2]
    return np.array(mir_eval.transcription.precision_recall_f1_overlap(*arguments, offset_ratio=None)[:3])


def notes(args: argparse.Namespace) -> None:
    for file in sorted(args.data.glob("wild/solo-voice/*.wav")):
        start, hertz, length = np.loadtxt(file.with_name(f"{file.stem}_notesA1.csv"), delimiter=",").T
        found = find_melody(load(file))
        scores = note_scores(np.column_stack([start, start + length, hertz]), list(found.notes), found.tuning)
        print(f"{file.stem}: note precision, recall, F {scores.round(2)}")


def voices(args: argparse.Namespace) -> None:
    anywhere, in_stem = [], []
    for case in sorted(args.data.glob("ensemble/bach10-*")):
        rows = list(csv.DictReader((case / "truth.csv").read_text().splitlines()))
        true = np.array([(float(row["start"]), float(row["end"]), to_hertz(float(row["pitch"]))) for row in rows])
        found = find_melody(load(case / "recording.flac"), voices=4)
        anywhere.append(note_scores(true, list(found.notes), found.tuning))
        for stem, part in BACH10_STEMS.items():
            own = [note for note in found.notes if note.stem == stem]
            in_stem.append(note_scores(true[[row["stem"] == part for row in rows]], own, found.tuning))
    print(f"Bach10, four voices: note precision, recall, F {np.mean(anywhere, axis=0).round(2)}")
    print(f"counting only notes in the right stem: {np.mean(in_stem, axis=0).round(2)}")


def speed(args: argparse.Namespace) -> None:
    files, seconds = sorted(args.data.glob("melody/*/recording.flac"))[::4], {}
    length = sum(len(load(file)) for file in files) / RATE
    if args.peer_python:
        seconds["Melodia"] = float(subprocess.check_output([args.peer_python, "-c", MELODIA, *files]))
    for form in args.forms:
        start = time.process_time()
        for file in files:
            find_melody(load(file), form=form)
        seconds[form] = time.process_time() - start
    with tempfile.TemporaryDirectory() as work:
        start = time.process_time()
        for index, file in enumerate(files):
            workstation.create(file, Path(work, str(index)), link=True, jobs=1)
        seconds["a whole project, separation included"] = time.process_time() - start
    for name, taken in seconds.items():
        ratio = f", {taken / seconds['Melodia']:.2f} of Melodia's" if args.peer_python else ""
        print(f"{name}: {taken / length:.3f} s of CPU for a second of audio{ratio}")


def memory(args: argparse.Namespace) -> None:
    song = load(next(args.data.glob("melody/mirex05-*/recording.flac")))
    for seconds in (90, 360):
        mono = np.resize(song, seconds * RATE)
        tracemalloc.start()
        find_melody(mono)
        print(f"{seconds} s: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB at most, beyond the audio")
        tracemalloc.stop()


def main() -> None:
    parts = {part.__name__: part for part in (accuracy, notes, voices, speed, memory)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(parts)}; by default all")
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--weights", type=Path, help="in place of the shipped melody.npz")
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=[DEFAULT_FORM])
    parser.add_argument("--peer-python", help="a Python that has Essentia")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"no part {', '.join(unknown)}. Choose from: {', '.join(parts)}")
    for name in args.parts or parts:
        parts[name](args)


if __name__ == "__main__":
    main()
