"""Reading a folder of tracks as a DAW left it: which files make which stem, on which speaker and from when."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from workstation.analysis.time_stamps import place_by_stamps
from workstation.errors import RemixError
from workstation.formats.audio.reading import AudioInfo, probe, read_tags
from workstation.formats.scores.parts import stem_name
from workstation.formats.suffixes import AUDIO_SUFFIXES
from workstation.formats.track_names import channel_splits, take_name
from workstation.limits import MAX_STEMS
from workstation.music import RESIDUAL
from workstation.project.performance import StemFile

_DEEPEST = 3  # Ardour keeps a session's audio in interchange/NAME/audiofiles
_TOUCHING = 0.001  # seconds by which a file may overlap the next piece of its track


class _Sound(NamedTuple):
    """A file, or the files of its channels. `name` has neither a channel nor an ending."""

    name: str
    files: tuple[StemFile, ...]
    start: float
    end: float


def list_tracks(
    folder: Path, *, by_track: bool = False, stamps: bool | None = None
) -> tuple[dict[str, StemFile], list[str]]:
    """A stem for each audio file, or `by_track` for each of the DAW's tracks; and what the user should know.

    Time stamps place the files unless `stamps` is false. Unless it is true, those too far apart are not believed.
    """
    paths = audio_files(folder)
    infos = {path: probe(path) for path in paths}
    seconds = {path.name: info.samples / info.rate for path, info in infos.items()}
    stamped = {} if stamps is False else {path.name: read_tags(path, info).time_stamp for path, info in infos.items()}
    known = {name: stamp for name, stamp in stamped.items() if stamp is not None}
    starts, messages = place_by_stamps(known, seconds, trusted=bool(stamps))
    sounds, of_channels = _with_channels_together(infos, starts, seconds)
    tracks, of_takes = _with_pieces_together(sounds)
    messages += [*of_channels, *of_takes]
    if by_track:
        named = [(name, files[0]._replace(more=files[1:])) for name, files in tracks]
    else:
        named = [(Path(file.name).stem, file) for sound in sounds for file in sound.files]
        if divided := [name for name, files in tracks if len(files) > 1]:
            messages.append(f"Each file is a stem. --by-track makes one stem for each track: {', '.join(divided)}.")
    return _as_stems(sorted(named, key=lambda one: folder / one[1].name)), messages


def _is_audio(path: Path) -> bool:
    return path.suffix.lower() in AUDIO_SUFFIXES and path.name[0] != "."


def audio_files(folder: Path) -> list[Path]:
    try:
        if not (paths := sorted(filter(_is_audio, folder.iterdir()))):
            raise RemixError(f"holds no audio files{_look_deeper(folder)}", folder)
    except OSError as error:
        raise RemixError(f"cannot be read: {error.strerror}", folder) from None
    if len(paths) > MAX_STEMS:
        raise RemixError(f"holds {len(paths):,} audio files, and the limit is {MAX_STEMS:,}", folder)
    return paths


def _look_deeper(folder: Path) -> str:
    for depth in range(1, _DEEPEST + 1):
        if holders := sorted(path.parent for path in folder.glob("[!.]*/" * depth + "*") if _is_audio(path)):
            return f". Name the folder that has the tracks in it, such as {max(holders, key=holders.count)}"
    return ""


def _with_channels_together(
    infos: Mapping[Path, AudioInfo], starts: Mapping[str, float], seconds: Mapping[str, float]
) -> tuple[list[_Sound], list[str]]:
    """Channels are mono files of one format, start and length."""

    def sound(name: str, speakers: Mapping[Path, str | None]) -> _Sound:
        files = tuple(StemFile(p.name, starts.get(p.name, 0.0), speaker=speaker) for p, speaker in speakers.items())
        return _Sound(name, files, files[0].start, files[0].start + seconds[files[0].name])

    sounds, messages, single = [], [], dict.fromkeys(infos)
    for suffix in sorted({path.suffix for path in infos}):
        mono = {path.stem: path for path, info in infos.items() if path.suffix == suffix and info.channels == 1}
        for name, speakers in channel_splits(list(mono)).items():
            split = sound(name, {mono[stem]: speaker for stem, speaker in speakers.items()})
            if len({(file.start, seconds[file.name]) for file in split.files}) > 1:
                problem = "are named like channels, but differ in start or length, so each plays in the middle"
                messages.append(f"{_names([split])} {problem}.")
                continue
            sounds.append(split)
            for stem in speakers:
                del single[mono[stem]]
    if sounds:
        messages.append(f"Taken for channels, each on its own speaker: {_names(sounds)}.")
    return [*sounds, *(sound(path.stem, {path: None}) for path in single)], messages


def _with_pieces_together(sounds: Iterable[_Sound]) -> tuple[list[tuple[str, tuple[StemFile, ...]]], list[str]]:
    """Each track's name and files. Takes that follow each other are one track; of others, none can be preferred."""
    numbered: dict[str, list[_Sound]] = {}
    for sound in sorted(sounds, key=lambda sound: (sound.start, sound.name)):
        take = take_name(sound.name)
        numbered.setdefault(take.track if take else sound.name, []).append(sound)
    tracks, messages = [], []
    for name, own in numbered.items():
        if all(one.end <= after.start + _TOUCHING for one, after in pairwise(own)):
            tracks.append((name, tuple(file for sound in own for file in sound.files)))
            continue
        tracks += [(sound.name, sound.files) for sound in own]
        certain = any(take.certain for sound in own if (take := take_name(sound.name)))
        if certain or len({(sound.start, sound.end) for sound in own}) > 1:  # an export's files are all of one length
            verb = "are" if certain else "may be"
            messages.append(
                f"{_names(own)} {verb} takes of one track, and sound at once. Only the DAW knows which was kept: "
                "mute the others, or export each track from there as one file."
            )
    return tracks, messages


def _names(sounds: Iterable[_Sound]) -> str:
    return ", ".join(file.name for sound in sounds for file in sound.files)


def _as_stems(named: list[tuple[str, StemFile]]) -> dict[str, StemFile]:
    files: dict[str, StemFile] = {}
    for written, file in named:
        name = stem_name(written, marks=True) or "track"
        numbered = (name, *(f"{name}_{number}" for number in range(2, len(named) + 3)))
        files[next(one for one in numbered if one not in files and one not in (RESIDUAL, "all"))] = file
    return files
