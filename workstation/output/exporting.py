"""Exports other than the mix: pitch tracks, MIDI, pictures, minus-one tracks and single notes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from workstation.analysis.cache import digest
from workstation.analysis.versions import code_version
from workstation.dsp.heatmap import Heatmap
from workstation.errors import RemixError, suggest
from workstation.formats.audio.reading import read_mono
from workstation.formats.audio.writing import SUFFIXES, write_audio
from workstation.limits import MAX_SECONDS
from workstation.music import MELODY, RESIDUAL, Note, PitchCurve, Progress, no_progress, pitch_name
from workstation.output.rendering import file_in, refuse_overwriting, write_signal
from workstation.render.master import Master, Signal
from workstation.render.plan import Plan
from workstation.render.timeline import Timeline
from workstation.render.workspace import Workspace

BACKDROPS = ("residual", "f0gram", "none")
_NOT_MIDI = (".musicxml", ".xml", ".mxl", ".mscz", ".pdf", ".png", ".csv", ".yaml", ".dawproject", *SUFFIXES)
_CURVE_STEP_SECONDS = 0.01


def stem_curve(workspace: Workspace, plan: Plan, stem: str | None, progress: Progress = no_progress) -> PitchCurve:
    """A stem's pitch as recorded; of notes that overlap, the highest. By default the melody, or the first stem."""
    remix, performance = plan.remix, plan.remix.performance
    pitched = [name for name, one in performance.instruments.items() if not one.drums and name != performance.backing]
    stem = stem or (MELODY if MELODY in pitched or not pitched else pitched[0])
    if stem not in pitched:
        raise RemixError(f"no stem '{stem}' with pitched notes. {suggest(stem, pitched)}")
    if stem in remix.tracks:
        return remix.tracks[stem].curve
    analysis = workspace.analysis(remix)
    analysis.prepare(progress=progress)
    times = np.arange(0, analysis.recording.seconds, _CURVE_STEP_SECONDS)
    pitches = np.full(len(times), np.nan)
    for note in (note for note in performance.notes if note.stem == stem):
        during = slice(*np.searchsorted(times, [note.start, note.end]))
        if (curve := analysis.curve(note)) is not None and len(curve.times):
            pitches[during] = np.fmax(pitches[during], np.interp(times[during], curve.times, curve.pitches))
    return PitchCurve(times, pitches)


def export_f0(workspace: Workspace, plan: Plan, path: Path, stem: str | None, progress: Progress) -> None:
    from workstation.formats.pitch_csv import write_pitch_csv

    write_pitch_csv(path, stem_curve(workspace, plan, stem, progress))


def check_midi_name(path: Path) -> None:
    if path.suffix.lower() in _NOT_MIDI:
        raise RemixError(f"this would be MIDI under the ending {path.suffix}. End the name in .mid", path)


def export_midi(workspace: Workspace, plan: Plan, path: Path) -> None:
    """The edited notes, on the clock of the rendered mix."""
    from workstation.formats.midi.writing import write_midi

    # Only the sound tells how long a pass rings on, and so when the next begins.
    timeline = Master(workspace.mixer(plan)).timeline if len(plan.warp.speeds) > 1 else Timeline(plan)
    audible = {fader.stem for fader in plan.faders.values() if not fader.silent}
    last, ends = plan.warp.passages[-1], (note.end for note in plan.remix.performance.notes)
    if plan.warp(min(last.end, max(ends, default=0.0)), last) > 2 * MAX_SECONDS:
        raise plan.remix.locate(["mix"], f"the result would last more than {2 * MAX_SECONDS // 3600} hours")
    notes = [(one, note) for one, note in timeline.notes() if one.stem in audible]
    instruments = {**plan.remix.performance.instruments, **{one.stem: timeline.instrument(one) for one, _ in notes}}
    write_midi(
        path,
        [note for _, note in notes],
        timeline.grid,
        instruments,
        keys=timeline.keys(),
        sections=timeline.sections(),
    )


def backdrop(workspace: Workspace, plan: Plan, kind: str | None, progress: Progress = no_progress) -> Heatmap | None:
    """By default the F0gram where notes were found without a score, and the residual's energy elsewhere."""
    kind = kind or _usual_backdrop(plan)
    if kind not in BACKDROPS:
        raise RemixError(f"no backdrop '{kind}'. {suggest(kind, BACKDROPS)}")
    if kind != "f0gram":
        return workspace.measures(plan.remix).residual_energy(progress) if kind == "residual" else None
    from workstation.transcribe.f0gram import f0gram
    from workstation.transcribe.melody import RATE

    recording = workspace.recording(plan.remix)
    key = digest("f0gram", recording.key, code_version("workstation.transcribe.melody"))
    entry = workspace.cache.fetch(key, lambda: f0gram(read_mono(recording, RATE), progress=progress)._asdict())
    return Heatmap(**entry)


def _usual_backdrop(plan: Plan) -> str:
    return "f0gram" if plan.remix.tracks else "residual"


def export_picture(workspace: Workspace, plan: Plan, path: Path, kind: str | None, progress: Progress) -> None:
    """The notes as recorded, over the part of the recording that is rendered."""
    from workstation.formats.picture import draw_roll

    remix, seconds = plan.remix, workspace.recording(plan.remix).seconds
    kind = kind or _usual_backdrop(plan)
    mismatches = workspace.measures(remix).mismatches(progress) if kind == "residual" else []
    draw_roll(
        path,
        remix.performance.notes,
        grid=remix.performance.grid,
        backdrop=backdrop(workspace, plan, kind, progress),
        curves={stem: track.curve for stem, track in remix.tracks.items()},
        drums=plan.drum_stems,
        marks=[(one.time, one.kind) for one in mismatches],
        title=remix.recording_path.name,
        span=(plan.warp.start, min(plan.warp.end, seconds)) if plan.warp.start < seconds else None,
    )


def export_minus_one(
    workspace: Workspace, plan: Plan, folder: Path, progress: Progress
) -> tuple[list[Path], list[str]]:
    """For each stem, the mix without it. Returns the files, and what the user must know of them."""
    files = {stem: file_in(folder, f"minus-{stem}.wav") for stem in plan.stems if stem != RESIDUAL}
    refuse_overwriting(files.values(), workspace, plan)
    master, messages = Master(workspace.mixer(plan), progress), []
    master.prepare(layers=True)
    for stem, path in files.items():
        others = {name: fader for name, fader in plan.faders.items() if fader.stem != stem}
        messages += write_signal(master, Signal(others, alone=True), path, None)
    return list(files.values()), messages + master.messages


def export_samples(
    workspace: Workspace, plan: Plan, folder: Path, notes: Sequence[Note], progress: Progress
) -> list[Path]:
    """Each note's event as recorded, in float, so that nothing is rounded or clipped."""
    analysis = workspace.analysis(plan.remix)
    files = [file_in(folder, f"{note.id}_{pitch_name(note.pitch)}.wav") for note in notes]
    refuse_overwriting(files, workspace, plan)
    analysis.prepare([index for note in notes for index in analysis.blocks_of(note)], progress)
    rate, channels = analysis.recording.rate, analysis.recording.channels
    for done, (note, path) in enumerate(zip(notes, files, strict=True), 1):
        write_audio(path, [analysis.event(note).audio], rate=rate, channels=channels, bits="float")
        progress("Writing samples", done / len(notes))
    return files
