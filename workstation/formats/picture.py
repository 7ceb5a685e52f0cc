"""A piano roll over a heatmap, as a picture. A long piece wraps into rows, as a score wraps into systems."""

import math
import warnings
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MultipleLocator

from workstation.dsp.heatmap import Heatmap
from workstation.errors import RemixError
from workstation.escaping import printable
from workstation.formats.atomic import replacing
from workstation.formats.drum_lanes import DrumLanes, drum_name
from workstation.music import Grid, Note, PitchCurve, pitch_name

SUFFIXES = (".png", ".svg", ".pdf")

_PAPER, _PANEL, _INK, _FAINT, _MARK, _CURVE = "#14161c", "#0a0b0f", "#e6e8ee", "#9097a8", "#ff5d73", "#ffffff"
_KEYS = "#b9bfcc"
# Cool colours first, to stand out from the warm heatmap.
_STEM_COLOURS = ("#4cc9f0", "#7be495", "#c3a0ff", "#ff9ecf", "#f5ec7a", "#5b8cff", "#2fd6b5", "#c9d1d9", "#b5e024")
_HEAT = LinearSegmentedColormap.from_list("heat", [_PANEL, "#3a1a1c", "#8a2f18", "#dd6b12", "#ffb84d", "#fff3d1"])
_STYLE: dict[str, Any] = {
    "text.parse_math": False,  # a stem may be called `$x_1$`
    "svg.hashsalt": "remix",
    "image.interpolation": "bilinear",
    "image.interpolation_stage": "data",
    "font.size": 9,
    "text.color": _INK,
    "axes.facecolor": _PANEL,
    "axes.edgecolor": "#343947",
    "xtick.color": _FAINT,
    "ytick.color": _FAINT,
}
_UNDATED: dict[str, dict[str, None]] = {".png": {}, ".svg": {"Date": None}, ".pdf": {"CreationDate": None}}

# Lengths are in inches.
_WIDTH, _LEFT, _RIGHT, _GAP, _LEGEND_LINE, _KEYBOARD = 18.0, 0.7, 0.3, 0.62, 0.25, 0.2
_DPI = 100
_ROW_WIDTH = _WIDTH - _LEFT - _RIGHT
_ROW_SECONDS, _MOST_ROWS, _LEGEND_COLUMNS, _MOST_IN_LEGEND = 40.0, 16, 8, 48
_TIME_STEPS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300)
_DIMMEST_PEAK = 0.04  # a heatmap is brightened no further than this, so that a clean residual stays dark
_MARK_LANES, _MARK_LETTER = 3, 0.062


def draw_roll(
    path: Path,
    notes: Sequence[Note],
    *,
    grid: Grid | None = None,
    backdrop: Heatmap | None = None,
    curves: Mapping[str, PitchCurve] | None = None,
    drums: Collection[str] = (),
    marks: Sequence[tuple[float, str]] = (),
    title: str = "",
    span: tuple[float, float] | None = None,
) -> None:
    """Write a PNG, SVG or PDF. `curves` are by stem, `marks` are (seconds, label), and `span` the seconds to show.

    The notes of the stems named in `drums` get lanes of their own.
    """
    if (suffix := path.suffix.lower()) not in SUFFIXES:
        raise RemixError(f"a picture's name must end in one of: {', '.join(SUFFIXES)}", path)
    curves = curves or {}
    backdrop = backdrop if backdrop and backdrop.values.size else None
    start, end = span or (0.0, _last_moment(notes, backdrop, curves))
    if not start < end < math.inf:
        raise RemixError(f"the time to show must end after it starts, not run from {start:g} to {end:g} s")
    shown = [note for note in notes if note.sounding_end > start and note.start < end]
    stems = dict.fromkeys([*_from_the_top(notes), *curves])
    colours = dict(zip(stems, cycle(_STEM_COLOURS)))
    pitched = [note for note in shown if note.stem not in drums]
    low, high = _pitch_range(pitched, [curve.between(start, end) for curve in curves.values()])
    lanes = DrumLanes((note.pitch for note in shown if note.stem in drums), low + 1.5)
    shown = [replace(note, pitch=lanes.lanes[round(note.pitch)]) if note.stem in drums else note for note in shown]
    floor = min(lanes.lanes.values()) - lanes.height / 2 if lanes.lanes else low
    edges = np.linspace(start, end, min(math.ceil((end - start) / _ROW_SECONDS), _MOST_ROWS) + 1)
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure, rows = _page(title, _legend(colours, shown, curves, bool(marks)), len(edges) - 1, high - floor)
        brightest = _brightest(backdrop) if backdrop else 1.0
        for axes, left, right in zip(rows, edges, edges[1:], strict=False):
            _draw_frame(axes, left, right, low, high)
            if backdrop:
                _draw_heat(axes, backdrop, brightest)
            if lanes.lanes:
                _draw_drum_lanes(axes, lanes, floor)
            if grid:
                _draw_bars(axes, grid)
            _draw_notes(axes, shown, colours, hollow=backdrop is not None)
            for curve in curves.values():
                part = curve.between(left - 1, right + 1)
                axes.plot(part.times, part.pitches, color=_CURVE, linewidth=0.8, zorder=4)
            _draw_marks(axes, marks)
        with replacing(path) as draft:
            figure.savefig(draft, format=suffix[1:], dpi=_DPI, metadata=_UNDATED[suffix])


