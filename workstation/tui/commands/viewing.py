"""Zoom, scroll, backdrops and panels."""

from __future__ import annotations

from typing import TYPE_CHECKING

from workstation.tui.commands.base import Command, pair
from workstation.tui.view import SCALES

if TYPE_CHECKING:
    from workstation.tui.editor import Editor

_BACKDROPS = {
    "none": "Nothing is shown behind the notes.",
    "residual": "Behind the notes: the energy that no note holds.",
    "f0gram": "Behind the notes: the F0gram, which shows where pitches sound.",
}


def _zoom(editor: Editor, sign: int) -> None:
    state, view = editor.state, editor.state.view
    places = (state.playhead, *([] if state.lead is None else [state.sheet.start[state.lead]]))
    view.zoom(
        1.5**-sign, next((time for time in places[::-1] if view.start <= time < view.end), (view.start + view.end) / 2)
    )


def _fit(editor: Editor) -> None:
    state, sheet, view = editor.state, editor.state.sheet, editor.state.view
    view.show(*(state.span if len(state.chosen) > 1 else (0, view.seconds)))
    pitches = sheet.pitch[state.chosen] if len(state.chosen) > 1 else sheet.pitch
    if len(pitches):
        view.scale = 1 if pitches.max() - pitches.min() >= view.rows else 2
        view.frame_pitches(pitches)


def _height(editor: Editor, sign: int) -> None:
    state, view = editor.state, editor.state.view
    middle = view.pitch_at((view.rows - 1) / 2) if state.lead is None else state.sheet.pitch[state.lead]
    view.scale = SCALES[min(max(SCALES.index(view.scale) + sign, 0), len(SCALES) - 1)]
    view.centre_on(middle)


def _scroll(editor: Editor, sign: int) -> None:
    view = editor.state.view
    view.scroll_to(view.time_at(sign * view.columns // 3))


def _lift(editor: Editor, sign: int) -> None:
    view = editor.state.view
    view.lift_to(view.top + sign * max(view.lanes // 4, 1))


def _next_backdrop(editor: Editor) -> None:
    kinds = list(_BACKDROPS)
    editor.scenery.show_backdrop(kind := kinds[(kinds.index(editor.state.backdrop_kind) + 1) % len(kinds)])
    editor.say(_BACKDROPS[kind])


def _panel(editor: Editor, sign: int) -> None:
    panels = [editor.roll, editor.mixer, editor.edits]
    editor.focus_panel(panels[(("roll", "mixer", "edits").index(editor.place) + sign) % len(panels)])


COMMANDS = [
    *pair("zoom_{out|in}", ("-", "+ ="), "Zoom {out|in}", _zoom, instant=True),
    Command("fit", "F", "Fit the selection, or the whole piece", _fit),
    *pair("rows_{thinner|taller}", ("z", "Z"), "Make the lanes {thinner|taller}", _height, instant=True),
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
        lambda editor: editor.focus_panel(editor.roll),
        instant=True,
    ),
    Command("side", "I", "Show or hide the side panels", lambda editor: editor.toggle_side(), instant=True),
]
