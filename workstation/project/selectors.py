"""Selectors: which notes an edit means. They match notes as they were recorded."""

from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any, NamedTuple, Protocol

from pydantic import BeforeValidator, Field, WithJsonSchema

from workstation import units
from workstation.errors import suggest
from workstation.music import MISTAKES, Note, split_pitch_name
from workstation.project.fields import ONE_OR_MORE, Section, Switch, several
from workstation.project.form import read_bars, sections_called
from workstation.project.keys import key
from workstation.project.lyrics import sung_to
from workstation.project.outer_lines import LINES, outer_line
from workstation.project.performance import Performance
from workstation.units import Range


class Measurements(Protocol):
    """What only the audio can tell about notes. It is asked for only by selectors that need it."""

    def cents_off(self, note: Note) -> float | None: ...

    def vibrato(self, note: Note) -> tuple[float, float] | None:
        """The rate in hertz and the extent in cents."""


class PitchClass(NamedTuple):
    step: int


def _pitches(text: object) -> Range | PitchClass:
    name = units.plain(text)
    if name[:1].isalpha() and not any(char.isdigit() for char in name):
        return PitchClass(split_pitch_name(name)[0] % 12)
    return units.between(text, units.pitch)


def _mistakes(text: object) -> tuple[str | None, ...]:
    kinds: dict[str, tuple[str | None, ...]] = {"true": MISTAKES, "false": (None,)}
    kinds |= {kind: (kind,) for kind in MISTAKES}
    if (word := units.plain(text)) not in kinds:
        raise ValueError(f"cannot read '{text}'. Write wrong, extra or missed; true for any, or false for none")
    return kinds[word]


def _ranges(read: Callable[[object], float], *, commas: bool = False) -> Any:
    return several(lambda text: units.between(text, read), commas=commas)


def _range(read: Callable[[object], float]) -> Any:
    return lambda text: units.between(text, read)


def _as_filters(written: Any) -> Any:
    """Spell an id, `all` or a list of them as mappings."""
    if written is None or written == []:
        raise ValueError("say which notes: an id, a list of ids, all, or a mapping such as {stem: violin}")
    items = written if isinstance(written, list) else [written]
    if any(item == {} for item in items):
        raise ValueError("the mapping is empty. To select every note, write all")
    return [item if isinstance(item, dict) else {} if units.plain(item) == "all" else {"id": item} for item in items]


_WORDS_OR_SWITCH = WithJsonSchema({"type": ["string", "boolean", "array"]})


class Filter(Section):
    """Notes for which every given key holds. A key with a list holds if any of its items does."""

    id: tuple[str, ...] = key((), "Note ids", several(units.plain), schema=ONE_OR_MORE)
    stem: tuple[str, ...] = key((), "Stem names", several(units.plain), schema=ONE_OR_MORE)
    pitch: tuple[Range | PitchClass, ...] = key(
        (), "G in any octave, G4, 67 or C4-C5", several(_pitches), schema=ONE_OR_MORE
    )
    bars: tuple[Range | str, ...] = key(
        (), "Written bar numbers, such as 1-8, or a section's name", several(read_bars), schema=ONE_OR_MORE
    )
    section: tuple[str, ...] = key((), "Section names", several(units.plain), schema=ONE_OR_MORE)
    take: tuple[Range, ...] = key(
        (), "2 is the second time through a repeat", _ranges(units.whole, commas=True), schema=ONE_OR_MORE
    )
    beat: tuple[Range, ...] = key(
        (), "The beat of the bar on which the note starts, from 1", _ranges(units.number), schema=ONE_OR_MORE
    )
    time: tuple[Range, ...] = key(
        (),
        "Notes that start in a range such as 12.0-14.5, or that sound at one time",
        _ranges(units.seconds),
        schema=ONE_OR_MORE,
    )
    length: Range | None = key(None, "Such as over 0.5", _range(units.seconds))
    velocity: Range | None = key(None, "The score's, 1-127", _range(units.number))
    voice: Switch | None = key(None, "Sung notes, or with false played ones")
    mistake: tuple[tuple[str | None, ...], ...] = key(
        (), "wrong, extra or missed; true for any, false for none", several(_mistakes), schema=_WORDS_OR_SWITCH
    )
    lyric: tuple[str, ...] = key(
        (), "Words of the lyrics, with all their notes", several(units.plain, commas=False), schema=ONE_OR_MORE
    )
    line: str | None = key(None, "The highest or the lowest sounding notes of each stem", LINES)
    cents: Range | None = key(None, "How far the note is out of tune, such as under -20", _range(units.cents))
    vibrato: Switch | None = key(None, "Notes with vibrato, or with false without")
    vibrato_rate: Range | None = key(None, "In hertz: 5-7", _range(units.hertz))
    vibrato_extent: Range | None = key(None, "In cents to either side: over 50", _range(units.cents))
    except_: "Selector" = Field((), alias="except", description="A selector of notes to leave out")


