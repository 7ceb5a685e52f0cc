"""Random music with known notes, for training: played by FluidSynth, or sung by a formant model."""

import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import mido
import numpy as np
import soundfile as sf
import soxr

from workstation.music import to_hertz
from workstation.transcribe.f0gram import RATE

SECONDS = 6.0
GAP_SECONDS = 0.5
CONTROL_RATE = 200
DRUMS = -1
FONTS = [Path("/usr/share/sounds/sf2/FluidR3_GM.sf2"), Path("/usr/share/sounds/sf3/MuseScore_General.sf3")]
"""Both under the MIT licence. These are their places on Debian."""

# General MIDI programs. All but the organ sound at their written pitch.
ORGAN = 17
SUSTAINED = [21, 22, 23, 40, 41, 42, 56, 57, 59, 60, 64, 65, 66, 67, 68, 69, 70, 71, 72, 73, 74, 75, 77, 79]
LEADS = [*SUSTAINED, 0, 0, 0, 1, 4, 5, 11, 17, 24, 25, 26, 27, 29, 30, 40, 48, 56, 65, 66, 73, 80, 81, 82]
CHORDS = [0, 0, 0, 0, 1, 2, 4, 5, 6, 7, 11, 17, 21, 24, 24, 25, 25, 26, 27, 27, 28, 29, 30, 45, 46, 105, 107]
PADS = [19, 20, 44, 48, 48, 49, 49, 50, 51, 52, 60, 61, 62, 88, 89, 90, 94]
BASSES = [0, 32, 33, 33, 34, 35, 36, 38, 39, 43]
STYLES = ["struck", "broken"]
VOWELS = np.array(
    [(750, 1200, 2600), (600, 1750, 2550), (450, 2000, 2650), (290, 2250, 3000), (500, 850, 2600), (330, 750, 2400),
     (520, 1400, 2500), (280, 1750, 2250), (260, 1100, 2500), (650, 1000, 2700)]
)  # fmt: skip

Tone = tuple[float, float, int]
"""Start, end and pitch."""


@dataclass(frozen=True)
class Part:
    program: int
    tones: list[Tone]
    velocity: int
    kit: int = 0


@dataclass(frozen=True)
class Piece:
    lead: Part
    backing: list[Part]
    ensemble: bool
    """Whether the parts are equals, as in a chorale, with the lead on top."""


def _line(rng, scale, centre, beat, lengths, rest):
    """A walk on `scale` that stays near `centre`."""
    tones, time, index = [], beat * rng.choice([0, 0, 1, 2]), np.abs(scale - centre).argmin()
    legato = rng.uniform(0.3, 1)
    while time < SECONDS:
        length = max(beat * rng.choice(lengths), 0.11)
        gap = 0 if rng.random() < legato else min(rng.uniform(0.03, 0.14), 0.35 * length)
        tones.append((time, min(time + length - gap, SECONDS), int(scale[index])))
        time += length + (rng.random() < rest) * beat * rng.integers(1, 5)
        step = rng.choice([0, 1, 2, 3, 4, 7], p=[0.2, 0.47, 0.18, 0.08, 0.05, 0.02])
        index += step if rng.random() < 0.5 + (centre - scale[index]) / 16 else -step
        index = int(np.clip(index, *np.searchsorted(scale, [37, 94])))
    return tones


def _chord_part(rng, chords, beat, low, style):
    tones, step = [], beat * rng.choice([0.5, 0.5, 1] if style != "held" else [4])
    for bar, classes in enumerate(chords):
        pitches = [pitch for pitch in range(low, low + rng.integers(12, 20)) if pitch % 12 in classes]
        for count, time in enumerate(np.arange(4 * bar * beat, (4 * bar + 3.99) * beat, step)):
            if style == "broken":
                tones.append((time, time + step * rng.choice([1, 2, 2]), pitches[count % len(pitches)]))
            elif style == "held" or rng.random() < 0.75:
                strum = rng.uniform(0, 0.012)
                tones += [(time + strum * order, time + step * 0.97, pitch) for order, pitch in enumerate(pitches)]
    return tones


