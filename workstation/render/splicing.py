"""The passages of a mix, end to end and before any change of tempo (docs/methods/arranging.md).

    output = Σ over passages ( w · signal + Σ over notes (g − w) · note )

`w` is the passage's window, which crosses the next one's at a join. `g` is 1 for the passage's own notes and 0 for the
others, so that its own ring out and the others do not spill in. Where both are 1, the samples are the signal's own.
"""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Audio, Clip
from workstation.dsp.blas import serial_algebra
from workstation.project.takes import bar_times
from workstation.render.faders import Fader
from workstation.render.mixer import Mixer
from workstation.render.placement import Placement
from workstation.render.spool import Spool
from workstation.render.take_mixer import TakeMixer
from workstation.render.timeline import ATTACK_SECONDS, Timeline
from workstation.separate.base import REACH_AFTER, REACH_BEFORE

Faders = Mapping[str, Fader] | None
"""A signal: these layers, each after its fader. None is the mix."""

_CUT_SECONDS = 0.01
_CROSSFADE_SECONDS = 0.03  # a period of the lowest bass notes
_SHORTEST_CROSSFADE_SECONDS = 0.004
_BEAT_SLACK_SECONDS = 0.07  # how far ahead of its bar line the downbeat may have been struck
_RELEASE_SECONDS, _SUNG_RELEASE_SECONDS = 0.4, 0.08  # like a dry room's decay; one singer has one note at a time
_RETUNING_MARGIN_SECONDS = 0.3  # holds a crossfade, and a stretcher's window
_CHUNK = 2**19
_LEAST_CORRELATION = -0.5  # which limits the lift in the middle of a crossfade to 3 dB


class _Crossfade(NamedTuple):
    """In samples from the bar line. `correlation` is that of the two signals under it."""

    start: int
    length: int
    correlation: float = 0.0

    def gain(self, samples: NDArray, *, rising: bool) -> NDArray:
        """A sine law, scaled so that the sum keeps its power however alike the two signals are."""
        share = np.clip((samples - self.start + 0.5) / self.length, 0, 1)
        up, down = np.sin(np.pi / 2 * share), np.sin(np.pi / 2 * (1 - share))
        return (up if rising else down) / np.sqrt(1 + 2 * self.correlation * up * down)


