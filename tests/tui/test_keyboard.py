"""Whole tasks by key, checked in the saved YAML and in the sound."""

import numpy as np
import pytest
import soundfile
from textual.events import Key

import workstation
from tests.helpers import RATE, during, make_project, pitch_of
from tests.playback.helpers import assert_same
from tests.tui.helpers import editing, in_loop
from workstation.errors import RemixError
from workstation.project.settings import Edit, MixSettings, StemSettings


@in_loop
async def test_transpose_a_note_hear_it_save_and_export(duet, tmp_path):
    async with editing(duet, size=(80, 24)) as user:
        await user.press("right", "right", "up", "up", "up", "down")
        assert "violin-2  D5 → E5" in user.screen()
        assert pitch_of(await user.hear(RATE // 2)) == pytest.approx(76, abs=0.05)
        assert await user.saved() == ["{select: violin-2, transpose: +2}"]
        await user.press("e")
        await user.fill(stems=str(tmp_path / "stems"), midi=str(tmp_path / "duet.mid"))
        await user.finish()
        assert "Wrote" in user.screen()
        await user.press("e")
        await user.fill(midi=str(tmp_path / "duet.mid"))
        assert "exist already" in user.screen()
    violin = soundfile.read(tmp_path / "stems" / "violin.wav")[0]
    assert pitch_of(during(violin, 1.05, 1.45)) == pytest.approx(76, abs=0.05)
    mix = soundfile.read(duet.parent / "renders" / "remix.wav")[0]
    np.testing.assert_allclose(mix, workstation.open(duet).audio(), atol=1e-4)


@in_loop
async def test_every_nudge_lands_on_one_line_and_undo_takes_them_all_back(duet):
    before = duet.read_bytes()
    async with editing(duet) as user:
        keys = ["shift+up", ")", "9", ".", ".", "<", "]", "]", "v"]
        await user.press("right", *keys)
        line = "{select: violin-1, transpose: +12.09, move: +1/2 beat -10ms, stretch: 1.2, gain: -1}"
        assert await user.saved() == [line]
        await user.press(*"u" * len(keys), "ctrl+s")
        assert duet.read_bytes() == before
        await user.press("u")
        assert "nothing to undo" in user.screen()
        await user.press("U", "m", "m", "r", "ctrl+s")
        assert duet.read_bytes() == before


@in_loop
async def test_keys_typed_ahead_act_in_order(duet):
    async with editing(duet) as user:
        for key in ["right", "up", "right", "down", "C", "right", "x", "C", "right", "m"]:
            user.app.post_message(Key(key, key if len(key) == 1 else None))
        await user.until(lambda: user.state.table.muted.any())
        assert await user.saved() == [
            "{select: violin-1, transpose: +1}",
            "{select: violin-2, transpose: -1}",
            "{select: violin-4, mute: true}",
        ]
        assert "violin-3," not in duet.with_name("notes.yaml").read_text()


@pytest.mark.parametrize(("opening", "text"), [("/", "stem: cello"), (":", "select everything")])
@in_loop
async def test_text_typed_ahead_of_its_dialog_reaches_it(duet, opening, text):
    async with editing(duet) as user:
        for character in opening + text:
            user.app.post_message(Key("space" if character == " " else character, character))
        await user.until(lambda: user.app.screen is not user.editor and user.app.screen.query("Input"))
        await user.until(lambda: user.app.screen.query_one("Input").value == text)
        await user.press("enter")
        assert "cello-1" in user.selected
        assert not user.state.dirty


@in_loop
async def test_ways_to_select(duet):
    async with editing(duet) as user:
        await user.press("up")
        assert "Select a note first" in user.screen()
        await user.press("right", "shift+right", "shift+right", "shift+left")
        assert user.selected == ["violin-1", "violin-2"]
        await user.press("s")
        assert user.selected == ["violin-10", "violin-2"]
        await user.press("S")
        assert user.selected == ["cello-4", "violin-10", "violin-2"]
        await user.press("j")
        assert user.selected == ["cello-1"]
        await user.press("i", "v", "B")
        await user.fill(bars="3-4")
        await user.press("m", "a", "up", "escape")
        assert user.selected == []
        assert set(await user.saved()) == {
            "{select: {stem: cello}, gain: -1}",
            "{select: {bars: 3-4}, mute: true}",
            "{select: all, transpose: +1}",
        }


@in_loop
async def test_copy_paste_and_a_suggested_shift(duet):
    async with editing(duet) as user:
        await user.press("right", "c", "g")
        await user.fill(place="bar 2 beat 4")
        await user.press("p", "n")
        assert len(user.app.screen.options) == 5
        await user.press("down")
        shift = int(user.app.screen.options[1].split()[1])
        assert pitch_of(await user.hear(RATE // 2)) == pytest.approx(72 + shift, abs=0.05)
        await user.press("enter")
        assert await user.saved() == [
            f"{{select: violin-1, copy: violin, follow: false, move: +6 beats, transpose: {shift:+}}}"
        ]
        sound = workstation.open(duet).audio("violin")
        assert pitch_of(during(sound, 3.55, 3.95)) == pytest.approx(72 + shift, abs=0.05)
        await user.press("x")
        assert await user.saved() == []


@in_loop
async def test_forms_reach_every_key_and_say_what_is_wrong(duet):
    async with editing(duet) as user:
        await user.press("right", "t")
        await user.fill(bend="[-1, 0, 0]", gain="99")
        assert "gain: 99 dB is out of range" in user.screen()
        await user.press("-", "3", "space", "d", "B")
        await user.fill(legato="no")
        await user.press("t")
        assert user.app.screen.texts["bend"] == "[-1, 0, 0]"
        bend, legato = map(list(user.app.screen.fields).index, ("bend", "legato"))
        await user.press(*["down"] * bend, "backspace", *["down"] * (legato - bend), "space", "enter")
        assert await user.saved() == ["{select: violin-1, gain: -3 dB}"]
        await user.press("i", "t")
        assert user.app.screen.texts["gain"] == "(mixed)"
        await user.fill(fade_in="20ms")
        assert [user.state.table.placement(row).gain for row in user.state.chosen[:2]] == [-3, 0]
        for keys, model in ((["M"], MixSettings), (["tab", "enter"], StemSettings), (["tab", "enter"], Edit)):
            await user.press(*keys)
            assert set(user.app.screen.fields) == set(model.key_names())
            await user.press("escape")


@in_loop
async def test_scale_harmony_and_another_project_s_notes(duet, tmp_path):
    make_project(tmp_path / "other")
    async with editing(duet) as user:
        await user.press("Y", "enter")
        await user.select("stem: violin")
        await user.press("y", "enter")
        assert user.state.table.pitch[user.state.chosen].min() == 75  # a minor third, in its lead's new scale
        await user.command("another project bring")
        await user.fill(from_="../other", select="stem: cello, bars: 1", at="bar 3")
        assert set(await user.saved()) == {
            "{select: all, scale: C major to C minor}",
            "{select: {stem: violin}, copy: harmony, steps: +2}",
            "{select: {stem: cello, bars: 1}, from: ../other, copy: guest, at: bar 3}",
        }
        assert "cello-1 in guest" in user.screen()
        assert user.state.span[0] == pytest.approx(4.5, abs=0.01)


@in_loop
async def test_faders_and_the_original_while_playing(duet):
    async with editing(duet, size=(80, 24)) as user:
        await user.press("pagedown", "space")
        assert_same(await user.hear(4000), during(recording := workstation.open(duet).audio(), 2, 3))
        await user.press("tab", "down", "left", "left", ".", "up", "m", "ctrl+s")
        assert "violin: {mute: true}\n  cello: {gain: -2, pan: +0.1}" in duet.read_text()
        assert_same(await user.hear(4000), during(remix := workstation.open(duet).audio(), 2.25, 3))
        await user.press("o")
        assert_same(await user.hear(4000), during(recording, 2.5, 3))
        await user.press("o", "l")
        assert_same(await user.hear(20000), during(remix, 2.75, 4))
        assert_same(await user.hear(4000), during(remix, 2, 3))
        await user.until(lambda: "▶ 0:02.25" in user.screen())


@in_loop
async def test_a_practice_track_is_heard_at_its_tempo(duet):
    async with editing(duet) as user:
        await user.command("practice")
        await user.fill(bars="2-3", tempo="50%")
        await user.press("space", "ctrl+s")
        await user.finish()
        assert "finished mix" in user.screen()
        assert_same(await user.hear(RATE), workstation.open(duet).audio())
        assert user.editor.transport.player.time == pytest.approx(2.5, abs=0.01)


@in_loop
async def test_splitting_a_stem_and_joining_it_again(duet):
    before = duet.read_bytes()
    async with editing(duet) as user:
        await user.press("tab", "|", "down", "left", "ctrl+s")
        assert "violin_percussive: {gain: -1}" in duet.read_text()
        assert "violin_noise" in user.screen()
        await user.press("|", "ctrl+s")
        assert duet.read_bytes() == before


@in_loop
async def test_the_list_of_edits(duet):
    async with editing(duet) as user:
        await user.press("right", "up", "right", "m", "shift+tab", "up")
        assert user.selected == ["violin-1"]
        await user.press("m", "down", "enter")
        await user.fill(select="pitch: D")
        assert await user.saved() == [
            "{select: {pitch: D}, mute: true}",
            "{select: violin-1, transpose: +1, enabled: false}",
        ]
        await user.press("x", "m", "m", "m")
        assert await user.saved() == ["{select: violin-1, transpose: +1}"]


@in_loop
async def test_corrections_go_to_the_notes_file_and_are_separated_again(duet):
    remix = duet.read_bytes()
    async with editing(duet) as user:
        await user.press("right", "{")
        assert "C enters correction mode" in user.screen()
        await user.press("C", "up", "]", "{", "right", "|", "t")
        await user.fill(stem="flute", pitch="A5")
        await user.select("[violin-3, violin-4]")
        await user.press("&", "home", "N", "ctrl+s")
        await user.finish()
        assert user.editor.session.mixer().analysis.unfitted() == []
    notes = {
        note.id: (note.stem, note.name, note.start, note.end) for note in workstation.open(duet).notes("time: 0-2.4")
    }
    assert notes.items() >= {
        ("violin-1", ("violin", "C#5", 0.48, 1.02)),
        ("violin-2", ("violin", "D5", 1, 1.25)),
        ("violin-new1", ("flute", "A5", 1.25, 1.5)),
        ("violin-3", ("violin", "E5", 1.5, 2.5)),
        ("violin-new2", ("violin", "F5", 0, 1)),
    }
    assert duet.read_bytes() == remix


@in_loop
async def test_an_anchor_and_aligning_again(duet):
    async with editing(duet) as user:
        await user.press("C", "g")
        await user.fill(place="4.02")
        await user.press("@", "enter", "A", "s")
        assert "{bar: 3, time: 4.02}" in duet.with_name("notes.yaml").read_text()
        assert "Moved" in user.screen()
        assert user.state.table.lines.bars[2] == pytest.approx(4.02, abs=0.03)
        assert not user.state.dirty


@in_loop
async def test_the_check_leads_to_a_note_that_was_not_played(duet):
    notes = duet.with_name("notes.yaml")
    notes.write_text(notes.read_text() + "  - {id: ghost, stem: violin, pitch: Bb5, start: 6.0, end: 6.9}\n")
    async with editing(duet) as user:
        await user.press("!")
        for _ in user.state.mismatches:
            if user.selected != ["ghost"]:
                await user.press("!")
        assert user.selected == ["ghost"]
        assert user.state.playhead == pytest.approx(6, abs=0.1)


@in_loop
async def test_without_a_sound_device_it_says_so_once_and_goes_on(duet):
    def none(pull, rate, channels):
        raise RemixError("No sound device was found.")

    async with editing(duet, opener=none) as user:
        await user.until(lambda: "No sound device was found" in user.screen())
        await user.press("right", "up", "space")
        await user.until(lambda: user.state.playhead > 0.6)
        assert len(user.app._notifications) <= 1
        assert await user.saved() == ["{select: violin-1, transpose: +1}"]


@in_loop
async def test_the_export_form_remembers_its_last_values_in_the_next_session(duet, tmp_path):
    async with editing(duet) as user:
        await user.press("e")
        await user.fill(mix="", midi=str(tmp_path / "take.mid"))
        await user.finish()
    async with editing(duet) as user:
        await user.press("e")
        assert (user.app.screen.texts["mix"], user.app.screen.texts["midi"]) == ("", str(tmp_path / "take.mid"))
