"""All the edits of one note, in one pass over its event: filter the formants, resample, stretch, fade."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Audio, silence
from workstation.music import PitchCurve, to_hertz
from workstation.transform.attacks import find_attacks
from workstation.transform.change import MAX_SEMITONES, Reshape
from workstation.transform.contour import ATTACK_SECONDS, Contour, measure_contour, pitches_at
from workstation.transform.formants import move_formants
from workstation.transform.intonation import intonation, time_anchors
from workstation.transform.job import Job
from workstation.transform.legato import rejoin
from workstation.transform.material import Material, sounding, survey
from workstation.transform.pitch import level_gain
from workstation.transform.resample import repitch
from workstation.transform.source import Source, energy
from workstation.transform.stretch import stretcher
from workstation.transform.timemap import TimeMap

_ROOM_SECONDS, _EDGE_SECONDS = 0.1, 0.003
_RELEASE_SECONDS = 0.05
"""Outside the note, the shift passes to that of its decay within this time."""
_LARGEST_CORRECTION = 2.0


@dataclass(frozen=True, eq=False)
class _Note:
    event: Audio
    rate: int
    onset: int
    offset: int
    curve: PitchCurve | None
    contour: Contour
    voice: bool
    drum: bool
    joined: tuple[bool, bool]

    @property
    def length(self) -> int:
        return self.offset - self.onset

    def hertz(self, samples: NDArray) -> NDArray:
        assert self.curve is not None
        return to_hertz(pitches_at(self.curve, samples / self.rate))


def reshape_note(
    event: Audio,
    change: Reshape,
    *,
    rate: int,
    onset: int,
    offset: int,
    curve: PitchCurve | None,
    contour: Contour | None = None,
    voice: bool = False,
    drum: bool = False,
    joined: tuple[bool, bool] = (False, False),
) -> Audio:
    """Apply `change` to `event`, shaped (samples, channels), whose note sounds from sample `onset` to sample `offset`.

    The onset stays where it is, the offset moves with the stretch, and the tail follows it. The times of `curve` count
    from the event's first sample. `joined` tells whether the event shares one waveform with the note before it and the
    note after it, as in a sung phrase; such an end keeps the recording's phase, so that the two still add up.
    """
    stretcher(change.stretcher)
    if not len(event):
        return event
    if drum or curve is None or not np.isfinite(curve.pitches).any():
        curve, change = None, replace(change, drift=1.0, vibrato=1.0, drawn=(), glides=(None, None))
    onset, offset = (int(sample) for sample in np.clip([onset, max(onset, offset)], 0, len(event)))
    output = event
    if not change.only_fades:
        contour = contour or measure_contour(event, curve, rate=rate, onset=onset, offset=offset)
        # Room on both sides lets the onset and the offset be held where the event has no lead-in or tail.
        before, after = (max(round(_ROOM_SECONDS * rate) - has, 0) for has in (onset, len(event) - offset))
        roomy, curve = np.pad(event, ((before, after), (0, 0))), curve and curve.shifted(before / rate)
        output = _resynthesise(
            _Note(roomy, rate, onset + before, offset + before, curve, contour, voice, drum, joined), change
        )
        output = output[before : len(output) - after]
        _soften(output[: min(onset, round(_EDGE_SECONDS * rate)) * bool(before)])
        _soften(output[::-1][: min(len(event) - offset, round(_EDGE_SECONDS * rate)) * bool(after)])
    return _fade(output, onset, offset + len(output) - len(event), change.fade_in * rate, change.fade_out * rate)


def _resynthesise(note: _Note, change: Reshape) -> Audio:
    original, rate = Source.of(note.event), note.rate
    attacks = _attacks(note, original)
    timing = _timing(note, change.stretch)
    samples, shift = _shift(note, change, timing)
    source, envelope = original, change.formant - shift * change.keep_formants
    if envelope.any():
        hertz = note.hertz if note.curve else None
        source = move_formants(source, lambda at: np.interp(at, samples, envelope), rate=rate, hertz=hertz)
    source, places = repitch(source, samples, shift)

    # From here on, the source's samples are those of the resampled event.
    time_map = TimeMap.through(places, timing.to_target(samples))
    attacks = np.unique(np.round(np.interp(attacks, samples, places)).astype(np.int64))
    output = silence(0, timing.frames_out, source.channels)
    if time_map.is_identity:
        output.audio[:] = source.read(0, timing.frames_out).T
    else:
        material = _material(note, samples, shift, timing)
        for clip in stretcher(change.stretcher)(Job(source, time_map, rate, material, attacks)):
            clip.add_to(output)
        if note.joined[1] and material.hertz:
            span = note.onset, note.offset + timing.frames_out - len(note.event)
            rejoin(output.audio, span, source, attacks[-1], period=rate / material.hertz, rate=rate)
    return output.audio * level_gain(original, timing, energy(output.audio), most=_LARGEST_CORRECTION)


def _attacks(note: _Note, source: Source) -> NDArray[np.int64]:
    """The note's own attack first, which is its onset unless a sharp one is near, and then any later ones.

    A join at the end counts as the last, as it is where the next note's attack is held.
    """
    found, reach = find_attacks(source, note.rate), ATTACK_SECONDS * note.rate
    near = found[np.abs(found - note.onset) <= min(reach, note.length / 2)]
    first = near[0] if len(near) and not note.joined[0] else note.onset
    later = found[found > first + reach]
    if note.joined[1]:
        later = np.append(later[later < note.offset - 2 * reach], note.offset)
    return np.concatenate([[first], later]).astype(np.int64)


def _timing(note: _Note, stretch: float) -> TimeMap:
    """The event's time map, in which all of the stretch falls on the note's body."""
    extra = max(round(stretch * note.length), min(note.length, 1)) - note.length
    body = note.onset + np.rint(time_anchors(note.contour, stretch)[0][1:3] * note.rate)
    source = np.array([0, *np.minimum(body, note.offset), len(note.event)])
    return TimeMap.through(source, source + np.array([0, 0, extra, extra]))


def _shift(note: _Note, change: Reshape, timing: TimeMap) -> tuple[NDArray, NDArray]:
    """Samples of the event, among them the corners of `timing`, and the semitones by which each one moves."""
    if not (change.bend or change.follows_contour or (change.stretch != 1 and note.contour.extent.any())):
        return timing.source, np.full(len(timing.source), float(change.semitones))
    found, ease = intonation(note.contour, change), _RELEASE_SECONDS * note.rate
    inside = note.onset + found.sources * note.rate
    places = np.concatenate([[inside[0] - ease], inside, [inside[-1] + ease]])
    shift = np.clip([found.outside[0], *found.shift, found.outside[1]], -MAX_SEMITONES, MAX_SEMITONES)
    samples = np.union1d(timing.source, np.clip(np.rint(places), 0, len(note.event)))
    return samples, np.interp(samples, places, shift)


def _material(note: _Note, samples: NDArray, shift: NDArray, timing: TimeMap) -> Material:
    """What the note is like once it is resampled. What the caller knows counts for more than what is measured."""
    within = np.linspace(note.onset, note.offset, 64)
    speeds = np.exp2(np.interp(within, samples, shift) / 12)
    source = Source.of(note.event[note.onset :] if note.length else note.event)
    # A short note may ring on for long, as under the pedal.
    ends = np.add(sounding(source, note.rate), len(note.event) - source.length)
    seconds = float(min(np.ptp(ends) / speeds.mean(), np.ptp(timing.to_target(ends)))) / note.rate
    hertz = None
    if note.curve:
        hertz = float(np.percentile(note.hertz(within) * speeds, 10))
    elif not note.drum:
        hertz = survey(source, note.rate).resampled(float(speeds.mean())).hertz
    return Material(hertz, hertz is not None and (note.voice or any(note.joined)), seconds)


def _soften(edge: Audio) -> None:
    """Ramp up, in place, what may have been cut."""
    edge *= np.linspace(0, 1, len(edge), dtype=np.float32)[:, None]


def _fade(audio: Audio, onset: int, offset: int, rise: float, fall: float) -> Audio:
    """Rise from silence at the onset and fall to silence at the offset, over so many samples, within the note."""
    for length, edge, inward in ((rise, onset, 1), (fall, offset, -1)):
        if length > 0:
            inside = inward * (np.arange(len(audio)) - edge) / min(length, max(offset - onset, 1))
            audio = audio * np.sin(np.pi / 2 * np.clip(inside, 0, 1).astype(np.float32))[:, None] ** 2
    return audio
