"""The note network's view of a recording, at the suspect moments alone."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.network import Layers, load_layers
from workstation.dsp.tuning import TuningDrift, drift_at
from workstation.music import Progress
from workstation.transcribe.note_features import FRAME_SECONDS, HOP, KEYS, LOWEST_KEY
from workstation.transcribe.note_network import DRUM_KEYS, TIMBRE_FRAMES, TIMBRES, Activations, predict_notes
from workstation.transcribe.note_tracking import NoteCandidate, track_notes
from workstation.transcribe.played.peaks import frame_at
from workstation.transcribe.played.suspects import Suspect
from workstation.weights import weights_file

_BEFORE, _AFTER = 12, 16
"""Frames that are shown to the network around a suspect."""
_TRUSTED_BEFORE, _TRUSTED_AFTER = 6, 9
"""It is believed about a start that has so many frames on either side."""
_FREE_SECONDS, _SHARE = 13.0, 0.12
"""The most that is looked at: so long, and this share of the recording. It bounds the processor time."""


def choose_spans(suspects: Sequence[Suspect], frames: int) -> list[range]:
    """Runs of frames around the likeliest suspects."""
    chosen, left = np.zeros(frames, bool), _FREE_SECONDS / FRAME_SECONDS + _SHARE * frames
    for suspect in suspects:
        frame = frame_at(suspect.time)
        if chosen[max(frame - _TRUSTED_BEFORE - 2, 0) : frame + _TRUSTED_AFTER + 5].all():
            continue
        around = chosen[max(frame - _BEFORE, 0) : frame + _AFTER]
        if (left := left - np.count_nonzero(~around)) < 0:
            break
        around[:] = True
    return [range(*edges) for edges in np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)]


def _one_network() -> Layers:
    """The mean of several would cost as many times more."""
    layers = load_layers(weights_file("notes"))
    last = max(name.removesuffix("read") for name in layers if name.endswith("read"))
    return {name: layer for name, layer in layers.items() if name.startswith(last)}


class CloseLook:
    """`heard` are the notes that start in the spans. One that sounds to the end of its span may go on."""

    def __init__(
        self, mono: NDArray, spans: Sequence[range], tuning: float, drift: TuningDrift, progress: Progress
    ) -> None:
        frames = len(mono) // HOP + 1
        self._onsets, self._sounding = np.zeros((2, frames, KEYS), np.float16)
        self._trusted = np.zeros(frames, bool)
        timbres = np.zeros((frames // TIMBRE_FRAMES + 2, KEYS, len(TIMBRES)), np.uint8)
        weights = _one_network() if spans else None
        for done, span in enumerate(spans):
            progress("Looking for mistakes", done / len(spans))
            start = span.start * FRAME_SECONDS
            cents = tuning + 10 * round(float(drift_at(drift, start)) / 10)
            found = predict_notes(mono, tuning=cents, span=span, weights=weights)
            self._onsets[span], self._sounding[span] = found.onsets, found.sounding
            timbres[span.start // TIMBRE_FRAMES :][: len(found.timbres)] = found.timbres
            first = span.start and span.start + _TRUSTED_BEFORE
            self._trusted[first : span.stop - _TRUSTED_AFTER * (span.stop < frames)] = True
        seen = Activations(self._onsets, self._sounding, np.zeros((frames, len(DRUM_KEYS))), timbres)
        self.heard: list[NoteCandidate] = [one for one in track_notes(seen) if self.covers(one.start)]

    def covers(self, time: float) -> bool:
        return bool(self._trusted[min(frame_at(time), len(self._trusted) - 1)])

    def onset(self, pitch: float, time: float, reach: float = 0.1) -> float:
        """The highest probability that this pitch starts within `reach` seconds."""
        return float(
            self._column(self._onsets, pitch)[frame_at(time - reach) : frame_at(time + reach) + 1].max(initial=0)
        )

    def sounding(self, pitch: float, start: float, end: float) -> float:
        """The mean probability that this pitch sounds at the opening of a note."""
        first = min(frame_at(start) + 2, len(self._trusted) - 1)
        stop = max(min(frame_at(end) - 1, frame_at(start) + _TRUSTED_AFTER + 1), first + 2)
        return float(self._column(self._sounding, pitch)[first:stop].mean())

    @staticmethod
    def _column(values: NDArray, pitch: float) -> NDArray:
        return values[:, min(max(round(pitch) - LOWEST_KEY, 0), KEYS - 1)]
