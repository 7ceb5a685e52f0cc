"""What a file's name suggests that it is. This is for offering files and advice: content decides how one is read."""

import shlex
from pathlib import Path

AUDIO_SUFFIXES = (
    *(".wav", ".bwf", ".rf64", ".w64", ".aif", ".aiff", ".aifc", ".caf", ".flac", ".wv", ".ape"),
    *(".mp3", ".ogg", ".oga", ".opus", ".m4a", ".aac", ".wma"),
)
SUFFIXES = {
    "project": (".yaml", ".yml"),
    "recording": (*AUDIO_SUFFIXES, ".webm", ".mp4", ".mov", ".mkv"),
    "score": (".mid", ".midi", ".kar", ".rmi", ".musicxml", ".mxl", ".xml"),
}


def kind_by_name(path: Path) -> str | None:
    return next((kind for kind, suffixes in SUFFIXES.items() if path.suffix.lower() in suffixes), None)


def making_command(path: Path, kind: str) -> str:
    """The command line that makes a project of this recording or score."""
    inputs = [str(path)] if kind == "recording" else ["RECORDING", "--score", str(path)]
    return shlex.join(["remix", "new", *inputs, "-o", f"{path.resolve().name}-remix" if path.is_dir() else path.stem])
