"""The level lane, the view of the form, a harmony and a practice loop, at 80×24 by keys and by mouse."""

import numpy as np
import pytest

import workstation
from tests.helpers import RATE, write_variant
from tests.playback.helpers import assert_same
from tests.tui.helpers import editing, in_loop

SMALL = (80, 24)


async def saved(user, *path):
    await user.press("ctrl+s")
    data = user.editor.session.plan.remix.data
    for key in path:
        data = data[key]
    return data


@in_loop
async def test_a_level_is_drawn_heard_and_moved_whole(duet):
    async with editing(duet, size=SMALL) as user:
        await user.press("E", "enter", "w", "enter", "shift+down", "down", ".")
        assert await saved(user, "mix", "gain") == {"bar 1": "0", "bar 2 beat 1.25": "-7"}
        await user.press("home", "space")
        assert_same(await user.hear(RATE), workstation.open(duet).audio())
        await user.press("space", "j")

        def cell(time, row):
            return user.cell(time, 60)[0], row

        await user.drag(cell(4, 3), on="LevelLane")
        await user.drag(cell(2, 2), on="LevelLane")
        await user.drag(cell(4, 3), cell(5, 3), cell(5, 4), on="LevelLane")
        await user.press("tab", "left")
        assert await saved(user, "stems", "violin", "gain") == {"bar 2": "-1", "bar 3 beat 3": "-13"}
        await user.press("E")
        await user.pilot.click("LevelLane", cell(2, 2), button=3)
        await user.settle()
        await user.press("x")
        assert await saved(user, "stems", "violin", "gain") == "-13"

        await user.press("end", "b", "]")
        await user.drag(cell(0, 1), cell(1.5, 1), on="LevelLane")
        mix = await saved(user, "mix")
        assert (mix["fade_in"], mix["fade_out"], user.editor.transport.source) == ("1.5", "1 bar", "finished")


@in_loop
async def test_bars_are_moved_where_they_sound(duet):
    remix = write_variant(duet, "mix: {bars: [1-2, 1-2, 4]}")
    async with editing(remix, size=SMALL) as user:
        await user.press("ctrl+o", "right", "x")
        assert await saved(user, "mix", "bars") == ["1", "1-2", "4"]
        await user.press("s", "<")
        assert await saved(user, "mix", "bars") == ["1-2", "1", "4"]
        await user.click_text("[3]", below="not played")
        assert await saved(user, "mix", "bars") == ["1-2", "1", "3-4"]

        def cell(position):
            return 9 + 9 * position, 2

        await user.drag(cell(0), cell(1), on="FormView")
        await user.drag(cell(1), cell(3), on="FormView")
        assert await saved(user, "mix", "bars") == ["1", "3", "1-2", "4"]
        await user.finish()
        await user.press("right", "left", "enter")  # from the second time that bar 1 is played
        assert_same(await user.hear(RATE), workstation.open(remix).audio()[4 * RATE :])
        await user.press("escape")
        assert "EDIT" in user.screen() and "not played" not in user.screen()


@in_loop
async def test_a_harmony_is_a_third_above_the_note_as_edited(duet):
    async with editing(duet, size=SMALL) as user:
        await user.press("right", "D", "y", "enter")
        assert (await user.saved())[-1] == "{select: violin-1, copy: harmony, steps: +2}"
        assert user.state.table.pitch[user.state.lead] == 77


@in_loop
async def test_a_loop_is_counted_in_at_each_tempo_and_stays_at_the_last(duet):
    async with editing(duet, size=SMALL) as user:
        await user.press("w", "l")
        await user.command("practice loop")
        await user.fill(tempo="200%, 400%", count_in="2 beats")
        await user.finish()
        await user.press("space")
        assert "200%, pass 1/2" in user.screen()
        passes = workstation.open(write_variant(duet, "mix: {bars: 2, tempo: [2, 4, 4], count_in: 2 beats}")).audio()
        heard = await user.hear(len(passes))
        assert len(passes) == 3 * RATE
        assert np.median(np.abs(heard - passes)) == pytest.approx(0, abs=1e-6)
        await user.until(lambda: "400%, pass 2/2" in user.screen())