class Splicer:
    """`starts` and `stops` are each passage's samples in the recording, and `places` where it starts in the output."""

    def __init__(self, mixer: Mixer, timeline: Timeline) -> None:
        self._mixer, self._timeline, self._rate = mixer, timeline, mixer.rate
        self._by_note, self._open_ends = mixer.plan.warp.by_note, mixer.plan.remix.settings.mix.open_ends
        self._passages = passages = mixer.plan.warp.passages
        self.mixers = [TakeMixer(mixer, one.borrowed) if one.borrowed else mixer for one in passages]
        # Places are rounded from the sum, so that no number of repeats drifts from the beat.
        seconds = accumulate((passage.end - passage.start for passage in passages[:-1]), initial=0.0)
        self.places = np.round(np.array(list(seconds)) * self._rate).astype(np.int64)
        self.places += round(timeline.upbeat_seconds * self._rate)
        self.starts = np.round(np.array([passage.start for passage in passages]) * self._rate).astype(np.int64)
        last = round(min(passages[-1].end * self._rate, self.mixers[-1].samples))
        self.stops = np.append(self.starts[:-1] + np.diff(self.places), last)
        self._last = len(passages) - 1
        self._crossfade = lru_cache(maxsize=None)(self._find_crossfade)
        self._changes = lru_cache(maxsize=4)(self._find_changes)
        self._retuned = lru_cache(maxsize=6)(self._retune)

    @cached_property
    def samples(self) -> int:
        stop = int(self.stops[-1])
        if self._rings_out:
            stop = max([stop, *(clip.stop for _, clip in self._changes(self._last))])
        return int(self.places[-1] - self.starts[-1]) + stop

    @property
    def _rings_out(self) -> bool:
        return self._by_note and self._open_ends and self.stops[-1] < self.mixers[-1].samples

    def read(self, faders: Faders, start: int, stop: int) -> Audio:
        output = Clip(start, np.zeros((stop - start, self._mixer.channels), self._mixer.recording.info.dtype))
        shifts, (early, late) = self.places - self.starts, self._reach
        for index in np.flatnonzero((self.places - early < stop) & (self.stops + shifts + late > start)).tolist():
            shift = int(shifts[index])
            for clip in self._in_tune(faders, index, max(start, 0) - shift, min(stop, self.samples) - shift):
                audio = self.mixers[index].plan.master_fader.apply(clip.audio, clip.start, self._rate)
                if not self._by_note and audio.shape == output.audio.shape and audio.dtype == output.audio.dtype:
                    return self._with_cuts(Clip(start, audio))
                Clip(clip.start + shift, audio).add_to(output)
        return self._with_cuts(output)

    @cached_property
    def _reach(self) -> tuple[int, int]:
        """How many samples before and after a passage its notes may sound."""
        if not self._by_note:
            return 0, 0
        plan = self._mixer.plan
        grids = (one.remix.performance.needed_grid() for one in (plan, *plan.takes.values()))
        longest_bar = max(np.ptp(bar_times(grid, index)) for grid in grids for index in range(len(grid.bars)))
        return round((longest_bar + REACH_BEFORE) * self._rate), round((longest_bar + 2 * REACH_AFTER) * self._rate)

    @property
    def messages(self) -> list[str]:
        """How other takes were matched."""
        messages = []
        for passage, mixer in zip(self._passages, self.mixers, strict=True):
            if (borrowed := passage.borrowed) and isinstance(mixer, TakeMixer):
                changes = [f"{mixer.decibels:+.1f} dB"] * bool(mixer.decibels)
                changes += [f"{100 * borrowed.semitones:+.0f} cents"] * bool(borrowed.semitones)
                messages += [f"Matched the bars from {borrowed.origin} by {' and '.join(changes)}."] * bool(changes)
        return list(dict.fromkeys(messages))

    def _in_tune(self, faders: Faders, index: int, start: int, stop: int) -> Iterator[Clip]:
        """`_parts`, at the home project's pitch."""
        if not ((borrowed := self._passages[index].borrowed) and borrowed.semitones):
            yield from self._parts(faders, index, start, stop)
            return
        whole = self._retuned(None if faders is None else tuple(faders.items()), index)
        if (first := max(start, whole.start)) < (last := min(stop, whole.stop)):
            yield Clip(first, whole.audio[first - whole.start : last - whole.start])

    def _retune(self, faders: tuple[tuple[str, Fader], ...] | None, index: int) -> Clip:
        """The passage is retuned once its notes are in and out, and by its mix's decisions, so that stems add up."""
        from workstation.transform.pitch import transpose

        borrowed, clips = self._passages[index].borrowed, [clip for _, clip in self._changes(index)]
        margin = round(_RETUNING_MARGIN_SECONDS * self._rate)
        first = min([int(self.starts[index]), *(clip.start for clip in clips)]) - margin
        last = max([int(self.stops[index]), *(clip.stop for clip in clips)]) + margin

        def spool() -> Audio:
            return Spool(last - first, self._mixer.channels, self._mixer.analysis.cache.writable_folder()).as_audio()

        def spooled(signal: Faders) -> Audio:
            whole = Clip(first, spool())
            for start in range(first, last, _CHUNK):
                for clip in self._parts(signal, index, start, min(start + _CHUNK, last)):
                    clip.add_to(whole)
            return whole.audio

        audio, guide = (spooled(None), None) if faders is None else (spooled(dict(faders)), spooled(None))
        with serial_algebra():
            semitones = borrowed.semitones if borrowed else 0.0
            return Clip(first, transpose(audio, semitones, rate=self._rate, guide=guide, output=spool()))

    def _parts(self, faders: Faders, index: int, start: int, stop: int) -> Iterator[Clip]:
        """What a passage adds between two samples of the recording."""
        if faders and (borrowed := self._passages[index].borrowed):
            faders = borrowed.faders(faders)
        opening, closing = self._crossfade(index), self._crossfade(index + 1)
        first = max(start, int(self.starts[index]) + (opening.start if opening else 0))
        last = min(stop, int(self.stops[index]) + (closing.start + closing.length if closing else 0))
        if first < last:
            audio = self._signal(self.mixers[index], faders, first, last)
            if opening or closing:
                audio = audio * self._window(index, np.arange(first, last)).astype(np.float32)[:, None]
            yield Clip(first, audio)
        faders = self.mixers[index].plan.faders if faders is None else faders
        for stem, clip in self._changes(index) if self._by_note else ():
            first, last = max(start, clip.start), min(stop, clip.stop)
            if stem in faders and first < last:
                part = clip.audio[first - clip.start : last - clip.start]
                yield Clip(first, faders[stem].apply(part, first, self._rate))

    def _signal(self, mixer: Mixer | TakeMixer, faders: Faders, start: int, stop: int) -> Audio:
        if faders is None:
            return mixer.mix(start, stop)
        layers = (
            fader.apply(mixer.layer(name, start, stop), start, self._rate)
            for name, fader in faders.items()
            if not fader.silent
        )
        return sum(layers, np.zeros((stop - start, self._mixer.channels), np.float32))

    def _with_cuts(self, output: Clip) -> Audio:
        """Where the mix begins or ends in the middle of the recording, a cut through sound would click."""
        if self.starts[0] <= 0 and self.stops[-1] >= self.mixers[-1].samples:
            return output.audio
        samples, fade = np.arange(output.start, output.stop), _CUT_SECONDS * self._rate
        opening = samples if self.starts[0] > 0 else np.inf
        closing = self.samples - 1 - samples if self.stops[-1] < self.mixers[-1].samples else np.inf
        gain = np.clip(np.minimum(opening, closing) / fade, 0, 1).astype(np.float32)
        return output.audio * gain[:, None]

    def _window(self, index: int, samples: NDArray) -> NDArray:
        gain = np.ones(len(samples))
        if opening := self._crossfade(index):
            gain *= opening.gain(samples - self.starts[index], rising=True)
        if closing := self._crossfade(index + 1):
            gain *= closing.gain(samples - self.stops[index], rising=False)
        return gain

    def _find_crossfade(self, index: int) -> _Crossfade | None:
        """The one into a passage. It is over before either side's downbeat is struck, so that one attack is heard."""
        edges = [int(self.stops[index - 1])] * (index > 0) + self.starts[index : index + 1].tolist()
        opens = self._timeline.opens_early and self.starts[0] > 0
        if not self._by_note or (index == 0 and not opens) or (index > self._last and not self._rings_out):
            return None
        length, mixers = round(_CROSSFADE_SECONDS * self._rate), self.mixers[max(index - 1, 0) : index + 1]
        start = min(map(self._first_attack, mixers, edges)) - length
        # Neither side may run past an end of the recording.
        earliest = -edges[-1] if index <= self._last else -math.inf
        latest = mixers[0].samples - edges[0] if index else math.inf
        if start < earliest or start + length > latest:
            length = max(round(_SHORTEST_CROSSFADE_SECONDS * self._rate), 1)
            start = int(earliest if start < earliest else max(latest - length, start - length))
        if len(edges) < 2:
            return _Crossfade(start, length)
        leaving, coming = (
            mixer.mix(edge + start, edge + start + length).ravel() for mixer, edge in zip(mixers, edges, strict=True)
        )
        correlation = float(leaving @ coming / (np.linalg.norm(leaving) * np.linalg.norm(coming) + 1e-30))
        return _Crossfade(start, length, max(correlation, _LEAST_CORRELATION))

    def _first_attack(self, mixer: Mixer | TakeMixer, edge: int) -> int:
        """In samples from a bar line, and a moment ahead of the attack."""
        from workstation.transform.attacks import find_attacks
        from workstation.transform.source import GuidedChannels

        slack, margin = round(_BEAT_SLACK_SECONDS * self._rate), round(_CUT_SECONDS / 2 * self._rate)
        around = mixer.mix(edge - 3 * slack, edge + slack).astype(np.float32)
        attacks = find_attacks(GuidedChannels.of(around), self._rate) - 3 * slack
        return int(attacks[attacks >= -slack].min(initial=0)) - margin

    def _find_changes(self, index: int) -> list[tuple[str, Clip]]:
        """(g − w) · note with its stem, for the notes that a passage's window alone would get wrong."""
        phrasing, (kept, held) = self._timeline.phrasing(self._passages[index]), self._timeline.contents(index)
        start, end = self.starts[index] / self._rate, self.stops[index] / self._rate
        released, entering = {id(one.note): one.released for one in kept}, set(map(id, held))
        firsts, lasts = phrasing.spans[:, 0] - REACH_BEFORE, phrasing.spans[:, 1] + REACH_AFTER
        slack = _BEAT_SLACK_SECONDS + 2 * _CROSSFADE_SECONDS
        changes = []
        for at in np.flatnonzero((firsts < end + slack) & (lasts > start - self._reach[0] / self._rate)).tolist():
            one = phrasing.notes[at]
            release = released.get(id(one))
            inside = release == math.inf and start + slack < firsts[at] and lasts[at] < end - slack
            outside = release is None and lasts[at] < start - slack
            if not (inside or outside or id(one) in entering) and self._is_own_sound(one):
                changes.append((one.stem, self._change(index, one, release)))
        return [(stem, clip) for stem, clip in changes if len(clip.audio)]

    def _is_own_sound(self, one: Placement) -> bool:
        """A split or a mosaic works on a whole stem, so that no note can be taken out of its result."""
        own = self._mixer.plan.remix.settings.stems.get(one.stem)
        return not (one.mosaic or (own and (own.split or own.mosaic)))

    def _change(self, index: int, one: Placement, release: float | None) -> Clip:
        """`release` is None for a note that is not the passage's own."""
        clip = self.mixers[index].placed(one)
        samples = np.arange(clip.start, clip.stop)
        gain = -self._window(index, samples)
        if release is not None:
            time = samples / self._rate
            fade = (
                _SUNG_RELEASE_SECONDS
                if self._timeline.phrasing(self._passages[index]).is_sung(one)
                else _RELEASE_SECONDS
            )
            gain += np.sin(np.pi / 2 * np.clip(1 - (time - release) / fade, 0, 1)) ** 2
            # Further ahead, an event holds only what leaked in from other notes.
            gain *= np.clip((time - one.start + ATTACK_SECONDS) / _CROSSFADE_SECONDS, 0, 1)
            # The recording may begin or end in the middle of the note.
            inward = np.minimum(samples, self.mixers[index].samples - 1 - samples)
            gain *= np.clip(inward / (_SHORTEST_CROSSFADE_SECONDS * self._rate), 0, 1)
        changed = np.flatnonzero(gain)
        part = slice(changed[0], changed[-1] + 1) if len(changed) else slice(0, 0)
        return Clip(clip.start + int(part.start), clip.audio[part] * gain[part].astype(np.float32)[:, None])
