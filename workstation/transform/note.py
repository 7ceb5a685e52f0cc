"""All the edits of one note, in one pass over its event."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Audio, silence
from workstation.errors import RemixError
from workstation.music import PitchCurve, to_hertz
from workstation.transform.attacks import find_attacks
from workstation.transform.contour import measure_contour, pitches_at
from workstation.transform.formants import move_formants
from workstation.transform.job import Job
from workstation.transform.legato import rejoin
from workstation.transform.material import survey
from workstation.transform.pitch import MAX_SEMITONES
from workstation.transform.resample import along, at_speed, speed_of
from workstation.transform.source import TINY, Source, energy
from workstation.transform.stretch import stretcher
from workstation.transform.timemap import TimeMap

_ATTACK_SECONDS = 0.05
"""So much of a note's start is never stretched, and a sharp attack is looked for this far from the onset."""
_JOIN_SECONDS = 0.04
_STEP_SECONDS = 0.002
_LARGEST_CORRECTION = 2.0


@dataclass(frozen=True)
class Reshape:
    semitones: float = 0.0
    stretch: float = 1.0
    formant: float = 0.0
    """Semitones by which the spectral envelope moves, on top of what the transposition does to it."""
    keep_formants: bool = False
    drift: float = 1.0
    vibrato: float = 1.0
    bend: tuple[tuple[float, float], ...] = ()
    """Points of (fraction of the note, semitones), joined by lines and held past the first and the last."""
    fade_in: float = 0.0
    fade_out: float = 0.0
    stretcher: str = "auto"

    def __post_init__(self) -> None:
        numbers = [self.semitones, self.stretch, self.formant, self.drift, self.vibrato, self.fade_in, self.fade_out]
        if not np.isfinite([*numbers, *np.ravel(self.bend)]).all():
            raise RemixError(f"a note's edits must be finite numbers, not {self}")
        if self.stretch <= 0:
            raise RemixError(f"cannot stretch by {self.stretch:g}: the factor must be above 0")
        if max(abs(self.semitones), abs(self.formant)) > MAX_SEMITONES:
            widest = max(self.semitones, self.formant, key=abs)
            raise RemixError(f"cannot shift by {widest:g} semitones: the range is ±{MAX_SEMITONES:g}")
        stretcher(self.stretcher)


def reshape_note(
    event: Audio,
    change: Reshape,
    *,
    rate: int,
    onset: int,
    offset: int,
    curve: PitchCurve | None,
    voice: bool = False,
    drum: bool = False,
    joined: tuple[bool, bool] = (False, False),
) -> Audio:
    """Apply `change` to `event`, shaped (frames, channels), whose note sounds from frame `onset` to frame `offset`.

    The onset stays where it is, the offset moves with the stretch, and the tail follows it. The times of `curve` count
    from the event's first frame. `joined` tells whether the event shares one waveform with the note before it and the
    note after it, as in a sung phrase; such an end keeps the recording's phase, so that the two still add up.
    """
    if not len(event):
        return event
    if drum or curve is None or not np.isfinite(curve.pitches).any():
        curve, change = None, replace(change, drift=1.0, vibrato=1.0)
    note = _Note(event, rate, min(max(onset, 0), len(event)), min(max(offset, onset, 0), len(event)), curve)
    output = event
    if (
        change.semitones
        or change.formant
        or any(semitones for _, semitones in change.bend)
        or {change.stretch, change.drift, change.vibrato} != {1}
    ):
        output = _resynthesise(note, change, voice=voice, drum=drum, joined=joined)
    return _fade(
        output, note.onset, note.offset + len(output) - len(event), change.fade_in * rate, change.fade_out * rate
    )


@dataclass(frozen=True, eq=False)
class _Note:
    event: Audio
    rate: int
    onset: int
    offset: int
    curve: PitchCurve | None

    def hertz(self, frames: NDArray) -> NDArray:
        assert self.curve is not None
        return to_hertz(pitches_at(self.curve, frames / self.rate))


def _resynthesise(note: _Note, change: Reshape, *, voice: bool, drum: bool, joined: tuple[bool, bool]) -> Audio:
    """Filter the formants, resample to the new pitches, and stretch to the new timing."""
    source, rate = Source.of(note.event), note.rate
    attacks = _attacks(note, source, joined[0])
    timing = _timing(note, change.stretch, attacks[0])
    frames = np.union1d(np.arange(0, source.length, max(round(_STEP_SECONDS * rate), 1)), np.round(timing.source))
    shift = _shift(note, change, frames, timing)
    envelope = change.formant - shift * change.keep_formants
    if envelope.any():
        source = move_formants(
            source, lambda at: np.interp(at, frames, envelope), rate=rate, hertz=note.curve and note.hertz
        )
    source, places = _repitch(source, frames, shift)
    time_map = _map_from(
        places, timing.to_target(frames), steady=np.ptp(shift) == 0, corners=np.isin(frames, np.round(timing.source))
    )
    body = (frames >= note.onset) & (frames <= note.offset) | (frames == frames[np.searchsorted(frames, note.onset)])
    speed = np.exp2(shift[body] / 12)
    material = survey(
        Source.of(note.event[note.onset : note.offset] if note.offset > note.onset else note.event), rate
    ).resampled(float(speed.mean()))
    if note.curve is not None:
        material = replace(material, hertz=float(np.percentile(note.hertz(frames[body]) * speed, 10)))
    material = replace(
        material, solo=not drum and (material.solo or ((voice or any(joined)) and material.hertz is not None))
    )
    held = np.unique(np.round(np.interp(attacks, frames, places)).astype(np.int64))
    end = float(np.interp(note.offset, frames, places))
    if joined[1]:
        time_map = time_map.holding(np.array([round(end)]), before=_JOIN_SECONDS * rate, after=_JOIN_SECONDS * rate)
    output = silence(0, timing.frames_out, source.channels)
    if time_map.is_identity:
        output.audio[:] = source.read(0, timing.frames_out).T
    else:
        for clip in stretcher(change.stretcher)(Job(source, time_map, rate, material, held)):
            clip.add_to(output)
        if joined[1] and material.hertz:
            rejoin(
                output.audio,
                source,
                onset=note.onset,
                offset=note.offset + timing.frames_out - len(note.event),
                source_offset=round(end),
                period=rate / material.hertz,
                rate=rate,
            )
    return _keep_level(output.audio, note.event, timing)


