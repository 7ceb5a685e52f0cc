"""Analyse the example recordings again, and rewrite each notes.yaml and alignment.csv. Remixes stay as they are.

With --record, first write the scores and synthesise the recordings, which needs FluidSynth and the FluidR3 font.
"""

import argparse
import re
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np
import soundfile
from pieces import PIECES, Piece
from scipy.signal import butter, fftconvolve, sosfilt

import workstation
from workstation.dsp.audio import Audio, Clip, join
from workstation.formats.atomic import write_bytes
from workstation.formats.audio.reading import read_audio
from workstation.formats.midi.writing import write_midi
from workstation.music import Bar, Grid, Instrument, Note, split_pitch_name
from workstation.transform.level import pan

HERE = Path(__file__).parent
FONT = Path("/usr/share/sounds/sf2/FluidR3_GM.sf2")
RATE = 44100
COMPRESSION = 0.55  # keeps the examples under 3 MB together
LEAD_IN, TAIL = 0.7, 2.0  # seconds
ROOM_SECONDS, ROOM_DB = 1.1, -14
TOKEN = re.compile(r"(?P<chord>[^:*~]+)(:(?P<length>[^*~]+))?(\*(?P<times>\d+))?(?P<tie>~)?")


def chords(music: str, bar_length: float) -> Iterator[tuple[float, float, list[int]]]:
    """The start and end, in quarter notes, and the pitches of each chord. Checks that inner bars are full."""
    bars = music.split("|")
    start = position = length = Fraction(0)
    for number, bar in enumerate(bars):
        bar_line = position
        for token in map(TOKEN.fullmatch, bar.split()):
            length = Fraction(token["length"] or length)
            names = [split_pitch_name(name) for name in token["chord"].split("+") if name != "r"]
            for _ in range(int(token["times"] or 1)):
                position += length
                if not token["tie"]:
                    yield float(start), float(position), [12 * (octave + 1) + step for step, octave in names]
                    start = position
        if 0 < number < len(bars) - 1 and position - bar_line != bar_length:
            raise ValueError(f"bar {number} holds {position - bar_line} quarter notes: {bar.strip()}")


def written(piece: Piece) -> tuple[list[Note], Grid]:
    """The score: a one-beat pickup, then strict time."""
    pace, bar_length = 60 / piece.written_tempo, 4 * piece.meter[0] / piece.meter[1]
    notes = []
    for stem, line in piece.lines.items():
        own = [(start, end, pitch) for start, end, chord in chords(line.music, bar_length) for pitch in chord]
        for number, (start, end, pitch) in enumerate(own, 1):
            notes.append(Note(f"{stem}-{number}", stem, pitch, start * pace, end * pace, start, end - start))
    last = max(note.quarter + note.quarters for note in notes)
    full = [Bar(at, line, bar_length, piece.meter) for at, line in enumerate(np.arange(1, last, bar_length), 1)]
    return notes, Grid((Bar(0, 0, 1, (1, 4)), *full), (0, last), (0, last * pace))


def played(piece: Piece) -> list[Note]:
    """The performance: rubato, dynamics, players who do not land together, and a pedal that the score does not show."""
    notes, grid = written(piece)
    quarters = np.arange(0, grid.quarters[-1] + 0.25, 0.25)
    steps = 0.25 * 60 / np.interp(quarters, list(piece.tempo), list(piece.tempo.values()))
    steps += [piece.pauses.get(quarter, 0) for quarter in quarters]
    seconds = LEAD_IN + np.cumsum(steps) - steps[0]
    random = np.random.default_rng(1)
    result = []
    for (stem, quarter), chord in groupby(notes, lambda note: (note.stem, note.quarter)):
        lag = random.normal(0, 0.012)
        velocity = np.interp(quarter, list(piece.velocity), list(piece.velocity.values()))
        velocity -= 18 * (stem == piece.pedal_follows)
        for note in chord:
            start, end = np.interp([quarter, quarter + note.quarters], quarters, seconds) + lag
            breath = 0.15 if quarter + note.quarters in piece.pauses else 0.03
            end -= min(breath, (end - start) / 4)
            result.append(replace(note, start=start, end=end, velocity=round(velocity + random.normal(0, 3))))
    return pedalled(result, piece.pedal_follows) if piece.pedal_follows else result


