"""What a user can say about the bars of a recording without a score, and the grid that follows from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

import numpy as np

from workstation import units
from workstation.analysis.bar_lines import BarLines, Tap
from workstation.analysis.bars_by_hand import (
    SNAP_SECONDS,
    all_notes,
    beat_evidence,
    read_taps,
    with_bars,
    with_lines,
    with_taps,
)
from workstation.analysis.cache import Cache
from workstation.analysis.finding_notes import NoteSource
from workstation.analysis.recording import Recording
from workstation.errors import RemixError
from workstation.formats.audio.reading import Decoder, read_mono
from workstation.limits import MAX_BARS
from workstation.music import Grid, Note, Progress
from workstation.project.remix import Remix
from workstation.transcribe.rhythm.grid import Beats, Meter
from workstation.units import Place

Time = float | str

SLOWEST, FASTEST = 20, 400  # beats a minute: beyond any metronome on either side
MOST_BEATS, NOTE_VALUES = 32, (1, 2, 4, 8, 16)
FROM_SCORE = "the bars of this project are its score's. To move them, add 'anchors:' and run 'remix align'"
_STEADY_SECONDS = 0.002  # notes.yaml holds milliseconds


@dataclass(frozen=True)
class BarRequest:
    """The beats are found first, then halved or doubled, and bar 1 is set. The changes by hand follow, in order."""

    tempo: float | None = None
    meter: Meter | None = None
    bar_one: float | None = None
    halve: bool = False
    double: bool = False
    find: bool = False
    """Start again from the recording, keeping nothing."""
    remove: tuple[Place, ...] = ()
    move: tuple[tuple[Place, float], ...] = ()
    add: tuple[Tap, ...] = ()
    taps: tuple[Tap, ...] = ()
    meter_change: tuple[int, Meter] | None = None
    fill: bool = False

    @property
    def by_hand(self) -> bool:
        return bool(self.remove or self.move or self.add or self.taps or self.meter_change or self.fill)

    @property
    def of_all_bars(self) -> bool:
        return bool(self.tempo or self.meter or self.bar_one is not None or self.halve or self.double or self.find)

    def __bool__(self) -> bool:
        return self != BarRequest()


def bar_request(
    tempo: float | str | None = None,
    meter: str | None = None,
    bar_one: float | str | None = None,
    *,
    halve: bool = False,
    double: bool = False,
    find: bool = False,
    bar_lines: Sequence[Time] = (),
    beats: Sequence[Time] = (),
    remove: Sequence[Time] = (),
    move: Mapping[Time, Time] | None = None,
    taps: Sequence[Time | tuple[Time, int]] | Path | str = (),
    from_bar: int | str | None = None,
    fill: bool = False,
) -> BarRequest:
    """Read and check values as a user writes them."""
    try:
        bpm = None if tempo is None else units.quantity(tempo, {"": 1, "bpm": 1}, "96 or 96 bpm")
        signature = None if meter is None else units.meter(meter)
        seconds = None if bar_one is None else units.seconds(bar_one)
        number = None if from_bar is None else units.whole(from_bar)
        counted = read_taps(Path(taps)) if isinstance(taps, Path | str) else taps
        pairs = [tap if isinstance(tap, tuple | list) else (tap, 0) for tap in counted]
        by_hand = BarRequest(
            remove=tuple(map(units.place, _listed(remove))),
            move=tuple((units.place(line), units.seconds(time)) for line, time in (move or {}).items()),
            add=tuple(
                Tap(units.seconds(at), bool(bar)) for bar, own in enumerate((beats, bar_lines)) for at in _listed(own)
            ),
            taps=tuple(Tap(units.seconds(time), units.whole(beat) == 1) for time, beat in pairs),
            fill=fill,
        )
    except ValueError as error:
        raise RemixError(str(error)) from None
    if bpm is not None and not SLOWEST <= bpm <= FASTEST:
        raise RemixError(f"a tempo of {bpm:g} bpm is out of range. Allowed: {SLOWEST} to {FASTEST}")
    if signature and (signature[0] > MOST_BEATS or signature[1] not in NOTE_VALUES):
        raise RemixError(f"the meter {meter} is out of range. Allowed: 1 to {MOST_BEATS} over 1, 2, 4, 8 or 16")
    if seconds is not None and seconds < 0:
        raise RemixError("bar 1 cannot start before the recording")
    if halve + double + (bpm is not None) > 1:
        raise RemixError("'tempo', 'halve' and 'double' each set the tempo. Give one of them")
    if number is not None:
        if signature is None:
            raise RemixError("'from_bar' says where a meter begins. Give the meter too")
        by_hand, signature = replace(by_hand, meter_change=(number, signature)), None
    return replace(by_hand, tempo=bpm, meter=signature, bar_one=seconds, halve=halve, double=double, find=find)


def _listed(times: Sequence[Time] | Time) -> Sequence[Time]:
    return [times] if isinstance(times, str | int | float) else times


def requested_remix(remix: Remix, request: BarRequest, recording: Recording, cache: Cache, progress: Progress) -> Remix:
    if request.of_all_bars:
        grid = requested_grid(remix.performance.grid, request, recording, progress, all_notes(remix.performance))
        remix = with_bars(remix, grid, keep_anchors=not request.find)
    if not request.by_hand:
        return remix
    performance, length = remix.performance, recording.seconds
    for time in (*(tap.time for tap in (*request.add, *request.taps)), *(time for _, time in request.move)):
        if not 0 <= time <= length:
            raise RemixError(f"no line can be at {time:g} s: the recording lasts {length:.1f} s")
    evidence = beat_evidence(performance, recording, cache, progress)
    lines = BarLines.of(performance.grid, performance.anchors)
    try:
        for place in request.remove:
            lines = lines.removed(lines.near(performance.time_of(place)), evidence)
        for place, time in request.move:
            lines = lines.moved(lines.near(performance.time_of(place)), time, evidence)
        lines = with_taps(reduce(BarLines.added, request.add, lines), request.taps, evidence)
        lines = lines.with_meter(*request.meter_change) if request.meter_change else lines
        return with_lines(remix, lines.filled(evidence) if request.fill else lines)
    except ValueError as error:
        raise RemixError(str(error)) from None


def requested_grid(
    grid: Grid | None, request: BarRequest, recording: Decoder, progress: Progress, notes: Sequence[Note] = ()
) -> Grid:
    """`grid`, changed as asked. The recording is analysed only for what neither says."""
    if request.bar_one is not None and request.bar_one >= (length := recording.info.samples / recording.info.rate):
        raise RemixError(f"bar 1 cannot start at {request.bar_one:g} s: the recording lasts {length:.1f} s")
    if grid and request.bar_one is not None and not replace(request, bar_one=None).of_all_bars:
        lines = BarLines.of(grid)  # numbering alone keeps the changes of meter
        if (line := lines.beats[lines.nearest(request.bar_one)]).starts_bar and abs(
            line.time - request.bar_one
        ) < SNAP_SECONDS:
            return replace(lines, bar_one=line.time).grid()
    old = Beats.of(grid) if grid and not request.find else None
    meter = request.meter or (old.meter if old else None)
    beats = (
        old if old and not request.tempo else _found(recording, progress, tempo=request.tempo, meter=meter, notes=notes)
    )
    if request.halve or request.double:
        beats = beats.halved() if request.halve else beats.doubled()
        if not SLOWEST <= beats.tempo <= FASTEST:
            raise RemixError(f"that would be {beats.tempo:.0f} bpm. Allowed: {SLOWEST} to {FASTEST}")
    if meter and meter != beats.meter:
        if request.bar_one is None:
            beats = _found(recording, progress, meter=meter, times=beats.times)
        else:
            beats = Beats.regular(beats.times, meter, beats.first)
    result = (beats if request.bar_one is None else beats.from_bar_one(request.bar_one)).grid()
    if len(result.bars) > MAX_BARS:
        raise RemixError(f"that would be {len(result.bars):,} bars. Allowed: {MAX_BARS:,}")
    return result


def _found(
    recording: Decoder,
    progress: Progress,
    *,
    meter: Meter | None,
    tempo: float | None = None,
    times: np.ndarray | None = None,
    notes: Sequence[Note] = (),
) -> Beats:
    from workstation.transcribe.beats import RATE, find_beats

    beats = find_beats(
        read_mono(recording, RATE), notes=notes, tempo=tempo, meter=meter, times=times, progress=progress
    )
    if beats is None:
        raise RemixError("no beat was found in this recording. Give its tempo")
    return beats


def source_with_bars(source: NoteSource, request: BarRequest, recording: Decoder, progress: Progress) -> NoteSource:
    """For a new project. A meter that was only found is not kept at another tempo."""
    found = None if request.tempo else source.performance.grid
    grid = requested_grid(found, request, recording, progress, all_notes(source.performance))
    return NoteSource(replace(source.performance, grid=grid), source.files, [*source.findings, describe_bars(grid)])


def bar_values(grid: Grid) -> dict[str, str]:
    """The tempo, the meter and the time of bar 1, as `bar_request` reads them."""
    beats = Beats.of(grid)
    time = units.write(beats.times[beats.first], digits=3)
    return {"tempo": units.write(beats.tempo, digits=1), "meter": "{}/{}".format(*beats.meter), "bar_one": time}


def describe_bars(grid: Grid | None) -> str:
    if grid is None:
        return "There are no bars."
    times, values = Beats.of(grid).times, bar_values(grid)
    is_steady = np.abs(times - np.linspace(times[0], times[-1], len(times))).max() < _STEADY_SECONDS
    pace = f"{'a steady' if is_steady else 'about'} {values['tempo']} bpm"
    meters = " and ".join(dict.fromkeys("{}/{}".format(*bar.meter) for bar in grid.bars))
    return f"Bars of {meters} at {pace}, with bar 1 at {values['bar_one']} s. The last is bar {grid.bars[-1].number}."
