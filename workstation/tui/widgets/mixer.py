"""The mixer: a fader, pan, mute, solo and a meter for each stem."""

import math
from collections.abc import Mapping
from functools import partial

from textual import events
from textual.geometry import Size

from workstation.editing.levels import gain_range
from workstation.playback.feed import MASTER
from workstation.tui.commands import mixing
from workstation.tui.drawing import colours
from workstation.tui.drawing.spans import Row, TextSpan, fitted, spread
from workstation.tui.roll.painting import STEM_PATTERNS
from workstation.tui.services.runner import Runner
from workstation.tui.state import State
from workstation.tui.widgets.base import Listing

_GAINS = (-40, -30, -24, -18, -15, -12, -9, -6, -4, -2, 0, 2, 4, 6, 9, 12)
_PANS = (-1, -0.75, -0.5, -0.25, 0, 0.25, 0.5, 0.75, 1)
_SLIDERS: Mapping[str, tuple[float, ...]] = {"gain": _GAINS, "pan": _PANS}
_METER_CELLS, _METER_FLOOR_DB, _FALL_DB = 9, -54.0, 3.0


class MixerPanel(Listing):
    ITEM_HEIGHT = 2
    BORDER_TITLE = "Mixer"
    PANEL = "mixer"

    def __init__(self, state: State, runner: Runner) -> None:
        super().__init__(state, runner)
        self._decibels: dict[str, float] = {}
        self._sliding: tuple[str, str, int, float] | None = None
        """The stem, the key, the screen column of the slider's left end, and the value last set."""

    def count(self) -> int:
        return len(self.state.table.plan.faders)

    def show_levels(self, peaks: Mapping[str, float]) -> None:
        """Meters rise at once and fall gently."""
        if peaks or self._decibels:
            falling = {name: level - _FALL_DB for name, level in self._decibels.items() if level > _METER_FLOOR_DB}
            heard = {name: 20 * math.log10(peak) for name, peak in peaks.items() if peak > 0}
            self._decibels = falling | {name: max(level, falling.get(name, level)) for name, level in heard.items()}
            self.redraw()

    def get_content_height(self, container: Size, viewport: Size, width: int) -> int:
        return self.ITEM_HEIGHT * self.count() + 1

    def inputs(self) -> object:
        plan = self.state.table.plan
        return plan.faders, plan.remix.data.get("stems"), self.cursor, self.has_focus, self._decibels

    def rows(self) -> list[Row]:
        names, shown = list(self.state.table.plan.faders), self.visible_items(self.size.height - 1)
        rows = [row for index in shown for row in self._strip(names[index], index == self.cursor and self.has_focus)]
        hidden = f"  ({len(names) - len(shown)} more)" * (len(shown) < len(names))
        clipping = TextSpan("over " * (self._decibels.get(MASTER, 0) > 0), colours.BAD, bold=True)
        output = [TextSpan(f"   output{hidden}", colours.FAINT)]
        return [*rows, spread(output, [clipping, *self._meter(MASTER, colours.GOOD), TextSpan(" ")], self.size.width)]

    def _strip(self, name: str, current: bool) -> list[Row]:
        table, paper = self.state.table, colours.BAR if current else None
        fader, own = table.plan.faders[name], table.stem_settings(name)
        colour = colours.FAINT if fader.silent else self.state.colours[fader.stem]
        pattern = STEM_PATTERNS[table.plan.stems.index(fader.stem) % len(STEM_PATTERNS)]
        title = [
            TextSpan("›" if current else " ", colours.WHITE, bold=True),
            TextSpan(f"{pattern if self.state.plain else '■'} ", colour),
            TextSpan(name, colours.QUIET if fader.silent else colours.TEXT, bold=current),
        ]
        switches = [
            self._switch("M", own.mute, colours.BAD, "stem_mute"),
            self._switch("S", own.solo, colours.EDITED, "stem_solo"),
            TextSpan(" "),
            *_slider("pan", own.pan, colours.FAINT, colours.TEXT if own.pan else colours.QUIET),
            TextSpan(" "),
        ]
        low, high = gain_range(table.plan, name)
        level = [TextSpan("   "), *_slider("gain", high, colour, colours.TEXT)]
        reading = f"{low:+.0f}…{high:+.0f}" if low != high else f"{high:+g} dB" if high else "0 dB"
        command = "level_lane" if isinstance(own.gain, tuple) else "stem_settings"
        value = TextSpan(fitted(f"{reading:>8}", 8), colours.EDITED if own.gain else colours.QUIET, command=command)
        meter = [value, TextSpan(" "), *self._meter(name, self.state.colours[fader.stem]), TextSpan(" ")]
        return [spread(title, switches, self.size.width, paper), spread(level, meter, self.size.width, paper)]

    def _switch(self, letter: str, on: bool, colour: int, command: str) -> TextSpan:
        if not on:
            return TextSpan(f" {letter.lower() if self.state.plain else letter} ", colours.FAINT, command=command)
        return TextSpan(f"[{letter}]" if self.state.plain else f" {letter} ", colours.BLACK_LANE, colour, True, command)

    def _meter(self, name: str, colour: int) -> Row:
        level = self._decibels.get(name, _METER_FLOOR_DB)
        lit = min(max(round(_METER_CELLS * (1 - level / _METER_FLOOR_DB)), 0), _METER_CELLS)
        return [
            TextSpan("■" * lit, colours.BAD if level > 0 else colour),
            TextSpan("·" * (_METER_CELLS - lit), colours.FAINT),
        ]

    def on_mouse_down(self, event: events.MouseDown) -> None:
        event.prevent_default()
        super().on_mouse_down(event)
        if (found := self.span_at(event)) and found[0].slider:
            key, cell = found[0].slider
            self._sliding = self.state.fader, key, event.screen_x - found[1] - cell, math.nan
            self.capture_mouse()
            self.on_mouse_move(event)

    def on_mouse_move(self, event: events.MouseEvent) -> None:
        if self._sliding:
            stem, key, left, before = self._sliding
            value = _SLIDERS[key][min(max(event.screen_x - left, 0), len(_SLIDERS[key]) - 1)]
            if value != before:
                self._sliding = stem, key, left, value
                self.runner.perform(partial(mixing.slide, stem=stem, key=key, value=value))

    def on_mouse_up(self) -> None:
        self._sliding = None
        self.release_mouse()


def _slider(key: str, value: float, ink: int, handle: int) -> Row:
    stops = _SLIDERS[key]
    at = min(range(len(stops)), key=lambda cell: abs(stops[cell] - value))
    return [
        TextSpan(("━" if key == "gain" else "─") * at, ink, slider=(key, 0)),
        TextSpan("●", handle, slider=(key, at)),
        TextSpan("─" * (len(stops) - at - 1), colours.FAINT, slider=(key, at + 1)),
    ]
