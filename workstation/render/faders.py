"""The faders of a mix: one for each stem, or for each part of a stem that is split."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from workstation.dsp.audio import Audio
from workstation.errors import suggest
from workstation.project.document import KeyPath
from workstation.project.performance import Performance
from workstation.project.settings import SPLIT_PARTS, Gain, StemSettings
from workstation.render.points import Points, along


class Fader(NamedTuple):
    stem: str
    part: str | None = None
    """Which of the stem's harmonic, percussive and noise parts, if it is split."""
    gain: float = 0.0
    envelopes: tuple[Points, ...] = ()
    """Seconds and decibels, joined by straight lines and added to `gain`."""
    pan: float = 0.0
    silent: bool = False

    @property
    def neutral(self) -> bool:
        return not (self.gain or self.envelopes or self.pan or self.silent)

    def apply(self, audio: Audio, start: int, rate: int) -> Audio:
        """`audio`, which begins at sample `start` of the mix, after this fader."""
        if self.silent:
            return np.zeros_like(audio)
        for points in self.envelopes:
            decibels = along(points, np.arange(start, start + len(audio)) / rate)
            audio = audio * (10 ** (decibels / 20)).astype(np.float32)[:, None]
        return at_level(audio, self.gain, self.pan)


def at_level(audio: Audio, gain: float, position: float) -> Audio:
    if position and audio.shape[1] > 1:
        from workstation.transform.level import pan

        audio = pan(audio, position)
    return audio * np.float32(10 ** (gain / 20)) if gain else audio


def make_faders(
    stems: Sequence[str],
    settings: Mapping[str, StemSettings],
    performance: Performance,
    report: Callable[[KeyPath, str], None],
) -> dict[str, Fader]:
    """Faders by the name that their audio goes by. A part obeys its own settings and its stem's."""
    layers: dict[str, tuple[str, str | None]] = {}
    for stem in stems:
        if stem in settings and settings[stem].split:
            if taken := {f"{stem}_{part}" for part in SPLIT_PARTS} & set(stems):
                report(["stems", stem, "split"], f"a stem called '{min(taken)}' exists already")
            layers |= {f"{stem}_{part}": (stem, part) for part in SPLIT_PARTS}
        else:
            layers[stem] = stem, None
    for name, own in settings.items():
        if name not in stems and name not in layers:
            whole, _, part = name.rpartition("_")
            unsplit = whole in stems and part in SPLIT_PARTS
            advice = f"Give '{whole}' split: hpr first." if unsplit else suggest(name, [*stems, *layers])
            report(["stems", name], f"no stem '{name}'. {advice}")
        elif name not in stems and (own.split or own.mosaic):
            report(["stems", name], f"a part takes no split or mosaic. Give that to '{layers[name][0]}'")
    envelopes = {
        name: _envelope(own.gain, performance, ["stems", name, "gain"], report) for name, own in settings.items()
    }
    soloing, faders = any(own.solo for own in settings.values()), {}
    for name, (stem, which) in layers.items():
        chain = {link: settings[link] for link in (stem, name) if link in settings}
        faders[name] = Fader(
            stem,
            which,
            gain=sum(own.gain for own in chain.values() if not isinstance(own.gain, tuple)),
            envelopes=tuple(envelopes[link] for link in chain if envelopes[link]),
            pan=min(max(sum(own.pan for own in chain.values()), -1), 1),
            silent=any(own.mute for own in chain.values()) or (soloing and not any(own.solo for own in chain.values())),
        )
    return faders


def make_master_fader(gain: Gain, performance: Performance, report: Callable[[KeyPath, str], None]) -> Fader:
    """That of `mix.gain`, which comes after all the others."""
    points = _envelope(gain, performance, ["mix", "gain"], report)
    return Fader("", gain=0.0 if isinstance(gain, tuple) else gain, envelopes=(points,) if points else ())


def _envelope(line: Gain, performance: Performance, key: KeyPath, report: Callable[[KeyPath, str], None]) -> Points:
    if not isinstance(line, tuple):
        return ()
    try:
        # Whether a bar comes before a time depends on the bar lines, which can be corrected.
        points = tuple(sorted((performance.time_of(place), gain) for place, gain in line))
    except ValueError as error:
        report(key, str(error))
        return ()
    for (before, _), (after, _) in pairwise(points):
        if after == before:
            report(key, f"two points fall at {after:g} s. Keep one")
    return points if any(gain for _, gain in points) else ()
