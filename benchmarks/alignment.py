"""Measure alignment: python benchmarks/alignment.py --data DIR [PART...]

accuracy     starts and ends against the truth
rooms        the same for the ensembles played in measured rooms
drift        the ensembles at a gliding speed: the error of the tuning that is followed
unplayed     the ensembles with each part muted, and turned down: how many are left out
situations   applause, repeats, cuts, excerpts, keys and so on, made from recordings with known note times
wild         the findings for every pair in wild/; with --pictures DIR, a piano roll of each
strangers    every recording against the scores of three other pieces
speed        against Sync Toolbox on the fugue (needs --peer-python)
scale        time, memory and accuracy on the fugue tiled to an hour and a quarter
"""

import argparse
import json
import random
import resource
import subprocess
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from alignment_cases import Case, glide, in_room, load, read_stems, situations, tile

from workstation.align.bands import Bands
from workstation.align.performance import RATE, align
from workstation.dsp.heatmap import Heatmap
from workstation.dsp.tuning import drift_at
from workstation.formats.audio.reading import read_mono
from workstation.formats.picture import draw_roll
from workstation.formats.scores.reading import read_score

FUGUE = "piano/bach-fugue"
STRANGERS = 3
AWKWARD = ("ensemble/bach10-05", "ensemble/trios-mozart", FUGUE)


def within(errors: np.ndarray, seconds: float) -> float:
    return 100 * float(np.mean(errors <= seconds))


def annotated(data: Path) -> list[Path]:
    return sorted([*data.glob("ensemble/*"), *data.glob("piano/*"), *data.glob("notes/*")])


def wild_pairs(data: Path) -> Iterator[tuple[Path, Path]]:
    for folder in sorted(data.glob("wild/*")):
        scores = [file for file in sorted(folder.iterdir()) if file.suffix in (".mid", ".musicxml", ".mxl", ".xml")]
        yield from product(sorted(folder.glob("recording*")), scores)


def tabulate(cases: Iterable[tuple[str, Case]]) -> None:
    groups = defaultdict(list)
    for name, case in cases:
        starts, ends = case.errors(align(case.mono, case.score).notes).T
        known = not np.isnan(ends).any()
        figures = [within(starts, limit) for limit in (0.025, 0.05, 0.1)]
        groups[name].append(figures + [within(ends, limit) if known else np.nan for limit in (0.05, 0.1)])
    print("% of starts within 25, 50, 100 ms; of ends within 50, 100 ms")
    for name, rows in groups.items():
        print(f"{name:24}", *(f"{figure:6.1f}" for figure in np.mean(rows, axis=0)))


def accuracy(args: argparse.Namespace) -> None:
    tabulate((f.name if f.parent.name == "piano" else f.name.split("-")[0], load(f)) for f in annotated(args.data))


def rooms(args: argparse.Namespace) -> None:
    """Without the choirs, whose note times are only an estimate."""
    folders = [folder for folder in sorted(args.data.glob("ensemble/*")) if not folder.name.startswith("csd")]
    cases, seats = [(load(f), list(read_stems(f).values())) for f in folders], sorted(args.data.glob("rooms/*"))
    tabulate((seat.name, in_room(case, stems, seat)) for seat in seats for case, stems in cases)


def drift(args: argparse.Namespace) -> None:
    cases = [load(folder) for folder in sorted(args.data.glob("ensemble/*")) if not folder.name.startswith("trios")]
    tunings = [align(case.mono, case.score).tuning for case in cases]
    for cents in (-150, 70):
        misses, shares = [], []
        for case, tuning in zip(cases, tunings, strict=True):
            moved = glide(case, cents)
            found, times = align(moved.mono, case.score), np.array([note.start for note in moved.truth])
            true = tuning + cents * np.minimum(times / case.seconds, 1)
            misses.append(np.mean(np.abs(found.tuning + drift_at(found.drift, times) - true)))
            shares.append(within(moved.errors(found.notes)[:, 0], 0.05))
        error = f"{np.mean(misses):.1f} cents off, at worst {max(misses):.1f}"
        print(f"{cents:+} cents: {error}; {np.mean(shares):.1f} % of starts within 50 ms")


def unplayed(args: argparse.Namespace) -> None:
    cases = [(load(folder), read_stems(folder)) for folder in sorted(args.data.glob("ensemble/*"))]
    for name, gain in (("muted", 0), ("20 dB down", 0.1)):
        own = others = 0
        for case, stems in cases:
            for stem, sound in stems.items():
                gone = align(sum(stems.values()) + (gain - 1) * sound, case.score).unplayed
                own, others = own + (stem in gone), others + len(set(gone) - {stem})
        print(f"{name}: {own} of {sum(len(stems) for _, stems in cases)} parts left out, and {others} others")


