"""Measure the score-informed separators, and the check that compares a recording with its notes.

    python benchmarks/separation.py stems --data DIR [--true-times] [--rooms | --stereo] [--unrefined]
    python benchmarks/separation.py rooms --data DIR
    python benchmarks/separation.py speed --data DIR
    python benchmarks/separation.py disagreements --data DIR

`stems` is the plain SDR of each stem, averaged over stems and then pieces, beside the ideal power mask. `--rooms` and
`--stereo` mix the true stems again, in measured rooms or panned. `rooms` compares the room that is found with the
impulse response. `speed` is CPU time, as a fraction of the recording's length. `disagreements` plants errors in the
aligned notes and counts those found.
"""

import argparse
import csv
import time
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np
import soxr
from alignment_cases import responses
from scipy.signal import butter, fftconvolve, sosfilt
from threadpoolctl import threadpool_limits

from workstation.align.performance import RATE, align
from workstation.dsp.audio import silence
from workstation.formats.audio.reading import probe, read_audio
from workstation.formats.scores.reading import read_score
from workstation.music import Note
from workstation.separate import DEFAULT_FOR_SONG, METHODS, separator
from workstation.separate.acoustics import DECAY_HERTZ, estimate_acoustics
from workstation.separate.base import Block
from workstation.separate.blocks import make_block, plan_spans
from workstation.separate.diffuseness import diffuse_share
from workstation.separate.disagreements import find_disagreements
from workstation.separate.harmonic import fitting
from workstation.separate.residual import analysis_transform

KINDS = ("unplayed", "unscored", "early", "late")
PLANT_EVERY_SECONDS, PLANTED_SHIFT = 1.7, 0.25


def open_case(case, *, true_times=False, audio=None):
    """The whole recording, or other `audio` of it, as one block, with our alignment of its score or the true times."""
    recorded, rate = read_audio(next(case.glob("recording.*")))
    audio, score = recorded if audio is None else audio, read_score(next(case.glob("score.*")))
    alignment = align(soxr.resample(audio.mean(axis=1), rate, RATE), score)
    notes = alignment.notes
    if true_times:
        rows = csv.DictReader((case / "truth.csv").read_text().splitlines())
        notes = tuple(Note("", row["stem"], *(float(row[key]) for key in ("pitch", "start", "end"))) for row in rows)
    return Block(audio, rate, notes, score.instruments, alignment.tuning, acoustics=estimate_acoustics([audio], rate))


def blocks_of(whole):
    for span in plan_spans(len(whole.audio), whole.rate):
        notes = [note for note in whole.notes if span.is_reached_by(note, whole.rate)]
        audio = whole.audio[span.start : span.stop]
        block = make_block(span, audio, whole.rate, notes, whole.instruments, tuning=whole.tuning)
        yield span, replace(block, acoustics=whole.acoustics)


def separated(whole, method):
    for span, block in blocks_of(whole):
        yield span, block, separator(method).load(block, separator(method).fit(block))


def stems_of(whole, method):
    stems = {stem: silence(0, *whole.audio.shape) for stem in whole.instruments}
    for span, block, separation in separated(whole, method):
        for stem, total in stems.items():
            span.place(separation.extract([i for i, note in enumerate(block.notes) if note.stem == stem])).add_to(total)
    return {stem: clip.audio for stem, clip in stems.items()}


def ideal_stems(mix, true, rate):
    stft = analysis_transform(rate)
    powers = {stem: np.abs(stft.forward(audio)) ** 2 for stem, audio in true.items()}
    share = stft.forward(mix) / (sum(powers.values()) + 1e-12)
    return {stem: stft.restore(share * power, len(mix)) for stem, power in powers.items()}


def ensembles(data, *, rooms=False):
    """Each case, its seat and its true stems. With `rooms`, the cases take the seats in turn."""
    for case, seat in zip(sorted(data.glob("ensemble/*")), cycle(sorted(data.glob("rooms/*")))):
        true = {file.stem: read_audio(file)[0] for file in sorted((case / "stems").iterdir())}
        if rooms:
            places = list(responses(seat, probe(case / "recording.flac").rate))
            places = cycle([*places, *(place[:, ::-1] for place in places)])
            true = {stem: fftconvolve(dry, next(places), axes=0)[: len(dry)] for stem, dry in true.items()}
        yield case, seat, true


def sdr(true, found):
    return 10 * np.log10(np.sum(true**2, dtype=float) / np.sum((true - found) ** 2, dtype=float))


def measure_stems(args):
    scores = defaultdict(lambda: defaultdict(list))
    if args.unrefined:
        fitting.refine = lambda given: (given.candidates[:, 0], given.log_variance)
    for case, _, true in ensembles(args.data, rooms=args.rooms):
        if args.stereo:
            angles = np.linspace(0.1, 0.4, len(true)) * np.pi
            pans = np.c_[np.cos(angles), np.sin(angles)].astype(np.float32)
            true = {stem: audio * pan for (stem, audio), pan in zip(true.items(), pans, strict=True)}
        whole = open_case(case, true_times=args.true_times, audio=sum(true.values()))
        for method in [*args.methods, "ideal mask"]:
            found = stems_of(whole, method) if method in METHODS else ideal_stems(whole.audio, true, whole.rate)
            for group in (case.name.split("-")[0], "all"):
                scores[method][group].append(np.mean([sdr(true[stem], found[stem]) for stem in true]))
    for method, groups in scores.items():
        print(f"{method:12}", *(f"{group} {np.mean(values):5.1f} dB  " for group, values in groups.items()))


