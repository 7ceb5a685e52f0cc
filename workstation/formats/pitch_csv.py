"""Pitch tracks as Tony, Sonic Visualiser, Melodia, CREPE, Praat and spreadsheets save them: seconds, then hertz."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation import limits
from workstation.errors import RemixError
from workstation.formats.atomic import write_bytes
from workstation.formats.text import read_text
from workstation.music import PitchCurve, to_hertz, to_pitch

_DELIMITERS = "\t;| ,"
_TYPOGRAPHY = str.maketrans("−–—‐“”", '----""', "\u200b\ufeff\x1a")
_NUMBER = re.compile(r"'?([-+]?(?:\d+:)*\.?\d[\d.,' ]*?(?<!,)(?:e[-+]?\d+)?) ?(hz|s|sec)?")
_OWN_FORM = re.compile(r"(?:[0-9]{1,5}\.[0-9]+,[0-9]{1,5}(?:\.[0-9]+)?\r?\n)++")
_COMMENT = re.compile(r"\s*(#(?!n/a|[\w/]+[!?][,;\t])|%|//|```)")  # but not a spreadsheet's #REF!
_PLAIN = re.compile(r"-?\d+(\.\d*)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ]\d{3})+")
_SILENT = frozenset(["", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none", "--undefined--", "undefined"])
_TIME = re.compile(r"^t\b|time|^sec|zeit|temps|tiempo")
_HERTZ = re.compile(r"freq|f0|hz|hertz|pitch|value")
_LOWEST, _HIGHEST = 8.0, 20_000.0
_LONGEST_STEP = 0.05  # seconds; rows further apart than this are points of a drawn line, not frames
_FORM = "Each row should be a time in seconds and a pitch in hertz, such as 1.25,440"


class _Row(NamedTuple):
    line: int
    cells: list[str]


def format_pitch_csv(curve: PitchCurve) -> str:
    """`seconds,hertz` rows with no header, and 0 where nothing sounds."""
    hertz = np.nan_to_num(to_hertz(curve.pitches), nan=0.0)
    rows = zip(curve.times.tolist(), hertz.tolist(), strict=True)
    return "".join(f"{time:.6f},{value:.3f}\n" if value else f"{time:.6f},0\n" for time, value in rows)


def write_pitch_csv(path: Path, curve: PitchCurve) -> None:
    write_bytes(path, format_pitch_csv(curve).encode())


def read_pitch_csv(path: Path) -> PitchCurve:
    """A track from another program. A gap in the rows is silence, which is how Tony writes it."""
    curve = parse_pitch_csv(read_text(path).text, path)
    if not len(curve.times):
        raise RemixError(f"is empty. {_FORM}", path)
    return _with_gaps_silent(curve.times, curve.pitches)


def parse_pitch_csv(text: str, path: Path) -> PitchCurve:
    """One point to a row, in order of time. A zero, negative or missing pitch is silence. `path` is for messages."""
    if not text.strip():
        return PitchCurve(np.zeros(0), np.zeros(0))
    if _OWN_FORM.fullmatch(text):  # the usual case, and ten times as fast
        times, hertz = np.array(text.replace(",", " ").split(), float).reshape(-1, 2).T
        if (np.diff(times) > 0).all() and times[-1] <= limits.MAX_SECONDS and not _out_of_range(hertz).any():
            return _curve(times, hertz)
    header, rows = _table(text, path)
    time, pitch, per_second = _columns(header, rows, path)
    cells = [(row, (row.cells[at] if at < len(row.cells) else "")) for row in rows for at in (time, pitch)]
    decimal = _decimal_mark([cell for _, cell in cells])
    values = np.array([_value(cell, decimal, row, path) for row, cell in cells]).reshape(-1, 2)
    times, hertz = values[:, 0] / per_second, np.where(values[:, 1] > 0, values[:, 1], 0.0)
    if (bad := ~((times >= -1) & (times <= limits.MAX_SECONDS))).any():
        row, cell = cells[2 * bad.argmax()]
        raise RemixError(f"'{cell}' is not a time from 0 to {limits.MAX_SECONDS} seconds. {_FORM}", path, row.line)
    if (bad := _out_of_range(hertz)).any():
        row, cell = cells[2 * bad.argmax() + 1]
        raise RemixError(f"'{cell}' is not a pitch from {_LOWEST:g} to {_HIGHEST:g} Hz. {_FORM}", path, row.line)
    unique, first, place = np.unique(times, return_index=True, return_inverse=True)
    if (bad := hertz != hertz[first][place]).any():
        problem = f"gives {times[bad.argmax()]:g} s a second pitch, after line {rows[first[place[bad.argmax()]]].line}"
        raise RemixError(f"{problem}. Keep one voice, and times with all their decimals", path, rows[bad.argmax()].line)
    return _curve(unique, hertz[first])


def _out_of_range(hertz: NDArray[np.float64]) -> NDArray[np.bool_]:
    return (hertz > 0) & ((hertz < _LOWEST) | (hertz > _HIGHEST))


def _curve(times: NDArray[np.float64], hertz: NDArray[np.float64]) -> PitchCurve:
    return PitchCurve(np.ascontiguousarray(times), to_pitch(np.where(hertz > 0, hertz, np.nan)))


def _table(text: str, path: Path) -> tuple[list[str], list[_Row]]:
    """The header, if there is one, and the rows under it. Titles, comments and empty rows are passed over."""
    text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY).lower()
    lines = [(number, line) for number, line in enumerate(re.split(r"\r*\n|\r", text), 1) if line.strip()]
    for number, line in lines:
        if line.startswith(("<<<<<<<", ">>>>>>>")):
            raise RemixError("holds a git conflict. Keep one side, and delete the marker lines", path, number)
    lines = [(number, line) for number, line in lines if not _COMMENT.match(line)]
    sample = [line for _, line in lines[:: len(lines) // 200 + 1]]
    delimiter = max(_DELIMITERS, key=lambda one: sum(_numbers_in(_split(line, one)) >= 2 for line in sample))
    rows = [_Row(number, cells) for number, line in lines if any(cells := _split(line, delimiter))]
    start = next((index for index, row in enumerate(rows) if _is_data(row.cells)), None)
    if start is None:
        raise RemixError(f"holds no pitch track. {_FORM}", path, rows[0].line if rows else None)
    above = [row.cells for row in rows[:start]]
    header = next((cells for cells in reversed(above) if any(map(_HERTZ.search, cells))), [])
    rows = [row for row in rows[start:] if row.cells not in above]
    rows = _without_empty_columns(header, rows)
    if delimiter == ",":
        _refuse_split_decimals(header, rows, path)
    return header, rows


def _without_empty_columns(header: Sequence[str], rows: list[_Row]) -> list[_Row]:
    """With no header to go by, columns are told by their places, which a spreadsheet's spacer would shift."""
    if header:
        return rows
    used = sorted({at for row in rows for at, cell in enumerate(row.cells) if cell})
    return [_Row(row.line, [row.cells[at] for at in used if at < len(row.cells)]) for row in rows]


