"""The command that corrects bars, and the options that `new` shares with it."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import workstation
from workstation.cli.output import ProjectArgument, data, progress_bar, say

_PANEL, _HAND = "Bars, without a score", "Lines by hand"
Tempo = Annotated[str | None, Option(metavar="BPM", help="Find the beats near this tempo.", rich_help_panel=_PANEL)]
Meter = Annotated[str | None, Option(metavar="3/4", help="The time signature.", rich_help_panel=_PANEL)]
BarOne = Annotated[str | None, Option(metavar="TIME", help="When bar 1 starts: 1.5 or 0:12.", rich_help_panel=_PANEL)]
Halve = Annotated[bool, Option("--halve", help="Keep every other beat: half the tempo.", rich_help_panel=_PANEL)]
Double = Annotated[bool, Option("--double", help="Add beats between: twice the tempo.", rich_help_panel=_PANEL)]


def _by_hand(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel=_HAND)


def bars(
    project: ProjectArgument = Path(),
    tempo: Tempo = None,
    meter: Meter = None,
    bar_one: BarOne = None,
    halve: Halve = False,
    double: Double = False,
    find: Annotated[bool, Option("--find", help="Find the bars afresh.", rich_help_panel=_PANEL)] = False,
    bar_line: Annotated[list[str] | None, _by_hand("TIME", "Put a bar line there.")] = None,
    beat: Annotated[list[str] | None, _by_hand("TIME", "Put a beat there.")] = None,
    remove: Annotated[list[str] | None, _by_hand("PLACE", "Remove a line: 12.5, 'bar 9', 'bar 9 beat 2'.")] = None,
    move: Annotated[tuple[str, str] | None, _by_hand("PLACE TIME", "Move a line to that time.")] = None,
    taps: Annotated[Path | None, _by_hand("FILE", "Tapped times, each perhaps with its number in the bar.")] = None,
    from_bar: Annotated[int | None, _by_hand("N", "With --meter: change it from this bar on.")] = None,
    fill: Annotated[bool, Option("--fill", help="Track the bars between the anchors.", rich_help_panel=_HAND)] = False,
) -> None:
    """Show or correct the tempo, the meter and the bar lines."""
    with progress_bar() as progress:
        *messages, summary = workstation.set_bars(
            project,
            tempo=tempo,
            meter=meter,
            bar_one=bar_one,
            halve=halve,
            double=double,
            find=find,
            bar_lines=bar_line or (),
            beats=beat or (),
            remove=remove or (),
            move=dict([move]) if move else None,
            taps=taps or (),
            from_bar=from_bar,
            fill=fill,
            progress=progress,
        )
    for message in messages:
        say(message)
    data(summary)
