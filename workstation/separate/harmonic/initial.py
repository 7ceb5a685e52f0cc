"""The first guess at a block's notes. Updates are multiplicative, so it also acts as a prior."""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.stft import Stft
from workstation.instruments import DRUM
from workstation.music import to_hertz
from workstation.separate.base import Block
from workstation.separate.cutting import frames_between
from workstation.separate.harmonic.components import CONSONANT, NOBODY, Component
from workstation.separate.harmonic.note_model import MAX_PARTIALS, NoteModel
from workstation.separate.harmonic.peaks import high_share_of
from workstation.separate.harmonic.state import HIGH, LEAKAGE, LOW, NOISE, Floats, NoteFrames, Partials, bounds_of, runs

HIGHEST_HERTZ, HIGHEST_SHARE_OF_RATE = 11_000, 0.48
RESTRIKE_SECONDS = 0.03
"""Notes of one key that begin closer together than this are one sound."""
AFTER_RESTRIKE = 1e-3
RELEASE_DB, STRUCK_DB, STRUCK_RELEASE_DB, DRUM_DB = 200.0, 12.0, 35.0, 100.0
"""Decays, per second. A piano's after its end is slow, because the pedal may be down."""
DIRECT_DROP_DB = 4.0
"""By how much a sound falls when its direct part stops, before it decays with the room. Chosen in measured rooms."""
ROOM_TAIL = 0.75
"""Of the reverberation time: a tail is followed until it is 45 dB down."""
CONSONANT_EDGE = 0.05
KNEE_DB, KNEE_SLOWING = 30.0, 5.0
"""Some 30 dB down, a decay slows by this factor, so that a longer tail can still be found."""
HIGH_DECAY, NOISE_DECAY, STRUCK_NOISE = 2.0, 8.0, 0.03
"""How much faster a struck note's high partials and its noise die, per second, and the level of that noise."""
EARLY_POWER, LATE_SECONDS = 0.05, 0.03
"""Allowances for errors in a note's start and end."""
BODY_LEAKAGE, ATTACK_LEAKAGE, RELEASE_LEAKAGE, BODY_NOISE = 0.001, 0.03, 0.01, 0.1
ROLL_OFF_HERTZ = (700.0, 3000.0)
"""Partials fall as 1/number in power, and by 6 dB an octave more above each of these."""
WEAK_PARTIALS = {2: 0.02, 4: 0.1}
FIRST_SPREAD = 0.01


def initial_model(block: Block, components: list[Component], stft: Stft) -> NoteModel:
    notes, window = [component.note for component in components], stft.size / block.rate
    restrikes, ringing = _restrikes(components), ROOM_TAIL * block.acoustics.reverberation_seconds
    spans = [
        frames_between(
            block,
            stft,
            note if owner == NOBODY else block.notes[owner],
            note.start - family.lead_seconds - window / 2,
            min(
                note.sounding_end + max(family.tail_seconds, ringing * block.acoustics.reverberant),
                restrike + window / 2,
            ),
        )
        for (note, family, owner), restrike in zip(components, restrikes, strict=True)
    ]
    counts = np.array([len(span) for span in spans])
    owner, place = runs(counts)
    frame = place + np.array([span.start for span in spans])[owner] - stft.frames(0).start
    written = to_hertz(np.array([note.pitch for note in notes]) + block.tuning / 100) * window
    f0 = written[owner].astype(np.float32)
    frames = NoteFrames(bounds_of(counts), owner, frame, f0, FIRST_SPREAD * f0, np.empty((len(owner), 4), np.float32))
    stem = np.unique([note.stem for note in notes], return_inverse=True)[1]
    key = np.unique(np.c_[stem, written], axis=0, return_inverse=True)[1].ravel()
    start, end = np.array([note.start for note in notes]), np.array([note.sounding_end for note in notes])
    guided = np.array([note.stem in block.guides for note in notes])
    partials = _initial_partials(block, components, counts > 0)
    model = NoteModel(block, stft, components, stem, key, start, end, written, guided, frames, partials)
    frames.gain[:] = _initial_gains(model, restrikes)
    _follow_curves(model)
    return model


def _restrikes(components: list[Component]) -> NDArray:
    """When each note's string or pipe is next sounded, which ends its ringing. Both hands share a piano's strings."""
    times = np.full(len(components), np.inf)
    later: dict[tuple[str, float], float] = {}
    for index, (note, family, _) in sorted(enumerate(components), key=lambda item: -item[1].note.start):
        source = (note.stem.removesuffix("_left").removesuffix("_right"), note.pitch)
        following = later.get(source, np.inf)
        if following > note.start + RESTRIKE_SECONDS:
            times[index] = following if family.inharmonic or family is DRUM else max(following, note.end)
        later[source] = note.start
    return times


