"""The former home of `workstation.units`, until its last importers have moved."""

from workstation.units import *  # noqa: F403
