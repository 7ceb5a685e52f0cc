"""What can be played: the remix, the recording, some notes alone, the finished mix, and a pitch curve as a tone."""

from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from workstation.dsp.audio import Audio, Clip, silence
from workstation.dsp.tone import GuideTone
from workstation.music import PitchCurve, Progress, no_progress
from workstation.render.master import Master
from workstation.render.mixer import Mixer
from workstation.render.placement import Placement
from workstation.separate.base import REACH_AFTER, REACH_BEFORE

_WHOLE, _TONE = "(whole)", "(tone)"
_TONE_PARTIALS = (0.12, 0.05, 0.025)
_UNDER_TONE = 0.4
"""The gain of the music while the tone plays over it."""
_RING_SECONDS = 0.3


class Programme:
    """Audio on demand, in layers that are named after their faders. A layer without a fader passes as it is.

    `samples` and `layers` may be slow, and only the reading thread asks for them.
    """

    rate: int
    key: object
    """Programmes with equal keys have the same layers."""
    clock: object = None
    """Programmes with equal clocks have the same moment at each sample. None is the recording's."""

    @property
    def samples(self) -> int:
        raise NotImplementedError

    def layers(self, start: int, stop: int) -> Mapping[str, Audio]:
        raise NotImplementedError

    def time_at(self, sample: int) -> float:
        """The time in the recording that sounds at `sample`."""
        return sample / self.rate

    def passage_at(self, sample: int) -> int:
        """The passage that sounds at `sample`, counted through every pass."""
        return 0

    def sample_at(self, time: float, passage: int | None = None) -> int:
        return round(time * self.rate)

    def loop_of(self, start: float, end: float) -> tuple[int, int]:
        """The samples that repeat when these times are looped."""
        return self.sample_at(start), self.sample_at(end)


class Plain(Programme):
    """One signal of a known length, such as the recording."""

    def __init__(self, read: Callable[[int, int], Audio], samples: int, rate: int) -> None:
        self._read, self._samples, self.rate, self.key = read, samples, rate, read

    @property
    def samples(self) -> int:
        return self._samples

    def layers(self, start: int, stop: int) -> Mapping[str, Audio]:
        return {_WHOLE: self._read(start, stop)}


def reader(audio: Audio) -> Callable[[int, int], Audio]:
    """Reads any stretch of `audio`, with silence past its end."""

    def read(start: int, stop: int) -> Audio:
        Clip(0, audio).add_to(window := silence(start, stop, audio.shape[1]))
        return window.audio

    return read


class Live(Programme):
    """The remix before its faders and before `mix:`."""

    def __init__(self, mixer: Mixer) -> None:
        remix, settings = mixer.plan.remix, mixer.plan.remix.settings
        mosaics = {name: stem.mosaic for name, stem in settings.stems.items() if stem.mosaic}
        splits = {name: stem.split for name, stem in settings.stems.items() if stem.split}
        self._mixer, self.rate = mixer, mixer.rate
        self.key = (mixer.recording, remix.notes_file, settings.edits, settings.tuning, mixer.channels, mosaics, splits)

    @property
    def samples(self) -> int:
        return self._mixer.samples

    def layers(self, start: int, stop: int) -> Mapping[str, Audio]:
        return {name: self._mixer.layer(name, start, stop) for name in self._mixer.plan.faders}


class Alone(Programme):
    """Some notes as edited, and nothing else. `longest` cuts it short, in seconds."""

    def __init__(self, mixer: Mixer, placements: Sequence[Placement], *, longest: float = np.inf) -> None:
        self._mixer, self._placements, self.rate, self.key = mixer, placements, mixer.rate, object()
        spans = [(one.start, one.end + one.note.sounding_end - one.note.end) for one in placements]
        self._starts, self._ends = np.array(spans).T
        self.start = max(float(self._starts.min()) - 0.02, 0.0)
        self._end = min(float(self._ends.max()) + _RING_SECONDS, self.start + longest)

    @property
    def samples(self) -> int:
        return self.sample_at(self._end)

    def layers(self, start: int, stop: int) -> Mapping[str, Audio]:
        window = silence(start, stop, self._mixer.channels)
        near = (self._starts - REACH_BEFORE < stop / self.rate) & (self._ends + REACH_AFTER > start / self.rate)
        for index in np.flatnonzero(near).tolist() if start < self.samples else ():
            self._mixer.renderer.placed(self._placements[index]).add_to(window)
        return {_WHOLE: window.audio}


class Finished(Plain):
    """The mix as it would be exported, on its own clock. Making one renders all of it if tempo or level require."""

    def __init__(self, mixer: Mixer, progress: Progress = no_progress) -> None:
        master = Master(mixer, progress)
        super().__init__(master.reader(), master.samples, mixer.rate)
        self._starts, self.passages = master.starts, len(mixer.plan.warp.passages)
        self._clocks = [
            (times, [second * self.rate for second in seconds])
            for timeline in master.timeline.passes
            for times, seconds in timeline.clocks(mixer.samples / self.rate)
        ]
        self.clock = self._starts, self._clocks

    def passage_at(self, sample: int) -> int:
        first = max(bisect_right(self._starts, sample) - 1, 0) * self.passages
        last = first + self.passages - 1
        return next((index for index in range(first, last) if sample < round(self._clocks[index][1][-1])), last)

    def time_at(self, sample: int) -> float:
        times, places = self._clocks[self.passage_at(sample)]
        return float(np.interp(sample, places, times))

    def sample_at(self, time: float, passage: int | None = None) -> int:
        """Where it sounds in `passage`; else the first time that it does, or the nearest moment that does.

        The very start of a pass includes its count-in.
        """

        def distance(index: int) -> tuple[float, bool]:
            times = self._clocks[index][0]
            return max(times[0] - time, time - times[-1] + 1e-3, 0), index != passage

        index = min(range(len(self._clocks)), key=distance)
        (times, places), (count, within) = self._clocks[index], divmod(index, self.passages)
        return self._starts[count] if not within and time <= times[0] else round(np.interp(time, times, places))


class Practised(Finished):
    """A loop as a finished mix of its own: once at each tempo, and then again and again at the last."""

    def loop_of(self, start: float, end: float) -> tuple[int, int]:
        return self._starts[-1], self.samples


class Toned(Programme):
    """A programme on the recording's clock, turned down under a tone that follows `curve`."""

    def __init__(self, under: Programme, curve: PitchCurve) -> None:
        self._under, self.rate, self.key = under, under.rate, (under.key, curve)
        self._tone = GuideTone(curve, under.rate, _TONE_PARTIALS)

    @property
    def samples(self) -> int:
        return self._under.samples

    def layers(self, start: int, stop: int) -> Mapping[str, Audio]:
        music = {name: _UNDER_TONE * audio for name, audio in self._under.layers(start, stop).items()}
        return music | {_TONE: self._tone.read(start, stop)[:, None]}
