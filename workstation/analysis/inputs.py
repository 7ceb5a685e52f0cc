"""Which sound track of a video `remix new` takes."""

from pathlib import Path

from workstation.formats.audio.reading import AudioFile, probe

_NOTICEABLE_DELAY_SECONDS = 0.02  # half a frame of video


def choose_sound_track(path: Path, wanted: int | None) -> tuple[AudioFile, list[str]]:
    """The `wanted` one, or else the one that players take; and what the user should know."""
    streams, messages = [], []
    if probe(path, wanted or 1).decoder == "ffmpeg":
        from workstation.formats.audio.ffmpeg import sound_tracks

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
