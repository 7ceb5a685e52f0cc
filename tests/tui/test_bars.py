"""Correcting the bars in the editor."""

import pytest

from tests.helpers import RATE
from tests.tui.helpers import editing, in_loop
from workstation.editing.session import Session


@in_loop
async def test_the_beat_is_doubled_the_meter_is_said_and_both_are_undone(duet):
    duet.write_text("".join(line for line in duet.read_text().splitlines(True) if not line.startswith("score:")))
    async with editing(duet) as user:
        before = user.state.table.performance.grid
        await user.command("double the beat")
        assert user.state.table.performance.grid.time_at(4) == pytest.approx(before.time_at(2), abs=0.002)
        await user.command("say the tempo")
        await user.fill(meter="3/4", bar_one=str(before.time_at(1)))
        assert "Bars of 3/4" in user.screen()
        await user.press("u", "u")
        assert user.state.table.performance.grid == before


@in_loop
async def test_a_scores_bars_are_left_to_its_anchors(duet):
    async with editing(duet) as user:
        await user.command("halve the beat")
        assert "These bars are the score's" in user.screen()
        assert not user.state.dirty


@in_loop
async def test_lines_are_dragged_tapped_and_filled_in(duet):
    duet.write_text("".join(line for line in duet.read_text().splitlines(True) if not line.startswith("score:")))

    def lines():
        return user.state.table.lines.bars.round(1).tolist()

    async with editing(duet, size=(80, 24)) as user:
        await user.press("F", "ctrl+l")
        await user.drag(user.cell(2, 60), user.cell(2.45, 60))
        assert lines() == [0, 2.5, 4, 6], "it snaps to the note"
        await user.press(",", "w", "x")
        assert lines() == [0, 2, 6] and "@2" in user.screen()
        await user.press("u", "u", "u", "home", "space")
        for count in range(7):
            await user.hear(RATE // 2)
            await user.press("123"[count % 3])
        assert "7 taps" in user.screen() and not user.state.dirty
        await user.press("space")
        await user.until(lambda: "Took 7 taps" in user.screen())
        await user.press("enter")
        assert lines() == [0.5, 2, 3.5, 5] and "1 3/4" in user.screen()
        await user.press("m")
        await user.fill(meter="2/4", from_bar="4")
        await user.press("escape", "right", "ctrl+s")
        assert user.selected, "the keys are the notes' again"
    assert "{bar: 1, beat: 2, time: " in duet.with_name("notes.yaml").read_text()
    assert [bar.meter[0] for bar in Session(duet).plan.remix.performance.grid.bars][:4] == [3, 3, 3, 2]
