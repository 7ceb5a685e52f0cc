"""Recordings whose notes are known, at the rate of analysis: players in a room, bands, and a lead with its backing."""

import re
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import soxr
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import oaconvolve

from training.material import RATE, Part, log_uniform, pick, produce
from training.material.compose import passages
from training.material.compose.grooves import LEAD_GROUPS, Song
from training.material.library import Library
from training.material.perform import Take, oscillate, perform
from training.material.produce import Room, at_level
from training.material.sing import control_times, recorded_phrase, speak
from training.material.songs import produced_track, resampled_excerpt
from workstation.music import Instrument

ANALYSIS_RATE = 16000
UNSURE_OCTAVE = ("organ", "synthesiser")
"""Groups in which some patches sound an octave from their written pitch."""
_PROGRAMS = {"piano": 0, "keys": 4, "guitar": 25, "bowed": 41, "section": 48, "singer": 52, "choir": 52, "wind": 65}
_SETTINGS = {"dry": ((0.15, 0.6), (15, 35)), "close": ((0.15, 0.7), (-4, 14)), "hall": ((0.7, 2.5), (-11, 7))}
"""The ranges of the reverberation time, and of the direct sound over the reverberation in dB."""


def downsampled(audio: NDArray) -> NDArray[np.float32]:
    return soxr.resample(np.asarray(audio.T, np.float32), RATE, ANALYSIS_RATE).T


