"""The one-line bars: the header with the transport, the status line, and the footer of keys."""

from workstation.editing.describing import cents_of, changes_of, counted, pitch_of, place_of
from workstation.tui.drawing import colours
from workstation.tui.drawing.spans import Row, TextSpan, spread, width_of
from workstation.tui.keymap import Keymap
from workstation.tui.services.interface import Panels
from workstation.tui.services.jobs import Jobs
from workstation.tui.services.runner import Runner
from workstation.tui.services.transport import Transport
from workstation.tui.state import BAR_TOOL, State
from workstation.tui.widgets.base import TextPanel
from workstation.units import write_clock

_PROGRESS_CELLS = 10
_SOURCES = {"remix": "remix", "original": "ORIGINAL", "finished": "finished mix"}
_HINTS = {
    "edit": (
        ("play", "play"),
        ("select", "select_previous", "select_next"),
        ("pitch", "semitone_up", "semitone_down"),
        ("undo", "undo"),
        ("save", "save"),
        ("mixer", "next_panel"),
        ("fit", "fit"),
        ("move", "move_earlier", "move_later"),
        ("mute", "mute"),
        ("tools", "tools"),
        ("original", "original"),
        ("zoom", "zoom_in", "zoom_out"),
        ("length", "length_shorter", "length_longer"),
        ("loop", "loop"),
        ("correct", "correct"),
        ("export", "export"),
    ),
    "tune": (
        ("play", "play"),
        ("select", "select_previous", "select_next"),
        ("tune", "tune_now"),
        ("draw", "mouse_tool"),
        ("drift", "drift_less", "drift_more"),
        ("vibrato", "vibrato_less", "vibrato_more"),
        ("glide", "glide_shorter", "glide_longer"),
        ("fit", "fit"),
        ("undo", "undo"),
        ("save", "save"),
        ("split", "split"),
        ("cents", "cents_down", "cents_up"),
        ("zoom", "rows_taller", "rows_thinner"),
        ("original", "original"),
    ),
    "pen": (
        ("move", "pen_left", "pen_right"),
        ("pitch", "pen_up", "pen_down"),
        ("stroke", "pen_press"),
        ("next tool", "mouse_tool"),
        ("done", "select_none"),
        ("undo", "undo"),
        ("play", "play"),
        ("zoom", "rows_taller", "rows_thinner"),
    ),
    "bars": (
        ("bar", "lines_bar"),
        ("beat", "lines_beat"),
        ("remove", "lines_remove"),
        ("meter", "lines_meter"),
        ("fill", "lines_fill"),
        ("done", "lines_done"),
        ("move", "lines_earlier", "lines_later"),
        ("play", "play"),
        ("line", "lines_previous", "lines_next"),
        ("undo", "undo"),
    ),
    "correct": (
        ("done", "correct"),
        ("pitch", "semitone_up", "semitone_down"),
        ("add", "add_note"),
        ("delete", "delete"),
        ("split", "split"),
        ("merge", "merge"),
        ("undo", "undo"),
        ("move", "move_earlier", "move_later"),
        ("end", "length_shorter", "length_longer"),
        ("stem", "note_details"),
        ("anchor", "anchor"),
        ("trace/draw", "mouse_tool"),
        ("save", "save"),
    ),
    "level": (
        ("add", "point_add"),
        ("point", "point_previous", "point_next"),
        ("gain", "point_up", "point_down"),
        ("remove", "point_remove"),
        ("fade", "fade_in", "fade_out"),
        ("stem", "level_previous", "level_next"),
        ("move", "point_earlier", "point_later"),
        ("hide", "level_lane"),
        ("play", "play"),
        ("playhead", "bar_back", "bar_forward"),
    ),
    "form": (
        ("section", "form_section"),
        ("move", "form_earlier", "form_later"),
        ("cut", "form_cut"),
        ("repeat", "bars_repeat"),
        ("hear", "form_hear"),
        ("notes", "back"),
        ("name", "section"),
        ("move far", "form_far_earlier", "form_far_later"),
        ("undo", "undo"),
    ),
    "mixer": (
        ("gain", "fader_down", "fader_up"),
        ("pan", "pan_left", "pan_right"),
        ("mute", "stem_mute"),
        ("solo", "stem_solo"),
        ("more", "stem_settings"),
        ("level", "level_lane"),
        ("edits", "next_panel"),
        ("notes", "back"),
        ("stem", "stem_previous", "stem_next"),
        ("reset", "stem_reset"),
        ("play", "play"),
    ),
    "edits": (
        ("on/off", "line_switch"),
        ("remove", "line_remove"),
        ("change", "line_change"),
        ("notes", "next_panel"),
        ("edit", "line_previous", "line_next"),
        ("undo", "undo"),
        ("play", "play"),
    ),
}