def _split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        return [cell.strip() for cell in next(csv.reader([line[:4096]], delimiter=delimiter, skipinitialspace=True))]
    if delimiter == " ":
        return [cell for cell in line.split() if cell != ","]
    return [cell.strip() for cell in line.split(delimiter)]


def _numbers_in(cells: Sequence[str]) -> int:
    return sum(len(cell) < 64 and bool(_NUMBER.fullmatch(cell)) for cell in cells)


def _is_data(cells: Sequence[str]) -> bool:
    """A row with a damaged time still counts, so that it is reported and not passed over as a title."""
    if _numbers_in(cells) != 1 or len(cells) < 2:
        return _numbers_in(cells) >= 2
    has_time = _numbers_in(cells[:1]) and cells[1] in _SILENT
    return bool(has_time or (len(cells) == 2 and re.fullmatch(r"-?\d+[.,]\d+", cells[1])))


def _refuse_split_decimals(header: Sequence[str], rows: Sequence[_Row], path: Path) -> None:
    """With commas for both jobs, `0,5,220,5` could be read in several ways."""
    if any("." in cell or "," in cell for row in rows for cell in row.cells):
        return
    for row in rows:
        if _numbers_in(row.cells) > max(len(header), 2):
            problem = f"'{','.join(row.cells)[:40]}' seems to use commas both between columns and before decimals"
            raise RemixError(f"{problem}. Save it with decimal points, or with semicolons", path, row.line)


