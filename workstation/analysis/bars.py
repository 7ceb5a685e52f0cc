"""What a user can say about the bars of a recording without a score, and the grid that follows from it."""

from dataclasses import dataclass, replace

import numpy as np

from workstation import units
from workstation.analysis.sources import NoteSource
from workstation.errors import RemixError
from workstation.formats.audio import Decoder, read_mono
from workstation.limits import MAX_BARS
from workstation.music import Grid, Progress
from workstation.project.corrections import with_keys
from workstation.project.notes_file import bar_lines
from workstation.project.remix import Remix
from workstation.transcribe.rhythm.grid import Beats, Meter

SLOWEST, FASTEST = 20, 400  # beats a minute: beyond any metronome on either side
MOST_BEATS, NOTE_VALUES = 32, (1, 2, 4, 8, 16)
FROM_SCORE = "the bars of this project are its score's. To move them, add 'anchors:' and run 'remix align'"
_STEADY_SECONDS = 0.002  # notes.yaml holds milliseconds


@dataclass(frozen=True)
class BarRequest:
    """The beats are found first, then halved or doubled, and bar 1 is set last."""

    tempo: float | None = None
    meter: Meter | None = None
    bar_one: float | None = None
    halve: bool = False
    double: bool = False
    find: bool = False
    """Start again from the recording, keeping nothing."""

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
) -> BarRequest:
    """Read and check values as a user writes them."""
    try:
        bpm = None if tempo is None else units.quantity(tempo, {"": 1, "bpm": 1}, "96 or 96 bpm")
        signature = None if meter is None else units.meter(meter)
        seconds = None if bar_one is None else units.seconds(bar_one)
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
    return BarRequest(bpm, signature, seconds, halve, double, find)


def requested_grid(grid: Grid | None, request: BarRequest, recording: Decoder, progress: Progress) -> Grid:
    """`grid`, changed as asked. The recording is analysed only for what neither says."""
    if request.bar_one is not None and request.bar_one >= (length := recording.info.samples / recording.info.rate):
        raise RemixError(f"bar 1 cannot start at {request.bar_one:g} s: the recording lasts {length:.1f} s")
    old = Beats.of(grid) if grid and not request.find else None
    meter = request.meter or (old.meter if old else None)
    beats = old if old and not request.tempo else _found(recording, progress, tempo=request.tempo, meter=meter)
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
) -> Beats:
    from workstation.transcribe.beats import RATE, find_beats

    beats = find_beats(read_mono(recording, RATE), tempo=tempo, meter=meter, times=times, progress=progress)
    if beats is None:
        raise RemixError("no beat was found in this recording. Give its tempo")
    return beats


def source_with_bars(source: NoteSource, request: BarRequest, recording: Decoder, progress: Progress) -> NoteSource:
    """For a new project. A meter that was only found is not kept at another tempo."""
    grid = requested_grid(None if request.tempo else source.performance.grid, request, recording, progress)
    return NoteSource(replace(source.performance, grid=grid), source.files, [*source.findings, describe_bars(grid)])


def with_bars(remix: Remix, grid: Grid) -> Remix:
    return remix.with_notes(with_keys(remix.notes_file.data(), {"bars": bar_lines(grid)}))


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
    return f"Bars of {values['meter']} at {pace}, with bar 1 at {values['bar_one']} s."
