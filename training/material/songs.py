"""Whole songs as a studio would mix them, each role in a stereo stem of its own."""

from collections.abc import Callable

import numpy as np
import soxr
from numpy.random import Generator
from numpy.typing import NDArray

from training.material import RATE, Part, log_uniform, pick, produce
from training.material.compose.grooves import KICKS, SNARES, Song
from training.material.library import Library
from training.material.perform import Take, perform
from training.material.produce import Room, at_level, bell, cut, panned
from training.material.sing import choose_singer, speak

ROLES = ("lead", "backing", "bass", "drums", "other")
_LEVELS = {"lead": 0.5, "backing": -7, "bass": -1, "drums": -1, "other": 0}
"""In dB, while each sounds. Producers keep a band's four sources about equally loud."""


def resampled_excerpt(rng: Generator, audio: NDArray, seconds: float, semitones: float) -> NDArray[np.float32]:
    """Played faster or slower, and repeated if it is too short. Channels come last here."""
    speed, count = 2 ** (semitones / 12), round(seconds * RATE)
    needed = round(count * speed) + 64
    first = rng.integers(len(audio) - needed if len(audio) > 2 * needed else len(audio))
    return soxr.resample(audio.take(np.arange(first, first + needed), axis=0, mode="wrap"), speed, 1, "MQ")[:count]


def _voice(rng: Generator, audio: NDArray, role: str) -> NDArray[np.float32]:
    presence, air = bell(log_uniform(rng, 2000, 5000), rng.uniform(0, 10), 0.6), bell(11000, rng.uniform(0, 14), 0.5)
    audio = produce.equalised(rng, audio, 3.5, cut("high", log_uniform(rng, 70, 260)), presence, air)
    if rng.random() < 0.85:
        audio = produce.compressed(rng, audio)
    if rng.random() < 0.25:  # a strained voice, or a driven preamplifier
        audio = produce.saturated(audio, rng.uniform(-8, 6), rng.uniform(0, 0.4))
    if role == "backing":
        return panned(audio, rng.uniform(-1, 1))
    return (
        produce.widened(rng, audio, rng.uniform(0.05, 0.5))
        if rng.random() < 0.2
        else panned(audio, rng.normal(0, 0.03))
    )


def _bass(rng: Generator, audio: NDArray) -> NDArray[np.float32]:
    if rng.random() < 0.35:
        audio = at_level(audio) + at_level(produce.saturated(audio, rng.uniform(0, 20), 0.3), rng.uniform(-12, 4))
    weight = bell(log_uniform(rng, 45, 110), rng.uniform(0, 15), 0.7)
    audio = produce.equalised(
        rng, audio, 4, weight, cut("low", log_uniform(rng, 180, 9000)), cut("high", rng.uniform(20, 55))
    )
    audio = produce.compressed(rng, audio) if rng.random() < 0.8 else audio
    return (
        produce.widened(rng, audio, rng.uniform(0, 0.3)) if rng.random() < 0.1 else panned(audio, rng.normal(0, 0.02))
    )


def _drum(rng: Generator, take: Take) -> NDArray[np.float32]:
    """A kick and a snare stay in the middle. Their strokes keep their level."""
    keys, before = {stroke.key for stroke in take.part.strokes}, produce.loudness(take.audio)
    if keys <= set(KICKS):
        tone = [bell(rng.uniform(45, 100), rng.uniform(0, 10), 1.2), bell(3500, rng.uniform(-4, 12), 0.7)]
    else:
        tone = [
            cut("high", log_uniform(rng, 50, 160 if keys & set(SNARES) else 500)),
            bell(8000, rng.uniform(-6, 5), 0.5),
        ]
    audio = produce.equalised(rng, take.audio, 4, *tone)
    audio = at_level(produce.compressed(rng, audio) if rng.random() < 0.5 else audio) * before
    if keys <= {*KICKS, *SNARES}:
        return panned(audio, rng.normal(0, 0.03))
    return produce.widened(rng, audio, rng.uniform(0, 1)) * panned(np.array(2**0.5, np.float32), rng.normal(0, 0.35))


def _instrument(rng: Generator, take: Take, side: float | None = None) -> NDArray[np.float32]:
    audio, group = take.audio, take.part.group
    if group == "distorted" and not take.amplified:
        audio = produce.amplified(rng, audio, rng.uniform(6, 34))
    elif rng.random() < {"guitar": 0.4, "organ": 0.3, "keys": 0.15, "synthesiser": 0.15}.get(group, 0):
        audio = produce.amplified(rng, audio, rng.uniform(-14, 6))
    audio = produce.equalised(
        rng, audio, 5, cut("high", log_uniform(rng, 30, 180)), bell(5000, rng.uniform(-4, 8), 0.4)
    )
    audio = produce.compressed(rng, audio) if rng.random() < 0.4 else audio
    if side is None and rng.random() < 0.45:
        return produce.widened(rng, audio, rng.uniform(0.2, 1))
    return panned(audio, pick(rng, [0, 0.3, 1]) * rng.uniform(-1, 1) if side is None else side)


