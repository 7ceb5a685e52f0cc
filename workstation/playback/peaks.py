"""The outline of a recording, for a waveform overview."""

import numpy as np
from numpy.typing import NDArray

from workstation.analysis.cache import Entry, digest
from workstation.music import Progress, no_progress
from workstation.render.plan import Plan
from workstation.render.workspace import Workspace

_POINTS = 2048
_POINTS_AT_ONCE = 32


def outline(workspace: Workspace, plan: Plan, progress: Progress = no_progress) -> NDArray[np.float32]:
    """The peak of each of some thousand equal stretches of the recording."""
    recording = workspace.recording(plan.remix)
    size = max(-(-recording.samples // _POINTS), 1)

    def measure() -> Entry:
        peaks = [np.zeros(0, np.float32)]
        for start in range(0, recording.samples, size * _POINTS_AT_ONCE):
            audio = recording.read(start, start + size * _POINTS_AT_ONCE)
            peaks.append(np.abs(audio).reshape(_POINTS_AT_ONCE, -1).max(axis=1).astype(np.float32))
            progress("Reading", start / recording.samples)
        return {"peaks": np.concatenate(peaks)[: -(-recording.samples // size)]}

    return workspace.cache.fetch(digest("outline", recording.key, size), measure)["peaks"]
