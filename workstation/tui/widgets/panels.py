"""The inspector of the selection, and the list of edits."""

import textwrap

import numpy as np

from workstation.editing.describing import cents_of, changes_of, counted, pitch_of, place_of, plainly
from workstation.tui.drawing import colours
from workstation.tui.drawing.spans import Row, TextSpan, spread
from workstation.tui.widgets.base import Listing, TextPanel
from workstation.units import write_clock

_LABEL_WIDTH = 9


class Inspector(TextPanel):
    BORDER_TITLE = "Selection"

    def rows(self) -> list[Row]:
        count = len(self.state.chosen)
        facts = self._project() if not count else self._note() if count == 1 else self._notes()
        room, rows = max(self.size.width - _LABEL_WIDTH - 1, 1), []
        for label, text, ink in facts:
            for index, line in enumerate(textwrap.wrap(text, room, max_lines=3, placeholder="…")):
                name = TextSpan(f" {label * (index == 0):<{_LABEL_WIDTH - 1}}", colours.FAINT)
                rows.append(spread([name, TextSpan(line, ink)], [], self.size.width))
        return rows

    def _project(self) -> list[tuple[str, str, int]]:
        remix = self.state.table.plan.remix
        performance = remix.performance
        return [
            ("", "Nothing is selected.", colours.QUIET),
            ("audio", remix.recording_path.name, colours.TEXT),
            ("length", f"{write_clock(self.state.recording_seconds)}, {counted(len(performance.notes))}", colours.TEXT),
            ("key", str(performance.key_at(self.state.playhead) or ""), colours.TEXT),
            ("tuning", f"{performance.tuning:+g} cents", colours.TEXT),
            ("mix", plainly(remix.data.get("mix") or {}), colours.EDITED),
        ]

    def _note(self) -> list[tuple[str, str, int]]:
        state, table = self.state, self.state.table
        one = table.placement(int(state.chosen[0]))
        bar = f", {place_of(table.performance, one.start)}" if table.performance.grid else ""
        stem = f" in {one.stem}" * (not one.note.id.startswith(f"{one.stem}-"))
        doubts = (mismatch.detail for mismatch in state.mismatches if mismatch.note == one.note)
        return [
            ("note", one.note.id + stem + (f"  “{one.note.lyric}”" if one.note.lyric else ""), state.colours[one.stem]),
            ("pitch", pitch_of(table, one), colours.TEXT),
            ("tuning", cents_of(one, state.pitches.of(one)), colours.TEXT),
            ("edits", changes_of(one), colours.EDITED),
            ("start", write_clock(one.start) + bar, colours.TEXT),
            ("length", f"{one.end - one.start:.2f} s", colours.TEXT),
            ("check", "; ".join(doubts), colours.BAD),
        ]

    def _notes(self) -> list[tuple[str, str, int]]:
        table, chosen = self.state.table, self.state.chosen
        pitches, edited = table.pitch[chosen], int(table.edited[chosen].sum())
        return [
            ("notes", f"{len(chosen):,} of {len(table):,}", colours.TEXT),
            ("stems", ", ".join(table.plan.stems[index] for index in np.unique(table.stem[chosen])), colours.TEXT),
            (
                "pitch",
                " to ".join(
                    dict.fromkeys(table.name(pitch, self.state.span[0]) for pitch in (pitches.min(), pitches.max()))
                ),
                colours.TEXT,
            ),
            ("time", " to ".join(map(write_clock, self.state.span)), colours.TEXT),
            ("edits", f"{counted(edited)} changed" * bool(edited), colours.EDITED),
        ]


class Edits(Listing):
    """The lines under `edits:`. Those that change the leading note stand out."""

    ITEM_HEIGHT = 2
    BORDER_TITLE = "Edits"
    PANEL = "edits"

    def count(self) -> int:
        return len(self.state.table.plan.remix.settings.edits)

    def rows(self) -> list[Row]:
        state, remix = self.state, self.state.table.plan.remix
        if not self.count():
            text = " None yet." if remix.data.get("mix") else " None yet: the mix is the recording."
            return [[TextSpan(text, colours.FAINT)]]
        involved = () if state.lead is None else state.table.placement(state.lead).lines
        if involved and not self.has_focus:
            self.cursor = involved[-1]
        shown, rows = self.visible_items(self.size.height), []
        for index in shown:
            line, enabled = dict(remix.data["edits"][index]), remix.settings.edits[index].enabled
            current, width = index == self.cursor and self.has_focus, self.size.width
            line.pop("enabled", None)
            title = [
                TextSpan("›" if current else " ", colours.WHITE, bold=True),
                TextSpan(
                    "● " if enabled else "○ ", colours.EDITED if enabled else colours.FAINT, command="line_switch"
                ),
                TextSpan(
                    plainly(line.pop("select")), colours.TEXT if enabled else colours.FAINT, bold=index in involved
                ),
            ]
            size = len(state.table.plan.selections[index])
            count = TextSpan(" off " if not enabled else f" {counted(size)} " * (size > 1), colours.FAINT)
            changes = [TextSpan(f"   {plainly(line)}", colours.EDITED if index in involved else colours.QUIET)]
            remove = TextSpan(" × ", colours.QUIET if current else colours.FAINT, command="line_remove")
            paper = colours.BAR if current else None
            rows += [spread(title, [count, remove], width, paper), spread(changes, [], width, paper)]
        self.border_title = f"Edits {self.cursor + 1} of {self.count()}" if len(shown) < self.count() else "Edits"
        return rows
