"""The model of remix.yaml: what the user decided."""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema, model_validator

from workstation import units
from workstation.limits import MAX_COUNT_IN, MAX_SECONDS
from workstation.project.curves import Points, Strokes, read_points, read_strokes
from workstation.project.fields import (
    ONE_OR_MORE,
    QUANTITY,
    TEXT,
    FileName,
    Seconds,
    Section,
    StemName,
    Switch,
    Tuning,
    Where,
    Whole,
    limited,
    one_of,
    within,
)
from workstation.project.form import Form, read_form
from workstation.project.selectors import Selector
from workstation.scales import Scale
from workstation.units import Duration, Place, Range, Tempo

LIMITS = {
    "transpose": (-48, 48, " semitones"),
    "formant": (-12, 12, " semitones"),
    "stretch": (0.05, 20, ""),
    "gain": (-120, 40, " dB"),
    "drift": (0, 4, ""),
    "vibrato": (0, 4, ""),
}
"""For one edit, and again for all the edits of a note together."""
LONGEST_GLIDE = 2.0
SPEEDS = (0.1, 10)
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


def read_gain(text: object) -> float:
    return within(units.decibels(text), *LIMITS["gain"])


def _stem_gain(written: object) -> float | tuple[tuple[Place, float], ...]:
    return (
        _points(read_gain, "{bar 9: 0, bar 11: -12}")(written)
        if isinstance(written, dict | list)
        else read_gain(written)
    )


def _choice(names: tuple[str, ...]) -> Any:
    return WithJsonSchema({"enum": list(names)})


_POINTS = {"additionalProperties": {"type": ["number", "string"]}}
Transposition = Annotated[float, limited(units.semitones, *LIMITS["transpose"]), QUANTITY]
Pan = Annotated[float, limited(units.pan, -1, 1), QUANTITY]
Share = Annotated[
    float, limited(units.share, 0, 1, "%", scale=100), WithJsonSchema({"type": ["number", "string", "boolean"]})
]


class Edit(Section):
    """A change to the sound of the selected notes."""

    select: Selector = Field(description="An id, a list, all, or a mapping whose keys must all hold")
    transpose: Transposition = Field(0.0, description="Semitones; fractions, cents and octaves are allowed")
    steps: Annotated[int, limited(units.whole, -28, 28, " steps"), QUANTITY] = Field(
        0, description="Transpose along the scale: +2 is a third up"
    )
    scale: Annotated[ScaleChange | None, PlainValidator(_scale), TEXT] = Field(
        None, description="'E minor to E major' changes the scale; one scale, or 'key', is what steps and tune use"
    )
    tune: Share = Field(0.0, description="Pull the note's centre this far to the semitone, or to the scale")
    drift: Annotated[float, limited(units.factor, *LIMITS["drift"]), QUANTITY] = Field(
        1.0, description="Scale the slow wandering of the pitch: 0 removes it"
    )
    vibrato: Annotated[float, limited(units.factor, *LIMITS["vibrato"]), QUANTITY] = Field(
        1.0, description="Scale the vibrato: 0 flattens it, 2 doubles it"
    )
    bend: Annotated[Points, PlainValidator(read_points), WithJsonSchema({"type": ["array", "object"], **_POINTS})] = (
        Field((), description="Semitones along the note: [-1, 0, 0], or {0%: -1, 20%: 0}")
    )
    curve: Annotated[
        Strokes, PlainValidator(read_strokes), WithJsonSchema({"type": ["array", "object"], **_POINTS})
    ] = Field((), description="The pitch to sound, in semitones from the note's own: [0, 0], or {20%: -0.3, 60%: 0}")
    glide: Annotated[float | None, limited(units.seconds, 0, LONGEST_GLIDE, " s"), QUANTITY] = Field(
        None, description="The time that the pitch takes to come from the joined note before: 0, 80ms"
    )
    formant: Annotated[float, limited(units.semitones, *LIMITS["formant"]), QUANTITY] = Field(
        0.0, description="Shift the timbre by semitones and keep the pitch"
    )
    keep_formants: Switch | None = Field(None, description="Keep the timbre when the pitch changes; on for voices")
    move: Annotated[Duration, PlainValidator(_move), QUANTITY] = Field(
        Duration(), description="Later, or with a minus earlier: 0.05, 120ms, 1/2 beat"
    )
    stretch: Annotated[float, limited(units.factor, *LIMITS["stretch"]), QUANTITY] = Field(
        1.0, description="Multiply the length"
    )
    quantize: Annotated[Duration | None, PlainValidator(units.note_value), TEXT] = Field(
        None, description="Move starts to this step of the grid: 1/8, 1/2 beat"
    )
    strength: Share = Field(1.0, description="How far quantize moves a note")
    swing: Annotated[float, limited(units.share, 0.25, 0.8, "%", scale=100), QUANTITY] = Field(
        0.5, description="The first step's share of each pair: 50% is straight, 67% triplets"
    )
    legato: Switch = Field(True, description="Keep joined notes joined under move, stretch, quantize and swing")
    stretcher: Annotated[str | None, one_of(*NOTE_STRETCHERS), _choice(NOTE_STRETCHERS)] = Field(
        None, description="The method that stretches and transposes"
    )
    gain: Annotated[float, PlainValidator(read_gain), QUANTITY] = Field(0.0, description="Decibels")
    pan: Pan = Field(0.0, description="-1 left to +1 right")
    mute: Switch = Field(False, description="Take the notes out")
    fade_in: Seconds = Field(0.0, description="Fade in over this time from the note's start")
    fade_out: Seconds = Field(0.0, description="Fade out over this time before the note's end")
    mosaic: FileName | None = Field(None, description="Replay the notes with the sounds of this recording")
    copy_: StemName | None = Field(
        None, alias="copy", description="Leave the notes alone, and put changed copies in this stem"
    )
    from_: FileName | None = Field(None, alias="from", description="With copy: select from this other project")
    at: Where | None = Field(None, description="With copy: where the copies begin, such as bar 9 or 12.5")
    fit: Annotated[str, one_of(*FITS), _choice(FITS)] = Field(
        "both", description="With from: fit the copies to this project's bars, key, both or none"
    )
    enabled: Switch = Field(True, description="false keeps the line but not its effect")

    @property
    def changes_time(self) -> bool:
        return bool(any(self.move) or self.stretch != 1 or self.quantize or self.swing != 0.5 or self.at)

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        given = self.model_fields_set
        for key, needed in (("from_", "copy_"), ("at", "copy_"), ("fit", "from_"), ("strength", "quantize")):
            if key in given and needed not in given:
                raise ValueError(f"'{key.rstrip('_')}' needs '{needed.rstrip('_')}' beside it")
        if self.scale and self.scale.before == self.scale.after and not given & {"steps", "tune"}:
            raise ValueError("one scale alone changes nothing. Write, for example, scale: E minor to E major")
        return self


