"""Seeing the pitch that will sound, and shaping it."""

import shutil

import numpy as np
import pytest
import soundfile

import workstation
from tests.helpers import RATE, during, pitch_of, write_inputs
from tests.tui.helpers import editing, in_loop
from workstation.tui.drawing import colours
from workstation.tui.roll.painting import KEYBOARD_WIDTH

LINE = {"violin": [(None, 1), (69, 2), (72, 2), (None, 1), (67, 2)]}
STYLES = {"violin-1": {"cents": -30}, "violin-2": {"cents": 20, "vibrato": (5.0, 40.0)}}
DOT_ROWS = [0b1001, 0b10010, 0b100100, 0b11000000]


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solo")
    recording, score = write_inputs(folder, LINE, styles=STYLES, channels=1)
    path = workstation.create(recording, folder / "solo", score=score, aligned=True).path
    path.write_text(path.read_text() + "tuning: 440 Hz\n")
    return path.parent


@pytest.fixture
def solo(template, tmp_path):
    return shutil.copytree(template, tmp_path / "solo") / "remix.yaml"


async def close_on(user, name):
    await user.select(name)
    await user.finish()
    await user.press("F")
    await user.finish()
    user.editor.redraw()


def on_screen(user, ink=colours.CURVE):
    """The time and the pitch of each column that has dots of this colour, read from the roll's cells."""
    cells, view, found = user.editor.roll.paint(), user.state.view, {}
    for row, column in zip(*np.nonzero((cells.glyphs >> 8 == 0x28) & (cells.inks == ink)), strict=True):
        downs = [row + (dot + 0.5) / 4 for dot, mask in enumerate(DOT_ROWS) if cells.glyphs[row, column] & mask]
        found.setdefault(view.time_at(column - KEYBOARD_WIDTH + 0.5), []).extend(downs)
    times = sorted(found)
    return np.array(times), np.array([view.pitch_at(np.mean(found[time]) - 0.5) for time in times])


async def assert_it_sounds_as_shown(user, start, end):
    times, pitches = on_screen(user)
    await user.press("ctrl+s")
    audio, _ = soundfile.read(workstation.open(user.editor.session.path).render().output, always_2d=True)
    places = np.arange(start, end, 0.04)
    heard = [pitch_of(during(audio, time - 0.015, time + 0.015), RATE) for time in places]
    assert heard == pytest.approx(np.interp(places, times, pitches), abs=0.1)
    return np.array(heard)


@in_loop
async def test_a_curve_drawn_by_mouse_sounds_as_the_screen_shows_it(solo):
    async with editing(solo) as user:
        await close_on(user, "violin-2")
        await user.press("W")
        await user.drag(*(user.cell(time, pitch) for time, pitch in [(1.6, 71.5), (2.0, 72.5), (2.2, 72), (2.4, 72)]))
        heard = await assert_it_sounds_as_shown(user, 1.64, 2.38)
        assert (heard[0], heard.max(), heard[-1]) == pytest.approx((71.6, 72.45, 72), abs=0.15)
        [line] = await user.saved()
        assert line.startswith("{select: violin-2, curve: {") and len(line) < 100
        times, recorded = on_screen(user, colours.RECORDED_CURVE)
        assert recorded[(times > 1.6) & (times < 2.4)].max() == pytest.approx(72.6, abs=0.1)


@in_loop
async def test_a_curve_drawn_by_keys_on_a_transposed_note_sounds_as_the_screen_shows_it(solo):
    async with editing(solo, size=(80, 24)) as user:
        await user.select("violin-1")
        await user.press("up", "up")
        await close_on(user, "violin-1")
        await user.press("W", "enter", *["right"] * 10, *["up", "right"] * 4, *["right"] * 12)
        assert len(user.state.table.plan.remix.settings.edits[0].curve) == 0, "nothing changes before the pen is lifted"
        await user.press("enter")
        heard = await assert_it_sounds_as_shown(user, 0.56, 1.1)
        assert (heard[0], heard[-1]) == pytest.approx((71, 71 + 4 * user.state.view.row_semitones), abs=0.05)
        await user.press("u")
        assert await user.saved() == ["{select: violin-1, transpose: +2}"]


@in_loop
async def test_bending_by_mouse_and_by_keys(solo):
    async with editing(solo) as user:
        await close_on(user, "violin-1")
        await user.press("W", "W", "up", "up")
        assert await user.saved() == ["{select: violin-1, bend: {20%: 0, 50%: +0.1, 80%: 0}}"]
        await user.drag(user.cell(1.0, 68.8), user.cell(1.0, 69.3))
        assert (await assert_it_sounds_as_shown(user, 0.6, 1.4)).max() == pytest.approx(69.3, abs=0.1)


@in_loop
async def test_cents_before_and_after_and_the_curve_follows_each_key(solo):
    async with editing(solo) as user:
        await user.finish()
        user.editor.redraw()
        assert "-30" in user.screen()
        await close_on(user, "violin-2")

        def swing():
            times, pitches = on_screen(user)
            body = pitches[(times > 1.7) & (times < 2.3)]
            return body.mean(), np.ptp(body) / 2

        assert swing() == pytest.approx((72.2, 0.4), abs=0.06)
        await user.press("#", *"44444")
        assert "+20 → 0 cents" in user.screen()
        assert swing() == pytest.approx((72, 0.2), abs=0.05)
        await user.press("2", "7")
        [line] = await user.saved()
        assert line.startswith("{select: violin-2, tune: 100%, vibrato: 0.5, drift: 0.9, glide: ")
        await user.press("ctrl+r", "down", "enter")
        assert await user.saved() == [line.replace("vibrato: 0.5, ", "")]


@in_loop
async def test_a_note_is_as_thick_as_it_is_loud(solo):
    async with editing(solo) as user:
        await close_on(user, "violin-3")

        def thickness():
            cells, column = user.editor.roll.paint(), user.cell(3.5, 0)[0]
            return int(((cells.papers[:, column] & 255) > 0x60).sum())

        loud = thickness()
        await user.press(*"v" * 10)
        assert loud >= 5 and thickness() == pytest.approx(loud / 2, abs=1)


@in_loop
async def test_a_note_is_split_without_leaving_edit_mode(solo):
    async with editing(solo) as user:
        await user.select("violin-1")
        await user.press("up", "|", "up")
        assert not user.state.correcting
        assert [(one.start, one.pitch) for one in user.editor.session.plan.edited] == [(0.5, 70), (1, 71)]