def _step_response(windows: NDArray) -> NDArray:
    """The power that a Hann frame shows of a tone that began this many windows before its centre."""
    inside = np.clip(windows, -0.5, 0.5)
    return (inside + 0.5 + np.sin(2 * np.pi * inside) / (2 * np.pi)) ** 2


def _pulse_response(windows: NDArray) -> NDArray:
    """Roughly the same for a click."""
    return np.exp(-((3 * windows) ** 2))


def _initial_gains(model: NoteModel, restrikes: NDArray) -> Floats:
    note, times, window = model.notes.note, model.times, model.window_seconds
    struck, drum = model.struck[note], model.drum[note]
    age, past = times - model.start[note], np.maximum(times - model.end[note] - LATE_SECONDS, 0)
    since = np.maximum(age, 0)
    rise = _step_response(age / window)
    rise += EARLY_POWER * _step_response((age + model.trait("lead_seconds")[note]) / window)
    room_db = np.minimum(model.room_decay_db, RELEASE_DB)[note]
    released = np.minimum(RELEASE_DB * past, DIRECT_DROP_DB + room_db * past)
    fall = np.where(struck, STRUCK_DB * since + np.minimum(STRUCK_RELEASE_DB * past, released), released)
    fall = np.where(drum, np.minimum(DRUM_DB * since, 2 * DIRECT_DROP_DB + room_db * since), fall)
    level = rise * 10 ** (-np.minimum(fall, KNEE_DB + fall / KNEE_SLOWING) / 10)
    level *= _step_response((restrikes[note] - times) / window) + AFTER_RESTRIKE
    attack, release = _pulse_response(age / window), _pulse_response((times - model.end[note]) / window)
    gain = np.empty((len(note), 4), np.float32)
    gain[:, LOW] = level
    gain[:, HIGH] = level * np.where(struck, np.exp(-HIGH_DECAY * since), 1)
    edges = ATTACK_LEAKAGE * attack + RELEASE_LEAKAGE * release * ~struck
    gain[:, LEAKAGE] = np.where(drum, level, BODY_LEAKAGE * level + edges)
    thud = attack + STRUCK_NOISE * level * np.exp(-NOISE_DECAY * since)
    gain[:, NOISE] = np.where(struck, thud, BODY_NOISE * (level + attack))
    consonant = model.consonant[note]
    place = np.clip(age / (model.end - model.start)[note], 0, 1)
    bump = np.where(place > 0.5, 10 ** (-released / 10) * CONSONANT_EDGE, 0) + np.sin(np.pi * place) ** 2
    gain[consonant, LEAKAGE:] = bump[consonant, None]
    gain[consonant, :LEAKAGE] = 0
    return gain + np.float32(1e-9)


def _inharmonicity(pitch: NDArray) -> NDArray:
    """A usual piano's coefficient B: one line in log B for the wound bass strings, and one for the treble."""
    return np.exp(-0.09 * pitch - 6.8) + np.exp(0.0926 * pitch - 13.64)


def _initial_partials(block: Block, components: list[Component], sounding: NDArray) -> Partials:
    families = [component.family for component in components]
    pitches = np.array([component.note.pitch for component in components]) + block.tuning / 100
    fitting = min(HIGHEST_HERTZ, HIGHEST_SHARE_OF_RATE * block.rate) / to_hertz(pitches)
    counts = (
        np.minimum(fitting, MAX_PARTIALS).astype(int)
        * sounding
        * [family not in (DRUM, CONSONANT) for family in families]
    )
    note, place = runs(counts)
    number = place + 1
    hertz, power = number * to_hertz(pitches)[note], 1 / number
    for corner in ROLL_OFF_HERTZ:
        power /= 1 + (hertz / corner) ** 2
    hollow = np.array([family.weak_even_partials for family in families])[note]
    for weak, share in WEAK_PARTIALS.items():
        power[hollow & (number == weak)] *= share
    power /= np.bincount(note, power, len(counts))[note]
    stretch = (_inharmonicity(pitches) * [family.inharmonic for family in families])[note]
    ratio = (number * np.sqrt((1 + stretch * number**2) / (1 + stretch))).astype(np.float32)
    return Partials(bounds_of(counts), note, number, ratio, power.astype(np.float32), high_share_of(number))


def _follow_curves(model: NoteModel) -> None:
    """Start from the stem's pitch track, or else from the note's own curve."""
    frames, times = model.notes, model.times
    for index, (note, _, _) in enumerate(model.components):
        own = slice(frames.bounds[index], frames.bounds[index + 1])
        if note.curve:
            frames.f0[own] = model.expected_f0(index)
        if model.guided[index]:
            guide = model.block.guides[note.stem].between(note.start, note.end)
            if (voiced := np.isfinite(guide.pitches)).any():
                pitches = np.interp(times[own], guide.times[voiced], guide.pitches[voiced])
                frames.f0[own] = to_hertz(pitches) * model.window_seconds
