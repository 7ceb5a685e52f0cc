"""The model of remix.yaml: what the user decided. Each key is declared here, and only here (see `keys`)."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from workstation import units
from workstation.limits import MAX_COUNT_IN, MAX_SECONDS, MAX_TEMPOS
from workstation.project import key_words as say
from workstation.project.curves import Points, Strokes, read_points, read_strokes, write_points, write_strokes
from workstation.project.fields import (
    BAR_ORDER,
    ONE_OR_MORE,
    TEXT,
    FileName,
    Limits,
    Seconds,
    Section,
    StemName,
    Switch,
    Tuning,
    Where,
    Whole,
    limited,
    within,
)
from workstation.project.form import BarOrder, read_form
from workstation.project.keys import added, key, last, multiplied, rules_of
from workstation.project.selectors import Selector
from workstation.scales import Scale
from workstation.units import Duration, Place, Range, Tempo

SPEEDS = (0.1, 10)
CLICK_DB = -12.0
"""For `click: yes`, and for a count-in where `click` gives no level."""
STRETCHERS = ("auto", "hp", "wsola", "pv", "ola", "cascade")
NOTE_STRETCHERS = (*STRETCHERS, "hnm", "cqt")
SPLITTERS = ("hpr", "phase")
SPLIT_PARTS = ("harmonic", "percussive", "noise")
FITS = ("both", "bars", "key", "none")


class ScaleChange(NamedTuple):
    """Both are None for `scale: key`, which stands for the key in force at each note."""

    before: Scale | None
    after: Scale | None


def _scale(text: object) -> ScaleChange:
    if units.plain(text) == "key":
        return ScaleChange(None, None)
    names = units.plain(text).replace("->", " to ").replace("→", " to ").split(" to ", 1)
    before, after = Scale.named(names[0]), Scale.named(names[-1])
    if len(before.intervals) != len(after.intervals):
        raise ValueError(f"{before} has {len(before.intervals)} degrees and {after} has {len(after.intervals)}")
    return ScaleChange(before, after)


def _move(text: object) -> Duration:
    duration = units.duration(text)
    within(sum(duration), -MAX_SECONDS, MAX_SECONDS)
    return duration


def _tempo(text: object) -> Tempo:
    tempo = units.tempo(text)
    within(tempo.speed, *SPEEDS, "%", scale=100)
    within(60 if tempo.bpm is None else tempo.bpm, 10, 600, " bpm")
    return tempo


def _tempos(written: object) -> tuple[Tempo, ...]:
    """One, a list, or a line such as '60%, 80%'. A comma between two digits is a decimal point."""
    items = (
        written
        if isinstance(written, list)
        else re.split(r"(?<![0-9]),(?![0-9])|(?<=[%a-z]),|, ", units.plain(written))
    )
    if not 0 < len(items) <= MAX_TEMPOS:
        raise ValueError(f"expected 1 to {MAX_TEMPOS} tempos, such as [60%, 80%, 100%]")
    return tuple(map(_tempo, items))


def _fade(text: object) -> Duration:
    if min(length := _move(text)) < 0:
        raise ValueError(f"'{text}' is not the length of a fade. Write, for example, 2 or 2 bars")
    return length


def _or_switch(read: Callable[[object], Any], usual: Any) -> Callable[[object], Any]:
    """Also reads yes, for the `usual` value, and no."""

    def read_either(text: object) -> Any:
        with suppress(ValueError):
            if units.plain(text).isalpha():
                return usual if units.switch(text) else None
        return read(text)

    return read_either


def _count_in(text: object) -> Duration:
    length = units.duration(text) if units.plain(text)[-1:].isalpha() and units.plain(text)[0].isdigit() else Duration()
    if length.seconds or min(length) < 0 or not length.musical:
        raise ValueError(f"'{text}' is not a number of bars or beats. Write, for example, 1 bar or 3 beats")
    within(sum(length), 0, MAX_COUNT_IN, " bars or beats")
    return length


def _points(read: Callable[[object], Any], example: str) -> Callable[[object], tuple[tuple[Place, Any], ...]]:
    def read_places(written: object) -> tuple[tuple[Place, Any], ...]:
        if not isinstance(written, dict) or not written:
            raise ValueError(f"expected places and their values, such as {example}")
        return tuple((units.place(at), read(value)) for at, value in written.items())

    return read_places


def added_bends(bends: Sequence[Points]) -> Points:
    places = sorted({at for bend in bends for at, _ in bend})
    points = tuple((at, added(np.interp(at, *np.transpose(bend)) for bend in bends)) for at in places)
    return points if any(semitones for _, semitones in points) else ()


read_gain = Limits(units.decibels, -120, 40, " dB")
Gain = float | tuple[tuple[Place, float], ...]


def _gain_line(written: object) -> Gain:
    read = _points(read_gain, "{bar 9: 0, bar 11: -12}") if isinstance(written, dict | list) else read_gain
    return read(written)


def _of_points(*types: str) -> WithJsonSchema:
    kinds = list(types) if len(types) > 1 else types[0]
    return WithJsonSchema({"type": kinds, "additionalProperties": {"type": ["number", "string"]}})


def _fader_gain() -> Any:
    description = "Decibels, or decibels over time: {bar 9: 0, bar 11: -12}"
    return key(0.0, description, _gain_line, words="{} dB", schema=_of_points("number", "string", "object"))


_SEMITONES, _PAN = Limits(units.semitones, -48, 48, " semitones"), Limits(units.pan, -1, 1)
_DEPTH, _LEVEL = Limits(units.factor, 0, 4), Limits(units.decibels, -60, 0, " dB")
_QUANTITY_OR_SWITCH = WithJsonSchema({"type": ["number", "string", "boolean"]})
Share = Annotated[float, limited(units.share, 0, 1, "%", scale=100), _QUANTITY_OR_SWITCH]


class _Declared(Section):
    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        rules = rules_of(type(self))
        given = sorted(name.rstrip("_") for name in self.model_fields_set)
        for name in given:
            if (needed := rules[name].needs) and needed not in given:
                raise ValueError(f"'{name}' needs '{needed}' beside it")
            if (other := rules[name].excludes) and getattr(self, name) and getattr(self, other):
                raise ValueError(f"'{name}' and '{other}' contradict each other. Keep one")
        return self


class Edit(_Declared):
    """A change to the sound of the selected notes."""

    # fmt: off
    select: Selector = key(..., "An id, a list, all, or a mapping whose keys must all hold")
    transpose: float = key(0.0, "Semitones; fractions, cents and octaves are allowed",
        _SEMITONES, added, say.transposed, field="semitones")
    transpose_drums: Switch | None = key(None, "By default drums are transposed only if the selector names them",
        qualifies="transpose")
    steps: int = key(0, "Transpose along the scale: +2 is a third up", Limits(units.whole, -28, 28, " steps"), added)
    scale: ScaleChange | None = key(None,
        "'E minor to E major' changes the scale; one scale, or 'key', is what steps and tune use",
        _scale, words=say.either("tuned to {}", "tuned to the semitone"), schema=TEXT, field="tune_to", write=str)
    tune: Share = key(0.0, "Pull the note's centre this far to the semitone, or to the scale",
        combine=last, words="tuned {:.0%}", write=lambda share: f"{100 * share:g}%", pitched=True, intonation=True)
    fix: Switch = key(False, "Play the notes as written: move wrong ones, take out extra ones and fill in missed ones",
        combine=any, words=say.either("fixed", "no longer fixed"))
    drift: float = key(1.0, "Scale the slow wandering of the pitch: 0 removes it",
        _DEPTH, multiplied, "drift ×{:g}", pitched=True, intonation=True)
    vibrato: float = key(1.0, "Scale the vibrato: 0 flattens it, 2 doubles it",
        _DEPTH, multiplied, "vibrato ×{:g}", pitched=True, intonation=True)
    bend: Points = key((), "Semitones along the note: [-1, 0, 0], or {0%: -1, 20%: 0}", read_points, added_bends,
        say.bent, _of_points("array", "object"), write=write_points, along="whole", intonation=True)
    curve: Strokes = key((), "The pitch to sound, in semitones from the note's own: [0, 0], or {20%: -0.3, 60%: 0}",
        read_strokes, last, say.drawn, _of_points("array", "object"), write=write_strokes, along="whole",
        pitched=True, intonation=True)
    glide: float | None = key(None, "The time that the pitch takes to come from the joined note before: 0, 80ms",
        Limits(units.seconds, 0, 2, " s"), last, say.gliding, along="start", pitched=True, intonation=True)
    formant: float = key(0.0, "Shift the timbre by semitones and keep the pitch",
        Limits(units.semitones, -12, 12, " semitones"), added, "formant {:+g} semitones")
    keep_formants: Switch | None = key(None, "Keep the timbre when the pitch changes; on for voices",
        combine=last, words=say.either("formants kept", "formants free"), passive=True)
    move: Duration = key(Duration(), "Later, or with a minus earlier: 0.05, 120ms, 1/2 beat",
        _move, words=say.moved, write=lambda seconds: round(seconds, 4))
    stretch: float = key(1.0, "Multiply the length", Limits(units.factor, 0.05, 20), multiplied, say.stretched)
    quantize: Duration | None = key(None, "Move starts to this step of the grid: 1/8, 1/2 beat",
        units.note_value, schema=TEXT)
    strength: Share = key(1.0, "How far quantize moves a note", needs="quantize")
    swing: float = key(0.5, "The first step's share of each pair: 50% is straight, 67% triplets",
        Limits(units.share, 0.25, 0.8, "%", scale=100))
    legato: Switch = key(True, "Keep joined notes joined under move, stretch, quantize and swing")
    stretcher: str | None = key(None, "The method that stretches and transposes",
        NOTE_STRETCHERS, last, "processed by {}", passive=True)
    gain: float = key(0.0, "Decibels", read_gain, added, say.difference("{:g} dB {}", "louder", "softer"))
    pan: float = key(0.0, "-1 left to +1 right", _PAN, added, say.difference("panned {:g} to the {}", "right", "left"))
    mute: Switch = key(False, "Take the notes out", combine=any, words=say.either("muted", "unmuted"))
    fade_in: Seconds = key(0.0, "Fade in over this time from the note's start",
        combine=max, words="fade in {:g} s", along="start")
    fade_out: Seconds = key(0.0, "Fade out over this time before the note's end",
        combine=max, words="fade out {:g} s", along="end")
    mosaic: FileName | None = key(None, "Replay the notes with the sounds of this recording",
        combine=last, words=say.either("replayed with {}", "in its own sound again"))
    copy_: StemName | None = key(None, "Leave the notes alone, and put changed copies in this stem", alias="copy")
    follow: Switch = key(True, "With copy: start from the notes' pitch and time as edited, not as recorded",
        qualifies="copy")
    from_: FileName | None = key(None, "With copy: select from this other project", alias="from", needs="copy")
    at: Where | None = key(None, "With copy: where the copies begin, such as bar 9 or 12.5", needs="copy")
    fit: str = key("both", "With from: fit the copies to this project's bars, key, both or none", FITS, needs="from")
    enabled: Switch = key(True, "false keeps the line but not its effect")
    # fmt: on

    @property
    def changes_time(self) -> bool:
        return bool(any(self.move) or self.stretch != 1 or self.quantize or self.swing != 0.5 or self.at)

    @model_validator(mode="after")
    def _scale_is_used(self) -> Self:
        if self.scale and self.scale.before == self.scale.after and not self.model_fields_set & {"steps", "tune"}:
            raise ValueError("one scale alone changes nothing. Write, for example, scale: E minor to E major")
        return self


class StemSettings(_Declared):
    """A stem's fader."""

    # fmt: off
    gain: Gain = _fader_gain()
    pan: float = key(0.0, "-1 left to +1 right", _PAN)
    mute: Switch = key(False, "Silence the stem", words="muted")
    solo: Switch = key(False, "Silence every stem without solo", words="soloed")
    split: str | None = key(None, "Make the stems <name>_harmonic, <name>_percussive and <name>_noise", SPLITTERS)
    mosaic: FileName | None = key(None, "Replay the stem with the sounds of this recording")
    # fmt: on


