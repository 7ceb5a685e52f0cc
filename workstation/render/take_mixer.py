"""Another take's mixer, made to stand in for the home project's: at its rate, in its channels and at its level."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache, partial

import numpy as np

from workstation.analysis.recording import Recording
from workstation.dsp.audio import Audio, Clip, silence
from workstation.music import Grid, Progress, no_progress
from workstation.project.takes import bar_times, same_bar
from workstation.render.borrowing import Borrowed
from workstation.render.mixer import Mixer
from workstation.render.note_renderer import conform
from workstation.render.placement import Placement

_FILTER_SECONDS = 0.05  # more than the resampler's filter, at any rate
_BARS_COMPARED = 48
_SILENT_DB = -70.0  # the absolute gate of ITU-R BS.1770


class TakeMixer:
    """The home project's faders hold for the take too. Samples count from the take's own start."""

    def __init__(self, home: Mixer, borrowed: Borrowed) -> None:
        self._home, self._borrowed, self.rate, self.channels = home, borrowed, home.rate, home.channels
        self._mixer = home.for_take(home.plan.of(borrowed).with_mix(stereo=home.channels > 1))
        self.plan = self._mixer.plan

    @cached_property
    def samples(self) -> int:
        return self._mixer.samples * self.rate // self._mixer.rate

    @cached_property
    def decibels(self) -> float:
        if not self._borrowed.match.level:
            return 0.0
        grids = self._home.plan.remix.performance.needed_grid(), self._borrowed.performance.needed_grid()
        return _level_difference(self._home.recording, self._mixer.recording, *grids)

    def prepare(self, start: int, stop: int, *, layers: bool = False, progress: Progress = no_progress) -> None:
        first, last = (sample * self._mixer.rate // self.rate for sample in (start, stop))
        self._mixer.prepare(first, last, layers=layers, progress=progress)

    def mix(self, start: int, stop: int) -> Audio:
        return self._conformed(self._mixer.mix, start, stop)

    def layer(self, name: str, start: int, stop: int) -> Audio:
        return self._conformed(partial(self._mixer.layer, name), start, stop)

    def placed(self, placement: Placement) -> Clip:
        clip = self._mixer.placed(placement)

        def read(start: int, stop: int) -> Audio:
            clip.add_to(window := silence(start, stop, self._mixer.channels))
            return window.audio

        start, stop = (sample * self.rate // self._mixer.rate for sample in (clip.start, clip.stop))
        return Clip(start, self._conformed(read, start, stop))

    def _conformed(self, read: Callable[[int, int], Audio], start: int, stop: int) -> Audio:
        """Resampling starts on a sample that both rates have, so stretches that are read apart meet."""
        rate = self._mixer.rate
        common = math.gcd(rate, self.rate)
        theirs, ours, margin = (
            rate // common,
            self.rate // common,
            math.ceil(_FILTER_SECONDS * common) * (rate != self.rate),
        )
        first, last = start // ours - margin, -(-stop // ours) + margin
        audio = conform(read(first * theirs, last * theirs), rate, to_rate=self.rate, channels=self.channels)
        return audio[start - first * ours : stop - first * ours] * np.float32(10 ** (self.decibels / 20))


@lru_cache(maxsize=8)
def _level_difference(home: Recording, take: Recording, home_grid: Grid, grid: Grid) -> float:
    """The median over the bars of both, so that one gain serves the whole take and its dynamics stay."""

    def levels(recording: Recording, grid: Grid, bars: list[int]) -> np.ndarray:
        spans = ((round(max(time, 0) * recording.rate) for time in bar_times(grid, at)) for at in bars)
        powers = [
            np.square(audio, dtype=float).sum() / max(audio.size, 1)
            for audio in (recording.read(*span) for span in spans)
        ]
        return 10 * np.log10(np.array(powers) + 1e-20)

    def some(bars: list) -> list:
        return bars[:: math.ceil(len(bars) / _BARS_COMPARED)]

    pairs = [(at, own) for own in range(len(grid.bars)) if (at := same_bar(own, grid, home_grid)) is not None]
    if pairs:
        ours = levels(home, home_grid, some([at for at, _ in pairs]))
        theirs = levels(take, grid, some([own for _, own in pairs]))
    else:
        ours, theirs = (
            np.median(levels(recording, own, some(list(range(len(own.bars))))), keepdims=True)
            for recording, own in ((home, home_grid), (take, grid))
        )
    heard = (ours > _SILENT_DB) & (theirs > _SILENT_DB)
    return round(float(np.median((ours - theirs)[heard])), 1) if heard.any() else 0.0