def _drum_part(rng, beat):
    cymbal, tones = rng.choice([42, 42, 46, 51, 54, 70]), []
    for count, time in enumerate(np.arange(0, SECONDS, beat / 2)):
        keys = [cymbal] + [36] * (count % 4 == 0) + [38] * (count % 4 == 2)
        keys += [rng.choice([36, 45, 48, 49, 56, 62, 63])] * (rng.random() < 0.15)
        tones += [(time, time + 0.1, int(key)) for key in keys]
    return tones


def compose(rng: np.random.Generator) -> Piece:
    key, beat = rng.integers(12), rng.uniform(0.36, 0.9)
    scale = np.array([pitch for pitch in range(24, 110) if (pitch - key) % 12 in (0, 2, 4, 5, 7, 9, 11)])
    degrees = scale[:7] % 12
    chords = [degrees[(rng.integers(7) + 2 * np.arange(rng.choice([3, 3, 4]))) % 7] for _ in range(5)]
    if rng.random() < 0.2:
        return _ensemble(rng, scale, chords, beat)
    lengths = [0.5, 0.5, 0.5, 1, 1, 1.5, 2, 3, 0.25] if rng.random() < 0.75 else [0.25, 0.5, 0.5, 1]
    centre = np.clip(rng.normal(69, 7), 52, 88)
    lead = Part(rng.choice(LEADS), _line(rng, scale, centre, beat, lengths, 0.13), rng.integers(80, 120))
    step = beat * rng.choice([0.5, 1, 2])
    bass = [(t, t + step * 0.9, 31 + (chords[int(t / beat / 4)][0] - 31) % 12) for t in np.arange(0, SECONDS, step)]
    choices = [
        (1.0, rng.choice(CHORDS), _chord_part(rng, chords, beat, rng.integers(45, 58), rng.choice(STYLES))),
        (0.35, rng.choice(CHORDS), _chord_part(rng, chords, beat, rng.integers(52, 66), "broken")),
        (0.5, rng.choice(PADS), _chord_part(rng, chords, beat, rng.integers(48, 66), "held")),
        (0.8, rng.choice(BASSES), bass),
        (0.65, DRUMS, _drum_part(rng, beat)),
    ]
    backing = [Part(program, tones, rng.integers(55, 100)) for odds, program, tones in choices if rng.random() < odds]
    return Piece(lead, backing, ensemble=False)


def _ensemble(rng, scale, chords, beat):
    """Two to four lines that mostly move together, from chord to chord."""
    beat, top, parts = beat * 1.3, rng.integers(66, 78), []
    harmony = [chords[rng.integers(len(chords))] for _ in range(int(SECONDS / beat) + 1)]
    piano = rng.random() < 0.15
    for centre in top - np.array([0, 6, 12, 20])[: rng.choice([2, 3, 4, 4, 4])]:
        tones = []
        for count, classes in enumerate(harmony):
            near = scale[np.isin(scale % 12, classes)]
            pitch = int(near[np.abs(near - centre + rng.uniform(-2.5, 2.5)).argmin()])
            start, end = count * beat + rng.uniform(0, 0.05), (count + 1) * beat - rng.choice([0, 0, 0.04, 0.1])
            if rng.random() < 0.25:
                passing = int(scale[np.searchsorted(scale, pitch) + rng.choice([-1, 1])])
                tones += [(start, start + beat / 2, pitch), (start + beat / 2, end, passing)]
            elif rng.random() < 0.95:
                tones.append((start, end, pitch))
        players = [42, 43, 57, 66, 67, 70, 70] if centre < 57 else SUSTAINED
        parts.append(Part(0 if piano else rng.choice(players), tones, rng.integers(75, 100)))
    return Piece(parts[0], parts[1:], ensemble=True)