class Header(TextPanel):
    PAPER = colours.BAR

    def __init__(self, state: State, runner: Runner, transport: Transport) -> None:
        super().__init__(state, runner)
        self.transport = transport

    def rows(self) -> list[Row]:
        state, transport, path = self.state, self.transport, self.state.table.plan.remix.path
        mode = ("CORRECT", colours.CORRECTING) if state.correcting else ("EDIT", colours.ACCENT)
        left = [
            TextSpan(f" {mode[0]} ", colours.BLACK_LANE, mode[1], bold=True, command="correct"),
            TextSpan(
                f" {state.tool} " * (state.tool != "select"),
                colours.BLACK_LANE,
                colours.EDITED,
                command="bar_lines" if state.tool == BAR_TOOL else "mouse_tool",
            ),
            TextSpan(
                f" only {state.part}" if state.part else "",
                colours.EDITED,
                command="part_alone" if state.others_hidden else "part_lock",
            ),
            TextSpan(f" {path.absolute().parent.name}/{path.name}", bold=True),
        ]
        symbol = "…" if transport.player.waiting else "▶" if transport.player.playing else "■"
        bar = f"  {place_of(state.table.performance, state.playhead)}" if state.table.performance.grid else ""
        source, warp = _SOURCES[transport.source] + " + tone" * transport.tone, state.table.plan.warp
        if len(warp.speeds) > 1 and (count := transport.pass_number) is not None and count < len(warp.speeds):
            source = f"{warp.speeds[count]:.0%}, pass {count + 1}/{len(warp.speeds)}"
        right = [
            TextSpan(" unsaved" * state.dirty, colours.EDITED, command="save"),
            TextSpan(
                f"  {symbol} {write_clock(state.playhead)}",
                colours.GOOD if symbol == "▶" else colours.TEXT,
                command="play",
            ),
            TextSpan(f"{bar:<14}" if bar else "", colours.QUIET, command="go_to"),
            TextSpan(
                f"  {source}", colours.TEXT if transport.source == "remix" else colours.EDITED, command="original"
            ),
            TextSpan("  loop" * bool(state.loop), colours.ACCENT, command="loop"),
            TextSpan("  no sound" * transport.silent, colours.FAINT),
        ]
        extras = [
            TextSpan(f"  step {state.step_name}", colours.QUIET, command="step"),
        ]
        for extra in extras:
            right += [extra] * (width_of([*left, *right, extra]) < self.size.width)
        return [spread(left, [*right, TextSpan(" ")], self.size.width)]


class Status(TextPanel):
    """The last command's message or else the selection, and the progress of background work."""

    def __init__(self, state: State, runner: Runner, jobs: Jobs) -> None:
        super().__init__(state, runner)
        self._jobs = jobs

    def rows(self) -> list[Row]:
        left, right = [TextSpan(self.state.message)] if self.state.message else _summary(self.state), []
        if doing := self._jobs.doing:
            done = round(_PROGRESS_CELLS * doing.fraction)
            right = [
                TextSpan(f"  {doing.stage} ", colours.QUIET),
                TextSpan("━" * done, colours.ACCENT),
                TextSpan("─" * (_PROGRESS_CELLS - done), colours.FAINT),
                TextSpan(f"{doing.fraction:5.0%} ", colours.QUIET),
            ]
        return [spread([TextSpan(" "), *left], right, self.size.width)]


class Footer(TextPanel):
    """As many of the main keys as fit, for the panel and the mode in use."""

    PAPER = colours.BAR

    def __init__(self, state: State, runner: Runner, keymap: Keymap, panels: Panels) -> None:
        super().__init__(state, runner)
        self._keymap, self._panels = keymap, panels

    def inputs(self) -> str:
        state, place = self.state, self._panels.place
        if place != "roll" or state.tool == BAR_TOOL:
            return state.tool_place if place == "roll" else place
        return "correct" if state.correcting else "pen" if state.pen else "tune" if state.view.close else "edit"

    def rows(self) -> list[Row]:
        width = self.size.width
        right, left = self._hint("help", "help") + self._hint("quit", "quit"), [TextSpan(" ")]
        if width >= 110:
            right = self._hint("commands", "palette") + right
        for hint in _HINTS[self.inputs()]:
            spans = self._hint(*hint)
            if width_of([*left, *spans, *right]) > width:
                break
            left += spans
        return [spread(left, right, width)]

    def _hint(self, label: str, *names: str) -> Row:
        keys = [TextSpan(self._keymap.label(name), colours.EDITED, bold=True, command=name) for name in names]
        if len(keys) == 2 and keys[0].text.isalnum():
            keys.insert(1, TextSpan("/", colours.QUIET))
        return [*keys, TextSpan(f" {label}  ", colours.QUIET, command=names[0])] if keys[0].text else []


def _summary(state: State) -> Row:
    if state.taps:
        return [TextSpan(f"{counted(len(state.taps), 'tap')}. They take effect when the music stops.")]
    if state.tool == BAR_TOOL:
        return [TextSpan("Drag a line. Or play and tap: 1 on each bar, or 1 2 3 4 on the beats.", colours.QUIET)]
    table = state.table
    if state.form:
        return [TextSpan("Select bars with the arrow keys and shift, or the mouse. Drag to move them.", colours.QUIET)]
    if state.lead is None:
        if state.correcting:
            return [
                TextSpan("Notes as recorded. Changes here fix what was misheard, and go to notes.yaml.", colours.QUIET)
            ]
        advice = "Pick one with the arrow keys or the mouse." if len(table) else "Add some in correction mode."
        return [TextSpan(f"{counted(len(table))}. {advice}", colours.QUIET)]
    if len(state.chosen) > 1:
        edited = int(table.edited[state.chosen].sum())
        return [
            TextSpan(f"{counted(len(state.chosen))}  ", bold=True),
            TextSpan(
                " to ".join(dict.fromkeys(place_of(table.performance, time) for time in _starts(state))), colours.QUIET
            ),
            TextSpan(f"  {edited:,} edited" * bool(edited), colours.EDITED),
        ]
    one = table.placement(state.lead)
    return [
        TextSpan(f"{one.note.id}  ", state.colours[one.stem]),
        TextSpan(f"{pitch_of(table, one)}  ", bold=True),
        TextSpan(f"{cents}  " if (cents := cents_of(one, state.pitches.of(one))) else ""),
        TextSpan(f"“{one.note.lyric}”  " if one.note.lyric else ""),
        TextSpan(f"{place_of(table.performance, one.start)}  ", colours.QUIET),
        TextSpan(changes_of(one), colours.EDITED),
    ]


def _starts(state: State) -> tuple[float, float]:
    starts = state.table.start[state.chosen]
    return float(starts.min()), float(starts.max())
