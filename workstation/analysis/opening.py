"""Opening what a project's `recording` names: an audio file, one sound track of a video, or a folder of tracks."""

from collections.abc import Mapping
from pathlib import Path

from workstation.analysis.cache import Cache
from workstation.analysis.density import check_density
from workstation.analysis.events import Analysis
from workstation.analysis.multitrack import TrackSum, open_tracks
from workstation.analysis.recording import FileRecording, Recording
from workstation.analysis.song_sources import Remainder, open_sources
from workstation.music import PitchCurve
from workstation.project.performance import Performance
from workstation.project.remix import NotesFile


def open_recording(path: Path, performance: Performance, cache: Cache) -> Recording:
    if performance.stem_files:
        return open_tracks(path, performance.stem_files, cache)
    return FileRecording(path, cache, sound_track=performance.sound_track)


def open_analysis(
    recording: Recording, notes_file: NotesFile, guides: Mapping[str, PitchCurve], cache: Cache, jobs: int
) -> Analysis:
    performance = notes_file.performance
    check_density(performance.notes, notes_file.path)
    if isinstance(recording, TrackSum):
        return Analysis(recording, recording.tracks, performance, guides, cache, jobs)
    sources = open_sources(recording, performance.sources, notes_file.path.parent, cache)
    if "other" not in performance.sources.values():  # which leaves nothing
        sources[performance.rest] = Remainder(recording, sources.values()) if sources else recording
    return Analysis(recording, sources, performance, guides, cache, jobs)