def _last_moment(notes: Sequence[Note], backdrop: Heatmap | None, curves: Mapping[str, PitchCurve]) -> float:
    ends = [curve.times[-1] for curve in curves.values() if len(curve.times)]
    return max([0.5, *ends, *(note.sounding_end for note in notes), backdrop.times[-1] if backdrop else 0])


def _from_the_top(notes: Sequence[Note]) -> list[str]:
    pitches = defaultdict(list)
    for note in notes:
        pitches[note.stem].append(note.pitch)
    return sorted(pitches, key=lambda stem: -np.mean(pitches[stem]))


def _pitch_range(notes: Sequence[Note], curves: Sequence[PitchCurve]) -> tuple[float, float]:
    """Two octaves or more, with room above for the marks. A curve's stray frames do not count."""
    pitches = [note.pitch for note in notes]
    for curve in curves:
        if len(voiced := curve.pitches[np.isfinite(curve.pitches)]):
            pitches += list(np.percentile(voiced, [1, 99]))
    low, high = round(min(pitches, default=40)) - 3.5, round(max(pitches, default=84)) + 6.5
    spare = max(24 - (high - low), 0) // 2
    return low - spare, high + spare


def _legend(
    colours: Mapping[str, str], notes: Sequence[Note], curves: Mapping[str, PitchCurve], has_marks: bool
) -> list[tuple[Patch | Line2D, str]]:
    entries: list[tuple[Patch | Line2D, str]] = [
        (Patch(facecolor=to_rgba(colour, 0.6), edgecolor=colour), _label(stem, 28))
        for stem, colour in islice(colours.items(), _MOST_IN_LEGEND)
    ]
    if any(note.sounding_end > note.end for note in notes):
        entries.append((Line2D([], [], color=_FAINT, linewidth=0.8, linestyle=":"), "held by the pedal"))
    if curves:
        entries.append((Line2D([], [], color=_CURVE, linewidth=0.8), "pitch curve"))
    if has_marks:
        entries.append((Line2D([], [], color=_MARK, marker="v", linestyle=""), "worth a listen"))
    return entries


def _label(text: str, longest: int) -> str:
    text = printable(text)
    return text if len(text) <= longest else text[: longest - 1] + "…"


