"""Format versions. Older projects are upgraded in memory, one step at a time."""

from collections.abc import Callable
from typing import Any, NamedTuple

from workstation import units
from workstation.project.fields import Locator

Data = dict[str, Any]


class Upgrade(NamedTuple):
    """How each file of one version becomes that of the next. Neither function changes its argument."""

    settings: Callable[[Data], Data] = dict
    notes: Callable[[Data], Data] = dict


UPGRADES: dict[int, Upgrade] = {}
"""Keyed by the version that a step starts from."""
VERSION = 1


def steps_for(settings: Data, locate: Locator) -> list[Upgrade]:
    """The upgrades that bring a project with these settings to the current version."""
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
    return [UPGRADES[step] for step in range(version, VERSION)]
