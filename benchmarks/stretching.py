"""Compare the stretchers with Rubber Band and libtsm, and measure note edits on real singing.

    python benchmarks/stretching.py --data DIR [--peer-python PATH] [--keep DIR] [--only quality|speed|notes]

Attack loss: at each onset, the energy of the waveform's slope over the next 10 ms against the 20 ms before, in dB, less
than in the original. Onsets are looked for within 30 ms of their mapped time, so that latency is not counted.
Spectral error: the difference between magnitude spectra (46 ms) at corresponding times, in dB against the original's.
Each spectrum is matched within 30 ms too, as a stretcher that keeps attacks must bend time around them.
"""

import argparse
import resource
import shutil
import subprocess
import tempfile
import time
from functools import partial
from itertools import pairwise
from pathlib import Path
from timeit import Timer

import numpy as np
import soundfile as sf
from numpy.lib.stride_tricks import sliding_window_view

from workstation.dsp.stft import hann, window_size
from workstation.music import PitchCurve, to_pitch
from workstation.transform.change import Reshape
from workstation.transform.contour import measure_contour
from workstation.transform.event import NoteEvent
from workstation.transform.note import reshape_note
from workstation.transform.stretch import STRETCHERS, stretch
from workstation.transform.timemap import TimeMap

FACTORS = (0.7, 1.5, 4.0)
GROUPS = {
    "percussion": ("Bongo.wav", "Castanets_solo.wav", "DrumSolo.wav"),
    "mixes": ("CastanetsViolin.wav", "Jazz.wav", "DrumBass.ogg", "Glockenspiel.wav"),
    "solos": ("SingingVoice.wav", "Trumpet.ogg", "Violin_solo.wav", "../wild/solo-voice/vocadito_1.wav"),
}
CLIP_SECONDS, CROSS_FADE_SECONDS = 8, 0.03
LIBTSM = """
import sys, time, libtsm, soundfile
audio, rate = soundfile.read(sys.argv[2], always_2d=True)
scale, began = round(rate / 22050), time.process_time()  # its default sizes are meant for 22.05 kHz
sizes = dict(hps_ana_hop=256, hps_win_length=1024, pv_syn_hop=512, pv_win_length=2048)
sizes |= dict(ola_syn_hop=128, ola_win_length=256)
output = libtsm.hps_tsm(audio, float(sys.argv[1]), Fs=rate, **{name: size * scale for name, size in sizes.items()})
print(time.process_time() - began)
soundfile.write(sys.argv[3], output, rate, "FLOAT")
"""


def ours(method, audio, rate, factor):
    began = time.process_time()
    output = stretch(audio, TimeMap.linear(len(audio), round(len(audio) * factor)), rate=rate, method=method)
    return output, time.process_time() - began


def peer(command, audio, rate, factor):
    """A peer's output and its CPU time: the time that it prints, or else that of its process."""
    with tempfile.TemporaryDirectory() as folder:
        given, made = Path(folder, "in.wav"), Path(folder, "out.wav")
        # At a quarter of the level, as Rubber Band starts again if it would clip.
        sf.write(given, audio / 4, rate, "FLOAT")
        began = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        done = subprocess.run([*command, str(factor), given, made], check=True, capture_output=True, text=True)
        seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - began
        return 4 * sf.read(made, dtype="float32", always_2d=True)[0], float(done.stdout.strip() or seconds)


def peers(peer_python):
    found = {}
    if shutil.which("rubberband"):
        found |= {f"Rubber Band R{n}": partial(peer, ["rubberband", "-q", f"-{n}", "-t"]) for n in (2, 3)}
    if peer_python:
        found["libtsm"] = partial(peer, [peer_python, "-c", LIBTSM])
    return found


def contrast(audio, rate):
    """For every millisecond: how far the next 10 ms stand above the last 20, up to 40 dB, and their energy."""
    slope = np.square(np.diff(audio, axis=0), dtype=float).sum(axis=1)
    energy = np.add.reduceat(slope, np.arange(0, len(slope), rate / 1000).astype(int))
    around = sliding_window_view(np.pad(energy, (22, 80)), 32)
    before, after = around[:, :20].mean(axis=1), around[:, 22:].mean(axis=1)
    return 10 * np.log10((after + 1e-20) / (before + 1e-4 * after + 1e-6 * energy.max())), after


