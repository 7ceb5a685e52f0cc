"""The model of notes.yaml, and its translation to and from a `Performance`."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from workstation import units
from workstation.dsp.speakers import SPEAKERS
from workstation.errors import Problems, RemixError, suggest
from workstation.escaping import marks_as_letters
from workstation.instruments import SOURCES
from workstation.limits import MAX_BARS, MAX_NOTES, MAX_SECONDS, MAX_STEMS
from workstation.music import MISTAKES, READING, RESIDUAL, Bar, Grid, Instrument, Mistake, Note, pitch_name
from workstation.project import keys
from workstation.project.drift import DriftLine, drift_lines, read_drift
from workstation.project.fields import (
    ONE_OR_MORE,
    QUANTITY,
    TEXT,
    FileName,
    Key,
    Limits,
    Locator,
    Seconds,
    Section,
    StemName,
    Switch,
    Tuning,
    Whole,
    limited,
    several,
    validate,
    within,
)
from workstation.project.form import find_bars, read_range
from workstation.project.performance import Anchor, Performance, StemFile
from workstation.project.score_marks import (
    CurvePoints,
    KeyLine,
    Ornament,
    Quarters,
    Roll,
    SectionLine,
    Words,
    key_lines,
    marks_of,
    read_keys,
    read_sections,
    section_lines,
)
from workstation.project.splice import emit_block
from workstation.separate import METHODS

HEADER = """\
# What is in the recording, one note a line. Correct what was misheard here; change the sound in remix.yaml.
# Times are seconds; quarter and length count quarter notes in the score."""


def _id(text: object) -> str:
    if not re.fullmatch(r"\w[\w.-]{0,119}", marks_as_letters(name := units.plain(text))) or name == "all":
        raise ValueError(f"'{text}' cannot be an id. Use letters, digits, _, . and -, such as violin-12")
    return name


def _method(text: object) -> str:
    if (name := units.plain(text)) not in METHODS:
        raise ValueError(f"no method '{text}'. {suggest(name, METHODS)}")
    return name


def _speaker(text: object) -> str:
    if (name := units.plain(text).upper()) not in SPEAKERS:
        raise ValueError(f"no speaker '{text}'. Allowed: {', '.join(SPEAKERS)}")
    return name


def _beat_time(text: object) -> float:
    return within(units.seconds(text), -MAX_SECONDS, 2 * MAX_SECONDS, " s")


def _mistake(text: object) -> Mistake:
    if (word := units.plain(text)) not in MISTAKES:
        raise ValueError(f"cannot read '{text}'. Write wrong, extra or missed, or delete the key")
    return word


_Blank = BeforeValidator(lambda items: items or ())
_Pitch = Annotated[float, limited(units.pitch, -24, 151), QUANTITY]


class NoteLine(Section):
    """A note as it was played."""

    id: str = keys.key(..., "Unique; edits refer to it", _id, schema=TEXT)
    stem: StemName = Field(description="One of this file's stems")
    pitch: _Pitch = Field(description="F#4, or a MIDI number")
    start: Seconds = Field(description="In the recording")
    end: Seconds = Field(description="In the recording")
    quarter: Quarters | None = Field(None, description="Quarter notes from the score's start")
    length: Quarters | None = Field(None, description="The written length in quarter notes")
    velocity: int = keys.key(80, "The score's dynamic", Limits(units.whole, 1, 127))
    release: Seconds | None = Field(None, description="When the sustain pedal lets the note go")
    voice: Switch | None = Field(None, description="Whether it is sung; by default as its stem")
    curve: CurvePoints | None = Field(None, description="A slide or bend: [fraction of the note, semitones] pairs")
    ornament: Ornament = Field((), description="Semitones to the other pitches of a trill, turn or mordent")
    doubling: Ornament = Field((), description="Semitones to tones that the instrument adds: [-12] for a 16-foot stop")
    rolled: Roll = Field(0, description="up or down, in an arpeggiated chord")
    lyric: Words | None = Field(None, description="The syllable that is sung")
    mistake: Mistake | None = keys.key(None, "wrong, extra or missed, against the score", _mistake, schema=TEXT)
    written: _Pitch | None = Field(None, description="The score's pitch, where another was played")

    def note(self) -> Note:
        played = (self.id, self.stem, self.pitch, self.start, self.end, self.quarter, self.length, self.velocity)
        note = Note(*played, self.release, self.voice, self.curve, self.ornament, self.rolled, self.lyric)
        note = replace(note, doubling=self.doubling) if self.doubling else note
        if self.written == self.pitch:  # setting the pitch back is enough to overrule the verdict
            return replace(note, mistake=None if self.mistake == "wrong" else self.mistake)
        return replace(note, mistake=self.mistake, written=self.written)


