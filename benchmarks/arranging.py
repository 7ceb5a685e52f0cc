"""Measure joins and long arrangements: python benchmarks/arranging.py --data DIR [PART...]

joins    the example scores, played by FluidSynth dry and in a measured room, with their bars in a random order. The
         truth is the arranged MIDI played the same way, and the peer a plain crossfade at the same places
memory   the example chorale, repeated for --minutes, slowed, transposed and limited
"""

import argparse
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy.signal import fftconvolve, stft
from workflow import RATE, remix

import workstation

EXAMPLES = Path(__file__).parent.parent / "projects"
FONT = "/usr/share/sounds/sf2/FluidR3_GM.sf2"
ROOM = "rooms/st-margarets-church/1.flac"
JOINS, BARS = 8, 2
BEFORE, AFTER = 0.25, 1.0  # seconds around a join


def play(midi: Path, room: Path | None) -> np.ndarray:
    wav = midi.with_suffix(".wav")
    options = ["-niq", "-R", "0", "-C", "0", "-O", "float", "-r", str(RATE), "-F", wav]
    subprocess.run(["fluidsynth", *options, FONT, midi], check=True)
    audio = soundfile.read(wav)[0]
    if room is None:
        return audio
    response, rate = soundfile.read(room, always_2d=True)
    response = soxr.resample(response, rate, RATE)
    response = response[np.abs(response).max(axis=1).argmax() :]
    return fftconvolve(audio, response / np.linalg.norm(response, axis=0).max(), axes=0)


def spectral_snr(audio: np.ndarray, truth: np.ndarray, time: float) -> float:
    """Of magnitudes, since FluidSynth starts a note only at every 64th sample."""
    during = slice(round((time - BEFORE) * RATE), round((time + AFTER) * RATE))
    ours, true = (np.abs(stft(one[during], nperseg=2048, axis=0)[2]) for one in (audio, truth))
    return 10 * np.log10(np.sum(true**2) / np.sum((ours - true) ** 2))


def joins(args: argparse.Namespace) -> None:
    for name in ("chorale", "prelude"):
        for room in (None, args.data / ROOM):
            score = Path(shutil.copy(EXAMPLES / name / f"{name}.mid", args.work))
            soundfile.write(recording := args.work / "recording.wav", play(score, room), RATE, "FLOAT")
            project = workstation.create(recording, args.work / f"{name}-{bool(room)}", score=score, aligned=True)
            lines = {note.bar: note.start for note in project.notes("beat: 1")}
            whole = [bar for bar in lines if bar > 0 and bar + BARS in lines]
            firsts = np.random.default_rng(0).permutation(whole)[: JOINS + 1].tolist()
            times = np.cumsum([lines[bar + BARS] - lines[bar] for bar in firsts])[:-1]
            times = times[np.diff(firsts) != BARS]
            project.set_mix(bars=[f"{bar}-{bar + BARS - 1}" for bar in firsts])
            project.export(midi=args.work / "arranged.mid")
            truth, ours = play(args.work / "arranged.mid", room), project.audio()
            for stem in project.stems:
                project.set_stem(stem, split="hpr")  # a split stem is only crossfaded
            scores = [[spectral_snr(audio, truth, time) for time in times] for audio in (ours, project.audio())]
            by_note, plain = np.array(scores)
            print(
                f"{name}, {'church' if room else 'dry'}: by note {by_note.mean():.1f} dB (worst {by_note.min():.1f}), "
                f"crossfade {plain.mean():.1f} dB (worst {plain.min():.1f}); "
                f"better at {np.sum(by_note > plain)} of {len(times)} joins",
                flush=True,
            )


def memory(args: argparse.Namespace) -> None:
    folder = shutil.copytree(EXAMPLES / "chorale", args.work / "long")
    project = workstation.open(folder)
    project.set_mix(bars=["1-"], tempo="90%", transpose=-1, click=-12, limit=-1)
    seconds = project.render().seconds
    for minutes in args.minutes:
        project.set_mix(bars=["1-"] * round(60 * minutes / seconds))
        project.save()
        cost = remix("render", folder, "--bits", 16)
        length = soundfile.info(folder / "renders" / "remix.wav").duration / 60
        print(f"{length:.0f} min: {cost.gigabytes:.2f} GB, {cost.processor_seconds:.0f} processor seconds", flush=True)


PARTS = {"joins": joins, "memory": memory}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--minutes", type=float, nargs="+", default=[6, 60])
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no part {', '.join(sorted(unknown))}; choose from {', '.join(PARTS)}")
    with tempfile.TemporaryDirectory() as work:
        args.work = Path(work)
        for part in args.parts or PARTS:
            PARTS[part](args)


if __name__ == "__main__":
    main()
