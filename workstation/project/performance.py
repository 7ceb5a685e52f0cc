"""What is in the recording: the contents of notes.yaml, ready for use."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from workstation.dsp.tuning import TuningDrift
from workstation.music import RESIDUAL, Bar, Grid, Instrument, KeySignature, Note, SectionMark, pitch_name
from workstation.project.form import NamedBars, find_sections, read_range
from workstation.scales import Scale
from workstation.units import Duration, Place


class Anchor(NamedTuple):
    """The user's word that a beat of a bar falls at a time."""

    bar: int
    time: float
    beat: float = 1.0
    take: int = 1


class StemFile(NamedTuple):
    """A stem's own audio file, in the folder that is the recording."""

    name: str
    start: float = 0.0
    method: str | None = None
    """In place of the performance's."""
    speaker: str | None = None
    """Of a mono file that is one channel of a track, as in `dsp.speakers`."""
    more: tuple["StemFile", ...] = ()
    """The files of the track's other channels and later pieces."""

    @property
    def files(self) -> tuple["StemFile", ...]:
        return (self, *self.more)


@dataclass(frozen=True, eq=False)
class Performance:
    notes: tuple[Note, ...]
    """Sorted by start, then id, so that the order of the file's lines changes nothing."""
    instruments: Mapping[str, Instrument]
    method: str
    revision: int | None = None
    fingerprint: str | None = None
    """The SHA-256 of the recording that was analysed."""
    grid: Grid | None = None
    tuning: float = 0.0
    key: Scale | None = None
    """In force until the first of `key_changes`."""
    backing: str | None = None
    """The stem without notes that takes all the rest of the sound, in place of the residual."""
    pitch_files: Mapping[str, str] = field(default_factory=dict)
    alignment_file: str | None = None
    anchors: tuple[Anchor, ...] = ()
    doubtful: bool = False
    """Whether the aligner took the score for another piece."""
    key_changes: tuple[KeySignature, ...] = ()
    sections: tuple[SectionMark, ...] = ()
    drift: TuningDrift = ()
    """How the tuning moves over the recording. `tuning` is then that of the start."""
    reading: int = 1
    """How the score is read: `music.READING` when the project was made."""
    divisi: bool = False
    sound_track: int = 1
    named_by_sound: bool = False
    """Whether pitches are the nearest at A = 440 Hz: without a score, or when it is played in another key."""
    whole_voices: bool = False
    """Whether edits of sung notes carry the sound around them. Older projects do without, and so keep their sound."""
    stem_files: Mapping[str, StemFile] = field(default_factory=dict)
    """The tracks, if the recording is a folder of them."""
    sources: Mapping[str, str] = field(default_factory=dict)
    """For the stems that own a part of a song: one of `instruments.SOURCES`, or the name of a file."""
    within: Mapping[str, str] = field(default_factory=dict)
    """For stems whose notes sound in another's track or source: that stem."""
    user_sections: tuple[tuple[str, str], ...] = ()
    """Names and their bars, as written."""

    @cached_property
    def index(self) -> dict[str, int]:
        return {note.id: index for index, note in enumerate(self.notes)}

    @property
    def rest(self) -> str:
        """The stem that holds whatever no other does."""
        return self.backing or RESIDUAL

    def owner_of(self, stem: str) -> str:
        """The stem that keeps what is left of the source in which the notes of `stem` sound."""
        if stem in self.sources or stem in self.stem_files:
            return stem
        return self.within.get(stem) or next((own for own, name in self.sources.items() if name == "other"), self.rest)

    def note(self, name: str) -> Note:
        return self.notes[self.index[name]]

    def is_drum(self, note: Note) -> bool:
        return self.instruments[note.stem].drums

    def is_sung(self, note: Note) -> bool:
        return self.instruments[note.stem].voice if note.voice is None else note.voice

    @property
    def keys(self) -> tuple[KeySignature, ...]:
        """The opening key, at the first bar, and its changes."""
        opening = min([self.grid.bars[0].quarter if self.grid else 0.0, *(one.quarter for one in self.key_changes)])
        return (self.key.signature(opening), *self.key_changes) if self.key else self.key_changes

    def key_at(self, where: Note | float) -> Scale | None:
        """The key in force at a note, or at a time in seconds."""
        if not (self.key_changes and self.grid):
            return self.key
        quarter = self.grid.quarter_of(where) if isinstance(where, Note) else self.grid.quarter_at(where)
        passed = bisect_right(self.key_changes, quarter + 1e-3, key=lambda change: change.quarter)
        return Scale.of(self.key_changes[passed - 1]) if passed else self.key

    def spell(self, pitch: float, where: Note | float = 0.0) -> str:
        """The name of the nearest semitone in the key in force at a note or a time."""
        key = self.key_at(where)
        return key.spell(pitch) if key else pitch_name(pitch)

    def name_of(self, note: Note) -> str:
        """The name in lists and files. It follows the key only in projects that take theirs from a score."""
        return self.spell(note.pitch, note) if self.reading > 1 else pitch_name(note.pitch)

    def needed_grid(self) -> Grid:
        if self.grid is None:
            raise ValueError("this project has no bars. Use seconds, or add 'bars' to its notes file")
        return self.grid

    def position(self, note: Note) -> tuple[Bar, float]:
        """The note's bar, and its beat counted from 1."""
        grid = self.needed_grid()
        quarter = grid.quarter_of(note)
        bar = grid.bar_at(quarter)
        return bar, round(1 + (quarter - self.downbeat(bar)) / bar.beat, 3)

    def downbeat(self, bar: Bar) -> float:
        """The quarter of the bar's first beat, which lies before the bar itself if that is a pickup."""
        missing = bar.meter[0] * bar.beat - bar.quarters
        return bar.quarter - missing if missing > 0 and bar is self.needed_grid().bars[0] else bar.quarter

    def bar(self, number: int) -> Bar:
        """The bar's first take."""
        grid = self.needed_grid()
        return grid.bars[grid.takes_of(number)[0]]

    @cached_property
    def named_bars(self) -> list[NamedBars]:
        """The score's sections and the user's, in playing order."""
        named = [(name, read_range(bars)) for name, bars in self.user_sections]
        return find_sections(self.grid, self.sections, named) if self.grid else []

    def time_of(self, place: Place) -> float:
        if place.bar is None:
            return place.seconds
        bar = self.bar(place.bar)
        return self.needed_grid().time_at(max(self.downbeat(bar) + (place.beat - 1) * bar.beat, bar.quarter))

    def quarters_in(self, duration: Duration, time: float) -> float:
        """The musical part of `duration`, by the meter in force at `time`."""
        grid = self.needed_grid()
        bar = grid.bar_at(grid.quarter_at(time) + 0.1)
        return duration.quarters + (duration.beats + duration.bars * bar.meter[0]) * bar.beat

    def after(self, time: float, duration: Duration) -> float:
        """The time `duration` later, following the player's tempo for beats and bars."""
        if duration.musical:
            grid = self.needed_grid()
            time = grid.time_at(grid.quarter_at(time) + self.quarters_in(duration, time))
        return time + duration.seconds
