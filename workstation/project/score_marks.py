"""What a score adds to notes.yaml: changes of key, sections, and a note's curve, ornament, roll and lyric."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

from workstation import units
from workstation.music import Curve, Grid, KeySignature, Mark, Note, SectionMark
from workstation.project.fields import ONE_OR_MORE, QUANTITY, TEXT, Key, Section, limited, several, within
from workstation.project.form import read_range
from workstation.scales import Scale

_ROLLS = {"up": 1, "down": -1, "true": 1, "false": 0}
_WIDEST = 127  # semitones: the span of MIDI's keys


def _words(text: object) -> str:
    """As written, since `units.plain` would lower the case."""
    if not units.plain(text):
        raise ValueError("the text is empty")
    return " ".join(str(text).split())


def _offset(text: object) -> float:
    return within(units.semitones(text), -_WIDEST, _WIDEST, " semitones")


def _curve(written: object) -> Curve:
    if not (written and isinstance(written, list) and all(isinstance(one, list) and len(one) == 2 for one in written)):
        raise ValueError("expected pairs of a fraction of the note and semitones, such as [[0, 0], [0.5, 0], [1, +2]]")
    curve = tuple((within(units.number(place), 0, 1), _offset(offset)) for place, offset in written)
    if any(after[0] <= before[0] for before, after in pairwise(curve)):
        raise ValueError("each point of a curve must come later than the one before")
    return curve


def _roll(text: object) -> int:
    if (word := units.plain(text)) not in _ROLLS:
        raise ValueError(f"cannot read '{text}'. Write up or down")
    return _ROLLS[word]


_PAIR = {"type": "array", "items": {"type": ["number", "string"]}, "minItems": 2, "maxItems": 2}
Quarters = Annotated[float, limited(units.number, -1e6, 1e7), QUANTITY]
Words = Annotated[str, PlainValidator(_words), WithJsonSchema({"type": ["string", "number"]})]
CurvePoints = Annotated[Curve, PlainValidator(_curve), WithJsonSchema({"type": "array", "items": _PAIR})]
Ornament = Annotated[tuple[float, ...], PlainValidator(several(_offset)), ONE_OR_MORE]
Roll = Annotated[int, PlainValidator(_roll), TEXT]


class KeyLine(Section):
    """A change of key."""

    quarter: Quarters = Field(description="Where it takes effect")
    key: Key = Field(description="Such as E minor")


def _section_bars(text: object) -> str:
    if isinstance(read_range(text).bars, str):
        raise ValueError(f"cannot read '{text}'. Write bar numbers, such as 9-16")
    return units.plain(text)


class SectionLine(Section):
    """A section: some bars, or a score's mark, which lasts until the next mark."""

    name: Words = Field(description="Such as verse or B")
    bars: Annotated[str | None, PlainValidator(_section_bars), QUANTITY] = Field(None, description="Such as 9-16")
    quarter: Quarters | None = Field(None, description="Where the score's mark stands")

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        if (self.bars is None) == (self.quarter is None):
            raise ValueError("a section needs either 'bars' or 'quarter', such as {name: verse, bars: 9-16}")
        return self


def read_keys(lines: Sequence[KeyLine]) -> tuple[KeySignature, ...]:
    return tuple(line.key.signature(line.quarter) for line in sorted(lines, key=lambda line: line.quarter))


def read_sections(lines: Sequence[SectionLine]) -> tuple[SectionMark, ...]:
    marks = (SectionMark(line.quarter, line.name) for line in lines if line.quarter is not None)
    return tuple(sorted(marks, key=lambda mark: mark.quarter))


def realigned(marks: Sequence[Mark], old: Grid, fresh: Sequence[Mark], new: Grid) -> list[Mark]:
    """`marks`, which may have been corrected, stay with their bars; new bars bring the score's `fresh` ones."""
    before, after = _bar_lines(old), _bar_lines(new)
    names = {quarter: name for name, quarter in before.items()}
    added = {quarter for name, quarter in after.items() if name not in before}
    kept = [mark for mark in fresh if new.bar_at(mark.quarter).quarter in added]
    for mark in marks:
        if (name := names[line := old.bar_at(mark.quarter).quarter]) in after:
            kept.append(mark._replace(quarter=mark.quarter + after[name] - line))
    return sorted(kept)


def _bar_lines(grid: Grid) -> dict[tuple[int, int, int], float]:
    """By number and take, and a count that tells apart the halves of a split bar."""
    seen: Counter[tuple[int, int]] = Counter()
    lines = {}
    for bar in grid.bars:
        seen[bar.number, bar.take] += 1
        lines[bar.number, bar.take, seen[bar.number, bar.take]] = bar.quarter
    return lines


def key_lines(changes: Sequence[KeySignature]) -> list[dict[str, str]]:
    return [{"quarter": units.write(one.quarter, digits=4), "key": str(Scale.of(one))} for one in changes]


def section_lines(sections: Sequence[SectionMark]) -> list[dict[str, str]]:
    return [{"quarter": units.write(one.quarter, digits=4), "name": one.name} for one in sections]


def marks_of(note: Note) -> dict[str, object]:
    """The keys that these marks add to a note's line; None for those that it lacks."""
    # Points that round to one place would not be read back, so the last of them stands.
    curve = {units.write(place, digits=3): units.write(to, signed=True, digits=2) for place, to in note.curve or ()}
    return {
        "curve": [list(point) for point in curve.items()] or None,
        "ornament": [units.write(offset, signed=True, digits=2) for offset in note.ornament] or None,
        "doubling": [units.write(offset, signed=True, digits=2) for offset in note.doubling] or None,
        "rolled": {1: "up", -1: "down"}.get(note.rolled),
        "lyric": " ".join((note.lyric or "").split()) or None,
    }
