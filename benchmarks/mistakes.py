"""Measure the notes as played: python benchmarks/mistakes.py --data DIR [--only PATTERN] [PART...]

planted    scores altered so that the players seem to err: recall of each kind, and precision
clean      the verdicts on unaltered scores, and the processor time that they add to `remix new`
slips      real pianists' slips and grace notes, against the match files of takes/
restarts   recordings spliced so that the player stops and goes back: starts within 100 ms in both attempts
students   amateur singers: starts within 100 ms

No constant was set on the recordings in HELD_OUT, which are reported apart.
"""

import argparse
import csv
import re
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

import workstation
from workstation.analysis.as_played import follow_take, with_verdicts
from workstation.formats.audio.reading import AudioFile
from workstation.formats.scores.reading import read_score
from workstation.music import MISTAKES, Note, Score, no_progress

HELD_OUT = re.compile(
    "bach10-0[79]|take-five|rondeau|mz-545|pathetique|scn15|csd|fugue|mazurka|102729|27462|65567|student-7377"
)
Truth = list[dict[str, float]]


def cases(*folders: str) -> Iterator[tuple[str, Path, AudioFile, Score, Truth]]:
    for case in sorted(case for folder in folders for case in args.data.glob(f"{folder}/*")):
        if re.search(args.only, case.name):
            with (case / "truth.csv").open() as file:
                truth = [
                    {key: float(row[key]) for key in ("pitch", "quarter", "start")} for row in csv.DictReader(file)
                ]
            group = "held out" if HELD_OUT.search(case.name) else "tuning"
            yield group, case, AudioFile(next(case.glob("recording.*"))), read_score(case / "score.mid"), truth


def played(recording: AudioFile, score: Score) -> tuple[Note, ...]:
    return follow_take(recording, score, progress=no_progress).alignment.notes


def plant(score: Score, truth: Truth, seed: int) -> tuple[Score, list[tuple[str, str, float, float]]]:
    """The score with a tenth of its notes altered, and each one's kind, id, pitch and true start."""
    random, notes, planted = np.random.default_rng(seed), [], []
    for note in score.notes:
        kind = str(random.choice(["wrong", "extra", "missed", ""], p=[0.05, 0.025, 0.025, 0.9]))
        other = note.pitch + random.choice([-2, -1, -1, 1, 1, 2] if kind == "wrong" else [-4, -3, 3, 4])
        same = [one for one in truth if one["pitch"] == note.pitch and abs(one["quarter"] - note.quarter) < 0.03]
        near = [n for n in score.notes if n is not note and n.start < note.end + 0.2 and n.end > note.start - 0.2]
        hidden = (note.pitch if kind == "extra" else other) in {one.pitch for one in near}
        if not kind or hidden or len(same) != 1 or score.instruments[note.stem].drums or note.end - note.start < 0.15:
            notes.append(note)
            continue
        planted.append(
            (kind, note.id + "b" * (kind == "missed"), other if kind == "missed" else note.pitch, same[0]["start"])
        )
        if kind == "wrong":
            notes.append(replace(note, pitch=other))
        elif kind == "missed" and note.stem in ("piano", "guitar"):
            notes += [note, replace(note, id=f"{note.id}b", pitch=other)]
        elif kind == "missed":  # a passing note, which the player holds through
            first = replace(note, end=(note.start + note.end) / 2, quarters=note.quarters / 2)
            passing = replace(first, id=f"{note.id}b", pitch=other, quarter=note.quarter + first.quarters)
            notes += [first, passing.shifted(first.end - first.start)]
    return replace(score, notes=tuple(sorted(notes, key=lambda note: note.start))), planted


def planted() -> None:
    counts: dict[str, Counter] = defaultdict(Counter)
    for group, case, recording, score, truth in cases("ensemble", "notes"):
        if case.name.startswith("csd"):
            continue
        altered, mistakes = plant(score, truth, len(case.name))
        counts[group].update(kind for kind, *_ in mistakes)
        for note in (note for note in played(recording, altered) if note.mistake):
            right = any(
                (kind, pitch) == (note.mistake, note.pitch)
                and (name == note.id or (kind == "extra" and abs(start - note.start) < 0.1))
                for kind, name, pitch, start in mistakes
            )
            counts[group].update(["reported", f"found {note.mistake}" if right else "false"])
    for group, own in counts.items():
        recalls = ", ".join(f"{kind} {own[f'found {kind}']} of {own[kind]}" for kind in MISTAKES)
        print(f"{group}: {recalls}; precision {100 - 100 * own['false'] / own['reported']:.0f} %")


