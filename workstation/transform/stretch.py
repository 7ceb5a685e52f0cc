"""Changing time without changing pitch. A new method is one module and one line in `STRETCHERS`."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from workstation.dsp.audio import Audio, Clip, silence
from workstation.errors import RemixError, suggest
from workstation.music import Progress, no_progress
from workstation.transform import cascade, hp, ola, vocoder, wsola
from workstation.transform.attacks import find_attacks
from workstation.transform.job import Stretcher, StretchJob
from workstation.transform.material import survey
from workstation.transform.source import GuidedChannels
from workstation.transform.timemap import TimeMap

_BRIEF_SECONDS = 0.1
"""A sound this short has too few periods for the vocoder's window."""
_LONGEST_SPLICED = 2.5
"""Past this factor, the periods that WSOLA repeats sound like steps."""


class StretchMethod(NamedTuple):
    run: Stretcher
    summary: str


def _by_material(job: StretchJob) -> Iterator[Clip]:
    return STRETCHERS[choose(job)].run(job)


STRETCHERS = {
    "auto": StretchMethod(_by_material, "wsola for a solo voice, hp for everything else"),
    "ola": StretchMethod(ola.stretch, "short overlap-add, for clicks and noise"),
    "wsola": StretchMethod(wsola.stretch, "splices whole periods, for a solo voice"),
    "pv": StretchMethod(vocoder.stretch, "the phase-locked vocoder, for sustained chords"),
    "hp": StretchMethod(hp.stretch, "harmonic and percussive parts apart, for mixes"),
    "cascade": StretchMethod(cascade.stretch, "the integer vocoder and then hp, for extreme slow-downs"),
}


def choose(job: StretchJob) -> str:
    """The method that `auto` stands for."""
    material, factor = job.material, job.time_map.samples_out / job.time_map.samples_in
    brief = material.seconds * (min(factor, 1) if material.hertz else 1) < _BRIEF_SECONDS
    return "wsola" if brief or (material.voice and factor <= _LONGEST_SPLICED) else "hp"


def stretcher(name: str) -> Stretcher:
    if name not in STRETCHERS:
        raise RemixError(f"no stretcher '{name}'. {suggest(name, STRETCHERS)}")
    return STRETCHERS[name].run


def stretch(
    audio: Audio,
    time_map: TimeMap,
    *,
    rate: int,
    method: str = "auto",
    guide: Audio | None = None,
    output: Audio | None = None,
    progress: Progress = no_progress,
) -> Audio:
    """Lay `audio`, shaped (samples, channels), along `time_map`, and keep its pitch.

    Every decision is taken from `guide`, by default the audio itself. Stems stretched with their mix as the guide
    therefore add up to the stretched mix. A silent `output` is filled in place of a new array. Long signals are
    only ever read and written in slices, so all three may be kept on disk.
    """
    run, source = stretcher(method), GuidedChannels.of(audio, guide)
    check_length(time_map, len(audio))
    if time_map.is_identity:
        return audio
    result = silence(0, time_map.samples_out, audio.shape[1]) if output is None else Clip(0, output)
    if len(audio) and time_map.samples_out:
        for clip in run(StretchJob(source, time_map, rate, survey(source, rate), find_attacks(source, rate))):
            Clip(clip.start, clip.audio[:, : audio.shape[1]]).add_to(result)
            progress("Stretching", float(np.clip(clip.start / time_map.samples_out, 0, 1)))
    return result.audio


def check_length(time_map: TimeMap, samples: int) -> None:
    if time_map.samples_in != samples:
        raise RemixError(f"the time map covers {time_map.samples_in} samples, but the audio has {samples}")
