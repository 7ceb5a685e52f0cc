"""Measure whole commands: python benchmarks/workflow.py --data DIR [PART...]

new        `remix new` on the fugue, against Sync Toolbox's alignment alone (needs --peer-python)
rerender   rendering after one more edit, against a bare Python process that reads and writes the same audio
correct    rendering after correcting one note, against separating the whole piece
scale      `remix new` and a render with a fader, on 6 minutes and on an hour of 44.1 kHz stereo with 30,000 notes

Times are by the clock, so run it on a quiet machine.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import soxr

import workstation
from workstation.formats.audio.reading import read_audio, read_mono
from workstation.formats.audio.writing import write_audio
from workstation.formats.midi.writing import write_midi
from workstation.formats.scores.reading import read_score
from workstation.music import Note

FUGUE, CHORALE, SONATA = "piano/bach-fugue", "ensemble/bach10-01", "wild/beethoven-sonata"
BARE = "import sys, soundfile; audio, rate = soundfile.read(sys.argv[1]); soundfile.write(sys.argv[2], audio, rate)"
RATE = 44_100


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    gigabytes: float


def cost(*command: object) -> Cost:
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, command)], stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {command}")
    return Cost(time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**20)


def remix(*words: object) -> Cost:
    return cost("-m", "workstation", *words)


def inputs(folder: Path) -> tuple[Path, Path]:
    return next(folder.glob("recording.*")), folder / "score.mid"


def project_of(case: str, args: argparse.Namespace) -> Path:
    folder, (recording, score) = args.work / Path(case).name, inputs(args.data / case)
    if not folder.exists():
        remix("new", recording, "--score", score, "-o", folder)
    return folder


def new(args: argparse.Namespace) -> None:
    project_of(CHORALE, args)  # compiles, as the peer's warm-up does
    recording, score = inputs(args.data / FUGUE)
    notes = [(note.start, note.end - note.start, note.pitch, note.velocity) for note in read_score(score).notes]
    np.savez(args.work / "job.npz", audio=read_mono(recording, 22_050), notes=notes)
    command = [args.peer_python, Path(__file__).with_name("alignment_peer.py"), args.work / "job.npz"]
    ours, peers = [], []
    for turn in range(5):  # in turns, as a shared machine's speed drifts
        ours.append(remix("new", recording, "--score", score, "-o", args.work / f"new-{turn}"))
        if args.peer_python:
            printed = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
            peers.append(json.loads(printed.splitlines()[-1])["seconds"])
    print(f"remix new, the whole process  {median(one.seconds for one in ours):5.1f} s, {ours[0].gigabytes:.2f} GB")
    if peers:
        ratios = sorted(one.seconds / peer for one, peer in zip(ours, peers, strict=True))
        spread = f"{median(ratios):.2f}, from {ratios[0]:.2f} to {ratios[-1]:.2f}"
        print(f"Sync Toolbox, warm alignment  {median(peers):5.1f} s; ratio {spread}")


def rerender(args: argparse.Namespace) -> None:
    for case in (CHORALE, FUGUE, SONATA):
        folder = project_of(case, args)
        remix("render", folder)
        notes, ours, bare = workstation.list_notes(folder), [], []
        for note in notes[len(notes) // 10 :: len(notes) // 5]:
            with (folder / "remix.yaml").open("a") as file:
                file.write(f"  - {{select: {note.id}, transpose: +2}}\n")
            ours.append(remix("render", folder).seconds)
            bare.append(cost("-c", BARE, inputs(args.data / case)[0], args.work / "bare.wav").seconds)
        print(
            f"{folder.name:18}{median(ours):5.2f} s; bare {median(bare):.2f} s; ratio {median(ours) / median(bare):.1f}"
        )


def correct(args: argparse.Namespace) -> None:
    folder = project_of(FUGUE, args)
    project = workstation.open(folder)
    project.set_stem(project.stems[0], gain=-3)
    project.save()
    shutil.rmtree(folder / ".cache")
    whole = remix("render", folder).seconds
    lines = (folder / "notes.yaml").read_text().splitlines(keepends=True)
    (folder / "notes.yaml").write_text("".join(lines[:-400] + lines[-399:]))
    part = remix("render", folder).seconds
    print(f"after deleting one note {part:.1f} s; with no cache {whole:.1f} s; ratio {part / whole:.2f}")


def tiled(args: argparse.Namespace, times: int) -> tuple[Path, Path, int]:
    """The sonata's first six minutes and their aligned notes, again and again. The score runs 10 % fast."""
    seconds, source = 360, project_of(SONATA, args)
    audio, rate = read_audio(inputs(args.data / SONATA)[0])
    mono = soxr.resample(audio[: seconds * rate].mean(axis=1), rate, RATE)
    stereo = 0.8 * np.stack([mono, np.roll(mono, 20)], axis=1)
    recording, score = args.work / f"{times}.flac", args.work / f"{times}.mid"
    write_audio(recording, [stereo] * times, rate=RATE, channels=2, bits="16")
    written = read_score(inputs(args.data / SONATA)[1])
    template = written.notes[0]
    played = [note for note in workstation.list_notes(source) if note.end < seconds]

    def notes() -> Iterator[Note]:
        for tile in range(times):
            for note in played:
                start, end = (0.9 * (tile * seconds + at) for at in (note.start, note.end))
                yield replace(template, stem=note.stem, pitch=note.pitch, start=start, end=end, release=None)

    write_midi(score, list(notes()), None, written.instruments)
    return recording, score, len(played)


def scale(args: argparse.Namespace) -> None:
    totals = []
    for times in (1, 10):
        (recording, score, each), folder = tiled(args, times), args.work / f"tiled-{times}"
        making = remix("new", recording, "--score", score, "--link", "-o", folder)
        project = workstation.open(folder)
        project.set_stem(project.stems[0], gain=-3)
        project.edit([note.id for note in project.notes()[::100]], transpose=1)
        project.save()
        rendering = remix("render", folder)
        totals.append(making.processor_seconds + rendering.processor_seconds)
        starts = np.array([note.start for note in sorted(project.notes(), key=lambda n: (n.quarter, n.pitch, n.stem))])
        agreeing = np.mean(np.abs(starts[-each:] - starts[:each] - 360 * (times - 1)) <= 0.05)
        print(
            f"{6 * times:2} min, {len(starts):,} notes: new {making.seconds:.0f} s, {making.gigabytes:.2f} GB; "
            f"render {rendering.seconds:.0f} s, {rendering.gigabytes:.2f} GB; {totals[-1]:.0f} processor seconds; "
            f"{100 * agreeing:.1f} % of the last tile's starts within 50 ms of the first's"
        )
    print(f"ten times the length costs {totals[1] / totals[0]:.1f} times the processor time")


PARTS = {"new": new, "rerender": rerender, "correct": correct, "scale": scale}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--peer-python", type=Path)
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no part {', '.join(sorted(unknown))}; choose from {', '.join(PARTS)}")
    with tempfile.TemporaryDirectory() as work:
        args.work = Path(work)
        for part in [part for part in PARTS if part in (args.parts or PARTS)]:
            print(f"\n{part}", flush=True)
            PARTS[part](args)


if __name__ == "__main__":
    main()