def clean() -> None:
    for group, case, recording, score, _ in cases("ensemble", "notes", "piano"):
        with tempfile.TemporaryDirectory() as folder:
            began = time.process_time()
            workstation.create(recording.path, Path(folder) / "p", score=case / "score.mid", as_written=True, jobs=1)
            plain = time.process_time() - began
        alignment = follow_take(recording, score, as_written=True, progress=no_progress).alignment
        began = time.process_time()
        notes = with_verdicts(alignment, recording, score.instruments, no_progress).notes
        added, found = time.process_time() - began, dict(Counter(note.mistake for note in notes if note.mistake))
        print(f"{case.name} ({group}): {len(notes)} notes, {found}; adds {added:.1f} s to {plain:.1f} s", flush=True)


def slips() -> None:
    for file in sorted(args.data.glob("takes/*/*.match")):
        text, notes = (
            file.read_text(),
            played(AudioFile(file.with_suffix(".ogg")), read_score(file.with_name("score.musicxml"))),
        )
        per_second = int(re.findall(r"midiClockUnits,(\d+)", text)[0]) / (
            int(re.findall(r"midiClockRate,(\d+)", text)[0]) / 1e6
        )
        print(f"{file.stem}: reported {dict(Counter(note.mistake for note in notes if note.mistake))}")
        # A key with a velocity under 10 makes no sound.
        for name, before in (("inserted", "insertion"), ("grace notes", r"grace[^)]*\)"), ("all written", r"\]\)")):
            true = [
                (int(pitch), int(tick) / per_second)
                for pitch, tick in re.findall(before + r"-note\(\w+,(\d+),(\d+),\d+,\d\d", text)
            ]
            near = [
                any(n.is_played and n.pitch == pitch and abs(n.start - start) < 0.05 for n in notes)
                for pitch, start in true
            ]
            print(f"  {name}: {sum(near)} of {len(near)} have a note within 50 ms", flush=True)


def restarts() -> None:
    random, shares = np.random.default_rng(0), defaultdict(list)
    for group, case, recording, score, truth in cases("ensemble", "notes"):
        if case.name.startswith("csd"):
            continue
        audio, rate = soundfile.read(recording.path, always_2d=True)
        starts = np.array([one["start"] for one in truth]) - 0.02
        stop = random.choice(starts[(starts > 8) & (starts < len(audio) / rate - 8)])
        back, pause = random.choice(starts[(starts < stop - 1) & (starts > stop - 6)]), random.uniform(0.2, 1.5)
        first = (
            audio[: round(stop * rate)] * np.minimum(np.arange(round(stop * rate))[::-1] / (0.04 * rate), 1)[:, None]
        )
        silence = np.zeros((round(pause * rate), audio.shape[1]))
        with tempfile.TemporaryDirectory() as folder:
            soundfile.write(
                file := Path(folder) / "take.wav", np.vstack([first, silence, audio[round(back * rate) :]]), rate
            )
            notes = follow_take(AudioFile(file), score, as_written=True, progress=no_progress).alignment.notes
        twice = [
            (one["pitch"], one["start"] + at)
            for one in truth
            if back <= one["start"] < stop
            for at in (0, stop + pause - back)
        ]
        shares[group].append(
            np.mean([any(n.pitch == pitch and abs(n.start - at) < 0.1 for n in notes) for pitch, at in twice])
        )
    for group, own in shares.items():
        good = sum(share >= 0.9 for share in own)
        print(f"{group}: {100 * np.mean(own):.0f} %; nine tenths or more in {good} of {len(own)}")


def students() -> None:
    near = defaultdict(list)
    for group, _, recording, score, truth in cases("students"):
        notes = [note for note in played(recording, score) if note.quarter is not None]
        for one in truth:
            own = (note for note in notes if abs(note.quarter - one["quarter"]) < 0.03)
            near[group].append(any(abs(note.start - one["start"]) <= 0.1 for note in own))
    for group, own in near.items():
        print(f"{group}: {100 * np.mean(own):.1f} % of {len(own)}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (planted, clean, slips, restarts, students)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--only", default="", help="keep the cases whose names match")
    parser.add_argument("parts", nargs="*", metavar="PART")
    args = parser.parse_args()
    for name in args.parts or parts:
        print(f"\n{name}")
        parts[name]()