class FileLine(Section):
    """Another channel, or a later piece, of a track."""

    file: FileName = Field(description="In the recording's folder")
    start: Seconds = Field(0.0, description="Where it begins")
    speaker: str | None = keys.key(None, "The channel that a mono file is, such as FL or FR", _speaker, schema=TEXT)


class StemLine(Section):
    """What plays a stem."""

    program: int | None = keys.key(None, "The General MIDI instrument, from 0", Limits(units.whole, 0, 127))
    drums: Switch = Field(False, description="Pitches are General MIDI drum keys")
    voice: Switch = Field(False, description="The stem is sung")
    f0: FileName | None = Field(None, description="A CSV of seconds and hertz that the separation follows")
    rest: Switch = Field(False, description="The stem has no notes, and takes all the sound that notes do not")
    source: FileName | None = Field(None, description="Its part of a song: voice, bass, drums, other, or a file")
    within: StemName | None = Field(None, description="The stem in whose track or source its notes sound")
    file: FileName | None = Field(None, description="The stem's own track, if the recording is a folder")
    start: Seconds = Field(0.0, description="With file: where the track begins")
    method: str | None = keys.key(None, "With file: how this track's notes are separated", _method, schema=TEXT)
    speaker: str | None = keys.key(None, "With a mono file: its channel, such as FL or FR", _speaker, schema=TEXT)
    more: Annotated[tuple[FileLine, ...], _Blank] = Field((), description="With file: the track's other files")

    def stem_file(self) -> StemFile:
        more = tuple(StemFile(one.file, one.start, speaker=one.speaker) for one in self.more)
        return StemFile(self.file or "", self.start, self.method, self.speaker, more)


class BarLine(Section):
    """A bar as it was played."""

    bar: Whole = Field(description="The written number")
    take: Whole = Field(1, description="2 is the second time through a repeat")
    quarter: Quarters | None = Field(None, description="Where it starts; by default where the bar above ends")
    meter: tuple[int, int] | None = keys.key(None, "By default as the bar above, or 4/4", units.meter, schema=TEXT)
    length: float | None = keys.key(None, "In quarter notes, if the bar is not full", Limits(units.number, 1e-3, 4096))
    beats: tuple[float, ...] = keys.key(
        ..., "The time of each beat, or of the first alone", several(_beat_time, commas=False), schema=ONE_OR_MORE
    )
    end: float | None = keys.key(None, "When the last bar ends", _beat_time)


class AnchorLine(Section):
    """A bar that is known to fall at a time. 'remix align' holds to it."""

    bar: Whole = Field(description="The written number")
    time: Seconds = Field(description="In the recording")
    beat: float = keys.key(1.0, "From 1", Limits(units.number, 1, 256))
    take: Whole = Field(1, description="2 is the second time through a repeat")