Selector = Annotated[
    tuple[Filter, ...], BeforeValidator(_as_filters, json_schema_input_type=str | Filter | list[str | Filter])
]


class Selection(Section):
    """A selector on its own, as the command line and Python give it."""

    select: Selector


def select(selector: Sequence[Filter], performance: Performance, measurements: Measurements) -> list[Note]:
    """The notes that match, in the performance's order. Raises ValueError for an unknown name or an empty match."""
    found = {note.id for one in selector for note in _matches(one, performance, measurements)}
    if not found:
        raise ValueError("no note matches. 'remix notes' lists them")
    return [performance.notes[index] for index in sorted(performance.index[name] for name in found)]


def _matches(one: Filter, performance: Performance, measurements: Measurements) -> Sequence[Note]:
    _check_names(one, performance)
    notes = [performance.note(name) for name in one.id] if one.id else performance.notes
    for test in _tests(one, performance, measurements):
        notes = [note for note in notes if test(note)]
    return notes


def _check_names(one: Filter, performance: Performance) -> None:
    for name in one.id:
        if name in performance.index:
            continue
        if name in performance.instruments:
            raise ValueError(f"no note '{name}'. For the whole stem, write {{stem: {name}}}")
        stem = name.rpartition("-")[0]
        if own := [note.id for note in performance.notes if note.stem == stem]:
            raise ValueError(f"no note '{name}'. That stem runs from {own[0]} to {own[-1]}")
        raise ValueError(f"no note '{name}'. {suggest(name, performance.index)}")
    for name in one.stem:
        if name not in performance.instruments:
            raise ValueError(f"no stem '{name}'. {suggest(name, performance.instruments)}")


def _tests(one: Filter, performance: Performance, measurements: Measurements) -> Iterator[Callable[[Note], bool]]:
    """The filter's conditions, those that must measure the audio last."""
    if one.stem:
        yield lambda note: note.stem in one.stem
    if one.pitch:
        yield lambda note: any(_has_pitch(note, pitch, performance) for pitch in one.pitch)
    yield from (_in_bars(ranges, performance) for ranges in (one.bars, one.section) if ranges)
    if one.take:
        yield lambda note: any(takes.holds(performance.position(note)[0].take) for takes in one.take)
    if one.beat:
        yield lambda note: any(beats.holds(performance.position(note)[1]) for beats in one.beat)
    if one.time:
        yield lambda note: any(_is_at(note, time) for time in one.time)
    if length := one.length:
        yield lambda note: length.holds(note.end - note.start)
    if velocity := one.velocity:
        yield lambda note: velocity.holds(note.velocity)
    if one.voice is not None:
        yield lambda note: performance.is_sung(note) == one.voice
    if one.mistake:
        yield lambda note: any(note.mistake in kinds for kinds in one.mistake)
    if one.lyric:
        sung = {note.id for phrase in one.lyric for notes in sung_to(phrase, performance) for note in notes}
        yield lambda note: note.id in sung
    if one.line:
        outer = outer_line(one.line, performance)
        yield lambda note: note.id in outer
    if one.except_:
        left_out = {note.id for other in one.except_ for note in _matches(other, performance, measurements)}
        yield lambda note: note.id not in left_out
    if cents := one.cents:
        yield lambda note: (off := measurements.cents_off(note)) is not None and cents.holds(off)
    if one.vibrato is not None:
        yield lambda note: (measurements.vibrato(note) is not None) == one.vibrato
    if rate := one.vibrato_rate:
        yield lambda note: (found := measurements.vibrato(note)) is not None and rate.holds(found[0])
    if extent := one.vibrato_extent:
        yield lambda note: (found := measurements.vibrato(note)) is not None and extent.holds(found[1])


def _in_bars(ranges: Sequence[Range | str], performance: Performance) -> Callable[[Note], bool]:
    grid, numbers = performance.needed_grid(), [one for one in ranges if isinstance(one, Range)]
    sections = [bars for one in ranges if isinstance(one, str) for bars in sections_called(one, performance.named_bars)]
    chosen = {
        bar.quarter
        for index, bar in enumerate(grid.bars)
        if any(one.holds(bar.number) for one in numbers) or any(index in bars for bars in sections)
    }
    return lambda note: grid.bar_at(grid.quarter_of(note)).quarter in chosen


def _has_pitch(note: Note, pitch: Range | PitchClass, performance: Performance) -> bool:
    if isinstance(pitch, PitchClass):
        return round(note.pitch) % 12 == pitch.step and not performance.is_drum(note)
    return pitch.holds(note.pitch) or pitch.holds(round(note.pitch))


def _is_at(note: Note, time: Range) -> bool:
    return note.start <= time.low < note.end if time.low == time.high else time.low <= note.start < time.high
