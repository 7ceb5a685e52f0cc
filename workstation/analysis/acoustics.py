"""The room and the noise floor of a whole recording, cached, and put into words."""

from collections.abc import Iterable
from itertools import islice, takewhile

import numpy as np

from workstation.analysis.cache import Cache, Entry, digest
from workstation.analysis.recording import Recording
from workstation.analysis.versions import code_version
from workstation.instruments import family_of
from workstation.separate.acoustics import DECAY_HERTZ, Acoustics, estimate_acoustics
from workstation.separate.base import Block
from workstation.separate.diffuseness import diffuse_share

EXCERPTS, EXCERPT_SECONDS = 6, 15.0
"""A longer recording is sampled, its two ends included, since they often hold the room alone."""
MUCH_REVERBERATION = 0.4
"""Measured rooms read above this. A low share is not reported, since notes that end too late give one too."""


def acoustics_of(recording: Recording, cache: Cache) -> Acoustics:
    def estimate() -> Entry:
        count = min(int(np.ceil(recording.seconds / EXCERPT_SECONDS)), EXCERPTS)
        length = min(round(EXCERPT_SECONDS * recording.rate), recording.samples // max(count, 1))
        starts = np.linspace(0, recording.samples - length, count).astype(int).tolist()
        found = estimate_acoustics((recording.read(start, start + length) for start in starts), recording.rate)
        return {name: np.array(values) for name, values in found._asdict().items()}

    entry = cache.fetch(digest("acoustics", recording.key, code_version(__name__)), estimate)
    return Acoustics(**{name: tuple(values.tolist()) for name, values in entry.items()})


def describe_room(acoustics: Acoustics, blocks: Iterable[Block]) -> list[str]:
    """Nothing, unless the room rings for longer than the instruments do."""
    if not acoustics.reverberant:
        return []
    low, middle, high = (f"{seconds:.1f} s" for seconds in acoustics.decay_at(np.array(DECAY_HERTZ)))
    decay = f"for about {middle} ({low} in the bass, {high} in the treble)"
    # Without held notes that stop in the clear, a room cannot be told from a pedal or a band that plays on.
    if (share := diffuse_share(takewhile(_shows_the_room, islice(blocks, EXCERPTS)))) is None:
        return [f"Sounds ring on {decay}, in the room or in the instruments. Each note keeps its tail."]
    amount = ", and much of the sound is reverberation" if share > MUCH_REVERBERATION else ""
    return [f"The room rings {decay}{amount}. Each note keeps its tail."]


def _shows_the_room(block: Block) -> bool:
    return not block.accompanied and not (
        block.notes and all(family_of(one).struck for one in block.instruments.values())
    )
