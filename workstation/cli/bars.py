"""The command that corrects bars, and the options that `new` shares with it."""

from pathlib import Path
from typing import Annotated

from typer import Option

import workstation
from workstation.cli.output import ProjectArgument, data, progress_bar, say

_PANEL = "Bars, without a score"
Tempo = Annotated[str | None, Option(metavar="BPM", help="Find the beats near this tempo.", rich_help_panel=_PANEL)]
Meter = Annotated[str | None, Option(metavar="3/4", help="The time signature.", rich_help_panel=_PANEL)]
BarOne = Annotated[str | None, Option(metavar="TIME", help="When bar 1 starts: 1.5 or 0:12.", rich_help_panel=_PANEL)]
Halve = Annotated[bool, Option("--halve", help="Keep every other beat: half the tempo.", rich_help_panel=_PANEL)]
Double = Annotated[bool, Option("--double", help="Add beats between: twice the tempo.", rich_help_panel=_PANEL)]


def bars(
    project: ProjectArgument = Path(),
    tempo: Tempo = None,
    meter: Meter = None,
    bar_one: BarOne = None,
    halve: Halve = False,
    double: Double = False,
    find: Annotated[bool, Option("--find", help="Find the bars afresh.", rich_help_panel=_PANEL)] = False,
) -> None:
    """Show or correct the tempo, the meter and where bar 1 is."""
    with progress_bar() as progress:
        *messages, summary = workstation.set_bars(
            project, tempo=tempo, meter=meter, bar_one=bar_one, halve=halve, double=double, find=find, progress=progress
        )
    for message in messages:
        say(message)
    data(summary)
