"""Zoom, scroll, backdrops and panels."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from workstation.tui.command import Command, pair
from workstation.tui.drawing.view import CLOSE_SCALE, SCALES, View
from workstation.tui.services.interface import UI, Panel, Panels
from workstation.tui.services.overlays import Overlays
from workstation.tui.state import State

_NOTE_MARGIN, _LEAST_MARGIN_SECONDS, _LEAST_SEMITONES = 0.4, 0.15, 0.6
_BACKDROPS = {
    "none": "Nothing is shown behind the notes.",
    "residual": "Behind the notes: the energy that no note holds.",
    "f0gram": "Behind the notes: the F0gram, which shows where pitches sound.",
}


def _zoom(state: State, sign: int) -> None:
    view = state.view
    places = (state.playhead, *([] if state.lead is None else [state.table.start[state.lead]]))
    view.zoom(
        1.5**-sign, next((time for time in places[::-1] if view.start <= time < view.end), (view.start + view.end) / 2)
    )


def fit_note(state: State, row: int) -> None:
    """With a little of its neighbours, and as close in pitch as still shows its semitone and most of its curve."""
    one, view = state.table.placement(row), state.view
    margin = max(_NOTE_MARGIN * (one.end - one.start), _LEAST_MARGIN_SECONDS)
    view.show(one.start - margin, one.end + margin)
    known, reach = state.pitches.of(one), [round(one.pitch) + side * _LEAST_SEMITONES for side in (-1, 1)]
    if known and known.curve and np.isfinite(known.curve.pitches).any():
        reach += np.nanpercentile(known.curve.pitches, [15, 85]).tolist()
    view.fit_pitches(min(reach) - _LEAST_SEMITONES / 2, max(reach) + _LEAST_SEMITONES / 2)


def _fit(state: State) -> None:
    """Where the selection is fitted already, the whole piece."""
    table, view = state.table, state.view
    before = replace(view)
    if len(state.chosen) == 1:
        fit_note(state, int(state.chosen[0]))
    elif len(state.chosen):
        _fit_notes(view, state.span, table.pitch[state.chosen], closest=2 * CLOSE_SCALE)
    if view == before:
        _fit_notes(view, (0, view.seconds), table.pitch[state.shown], closest=2)


def _fit_notes(view: View, span: tuple[float, float], pitches: NDArray, *, closest: int) -> None:
    view.show(*span)
    if len(pitches):
        view.fit_pitches(pitches.min() - 0.5, pitches.max() + 0.5, closest=closest)
        view.frame_pitches(pitches)


def _height(state: State, sign: int) -> None:
    view = state.view
    middle = view.pitch_at((view.rows - 1) / 2) if state.lead is None else state.table.pitch[state.lead]
    view.scale = SCALES[min(max(SCALES.index(view.scale) + sign, 0), len(SCALES) - 1)]
    view.centre_on(middle)


def _scroll(state: State, sign: int) -> None:
    view = state.view
    view.scroll_to(view.time_at(sign * view.columns // 3))


def _lift(state: State, sign: int) -> None:
    view = state.view
    view.lift_to(view.top + sign * max(view.lanes / 4, view.row_semitones))


def _next_backdrop(state: State, ui: UI, overlays: Overlays) -> None:
    kinds = list(_BACKDROPS)
    overlays.show_backdrop(kind := kinds[(kinds.index(state.backdrop_kind) + 1) % len(kinds)])
    ui.say(_BACKDROPS[kind])


def _panel(state: State, panels: Panels, sign: int) -> None:
    order: list[Panel] = ["form"] if state.form else ["roll", "level"] if state.level.shown else ["roll"]
    order += ["mixer", "edits"]
    panels.focus_panel(order[(order.index(panels.place) + sign) % len(order)])


COMMANDS = [
    *pair("zoom_{out|in}", ("-", "+ ="), "Zoom {out|in}", _zoom, instant=True),
    Command("fit", "F", "Fit the selection, even one note; again, the whole piece", _fit),
    *pair("rows_{thinner|taller}", ("z", "Z"), "Zoom {out|in} on pitch", _height, instant=True),
    *pair("scroll_{left|right}", ("H", "L"), "Scroll {left|right}", _scroll, instant=True),
    *pair("scroll_{down|up}", ("ctrl+down ctrl+d", "ctrl+up ctrl+u"), "Scroll {down|up}", _lift, instant=True),
    Command("backdrop", "R", "Behind the notes: the residual, the F0gram, or nothing", _next_backdrop, instant=True),
    *pair(
        "{previous|next}_panel",
        ("shift+tab", "tab"),
        "Go to the {previous|next} panel: notes, mixer, edits",
        _panel,
        instant=True,
    ),
    Command(
        "back",
        "escape",
        "From a panel, back to the notes",
        lambda panels: panels.focus_panel("roll"),
        instant=True,
    ),
    Command("side", "I", "Show or hide the side panels", lambda panels: panels.toggle_side(), instant=True),
]
