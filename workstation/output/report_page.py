"""`remix report` as one HTML page. It has no script and loads nothing, so it can be mailed."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from html import escape

from workstation.escaping import printable
from workstation.output.assessment import OUT_OF_TIME_SECONDS, OUT_OF_TUNE_CENTS, Assessment, NoteVerdict, bar_label
from workstation.output.report import LEGEND, Comparison, Table, bar_table, part_table, summary

_WIDTH, _MARGIN, _ROW = 960, 44, 5  # of a drawing, of its axis and of a semitone, in pixels
_LINE_SECONDS = 16.0  # of the roll
_PLOT_HEIGHT = 120
_COLOURS = ("#0072b2", "#009e73", "#56b4e9", "#8c6d31", "#6a51a3", "#555555")  # none is like a mistake's
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 960px; margin: 2em auto;
       padding: 0 1em; overflow-wrap: anywhere }
h1 { margin-bottom: .2em } h2 { margin: 1.6em 0 .4em; font-size: 1.15em }
.wide { overflow-x: auto } svg { display: block; width: 100%; min-width: 640px; break-inside: avoid }
svg text { font-size: 11px; fill: #555 } svg line { stroke: #ddd } svg polyline { fill: none; stroke-width: 1.5 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal }
th, td { padding: .15em .6em; text-align: right; vertical-align: top; border-bottom: 1px solid #e6e6e6 }
.words { text-align: left } .zero { color: #aaa } .usual { fill: #f0f5f0 }
pre { background: #f4f4f4; padding: .7em; white-space: pre-wrap }
.key span { margin-right: 1.2em; white-space: nowrap } .key i { display: inline-block; width: 1.4em; height: .6em }
svg .wrong { fill: #d7191c } svg .extra { fill: #e68a00 } svg text.missed { fill: #c51b8a }
rect.missed, rect.written { fill: none; stroke: #c51b8a } rect.written { stroke: #d7191c; stroke-dasharray: 2 2 }
svg text.wrong, svg text.extra, svg text.missed { font-weight: 600; paint-order: stroke; stroke: #fff; stroke-width: 3 }
"""
_MISTAKES_KEY = {
    "wrong": "background: #d7191c",
    "what was written": "border: 1px dashed #d7191c",
    "extra": "background: #e68a00",
    "missed": "border: 1px solid #c51b8a",
}


def as_page(takes: Sequence[Assessment]) -> str:
    body = []
    if len(takes) > 1:
        comparison = Comparison(takes)
        body += [f"<h1>{len(takes)} takes</h1>", f"<p>{_text(comparison.advice)}</p>"]
        body += [f"<pre>{_text(comparison.proposal)}</pre>", _table(comparison.table)]
    for take in takes:
        body += _take(take)
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n"
        f"<title>{_text(', '.join(take.name for take in takes))}</title><style>{_STYLE}</style></head><body>\n"
        + "\n".join(body)
        + "\n</body></html>\n"
    )


def _text(text: str) -> str:
    return escape(printable(text))


def _take(take: Assessment) -> Iterator[str]:
    colours = {part: _COLOURS[at % len(_COLOURS)] for at, part in enumerate(take.parts)}
    parts_key = {part: f"background: {colour}" for part, colour in colours.items()}
    yield f"<h1>{_text(take.name)}</h1><p>{_text(summary(take))}</p>"
    yield f"{_table(part_table(take))}<p>{_text(LEGEND)}</p>"
    if take.verdicts:
        yield f"<h2>As played</h2>{_key(parts_key | _MISTAKES_KEY if take.has_score else parts_key)}"
        yield from (_roll(take, start, end, colours) for start, end in _lines(take))
    if not take.bars:
        return

    def by_part(mean: Callable[[str, int], float | None]) -> list[tuple[str, list[float | None]]]:
        return [(colours[part], [mean(part, at) for at in range(len(take.bars))]) for part in take.parts]

    yield _plot(take, "Tempo, in beats a minute", [("#1c1c1c", [*map(take.tempo, range(len(take.bars)))])])
    cents = by_part(lambda part, at: take.tally(part, at).cents())
    yield _plot(take, "Intonation, in cents sharp or flat", cents, OUT_OF_TUNE_CENTS, _key(parts_key))
    timing = by_part(lambda part, at: take.tally(part, at).late_ms())
    yield _plot(take, "Timing, in ms late or early", timing, 1000 * OUT_OF_TIME_SECONDS, _key(parts_key))
    yield _table(bar_table(take))


def _key(styles: Mapping[str, str]) -> str:
    items = (f'<span><i style="{style}"></i> {_text(name)}</span>' for name, style in styles.items())
    return f'<p class="key">{" ".join(items)}</p>'


def _table(table: Table) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        kinds = (
            "words" if at in table.words else "zero" * (cell.split(" ")[0] == "0") for at, cell in enumerate(cells)
        )
        filled = (f'<{tag} class="{kind}">{_text(cell)}</{tag}>' for kind, cell in zip(kinds, cells, strict=True))
        return f"<tr>{''.join(filled)}</tr>\n"

    rows = row(table.header, "th") + "".join(row(cells, "td") for cells in table.rows)
    return f'<h2>{_text(table.title)}</h2><div class="wide"><table>{rows}</table></div>'


def _drawing(height: float, label: str, shapes: Sequence[str]) -> str:
    opening = f'<svg viewBox="0 0 {_WIDTH} {height:.0f}" role="img" aria-label="{_text(label)}">'
    return f'<div class="wide">{opening}{"".join(shapes)}</svg></div>'


