"""What a newcomer types first, and looks for."""

import pytest

import workstation
from tests.helpers import write_inputs
from tests.tui.helpers import User, editing, in_loop
from workstation.cli.app import run
from workstation.tui.app import RemixApp
from workstation.tui.keymap import COMMANDS
from workstation.tui.vocabulary import OTHER_WORDS


@pytest.mark.parametrize("command", ["", "edit", "render", "check", "notes", "bars", "align"])
def test_a_command_that_is_given_a_recording_says_what_to_run(tmp_path, monkeypatch, capsys, command):
    write_inputs(tmp_path, name="my song.wav")
    monkeypatch.chdir(tmp_path)
    assert run([*command.split(), "my song.wav"]) == 1
    assert "remix new 'my song.wav' -o 'my song'" in "".join(capsys.readouterr())


@in_loop
async def test_a_recording_opens_the_start_screen(duet, monkeypatch):
    monkeypatch.chdir(duet.parent.parent)
    async with RemixApp(duet.with_name("duet.wav")).run_test() as pilot:
        await (user := User(pilot)).until(lambda: "Enter opens duet/remix.yaml" in user.screen())
        assert user.app.screen.inputs["recording"].value == str(duet.with_name("duet.wav"))


@in_loop
async def test_musicians_words_a_click_the_keyboard_and_a_message_behind_a_dialog(duet):
    assert OTHER_WORDS.keys() <= COMMANDS.keys()
    notes = duet.with_name("notes.yaml")
    notes.write_text(notes.read_text().replace("key: C major", "key: E major"))
    async with editing(duet, size=(80, 24)) as user:
        assert "C4" in (keyboard := [line[:5].strip(" ▁▀▄") for line in user.screen().splitlines()]), keyboard
        await user.press(":")
        for words, title in [("bar line", "Bar"), ("slow", "Practice"), ("speed", "Practice"), ("metronome", "Click")]:
            user.app.screen.query_one("Input").value = words
            await user.drain()
            assert COMMANDS[user.app.screen.query_one("OptionList").highlighted_option.id].title.startswith(title)
        await user.press("enter")
        user.editor.tell(["No sound device."])
        await user.drain()
        assert "No sound device" not in user.screen()
        await user.fill(click="yes")
        await user.until(lambda: "No sound device" in user.screen())
        await user.press("ctrl+s")
    assert "click: " in duet.read_text() and workstation.open(duet)._plan.remix.settings.mix.click == -12


@in_loop
async def test_words_and_lines_are_found(duet):
    text = (notes := duet.with_name("notes.yaml")).read_text()
    for number, lyric in {1: "Glo-", 2: "ry", 3: "be", 6: "glo-", 8: "ry", 9: "now"}.items():
        text = text.replace(f"id: violin-{number},", f"id: violin-{number}, lyric: {lyric},")
    notes.write_text(text.replace("stem: cello", "stem: violin"))
    async with editing(duet, size=(80, 24)) as user:
        await user.command("top line")
        await user.press("m")
        assert await user.saved() == ["{select: {line: top}, mute: true}"]
        notes.write_text(text)
        await user.until(lambda: "Reloaded" in user.screen())
        await user.press("g")
        await user.fill(place="glory")
        assert user.selected == ["violin-1", "violin-2"]
        await user.press("ctrl+f")
        await user.fill(words="glory")
        assert (user.selected, user.state.playhead) == (["violin-6", "violin-7", "violin-8"], pytest.approx(4))
        assert "“glory” in violin: 2 of 2" in user.screen()