class StemSettings(Section):
    """A stem's fader."""

    gain: Annotated[
        float | tuple[tuple[Place, float], ...],
        PlainValidator(_stem_gain),
        WithJsonSchema({"type": ["number", "string", "object"], **_POINTS}),
    ] = Field(0.0, description="Decibels, or decibels over time: {bar 9: 0, bar 11: -12}")
    pan: Pan = Field(0.0, description="-1 left to +1 right")
    mute: Switch = Field(False, description="Silence the stem")
    solo: Switch = Field(False, description="Silence every stem without solo")
    split: Annotated[str | None, one_of(*SPLITTERS), _choice(SPLITTERS)] = Field(
        None, description="Make the stems <name>_harmonic, <name>_percussive and <name>_noise"
    )
    mosaic: FileName | None = Field(None, description="Replay the stem with the sounds of this recording")


class MixSettings(Section):
    """Changes to the whole mix, made after the edits and the faders."""

    bars: Annotated[Form | None, PlainValidator(read_form), ONE_OR_MORE] = Field(
        None, description="Render only these bars or sections, in this order: 9-16, or 1-8, 1-8, chorus"
    )
    open_ends: Switch = Field(False, description="With bars: begin with the upbeat, and let the last notes ring out")
    time: Annotated[Range | None, PlainValidator(lambda text: units.between(text, units.seconds)), TEXT] = Field(
        None, description="Render only this time, such as 0:30-1:00"
    )
    tempo: Annotated[Tempo, PlainValidator(_tempo), QUANTITY] = Field(Tempo(), description="70%, 0.7 or 90 bpm")
    steady: Share = Field(0.0, description="Flatten rubato to a steady beat: true, or a percentage")
    time_map: Annotated[
        tuple[tuple[Place, float], ...],
        PlainValidator(_points(lambda text: within(units.seconds(text), 0, MAX_SECONDS, " s"), "{bar 5: 0:12}")),
        WithJsonSchema({"type": "object", **_POINTS}),
    ] = Field((), description="Places in the recording and the times they move to: {bar 5: 12.0, 30.0: 28.5}")
    transpose: Transposition = Field(0.0, description="Semitones")
    keep_formants: Switch = Field(False, description="Keep the timbre when transposing")
    stretcher: Annotated[str, one_of(*STRETCHERS), _choice(STRETCHERS)] = Field(
        "auto", description="The method that stretches and transposes"
    )
    click: Annotated[float | None, limited(units.decibels, -60, 0, " dB"), QUANTITY] = Field(
        None, description="A click on the players' beats, at this many dB: -12"
    )
    count_in: Annotated[Duration | None, PlainValidator(_count_in), TEXT] = Field(
        None, description="Clicks before the music, at the tempo that follows: 1 bar, 3 beats"
    )
    loudness: Annotated[float | None, limited(units.decibels, -60, 0, " LUFS"), QUANTITY] = Field(
        None, description="Bring the mix to this loudness in LUFS"
    )
    ceiling: Annotated[float | None, limited(units.decibels, -60, 0, " dB"), QUANTITY] = Field(
        None, description="Turn the mix down until its true peak is at most this many dB"
    )
    limit: Annotated[float | None, limited(units.decibels, -60, 0, " dB"), QUANTITY] = Field(
        None, description="Hold true peaks under this many dB with a limiter: -1"
    )
    dither: Switch = Field(True, description="Dither when the output has fewer bits than the recording")
    stereo: Switch = Field(False, description="Render a mono recording in stereo, so that pan has an effect")

    @property
    def has_click(self) -> bool:
        return self.click is not None or self.count_in is not None

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        for one, other in (("bars", "time"), ("steady", "time_map")):
            if getattr(self, one) and getattr(self, other):
                raise ValueError(f"'{one}' and '{other}' contradict each other. Keep one")
        return self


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
