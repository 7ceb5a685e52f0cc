"""Whole tasks by mouse."""

import numpy as np
import pytest

import workstation
from tests.helpers import RATE, during, pitch_of, sounding
from tests.tui.helpers import editing, in_loop


def last_cell(user, end, pitch):
    x, y = user.cell(end, pitch)
    return x - 1, y


@pytest.mark.parametrize("size", [(130, 44), (80, 24)])
@in_loop
async def test_drag_a_note_away_and_back(duet, size):
    async with editing(duet, size=size) as user:
        x, y = home = user.cell(2.8, 79)
        away = user.cell(3.3, 79)[0], y + 3
        await user.drag(home, (x + 1, y), away)
        assert await user.saved() == ["{select: violin-5, transpose: -3, move: +1 beat}"]
        violin = workstation.open(duet).audio("violin")
        assert pitch_of(during(violin, 3.55, 3.95)) == pytest.approx(76, abs=0.05)
        x, y = user.cell(3.3, 76)
        await user.drag((x, y), (home[0], y - 3))
        assert await user.saved() == []


@in_loop
async def test_drag_a_note_s_end_to_stretch_it(duet):
    async with editing(duet) as user:
        await user.drag(last_cell(user, 3.5, 79), last_cell(user, 4, 79))
        [line] = await user.saved()
        assert float(line.removeprefix("{select: violin-5, stretch: ")[:-1]) == pytest.approx(1.5, abs=0.1)
        assert np.ptp(sounding(await user.hear(2 * RATE))) == pytest.approx(1.45, abs=0.15)
        await user.drag(last_cell(user, user.state.span[1], 79), last_cell(user, 3.5, 79))
        assert await user.saved() == []


@in_loop
async def test_boxes_clicks_and_the_keyboard_at_the_side(duet):
    async with editing(duet) as user:
        await user.drag(user.cell(0.2, 78), user.cell(1.7, 73))
        assert user.selected == ["violin-2", "violin-3"]
        await user.drag(user.cell(1, 48), control=True)
        await user.drag(user.cell(1.2, 74), control=True)
        assert user.selected == ["cello-1", "violin-3"]
        await user.drag(user.cell(1, 48), user.cell(1, 49))
        assert len(await user.saved()) == 2
        await user.drag((2, user.cell(0, 55)[1]))
        assert user.selected == ["cello-3", "cello-5"]
        await user.drag(user.cell(3, 62))
        assert (user.selected, user.state.playhead) == ([], pytest.approx(3, abs=0.1))


@in_loop
async def test_escape_gives_up_a_drag(duet):
    async with editing(duet) as user:
        await user.pilot.mouse_down("Roll", user.cell(2.8, 79))
        await user.pilot.hover("Roll", user.cell(2.8, 70))
        assert "-9 semitones" in user.screen()
        await user.press("escape")
        await user.pilot.mouse_up("Roll", user.cell(2.8, 70))
        await user.settle()
        assert not user.state.dirty


@in_loop
async def test_the_ruler_the_overview_and_the_panels(duet):
    async with editing(duet) as user:
        await user.drag((user.cell(2, 0)[0], 1), (user.cell(4, 0)[0], 1), on="Ruler")
        assert user.state.loop == pytest.approx((2, 4), abs=0.1)
        await user.drag((65, 0), on="OverviewStrip")
        assert user.state.playhead == pytest.approx(4, abs=0.01)
        await user.click_text(" S ", below="cello")
        await user.drag((13, 2), (10, 2), on="MixerPanel")
        await user.click_text("unsaved")
        assert "violin: {gain: -6}\n  cello: {solo: true}" in duet.read_text()
        await user.drag(user.cell(2.8, 79), user.cell(2.8, 80))
        await user.click_text("● violin-5"[:2], below="Edits")
        assert await user.saved() == ["{select: violin-5, transpose: +1, enabled: false}"]
        await user.click_text("×", below="Edits")
        assert await user.saved() == []


@in_loop
async def test_correcting_by_mouse(duet):
    async with editing(duet) as user:
        await user.click_text("EDIT")
        await user.drag(user.cell(2.5, 79), user.cell(2.8, 79))
        await user.pilot.click("Roll", user.cell(3, 50), times=2)
        await user.settle()
        assert await user.saved() == []
    notes = {note.id: note for note in workstation.open(duet).notes()}
    assert (notes["violin-5"].start, notes["violin-5"].end) == (pytest.approx(2.8, abs=0.1), 3.5)
    assert (notes["cello-new1"].pitch, notes["cello-new1"].start) == (50, pytest.approx(3, abs=0.1))


@in_loop
async def test_trace_a_box_draw_the_curve_and_hear_it(duet):
    async with editing(duet) as user:
        await user.select("violin-5")
        await user.press("C", "down", "down", "W")
        await user.drag(user.cell(2.5, 81), user.cell(3.4, 75))
        assert [user.state.table.pitch[row] for row in user.state.chosen] == [79]
        await user.press("W")
        await user.drag(user.cell(0, 64), user.cell(0.2, 64), user.cell(0.35, 64))
        await user.press("~", "home", "space", "ctrl+s")
        assert pitch_of(await user.hear(RATE // 3)) == pytest.approx(64, abs=0.05)
        assert any("\u2801" <= glyph <= "\u28ff" for glyph in user.screen())
    assert [note.pitch for note in workstation.open(duet).notes("time: 0.2")] == [64]