def _page(
    title: str, legend: Sequence[tuple[Patch | Line2D, str]], rows: int, semitones: float
) -> tuple[Figure, list[Axes]]:
    row_height = min(semitones * 0.16, 8.0) if rows == 1 else min(max(semitones * 0.06, 2.8), 4.4)
    head = 0.85 + _LEGEND_LINE * math.ceil(len(legend) / _LEGEND_COLUMNS)
    height = head + rows * (row_height + _GAP) - 0.15
    figure = Figure((_WIDTH, height), facecolor=_PAPER)
    figure.text(_LEFT / _WIDTH, 1 - 0.2 / height, _label(title, 130), size=15, weight="bold", va="top")
    if legend:
        figure.legend(
            *zip(*legend, strict=True),
            loc="upper left",
            bbox_to_anchor=(_LEFT / _WIDTH, 1 - 0.55 / height),
            ncols=_LEGEND_COLUMNS,
            fontsize=10,
            frameon=False,
            borderpad=0,
            borderaxespad=0,
        )
    bottoms = [height - head - row_height - row * (row_height + _GAP) for row in range(rows)]
    boxes = [(_LEFT / _WIDTH, bottom / height, _ROW_WIDTH / _WIDTH, row_height / height) for bottom in bottoms]
    return figure, [figure.add_axes(box) for box in boxes]


def _draw_frame(axes: Axes, left: float, right: float, low: float, high: float) -> None:
    axes.set(xlim=(left, right), ylim=(low, high), autoscale_on=False)
    _draw_keyboard(axes, low, high)
    step = next((step for step in _TIME_STEPS if (right - left) / step <= 16), 600)
    digits = max(-math.floor(math.log10(step)), 0)
    axes.xaxis.set_major_locator(MultipleLocator(step))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: _clock(seconds, digits)))


def _draw_keyboard(axes: Axes, low: float, high: float) -> None:
    keys = range(math.ceil(low), math.ceil(high))
    named = [key for key in keys if key % 12 in ((0, 4, 7) if high - low <= 60 and axes.bbox.height > 500 else (0,))]
    axes.set_yticks(named, [pitch_name(key) for key in named])
    axes.tick_params("y", length=0, pad=_KEYBOARD * 72 + 4)
    across, edge = axes.get_yaxis_transform(), -_KEYBOARD / _ROW_WIDTH
    black = [_box(0.92 * edge, 0.35 * edge, key, 0.45) for key in keys if key % 12 in (1, 3, 6, 8, 10)]
    seams = [_box(edge, 0, key - 0.5, 0.03) for key in keys if key % 12 in (0, 5)]
    shapes = [_box(edge, 0, (low + high) / 2, (high - low) / 2), *black, *seams]
    fills = [_KEYS, *[_PAPER] * (len(shapes) - 1)]
    axes.add_collection(PolyCollection(shapes, facecolors=fills, linewidths=0, transform=across, clip_on=False))
    octaves = [key - 0.5 for key in keys if key % 12 == 0]
    axes.hlines(octaves, *axes.get_xlim(), color=_INK, alpha=0.12, linewidth=0.6, zorder=1)


def _draw_drum_lanes(axes: Axes, drums: DrumLanes, floor: float) -> None:
    """Under the keyboard's lowest key, and over the heatmap, which is by pitch."""
    low, high = axes.get_ylim()
    axes.set_ylim(floor, high)
    axes.axhspan(floor, low, color=_PANEL, linewidth=0, zorder=0.5)
    axes.axhline(low, color=_FAINT, linewidth=0.8)
    for index, (key, lane) in enumerate(drums.lanes.items()):
        half = drums.height / 2
        axes.axhspan(lane - half, lane + half, color=_INK, alpha=0.07 * (index % 2 == 0), linewidth=0, zorder=0.6)
        axes.text(-0.003, lane, drum_name(key), transform=axes.get_yaxis_transform(), ha="right", va="center", size=8)


def _clock(seconds: float, digits: int) -> str:
    minutes, rest = divmod(round(abs(seconds), digits), 60)
    return f"{'−' * bool(seconds < -1e-9)}{minutes:.0f}:{rest:0{digits + 2 + bool(digits)}.{digits}f}"


def _box(left: float, right: float, pitch: float, half: float) -> list[tuple[float, float]]:
    return [(left, pitch - half), (right, pitch - half), (right, pitch + half), (left, pitch + half)]