def pedalled(notes: list[Note], stem: str) -> list[Note]:
    """The pedal holds the chords of `stem` until the harmony changes."""
    struck = [list(chord) for _, chord in groupby((n for n in notes if n.stem == stem), lambda note: note.quarter)]
    releases = {}
    for _, group in groupby(struck, lambda chord: [note.pitch for note in chord]):
        repeated = list(group)
        for chord, _ in pairwise(repeated):
            releases |= {note.id: repeated[-1][0].end for note in chord}
    return [replace(note, release=releases.get(note.id)) for note in notes]


def instruments(piece: Piece) -> dict[str, Instrument]:
    return {stem: Instrument(line.program) for stem, line in piece.lines.items()}


def synthesise(notes: list[Note], piece: Piece, font: Path, work: Path) -> Audio:
    """One line, with FluidSynth's own reverb and chorus off."""
    midi, sound = work / "line.mid", work / "line.wav"
    write_midi(midi, notes, None, instruments(piece))
    options = ["-niq", "-R", "0", "-C", "0", "-O", "float", "-r", str(RATE), "-F", sound]
    subprocess.run(["fluidsynth", *options, font, midi], check=True)
    return read_audio(sound)[0]


def in_a_room(dry: Audio) -> Audio:
    """The room is decaying noise, dull and different in each ear, after a gap of 15 ms."""
    time = np.arange(round(ROOM_SECONDS * RATE))[:, None] / RATE
    noise = sosfilt(butter(1, 3000, fs=RATE, output="sos"), np.random.default_rng(2).normal(size=(len(time), 2)), 0)
    wet = fftconvolve(dry.mean(axis=1, keepdims=True), noise * 1e-3 ** (time / ROOM_SECONDS) * (time > 0.015), axes=0)
    return dry + wet[: len(dry)] * dry.std() / wet.std() * 10 ** (ROOM_DB / 20)


def record(name: str, piece: Piece, font: Path, work: Path) -> None:
    write_midi(HERE / name / f"{name}.mid", *written(piece), instruments(piece))
    notes, clips = played(piece), []
    for stem, line in piece.lines.items():
        audio = synthesise([note for note in notes if note.stem == stem], piece, font, work)
        if not piece.pedal_follows:  # separate players, each at one spot; the font's instruments differ in level
            audio = np.repeat(audio.mean(axis=1, keepdims=True), 2, axis=1) / audio.std()
        clips.append(Clip(0, pan(audio, line.pan) * 10 ** (line.level / 20)))
    frames = round((max(note.end for note in notes) + TAIL) * RATE)
    mix = in_a_room(np.pad(join(clips, 2).audio, ((0, round(TAIL * RATE)), (0, 0)))[:frames])
    mix *= 0.5 / np.abs(mix).max()  # room for the remixes to turn things up
    with soundfile.SoundFile(HERE / name / f"{name}.ogg", "w", RATE, 2, compression_level=COMPRESSION) as file:
        for second in range(0, frames, RATE):  # libvorbis cannot take it all at once
            file.write(mix[second : second + RATE])


def analyse(name: str, piece: Piece, work: Path) -> None:
    folder = HERE / name
    project = workstation.create(folder / f"{name}.ogg", work / name, score=folder / f"{name}.mid")
    for made in filter(Path.is_file, (work / name).iterdir()):
        if made.name == "notes.yaml" or made.suffix == ".csv" or not (folder / made.name).exists():
            write_bytes(folder / made.name, made.read_bytes())
    found = {note.id: note.start for note in project.notes()}
    close = np.mean([abs(found.get(note.id, np.inf) - note.start) <= 0.05 for note in played(piece)])
    print(f"{name}: {len(found)} notes, {close:.0%} placed within 50 ms of where they were played", *project.messages)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--record", action="store_true", help="make the scores and recordings again first")
    parser.add_argument("--font", type=Path, default=FONT, help=f"FluidR3_GM.sf2 (default: {FONT})")
    options = parser.parse_args()
    if options.record and not options.font.is_file():
        parser.error(f"{options.font} is missing. Install fluid-soundfont-gm, or give --font")
    with tempfile.TemporaryDirectory() as work:
        for name, piece in PIECES.items():
            if options.record:
                record(name, piece, options.font, Path(work))
            analyse(name, piece, Path(work))


if __name__ == "__main__":
    main()
