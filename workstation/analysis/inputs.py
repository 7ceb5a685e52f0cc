"""What `remix new` makes of its recording: which sound track of a video, and which tracks of a folder, placed where."""

from pathlib import Path

import numpy as np

from workstation.analysis.multitrack import TrackSum
from workstation.errors import RemixError
from workstation.formats.audio import AudioFile, probe, read_tags
from workstation.formats.parts import stem_name
from workstation.limits import MAX_STEMS
from workstation.music import RESIDUAL
from workstation.project.performance import StemFile
from workstation.units import write_clock

TRACK_SUFFIXES = (
    *(".wav", ".bwf", ".rf64", ".w64", ".aif", ".aiff", ".aifc", ".caf", ".flac", ".wv", ".ape"),
    *(".mp3", ".ogg", ".oga", ".opus", ".m4a", ".aac", ".wma"),
)
_NOTICEABLE_DELAY_SECONDS = 0.02  # half a frame of video
_EXCERPTS, _SAME_SOUND = 8, 0.01  # a difference 20 dB down allows for a lossy codec


def choose_sound_track(path: Path, wanted: int | None) -> tuple[AudioFile, list[str]]:
    """The `wanted` one, or else the one that players take; and what the user should know."""
    streams, messages = [], []
    if probe(path, wanted or 1).decoder == "ffmpeg":
        from workstation.formats.ffmpeg import sound_tracks

        streams = sound_tracks(path)
    default = next((number for number, one in enumerate(streams, 1) if one.is_default and one.channels), 1)
    file = AudioFile(path, default if wanted is None else wanted)
    if len(streams) > 1 and wanted is None:
        listed = ", ".join(f"{n} ({one.label})" if one.label else str(n) for n, one in enumerate(streams, 1))
        messages.append(f"{path.name} has sound tracks {listed}. Took {default}; --sound-track chooses another.")
    if abs(delay := file.info.delay or 0) >= _NOTICEABLE_DELAY_SECONDS:
        place = f"{abs(delay):.3f} s {'after' if delay > 0 else 'before'} the picture"
        messages.append(f"The sound of {path.name} starts {place}, and so will a render: lay it there.")
    return file, messages


def list_tracks(folder: Path) -> tuple[dict[str, StemFile], list[str]]:
    """A stem for each audio file, placed by its time stamp; and what the user should know."""
    try:
        paths = sorted(p for p in folder.iterdir() if p.suffix.lower() in TRACK_SUFFIXES and p.name[0] != ".")
        deeper = [] if paths else sorted(p for p in folder.iterdir() if p.is_dir() and p.name[0] != ".")
    except OSError as error:
        raise RemixError(f"cannot be read: {error.strerror}", folder) from None
    if not paths:
        advice = f". Name the folder that has the tracks in it, such as {deeper[0]}" if deeper else ""
        raise RemixError(f"holds no audio files{advice}", folder)
    if len(paths) > MAX_STEMS:
        raise RemixError(f"holds {len(paths):,} audio files, and the limit is {MAX_STEMS:,}", folder)
    starts, messages = _starts(paths)
    files: dict[str, StemFile] = {}
    for path in paths:
        name = stem_name(path.stem) or "track"
        numbered = (name, *(f"{name}_{number}" for number in range(2, len(paths) + 3)))
        free = next(one for one in numbered if one not in files and one not in (RESIDUAL, "all"))
        files[free] = StemFile(path.name, starts.get(path, 0.0))
    return files, messages


def _starts(paths: list[Path]) -> tuple[dict[Path, float], list[str]]:
    """Seconds after the earliest time stamp, for the files that have one."""
    infos = {path: probe(path) for path in paths}
    stamps = {path: stamp for path in paths if (stamp := read_tags(path, infos[path]).time_stamp) is not None}
    # Programs write 0 for "none" too. It is a place only if such a track lasts until the next one starts.
    first_later = min(filter(None, stamps.values()), default=0.0)
    if all(infos[path].samples < first_later * infos[path].rate for path, stamp in stamps.items() if not stamp):
        stamps = {path: stamp for path, stamp in stamps.items() if stamp}
    starts = {path: round(stamp - min(stamps.values()), 7) for path, stamp in stamps.items()}
    messages = []
    if late := [f"{path.name} at {write_clock(start)}" for path, start in starts.items() if start]:
        messages.append(f"Placed by their time stamps: {', '.join(late)}.")
        if unstamped := [path.name for path in paths if path not in stamps]:
            messages.append(f"Placed at the start, for lack of a time stamp: {', '.join(unstamped)}.")
    return starts, messages


def track_findings(recording: TrackSum) -> list[str]:
    findings = []
    if resampled := [stem for stem, track in recording.tracks.items() if track.file.is_resampled]:
        findings.append(f"Resampled to {recording.rate} Hz, the highest rate among the tracks: {', '.join(resampled)}.")
    if doubled := _mix_among(recording):
        findings.append(f"{doubled} is the sum of the other tracks, so everything sounds twice. Mute it.")
    return findings


def _mix_among(recording: TrackSum) -> str | None:
    """Data sets and bounces often have the mix in the same folder as its stems."""
    starts = np.linspace(0, recording.samples, _EXCERPTS, endpoint=False).astype(int).tolist()

    def excerpts(stem: str | None) -> np.ndarray:
        read = recording.read if stem is None else recording.tracks[stem].read
        return np.concatenate([read(start, start + recording.rate // 4) for start in starts])

    whole = excerpts(None)
    bound = _SAME_SOUND * np.square(whole).sum()
    alike = [stem for stem in recording.tracks if np.square(whole - 2 * excerpts(stem)).sum() < bound]
    return alike[0] if len(alike) == 1 else None
