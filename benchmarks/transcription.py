"""Measure `--voices all`: python benchmarks/transcription.py --data DIR [--peer-python PATH] [PART ...]

notes    note F (right pitch, start within 50 ms) on every case with a truth.csv, and each drum's F where it has drums
speed    a whole `remix new --voices all`, against Basic Pitch's transcription alone (needs --peer-python)
memory   peak memory on a recording, and on the same three times over
"""

import argparse
import csv
import subprocess
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import mir_eval
import numpy as np
import soundfile
from workflow import FUGUE, remix

from workstation.analysis.cache import Cache
from workstation.analysis.recording import FileRecording
from workstation.analysis.transcribing import notes_from_sound
from workstation.music import no_progress, to_hertz

BASIC_PITCH = """
import os, sys
from basic_pitch.inference import predict
predict(sys.argv[1])
print(sum(os.times()[:2]))
"""
SONG = "songs/multitrack-daisy"
KICKS, SNARES = (35, 36), (37, 38, 39, 40, 41, 43, 45, 47, 48, 50)


def recording(case: Path) -> Path:
    return next(case.glob("recording.*"))


def f_measure(true: list[tuple[float, float]], found: list[tuple[float, float]]) -> float:
    """Of (start, pitch) pairs."""
    tables = (np.reshape(notes, (-1, 2)) for notes in (true, found))
    arrays = (array for table in tables for array in (table[:, :1] + [0, 1], to_hertz(table[:, 1])))
    return 100 * mir_eval.transcription.precision_recall_f1_overlap(*arrays, offset_ratio=None)[2]


def notes(args: argparse.Namespace) -> None:
    scores, cache = defaultdict(list), Cache(args.work)
    for case in sorted([*args.data.glob("ensemble/[btu]*"), *args.data.glob("notes/*"), args.data / FUGUE]):
        with (case / "truth.csv").open() as file:
            true = [(row["stem"], float(row["start"]), float(row["pitch"])) for row in csv.DictReader(file)]
        performance = notes_from_sound(
            FileRecording(recording(case), cache), cache, jobs=1, progress=no_progress
        ).performance
        found = [(note.stem, note.start, note.pitch) for note in performance.notes]
        score = f_measure(*([row[1:] for row in rows if row[0] != "drums"] for rows in (true, found)))
        scores[case.name.split("-")[0]].append(score)
        print(f"{case.name}: {score:.1f}, in", *performance.instruments, flush=True)
        for drum in ("kick", "snare", "cymbal") if any(row[0] == "drums" for row in true) else ():
            hits = (
                [(at, 60) for stem, at, key in rows if stem == "drums" and kind(key) == drum] for rows in (true, found)
            )
            scores[drum].append(f_measure(*hits))
    print(*(f"{group} {np.mean(values):.1f}" for group, values in scores.items()), sep=", ")


def kind(key: float) -> str:
    return "kick" if key in KICKS else "snare" if key in SNARES else "cymbal"


def speed(args: argparse.Namespace) -> None:
    for case in (FUGUE, SONG):
        file, began = recording(args.data / case), time.perf_counter()
        peer = subprocess.run([args.peer_python, "-c", BASIC_PITCH, file], capture_output=True, text=True, check=True)
        clock, processor = time.perf_counter() - began, float(peer.stdout.split()[-1])
        own = remix("new", file, "--voices", "all", "-o", args.work / f"timed-{file.parent.name}")
        print(f"{case}: {own.seconds:.1f} s, {own.seconds / clock:.1f} times Basic Pitch's;", end=" ")
        print(f"processor {own.processor_seconds:.1f} s, {own.processor_seconds / processor:.1f} times")


def memory(args: argparse.Namespace) -> None:
    audio, rate = soundfile.read(recording(args.data / FUGUE), dtype="float32")
    for times in (1, 3):
        soundfile.write(file := args.work / f"long-{times}.wav", np.tile(audio, (times, 1)), rate)
        cost = remix("new", file, "--voices", "all", "--link", "-o", args.work / file.stem)
        print(f"{times * len(audio) / rate:.0f} s: {cost.gigabytes:.2f} GB, processor {cost.processor_seconds:.0f} s")


def main() -> None:
    parts = {part.__name__: part for part in (notes, speed, memory)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--peer-python", help="a Python that has basic-pitch and onnxruntime")
    parser.add_argument("parts", nargs="*", metavar="PART")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as work:
        args.work = Path(work)
        for name in args.parts or [name for name in parts if name != "speed" or args.peer_python]:
            parts[name](args)


if __name__ == "__main__":
    main()
