"""The audio of edited notes. Each is made once from its original event, and cached before gain, pan and move."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from importlib import import_module

import numpy as np

from workstation.analysis.cache import Entry, digest
from workstation.analysis.events import Analysis, pack, unpack
from workstation.analysis.measures import Measures
from workstation.analysis.versions import code_version
from workstation.dsp.audio import Audio, Clip
from workstation.dsp.blas import serial_algebra
from workstation.music import Note
from workstation.render.faders import at_level
from workstation.render.placement import UNCHANGED, Placement, StandIn
from workstation.transform.change import Reshape

Origins = Callable[[str | None], tuple[Analysis, Measures]]
"""The analysis of the project that a placement comes from; of this one for None."""

_OPENING_SECONDS = 0.3
"""A note's level is that of its opening, which does not depend on its length."""
_MOST_LEVELLING_DB = 12.0


def conform(audio: Audio, rate: int, *, to_rate: int, channels: int) -> Audio:
    """Another recording's audio at this one's rate and channel count."""
    if audio.shape[1] != channels:
        audio = np.repeat(audio.mean(axis=1, keepdims=True), channels, axis=1)
    if rate != to_rate and len(audio):
        import soxr

        audio = soxr.resample(np.ascontiguousarray(audio), rate, to_rate)
    return audio


class NoteRenderer:
    def __init__(self, origins: Origins, channels: int) -> None:
        self._origins, self._channels = origins, channels
        self._home = origins(None)[0]
        self._levelling = cache(self._measure_levelling)

    def analysis(self, placement: Placement) -> Analysis:
        return self._origins(placement.origin)[0]

    def ready(self, placement: Placement) -> bool:
        return self._home.cache.has(self._key(placement.as_played()))

    def warm_up(self, note: Note) -> None:
        """Do ahead whatever every edit of this note needs."""
        from workstation.transform.by_periods import suits

        if not note.is_played:
            return
        for module in ("render.pitch", "transform.note"):
            import_module(f"workstation.{module}")
        with serial_algebra():
            suits(self._origins(None)[1].editable(note)[1])

    def placed(self, placement: Placement) -> Clip:
        """The note as it sounds in its stem."""
        gain = placement.gain + (self._levelling(placement.stand_in, placement.origin) if placement.stand_in else 0)
        placement = placement.as_played()
        clip = self.shaped(placement)
        audio = np.broadcast_to(clip.audio, (len(clip.audio), self._channels))
        start = clip.start + round(placement.move * self._home.recording.rate)
        return Clip(start, at_level(audio, gain, placement.pan))

    def shaped(self, placement: Placement) -> Clip:
        placement = placement.as_played()
        if self._is_as_recorded(placement):
            return self._home.event(placement.note)
        return unpack(self._home.cache.fetch(self._key(placement), lambda: self._shape(placement)))

    def _measure_levelling(self, stand_in: StandIn, origin: str | None) -> float:
        """The decibels that make a stand-in as loud as the notes around the gap."""
        analysis = self._origins(origin)[0]

        def level(note: Note) -> float:
            event, rate = analysis.event(note), analysis.recording.rate
            first = max(round(note.start * rate) - event.start, 0)
            opening = event.audio[first : first + round(min(note.end - note.start, _OPENING_SECONDS) * rate)]
            return float(10 * np.log10(np.sum(np.square(opening, dtype=float)) / max(len(opening), 1) + 1e-20))

        lack = np.median([level(note) for note in stand_in.companions]) - level(stand_in.note)
        return float(np.clip(lack, -_MOST_LEVELLING_DB, _MOST_LEVELLING_DB))

    def _is_as_recorded(self, placement: Placement) -> bool:
        return (placement.sound == UNCHANGED or placement.mute) and placement.origin is None

    def _key(self, placement: Placement) -> str:
        analysis, measures = self._origins(placement.origin)
        event, recording = analysis.event_key(placement.note), self._home.recording
        if self._is_as_recorded(placement):
            return event
        events = [event, *(analysis.event_key(slur.neighbour.note) for slur in placement.sound.slurs if slur)]
        setting = measures.tuning, recording.rate, recording.channels
        return digest("note", events, placement.sound, setting, code_version(__name__))

    def _shape(self, placement: Placement) -> Entry:
        from workstation.render.pitch import reshape_of

        analysis, measures = self._origins(placement.origin)
        event, rate, home = analysis.event(placement.note), analysis.recording.rate, self._home.recording
        if len(event.audio) and placement.sound != UNCHANGED:
            with serial_algebra():
                event = _reshaped(placement.note, reshape_of(placement, measures), measures)
        audio = conform(event.audio, rate, to_rate=home.rate, channels=home.channels)
        return pack(Clip(round(event.start * home.rate / rate), audio.astype(np.float32, copy=False)))


def _reshaped(note: Note, change: Reshape, measures: Measures) -> Clip:
    from workstation.transform.note import reshape_note

    start, event = measures.editable(note)
    if change.stretcher == "cqt":
        from workstation.dsp.cqt import shift

        if change.semitones:
            event = replace(event, audio=shift(event.audio, change.semitones, rate=event.rate), voice=False)
        change = replace(change.less_transposition(), stretcher="auto")
    return Clip(start, reshape_note(event, change))
