"""Editing any note: filter its formants, resample it, and stretch it to its length."""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Audio, silence
from workstation.transform.attacks import find_attacks
from workstation.transform.change import Reshape
from workstation.transform.contour import ATTACK_SECONDS
from workstation.transform.event import NoteEvent
from workstation.transform.formants import move_formants
from workstation.transform.job import StretchJob
from workstation.transform.legato import rejoin
from workstation.transform.material import Material, sounding, survey
from workstation.transform.pitch import level_gain
from workstation.transform.resample import repitch
from workstation.transform.source import GuidedChannels, energy
from workstation.transform.stretch import stretcher
from workstation.transform.timemap import TimeMap

_LARGEST_CORRECTION = 2.0
"""Of the level. No method loses more, so a larger difference is meant, as when partials pass half the rate."""


def reshape(event: NoteEvent, change: Reshape) -> Audio:
    run = stretcher(change.stretcher)
    original, rate, timing = GuidedChannels.of(event.audio), event.rate, event.timing(change.stretch)
    samples, shift = event.shift(change, timing)
    source, envelope = original, change.formant - shift * change.keep_formants
    if envelope.any():
        hertz = event.hertz if event.contour.pitched else None
        source = move_formants(source, lambda at: np.interp(at, samples, envelope), rate=rate, hertz=hertz)
    source, places = repitch(source, samples, shift)

    # From here on, the source's samples are those of the resampled event.
    time_map = TimeMap.through(places, timing.to_target(samples))
    attacks = np.unique(np.round(np.interp(_attacks(event, original), samples, places)).astype(np.int64))
    output = silence(0, timing.samples_out, source.channels)
    if time_map.is_identity:
        output.audio[:] = source.read(0, timing.samples_out).T
    else:
        material = _material(event, samples, shift, timing)
        for clip in run(StretchJob(source, time_map, rate, material, attacks)):
            clip.add_to(output)
        if event.joined[1] and material.hertz:
            span = event.onset, event.offset + timing.samples_out - len(event.audio)
            rejoin(output.audio, span, source, attacks[-1], period=rate / material.hertz, rate=rate)
    return output.audio * level_gain(original, timing, energy(output.audio), most=_LARGEST_CORRECTION)


def _attacks(event: NoteEvent, source: GuidedChannels) -> NDArray[np.int64]:
    """The note's own attack first, which is its onset unless a sharp one is near, and then any later ones.

    A join at the end counts as the last, as it is where the next note's attack is held.
    """
    found, reach = find_attacks(source, event.rate), ATTACK_SECONDS * event.rate
    near = found[np.abs(found - event.onset) <= min(reach, event.length / 2)]
    first = near[0] if len(near) and not event.joined[0] else event.onset
    later = found[found > first + reach]
    if event.joined[1]:
        later = np.append(later[later < event.offset - 2 * reach], event.offset)
    return np.concatenate([[first], later]).astype(np.int64)


def _material(event: NoteEvent, samples: NDArray, shift: NDArray, timing: TimeMap) -> Material:
    """What the note is like once it is resampled. What the caller knows counts for more than what is measured."""
    within = np.linspace(event.onset, event.offset, 64)
    speeds = np.exp2(np.interp(within, samples, shift) / 12)
    source = GuidedChannels.of(event.audio[event.onset :] if event.length else event.audio)
    # A short note may ring on for long, as under the pedal.
    ends = np.add(sounding(source, event.rate), len(event.audio) - source.length)
    seconds = float(min(np.ptp(ends) / speeds.mean(), np.ptp(timing.to_target(ends)))) / event.rate
    hertz = None
    if event.contour.pitched:
        hertz = float(np.percentile(event.hertz(within) * speeds, 10))
    elif not event.drum:
        hertz = survey(source, event.rate).resampled(float(speeds.mean())).hertz
    return Material(hertz, hertz is not None and (event.voice or any(event.joined)), seconds)
