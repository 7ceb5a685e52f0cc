"""All the edits of one note, in one pass over its event."""

from dataclasses import replace

import numpy as np

from workstation.dsp.audio import Audio
from workstation.transform import by_periods, by_resampling
from workstation.transform.change import Reshape
from workstation.transform.event import NoteEvent

_EDGE_SECONDS = 0.003
"""The fade with which the event's margins are cut off again."""
_METHODS = {"auto": by_periods.reshape_automatically, "hnm": by_periods.reshape}


def reshape_note(event: NoteEvent, change: Reshape) -> Audio:
    """The edited audio, from the first sample that was given to `NoteEvent.of`.

    The onset stays where it is, the offset moves with the stretch, and the tail follows it. A joined end keeps the
    recording's phase, so that it still adds up with its neighbour.
    """
    if not event.contour.pitched:
        method = "auto" if change.stretcher == "hnm" else change.stretcher
        change = replace(change, drift=1.0, vibrato=1.0, drawn=(), glides=(None, None), stretcher=method)
    (before, after), edge = event.margins, round(_EDGE_SECONDS * event.rate)
    onset, tail = event.onset - before, len(event.audio) - after - event.offset
    output = event.audio[before : len(event.audio) - after]
    if len(output) and not change.only_fades:
        output = _METHODS.get(change.stretcher, by_resampling.reshape)(event, change)
        output = output[before : len(output) - after]
        _soften(output[: min(onset, edge) * bool(before)])
        _soften(output[::-1][: min(tail, edge) * bool(after)])
    return _fade(output, onset, len(output) - tail, change.fade_in * event.rate, change.fade_out * event.rate)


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
