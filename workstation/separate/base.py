"""What every separator takes and gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from numpy.typing import NDArray

from workstation.dsp.audio import Audio, Clip
from workstation.music import Instrument, Note, PitchCurve
from workstation.separate.acoustics import DRY, Acoustics

REACH_BEFORE, REACH_AFTER = 0.6, 4.0
"""An event is silent before `start - REACH_BEFORE` and after `sounding_end + REACH_AFTER`, in seconds."""

Model = Mapping[str, NDArray]
"""A fitted block: plain numeric arrays, so that it can be stored without pickle."""


@dataclass(frozen=True, eq=False)
class Block:
    """A stretch of the recording with every note that reaches into it.

    Times count from the block's first sample, so notes at its edges start below 0 or end past its length.
    """

    audio: Audio
    rate: int
    notes: tuple[Note, ...]
    instruments: Mapping[str, Instrument]
    tuning: float = 0.0
    """Cents from A = 440 Hz."""
    guides: Mapping[str, PitchCurve] = field(default_factory=dict)
    """A known pitch curve for some stems."""
    accompanied: bool = False
    """Whether other music sounds that the notes do not describe."""
    acoustics: Acoustics = DRY
    """Of the whole recording."""
    isolated: bool = False
    """Whether the audio is one track or source of the recording. `instruments` then has all that play in it."""
    whole_voices: bool = False
    """Whether a sung note's event should hold the consonants and short words around it."""


class Separation(Protocol):
    """Note events, cut on demand. Notes are named by their index in `Block.notes`."""

    def extract(self, indices: Sequence[int]) -> Clip:
        """The sum of these notes' events, placed in the block. It may stick out of the block."""

    def pitch_curve(self, index: int) -> PitchCurve | None:
        """The note's measured pitch from its start to its end; None for a drum."""


class Separator(Protocol):
    """A method is a module with these two functions. Both are deterministic, and only `fit` may be slow.

    It may also have `warm_up()`, to load what `fit` needs while the recording is decoded.
    """

    def fit(self, block: Block) -> Model: ...

    def load(self, block: Block, model: Model) -> Separation: ...
