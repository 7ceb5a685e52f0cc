"""The outline of a recording, for a waveform overview."""

import numpy as np
from numpy.typing import NDArray

from workstation.music import Progress, no_progress
from workstation.render.cache import Entry, digest
from workstation.render.plan import Plan
from workstation.render.studio import Studio

_POINTS = 2048
_POINTS_AT_ONCE = 32


def outline(studio: Studio, plan: Plan, progress: Progress = no_progress) -> NDArray[np.float32]:
    """The peak of each of some thousand equal stretches of the recording."""
    recording = studio.recording(plan.remix)
    size = max(-(-recording.frames // _POINTS), 1)

    def measure() -> Entry:
        peaks = [np.zeros(0, np.float32)]
        for start in range(0, recording.frames, size * _POINTS_AT_ONCE):
            audio = recording.read(start, start + size * _POINTS_AT_ONCE)
            peaks.append(np.abs(audio).reshape(_POINTS_AT_ONCE, -1).max(axis=1).astype(np.float32))
            progress("Reading", start / recording.frames)
        return {"peaks": np.concatenate(peaks)[: -(-recording.frames // size)]}

    return studio.cache.fetch(digest("outline", recording.key, size), measure)["peaks"]
