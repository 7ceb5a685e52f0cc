"""Format versions. Older projects are upgraded in memory, one step at a time."""

from collections.abc import Callable
from typing import Any, NamedTuple

from workstation import units
from workstation.project import version_2
from workstation.project.fields import Locator
from workstation.project.performance import Performance

Data = dict[str, Any]


class Upgrade(NamedTuple):
    """How each file of one version becomes that of the next. Neither function changes its argument.

    Remixes of several versions can share a notes file, so `notes` must leave data that it has upgraded as it is.
    """

    settings: Callable[[Data], Data] = dict
    notes: Callable[[Data], Data] = dict
    tidy: Callable[[Data, Performance], Data] = lambda settings, performance: settings
    """Takes out the keys that `settings` added, where these notes make them idle."""


UPGRADES: dict[int, Upgrade] = {1: Upgrade(version_2.upgrade, tidy=version_2.tidy)}
"""Keyed by the version that a step starts from."""
VERSION = 2


def version_of(settings: Data, locate: Locator) -> int:
    if "version" not in settings:
        if "method" in settings:
            raise locate([], "this is a notes file. Give the remix beside it, or the folder")
        raise locate([], f"'version' is missing. A remix starts with the line  version: {VERSION}")
    try:
        version = units.whole(settings["version"])
    except ValueError as error:
        raise locate(["version"], str(error)) from None
    if version > VERSION:
        raise locate(["version"], f"version {version} is from a newer release; this one reads up to {VERSION}. Upgrade")
    if version < 1:
        raise locate(["version"], f"there is no version {version}. Write {VERSION}")
    return version


def upgraded(settings: Data, locate: Locator) -> Data:
    """A remix's data in the current version."""
    for version in range(version_of(settings, locate), VERSION):
        settings = UPGRADES[version].settings(settings) | {"version": str(version + 1)}
    return settings


def tidied(settings: Data, written_version: int, performance: Performance) -> Data:
    """Upgraded data, once the notes are known."""
    for version in range(written_version, VERSION):
        settings = UPGRADES[version].tidy(settings, performance)
    return settings


def notes_steps(settings: Data, locate: Locator) -> list[Upgrade]:
    """The upgrades that change the notes file of a remix with these `settings`, in order."""
    steps = (UPGRADES[version] for version in range(version_of(settings, locate), VERSION))
    return [step for step in steps if step.notes is not dict]