def produced_track(rng: Generator, part: Part, play: Callable[[Part], Take]) -> NDArray[np.float32]:
    """In stereo, through the effects that suit it, at its level. A guitar may be played twice."""
    take = play(part)
    if part.role == "drums":
        return _drum(rng, take) * np.float32(10 ** (part.level / 20))
    if part.role == "bass":
        stereo = _bass(rng, take.audio)
    elif part.group == "singer":
        stereo = _voice(rng, take.audio, part.role)
    elif rng.random() < {"distorted": 0.6, "guitar": 0.25}.get(part.group, 0):  # played twice, for left and right
        side = rng.uniform(0.5, 1)
        stereo = at_level(_instrument(rng, take, -side)) + at_level(_instrument(rng, play(part), side))
    else:
        stereo = _instrument(rng, take)
    if part.role == "other" and rng.random() < 0.12:
        stereo = stereo + produce.echoes(rng, stereo) * np.float32(rng.uniform(0.1, 0.5))
    return at_level(stereo, part.level)


def _recorded_tracks(rng: Generator, library: Library, seconds: float) -> dict[str, NDArray]:
    """Real takes and produced stems for some roles. They are not in the song's key or tempo."""
    tracks = {}
    for role, odds in {"lead": 0.1, "backing": 0.08, "bass": 0.03, "drums": 0.2, "other": 0.15}.items():
        loops = [loop.audio for loop in library.loops if loop.role == role]
        if loops and rng.random() < odds:
            layers = [
                resampled_excerpt(rng, pick(rng, loops), seconds, rng.uniform(-4, 4)).T
                for _ in range(1 + 2 * (role == "drums"))
            ]
            tracks[role] = produce.equalised(rng, sum(layers[1:], layers[0]), 3)
    if rng.random() < 0.08:
        tracks["lead"] = _voice(rng, speak(rng, library.singers, seconds), "lead")
    if "lead" not in tracks and rng.random() < 0.42:
        singer = choose_singer(rng, library.singers)
        tracks["lead"] = _voice(rng, resampled_excerpt(rng, singer.audio, seconds, rng.uniform(-3, 4)), "lead")
    return tracks


def mix_song(rng: Generator, library: Library, seconds: float) -> NDArray[np.float32]:
    """Shaped (ROLES, 2, samples). The song is their sum, and has about unit loudness."""
    stems, tuning = np.zeros((len(ROLES), 2, round(seconds * RATE)), np.float32), rng.normal(0, 0.15)
    recorded = _recorded_tracks(rng, library, seconds)
    for role, stereo in recorded.items():
        stems[ROLES.index(role)] = at_level(stereo)
    for part in Song(rng, seconds, classical=False).excerpt().parts:
        if part.strokes and (part.role not in recorded or part.role == "other"):
            stems[ROLES.index(part.role)] += produced_track(
                rng, part, lambda one: perform(rng, library, one, seconds, tuning)
            )
    hall = Room(rng, log_uniform(rng, 0.5, 3)).reverberation()
    for role, stem in zip(ROLES, stems, strict=True):
        if produce.loudness(stem) < 1e-6:
            stem[:] = 0
            continue
        if role == "drums":
            booth = Room(rng, log_uniform(rng, 0.2, 1)).reverberation()
            room = produce.convolved(produce.filtered(stem.sum(axis=0), cut("high", log_uniform(rng, 40, 300))), booth)
            stem += room * np.float32(log_uniform(rng, 0.04, 0.6))
            stem[:] = produce.compressed(rng, stem) if rng.random() < 0.6 else stem
            stem[:] = produce.saturated(stem, rng.uniform(-16, -4)) if rng.random() < 0.3 else stem
        if role in ("lead", "backing") and rng.random() < 0.35:
            stem += produce.echoes(rng, stem) * np.float32(log_uniform(rng, 0.04, 0.3))
        if rng.random() < {"bass": 0.05, "drums": 0.3}.get(role, 0.8):
            send = produce.filtered(stem.sum(axis=0), cut("high", log_uniform(rng, 80, 400), 1))
            stem += produce.convolved(send, hall) * np.float32(
                log_uniform(rng, 0.05, 0.25 if role == "drums" else 0.55)
            )
        stem[:] = at_level(stem, rng.normal(_LEVELS[role], 2.5))
    stems[-1] += produce.filtered(rng.standard_normal(stems[0].shape, np.float32), cut("low", 3000, 1)) * log_uniform(
        rng, 1e-4, 5e-3
    )
    if rng.random() < 0.5:  # the master's limiter, which every stem feels
        stems *= produce.compressor_gain(rng, stems.sum(axis=0), rng.uniform(3, 10), 0.002)
    return stems / np.float32(produce.loudness(stems.sum(axis=0)))
