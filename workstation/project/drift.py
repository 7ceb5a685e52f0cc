"""The `drift` of notes.yaml: how the tuning moves over a recording."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from workstation import units
from workstation.dsp.tuning import Drift
from workstation.project.fields import QUANTITY, Seconds, Section, limited


class DriftLine(Section):
    """A point of the tuning's course. Straight lines join the points."""

    time: Seconds = Field(description="In the recording")
    cents: Annotated[float, limited(units.number, -1200, 1200), QUANTITY] = Field(description="From 'tuning'")


def read_drift(lines: Sequence[DriftLine]) -> Drift:
    return tuple(sorted((line.time, line.cents) for line in lines))


def drift_lines(drift: Drift) -> list[dict[str, str]]:
    return [
        {"time": units.write(time, digits=2), "cents": units.write(cents, signed=True, digits=1)}
        for time, cents in drift
    ]