def _brightest(heatmap: Heatmap) -> float:
    sample = heatmap.values[:: len(heatmap.values) // 4000 + 1]
    return max(float(np.percentile(sample, 99.9)), _DIMMEST_PEAK)


def _draw_heat(axes: Axes, heatmap: Heatmap, brightest: float) -> None:
    """Frames that share a pixel show as the strongest of them, so that a short event is not lost."""
    left, right = axes.get_xlim()
    first, last = np.searchsorted(heatmap.times, [left, right])
    kept = slice(max(first - 1, 0), last + 1)
    times, values, pitches = heatmap.times[kept], heatmap.values[kept], heatmap.pitches
    group = max(int(len(times) / (_ROW_WIDTH * _DPI)), 1)
    pooled = np.maximum.reduceat(values, np.arange(0, len(values), group))
    hop, rise = (axis[1] - axis[0] if len(axis) > 1 else 1 for axis in (heatmap.times, pitches))
    start = times[0] - hop / 2
    extent = (start, start + len(pooled) * group * hop, pitches[0] - rise / 2, pitches[-1] + rise / 2)
    axes.imshow(pooled.T, _HEAT, vmin=0, vmax=brightest, aspect="auto", origin="lower", extent=extent)


def _draw_bars(axes: Axes, grid: Grid) -> None:
    """Every bar line, and as many numbers as fit. A second time through, bar 5 is `5.2`, as in note ids."""
    left, right = axes.get_xlim()
    lines = [(time, bar) for bar in grid.bars if left <= (time := grid.time_at(bar.quarter)) < right]
    axes.vlines([time for time, _ in lines], *axes.get_ylim(), color=_INK, alpha=0.2, linewidth=0.6, zorder=1)
    above, free = axes.get_xaxis_transform(), left
    for time, bar in lines:
        if time >= free:
            label = f"{bar.number}.{bar.take}" if bar.take > 1 else str(bar.number)
            axes.text(time, 1.008, label, transform=above, va="bottom", weight="bold")
            free = time + (0.085 * len(label) + 0.15) * (right - left) / _ROW_WIDTH
    axes.text(-0.007, 1.008, "bar", transform=axes.transAxes, ha="right", va="bottom", color=_FAINT)


def _draw_notes(axes: Axes, notes: Sequence[Note], colours: Mapping[str, str], *, hollow: bool) -> None:
    """`hollow` notes let the heatmap show through."""
    left, right = axes.get_xlim()
    notes = [note for note in notes if note.sounding_end > left and note.start < right]
    boxes = [_box(note.start, note.end, note.pitch, 0.45) for note in notes]
    edges = [colours[note.stem] for note in notes]
    fills = [to_rgba(edge, 0.22 if hollow else 0.6) for edge in edges]
    axes.add_collection(PolyCollection(boxes, facecolors=fills, edgecolors=edges, linewidths=0.7, zorder=3))
    held = [note for note in notes if note.sounding_end > note.end]
    tails = [[(note.end, note.pitch), (note.sounding_end, note.pitch)] for note in held]
    tints = [colours[note.stem] for note in held]
    axes.add_collection(LineCollection(tails, colors=tints, linewidths=0.8, linestyles=":", zorder=2))


def _draw_marks(axes: Axes, marks: Sequence[tuple[float, str]]) -> None:
    """Labels go in the first free lane under the top edge. Where none is free, the line stands alone."""
    left, right = axes.get_xlim()
    inch, free = (right - left) / _ROW_WIDTH, [left] * _MARK_LANES
    marks = sorted(mark for mark in marks if left <= mark[0] < right)
    times, above = [time for time, _ in marks], axes.get_xaxis_transform()
    axes.vlines(times, *axes.get_ylim(), color=_MARK, alpha=0.5, linewidth=0.7, linestyles="--", zorder=2)
    axes.plot(times, [1] * len(times), "v", color=_MARK, markersize=8, transform=above, zorder=5)
    plate = {"facecolor": _PANEL, "alpha": 0.8, "linewidth": 0, "pad": 1}
    for time, text in marks:
        label = _label(text, 48)
        width = (_MARK_LETTER * len(label) + 0.12) * inch
        start = time if time + width <= right else time - width
        if (lane := next((lane for lane, edge in enumerate(free) if edge <= start), None)) is not None:
            free[lane], place = start + width, (4, -14 - 11 * lane)
            axes.annotate(label, (start, 1), place, above, "offset points", color=_MARK, size=8, bbox=plate, zorder=6)
