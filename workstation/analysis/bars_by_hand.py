"""Hand changes to the bars of a remix: what they are made by, and how they go into its notes file."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from workstation import units
from workstation.analysis.bar_lines import BarLines, Tap
from workstation.analysis.cache import Cache, Entry, digest
from workstation.analysis.recording import Recording
from workstation.analysis.versions import code_version
from workstation.errors import RemixError
from workstation.formats.audio.reading import read_mono
from workstation.formats.text import read_text
from workstation.limits import MAX_BARS
from workstation.music import Grid, Note, Progress
from workstation.project.changes import as_text
from workstation.project.corrections import with_keys
from workstation.project.form import find_bars, read_range, write_bars
from workstation.project.notes_file import bar_lines, write_time
from workstation.project.performance import Anchor, Performance
from workstation.project.remix import Remix
from workstation.project.versions import Data
from workstation.transcribe.rhythm.accents import Chords
from workstation.transcribe.rhythm.rubato import BeatEvidence

# Set by hand.
SNAP_SECONDS = 0.07
_TAP_REACH_SECONDS = 0.12
_BOUNCE_SECONDS = 0.1
"""A tap that comes sooner after another is a key that bounced, or is held."""
_PAUSE = 1.8
"""A wait of so many times the usual one ends a run of taps: those in it were left out, and are no fermata."""


def all_notes(performance: Performance) -> Sequence[Note]:
    """None of them if they are only a melody, which says little about the beat."""
    return () if performance.backing else performance.notes


def beat_evidence(performance: Performance, recording: Recording, cache: Cache, progress: Progress) -> BeatEvidence:
    def listen() -> Entry:
        from workstation.transcribe.beats import RATE, is_steady, predict_beats

        logits = predict_beats(mono := read_mono(recording, RATE), progress)
        return {
            "logits": logits,
            "chords": np.array(Chords.heard_in(mono)),
            "steady": np.array(is_steady(logits[:, 0])),
        }

    entry = cache.fetch(digest("beats", recording.fingerprint, code_version("workstation.transcribe.beats")), listen)
    chords = Chords.of(notes) if (notes := all_notes(performance)) else Chords(*entry["chords"])
    return BeatEvidence(entry["logits"], chords, bool(entry["steady"]))


def with_taps(lines: BarLines, taps: Sequence[Tap], evidence: BeatEvidence) -> BarLines:
    """`taps` are in the order that they were made. Each goes to the chord that it was meant for."""
    for run in _runs(taps):
        times = np.array([tap.time for tap in run])
        reach = min(_TAP_REACH_SECONDS, np.diff(times).min(initial=np.inf) / 4)
        snapped = evidence.snapped(np.maximum(times - evidence.lag_of(times), 0), reach).tolist()
        lines = lines.tapped([tap._replace(time=time) for tap, time in zip(run, snapped, strict=True)], evidence)
    return lines


def _runs(taps: Sequence[Tap]) -> Iterator[list[Tap]]:
    """A run ends where the music jumps back, or the tapping pauses."""
    run: list[Tap] = []
    for tap in taps:
        if run and 0 <= tap.time - run[-1].time < _BOUNCE_SECONDS:
            continue
        if run and (tap.time < run[-1].time or _follows_a_pause(tap, run)):
            yield run
            run = []
        run.append(tap)
    if run:
        yield run


def _follows_a_pause(tap: Tap, run: Sequence[Tap]) -> bool:
    waits = np.diff([one.time for one in run[-5:]])
    from_beats_to_bars = tap.starts_bar and run[-1].starts_bar and not all(one.starts_bar for one in run[-2:])
    return bool(len(waits) and not from_beats_to_bars and tap.time - run[-1].time > _PAUSE * waits.max())


def read_taps(path: Path) -> list[tuple[float, int]]:
    """Lines of seconds, each perhaps with the beat's number in its bar; 0 stands for none."""
    taps = []
    for number, line in enumerate(read_text(path).text.splitlines(), 1):
        cells = line.replace(";", " ").replace('"', "").split()
        cells = cells if len(cells) > 1 and not cells[0].endswith(",") else line.replace('"', "").split(",")
        try:
            if line.strip() and not line.startswith("#"):
                # Sonic Visualiser labels a beat 12.3, and Audacity puts the label third.
                label = cells[-1].strip().rpartition(".")[2] if len(cells) > 1 else ""
                taps.append((units.seconds(cells[0]), int(label) if label.isdecimal() and len(label) < 3 else 0))
        except ValueError as error:
            if taps or number > 1:  # the first line may be a header
                raise RemixError(str(error), path, number) from None
    if not taps:
        raise RemixError("holds no times. Write one on each line, in seconds", path)
    return taps


def with_lines(remix: Remix, lines: BarLines) -> Remix:
    return _with_grid(remix, lines.grid(), lines.anchors())


def with_bars(remix: Remix, grid: Grid, *, keep_anchors: bool = True) -> Remix:
    """Beats that were set by hand stay so, if `grid` still has them."""
    old = BarLines.of(remix.performance.grid, remix.performance.anchors if keep_anchors else ())
    new = BarLines.of(grid).fixed_at([beat.time for beat in old.beats if beat.fixed])
    return _with_grid(remix, grid, replace(new, pending=old.pending).anchors())


def _with_grid(remix: Remix, grid: Grid, anchors: Sequence[Anchor]) -> Remix:
    if len(grid.bars) > MAX_BARS:
        raise RemixError(f"that would be {len(grid.bars):,} bars. Allowed: {MAX_BARS:,}")
    data, old = remix.notes_file.data(), remix.performance.grid
    written = [
        as_text({"bar": one.bar, **({"beat": one.beat} if one.beat != 1 else {}), "time": write_time(one.time)})
        for one in anchors
    ]
    values: Data = {"anchors": written or None, "bars": bar_lines(grid)}
    if old and data.get("sections"):
        values["sections"] = [_section_on(line, old, grid) for line in data["sections"]]
    return remix.with_notes(with_keys(data, values))


def _section_on(line: Data, old: Grid, new: Grid) -> Data:
    """A section stays on its music, whatever its bars are now called."""
    with suppress(KeyError):
        bars = find_bars(read_range(line["bars"]), old, ())
        first, stop = np.abs(_edges(new)[:, None] - _edges(old)[[bars.start, bars.stop]]).argmin(axis=0).tolist()
        moved = range(first := min(first, len(new.bars) - 1), max(stop, first + 1))
        if [old.bars[at].number for at in bars] != [new.bars[at].number for at in moved]:
            return line | {"bars": write_bars(moved, new)}
    return line


def _edges(grid: Grid) -> np.ndarray:
    quarters = [*(bar.quarter for bar in grid.bars), grid.bars[-1].quarter + grid.bars[-1].quarters]
    return np.array([*map(grid.time_at, quarters)])
