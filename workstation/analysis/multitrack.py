"""A folder of tracks as one recording: their sum. Each track is a source."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from workstation.analysis.cache import Cache, digest
from workstation.analysis.recording import FileRecording, Recording
from workstation.analysis.versions import code_version
from workstation.dsp.audio import Audio
from workstation.dsp.speakers import SPEAKERS, Layout, usual_layout
from workstation.errors import RemixError
from workstation.formats.audio.reading import AudioInfo
from workstation.formats.audio.tags import Tags
from workstation.limits import MAX_SECONDS
from workstation.project.performance import StemFile
from workstation.project.remix import find_file


class PlacedFile(NamedTuple):
    file: FileRecording
    start: int
    speaker: str | None = None


class PlacedTrack(Recording):
    """A track's files on the timeline of all, with their length and channels.

    Mono goes to its speaker, or else to both front channels, unscaled.
    """

    def __init__(self, files: Sequence[PlacedFile], info: AudioInfo) -> None:
        self.files, self.start = files, min(one.start for one in files)
        key = digest("track", [(file.key, *place) for file, *place in files], info, code_version(__name__))
        prints = sorted(one.file.fingerprint for one in files)
        super().__init__(files[0].file.path, info, fingerprint=digest(prints) if files[1:] else prints[0], key=key)

    @property
    def tags(self) -> Tags:
        return self.files[0].file.tags.shifted(-self.files[0].start / self.rate)

    def read(self, start: int, stop: int) -> Audio:
        audio = np.zeros((max(stop - start, 0), self.channels), self.info.dtype)
        for file, first, speaker in self.files:
            if first < stop and start < first + file.samples:
                audio[:, self._places(file, speaker)] += file.read(start - first, stop - first)
        return audio

    def _places(self, file: FileRecording, speaker: str | None) -> slice | list[int]:
        own, shared = file.info.layout, self.info.layout or usual_layout(min(self.channels, 8))
        if speaker and file.channels == 1 and speaker in shared:
            return [shared.index(speaker)]
        if file.channels <= 2:
            return slice(2)
        known = own and set(own) <= set(self.info.layout)
        return [shared.index(name) for name in own] if known else slice(file.channels)


class TrackSum(Recording):
    """Summed in floating point, in the order of the stems' names."""

    def __init__(self, folder: Path, tracks: Mapping[str, PlacedTrack]) -> None:
        self.tracks = dict(sorted(tracks.items()))
        key = digest("sum", [(stem, track.key) for stem, track in self.tracks.items()])
        content = digest(sorted(track.fingerprint for track in self.tracks.values()))
        super().__init__(folder, next(iter(tracks.values())).info, fingerprint=content, key=key)

    @cached_property
    def tags(self) -> Tags:
        """The text that all tracks agree on, and the time stamp of the first to have one."""
        every = [track.tags for track in sorted(self.tracks.values(), key=lambda track: track.start)]
        stamps = [tags.time_stamp for tags in every if tags.time_stamp is not None]
        text = {key: value for key, value in every[0].text.items() if all(t.text.get(key) == value for t in every)}
        return Tags(text, next(filter(None, stamps), 0.0) if stamps else None)

    @property
    def resampled(self) -> list[str]:
        return [stem for stem, track in self.tracks.items() if any(one.file.is_resampled for one in track.files)]

    def read(self, start: int, stop: int) -> Audio:
        total = np.zeros((max(stop - start, 0), self.channels), self.info.dtype)
        for track in self.tracks.values():
            total += track.read(start, stop)
        return total


def open_tracks(folder: Path, stem_files: Mapping[str, StemFile], cache: Cache) -> TrackSum:
    """At the highest rate among them, so that nothing is lost."""
    listed = [one for stem in sorted(stem_files) for one in stem_files[stem].files]
    files = {one.name: FileRecording(find_file(folder, one.name), cache) for one in listed}
    rate = max(file.rate for file in files.values())
    files |= {name: FileRecording(file.path, cache, rate=rate) for name, file in files.items() if file.rate != rate}
    placed = {one: PlacedFile(files[one.name], round(one.start * rate), one.speaker) for one in listed}
    last = max(placed.values(), key=lambda one: one.start + one.file.samples)
    if (samples := last.start + last.file.samples) > MAX_SECONDS * rate:
        problem = f"ends {samples / rate / 3600:.1f} hours after the first track starts"
        raise RemixError(f"{problem}, and the limit is {MAX_SECONDS / 3600:g}", last.file.path)
    precise = any(file.info.dtype is np.float64 for file in files.values())
    channels, layout = _channels_for(list(placed.values()))
    info = AudioInfo(rate, channels, samples, "double" if precise else "float", True, layout=layout)
    tracks = {stem: PlacedTrack([placed[one] for one in own.files], info) for stem, own in stem_files.items()}
    return TrackSum(folder, tracks)


def _channels_for(files: Sequence[PlacedFile]) -> tuple[int, Layout]:
    """Those of the widest file, and any other speaker that a file is for."""
    widest = max((one.file.info for one in files), key=lambda info: info.channels)
    speakers = {one.speaker for one in files if one.speaker}
    if not speakers or not widest.layout:
        return widest.channels, widest.layout
    wanted = {"FL", "FR", *speakers, *(widest.layout if widest.channels > 1 else ())}
    layout = widest.layout if wanted == set(widest.layout) else tuple(name for name in SPEAKERS if name in wanted)
    return len(layout), layout