def _map_from(places, targets, *, steady, corners):
    return TimeMap.through(places[corners], targets[corners]) if steady else TimeMap.through(places, targets)


def _attacks(note: _Note, source: Source, joined: bool) -> NDArray[np.int64]:
    """The note's own attack first, which is its onset unless a sharp one is near, and then any later ones."""
    found, reach = find_attacks(source, note.rate), _ATTACK_SECONDS * note.rate
    near = found[np.abs(found - note.onset) <= min(reach, (note.offset - note.onset) / 2)]
    first = near[0] if len(near) and not joined else note.onset
    return np.concatenate([[first], found[found > first + reach]]).astype(np.int64)


def _timing(note: _Note, stretch: float, attack: int) -> TimeMap:
    length = note.offset - note.onset
    extra = max(round(stretch * length), min(length, 1)) - length
    held = max(attack, note.onset) + round(min(_ATTACK_SECONDS * note.rate, 0.25 * min(length, length + extra)))
    held = min(held, note.onset + (length + min(extra, 0)) // 2)
    source = np.array([0, attack, held, note.offset, len(note.event)])
    return TimeMap.through(source, source + np.array([0, 0, 0, extra, extra]))


def _shift(note: _Note, change: Reshape, frames: NDArray, timing: TimeMap) -> NDArray:
    """The semitones by which each of the event's `frames` moves."""
    shift = np.full(len(frames), float(change.semitones))
    if change.bend:
        length = max(change.stretch * (note.offset - note.onset), 1)
        fractions, semitones = np.transpose(sorted(change.bend, key=lambda point: point[0]))
        shift += np.interp((timing.to_target(frames) - note.onset) / length, fractions, semitones)
    if note.curve is not None and (change.drift != 1 or change.vibrato != 1):
        contour = measure_contour(
            Source.of(note.event), note.curve, rate=note.rate, onset=note.onset, offset=note.offset
        )
        shift += np.interp(
            frames, contour.frames, (change.drift - 1) * contour.drift + (change.vibrato - 1) * contour.vibrato
        )
    return np.clip(shift, -MAX_SEMITONES, MAX_SEMITONES)


def _repitch(source: Source, frames: NDArray, shift: NDArray) -> tuple[Source, NDArray]:
    """The resampled source, and where `frames` lie in it."""
    steady = np.ptp(shift) == 0
    speed = speed_of(shift[0] if steady else max(shift.min(), 0))
    places = frames / float(speed)
    if speed != 1:
        source = at_speed(source, speed)
    if not steady:
        slowness = np.exp2(-shift / 12)
        warped = np.concatenate([[0], np.cumsum(np.diff(frames) * (slowness[1:] + slowness[:-1]) / 2)])
        source, places = along(source, np.interp(np.arange(max(round(warped[-1]), 1)), warped, places)), warped
    places[-1] = source.length
    return source, places


def _keep_level(output: Audio, event: Audio, timing: TimeMap) -> Audio:
    """Scale `output` to the energy that `event` would have if it were laid exactly along `timing`."""
    parts = np.split(event, np.round(timing.source[1:-1]).astype(int))
    slopes = np.diff(timing.target) / np.diff(timing.source)
    wanted = sum(slope * energy(part) for slope, part in zip(slopes, parts, strict=True))
    output *= np.clip(np.sqrt((wanted + TINY) / (energy(output) + TINY)), 1 / _LARGEST_CORRECTION, _LARGEST_CORRECTION)
    return output


def _fade(audio: Audio, onset: int, offset: int, rise: float, fall: float) -> Audio:
    """Rise from silence at the onset and fall to silence at the offset, over so many frames, within the note."""
    frames, longest = np.arange(len(audio), dtype=np.float64), max(offset - onset, 1)
    for distance, length in ((frames - onset, rise), (offset - frames, fall)):
        if length > 0:
            gain = np.sin(np.pi / 2 * np.clip(distance / min(length, longest), 0, 1)) ** 2
            audio = audio * gain.astype(np.float32)[:, None]
    return audio
