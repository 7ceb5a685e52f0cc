"""Refusing notes that lie thicker than any music's, which would take hours to align, separate or render."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from workstation.errors import RemixError
from workstation.limits import MAX_MEAN_NOTES_AT_ONCE, MAX_NOTES_A_SECOND, MAX_NOTES_AT_ONCE
from workstation.music import Note


def sounding_at_starts(starts: ArrayLike, ends: ArrayLike) -> NDArray:
    """How many notes sound as each one starts, in the order of time."""
    first, last = np.sort(starts), np.sort(ends)
    return np.searchsorted(first, first, "right") - np.searchsorted(last, first, "right")


def check_density(notes: Sequence[Note], file: Path) -> None:
    """A note counts while its key is down. Counting the pedal too would refuse a glissando."""
    if len(notes) <= MAX_NOTES_AT_ONCE:
        return
    starts = np.sort([note.start for note in notes])
    at_once = sounding_at_starts(starts, [note.end for note in notes])
    in_a_second = np.searchsorted(starts, starts + 1) - np.arange(len(starts))
    for count, limit, what in (
        (at_once.max(), MAX_NOTES_AT_ONCE, "sound at once"),
        (at_once.mean(), MAX_MEAN_NOTES_AT_ONCE, "sound at once on average"),
        (in_a_second.max(), MAX_NOTES_A_SECOND, "start within one second"),
    ):
        if count > limit:
            raise RemixError(f"{count:,.0f} notes {what}, and the limit is {limit:,}", file)
