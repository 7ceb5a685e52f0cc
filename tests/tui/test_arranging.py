"""Arranging bars and writing practice tracks, by the keys."""

import workstation
from tests.helpers import RATE, during, make_project, pitch_of
from tests.playback.helpers import assert_same
from tests.tui.helpers import editing, in_loop


@in_loop
async def test_bars_are_cut_repeated_named_and_moved(duet):
    before = duet.read_bytes()
    async with editing(duet) as user:
        await user.press("B")
        await user.fill(bars="3")
        assert user.state.bars == range(2, 3)
        await user.press("ctrl+x", "space", "ctrl+s")
        assert "▏3╱╱" in user.screen()
        assert "bars: [1-2, 4]" in duet.read_text()
        await user.finish()
        assert_same(await user.hear(3 * RATE), workstation.open(duet).audio()[2 * RATE :])
        await user.press("space", "ctrl+t", "ctrl+s")
        assert len(workstation.open(duet).audio()) == 8 * RATE

        await user.select("bars: 1-2")
        await user.press("ctrl+n")
        await user.fill(name="Verse")
        await user.press("ctrl+t", "home")
        assert "▏1 Verse ×2" in user.screen()
        await user.press("ctrl+g")
        await user.fill(before="end")
        await user.press("ctrl+s")
        assert "bars: [Verse, 3-4, Verse]" in duet.read_text()
        assert workstation.open(duet).sections == [("Verse", "1-2")]
        await user.press("u", "u", "u", "u", "u", "ctrl+s")
        assert duet.read_bytes() == before


@in_loop
async def test_a_key_swaps_the_looped_bars_between_takes(duet, tmp_path):
    second = workstation.open(make_project(tmp_path / "second"))
    second.edit("violin-5", transpose=2)
    second.save()
    async with editing(duet) as user:
        await user.press("B")
        await user.fill(bars="2")
        await user.press("ctrl+k", "space", "ctrl+s")
        assert "{bars: 2, from: ../second}" in duet.read_text()
        await user.finish()
        heard = await user.hear(4 * RATE)
        assert [round(pitch_of(during(heard, at, at + 0.5))) for at in (0.7, 2.7)] == [81, 81]
        await user.press("ctrl+k")
        assert "Bars 2 from this take" in user.screen() and user.state.loop == (2, 4)


@in_loop
async def test_one_form_writes_every_practice_track(duet, tmp_path):
    async with editing(duet) as user:
        await user.press("ctrl+e")
        await user.fill(folder=str(tmp_path / "tracks"), format="flac", bars="2", count_in="1 bar")
        await user.finish()
        assert "and 1 more file" in user.screen()
        assert not user.state.dirty and user.editor.session.undo() is None, "an export changes no remix"
        await user.press("ctrl+e")
        assert user.app.screen.texts["bars"] == "2"
    assert sorted(file.name for file in (tmp_path / "tracks").iterdir()) == ["cello.flac", "violin.flac"]
