"""Transposition: resample, then stretch back to the wanted timing."""

import numpy as np

from workstation.dsp.audio import Audio, silence
from workstation.errors import RemixError
from workstation.music import Progress, no_progress
from workstation.transform.attacks import find_attacks
from workstation.transform.formants import move_formants
from workstation.transform.job import Job
from workstation.transform.material import survey
from workstation.transform.resample import at_speed, speed_of
from workstation.transform.source import Source
from workstation.transform.stretch import check_length, stretch, stretcher
from workstation.transform.timemap import TimeMap

MAX_SEMITONES = 48.0


def transpose(
    event: Audio,
    semitones: float,
    *,
    rate: int,
    keep_formants: bool = False,
    time_map: TimeMap | None = None,
    method: str = "auto",
    guide: Audio | None = None,
    progress: Progress = no_progress,
) -> Audio:
    """Shift the pitch of `event`, shaped (frames, channels), and keep its length, or lay it along `time_map`.

    As in `stretch`, every decision is taken from `guide`.
    """
    if not abs(semitones) <= MAX_SEMITONES:
        raise RemixError(f"cannot transpose by {semitones:g} semitones: the range is ±{MAX_SEMITONES:g}")
    time_map = time_map or TimeMap.linear(len(event), len(event))
    speed = speed_of(semitones)
    if speed == 1 or not len(event) or not time_map.frames_out:
        return stretch(event, time_map, rate=rate, method=method, guide=guide, progress=progress)
    run, original = stretcher(method), Source.of(event, guide)
    check_length(time_map, len(event))
    source = original
    if keep_formants:
        source = move_formants(source, lambda frames: np.full(len(frames), -semitones), rate=rate)
    source = at_speed(source, speed)
    back = TimeMap(time_map.source * source.length / time_map.source[-1], time_map.target)
    attacks = np.unique(np.round(find_attacks(original, rate) / float(speed)).astype(np.int64))
    job = Job(source, back, rate, survey(original, rate).resampled(float(speed)), attacks)
    output = silence(0, time_map.frames_out, source.channels)
    for clip in run(job):
        clip.add_to(output)
        progress("Transposing", float(np.clip(clip.start / time_map.frames_out, 0, 1)))
    return output.audio[:, : event.shape[1]]