class NotesModel(Section):
    """What is in a recording."""

    fingerprint: str | None = keys.key(None, "The SHA-256 of the recording that was analysed", units.plain, schema=TEXT)
    sound_track: int = keys.key(
        1, "Which of a video's sound tracks is the recording, from 1", Limits(units.whole, 1, 1000)
    )
    method: str = keys.key(..., "How notes are separated", _method, schema=TEXT)
    revision: Whole | None = Field(None, description="The method's revision when the project was made")
    tuning: Tuning = Field(0.0, description="The recording's, in cents from A = 440 Hz")
    key: Key | None = Field(None, description="Such as E minor")
    alignment: FileName | None = Field(None, description="The aligner's own result, which shows what was corrected")
    reading: int = keys.key(
        1, "The way that the score is read, which ids depend on. Leave it as it is", Limits(units.whole, 1, READING)
    )
    divisi: Switch = Field(False, description="Each voice of the score's staves is a stem")
    named_by_sound: Switch = Field(False, description="Pitches are the nearest at A = 440 Hz, and not a score's")
    whole_voices: Switch = Field(False, description="Sung notes take the consonants and short words around them along")
    doubtful: Switch = Field(False, description="The score did not seem to fit; delete this line if it does")
    stems: dict[StemName, StemLine] = Field(description="Every stem that notes belong to")
    anchors: Annotated[tuple[AnchorLine, ...], _Blank] = Field((), description="Bars that fall at known times")
    drift: Annotated[tuple[DriftLine, ...], _Blank] = Field((), description="How the tuning moves over the recording")
    key_changes: Annotated[tuple[KeyLine, ...], _Blank] = Field((), description="Where another key takes over")
    sections: Annotated[tuple[SectionLine, ...], _Blank] = Field((), description="Named stretches of bars")
    bars: Annotated[tuple[BarLine, ...], _Blank] = Field((), description="In playing order")
    notes: Annotated[tuple[NoteLine, ...], _Blank] = Field((), description="In any order")


def read_performance(data: dict[str, Any], locate: Locator) -> Performance:
    for key, limit in (("notes", MAX_NOTES), ("bars", MAX_BARS), ("stems", MAX_STEMS)):
        if len(data.get(key) or ()) > limit:
            raise locate([key], f"more than {limit:,} {key}")
    file = validate(NotesModel, data, locate)
    if problems := list(_contradictions(file, locate)):
        raise Problems(problems)
    notes, grid = (line.note() for line in file.notes), _read_grid(file.bars, locate)
    for index, section in enumerate(file.sections):
        try:
            if grid and section.bars:
                find_bars(read_range(section.bars), grid, ())
        except ValueError as error:
            raise locate(["sections", index, "bars"], str(error)) from None
    return Performance(
        notes=tuple(sorted(notes, key=lambda note: (note.start, note.id))),
        instruments={name: Instrument(stem.program, stem.drums, stem.voice) for name, stem in file.stems.items()},
        method=file.method,
        revision=file.revision,
        fingerprint=file.fingerprint,
        grid=grid,
        tuning=file.tuning,
        key=file.key,
        backing=next((name for name, stem in file.stems.items() if stem.rest), None),
        pitch_files={name: stem.f0 for name, stem in file.stems.items() if stem.f0},
        alignment_file=file.alignment,
        anchors=tuple(Anchor(line.bar, line.time, line.beat, line.take) for line in file.anchors),
        doubtful=file.doubtful,
        reading=file.reading,
        divisi=file.divisi,
        named_by_sound=file.named_by_sound,
        whole_voices=file.whole_voices,
        drift=read_drift(file.drift),
        key_changes=read_keys(file.key_changes),
        sections=read_sections(file.sections),
        sound_track=file.sound_track,
        stem_files={name: one.stem_file() for name, one in file.stems.items() if one.file},
        sources={name: one.source for name, one in file.stems.items() if one.source},
        within={name: one.within for name, one in file.stems.items() if one.within},
        user_sections=tuple((line.name, line.bars) for line in file.sections if line.bars),
    )


