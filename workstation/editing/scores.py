"""What the start screen needs to know of a score before it makes a project."""

from pathlib import Path

from workstation.analysis.sources import SHARED_STAVES
from workstation.formats.score import read_score

__all__ = ["SHARED_STAVES", "shared_stems"]


def shared_stems(score: Path) -> tuple[str, ...]:
    """The stems that would hold several voices."""
    return read_score(score).divisible
