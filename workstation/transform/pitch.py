"""Transposition: resample, then stretch back to the wanted timing."""

import numpy as np

from workstation.dsp.audio import Audio, Clip, silence
from workstation.music import Progress, no_progress
from workstation.transform.attacks import find_attacks
from workstation.transform.change import check_interval
from workstation.transform.formants import move_formants
from workstation.transform.job import StretchJob
from workstation.transform.material import survey
from workstation.transform.resample import at_speed, speed_of
from workstation.transform.source import BLOCK, TINY, GuidedChannels, energy
from workstation.transform.stretch import check_length, stretch, stretcher
from workstation.transform.timemap import TimeMap

_METERED_SAMPLES = 1 << 21
"""A longer output's level is judged from an even sample of so many samples."""
_ENERGY_STEP = 32
"""Samples over which the time map's slope counts as constant."""
_LEVEL_MARGIN = 1.1
"""What a stretcher may lose besides; heuristic."""


def transpose(
    event: Audio,
    semitones: float,
    *,
    rate: int,
    keep_formants: bool = False,
    time_map: TimeMap | None = None,
    method: str = "auto",
    guide: Audio | None = None,
    output: Audio | None = None,
    progress: Progress = no_progress,
) -> Audio:
    """Shift the pitch of `event`, shaped (samples, channels), and keep its length, or lay it along `time_map`.

    As in `stretch`, every decision is taken from `guide`, and `output` may be given.
    """
    check_interval(semitones)
    time_map = time_map or TimeMap.linear(len(event), len(event))
    speed = speed_of(semitones)
    if speed == 1 or not len(event) or not time_map.samples_out:
        return stretch(event, time_map, rate=rate, method=method, guide=guide, output=output, progress=progress)
    run, original = stretcher(method), GuidedChannels.of(event, guide)
    check_length(time_map, len(event))
    source = original
    if keep_formants:
        source = move_formants(source, lambda samples: np.full(len(samples), -semitones), rate=rate)
    source = at_speed(source, speed)
    back = TimeMap(time_map.source * source.length / time_map.source[-1], time_map.target)
    attacks = np.unique(np.round(find_attacks(original, rate) / float(speed)).astype(np.int64))
    job = StretchJob(source, back, rate, survey(original, rate).resampled(float(speed)), attacks)

    result = silence(0, time_map.samples_out, event.shape[1]) if output is None else Clip(0, output)
    step = time_map.samples_out // _METERED_SAMPLES + 1
    metered = silence(0, -(-time_map.samples_out // step), (event if guide is None else guide).shape[1])
    for clip in run(job):
        Clip(clip.start, clip.audio[:, : event.shape[1]]).add_to(result)
        Clip(-(-clip.start // step), clip.audio[-clip.start % step :: step, source.guide]).add_to(metered)
        progress("Transposing", float(np.clip(clip.start / time_map.samples_out, 0, 1)))
    # An attack is not stretched back, so it gains or loses energy with the speed at most.
    most = _LEVEL_MARGIN * 2 ** min(abs(semitones) / 24, 1)
    gain = level_gain(original, time_map, step * energy(metered.audio), most=most)
    for start in range(0, time_map.samples_out, BLOCK):
        result.audio[start : start + BLOCK] *= gain
    return result.audio


def level_gain(source: GuidedChannels, time_map: TimeMap, made: float, *, most: float) -> np.float32:
    """The gain, `most` either way, from the energy `made` to what the guide would have if laid exactly on the map."""
    wanted = 0.0
    for start in range(0, source.length, BLOCK):
        squares = np.square(source.read(start, min(start + BLOCK, source.length))[source.guide]).sum(axis=0)
        edges = np.append(np.arange(0, len(squares), _ENERGY_STEP), len(squares))
        slopes = np.diff(time_map.to_target(start + edges)) / np.diff(edges)
        wanted += float(np.add.reduceat(squares, edges[:-1]) @ slopes)
    return np.float32(np.clip(np.sqrt((wanted + TINY) / (made + TINY)), 1 / most, most))