def awkward(args: argparse.Namespace) -> None:
    other = load(args.data / "piano/chopin-mazurka")
    print("% of starts within 50 ms, confidence, findings")
    for name in AWKWARD:
        print(name)
        for situation, case in situations(load(args.data / name), other):
            found = align(case.mono, case.score)
            share = within(case.errors(found.notes)[:, 0], 0.05)
            print(f"  {situation:32}{share:6.1f} {found.confidence:5.2f} ", *found.findings, flush=True)


def wild(args: argparse.Namespace) -> None:
    for recording, score in wild_pairs(args.data):
        mono, name = read_mono(recording, RATE), f"{recording.parent.name} {recording.stem} {score.name}"
        found = align(mono, read_score(score))
        print(f"{name}: {len(found.notes)} notes, confidence {found.confidence:.2f}", *found.findings, sep="\n    ")
        if args.pictures:
            bands = Bands(2048, 320, found.tuning, high_hertz=4000)
            values = np.concatenate([bands.analyse(mono, frames) for frames in bands.chunks(mono)])
            pitches = np.arange(30, 100, 1 / 3)
            values = np.sqrt(values[:, np.abs(pitches[:, None] - bands.pitches).argmin(axis=1)])
            backdrop = Heatmap(np.arange(len(values)) / bands.frame_rate, pitches, values)
            path = args.pictures / f"{name}.png"
            draw_roll(path, found.notes, grid=found.grid, backdrop=backdrop, title=name)


def strangers(args: argparse.Namespace) -> None:
    pairs = [(next(folder.glob("recording.*")), folder / "score.mid") for folder in annotated(args.data)]
    pairs = [pair for pair in pairs if "octet" not in pair[0].parent.name]  # the quartet sings the same piece
    pieces = {recording.parent: (recording, score) for recording, score in [*pairs, *wild_pairs(args.data)]}
    scores = {folder: read_score(score) for folder, (_, score) in pieces.items()}
    confidences = []
    for folder, (recording, _) in pieces.items():
        mono = read_mono(recording, RATE)[: 60 * RATE]
        for other in random.Random(folder.name).sample([other for other in pieces if other != folder], STRANGERS):
            found = align(mono, scores[other])
            confidences.append(found.confidence)
            if found.matches:
                print(f"{folder.name} was taken for {other.name}, with confidence {found.confidence:.2f}")
    warned = sum(confidence < 0.5 for confidence in confidences)
    print(f"{warned} of {len(confidences)} wrong pairs warned of; highest confidence {max(confidences):.2f}")


def timed(case: Case) -> tuple[float, np.ndarray]:
    began = time.process_time()
    found = align(case.mono, case.score)
    return time.process_time() - began, case.errors(found.notes)[:, 0]


def speed(args: argparse.Namespace) -> None:
    case = load(args.data / FUGUE)
    seconds, errors = timed(case)
    print(f"ours          {seconds:5.1f} s  {within(errors, 0.05):.1f} % within 50 ms")
    if not args.peer_python:
        return
    # The peer's steps favour a score that is as long as the recording.
    stretch = case.seconds / max(note.end for note in case.score.notes)
    notes = [(stretch * n.start, stretch * (n.end - n.start), n.pitch, n.velocity) for n in case.score.notes]
    with tempfile.TemporaryDirectory() as folder:
        job = Path(folder, "job.npz")
        np.savez(job, audio=read_mono(next((args.data / FUGUE).glob("recording.*")), 22_050), notes=notes)
        command = [args.peer_python, Path(__file__).with_name("alignment_peer.py"), job]
        peer = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.splitlines()[-1])
    found = [replace(note, start=start) for note, start in zip(case.score.notes, peer["starts"], strict=True)]
    print(f"Sync Toolbox  {peer['seconds']:5.1f} s  {within(case.errors(found)[:, 0], 0.05):.1f} % within 50 ms")
    print(f"{peer['seconds'] / seconds:.1f} times as fast")


def scale(args: argparse.Namespace) -> None:
    fugue = load(args.data / FUGUE)
    for times in (3, 30):
        case = tile(fugue, times)
        seconds, errors = timed(case)
        first, last = (within(part, 0.05) for part in (errors[: len(fugue.truth)], errors[-len(fugue.truth) :]))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(
            f"{case.seconds / 60:3.0f} min, {len(case.score.notes):5} notes: {seconds:5.1f} s, peak {peak:.2f} GB; "
            f"within 50 ms: first tile {first:.1f} %, last {last:.1f} %, all {within(errors, 0.05):.1f} %"
        )


PARTS = {
    "accuracy": accuracy,
    "rooms": rooms,
    "drift": drift,
    "unplayed": unplayed,
    "situations": awkward,
    "wild": wild,
    "strangers": strangers,
    "speed": speed,
    "scale": scale,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--peer-python", type=Path)
    parser.add_argument("--pictures", type=Path)
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no part {', '.join(sorted(unknown))}; choose from {', '.join(PARTS)}")
    for part in args.parts or PARTS:
        print(f"\n{part}")
        PARTS[part](args)


if __name__ == "__main__":
    main()