def _contradictions(file: NotesModel, locate: Locator) -> Iterator[RemixError]:
    if RESIDUAL in file.stems:
        yield locate(["stems", RESIDUAL], "this name is kept for the sound that no note holds. Choose another")
    for name in [name for name, stem in file.stems.items() if stem.rest][1:]:
        yield locate(["stems", name, "rest"], "only one stem can take the rest of the sound")
    multitrack = any(stem.file for stem in file.stems.values())
    for name, stem in file.stems.items():
        owners = [other for other, line in file.stems.items() if line.file or line.source]
        if len(given := [key for key in ("file", "source", "within", "rest") if getattr(stem, key)]) > 1:
            yield locate(["stems", name], f"a stem has '{given[0]}' or '{given[1]}', not both")
        elif stem.within and stem.within not in owners:
            yield locate(
                ["stems", name, "within"], f"no track or source '{stem.within}'. {suggest(stem.within, owners)}"
            )
        elif stem.source and stem.source not in SOURCES and "." not in stem.source:
            yield locate(["stems", name, "source"], f"no source '{stem.source}'. {suggest(stem.source, SOURCES)}")
        elif stem.source and (first := next(one for one in owners if file.stems[one].source == stem.source)) != name:
            yield locate(["stems", name, "source"], f"'{first}' has this source already. Write within: {first}")
        elif multitrack and not (stem.file or stem.within):
            yield locate(
                ["stems", name], "the recording is a folder of tracks, so each stem needs a 'file', and no 'rest'"
            )
        elif not stem.file and (given := [key for key in ("start", "method", "speaker", "more") if getattr(stem, key)]):
            yield locate(["stems", name], f"'{given[0]}' is for a track, and needs 'file' beside it")
    seen, playing = set(), [name for name, stem in file.stems.items() if not stem.rest]
    for index, note in enumerate(file.notes):
        if note.id in seen:
            yield locate(["notes", index, "id"], f"'{note.id}' names an earlier note too. Give this one a new id")
        if note.stem not in playing:
            yield locate(["notes", index, "stem"], f"no stem '{note.stem}' for notes. {suggest(note.stem, playing)}")
        if note.end <= note.start:
            yield locate(["notes", index, "end"], f"the note ends at {note.end:g} s but starts at {note.start:g} s")
        if note.mistake == "wrong" and note.written is None:
            yield locate(["notes", index, "mistake"], "a wrong note needs the score's pitch too, such as written: C5")
        seen.add(note.id)


def _read_grid(lines: tuple[BarLine, ...], locate: Locator) -> Grid | None:
    bars: list[Bar] = []
    quarters: list[float] = []
    seconds: list[float] = []
    for index, line in enumerate(lines):
        meter = line.meter or (bars[-1].meter if bars else (4, 4))
        follows = bars[-1].quarter + bars[-1].quarters if bars else 0.0
        quarter = follows if line.quarter is None else line.quarter
        bars.append(bar := Bar(line.bar, quarter, line.length or 4 * meter[0] / meter[1], meter, line.take))
        points = [(quarter + beat * bar.beat, time) for beat, time in enumerate(line.beats)]
        if line.end is not None and line is lines[-1]:
            points.append((quarter + bar.quarters, line.end))
        for quarter, time in points:
            if seconds and time <= seconds[-1]:
                raise locate(["bars", index, "beats"], f"{time:g} s must be later than the {seconds[-1]:g} s before it")
            if quarters and quarter <= quarters[-1]:
                raise locate(["bars", index], "this bar starts before the last beat of the one above, or has too many")
            quarters.append(quarter)
            seconds.append(time)
    if len(seconds) == 1:
        raise locate(["bars"], "a tempo needs the times of two beats or more")
    return Grid(tuple(bars), tuple(quarters), tuple(seconds)) if bars else None


def write_time(time: float) -> str:
    return units.write(time, digits=3)


def write_pitch(pitch: float, *, drum: bool = False, name: str = "") -> str:
    has_name = float(pitch).is_integer() and 0 <= pitch < 128 and not drum
    return name or pitch_name(pitch) if has_name else units.write(pitch)


def _written_pitch(note: Note, performance: Performance) -> str | None:
    if note.written is None:
        return None
    drum = performance.instruments.get(note.stem, Instrument()).drums
    return write_pitch(note.written, drum=drum, name=performance.name_of(replace(note, pitch=note.written)))


def note_line(note: Note, performance: Performance) -> dict[str, Any]:
    instrument = performance.instruments.get(note.stem, Instrument())
    start = round(max(note.start, 0), 3)
    line = {
        "id": note.id,
        "stem": note.stem,
        "pitch": write_pitch(note.pitch, drum=instrument.drums, name=performance.name_of(note)),
        "start": write_time(start),
        "end": write_time(max(note.end, start + 0.001)),
        "quarter": None if note.quarter is None else units.write(note.quarter, digits=4),
        "length": None if note.quarters is None else units.write(note.quarters, digits=4),
        "velocity": None if note.velocity == 80 else str(min(max(note.velocity, 1), 127)),
        "release": write_time(note.release) if note.release and note.release > note.end + 0.001 else None,
        "voice": None if note.voice in (None, instrument.voice) else str(note.voice).lower(),
        **marks_of(note),
        "mistake": note.mistake,
        "written": _written_pitch(note, performance),
    }
    return {key: value for key, value in line.items() if value is not None}