class Stage:
    """A room with one microphone or two, in a setting drawn by the `odds` of dry, close and hall."""

    def __init__(self, rng: Generator, odds: Sequence[float], channels: int = 1) -> None:
        self.setting = list(_SETTINGS)[rng.choice(len(_SETTINGS), p=odds)]
        self.seconds, self._direct_db = (rng.uniform(*limits) for limits in _SETTINGS[self.setting])
        self._room, self._channels = Room(rng, self.seconds), channels
        self._swell = rng.uniform(1e-4, 0.03) * self.seconds
        self._microphone = produce.microphone(rng, rng.uniform(1, 5))

    def place(self) -> NDArray[np.float32]:
        """The response from somewhere on it, shaped (channels, samples) at `ANALYSIS_RATE`."""
        response = self._room.response(self._direct_db)
        late = response[:, RATE // 300 :]  # in a large hall the reverberation swells before it decays
        late *= 1 - 0.8 * np.exp(-np.arange(late.shape[1]) / RATE / self._swell)
        response = response if self._channels == 2 else response.sum(axis=0, keepdims=True)
        response = downsampled(produce.filtered(np.pad(response, ((0, 0), (64, 0))), self._microphone))[:, 24:]
        return response / np.linalg.norm(response)

    def heard(self, dry: NDArray, place: NDArray | None = None) -> NDArray[np.float32]:
        """Mono sound at `RATE` as it arrives from `place`, or from a new one, at the same level."""
        low = downsampled(dry)
        wet = oaconvolve(low[None], self.place() if place is None else place, axes=1)[:, 8 : 8 + len(low)]
        return wet * (low.std() / (wet.std() + 1e-9))


def hiss(rng: Generator, like: NDArray) -> NDArray[np.float32]:
    """A recording's own noise, for audio shaped (channels, samples) or (samples,)."""
    level = like.std() * 10 ** rng.uniform(-3, -1.3) + 1e-6
    return np.float32(level) * produce.noise(rng, like.size).reshape(like.shape)


def released(rng: Generator, mono: NDArray) -> NDArray[np.float32]:
    """With noise, and at times compressed or coded."""
    mono = mono + hiss(rng, mono)
    mono = produce.compressed(rng, mono) if rng.random() < 0.15 else mono
    return produce.encoded(rng, mono[None], ANALYSIS_RATE)[0] if rng.random() < 0.15 else mono


def play(rng: Generator, library: Library, part: Part, seconds: float, tuning: float) -> Take:
    """By all its players, each with a pitch and timing of their own, at its level. The strokes are the first's."""
    takes = [perform(rng, library, part, seconds, tuning) for _ in range(part.players)]
    audio = np.sum([at_level(take.audio, rng.normal(0, 2)) for take in takes], axis=0)
    if part.group == "distorted" and not takes[0].amplified:
        if rng.random() < 0.5:
            audio = produce.amplified(rng, audio, rng.uniform(0, 30))
        else:  # a fuzz box, which passes the low notes and so makes the strongest difference tones
            fuzz = produce.saturated(audio, rng.uniform(-3, 20), pick(rng, [0, 0, 0.3]))
            audio = produce.filtered(fuzz, produce.cut("high", rng.uniform(40, 110)), produce.cut("low", 5000))
    elif part.group == "bowed":  # a body's resonances, which turn vibrato into a flutter of the partials
        modes = (produce.bell(log_uniform(rng, 200, 4000), rng.normal(0, 4), rng.uniform(4, 16)) for _ in range(6))
        audio = produce.filtered(audio, *modes)
    return takes[0]._replace(audio=at_level(audio, part.level))


def band(
    rng: Generator, library: Library, parts: Sequence[Part], seconds: float, tuning: float
) -> tuple[NDArray[np.float32], list[Take]]:
    """The parts through a studio's effects, in mono at `RATE`, and the takes that were played."""
    mono, takes = np.zeros(round(seconds * RATE), np.float32), []

    def record(part: Part) -> Take:
        takes.append(perform(rng, library, part, seconds, tuning))
        return takes[-1]

    for part in parts:
        mono += produced_track(rng, part, record).sum(axis=0) if part.strokes else 0
    return mono, takes


def drummer(rng: Generator, seconds: float) -> Part:
    """A song's whole kit as one part."""
    kit = [part for part in Song(rng, seconds, classical=False).excerpt().parts if part.group == "drums"]
    strokes = [stroke._replace(level=stroke.level + part.level) for part in kit for stroke in part.strokes]
    return Part("drums", sorted(stroke._replace(end=stroke.start + 0.1) for stroke in strokes), rng.normal(-8, 4))


def chamber_music(rng: Generator, seconds: float, keyboard_odds: float = 0.0) -> list[Part]:
    """What people bring with its score: choirs, quartets, sonatas, songs, and perhaps a piano or a guitar alone."""
    odds: dict = {partial(passages.ensemble, choir_odds=0.42): 0.76, passages.accompanied: 0.24}
    parts = passages.compose(rng, seconds, odds | {passages.piano: keyboard_odds, passages.guitar: keyboard_odds / 3})
    return parts + [drummer(rng, seconds)] * (not parts[-1].melodic and rng.random() < 0.15)


def instrument_of(take: Take) -> Instrument:
    """As a score would name it."""
    group, number = take.part.group, re.fullmatch(r"[A-Z].*-(\d+)", take.patch)  # a sound font's patch
    if group == "drums":
        return Instrument(drums=True)
    return Instrument(int(number[1]) if number else _PROGRAMS[group], voice=group in ("singer", "choir"))


def without_notes(rng: Generator, library: Library, seconds: float) -> NDArray[np.float32]:
    """Talk or noise, at `RATE`."""
    talk = rng.random() < 0.75
    return at_level(speak(rng, library.singers, seconds) if talk else produce.noise(rng, round(seconds * RATE)))


class LeadMix(NamedTuple):
    """Its audio is mono at `ANALYSIS_RATE`."""

    lead: NDArray[np.float32]
    backing: NDArray[np.float32]
    takes: list[Take]
    """The lead's comes first, and always has a pitch. A real singer's has no strokes."""
    tuning: float
    complete: bool
    """Whether the takes hold every note of the backing."""


def _song_parts(rng: Generator, seconds: float, *, sung: bool) -> list[Part]:
    """The lead first. An instrument may play against a singer, or double them as a karaoke track's guide does."""
    while True:
        parts = Song(rng, seconds, classical=rng.random() < 0.5).excerpt().parts
        if tunes := [part for part in parts if part.melodic and part.role != "backing" and len(part.strokes) > 1]:
            break
    tune = max(tunes, key=lambda part: (part.group == "singer", part.level))
    others = [part for part in parts if part is not tune and (sung or not (part.melodic or part.group == "singer"))]

    def moved(shift: int) -> list:
        return [stroke._replace(key=stroke.key + shift) for stroke in tune.strokes]

    centre = np.median([stroke.key for stroke in tune.strokes])
    if not sung:
        group = pick(rng, LEAD_GROUPS) if tune.group == "singer" else tune.group
        return [tune._replace(group=group, role="other", strokes=moved(12 * (centre < 58))), *others]
    shift = 12 * round((np.clip(rng.normal(58, 7), 46, 75) - centre) / 12)
    if rng.random() < 0.25:
        others.append(Part(pick(rng, LEAD_GROUPS), moved(shift + pick(rng, [0, 12, 12])), rng.normal(-3, 4)))
    lead = Part("singer", moved(shift), role="lead", melodic=True, glide=pick(rng, passages.GLIDES))
    return [lead, *(part for part in others if part.role != "lead")]


def _with_pitch(take: Take, seconds: float, tuning: float) -> Take:
    if take.pitch is not None:
        return take
    times = control_times(seconds)
    pitch = np.full(len(times), np.nan)
    for start, end, key, _ in take.part.strokes:
        pitch[(times >= start + 0.005) & (times < end + 0.02)] = key + tuning
    return take._replace(pitch=pitch)


def lead_mix(rng: Generator, library: Library, seconds: float, *, sung: bool) -> LeadMix:
    """A voice or an instrument: over a band, on top of an ensemble, or alone."""
    tuning, in_band = rng.uniform(-0.5, 0.5), rng.random() < (0.78 if sung else 0.45)
    if in_band:
        part, *others = _song_parts(rng, seconds, sung=sung)
    else:
        odds: dict = {passages.solo: 1, passages.accompanied: 1, passages.ensemble: 0.1 if sung else 1.3}
        part, *others = passages.compose(rng, seconds, odds)
        while (part.group in ("singer", "choir")) != sung:
            part, *others = passages.compose(rng, seconds, odds)
    draw = rng.random()
    if sung and draw < 0.45 and (in_band or len(others) < 2):
        take = Take(Part("singer", [], role="lead"), *recorded_phrase(rng, library.singers, seconds))
        others = [other for other in others if other.group != "singer"]
    elif draw > (0.96 if sung else 0.9 if others else 0.75):
        take = oscillate(rng, part, seconds, tuning)
    else:
        take = play(rng, library, part, seconds, tuning)
    lead = take.audio
    if take.part.role == "lead" and rng.random() < 0.5:
        lead = produced_track(rng, take.part, lambda _: take).sum(axis=0)
    loops = [loop for loop in library.loops if loop.role in ("drums", "other", "bass") and in_band]
    loops = [pick(rng, loops) for _ in range(pick(rng, [0, 0, 0, 0, 1, 3]) * bool(loops))]
    if in_band:
        kept = [other for other in others if rng.random() < (0.4 if len(loops) > 1 else 0.95)]
        backing, takes = band(rng, library, kept, seconds, tuning)
        for loop in loops:
            excerpt = resampled_excerpt(rng, loop.audio, seconds, rng.uniform(-4, 4))
            backing += at_level(excerpt.sum(axis=1), rng.normal(0, 3))
        balance = rng.normal(0 if sung else 2, 3.5)
    else:
        takes = [play(rng, library, other, seconds, tuning) for other in others]
        backing = sum((other.audio for other in takes), np.zeros_like(lead))
        balance = rng.normal(1, 2.5) - 10 * np.log10(max(len(others), 1))
    stage = Stage(rng, [0.6, 0.32, 0.08])
    lead = stage.heard(at_level(lead, balance))[0]
    backing = (Stage(rng, [0.45, 0.45, 0.1]) if in_band else stage).heard(at_level(backing))[0]
    unsure = any(loop.role != "drums" for loop in loops) or any(one.part.group in UNSURE_OCTAVE for one in takes)
    return LeadMix(lead, backing, [_with_pitch(take, seconds, tuning), *takes], tuning, not unsure)
