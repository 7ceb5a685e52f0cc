"""What the audio says about the notes: their tuning and vibrato, and where score and recording disagree."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.analysis.cache import Entry, digest
from workstation.analysis.events import Analysis
from workstation.analysis.versions import code_version
from workstation.analysis.workers import run_all
from workstation.dsp.audio import Clip
from workstation.dsp.blas import serial_algebra
from workstation.dsp.heatmap import Heatmap
from workstation.dsp.tuning import drift_at
from workstation.music import Note, PitchCurve, Progress, no_progress
from workstation.transform.figures import Figure

if TYPE_CHECKING:
    from workstation.transform.contour import Contour
    from workstation.transform.event import NoteEvent

_EDITABLE_KEPT = 4
"""Notes that stay ready for editing, as a note is usually nudged several times."""


class Mismatch(NamedTuple):
    """A place where the recording is not what the notes say. `kind` is unplayed, unscored, early or late."""

    time: float
    kind: str
    note: Note | None
    detail: str


class Measures:
    """Measured a block at a time and cached. `tuning` is what counts as in tune, in cents from A = 440 Hz."""

    def __init__(self, analysis: Callable[[], Analysis], tuning: float) -> None:
        self._open, self.tuning = analysis, tuning
        self._centres = lru_cache(maxsize=None)(self._measure_centres)
        self._vibratos = lru_cache(maxsize=None)(self._measure_vibratos)
        self.editable = lru_cache(maxsize=_EDITABLE_KEPT)(self._editable)

    @cached_property
    def _analysis(self) -> Analysis:
        return self._open()

    def centre(self, note: Note) -> float | None:
        """The note's perceived pitch, in the units of `Note.pitch`."""
        row = self._row(self._centres, note)
        return None if row is None else float(row[0]) - self.tuning / 100

    def cents_off(self, note: Note) -> float | None:
        centre = self.centre(note)
        return None if centre is None else 100 * (centre - note.pitch)

    def vibrato(self, note: Note) -> tuple[float, float] | None:
        row = self._row(self._vibratos, note)
        return None if row is None else (float(row[0]), float(row[1]))

    def contour(self, note: Note) -> "Contour":
        """The note's recorded pitch and loudness. Unless `has_contour`, its blocks are fitted and its event is cut."""
        from workstation.transform.contour import Contour

        entry = self._analysis.cache.fetch(self._contour_key(note), lambda: self._measure_contour(note))
        return Contour(**{**entry, "centre": float(entry["centre"].item())})  # type: ignore[arg-type]

    def has_contour(self, note: Note) -> bool:
        return self._analysis.cache.has(self._contour_key(note))

    def prepare(self, notes: Iterable[Note], *, vibrato: bool = False, progress: Progress = no_progress) -> None:
        """Measure these notes ahead, on every core."""
        analysis = self._analysis
        homes = sorted({home for note in notes if (home := self._home(note)) is not None})
        analysis.prepare(homes, progress)
        for table in (self._centres, self._vibratos)[: 1 + vibrato]:
            run_all(table, homes, jobs=analysis.jobs, stage="Measuring", progress=progress)

    def mismatches(self, progress: Progress = no_progress) -> list[Mismatch]:
        from workstation.separate.disagreements import find_disagreements

        analysis, rate = self._analysis, self._analysis.recording.rate
        found: list[Mismatch] = []

        def compare(index: int) -> None:
            span, names = analysis.spans[index], list(analysis.notes_in(index))
            for one in find_disagreements(*analysis.opened(index)):
                time = one.time + span.start / rate
                if span.first + span.fade_in / 2 <= max(time, 0) * rate < span.last - span.fade_out / 2:
                    note = None if one.note is None else analysis.performance.note(names[one.note])
                    found.append(Mismatch(time, one.kind, note, one.detail))

        analysis.prepare(progress=progress)
        run_all(compare, range(len(analysis.spans)), jobs=analysis.jobs, stage="Comparing", progress=progress)
        return sorted(found, key=lambda one: (one.time, one.kind, one.detail))

    def residual_energy(self, progress: Progress = no_progress) -> Heatmap | None:
        """The energy that no note holds, by pitch; None for an empty recording."""
        from workstation.separate.residual import pitch_energy

        analysis, rate = self._analysis, self._analysis.recording.rate
        spans = list(dict.fromkeys(analysis.spans))  # they come once for each source
        parts: dict[int, Heatmap] = {}

        def measure(index: int) -> None:
            span = spans[index]
            key = digest("residual", [analysis.key(at) for at in analysis.blocks_between(span.start, span.stop)], index)
            entry = analysis.cache.fetch(
                key, lambda: pitch_energy(analysis.rest(span.start, span.stop), rate)._asdict()
            )
            parts[index] = Heatmap(entry["times"] + span.start / rate, entry["pitches"], entry["values"])

        analysis.prepare(progress=progress)
        run_all(measure, range(len(spans)), jobs=analysis.jobs, stage="Measuring", progress=progress)
        ends = [span.last / rate for span in spans]
        return _joined([parts[index] for index in sorted(parts)], ends) if parts else None

    def _home(self, note: Note) -> int | None:
        """The block that holds the note's middle."""
        recording = self._analysis.recording
        middle = (note.start + min(note.end, recording.seconds)) / 2 * recording.rate
        homes = (index for index in self._analysis.blocks_of(note) if middle < self._analysis.spans[index].last)
        return next(homes, None)

    def _row(self, table: Callable[[int], NDArray], note: Note) -> NDArray | None:
        home = self._home(note)
        if home is None or self._analysis.performance.is_drum(note):
            return None
        row = table(home)[self._analysis.notes_in(home)[note.id]]
        return row if np.isfinite(row).all() else None

    def _table(
        self, index: int, name: str, measure: Callable[[list[Note]], Sequence[Sequence[float] | None]]
    ) -> NDArray:
        """A row for each note of the block, NaN for those at home elsewhere."""
        analysis = self._analysis

        def make() -> Entry:
            positions, performance = analysis.notes_in(index), analysis.performance
            notes = [
                n for n in map(performance.note, positions) if self._home(n) == index and not performance.is_drum(n)
            ]
            rows = np.full((len(positions), 2), np.nan)
            with serial_algebra():
                for note, row in zip(notes, measure(notes), strict=True):
                    rows[positions[note.id]] = np.nan if row is None else row
            return {"rows": rows}

        key = digest("measures", name, analysis.key(index), code_version(__name__))
        return analysis.cache.fetch(key, make)["rows"]

    def _editable(self, note: Note) -> tuple[int, "NoteEvent"]:
        from workstation.analysis.editable import editable_event

        return editable_event(note, self.contour(note), self._analysis)

    def _figure(self, note: Note) -> Figure:
        performance = self._analysis.performance
        cents = performance.tuning + float(drift_at(performance.drift, note.start))
        return Figure(note.pitch + cents / 100, note.ornament, note.curve or ())

    def _contour_key(self, note: Note) -> str:
        return digest("contour", self._analysis.event_key(note), code_version(__name__))

    def _measure_contour(self, note: Note) -> Entry:
        event, curve = self._analysis.event(note), self._analysis.curve(note)
        with serial_algebra():
            found = self._contour_in(event, curve, note)
        return {name: np.asarray(values) for name, values in found._asdict().items()}

    def _contour_in(self, event: Clip, curve: PitchCurve | None, note: Note) -> "Contour":
        from workstation.transform.contour import measure_contour

        rate, seconds = self._analysis.recording.rate, self._analysis.recording.seconds
        onset, offset = (round(time * rate) - event.start for time in (note.start, min(note.end, seconds)))
        curve = curve and curve.shifted(-event.start / rate)
        figure, sung = self._figure(note), self._analysis.performance.is_sung(note)
        return measure_contour(event.audio, curve, rate=rate, onset=onset, offset=offset, figure=figure, sung=sung)

    def _measure_centres(self, index: int) -> NDArray:
        def centre(note: Note) -> tuple[float] | None:
            from workstation.transform.contour import pitch_centre

            analysis, start = self._analysis, self._analysis.spans[index].start
            separation, position = analysis.opened(index)[1], analysis.notes_in(index)[note.id]
            if (curve := separation.pitch_curve(position)) is None or np.isnan(curve.pitches).all():
                return None
            if note.stem in analysis.guides:  # a pitch track is smoothed, and misses a short note by up to 13 cents
                event = separation.extract([position])
                placed = Clip(event.start + start, event.audio), curve.shifted(start / analysis.recording.rate)
                return (self._contour_in(*placed, note).centre,)
            found = pitch_centre(PitchCurve(curve.times, self._figure(note).removed(curve.pitches)[0]))
            return None if found is None else (found,)

        return self._table(index, "centres", lambda notes: list(map(centre, notes)))

    def _measure_vibratos(self, index: int) -> NDArray:
        def measure(notes: list[Note]) -> list[tuple[float, float] | None]:
            from workstation.transcribe.vibrato import detect_vibrato

            block, positions = self._analysis.block(index), self._analysis.notes_in(index)
            found = detect_vibrato(block.audio.mean(axis=1), block.rate, [block.notes[positions[n.id]] for n in notes])
            return [one and (one.rate, one.extent) for one in found]

        return self._table(index, "vibratos", measure)


def _joined(parts: Sequence[Heatmap], ends: Sequence[float]) -> Heatmap:
    """Overlapping stretches on one even time axis, each used up to its end."""
    step = parts[0].times[1] - parts[0].times[0] if len(parts[0].times) > 1 else 1.0
    times = np.arange(0, ends[-1], step)
    values = np.zeros((len(times), len(parts[0].pitches)), np.float32)
    owners = np.searchsorted(ends, times, side="right")
    for index, part in enumerate(parts):
        if len(part.times):
            nearest = np.rint((times[owners == index] - part.times[0]) / step).astype(int)
            values[owners == index] = part.values[np.clip(nearest, 0, len(part.times) - 1)]
    return Heatmap(times, parts[0].pitches, values)