def bar_lines(grid: Grid | None) -> list[dict[str, Any]]:
    if grid is None:
        return []
    lines, meter, follows, latest = [], None, 0.0, -math.inf

    def time_at(quarter: float) -> str:
        nonlocal latest
        latest = max(round(grid.time_at(quarter), 3), latest + 0.001)  # rounding must not make two beats one
        return write_time(latest)

    for bar in grid.bars:
        line: dict[str, Any] = {"bar": str(bar.number)}
        if bar.take != 1:
            line["take"] = str(bar.take)
        if abs(bar.quarter - follows) > 1e-4:
            line["quarter"], follows = units.write(bar.quarter), bar.quarter
        if bar.meter != meter:
            line["meter"], meter = "{}/{}".format(*bar.meter), bar.meter
        if abs(bar.quarters - bar.meter[0] * bar.beat) > 1e-6:
            line["length"] = units.write(max(bar.quarters, 1e-3))
        beats = max(math.ceil(bar.quarters / bar.beat - 1e-3), 1)
        line["beats"] = [time_at(bar.quarter + beat * bar.beat) for beat in range(beats)]
        follows += float(line.get("length", bar.quarters))
        lines.append(line)
    if lines:
        lines[-1]["end"] = time_at(follows)
    return lines


def _file_line(file: StemFile) -> dict[str, Any]:
    line = {
        "file": file.name,
        "start": file.start and units.write(file.start, digits=7),  # to the sample, at any rate
        "speaker": file.speaker,
        "method": file.method,
        "more": [_file_line(one) for one in file.more],
    }
    return {key: value for key, value in line.items() if value}


def stem_line(performance: Performance, name: str) -> dict[str, Any]:
    instrument, file = performance.instruments[name], performance.stem_files.get(name)
    line = {
        "program": instrument.program is not None and str(instrument.program),
        "drums": instrument.drums and "true",
        "voice": instrument.voice and "true",
        "f0": performance.pitch_files.get(name),
        "source": performance.sources.get(name),
        "within": performance.within.get(name),
        "rest": name == performance.backing and "true",
    }
    return (_file_line(file) if file else {}) | {key: value for key, value in line.items() if isinstance(value, str)}


def heading_lines(performance: Performance) -> dict[str, str | None]:
    """The keys above the lists; None for those that are left out."""
    return {
        "fingerprint": performance.fingerprint,
        "sound_track": None if performance.sound_track == 1 else str(performance.sound_track),
        "method": performance.method,
        "revision": None if performance.revision is None else str(performance.revision),
        "tuning": f"{units.write(performance.tuning, signed=True, digits=1)} cents",
        "key": str(performance.key) if performance.key else None,
        "alignment": performance.alignment_file,
        "reading": None if performance.reading == 1 else str(performance.reading),
        "divisi": "true" if performance.divisi else None,
        "named_by_sound": "true" if performance.named_by_sound else None,
        "whole_voices": "true" if performance.whole_voices else None,
        "doubtful": "true" if performance.doubtful else None,
    }


def mark_lines(performance: Performance) -> dict[str, list[dict[str, str]]]:
    return {
        "drift": drift_lines(performance.drift),
        "key_changes": key_lines(performance.key_changes),
        "sections": section_lines(performance.sections),
    }


def write_notes(performance: Performance) -> str:
    """The text of a new notes.yaml."""
    head = heading_lines(performance)
    sections = [
        [HEADER, *(line for key, value in head.items() if value for line in emit_block(key, value))],
        emit_block("stems", {name: stem_line(performance, name) for name in performance.instruments}),
        ["anchors:  # such as  - {bar: 9, time: 21.3}  and then run: remix align"] * bool(performance.alignment_file),
        *(emit_block(key, lines) for key, lines in mark_lines(performance).items() if lines),
        emit_block("bars", bar_lines(performance.grid)),
        emit_block("notes", [note_line(note, performance) for note in performance.notes]),
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"
