"""Working on one part of a large score."""

from functools import partial

import numpy as np

from workstation.tui.command import Command, Hint
from workstation.tui.services.interface import UI, Panels
from workstation.tui.state import State


def only(state: State, ui: UI, stem: str, *, hide: bool) -> None:
    """Hide or lock every other part; if they are so already, free them."""
    if (state.part, state.others_hidden) == (stem, hide):
        state.part = None
        ui.say("Every part is shown and can be selected.")
        return
    state.part, state.others_hidden = stem, hide
    state.select(state.chosen)
    table, view = state.table, state.view
    near = np.intersect1d(table.within(view.start, view.end), np.flatnonzero(state.selectable))
    if hide:
        view.frame_pitches(table.pitch[near if len(near) else state.selectable])
        state.reveal_lead()
    key = ui.key("part_alone" if hide else "part_lock")
    ui.say(f"Only {stem} {'is shown' if hide else 'can be selected'}. {key} brings the others back.")


def _toggle(state: State, ui: UI, panels: Panels, *, hide: bool) -> None:
    table = state.table
    if panels.place == "mixer":
        stem = table.plan.faders[state.fader].stem
    elif state.lead is None and state.part is None:
        raise Hint("Select a note of the part first, or go to its fader.")
    else:
        stem = state.part or table.plan.stems[table.stem[state.lead]]
    if table.plan.stems.index(stem) not in table.stem:
        raise Hint(f"The {stem} has no notes.")
    only(state, ui, stem, hide=hide)


COMMANDS = [
    Command("part_alone", "O", "Show only this part, or all again", partial(_toggle, hide=True)),
    Command("part_lock", "h", "Lock every other part, or free them", partial(_toggle, hide=False)),
]
