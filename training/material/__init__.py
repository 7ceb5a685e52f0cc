"""Music with known notes and known stems, made of sound that is free for any use.

`compose` writes parts, `perform` plays them on the instruments and singers of a `library.Library`, and `produce` takes
them through amplifiers, compressors and rooms. Every function draws from the generator that it is given, and no other.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

RATE = 32000
"""Of all material. The free recordings hold little above 16 kHz."""

_Option = TypeVar("_Option")


class Stroke(NamedTuple):
    start: float
    end: float
    key: int
    level: float = 0.0
    """In dB."""


class Part(NamedTuple):
    group: str
    """A group of `samples.PROGRAMS`, 'drums' or 'singer'."""
    strokes: list[Stroke]
    level: float = 0.0
    """In dB."""
    role: str = "other"
    """In a band: 'lead', 'backing', 'bass', 'drums' or 'other'."""
    melodic: bool = False
    """Whether it is a tune, one note at a time."""
    glide: float = 1.0
    """A singer's slides between notes take so many times as long as usual."""
    players: int = 1
    """In unison."""


def pick(rng: Generator, options: Sequence[_Option]) -> _Option:
    return options[int(rng.integers(len(options)))]


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def wander(rng: Generator, times: NDArray, seconds: float) -> NDArray:
    """A random line of about unit deviation that turns every `seconds`."""
    knots = np.arange(0, times[-1] + 2 * seconds, seconds)
    return np.interp(times, knots, rng.standard_normal(len(knots)))
