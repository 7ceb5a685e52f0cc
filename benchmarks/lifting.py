"""Lifting a melody, splitting off drums, and finding vibrato, on real recordings.

    python benchmarks/lifting.py --data DIR [--only voice|players|stereo|rooms|speed|split|vibrato] [--methods NAME ...]
                                 [--peer-python PATH]

SDR is plain: 10 log10(|true|² / |true - estimate|²).
"""

import argparse
import csv
import subprocess
import time
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np
import soundfile as sf
import soxr
from scipy.signal import fftconvolve

from workstation.dsp.audio import silence
from workstation.formats.audio.reading import read_mono
from workstation.formats.pitch_csv import read_pitch_csv
from workstation.music import Note, to_hertz
from workstation.separate import MELODY_METHODS, separator
from workstation.separate.acoustics import DRY, estimate_acoustics
from workstation.separate.base import Block
from workstation.separate.split import SPLITTERS, split
from workstation.transcribe.melody import RATE, find_melody, transcribe_curve
from workstation.transcribe.vibrato import detect_vibrato

MELODIA = """
import sys, time, essentia.standard as essentia
audio = essentia.EqloudLoader(filename=sys.argv[1])()
started = time.process_time()
essentia.PredominantPitchMelodia()(audio)
print(time.process_time() - started)
"""


def sdr(true, estimate):
    return 10 * np.log10(np.sum(true**2) / np.sum((true - estimate) ** 2))


def read(file, rate=None, seconds=None):
    audio, own_rate = sf.read(file, dtype="float32", always_2d=True)
    audio = audio[: seconds and seconds * own_rate]
    return (soxr.resample(audio.mean(axis=1, keepdims=True), own_rate, rate), rate) if rate else (audio, own_rate)


def song(case, *, true_pitch, seconds=None):
    audio, rate = read(case / "recording.flac", seconds=seconds)
    mono = read_mono(case / "recording.flac", RATE)[: seconds and seconds * RATE]
    found = transcribe_curve(mono, read_pitch_csv(case / "f0.csv")) if true_pitch else find_melody(mono)
    block = Block(audio, rate, found.notes, found.instruments, found.tuning, found.curves, accompanied=True)
    return replace(block, acoustics=estimate_acoustics([audio], rate))


def lifted(method, block):
    line, module = silence(0, *block.audio.shape), separator(method)
    module.load(block, module.fit(block)).extract(range(len(block.notes))).add_to(line)
    return line.audio


def table(title, scores):
    print(title, *(f"{name} {np.mean(values):.1f}" for name, values in scores.items()), sep="  ", flush=True)


def voice(args):
    for true_pitch in (True, False):
        scores = {method: [] for method in args.methods}
        for case in sorted(args.data.glob("melody/mir1k-*")):
            block, true = song(case, true_pitch=true_pitch), read(case / "stems/melody.flac")[0]
            for method in args.methods:
                scores[method].append(sdr(true, lifted(method, block)))
        table(f"MIR-1K voice SDR, {'true' if true_pitch else 'found'} pitch:", scores)


def players(args):
    """One player's true notes and no pitch curve, as after a correction by hand, in pieces not trained on."""
    scores = {method: [] for method in args.methods}
    for case in sorted(args.data.glob("ensemble/*"))[1::2]:
        audio, rate = read(case / "recording.flac", seconds=10)
        rows = list(csv.DictReader((case / "truth.csv").read_text().splitlines()))
        for stem in sorted({row["stem"] for row in rows} - {"piano", "drums"}):
            own = [[float(row[key]) for key in ("pitch", "start", "end")] for row in rows if row["stem"] == stem]
            notes = tuple(Note(str(index), stem, *values) for index, values in enumerate(own))
            true = read(case / f"stems/{stem}.flac", seconds=10)[0]
            for method in args.methods:
                scores[method].append(sdr(true, lifted(method, Block(audio, rate, notes, {}, accompanied=True))))
    table("One player of an ensemble, SDR:", scores)


