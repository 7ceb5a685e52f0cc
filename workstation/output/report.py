"""The tables of `remix report`, and their forms as text and as CSV."""

import csv
import io
import unicodedata
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby, pairwise
from os.path import commonprefix
from statistics import median
from typing import NamedTuple

from workstation.escaping import printable, spreadsheet_safe
from workstation.music import MISTAKES
from workstation.output.assessment import Assessment, Tally, bar_label
from workstation.output.take_choice import Choice, WrittenBar, candidates, choose_bars
from workstation.project.form import write_items, write_ranges
from workstation.project.splice import emit
from workstation.project.takes import origin_name

LEGEND = (
    "Cents count from the take's own tuning, and ms from the players' own beat: + is sharp or late. "
    "'off' is the mean distance either way."
)
_CSV_COLUMNS = (
    *("project", "part", "bar", "take", "start", "tempo", "notes", *MISTAKES),
    *("cents", "cents_off", "timing_ms", "timing_off_ms", "remarks", "lyrics"),
)


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: Sequence[int] = (0,)
    """The columns that hold no numbers."""


def _how_many(count: int, noun: str) -> str:
    return f"{count or 'no'} {noun}{'s' * (count != 1)}"


def summary(take: Assessment) -> str:
    whole = take.tally()
    said = [f"{_how_many(whole.written, 'note')} in {_how_many(len(take.bars), 'bar')}"]
    if not take.has_score:
        said.append("Without a score there are no mistakes or timing to tell")
    elif mistakes := whole.mistakes:
        kinds = ", ".join(f"{mistakes[kind]} {kind}" for kind in MISTAKES if mistakes[kind])
        said.append(f"{_how_many(mistakes.total(), 'mistake')}: {kinds}")
    else:
        said.append("No mistakes")
    if tempos := [take.tempo(index) for index in range(len(take.bars))]:
        said.append(f"Tempo {median(tempos):.0f} bpm, from {min(tempos):.0f} to {max(tempos):.0f}")
    return ". ".join([*said, f"Tuned to A = {440 * 2 ** (take.tuning / 1200):.1f} Hz."])


def _figures(tally: Tally, *, plus: bool = True) -> list[str]:
    def shown(value: float | None, signed: bool) -> str:
        return "" if value is None else f"{round(value):+}" if signed and plus and round(value) else str(round(value))

    means = [shown(mean(signed=signed), signed) for mean in (tally.cents, tally.late_ms) for signed in (True, False)]
    return [str(tally.written), *(str(tally.mistakes[kind]) for kind in MISTAKES), *means]


_FIGURES = ("notes", *MISTAKES, "cents", "off", "ms", "off")


def part_table(take: Assessment) -> Table:
    return Table("By part", ("part", *_FIGURES), [[part, *_figures(take.tally(part))] for part in take.parts])


def bar_table(take: Assessment) -> Table:
    """Remarks leave out the words that all parts begin with, such as the title in `sonata_left`."""
    rows, shared = [], "".join(commonprefix(take.parts).rpartition("_")[:2])  # noqa: RUF071 - these are no paths
    for index, bar in enumerate(take.bars):
        tallies = {part: take.tally(part, index) for part in take.parts}
        remarks = [
            f"{part.removeprefix(shared)}: " * (len(tallies) > 1) + ", ".join(own.remarks)
            for part, own in tallies.items()
            if own.remarks
        ]
        words = next(filter(None, (own.lyrics for own in tallies.values())), "")
        rows.append(
            [bar_label(bar), f"{take.tempo(index):.0f}", *_figures(take.tally(bar=index)), words, "; ".join(remarks)]
        )
    header = ["bar", "bpm", *_FIGURES, "lyrics", "remarks"]
    if not any(row[-2] for row in rows):
        for row in (header, *rows):
            del row[-2]
    return Table("By bar", header, rows, (0, len(_FIGURES) + 2, len(_FIGURES) + 3))


