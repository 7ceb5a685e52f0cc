"""Writing a mix and its stems to files: never over an input, and not again if nothing has changed."""

import json
import math
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from workstation.analysis.cache import digest
from workstation.analysis.recording import fingerprint
from workstation.analysis.versions import code_version
from workstation.dsp.speakers import with_back_surrounds
from workstation.errors import RemixError, suggest
from workstation.escaping import portable_name
from workstation.formats.atomic import version_mark
from workstation.formats.audio.tags import Tags
from workstation.formats.audio.writing import SUFFIXES, AudioWriter, Bits
from workstation.music import Progress, no_progress
from workstation.project.remix import Remix, inside
from workstation.render.first_release import changed_meanings
from workstation.render.master import MIX, Master, Signal, stem_signals
from workstation.render.plan import Plan
from workstation.render.timeline import Timeline
from workstation.render.workspace import Workspace
from workstation.separate import METHODS
from workstation.units import write_clock

RENDER_FOLDER = "renders"
_BITS: dict[str, Bits] = {"16": "16", "24": "24", "float": "float"}
_PRECISION = {"8": 8, "16": 16, "24": 24, "float": 25, "32": 32, "double": 53}
_LONG_SECONDS = 600


@dataclass(frozen=True)
class Rendered:
    """What a render wrote. `messages` say whatever was clipped, rescaled or otherwise worth knowing."""

    output: Path
    stems: tuple[Path, ...]
    seconds: float
    up_to_date: bool
    """Whether the files were right already, and so left alone."""
    messages: tuple[str, ...]


def default_output(project: Path, suffix: str = ".wav") -> Path:
    output = project.parent / RENDER_FOLDER / (project.stem + suffix)
    if not inside(project.parent, output):
        raise RemixError("is a link that leads out of the project's folder. Name the output yourself, with -o", output)
    return output


def render(
    workspace: Workspace,
    plan: Plan,
    output: Path,
    *,
    stems: Path | None = None,
    bits: int | str | None = None,
    force: bool = False,
    progress: Progress = no_progress,
) -> Rendered:
    if bits is not None and str(bits).lower() not in _BITS:
        raise RemixError(f"cannot write '{bits}' bits. Choose from: {', '.join(_BITS)}")
    if output.suffix.lower() not in SUFFIXES:
        raise RemixError(f"its ending names no audio format. {suggest(output.suffix, SUFFIXES)}", output)
    signals = stem_signals(plan)
    layers = {name: file_in(stems, f"{name}.wav") for name in signals} if stems else {}
    files = [output, *layers.values()]
    refuse_overwriting(files, workspace, plan)
    mixer = workspace.mixer(plan)
    stamp = digest("render", _inputs_digest(workspace, plan), str(bits), [os.path.realpath(file) for file in files])
    if not force and (entry := workspace.cache.get(stamp)):
        states, seconds, messages = json.loads(entry["json"].tobytes())
        if states == list(map(version_mark, files)):
            return Rendered(output, tuple(layers.values()), seconds, True, tuple(messages))
    master = Master(mixer, progress)
    if (seconds := master.samples / master.rate) > _LONG_SECONDS:
        progress(f"The mix lasts {write_clock(seconds)}.", 0.0)
    master.prepare(layers=bool(stems))
    messages = warnings(workspace, plan)
    messages += write_signal(master, MIX, output, _BITS[str(bits).lower()] if bits else None)
    for name, path in layers.items():
        messages += write_signal(master, signals[name], path, "float")
    messages += master.messages + _silenced(plan, layers)
    record = json.dumps([list(map(version_mark, files)), seconds, messages])
    workspace.cache.put(stamp, {"json": np.frombuffer(record.encode(), np.uint8)})
    workspace.cache.trim()
    return Rendered(output, tuple(layers.values()), seconds, False, tuple(messages))


def _silenced(plan: Plan, files: Mapping[str, Path]) -> list[str]:
    settings, messages = plan.remix.settings.stems, []
    for name, path in files.items():
        if (fader := plan.faders.get(name)) and fader.silent:
            muted = [link for link in (fader.stem, name) if link in settings and settings[link].mute]
            reason = f"{muted[0]} is muted" if muted else "another stem is soloed, which mutes it"
            messages.append(f"{path.name} is silent, because {reason}.")
    return messages