def room(rng, audio):
    """Reverberation that differs between two channels, as loud in each as `audio`."""
    tails = rng.standard_normal((RATE // 2, 2)) * np.exp(-np.arange(RATE // 2) * 10 / RATE)[:, None]
    size = 1 << (len(audio) + RATE).bit_length()
    spectra = np.fft.rfft(audio, size, axis=0) * np.fft.rfft(tails / np.linalg.norm(tails, axis=0), size, axis=0)
    return np.fft.irfft(spectra, axis=0)[: len(audio)].astype(np.float32)


def stereo(args):
    """MIR-1K's voices placed in three ways over their accompaniments, spread wide."""
    rng, scores = np.random.default_rng(0), {}
    for case in sorted(args.data.glob("melody/mir1k-*"))[::4]:
        block, dry = song(case, true_pitch=True), read(case / "stems/melody.flac")[0]
        backing = 0.7 * (block.audio - dry + room(rng, block.audio - dry))
        placed = {
            "panned": dry * np.float32([1.3, 0.5]),
            "spaced": np.hstack([dry, np.roll(dry, 12)]),
            "in a room": dry + 0.4 * room(rng, dry),
        }
        for name, true in placed.items():
            found = lifted(args.methods[0], replace(block, audio=true + backing))
            scores.setdefault(name, []).append(sdr(true, found))
    table(f"Stereo voice SDR, {args.methods[0]}:", scores)


def rooms(args):
    """MIR-1K's voices and accompaniments in measured rooms, lifted without and with an estimate of the room."""
    scores, responses = {}, sorted(args.data.glob("rooms/*/1.flac"))
    for case, response in zip(sorted(args.data.glob("melody/mir1k-*")), cycle(responses)):
        block, dry = song(case, true_pitch=False), read(case / "stems/melody.flac")[0]
        impulse = soxr.resample(*read(response), block.rate)
        impulse = impulse[max(np.abs(impulse).sum(axis=1).argmax() - 40, 0) :]
        true, audio = (fftconvolve(sound, impulse, axes=0)[: len(dry)] for sound in (dry, block.audio))
        for name, acoustics in (("without", DRY), ("with", estimate_acoustics([audio], block.rate))):
            found = lifted(args.methods[0], replace(block, audio=audio, acoustics=acoustics))
            scores.setdefault(name, []).append(sdr(true, found))
    table(f"Voice SDR in rooms, {args.methods[0]}:", scores)


def speed(args):
    case = args.data / "melody/mirex05-01"
    block = song(case, true_pitch=False)
    if args.peer_python:
        command = [args.peer_python, "-c", MELODIA, case / "recording.flac"]
        unit, name = float(subprocess.run(command, capture_output=True, check=True).stdout), "Melodia's time"
    else:
        unit, name = len(block.audio) / block.rate, "the recording's length"
    for method in args.methods:
        module, started = separator(method), time.process_time()
        model = module.fit(block)
        fitted = time.process_time()
        module.load(block, model).extract([len(block.notes) // 2])
        cut = 1000 * (time.process_time() - fitted)
        print(f"{method}: fit {(fitted - started) / unit:.2f} of {name}, one note {cut:.1f} ms", flush=True)


def split_cases(data):
    """Name, rate, and the true harmonic, percussive and noise parts; the last is None where there is none."""

    def clip(name):
        audio = read(data / "clips" / name, 22050)[0][: 22050 * 9 // 2]
        return audio / audio.std()

    violin, castanets = clip("Violin_solo.wav"), clip("Castanets_solo.wav")
    hiss = np.random.default_rng(0).standard_normal(violin.shape).astype(np.float32)
    yield "violin, castanets, white noise", 22050, violin, castanets, hiss
    yield "trumpet, bongos", 22050, clip("Trumpet.ogg"), clip("Bongo.wav"), None
    yield "voice, drum kit", 22050, clip("SingingVoice.wav"), clip("DrumSolo.wav"), None
    stems = {file.stem: read(file)[0][20 * 44100 :] for file in data.glob("ensemble/trios-take-five/stems/*")}
    yield "Take Five", 44100, stems["piano"] + stems["saxophone"], stems["drums"], None


def splitting(args):
    """Where there is no true noise, the drums are scored both as `percussive` and with `noise` added."""
    for name, rate, harmonic, drums, noise in split_cases(args.data):
        for method in SPLITTERS:
            parts = split(harmonic + drums + (0 if noise is None else noise), rate, method=method)
            scores = {"harmonic": sdr(harmonic, parts["harmonic"]), "percussive": sdr(drums, parts["percussive"])}
            if noise is None:
                scores["with noise"] = sdr(drums, parts["percussive"] + parts["noise"])
            else:
                scores["noise"] = sdr(noise, parts["noise"])
            table(f"{name}, {method}:", scores)


def vibrato(args):
    """The paper's three tones, over a real piano."""
    piano, times = read(args.data / "piano/chopin-mazurka/recording.wav", RATE)[0][RATE:, 0], np.arange(RATE) / RATE
    for decibels in (0, -10):
        for place, (speed, cents) in enumerate(((7, 40), (5, 200), (10, 70), (0, 0))):
            phase = 2 * np.pi * np.cumsum(to_hertz(64 + cents / 100 * np.sin(2 * np.pi * speed * times))) / RATE
            tone, backing = sum(np.sin(n * phase) / n for n in range(1, 11)), piano[place * RATE :][:RATE]
            mix = tone / tone.std() * 10 ** (decibels / 20) + backing / backing.std()
            print(f"{speed} Hz, {cents} cents at {decibels} dB:", *detect_vibrato(mix, RATE, [Note("", "", 64, 0, 1)]))


def main():
    parts = {part.__name__: part for part in (voice, players, stereo, rooms, speed, vibrato)} | {"split": splitting}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--methods", nargs="+", choices=MELODY_METHODS, default=list(MELODY_METHODS))
    parser.add_argument("--peer-python")
    args = parser.parse_args()
    for name in args.only:
        parts[name](args)


if __name__ == "__main__":
    main()
