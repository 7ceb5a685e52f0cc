"""A remix as a DAW's project: its stems before their faders, the faders, the tempo map, sections and notes."""

import math
import tempfile
from importlib.metadata import PackageNotFoundError, version
from itertools import pairwise, product
from pathlib import Path

import numpy as np

from workstation.formats.dawproject import AudioTrack, MixerChannel, NoteTrack, Song, writing_dawproject
from workstation.music import Note, Progress
from workstation.output.rendering import warnings, write_signal
from workstation.render.faders import Fader
from workstation.render.joined_timeline import JoinedTimeline
from workstation.render.master import Master, stem_signals
from workstation.render.plan import Plan
from workstation.render.points import along
from workstation.render.workspace import Workspace

_APPLICATION = "remix-workstation"
_RAMP_STEP_DB = 1.0  # our ramps are straight in decibels and a DAW's in gain; over this step they differ by 0.01 dB


def export_dawproject(
    workspace: Workspace, plan: Plan, path: Path, progress: Progress, *, clips: bool = False
) -> list[str]:
    """Returns what the user must know."""
    messages = warnings(workspace, plan)
    if plan.remix.settings.mix.limit is not None:
        messages.append(f"{path.name} is without the limiter. Put the DAW's own on the master.")
    master = Master(workspace.mixer(plan.with_mix(limit=None)), progress)
    master.prepare(layers=True)
    song, signals, tags = _song(master, clips), stem_signals(plan), master.mixer.recording.tags
    if not song.has_even_clips:
        messages.append("The tempo varies, and openDAW would bend the audio to it. For that program, add --clips.")
    with (
        writing_dawproject(path, song, tags, application=(_APPLICATION, _version())) as archive,
        tempfile.TemporaryDirectory(dir=workspace.cache.writable_folder()) as folder,
    ):
        for track in song.audio:
            signal, wav = signals[track.name], Path(folder, Path(track.file).name)
            unfaded = {name: Fader(fader.stem, fader.part) for name, fader in (signal.faders or {}).items()}
            messages += write_signal(master, signal._replace(faders=unfaded), wav, "float")
            archive.add_audio(track, wav)
            wav.unlink()
    return messages + master.messages


def _version() -> str:
    try:
        return version(_APPLICATION)
    except PackageNotFoundError:  # run from a clone
        return "0"


def _song(master: Master, clips: bool) -> Song:
    plan, timeline, seconds = master.mixer.plan, master.timeline, master.samples / master.rate
    audio = [
        AudioTrack(name, _channel(plan.faders[name], master) if name in plan.faders else MixerChannel())
        for name in stem_signals(plan)
    ]
    return Song(
        audio, _note_tracks(timeline), timeline.grid, timeline.sections(), seconds, master.rate, master.channels, clips
    )


def _note_tracks(timeline: JoinedTimeline) -> list[NoteTrack]:
    notes, instruments = dict[str, list[Note]](), {}
    for one, note in timeline.notes():
        if note.end > 0:
            notes.setdefault(one.stem, []).append(note)
            instruments[one.stem] = timeline.instrument(one)
    plan = timeline.plan
    audible = {fader.stem for fader in plan.faders.values() if not fader.silent}
    return [
        NoteTrack(stem, instruments[stem], notes[stem], stem not in audible) for stem in plan.stems if stem in notes
    ]


def _channel(fader: Fader, master: Master) -> MixerChannel:
    """Gain over time follows the form, as it belongs to places in the recording."""

    def decibels(own: Fader, time: float) -> float:
        return own.gain + sum(float(along(points, time)) for points in own.envelopes)

    automation = []
    for timeline, passage in (
        product(master.timeline.passes, master.mixer.plan.warp.passages) if fader.envelopes else ()
    ):
        borrowed, end = passage.borrowed, master.mixer.samples / master.rate
        own, end = (borrowed.fader(fader), borrowed.in_take(end)) if borrowed else (fader, end)
        end = max(min(passage.end, end), passage.start)
        corners = {time for points in own.envelopes for time, _ in points if passage.start < time < end}
        times = [passage.start]
        for first, last in pairwise(sorted({passage.start, *corners, end})):
            steps = max(math.ceil(abs(decibels(own, last) - decibels(own, first)) / _RAMP_STEP_DB), 1)
            times += np.linspace(first, last, steps + 1)[1:].tolist()
        automation += [(timeline.time_of(time, passage), decibels(own, time)) for time in times]
    return MixerChannel(fader.gain, fader.pan if master.channels > 1 else 0.0, fader.silent, automation)
