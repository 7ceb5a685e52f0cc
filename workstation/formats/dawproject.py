"""Writing DAWproject 1.0: a ZIP of `project.xml`, `metadata.xml` and audio files.

The arrangement is timed in beats, which are quarter notes. An audio clip's warp points are those of the tempo map, so
that a DAW plays it unstretched.
"""

import math
import re
import shutil
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count, pairwise
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from workstation.escaping import portable_name
from workstation.formats.atomic import replacing
from workstation.formats.audio.tags import Tags
from workstation.formats.midi.sysex import DRUM_CHANNEL
from workstation.formats.midi.writing import key_of, without_overlaps
from workstation.formats.tempo_map import TICKS, TempoMap
from workstation.music import Grid, Instrument, Note, SectionMark, marks_between
from workstation.units import write

_METADATA = {
    "Title": "title",
    "Artist": "artist",
    "Album": "album",
    "Composer": "composer",
    "Year": "date",
    "Genre": "genre",
    "Copyright": "copyright",
    "Comment": "comment",
}
"""In the schema's order."""
_NOT_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_USUAL_VOLUME_RANGE, _USUAL_TEMPOS = 2.0, (20.0, 666.0)  # as in the format's own example
_STEADY_TEMPOS = 3  # a steady piece's own, and up to two for the silence before it
_TEMPO_LEEWAY = 1.02  # half a metronome's step


@dataclass(frozen=True)
class MixerChannel:
    """A track's fader. `automation` holds seconds and decibels, and replaces `gain`."""

    gain: float = 0.0
    pan: float = 0.0
    mute: bool = False
    automation: Sequence[tuple[float, float]] = ()


@dataclass(frozen=True)
class AudioTrack:
    name: str
    channel: MixerChannel

    @property
    def file(self) -> str:
        return "audio/" + portable_name(f"{self.name}.wav")


@dataclass(frozen=True)
class NoteTrack:
    name: str
    instrument: Instrument
    notes: Sequence[Note]
    mute: bool = False


@dataclass(frozen=True)
class Song:
    """Every audio track starts at 0 seconds and lasts for `seconds`. `sections` are in the quarters of `grid`."""

    audio: Sequence[AudioTrack]
    notes: Sequence[NoteTrack]
    grid: Grid | None
    sections: Sequence[SectionMark]
    seconds: float
    rate: int
    channels: int
    clips: bool = False
    """Whether to cut the audio at every change of tempo, for a DAW that reads only a clip's outer warp points."""

    @cached_property
    def tempo(self) -> TempoMap:
        ends = (note.sounding_end for track in self.notes for note in track.notes)
        return TempoMap(self.grid, max([self.seconds, *ends]))

    @property
    def has_even_clips(self) -> bool:
        """A steady piece is cut after its lead-in, which suits every reader."""
        return self.clips or len(self.tempo.changes) <= _STEADY_TEMPOS


