"""Finding a hummed phrase in projects."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from workstation.errors import RemixError
from workstation.formats.audio.reading import read_mono
from workstation.music import MELODY, Progress, no_progress
from workstation.project.remix import remix_path
from workstation.render.workspace import Workspace
from workstation.units import write


@dataclass(frozen=True)
class Match:
    """A place that sounds like the phrase. `score` runs to 100, and `selector` is ready for an edit."""

    project: Path
    stem: str
    start: float
    end: float
    bar: int | None
    score: float
    selector: str


def find(
    hum: Path | str, projects: Sequence[Path | str], *, top: int = 10, progress: Progress = no_progress
) -> list[Match]:
    """The places most like the recording `hum`, in any key and tempo, best first."""
    from workstation.transcribe.melody import RATE, find_melody
    from workstation.transcribe.search import SearchedLine, search

    if top < 1:
        raise RemixError(f"top must be 1 or more, not {top}")
    lines, homes = [], []
    for path in dict.fromkeys(map(remix_path, projects)):
        remix = Workspace(path.parent).loader().load(path, problems=[])
        for stem, instrument in remix.performance.instruments.items():
            if (notes := [note for note in remix.performance.notes if note.stem == stem]) and not instrument.drums:
                lines.append(SearchedLine(stem, notes, remix.tracks[stem].curve if stem in remix.tracks else None))
                homes.append(remix)
    query = find_melody(read_mono(Path(hum), RATE), progress=progress)
    if len(query.notes) < 3:
        raise RemixError(f"{len(query.notes)} notes were heard, and a phrase needs 3 or more", hum)
    matches = []
    for hit in search(SearchedLine("query", query.notes, query.curves[MELODY]), lines, top=top):
        performance, stem = homes[hit.line].performance, lines[hit.line].name
        first, last = performance.note(hit.first), performance.note(hit.last)
        selector = f"{{stem: {stem}, time: {write(first.start, digits=3)}-{write(last.start + 0.01, digits=3)}}}"
        bar = performance.position(first)[0].number if performance.grid else None
        matches.append(Match(homes[hit.line].path, stem, hit.start, hit.end, bar, hit.score, selector))
    return matches