def attack_loss(audio, output, rate, factor):
    (original, energy), (stretched, _) = contrast(audio, rate), contrast(output, rate)
    peaks = sliding_window_view(np.pad(original, 50), 101).argmax(axis=1) == 50
    onsets = [at for at in np.flatnonzero(peaks & (original > 12) & (energy > 0.003 * energy.max())) if at > 50]
    kept = [stretched[round(at * factor) - 30 : round(at * factor) + 31].max() for at in onsets]
    return np.mean(np.maximum(original[onsets] - kept, 0))


def spectral_error(audio, output, rate, factor, seconds=0.046):
    size = window_size(seconds, rate)

    def magnitudes(signal, centres):
        padded = np.pad(signal.T, ((0, 0), (2 * size, 4 * size)))
        pieces = sliding_window_view(padded, size, axis=1)[:, np.round(centres).astype(int) + 3 * size // 2]
        return np.abs(np.fft.rfft(pieces * hann(size), norm="ortho"))

    centres = np.arange(0, len(audio), size // 2)
    wanted = magnitudes(audio, centres)
    delays = np.arange(-6, 7) * 0.005 * rate
    errors = [np.sum((magnitudes(output, centres * factor + delay) - wanted) ** 2, axis=(0, 2)) for delay in delays]
    return 10 * np.log10(np.min(errors, axis=0).sum() / np.sum(wanted**2))


def clips(data):
    for group, names in GROUPS.items():
        for name in names:
            audio, rate = sf.read(data / "clips" / name, dtype="float32", always_2d=True)
            yield group, Path(name).stem, audio[: CLIP_SECONDS * rate], rate


def quality(data, methods, keep):
    for factor in FACTORS:
        print(f"\n| ×{factor:g} | attack loss, dB | {' | '.join(f'error on {group}, dB' for group in GROUPS)} |")
        print("|---" * (len(GROUPS) + 2) + "|")
        for method, run in methods.items():
            losses, errors = [], {group: [] for group in GROUPS}
            for group, name, audio, rate in clips(data):
                kept = keep / f"{method} {name} {factor}.npy" if keep and method not in STRETCHERS else None
                output = np.load(kept) if kept and kept.exists() else run(audio, rate, factor)[0]
                if kept and not kept.exists():
                    np.save(kept, output)
                errors[group].append(spectral_error(audio, output, rate, factor))
                if group != "solos":
                    losses.append(attack_loss(audio, output, rate, factor))
            print(f"| {method} |", *(f"{np.mean(values):.1f} |" for values in (losses, *errors.values())), flush=True)


def speed(data, methods):
    audio, rate = sf.read(data / "clips" / "DrumBass.ogg", dtype="float32")
    minute = np.tile(audio, (3, 1))[: 60 * rate]
    seconds = {method: run(minute, rate, 1.5)[1] for method, run in methods.items()}
    print("\n| a minute of stereo ×1.5 | CPU seconds | against auto |\n|---|---|---|")
    for method, taken in seconds.items():
        print(f"| {method} | {taken:.1f} | {taken / seconds['auto']:.2f} |")


def sung_notes(data):
    """The solo voice cut into events that cross-fade where notes touch, each with `event_of`'s options."""
    folder = data / "wild" / "solo-voice"
    audio, rate = sf.read(folder / "vocadito_1.wav", dtype="float32", always_2d=True)
    times, hertz = np.loadtxt(folder / "vocadito_1_f0.csv", delimiter=",").T
    curve = PitchCurve(times, to_pitch(np.where(hertz > 0, hertz, np.nan)))
    starts, _, lengths = np.loadtxt(folder / "vocadito_1_notesA1.csv", delimiter=",").T
    ends = starts + lengths
    touching = starts[1:] - ends[:-1] < 0.03
    ends[:-1][touching] = starts[1:][touching]
    fade = round(CROSS_FADE_SECONDS * rate)
    for start, end, *joined in zip(starts, ends, [False, *touching], [*touching, False], strict=True):
        first, last = round(start * rate) - fade // 2, round(end * rate) - fade // 2 + fade
        samples = np.arange(last - first)
        shape = np.clip(np.minimum(samples, len(samples) - samples) / fade, 0, 1).astype(np.float32)
        own = curve.between(start, end).shifted(-first / rate)
        span = {"onset": fade // 2, "offset": len(samples) - fade + fade // 2}
        yield audio[first:last] * shape[:, None], {"rate": rate, "curve": own, "joined": tuple(joined), **span}


def event_of(audio, *, curve, voice=True, joined=(False, False), **place):
    return NoteEvent.of(audio, measure_contour(audio, curve, **place), voice=voice, joined=joined, **place)


def join_loss(events, changes, *, joined):
    """At each join, the level of the two events' sum, in dB below that of a sum in phase. Unedited, it is 0."""
    losses = []
    for index, (pair, options) in enumerate(
        zip(pairwise(e for e, _ in events), pairwise(o for _, o in events), strict=True)
    ):
        if not options[0]["joined"][1]:
            continue
        first, second = (
            reshape_note(
                event_of(event, **own | ({} if joined else {"joined": (False, False)})),
                changes[(index + side) % len(changes)],
            )
            for side, (event, own) in enumerate(zip(pair, options, strict=True))
        )
        half, end = round(0.005 * options[0]["rate"]), options[0]["offset"] + len(first) - len(pair[0])
        leaving, coming = first[end - half : end + half], second[options[1]["onset"] - half :][: 2 * half]
        losses.append(
            20 * np.log10((np.linalg.norm(leaving) + np.linalg.norm(coming)) / np.linalg.norm(leaving + coming))
        )
    return np.array(losses)


def notes(data):
    events = list(sung_notes(data))
    up = Reshape(2, keep_formants=True)
    cases = {
        "every note up 2": [up],
        "every note down 5": [Reshape(-5, keep_formants=True)],
        "every other note up 2": [up, Reshape()],
        "every note stretched by 1.5": [Reshape(stretch=1.5)],
        "vibrato doubled": [Reshape(vibrato=2, keep_formants=True)],
    }
    print("\n| legato edit | loss at joins, mean and worst, dB | without easing |\n|---|---|---|")
    for name, changes in cases.items():
        losses = (join_loss(events, changes, joined=joined) for joined in (True, False))
        print(f"| {name} |", *(f"{loss.mean():.1f}, {loss.max():.1f} |" for loss in losses))

    audio, rate = sf.read(data / "clips" / "Trumpet.ogg", dtype="float32")
    event, curve = audio[round(2.45 * rate) :][: 2 * rate], PitchCurve(np.zeros(1), np.full(1, 65.0))
    edits = {"transpose": Reshape(2), "stretch 1.5": Reshape(stretch=1.5), "transpose, formants kept": up}
    edits |= {"vibrato": Reshape(vibrato=2), "all four": Reshape(2, 1.5, keep_formants=True, vibrato=2)}
    print("\n| a note of 1 s in a stereo event of 2 s | instrument, CPU ms | voice, CPU ms |\n|---|---|---|")
    place = {"rate": rate, "onset": rate // 10, "offset": rate * 11 // 10, "curve": curve}
    events = [event_of(event, voice=voice, **place) for voice in (False, True)]
    for name, change in edits.items():
        taken = (min(Timer(partial(reshape_note, one, change), timer=time.process_time).repeat(5, 1)) for one in events)
        print(f"| {name} |", *(f"{1000 * seconds:.0f} |" for seconds in taken))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--peer-python", help="a Python that has libtsm")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the peers' outputs between runs of `quality`")
    parser.add_argument("--only", choices=("quality", "speed", "notes"))
    args = parser.parse_args()
    methods = {method: partial(ours, method) for method in STRETCHERS} | peers(args.peer_python)
    if args.keep:
        args.keep.mkdir(parents=True, exist_ok=True)
    if args.only in (None, "quality"):
        quality(args.data, methods, args.keep)
    if args.only in (None, "speed"):
        speed(args.data, methods)
    if args.only in (None, "notes"):
        notes(args.data)


if __name__ == "__main__":
    main()