class Archive:
    def __init__(self, file: zipfile.ZipFile) -> None:
        self._file = file

    def add_audio(self, track: AudioTrack, wav: Path) -> None:
        """Stored as it is: samples in floating point hardly compress."""
        entry = _entry(track.file, zipfile.ZIP_STORED)
        entry.file_size = wav.stat().st_size  # which decides whether the entry needs ZIP64
        with wav.open("rb") as source, self._file.open(entry, "w") as target:
            shutil.copyfileobj(source, target)

    def add_xml(self, name: str, root: Element) -> None:
        ElementTree.indent(root)
        text = _NOT_XML.sub("", ElementTree.tostring(root, "unicode"))
        self._file.writestr(_entry(name, zipfile.ZIP_DEFLATED), f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n')


def _entry(name: str, compression: int) -> zipfile.ZipInfo:
    """With ZIP's default date, so that the same remix gives the same bytes."""
    entry = zipfile.ZipInfo(name)
    entry.compress_type, entry.external_attr = compression, 0o644 << 16
    return entry


@contextmanager
def writing_dawproject(path: Path, song: Song, tags: Tags, *, application: tuple[str, str]) -> Iterator[Archive]:
    """The block adds each audio track's file. `path` appears when it ends well. `application` is a name and version."""
    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as file:
        archive, metadata = Archive(file), Element("MetaData")
        for element, key in _METADATA.items():
            if key in tags.text:
                SubElement(metadata, element).text = tags.text[key]
        archive.add_xml("metadata.xml", metadata)
        archive.add_xml("project.xml", _Project(song, application).root)
        yield archive


def _child(parent: Element, tag: str, **attributes: str | float) -> Element:
    return SubElement(parent, tag, {key: _text(value) for key, value in attributes.items()})


def _text(value: str | float) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else write(value, digits=9)


def _linear(decibels: float) -> float:
    return 10 ** (decibels / 20)


class _Project:
    def __init__(self, song: Song, application: tuple[str, str]) -> None:
        self._song, self._tempo, self._ids = song, song.tempo, (f"id{number}" for number in count())
        self.root = Element("Project", version="1.0")
        _child(self.root, "Application", name=application[0], version=application[1])
        transport, self._structure = _child(self.root, "Transport"), _child(self.root, "Structure")
        arrangement = _child(self.root, "Arrangement", id=next(self._ids))
        self._lanes, self._master = _child(arrangement, "Lanes", timeUnit="beats", id=next(self._ids)), next(self._ids)
        for audio in song.audio:
            self._audio_track(audio)
        for notes in song.notes:
            self._note_track(notes)
        self._track("Master", "audio notes", MixerChannel(), id=self._master, role="master")
        self._markers(arrangement)
        self._tempos(transport, arrangement)
        self._signatures(transport, arrangement)

    def _track(self, name: str, content: str, fader: MixerChannel, **routing: str) -> Element:
        """Returns the track's lanes in the arrangement."""
        track = _child(self._structure, "Track", id=next(self._ids), name=name, contentType=content, loaded=True)
        routing = routing or {"id": next(self._ids), "role": "regular", "destination": self._master}
        channel = _child(track, "Channel", audioChannels=max(self._song.channels, 2), solo=False, **routing)
        _child(channel, "Mute", id=next(self._ids), name="Mute", value=fader.mute)
        pan = (fader.pan + 1) / 2
        _child(channel, "Pan", id=next(self._ids), name="Pan", unit="normalized", min=0, max=1, value=pan)
        gains, volume = [_linear(gain) for _, gain in fader.automation] or [_linear(fader.gain)], next(self._ids)
        most = max(_USUAL_VOLUME_RANGE, *gains)
        _child(channel, "Volume", id=volume, name="Volume", unit="linear", min=0, max=most, value=gains[0])
        lanes = _child(self._lanes, "Lanes", id=next(self._ids), track=track.attrib["id"])
        if fader.automation:
            points = self._points(lanes, "Points", volume, unit="linear")
            for (time, _), gain in zip(fader.automation, gains, strict=True):
                _child(points, "RealPoint", time=self._tempo.quarters(time), value=gain, interpolation="linear")
        return lanes

    def _points(self, parent: Element, tag: str, parameter: str, **attributes: str) -> Element:
        points = _child(parent, tag, id=next(self._ids), timeUnit="beats", **attributes)
        _child(points, "Target", parameter=parameter)
        return points

    def _clip(self, clips: Element, name: str, start: float, end: float, offset: float = 0) -> Element:
        return _child(
            clips, "Clip", name=name, time=start, duration=end - start, contentTimeUnit="beats", playStart=offset
        )

    def _audio_track(self, track: AudioTrack) -> None:
        song, tempo = self._song, self._tempo
        clips = _child(self._track(track.name, "audio", track.channel), "Clips", id=next(self._ids))
        shape = {"channels": song.channels, "sampleRate": song.rate, "duration": song.seconds}
        corners = [(tick / TICKS, tempo.seconds(tick / TICKS)) for tick, _ in tempo.changes]
        corners = [corners[0], *(one for one in corners[1:] if one[1] < song.seconds)]
        corners.append((tempo.quarters(song.seconds), song.seconds))

        def add(clip: Element, warps: Iterable[tuple[float, float]]) -> None:
            parent = _child(clip, "Warps", id=next(self._ids), timeUnit="beats", contentTimeUnit="seconds")
            _child(_child(parent, "Audio", id=next(self._ids), timeUnit="seconds", **shape), "File", path=track.file)
            for quarter, time in warps:
                _child(parent, "Warp", time=quarter, contentTime=time)

        if not song.has_even_clips:
            add(self._clip(clips, track.name, 0, corners[-1][0]), corners)
            return
        for ((start, time), (end, _)), (_, microseconds) in zip(pairwise(corners), tempo.changes, strict=False):
            speed = 1e6 / microseconds
            add(self._clip(clips, track.name, start, end, time * speed), [(0, 0), (song.seconds * speed, song.seconds)])

    def _note_track(self, track: NoteTrack) -> None:
        clips = _child(
            self._track(f"{track.name} notes", "notes", MixerChannel(mute=track.mute)), "Clips", id=next(self._ids)
        )
        end = self._tempo.quarters(max(self._song.seconds, *(note.sounding_end for note in track.notes)))
        notes = _child(self._clip(clips, track.name, 0, end), "Notes", id=next(self._ids))
        channel = DRUM_CHANNEL if track.instrument.drums else 0
        for note in _keys_held(track.notes, self._tempo):
            start = self._tempo.quarters(note.start)
            length = max(self._tempo.quarters(note.end) - start, 1 / TICKS)
            _child(
                notes, "Note", time=start, duration=length, channel=channel, key=key_of(note), vel=note.velocity / 127
            )

    def _markers(self, arrangement: Element) -> None:
        if marks := marks_between(self._song.sections, self._tempo.origin, float("inf")):
            markers = _child(arrangement, "Markers", id=next(self._ids), timeUnit="beats")
            for mark in marks:
                _child(markers, "Marker", time=mark.quarter - self._tempo.origin, name=mark.name)

    def _tempos(self, transport: Element, arrangement: Element) -> None:
        changes = [(tick, 60e6 / microseconds) for tick, microseconds in self._tempo.changes]
        bpms, name = [bpm for _, bpm in changes], next(self._ids)
        _child(
            transport,
            "Tempo",
            id=name,
            name="Tempo",
            unit="bpm",
            min=min(_USUAL_TEMPOS[0], *bpms),
            max=max(_USUAL_TEMPOS[1], *bpms),
            value=self._transport_tempo(),
        )
        points = self._points(arrangement, "TempoAutomation", name, unit="bpm")
        # Each step is drawn with both its corners, so it is a step even to a reader that joins all points by lines.
        # They lie two ticks apart, since openDAW rounds times down and refuses two points at one.
        corners = {tick - 2: old for (was, old), (tick, _) in pairwise(changes) if tick - was > 3} | dict(changes)
        for tick, bpm in sorted(corners.items()):
            _child(points, "RealPoint", time=tick / TICKS, value=bpm, interpolation="hold")

    def _transport_tempo(self) -> float:
        """The main tempo. A reader that knows no other ends the audio by it, so it leans to the one that fits that."""
        song, main = self._song, 60e6 / self._tempo.main_tempo
        if len(self._tempo.changes) <= _STEADY_TEMPOS:
            return 60e6 / self._tempo.changes[-1][1]
        mean = 60 * self._tempo.quarters(song.seconds) / song.seconds if song.seconds else main
        return min(max(mean, main / _TEMPO_LEEWAY), main * _TEMPO_LEEWAY)

    def _signatures(self, transport: Element, arrangement: Element) -> None:
        (beats, unit), name = self._tempo.main_meter, next(self._ids)
        _child(transport, "TimeSignature", id=name, numerator=beats, denominator=unit)
        points = self._points(arrangement, "TimeSignatureAutomation", name)
        for tick, beats, unit in self._tempo.signatures():
            _child(points, "TimeSignaturePoint", time=tick / TICKS, numerator=beats, denominator=unit)


def _keys_held(notes: Iterable[Note], tempo: TempoMap) -> list[Note]:
    """The pedal is written as length, up to when the key is struck again."""
    held, struck = [], dict[int, float]()
    for note in reversed(without_overlaps(notes, tempo)):
        held.append(replace(note, end=max(note.end, min(note.sounding_end, struck.get(key_of(note), math.inf)))))
        struck[key_of(note)] = note.start
    return held[::-1]
