"""Practice tracks: for each part, the remix with that part in front."""

from dataclasses import replace
from pathlib import Path

from workstation.errors import RemixError, suggest
from workstation.formats.audio.writing import SUFFIXES
from workstation.music import RESIDUAL, Progress
from workstation.output.rendering import file_in, warnings, write_signal
from workstation.project.settings import read_gain
from workstation.render.faders import Fader
from workstation.render.master import MIX, Master
from workstation.render.plan import Plan
from workstation.render.workspace import Workspace

OTHERS_DB = -12.0
"""Three other parts at this level are together 7 dB under the one in front."""
_LOUDNESS = -16.0  # LUFS; usual for spoken and sung material on phones
_PEAK_DB = -1.5  # room for a lossy codec's overshoot


def practice_files(plan: Plan, folder: Path, format: str) -> dict[str, Path]:
    suffix = "." + format.lower().lstrip(".")
    if suffix not in SUFFIXES:
        raise RemixError(f"'{format}' names no audio format. {suggest(format, [one[1:] for one in SUFFIXES])}")
    return {stem: file_in(folder, stem + suffix) for stem in plan.stems if stem != RESIDUAL}


def others_gain(others: float | str | None, *, side: bool) -> float:
    try:
        return (0.0 if side else OTHERS_DB) if others is None else read_gain(others)
    except ValueError as error:
        raise RemixError(str(error), key="others") from None


def export_practice(
    workspace: Workspace, plan: Plan, files: dict[str, Path], *, others: float, side: bool, progress: Progress
) -> list[str]:
    """With `side`, the part is on the left and the others on the right. Returns what the user must know."""
    recording, mix = workspace.recording(plan.remix), plan.remix.settings.mix
    peak = min([_PEAK_DB, *(given for given in (mix.limit, mix.ceiling) if given is not None)])
    loudness = _LOUDNESS if mix.loudness is None else mix.loudness
    guard = "ceiling" if mix.limit is None else "limit"
    plan = plan.with_mix(loudness=loudness, stereo=mix.stereo or side, **{guard: peak})
    # A project's copy of a folder is always called "tracks".
    untitled = plan.remix.path.resolve().parent.name if plan.remix.performance.stem_files else recording.path.stem
    title, messages = recording.tags.text.get("title") or untitled, warnings(workspace, plan)
    for number, (part, path) in enumerate(files.items(), 1):
        faders = {name: _rebalanced(fader, part, others, side) for name, fader in plan.faders.items()}
        master = Master(workspace.mixer(replace(plan, faders=faders)), progress)
        master.prepare()
        name = part.replace("_", " ").capitalize()
        tags = recording.tags.with_text(title=f"{name} - {title}", album=f"{title} (practice)", track=str(number))
        messages += write_signal(master, MIX, path, None, tags=tags)
    return [*messages, f"Each track was brought to {loudness:g} LUFS, as far as peaks under {peak:g} dB allow."]


def _rebalanced(fader: Fader, part: str, others: float, side: bool) -> Fader:
    """A part is heard in its own track even if the remix silences it."""
    if fader.stem == part:
        return fader._replace(silent=False, pan=-1.0 if side else fader.pan)
    return fader._replace(gain=fader.gain + others, pan=1.0 if side else fader.pan)
