"""From a reader's `Draft` to a named and timed `Score`."""

from collections.abc import Iterable, Mapping, Sequence

from workstation import limits
from workstation.errors import RemixError
from workstation.formats.scores.divisi import divide, divisible
from workstation.formats.scores.parts import DEFAULT_TEMPO, Draft, Played, check_size, stem_names
from workstation.formats.scores.signatures import is_default, keys_of
from workstation.music import Bar, Grid, Note, Score

_SHORTEST = 1e-3  # quarter notes


def assemble(draft: Draft, *, divisi: bool = False) -> Score:
    parts = [part for part in draft.parts if part.notes]
    if not parts:
        raise RemixError(" ".join(["has no notes." if draft.warnings else "has no notes", *draft.warnings]))
    if divisi:
        parts = [part for part in divide(parts) if part.notes]
        check_size(notes=sum(len(part.notes) for part in parts))
    grid = _grid(draft.bars, draft.tempos)
    stems = dict(zip(stem_names(parts), parts, strict=True))
    notes = [note for stem, part in stems.items() for note in _notes(stem, part.notes, grid)]
    notes.sort(key=lambda note: note.start)
    if (seconds := max(note.end for note in notes)) > limits.MAX_SECONDS:
        raise RemixError(f"lasts {seconds / 3600:,.1f} hours, and the limit is {limits.MAX_SECONDS / 3600:g}")
    instruments = {stem: part.instrument for stem, part in stems.items()}
    pitched = [note for note in notes if not instruments[note.stem].drums]
    keys = keys_of(draft.signatures, pitched)
    # Of several marks in one place, the first: the top part's, or the first track's.
    sections = {mark.quarter: mark for mark in reversed(draft.sections) if mark.quarter < grid.quarters[-1]}
    return Score(
        tuple(notes),
        grid,
        instruments,
        tuple(dict.fromkeys(draft.warnings)),
        keys=() if is_default(keys, pitched) else keys,
        sections=tuple(sorted(sections.values())),
        divisible=() if divisi else tuple(stem for stem, one in zip(stems, divisible(parts), strict=True) if one),
    )


def _grid(bars: Sequence[Bar], tempos: Mapping[float, float]) -> Grid:
    end = bars[-1].quarter + bars[-1].quarters
    quarters, seconds, tempo = [0.0], [0.0], DEFAULT_TEMPO
    for quarter, following in [*sorted(mark for mark in tempos.items() if mark[0] < end - 1e-6), (end, 0.0)]:
        time = seconds[-1] + (quarter - quarters[-1]) * 60 / tempo
        if following != tempo and time > seconds[-1]:
            quarters.append(quarter)
            seconds.append(time)
        tempo = following
    return Grid(tuple(bars), tuple(quarters), tuple(seconds))


def _notes(stem: str, played: Sequence[Played], grid: Grid) -> Iterable[Note]:
    numbers = {written: number for number, written in enumerate(sorted({note.written for note in played}), 1)}
    for note in sorted(played, key=lambda note: (note.start, note.written)):
        start, end = max(note.start + note.nudge[0], 0), note.end + note.nudge[1]
        if end <= start:
            start, end = note.start, max(note.end, note.start + _SHORTEST)
        yield Note(
            id=f"{stem}-{numbers[note.written]}" + (f".{note.take}" if note.take > 1 else ""),
            stem=stem,
            pitch=int(note.pitch) if note.pitch == int(note.pitch) else round(note.pitch, 2),
            start=grid.time_at(start),
            end=grid.time_at(end),
            quarter=note.start,
            quarters=note.end - note.start,
            velocity=note.velocity,
            release=min(grid.time_at(note.release), limits.MAX_SECONDS)
            if note.release and note.release > end
            else None,
            curve=note.curve and tuple((at, min(max(to, -note.pitch), 127 - note.pitch)) for at, to in note.curve),
            ornament=note.ornament,
            rolled=note.rolled,
            lyric=note.lyric,
        )
