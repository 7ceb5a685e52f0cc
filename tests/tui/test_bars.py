"""Correcting the bars in the editor."""

import pytest

from tests.tui.helpers import editing, in_loop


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
