"""A random ensemble in a random room: each part's true sound, and its notes as an aligner would give them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter, oaconvolve

from training.refiner import SAMPLES, SECONDS, players, scores
from training.refiner.players import DRUMS, Font
from training.refiner.rooms import Room
from workstation.music import Instrument, Note

# General MIDI programs, by the highest centre pitch that they are given.
_STRINGS = {52: [42, 42, 43], 62: [41, 42], 99: [40, 40, 41]}
_BRASS = {48: [58, 57], 62: [57, 60], 99: [56, 56, 59, 60]}
_WOODWIND = {54: [70, 70, 67], 63: [65, 66, 69, 71], 99: [64, 65, 68, 71, 71, 73]}
_STRUCK = [0, 0, 0, 0, 1, 4, 6, 24, 25, 46]
_KINDS = {"choir": 0.33, "strings": 0.19, "brass": 0.11, "mixed": 0.3, "song": 0.07}


class Ensemble(NamedTuple):
    sources: np.ndarray
    """Shaped (2 * stems, samples, channels): the even and the odd notes of each stem."""
    noise: np.ndarray
    notes: list[Note]
    source_of: list[int]
    """For each note, its row in `sources`."""
    instruments: dict[str, Instrument]


def _singers(rng, tones, syllables, count, vibrato):
    voices = []
    for _ in range(count):
        own = players.performed(rng, tones, 0.02 * (count > 1) + 1e-3, 1)
        style = {"vibrato": vibrato * rng.uniform(0.3, 1.5), "unsteady": rng.uniform(0.1, 0.32)}
        voice = players.coloured(rng, players.sung(rng, own, syllables, **style), 1.5)
        voices.append(voice * np.exp(rng.normal(0, 0.3)))
    return sum(voices)


def _instrumentalists(rng, tones, program, count, fonts):
    bowed, voices = program in range(40, 44), []
    for _ in range(count):
        own = players.performed(rng, tones, 0.015 * (count > 1) + 1e-3, 1)
        vibrato = rng.choice([0, 0.08, 0.15, 0.25]) if bowed else rng.choice([0, 0, 0, 0.05, 0.15])
        style = {"vibrato": vibrato, "unsteady": np.exp(rng.uniform(np.log(0.02 + 0.02 * bowed), np.log(0.12)))}
        if rng.random() < 0.6:
            audio = players.sampled(rng, own, fonts[rng.integers(len(fonts))], program, **style)
        else:
            audio = players.blown_or_bowed(rng, own, hollow=program == 71, **style)
        voices.append(players.with_body(rng, audio, rng.uniform(0.5, 3) if bowed else rng.uniform(0, 0.5)))
    return sum(voices)


def parts(rng, fonts, harmony, spread=0.022):
    """Each part's instrument, written and played tones, and dry sound. `spread` is that of the timing, in seconds."""
    kind = rng.choice(list(_KINDS), p=list(_KINDS.values()))
    count = {"song": 1, "choir": rng.choice([2, 3, 4, 4, 4, 4, 5])}.get(kind, rng.choice([2, 3, 4, 4, 4, 5]))
    top = rng.uniform(66, 73) if kind == "choir" else rng.uniform(55, 72) if kind == "song" else rng.uniform(66, 80)
    centres = top - rng.uniform(4, 7) * np.arange(count) - rng.uniform(0, 6) * (np.arange(count) == count - 1)
    homophonic, legato, vibrato = rng.random() < 0.6, rng.choice([0.3, 0.8, 0.95]), rng.choice([0.1, 0.25, 0.25, 0.6])
    section = rng.choice([1, 1, 2, 2, 4]) if kind == "choir" else rng.choice([1] * 6 + [3]) if kind == "strings" else 1
    syllables = None
    for place, centre in enumerate(np.maximum(centres, 41)):
        written = scores.line(rng, harmony, centre, homophonic=homophonic, lowest=0 < place == count - 1)
        tones = players.performed(rng, written, spread, legato) if written else [(1.0, 2.0, round(centre))]
        if kind in ("choir", "song"):
            syllables = syllables if syllables and homophonic else players.lyrics(rng, tones)
            yield (
                Instrument(52, voice=True),
                written,
                tones,
                _singers(rng, tones, syllables, section, vibrato * (1 + (count == 1))),
            )
        else:
            family = {"strings": _STRINGS, "brass": _BRASS}.get(kind) or [_STRINGS, _BRASS, _WOODWIND, _WOODWIND][
                rng.integers(4)
            ]
            program = int(rng.choice(next(programs for most, programs in family.items() if centre <= most)))
            yield Instrument(program), written, tones, _instrumentalists(rng, tones, program, section, fonts)
    font = fonts[rng.integers(len(fonts))]
    if kind == "song" or (count <= 3 and rng.random() < 0.6):
        program, tones = int(rng.choice(_STRUCK)), scores.chords(rng, harmony)
        yield Instrument(program), tones, tones, players.sampled(rng, tones, font, program)
        if rng.random() < 0.25:
            tones = scores.beat_pattern(rng, harmony)
            yield Instrument(drums=True), tones, tones, players.sampled(rng, tones, font, DRUMS)