def _label(x: float, y: float, text: str, kind: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" class="{kind}">{_text(text)}</text>'


def _rule(x1: float, y1: float, x2: float, y2: float) -> str:
    return f'<line x1="{x1:.1f}" y1="{y1:.1f}" x2="{x2:.1f}" y2="{y2:.1f}"/>'


def _bar_lines(take: Assessment) -> list[float]:
    return [take.performance.needed_grid().time_at(bar.quarter) for bar in take.bars]


def _lines(take: Assessment) -> Iterator[tuple[float, float]]:
    """The times of the roll's lines, which break at bar lines where they can."""
    notes, bar_lines = take.performance.notes, _bar_lines(take)
    start = min([notes[0].start, *bar_lines[:1]])
    while start <= notes[-1].start:
        fitting = (time for time in bar_lines if start + _LINE_SECONDS / 2 < time <= start + _LINE_SECONDS)
        is_last = notes[-1].end <= start + _LINE_SECONDS
        end = start + _LINE_SECONDS if is_last else max(fitting, default=start + _LINE_SECONDS)
        yield start, end
        start = end


def _roll(take: Assessment, start: float, end: float, colours: Mapping[str, str]) -> str:
    shown = [one for one in take.verdicts if one.note.start < end and one.note.end > start]
    if not shown:
        return ""
    pitches = [pitch for one in shown for pitch in (one.note.pitch, one.note.written) if pitch is not None]
    top, bottom = math.ceil(max(pitches)) + 6, math.floor(min(pitches)) - 4

    def x(time: float) -> float:
        return _MARGIN + (min(max(time, start), end) - start) / _LINE_SECONDS * (_WIDTH - _MARGIN)

    def y(pitch: float) -> float:
        return (top - pitch) * _ROW

    def box(one: NoteVerdict, pitch: float, look: str) -> str:
        note, left = one.note, x(one.note.start)
        size = f'width="{max(x(note.end) - left - 0.5, 2):.1f}" height="{_ROW}"'
        title = _text(f"{note.id}: {', '.join([one.mistake or one.name, *one.flaws])}")
        return f'<rect x="{left:.1f}" y="{y(pitch + 0.5):.1f}" {size} rx="1.5" {look}><title>{title}</title></rect>'

    shapes, labels = [], []
    for pitch in range(bottom + -bottom % 12, top - 3, 12):
        shapes += [_rule(_MARGIN, y(pitch), x(end), y(pitch)), _label(12, y(pitch) + 4, f"C{pitch // 12 - 1}")]
    for bar, time in zip(take.bars, _bar_lines(take), strict=True):
        if start <= time < end:
            shapes += [_rule(x(time), 0, x(time), y(bottom)), _label(x(time) + 3, 11, bar_label(bar))]
    for one in sorted(shown, key=lambda one: one.note.mistake is not None):
        note = one.note
        shapes.append(
            box(one, note.pitch, f'class="{note.mistake}"' if note.mistake else f'fill="{colours[note.stem]}"')
        )
        if note.mistake == "wrong" and note.written is not None:
            shapes.append(box(one, note.written, 'class="written"'))
        if note.mistake and note.start >= start:
            above = y(max(note.pitch, note.written or note.pitch) + 1)
            labels.append(_label(min(x(note.start), _WIDTH - 70), above, one.mistake or "", note.mistake))
        if note.lyric and note.start >= start:
            labels.append(_label(x(note.start), y(note.pitch) + 13, note.lyric))
    return _drawing(y(bottom) + 8, "The notes as played", shapes + labels)


def _plot(
    take: Assessment, title: str, series: Sequence[tuple[str, Sequence[float | None]]], usual: float = 0, key: str = ""
) -> str:
    """A value for each bar. Those within `usual` of zero lie on a band."""
    known = [value for _, values in series for value in values if value is not None]
    if not known:
        return ""
    reach = 10 * math.ceil(max(usual, *map(abs, known)) / 10)
    low, high = (-reach, reach) if usual else (10 * math.floor(min(known) / 10 - 0.01), reach)

    def x(index: int) -> float:
        return _MARGIN + (index + 0.5) / len(take.bars) * (_WIDTH - _MARGIN)

    def y(value: float) -> float:
        return 8 + (high - value) / (high - low) * _PLOT_HEIGHT

    size = f'width="{_WIDTH - _MARGIN}" height="{y(-usual) - y(usual):.1f}"'
    shapes = [f'<rect class="usual" x="{_MARGIN}" y="{y(usual):.1f}" {size}/>'] if usual else []
    for level in (low, (low + high) // 2, high):
        shapes += [_rule(_MARGIN, y(level), _WIDTH, y(level)), _label(8, y(level) + 4, str(level))]
    for index in range(0, len(take.bars), math.ceil(len(take.bars) / 36)):
        shapes.append(_label(x(index) - 5, y(low) + 16, str(take.bars[index].number)))
    for colour, values in series:
        points = [(x(index), y(value)) for index, value in enumerate(values) if value is not None]
        path = " ".join(f"{a:.1f},{b:.1f}" for a, b in points)
        shapes.append(f'<polyline stroke="{colour}" points="{path}"/>')
        shapes += (f'<circle cx="{a:.1f}" cy="{b:.1f}" r="2.5" fill="{colour}"/>' for a, b in points)
    return f"<h2>{_text(title)}, by bar</h2>{key}{_drawing(y(low) + 22, title, shapes)}"