def _columns(header: Sequence[str], rows: Sequence[_Row], path: Path) -> tuple[int, int, float]:
    """The places of the time and the pitch, and how many units of that time make a second."""
    time = next((at for at, name in enumerate(header) if _TIME.search(name)), None)
    named = [at for at, name in enumerate(header) if at != time and _HERTZ.search(name)]
    named.sort(key=lambda at: not re.search("hz|hertz|freq", header[at]))
    if named and re.search(r"midi|\bcents?\b|semitone|khz", header[named[0]].replace("_", " ")):
        raise RemixError(f"its column '{header[named[0]]}' is not in hertz. {_FORM}", path)
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    if time is not None and named and (len(header) >= width or (time, named[0]) == (0, 1)):
        return time, named[0], 1000 if re.search(r"(\b|_)ms\b|millis", header[time]) else 1
    # Sonic Annotator starts with the name of the audio file, and pandas with the number of the row.
    first = int(width > 2 and not any(_numbers_in(row.cells[:1]) for row in rows))
    counts = [row.cells[0] for row in rows] in ([str(at + start) for at in range(len(rows))] for start in (0, 1))
    first += counts and len(rows) > 2 and _numbers_in(rows[0].cells) > 2
    return first, first + 1, 1


def _decimal_mark(cells: Sequence[str]) -> str:
    """The mark that comes last in most numbers. `1,234` alone could be either, so it has the least say."""
    votes = {".": 0.0, ",": 0.0}
    for cell in cells:
        if (at := max(cell.rfind("."), cell.rfind(","))) >= 0:
            votes[cell[at]] += 0.01 if _GROUPED.fullmatch(cell) else 1
    return max(votes, key=lambda mark: votes[mark])


def _value(cell: str, decimal: str, row: _Row, path: Path) -> float:
    if decimal == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    if cell in _SILENT:
        return np.nan
    if len(cell) < 64 and (found := _NUMBER.fullmatch(cell)):
        whole, mark, fraction = found[1].partition(decimal)
        whole = re.sub(r"[.,' ]", "", whole) if _GROUPED.fullmatch(whole) else whole
        fields = f"{whole}{mark}{fraction}".replace(",", ".").split(":")
        try:
            return sum(float(field) * 60**place for place, field in enumerate(reversed(fields)))
        except ValueError:
            pass
    raise RemixError(f"'{cell[:40]}' is not a number. {_FORM}", path, row.line)


def _with_gaps_silent(times: NDArray[np.float64], pitches: NDArray[np.float64]) -> PitchCurve:
    """Fill each gap with silent frames at the track's own step."""
    steps = np.diff(times)
    if not len(steps) or (step := max(float(np.median(steps)), 1e-3)) > _LONGEST_STEP:
        return PitchCurve(times, pitches)
    gaps = np.flatnonzero(steps > 2.5 * step)
    fills = [np.linspace(times[at], times[at + 1], round(steps[at] / step) + 1)[1:-1] for at in gaps]
    places = np.repeat(gaps + 1, [len(fill) for fill in fills])
    return PitchCurve(np.insert(times, places, np.concatenate([[], *fills])), np.insert(pitches, places, np.nan))
