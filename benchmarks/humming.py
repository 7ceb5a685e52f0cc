"""Finding a sung phrase: mean reciprocal rank on MIR-1K.

    python benchmarks/humming.py --data DIR

Each clean voice, in another key and at another, uneven tempo, is a query against the transcribed mixes. The parts of
the scores in the data are searched too, as long lines that hold no answer.
"""

import argparse
import time
from pathlib import Path

import numpy as np

from workstation.formats.audio.reading import read_mono
from workstation.formats.scores.reading import read_score
from workstation.music import MELODY
from workstation.transcribe.melody import RATE, find_melody
from workstation.transcribe.search import SearchedLine, search
from workstation.transform.pitch import transpose
from workstation.transform.timemap import TimeMap

SCORES = ("ensemble/*/score.mid", "piano/*/score.mid", "wild/*/*.mid")
EXCERPT_SECONDS = (None, 4.0, 2.5)


def transcribe(name: str, mono: np.ndarray) -> SearchedLine:
    found = find_melody(mono)
    return SearchedLine(name, found.notes, found.curves.get(MELODY))


def disguise(rng: np.random.Generator, voice: np.ndarray) -> np.ndarray:
    """Up to five semitones away, 0.7 to 1.4 times as long, and with each quarter up to 10 % off that tempo."""
    source = np.linspace(0, len(voice), 5).round()
    lengths = np.diff(source) * 2 ** rng.uniform(-0.5, 0.5) * rng.uniform(0.9, 1.1, 4)
    time_map = TimeMap(source.tolist(), np.cumsum([0, *lengths]).round().tolist())
    return transpose(voice[:, None], rng.uniform(-5, 5), rate=RATE, time_map=time_map, method="wsola")[:, 0]


def excerpt(rng: np.random.Generator, query: SearchedLine, seconds: float | None) -> SearchedLine:
    """The notes that start within `seconds` of a random one."""
    if seconds is None or not query.notes:
        return query
    starts = [note.start for note in query.notes if note.start + seconds < query.notes[-1].end]
    start = rng.choice(starts or [0.0])
    return SearchedLine(
        query.name, [note for note in query.notes if start <= note.start < start + seconds], query.curve
    )


def prepare(data: Path) -> tuple[list[SearchedLine], list[SearchedLine]]:
    """The queries, and the lines to search."""
    rng, cases = np.random.default_rng(0), sorted(data.glob("melody/mir1k-*"))
    lines = [transcribe(case.name, read_mono(case / "recording.flac", RATE)) for case in cases]
    for file in sorted(
        [*data.glob("ensemble/*/score.mid"), *data.glob("piano/*/score.mid"), *data.glob("wild/*/*.mid")]
    ):
        notes = read_score(file).notes
        lines += [
            SearchedLine(file.name, [n for n in notes if n.stem == stem]) for stem in sorted({n.stem for n in notes})
        ]
    voices = [(case.name, read_mono(case / "stems/melody.flac", RATE)) for case in cases]
    return [transcribe(name, disguise(rng, voice)) for name, voice in voices], lines


def report(queries: list[SearchedLine], lines: list[SearchedLine]) -> None:
    print(f"{len(queries)} queries against {len(lines)} lines of {sum(len(line.notes) for line in lines)} notes")
    for seconds in EXCERPT_SECONDS:
        rng, ranks, started = np.random.default_rng(1), [], time.process_time()
        for query in queries * (1 if seconds is None else 2):
            names = [lines[hit.line].name for hit in search(excerpt(rng, query, seconds), lines)]
            ranks.append(names.index(query.name) + 1 if query.name in names else np.inf)
        spent = (time.process_time() - started) / len(ranks)
        length = f"{seconds} s" if seconds else "whole"
        reciprocal, first = np.mean(1 / np.array(ranks)), np.mean(np.array(ranks) == 1)
        print(f"{length:>6}: mean reciprocal rank {reciprocal:.2f}, first {first:.0%}, {spent:.2f} s a search")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True)
    report(*prepare(parser.parse_args().data))


if __name__ == "__main__":
    main()