def play(bands: list[list[Part]], fonts: list[Path], seconds: float = SECONDS) -> np.ndarray:
    """Each band's sound, shaped (bands, samples). The fonts play equal shares of them."""
    shares = np.array_split(np.arange(len(bands)), len(fonts))
    played = (_play([bands[at] for at in share], font, seconds) for share, font in zip(shares, fonts, strict=True))
    return np.concatenate(list(played))


def _play(bands: list[list[Part]], font: Path, seconds: float) -> np.ndarray:
    events = []
    for slot, parts in enumerate(bands):
        origin = slot * (seconds + GAP_SECONDS)
        for index, part in enumerate(parts):
            channel = 9 if part.program == DRUMS else index
            program = part.kit if part.program == DRUMS else int(part.program)
            events.append((origin, mido.Message("program_change", channel=channel, program=program)))
            events.append((origin + seconds + 0.2, mido.Message("control_change", channel=channel, control=120)))
            for start, end, pitch in (tone for tone in part.tones if tone[0] < seconds - 0.01):
                velocity = int(part.velocity + (7 * pitch + 100 * start) % 15 - 7)
                on = mido.Message("note_on", channel=channel, note=int(pitch), velocity=velocity)
                events += [(origin + start, on), (origin + min(end, seconds) - 0.002, on.copy(velocity=0))]
    track, now = mido.MidiTrack(), 0
    for time, message in sorted(events, key=lambda event: event[0]):
        track.append(message.copy(time=round(time * 1000) - now))
        now += track[-1].time
    with tempfile.TemporaryDirectory() as folder:
        score, sound = Path(folder, "bands.mid"), Path(folder, "bands.wav")
        mido.MidiFile(ticks_per_beat=500, tracks=[track]).save(score)
        options = ["-niq", "-R0", "-C0", "-r", str(2 * RATE), "-O", "float", "-F", sound]
        subprocess.run(["fluidsynth", *options, font, score], check=True, capture_output=True)
        mono = soxr.resample(sf.read(sound, dtype="float32")[0].mean(axis=1), 2, 1)
    slot_size = round((seconds + GAP_SECONDS) * RATE)
    return np.resize(mono, (len(bands), slot_size))[:, : round(seconds * RATE)]