def write_signal(master: Master, signal: Signal, path: Path, bits: Bits | None, tags: Tags | None = None) -> list[str]:
    """Write the mix, or another signal, by default with the recording's `bits` and `tags`.

    The time stamp is moved to where the output begins. Returns what the user must know.
    """
    recording, origin = master.mixer.recording, master.origin
    layout = recording.info.layout if master.channels == recording.channels else None
    tags, recorded = (
        (tags or recording.tags).shifted(None if origin is None else origin / master.rate),
        recording.info.bits,
    )
    wanted = bits or recorded
    held = "24" if path.suffix.lower() == ".flac" and _PRECISION[wanted] > 24 else wanted
    dither = master.mixer.plan.remix.settings.mix.dither and held.isdigit() and _PRECISION[held] < _PRECISION[recorded]
    with AudioWriter(
        path, rate=master.rate, channels=master.channels, bits=wanted, dither=dither, layout=layout, tags=tags
    ) as writer:
        for chunk in master.chunks(signal, f"Writing {path.name}"):
            writer.write(chunk)
    written, messages = writer.written, []
    if written.peak > 1 and (signal == MIX or written.clipped):
        fate = f"{written.clipped:,} samples were clipped" if written.clipped else "a player may clip it"
        advice = "Lower a gain, or add  mix: {ceiling: -1}  or  mix: {limit: -1}"
        messages.append(f"{path.name} peaks {20 * math.log10(written.peak):.1f} dB over full scale: {fate}. {advice}")
    if written.rate != master.rate:
        messages.append(f"{path.name} was resampled to {written.rate} Hz, as its format cannot hold {master.rate} Hz.")
    if layout and with_back_surrounds(written.layout) != with_back_surrounds(layout):
        taken = f"says {' '.join(written.layout)}" if written.layout else "names none"
        messages.append(f"{path.name} cannot hold the recording's speakers, {' '.join(layout)}, and {taken}.")
    if held != wanted:
        messages.append(f"{path.name} has 24 bits, the most that FLAC holds here.")
    return messages


def warnings(workspace: Workspace, plan: Plan) -> list[str]:
    """What may surprise the user about this remix, though it can be rendered."""
    remix, found = plan.remix, changed_meanings(plan)
    performance, notes = remix.performance, remix.notes_file.path.name
    revision = METHODS[performance.method].revision
    if performance.revision not in (None, revision):
        found.append(
            f"This release separates by revision {revision} of '{performance.method}', and the project was made with "
            f"revision {performance.revision}, so edits and stems may sound different. To accept that, set "
            f"'revision: {revision}' in {notes}."
        )
    if performance.doubtful:
        found.append(f"The score did not seem to fit this recording, so the notes in {notes} are probably wrong.")
    panned = any(fader.pan for fader in plan.faders.values()) or any(one.pan for one in plan.edited)
    if panned and workspace.recording(remix).channels == 1 and not remix.settings.mix.stereo:
        found.append("The recording is mono, so pan has no effect. Add  mix: {stereo: true}  to hear it.")
    if stems := Timeline(plan).lost_upbeats():
        advice = "To keep it, add  mix: {open_ends: true}"
        found.append(f"The mix starts on a bar line, without the upbeat in {', '.join(stems)}. {advice}")
    return found


def mosaic_files(remix: Remix) -> dict[tuple[str | int, ...], Path]:
    """The recordings that mosaics use, by the key that names each."""
    settings = remix.settings
    named: dict[tuple[str | int, ...], str | None] = {("stems", name): s.mosaic for name, s in settings.stems.items()}
    named |= {("edits", index): edit.mosaic for index, edit in enumerate(settings.edits) if edit.enabled}
    return {(*key, "mosaic"): remix.file(name) for key, name in named.items() if name}


def input_files(workspace: Workspace, plan: Plan) -> list[Path]:
    """Every file that the project is made of, or takes sound from."""
    files = list(mosaic_files(plan.remix).values())
    for remix in _remixes(workspace, plan):
        files += [
            remix.path,
            remix.notes_file.path,
            *remix.recording_files,
            *(t.source.path for t in remix.tracks.values()),
        ]
        files += [remix.file(remix.settings.score)] if remix.settings.score else []
        files += [remix.notes_file.path.parent / name for name in [remix.performance.alignment_file] if name]
    return files


def file_in(folder: Path, name: str) -> Path:
    """A file that the project names, not the user. Neither a link nor a forged cache may lead it out of `folder`."""
    path = folder / portable_name(name)
    if (folder / name).parent != folder or not inside(folder, path):
        raise RemixError("leads out of its folder, so it is not written", path)
    return path


def refuse_overwriting(outputs: Iterable[Path], workspace: Workspace, plan: Plan) -> None:
    inputs, seen = {_identity(path) for path in input_files(workspace, plan)}, set()
    for path in outputs:
        if _identity(path) in inputs:
            raise RemixError("is one of the project's own files, so it is not overwritten. Choose another name", path)
        if _identity(path) in seen:
            raise RemixError("two outputs would have this name", path)
        seen.add(_identity(path))


def _identity(path: Path) -> object:
    with suppress(OSError, ValueError):
        status = path.stat()
        return status.st_dev, status.st_ino
    return os.path.realpath(path)


def _remixes(workspace: Workspace, plan: Plan) -> list[Remix]:
    origins = {edit.from_ for edit in plan.remix.settings.edits if edit.from_ and edit.enabled}
    takes = (remix for take in plan.takes.values() for remix in _remixes(workspace, take))
    return [plan.remix, *(workspace.origin(plan.remix, name) for name in sorted(origins)), *takes]


def _inputs_digest(workspace: Workspace, plan: Plan) -> str:
    parts: list[object] = [code_version(__name__)]
    for edited in (one.remix for one in (plan, *plan.takes.values())):
        parts.append(edited.data)
        for key, path in mosaic_files(edited).items():
            try:
                parts.append(fingerprint(path))
            except RemixError as error:
                raise edited.locate(key, str(error)) from None
    for remix in _remixes(workspace, plan):
        tracks: Mapping[str, bytes] = {stem: track.source.raw for stem, track in remix.tracks.items()}
        parts += [workspace.recording(remix).key, remix.settings.tuning, remix.notes_file.content(), *tracks.values()]
    return digest(*parts)