def _aligned(rng, tones, reverberation):
    """Starts and ends with an aligner's errors, which a room makes larger and later."""
    late, spread = rng.uniform(0, 0.02) * reverberation, rng.uniform(0.008, 0.025) + 0.008 * reverberation
    starts = np.array([tone[0] for tone in tones]) + late + spread * rng.standard_t(3, len(tones)).clip(-8, 8)
    for index, (start, end, _) in enumerate(tones):
        joined = (
            index + 1 < len(tones)
            and tones[index + 1][0] > start + 0.02
            and tones[index + 1][0] - end < rng.uniform(0, 0.1 + 0.15 * reverberation)
        )
        found = starts[index + 1] if joined else end + rng.normal(0.02, 0.04) + rng.uniform(0, 0.1) * reverberation
        yield starts[index], max(found, starts[index] + 0.04)


def ensemble(seed: int, fonts: Sequence[Font]) -> Ensemble:
    rng = np.random.default_rng(seed)
    setting = rng.choice(["dry", "close", "hall"], p=[0.2, 0.27, 0.53])
    seconds = rng.uniform(0.7, 2.4) if setting == "hall" else rng.uniform(0.15, 0.6)
    direct_db = {"dry": rng.uniform(15, 35), "close": rng.uniform(-3, 14), "hall": rng.uniform(-11, 7)}[setting]
    room = Room(rng, seconds, direct_db, 1 + (rng.random() < {"dry": 0.2, "close": 0.5, "hall": 0.85}[setting]))
    places = [room.response() for _ in range(rng.choice([1, 3, 6, 6]))]
    sources, notes, source_of, instruments, balance = [], [], [], {}, rng.uniform(1, 5)
    shared_colour = rng.uniform(0, 3)
    for index, (instrument, _, tones, dry) in enumerate(parts(rng, fonts, scores.Harmony(rng))):
        response = places[index % len(places)][:, :: -1 if index // len(places) % 2 else 1]
        dry = players.coloured(rng, dry, rng.uniform(0, 3))
        dry = players.coloured(np.random.default_rng(seed), dry, shared_colour)
        dry *= 10 ** (rng.normal(0, balance) / 20) / (dry.std() + 1e-6)
        sources += [oaconvolve(half[:, None], response, axes=0)[:SAMPLES] for half in dry]
        instruments[stem := f"part{index}"] = instrument
        for place, (start, end) in enumerate(_aligned(rng, tones, seconds * (setting == "hall"))):
            if start < SECONDS + 0.1:
                notes.append(Note("", stem, tones[place][2], float(start), float(end)))
                source_of.append(2 * index + place % 2)
    noise = lfilter([1], [1, -rng.uniform(0.8, 0.995)], rng.standard_normal(sources[0].shape), axis=0)
    noise *= np.std(sum(sources)) / noise.std() * 10 ** rng.uniform(-3, -1.4)
    scale = 0.05 / np.std(sum(sources))
    return Ensemble(
        np.float32(scale) * np.array(sources, np.float32), np.float32(scale * noise), notes, source_of, instruments
    )