def _smooth(values, seconds):
    window = np.hanning(2 * round(seconds * CONTROL_RATE / 2) + 3)
    return np.convolve(np.pad(values, len(window) // 2, "edge"), window / window.sum(), "valid")


def _wander(rng, size, seconds):
    noise = _smooth(rng.standard_normal(size), seconds)
    return noise / noise.std()


def _sung_pitch(rng, tones, times):
    """Steps smoothed into glides, with overshoot, scoops, falls, vibrato and wobble."""
    steps, extra = np.full(len(times), float(tones[0][2])), np.zeros(len(times))
    depth, speed, previous_end = rng.choice([0.05, 0.2, 0.4, 0.7, 1.1]), rng.uniform(4.5, 7), -1.0
    for start, end, pitch in tones:
        since, inside = times - start, (times >= start - 0.03) & (times < end + 0.03)
        steps[times >= max(start - 0.06, previous_end)] = pitch + rng.normal(0, 0.2)
        growth = np.clip((since - rng.uniform(0, 0.25)) / 0.2, 0, 1)
        ornament = depth * growth * np.sin(2 * np.pi * speed * since)
        if rng.random() < 0.5:
            ornament += rng.normal(-1.2, 1.3) * np.exp(-np.maximum(since, 0) / rng.uniform(0.02, 0.07))
        if rng.random() < 0.3:
            ornament += rng.normal(-1.2, 1.2) * np.exp(np.minimum(times - end, 0) / 0.04)
        extra[inside], previous_end = ornament[inside], end
    glide = _smooth(steps, rng.uniform(0.06, 0.17))
    wobble = rng.uniform(0.04, 0.2) * _wander(rng, len(times), 0.2) + 0.04 * _wander(rng, len(times), 0.03)
    return glide + rng.uniform(0, 0.6) * (glide - _smooth(glide, 0.25)) + _smooth(extra, 0.04) + wobble


def sing(rng: np.random.Generator, tones: list[Tone]) -> tuple[np.ndarray, np.ndarray]:
    """Audio, and its pitch at `CONTROL_RATE`, NaN where no note sounds."""
    times, samples = np.arange(round(SECONDS * CONTROL_RATE)) / CONTROL_RATE, round(SECONDS * RATE)
    pitch, level, hiss = _sung_pitch(rng, tones, times), np.zeros(len(times)), np.zeros(len(times))
    formants, previous = np.tile(VOWELS[0], (len(times), 1)).astype(float), None
    for start, end, note in tones:
        inside = (times >= start) & (times < end)
        level[inside] = rng.uniform(0.5, 1) * np.linspace(1, rng.uniform(0.3, 1.3), inside.sum())
        if note == previous or rng.random() < 0.8:
            consonant = (times >= start - rng.uniform(0.03, 0.09)) & (times < start)
            kind = rng.choice(["nasal", "hiss", "stop"], p=[0.5, 0.3, 0.2])
            level[consonant] *= rng.uniform(0.25, 0.7) * (kind == "nasal")
            hiss[consonant], formants[consonant] = rng.uniform(0.05, 0.4) * (kind == "hiss"), VOWELS[8]
            formants[times >= start] = VOWELS[rng.integers(len(VOWELS))] * rng.uniform(0.9, 1.1, 3)
            formants[times >= rng.uniform(start + 0.1, end + 0.4)] = VOWELS[rng.integers(len(VOWELS))]
        previous = note
    voiced = level > 0
    level = _smooth(level, rng.uniform(0.02, 0.06)) * np.exp(0.15 * _wander(rng, len(times), 0.1))
    hertz = to_hertz(pitch)
    partials = hertz * np.arange(1, min(int(6000 / np.median(hertz)), 40) + 1)[:, None]
    gains = (partials < 7500) * (partials / hertz) ** -rng.uniform(0.7, 1.7) / (1 + (partials / 4500) ** 6)
    tract = np.clip(1 + (np.median(pitch) - 52) / 90, 0.92, 1.25)
    for centre in [*(_smooth(track, 0.07) for track in formants.T), 3400.0, 4300.0]:
        ratio = partials / (centre * tract)
        gains = gains / np.hypot(1 - ratio**2, ratio * (rng.uniform(70, 160) / centre + 0.04))
    gains *= level / np.sqrt((gains**2).sum(axis=0))
    fine = np.arange(samples) / RATE
    cycles = (np.cumsum(np.interp(fine, times, hertz)) / RATE % 1).astype(np.float32)
    ramp = np.linspace(0, 1, RATE // CONTROL_RATE, endpoint=False, dtype=np.float32)
    audio = np.zeros(samples, np.float32)
    for number, gain in enumerate(gains.astype(np.float32), 1):
        envelope = gain[:, None] + np.diff(gain, append=gain[-1])[:, None] * ramp
        audio += envelope.ravel() * np.sin(2 * np.pi * number * cycles + rng.uniform(0, 6))
    breath = np.interp(fine, times, _smooth(hiss, 0.02) + level * 10 ** rng.uniform(-2.5, -1.2))
    audio += breath * np.diff(rng.standard_normal(samples + 1)) / 2
    return audio, np.where(voiced, pitch, np.nan)


def beep(rng: np.random.Generator, tones: list[Tone]) -> np.ndarray:
    """Dead steady tones, from a sine to a sawtooth."""
    audio, partials, slope = np.zeros(round(SECONDS * RATE), np.float32), rng.choice([1, 3, 6, 12]), rng.uniform(0.5, 2)
    for start, end, pitch in tones:
        piece, hertz = audio[round(start * RATE) : round(end * RATE)], to_hertz(pitch)
        seconds = np.arange(len(piece)) / RATE
        fade = np.minimum(np.minimum(seconds, seconds[::-1]) / 0.008, 1)
        for number in range(1, min(partials, int(RATE / 2 / hertz)) + 1):
            piece += fade * np.sin(2 * np.pi * number * hertz * seconds) / number**slope
    return audio