class MixSettings(_Declared):
    """Changes to the whole mix, made after the edits and the faders."""

    # fmt: off
    bars: BarOrder | None = key(None, "Render only these bars or sections, in this order: 9-16, or 1-8, 1-8, chorus",
        read_form, schema=BAR_ORDER, excludes="time")
    open_ends: Switch = key(False, "With bars: begin with the upbeat, and let the last notes ring out", passive=True)
    time: Range | None = key(None, "Render only this time, such as 0:30-1:00",
        lambda text: units.between(text, units.seconds), schema=TEXT)
    tempo: tuple[Tempo, ...] = key((Tempo(),), "70% or 90 bpm; or once through at each of several: 60%, 80%, 100%",
        _tempos, schema=ONE_OR_MORE)
    steady: Share = key(0.0, "Flatten rubato to a steady beat: true, or a percentage", excludes="time_map")
    time_map: tuple[tuple[Place, float], ...] = key((),
        "Places in the recording and the times they move to: {bar 5: 12.0, 30.0: 28.5}",
        _points(Limits(units.seconds, 0, MAX_SECONDS, " s"), "{bar 5: 0:12}"), schema=_of_points("object"))
    transpose: float = key(0.0, "Semitones. Drums and clicks keep their pitch", _SEMITONES)
    transpose_drums: Switch = key(False, "Transpose the drums too", passive=True, qualifies="transpose")
    keep_formants: Switch = key(False, "Keep the timbre when transposing", passive=True)
    stretcher: str = key("auto", "The method that stretches and transposes", STRETCHERS, passive=True)
    gain: Gain = _fader_gain()
    fade_in: Duration = key(Duration(), "Fade the mix in over this time: 2, 500ms, 1 bar", _fade, words="{} s")
    fade_out: Duration = key(Duration(), "Fade the mix out over this time: 8, 2 bars", _fade, words="{} s")
    click: float | None = key(None, "A click on the players' beats: yes, or its level in dB, such as -12",
        _or_switch(_LEVEL, CLICK_DB), schema=_QUANTITY_OR_SWITCH)
    count_in: Duration | None = key(None, "Clicks before the music, at the tempo that follows: 1 bar, 3 beats",
        _or_switch(_count_in, Duration(bars=1)), schema=_QUANTITY_OR_SWITCH)
    loudness: float | None = key(None, "Bring the mix to this loudness in LUFS",
        Limits(units.decibels, -60, 0, " LUFS"))
    ceiling: float | None = key(None, "Turn the mix down until its true peak is at most this many dB", _LEVEL)
    limit: float | None = key(None, "Hold true peaks under this many dB with a limiter: -1", _LEVEL)
    dither: Switch = key(True, "Dither when the output has fewer bits than the recording", passive=True)
    stereo: Switch = key(False, "Render a mono recording in stereo, so that pan has an effect", passive=True)
    # fmt: on

    @property
    def has_click(self) -> bool:
        return self.click is not None or self.count_in is not None


EDIT_KEYS = rules_of(Edit)
LIMITS = {name: rules.read for name, rules in EDIT_KEYS.items() if isinstance(rules.read, Limits)}


class Settings(Section):
    """A remix: a recording, its notes, and what to change."""

    version: Whole = Field(description="The format version")
    recording: FileName = Field(description="The audio file, relative to this one")
    score: FileName | None = Field(None, description="The MIDI or MusicXML file, for aligning again")
    notes: FileName = Field("notes.yaml", description="The file that says what is in the recording")
    tuning: Tuning | None = Field(None, description="What tune pulls to, such as 440 Hz; by default the recording's")
    stems: Annotated[dict[StemName, StemSettings], BeforeValidator(lambda stems: stems or {})] = Field(
        default_factory=dict, description="A fader for each stem, and for the residual"
    )
    edits: Annotated[tuple[Edit, ...], BeforeValidator(lambda edits: edits or ())] = Field(
        (), description="Changes to notes"
    )
    mix: MixSettings = Field(default_factory=lambda: MixSettings.model_validate({}), description="The whole mix")
