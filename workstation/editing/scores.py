"""What the start screen needs to know of a score before it makes a project."""

from pathlib import Path

from workstation.analysis.finding_notes import SHARED_STAVES
from workstation.formats.scores.reading import read_score

__all__ = ["SHARED_STAVES", "shared_stems"]


def shared_stems(score: Path) -> tuple[str, ...]:
    """The stems that would hold several voices."""
    return read_score(score).divisible
