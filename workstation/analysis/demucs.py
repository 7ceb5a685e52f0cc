"""A song's stems from the `demucs` package, which is an extra."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import soxr

from workstation.analysis.recording import Recording
from workstation.errors import RemixError
from workstation.formats.audio.writing import AudioWriter
from workstation.music import Progress

DEFAULT_MODEL = "htdemucs"
TERMS = "Demucs's published weights are for research use. Its stems are in the project, so nothing else needs it."
_STAGE = "Splitting with Demucs"
_PIECE_SECONDS, _CONTEXT_SECONDS = 300, 8
"""Demucs holds all that it is given several times over, so a long recording goes in pieces."""


def _load(model: str) -> Any:
    """A folder holds one model, or one YAML file that names several. A file is taken from its folder."""
    try:
        from demucs.api import Separator
    except ImportError as error:
        raise RemixError(
            f"the demucs package cannot be loaded ({error}). Install it with: pip install 'remix-workstation[demucs]'"
        ) from None
    path, name, repo = Path(model).expanduser(), model, None
    if path.is_dir():
        found = sorted(path.glob("*.yaml")) or sorted(path.glob("*.th"))
        if len(found) != 1:
            choice = f"several models. Name one: {', '.join(map(str, found))}" if found else "no .yaml or .th model"
            raise RemixError(f"holds {choice}", path)
        path = found[0]
    if path.is_file():
        name, repo = path.stem.split("-")[0] if path.suffix == ".th" else path.stem, path.parent
    elif len(path.parts) > 1 and not model.startswith("hf://"):
        raise RemixError("does not exist. 'model' is a name, such as htdemucs_ft, or a folder", path)
    try:
        return Separator(name, repo, shifts=0)  # shifts are random
    except (Exception, SystemExit) as error:  # its loaders raise what the network and the unpickler raise
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        advice = "Its first use needs the internet; or give 'model' a folder that holds the weights"
        raise RemixError(f"Demucs cannot load the model '{model}': {cause}" + f". {advice}" * (not repo)) from None


def write_demucs_stems(recording: Recording, model: str, folder: Path, *, jobs: int, progress: Progress) -> None:
    """One WAV file for each of the model's sources, at the model's rate."""
    if recording.channels > 2:
        raise RemixError(f"has {recording.channels} channels, and Demucs takes one or two", recording.path)
    progress(_STAGE, 0.0)
    separator = _load(model)
    import torch

    def report(first: int, length: int, state: dict[str, Any]) -> None:
        done = (state["model_idx_in_bag"] + state["segment_offset"] / state["audio_length"]) / state["models"]
        progress(_STAGE, (first + done * length) / recording.samples)

    rate, piece, threads = separator.samplerate, _PIECE_SECONDS * recording.rate, torch.get_num_threads()
    folder.mkdir()
    with ExitStack() as stack:
        stack.callback(torch.set_num_threads, threads)
        torch.set_num_threads(jobs)
        writers = {
            name: stack.enter_context(AudioWriter(folder / f"{name}.wav", rate=rate, channels=2, bits="float"))
            for name in separator.model.sources
        }
        for first in range(0, recording.samples, piece):
            start, length = max(first - _CONTEXT_SECONDS * recording.rate, 0), min(piece, recording.samples - first)
            stop = min(first + length + _CONTEXT_SECONDS * recording.rate, recording.samples)
            audio = soxr.resample(recording.read(start, stop)[:, [0, -1]].astype(np.float32), recording.rate, rate)
            separator.update_parameter(callback=partial(report, first, length))
            own = slice(*(round((at - start) * rate / recording.rate) for at in (first, first + length)))
            for name, stem in separator.separate_tensor(torch.from_numpy(audio.T.copy()))[1].items():
                writers[name].write(stem.cpu().numpy().T[own])
    progress(_STAGE, 1.0)