def measure_rooms(args):
    """The truth is Schroeder's backward integral of the response from -5 to -25 dB, and its energy after 50 ms."""
    for case, seat, true in ensembles(args.data, rooms=True):
        whole = open_case(case, audio=sum(true.values()))
        band = butter(3, DECAY_HERTZ[1] * 2 ** np.array([-0.75, 0.75]), "bandpass", fs=whole.rate, output="sos")
        power = np.square(sosfilt(band, next(responses(seat, whole.rate)), axis=0)).sum(axis=1)
        left = np.cumsum(power[::-1])[::-1] / power.sum()
        seconds = 3 * np.count_nonzero((left < 10**-0.5) & (left > 10**-2.5)) / whole.rate
        share = diffuse_share(block for _, block in blocks_of(whole)) if whole.acoustics.reverberant else None
        print(
            f"{case.name:18} {seat.name:23} RT {seconds:.2f} s, found {whole.acoustics.reverberation_seconds:.2f};",
            end=" ",
        )
        print(f"diffuse {left[whole.rate // 20]:.2f}, found {share and round(share, 2)}")


def measure_speed(args):
    for case in ("piano/bach-fugue", "ensemble/bach10-05"):
        print(case)
        time_block(open_case(args.data / case), args)


def time_block(whole, args):
    span, block = list(blocks_of(whole))[1]
    seconds = (span.last - span.first) / whole.rate
    inside = [index for index, note in enumerate(block.notes) if note.start > 0]
    for name in args.methods:
        method = separator(name)
        model = method.fit(block)  # compiles, or loads what was compiled
        fit = cpu_seconds(method.fit, block) / seconds
        every = cpu_seconds(cut, method, block, model, range(len(block.notes))) / seconds
        one = [1000 * cpu_seconds(cut, method, block, model, [index]) for index in inside[::5]]
        megabytes = sum(array.nbytes for array in model.values()) / seconds * 3600 / 1e6
        print(f"{name:12} fit {fit:.3f}  all events {every:.3f}  {megabytes:.0f} MB an hour  ", end="")
        print(f"one note {np.median(one):.0f} ms, at most {max(one):.0f} ms")


def cut(method, block, model, indices):
    return method.load(block, model).extract(indices)


def cpu_seconds(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def plant_errors(whole, random):
    """The notes with errors in them, and each error as (kind, time, pitch)."""
    notes, planted = list(whole.notes), []
    usable = [note for note in notes if not whole.instruments[note.stem].drums]
    for count, moment in enumerate(np.arange(2, len(whole.audio) / whole.rate - 3, PLANT_EVERY_SECONDS)):
        kind = KINDS[count % len(KINDS)]
        shortest = 0.15 + PLANTED_SHIFT * (kind == "early")
        near = [note for note in usable if 0 <= note.start - moment < 1 and note.end - note.start > shortest]
        if not near:
            continue
        note = near[random.integers(len(near))]
        if kind == "unplayed":
            wrong = replace(note, pitch=note.pitch + random.choice([-4, -3, -2, -1, 1, 2, 3, 4]))
        else:
            wrong = replace(note, start=note.start + PLANTED_SHIFT * {"early": 1, "late": -1}.get(kind, 0))
        if kind != "unplayed":
            notes.remove(note)
        if kind != "unscored":
            notes.append(wrong)
        planted.append((kind, wrong.start, wrong.pitch))
    return replace(whole, notes=tuple(notes)), planted


def reports(whole, method):
    found = []
    for span, block, separation in separated(whole, method):
        for one in find_disagreements(block, separation):
            frame = span.start + one.time * whole.rate
            if span.first + span.fade_in / 2 <= frame < span.last - span.fade_out / 2:
                found.append((one.kind, frame / whole.rate, one.pitch))
    return found


def among(one, others):
    return any(kind == one[0] and abs(time - one[1]) < 0.3 and pitch == one[2] for kind, time, pitch in others)


def measure_disagreements(args):
    counts, notes, random = defaultdict(Counter), 0, np.random.default_rng(0)
    for case in [*sorted(args.data.glob("ensemble/*")), args.data / "piano" / "bach-fugue"]:
        whole = open_case(case)
        wrong, planted = plant_errors(whole, random)
        found = reports(wrong, args.methods[0])
        notes += len(whole.notes)
        counts["planted"].update(one[0] for one in planted)
        counts["found"].update(one[0] for one in planted if among(one, found))
        counts["reported"].update(one[0] for one in found)
        counts["right"].update(one[0] for one in found if among(one, planted))
        counts["clean"].update(one[0] for one in reports(whole, args.methods[0]))
    for kind in KINDS:
        planted, found, reported, right, clean = (count[kind] for count in counts.values())
        print(f"{kind:9} recall {found}/{planted}  precision {right}/{reported}  in {notes} clean notes: {clean}")


def main():
    measures = {
        "stems": measure_stems,
        "rooms": measure_rooms,
        "speed": measure_speed,
        "disagreements": measure_disagreements,
    }
    methods = [name for name, method in METHODS.items() if not method.melody_only and name != DEFAULT_FOR_SONG]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--methods", nargs="+", choices=methods, default=methods)
    for flag in ("--true-times", "--rooms", "--stereo", "--unrefined"):
        parser.add_argument(flag, action="store_true")
    args = parser.parse_args()
    with threadpool_limits(1):
        measures[args.measure](args)


if __name__ == "__main__":
    main()