class Comparison:
    """Several takes of one piece. The proposal is for the first one's remix."""

    def __init__(self, takes: Sequence[Assessment]) -> None:
        self.takes, self.choices = takes, choose_bars(takes)

    def mistakes(self, choice: Choice) -> int:
        return self.takes[choice.take].tally(bar=choice.bar).mistakes.total()

    @cached_property
    def table(self) -> Table:
        rows = []
        for chosen in self.choices:
            bar = self.takes[chosen.take].bars[chosen.bar]
            cells = [""] * len(self.takes)
            # Of the times that a take plays the bar, the chosen one is shown, or else the best.
            for one in sorted(
                candidates(self.takes, WrittenBar.of(bar)), key=lambda one: (one == chosen, -self.mistakes(one))
            ):
                cells[one.take] = f"{self.mistakes(one)} ({self.takes[one.take].tempo(one.bar):.0f})"
            rows.append([str(bar.number), *cells, self.takes[chosen.take].name])
        header = ["bar", *(take.name for take in self.takes), "proposed"]
        return Table("Mistakes (and tempo) by bar", header, rows, (0, len(header) - 1))

    @property
    def advice(self) -> str:
        joins = sum(after != (before.take, before.bar + 1) for before, after in pairwise(self.choices))
        mistakes = sum(map(self.mistakes, self.choices))
        return (
            f"For {_how_many(mistakes, 'mistake')} with {_how_many(joins, 'join')}, put this in {self.takes[0].name}:"
        )

    @property
    def proposal(self) -> str:
        items: list[object] = []
        for at, choices in groupby(self.choices, key=lambda choice: choice.take):
            take, bars = self.takes[at], [choice.bar for choice in choices]
            grid, origin = take.performance.needed_grid(), origin_name(take.path, self.takes[0].path.parent)
            items += write_items(bars, grid, origin) if at else write_ranges(bars, grid)
        return f"mix: {{bars: {emit(items)}, open_ends: true}}"


def as_text(takes: Sequence[Assessment]) -> str:
    lines = []
    for take in takes:
        lines += [f"{take.name}: {summary(take)}", "", *_aligned(part_table(take)), ""]
    if len(takes) > 1:
        comparison = Comparison(takes)
        lines += [f"{comparison.table.title}:", *_aligned(comparison.table), "", LEGEND, ""]
        lines += [comparison.advice, comparison.proposal]
    else:
        lines += [*_aligned(bar_table(takes[0])), ""] * bool(takes[0].bars) + [LEGEND]
    return "".join(f"{printable(line)}\n" for line in lines)


def _width(text: str) -> int:
    """In a terminal's cells."""
    visible = (char for char in text if unicodedata.category(char) != "Mn")
    return sum(1 + (unicodedata.east_asian_width(char) in "WF") for char in visible)


def _aligned(table: Table) -> Iterator[str]:
    lines = [[printable(cell) for cell in line] for line in (table.header, *table.rows)]
    widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        gaps = (" " * (width - _width(cell)) for cell, width in zip(line, widths, strict=True))
        cells = (
            cell + gap if at in table.words else gap + cell
            for at, (cell, gap) in enumerate(zip(line, gaps, strict=True))
        )
        yield "  ".join(cells).rstrip()


def as_csv(takes: Sequence[Assessment]) -> str:
    """A row for each part in each bar in which it has notes; without bars, for each part."""
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(_CSV_COLUMNS)
    for take in takes:
        places: dict[int | None, list[str]] = {} if take.grid else {None: [""] * 4}
        for index, bar in enumerate(take.bars):
            start = take.performance.needed_grid().time_at(bar.quarter)
            places[index] = [str(bar.number), str(bar.take), f"{start:.3f}", f"{take.tempo(index):.1f}"]
        for at, place in places.items():
            for part in take.parts:
                if (tally := take.tally(part, at)).verdicts:
                    row = [
                        take.name,
                        part,
                        *place,
                        *_figures(tally, plus=False),
                        "; ".join(tally.remarks),
                        tally.lyrics,
                    ]
                    writer.writerow(map(spreadsheet_safe, row))
    return text.getvalue()
