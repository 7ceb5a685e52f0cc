"""The `drift` of notes.yaml: how the tuning moves over a recording."""

from collections.abc import Sequence

from workstation import units
from workstation.dsp.tuning import TuningDrift
from workstation.project.fields import Limits, Seconds, Section
from workstation.project.keys import key


class DriftLine(Section):
    """A point of the tuning's course. Straight lines join the points."""

    time: Seconds = key(..., "In the recording")
    cents: float = key(..., "From 'tuning'", Limits(units.number, -1200, 1200))


def read_drift(lines: Sequence[DriftLine]) -> TuningDrift:
    return tuple(sorted((line.time, line.cents) for line in lines))


def drift_lines(drift: TuningDrift) -> list[dict[str, str]]:
    return [
        {"time": units.write(time, digits=2), "cents": units.write(cents, signed=True, digits=1)}
        for time, cents in drift
    ]
