"""Writing DAWproject 1.0: a ZIP of `project.xml`, `metadata.xml` and audio files.

The arrangement is timed in beats, which are quarter notes. Audio clips count their content in seconds, so that a DAW
plays them unstretched.
"""

import re
import shutil
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count, pairwise
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from workstation.escaping import portable_name
from workstation.formats.atomic import replacing
from workstation.formats.midi_sysex import DRUM_CHANNEL
from workstation.formats.tags import Tags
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


@dataclass(frozen=True)
class Channel:
    """A track's fader. `automation` holds seconds and decibels, and replaces `gain`."""

    gain: float = 0.0
    pan: float = 0.0
    mute: bool = False
    automation: Sequence[tuple[float, float]] = ()


@dataclass(frozen=True)
class AudioTrack:
    name: str
    channel: Channel

    @property
    def file(self) -> str:
        return "audio/" + portable_name(f"{self.name}.wav")


@dataclass(frozen=True)
class NoteTrack:
    name: str
    instrument: Instrument
    notes: Sequence[Note]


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
        self._song, self._ids = song, (f"id{number}" for number in count())
        ends = (note.sounding_end for track in song.notes for note in track.notes)
        self._tempo = TempoMap(song.grid, max([song.seconds, *ends]))
        self.root = Element("Project", version="1.0")
        _child(self.root, "Application", name=application[0], version=application[1])
        transport, self._structure = _child(self.root, "Transport"), _child(self.root, "Structure")
        arrangement = _child(self.root, "Arrangement", id=next(self._ids))
        self._lanes, self._master = _child(arrangement, "Lanes", timeUnit="beats", id=next(self._ids)), next(self._ids)
        for audio in song.audio:
            self._audio_track(audio)
        for notes in song.notes:
            self._note_track(notes)
        self._track("Master", "audio notes", Channel(), id=self._master, role="master")
        self._markers(arrangement)
        self._tempos(transport, arrangement)
        self._signatures(transport, arrangement)

    def _track(self, name: str, content: str, fader: Channel, **routing: str) -> Element:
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

    def _clip(self, lanes: Element, name: str, seconds: float, unit: str) -> Element:
        clips, length = _child(lanes, "Clips", id=next(self._ids)), self._tempo.quarters(seconds)
        return _child(clips, "Clip", name=name, time=0, duration=length, contentTimeUnit=unit, playStart=0)

    def _audio_track(self, track: AudioTrack) -> None:
        song = self._song
        clip = self._clip(self._track(track.name, "audio", track.channel), track.name, song.seconds, "seconds")
        shape = {"channels": song.channels, "sampleRate": song.rate, "duration": song.seconds}
        _child(_child(clip, "Audio", id=next(self._ids), timeUnit="seconds", **shape), "File", path=track.file)

    def _note_track(self, track: NoteTrack) -> None:
        lanes = self._track(f"{track.name} notes", "notes", Channel())
        seconds = max(self._song.seconds, *(note.sounding_end for note in track.notes))
        notes = _child(self._clip(lanes, track.name, seconds, "beats"), "Notes", id=next(self._ids))
        channel = DRUM_CHANNEL if track.instrument.drums else 0
        for note, key, end in _keys_held(track.notes):
            start = self._tempo.quarters(note.start)
            length = max(self._tempo.quarters(end) - start, 1 / TICKS)
            _child(notes, "Note", time=start, duration=length, channel=channel, key=key, vel=note.velocity / 127)

    def _markers(self, arrangement: Element) -> None:
        if marks := marks_between(self._song.sections, self._tempo.origin, float("inf")):
            markers = _child(arrangement, "Markers", id=next(self._ids), timeUnit="beats")
            for mark in marks:
                _child(markers, "Marker", time=mark.quarter - self._tempo.origin, name=mark.name)

    def _tempos(self, transport: Element, arrangement: Element) -> None:
        changes = [(tick / TICKS, 60e6 / microseconds) for tick, microseconds in self._tempo.changes]
        bpms, name = [bpm for _, bpm in changes], next(self._ids)
        _child(
            transport,
            "Tempo",
            id=name,
            name="Tempo",
            unit="bpm",
            min=min(_USUAL_TEMPOS[0], *bpms),
            max=max(_USUAL_TEMPOS[1], *bpms),
            value=bpms[0],
        )
        points = self._points(arrangement, "TempoAutomation", name, unit="bpm")
        # Each step is drawn with both its corners, so it is a step even to a reader that joins all points by lines.
        corners = [changes[0], *(one for (_, old), new in pairwise(changes) for one in ((new[0], old), new))]
        for time, bpm in corners:
            _child(points, "RealPoint", time=time, value=bpm, interpolation="hold")

    def _signatures(self, transport: Element, arrangement: Element) -> None:
        signatures, name = list(self._tempo.signatures()), next(self._ids)
        _child(transport, "TimeSignature", id=name, numerator=signatures[0][1], denominator=signatures[0][2])
        points = self._points(arrangement, "TimeSignatureAutomation", name)
        for tick, beats, unit in signatures:
            _child(points, "TimeSignaturePoint", time=tick / TICKS, numerator=beats, denominator=unit)


def _keys_held(notes: Iterable[Note]) -> list[tuple[Note, int, float]]:
    """Each note with its key and its end. The pedal is written as length, up to when the key is struck again."""
    held, struck = [], dict[int, float]()
    for note in sorted(notes, key=lambda note: -note.start):
        key = min(max(round(note.pitch), 0), 127)
        held.append((note, key, max(note.end, min(note.sounding_end, struck.get(key, note.sounding_end)))))
        struck[key] = note.start
    return held[::-1]
