"""A small synthetic duet with known notes, and ways to measure what became of them."""

import atexit
import shutil
import tempfile
from functools import cache
from pathlib import Path

import mido
import numpy as np
import soundfile

import workstation

RATE = 16000
BEAT = 0.5
# Four bars of 4/4 in C major, as (pitch, beats); None is a rest.
PARTS = {
    "violin": [(None, 1), (72, 1), (74, 1), (76, 1), (77, 1), (79, 2), (None, 1), (81, 0.5), (79, 0.5), (77, 1),
               (76, 1), (74, 1), (72, 2)],
    "cello": [(None, 1), (48, 3), (53, 2), (55, 2), (50, 2), (55, 2), (48, 2)],
}  # fmt: skip
PROGRAMS = {"violin": 40, "cello": 42}
CHANNEL_GAINS = {"violin": (1.0, 0.5), "cello": (0.4, 1.0)}


def hertz(pitch):
    return 440 * 2 ** ((pitch - 69) / 12)


def tone(pitch, seconds, *, rate=RATE, cents=0.0, vibrato=(0.0, 0.0), level=0.12):
    """Six harmonics with 15 ms ramps. `vibrato` is hertz and cents."""
    time = np.arange(round(seconds * rate)) / rate
    offsets = cents + vibrato[1] * np.sin(2 * np.pi * vibrato[0] * time)
    phase = 2 * np.pi * np.cumsum(hertz(pitch + offsets / 100)) / rate
    partials = sum(np.sin(k * phase) / k**1.3 for k in range(1, 7) if k * hertz(pitch) < 0.45 * rate)
    return level * partials * np.clip(np.minimum(time, seconds - time) / 0.015, 0, 1)


def timed(part, repeats=1):
    """Each note's pitch, start and length in beats."""
    for repeat in range(repeats):
        at = 16 * repeat
        for pitch, beats in part:
            if pitch is not None:
                yield pitch, at, beats
            at += beats


def write_score(path, parts=PARTS, repeats=1):
    score = mido.MidiFile(ticks_per_beat=480)
    for channel, (name, part) in enumerate(parts.items()):
        track, now = score.add_track(name.title()), 0
        track.append(mido.Message("program_change", channel=channel, program=PROGRAMS.get(name, 0)))
        for pitch, at, beats in timed(part, repeats):
            track.append(mido.Message("note_on", channel=channel, note=pitch, velocity=80, time=round(480 * at) - now))
            track.append(mido.Message("note_off", channel=channel, note=pitch, time=round(480 * beats)))
            now = round(480 * (at + beats))
    score.save(path)
    return path


def play(parts=PARTS, *, repeats=1, rate=RATE, beat=BEAT, styles=None):
    """Each part's stereo audio. `styles` gives options of `tone` by note id."""
    stems = {}
    for name, part in parts.items():
        mono = np.zeros(round(16 * repeats * beat * rate))
        for number, (pitch, at, beats) in enumerate(timed(part, repeats), 1):
            sound = tone(pitch, beats * beat, rate=rate, **(styles or {}).get(f"{name}-{number}", {}))
            mono[round(at * beat * rate) :][: len(sound)] += sound
        stems[name] = np.outer(mono, CHANNEL_GAINS.get(name, (1, 1)))
    return stems


def write_inputs(
    folder, parts=PARTS, *, name="duet.wav", repeats=1, channels=2, rate=RATE, subtype="PCM_16", **options
):
    """A recording and its score."""
    folder.mkdir(parents=True, exist_ok=True)
    mix = sum(play(parts, repeats=repeats, rate=rate, **options).values())
    mix = mix + 1e-4 * np.random.default_rng(0).standard_normal(mix.shape)
    soundfile.write(folder / name, mix[:, np.arange(channels) % 2], rate, subtype)
    return folder / name, write_score(folder / "duet.mid", parts, repeats)


@cache
def _template(method, repeats):
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    recording, score = write_inputs(folder, repeats=repeats)
    workstation.create(recording, folder / "duet", score=score, aligned=True, method=method)
    return folder / "duet"


def make_project(folder, *, method=None, repeats=1):
    """The duet, analysed, in `folder`. It lasts 8 s for each repeat. Returns the path of its remix.yaml."""
    shutil.copytree(_template(method, repeats), folder, dirs_exist_ok=True)
    return Path(folder) / "remix.yaml"


def write_variant(remix, text, name="variant.yaml"):
    """Another remix of the same notes. `text` starts on line 4."""
    head = [line for line in remix.read_text().splitlines() if line.startswith(("version", "recording", "notes"))]
    remix.with_name(name).write_text("\n".join(head) + "\n" + text, encoding="utf-8")
    return remix.with_name(name)


def decibels(signal, reference):
    return 10 * np.log10((np.sum(np.square(signal)) + 1e-30) / (np.sum(np.square(reference)) + 1e-30))


def during(audio, start, end, rate=RATE):
    return audio[round(start * rate) : round(end * rate)]


def pitch_of(audio, rate=RATE):
    """The MIDI pitch of the strongest partial."""
    mono = audio.sum(axis=1)
    spectrum = np.abs(np.fft.rfft(mono * np.hanning(len(mono)), 2**19))
    return 69 + 12 * np.log2(np.argmax(spectrum) * rate / 2**19 / 440)


def sounding(audio, rate=RATE):
    """The times by which 1 % and 99 % of the energy have passed."""
    energy = np.cumsum(np.square(audio, dtype=float).sum(axis=1))
    return np.searchsorted(energy, np.array([0.01, 0.99]) * energy[-1]) / rate
