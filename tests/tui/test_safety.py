"""Never losing work."""

import asyncio
import shutil
import subprocess
import sys

import pytest
from textual.events import Key

import workstation
from tests.editing.helpers import append, edit_lines
from tests.helpers import make_project, write_inputs
from tests.tui.helpers import editing, in_loop
from workstation.tui.app import RemixApp

MINE, THEIRS = "{select: violin-1, transpose: +1}", "{select: cello-3, gain: -3}"


@in_loop
async def test_a_change_outside_is_reloaded_and_a_broken_one_is_shown(duet):
    async with editing(duet) as user:
        append(duet, f"  - {THEIRS}  # by hand\n")
        await user.until(lambda: "Reloaded remix.yaml" in user.screen())
        good = duet.read_text()
        append(duet, "  - {select: violon-1, mute: true}\n")
        await user.until(lambda: "no note 'violon-1'" in " ".join(user.screen().split()))
        assert user.state.table.edited.sum() == 1
        duet.write_text(good)
        await user.until(lambda: "last good state" not in user.screen())
        await user.press("right", "up")
        assert await user.saved() == [MINE, f"{THEIRS}  # by hand"]


@pytest.mark.parametrize(("key", "lines"), [("m", [MINE, THEIRS]), ("k", [MINE]), ("t", [THEIRS])])
@in_loop
async def test_when_both_sides_changed_it_asks(duet, key, lines):
    async with editing(duet) as user:
        await user.press("right", "up")
        append(duet, f"  - {THEIRS}\n")
        await user.until(lambda: "Changed on both sides" in user.screen())
        await user.press("escape", "ctrl+s")
        assert edit_lines(duet) == [THEIRS], "putting the question off saves nothing"
        await user.press(key)
        assert (edit_lines(duet), user.state.dirty) == (lines, False)


@in_loop
async def test_a_key_meant_for_the_notes_does_not_answer_a_sudden_question(duet, monkeypatch):
    monkeypatch.setattr("workstation.tui.dialogs.choices._IGNORE_SECONDS", 600)
    async with editing(duet) as user:
        await user.press("right", "up")
        append(duet, f"  - {THEIRS}\n")
        await user.until(lambda: "Changed on both sides" in user.screen())
        await user.press("k")
        assert edit_lines(duet) == [THEIRS]


@pytest.mark.parametrize(("key", "lines"), [("s", [MINE]), ("d", [])])
@in_loop
async def test_quitting_asks(duet, key, lines):
    async with editing(duet) as user:
        await user.press("right", "up", "ctrl+q", "escape")
        assert user.state.dirty
        await user.press("q")
        await user.pilot.press(key)
        await user.until(lambda: user.app.editor is None)
    assert edit_lines(duet) == lines
    assert not list(duet.parent.glob(".unsaved/*.json"))


KILLED = """
import asyncio, os, pathlib, sys
from tests.tui.helpers import editing

async def main(path):
    async with editing(path) as user:
        await user.press("right", "up")
        await user.until(lambda: list(path.parent.glob(".unsaved/[0-9a-f]*.json")))
        os._exit(9)

asyncio.run(main(pathlib.Path(sys.argv[1])))
"""


@in_loop
async def test_after_a_kill_the_edits_are_offered_back(duet, request):
    assert subprocess.run([sys.executable, "-c", KILLED, duet], cwd=request.config.rootpath).returncode == 9
    async with editing(duet) as user:
        assert "Restore unsaved edits?" in user.screen()
        await user.press("escape")
    async with editing(duet) as user:
        await user.press("enter")
        assert edit_lines(duet) == []
    async with editing(duet) as user:  # that one did not save either
        await user.press("enter")
        assert await user.saved() == [MINE]
    assert not list(duet.parent.glob(".unsaved/*.json"))


@in_loop
async def test_a_save_that_fails_keeps_the_editor_open(duet, monkeypatch):
    def full(path):
        raise workstation.RemixError("cannot be written: no space left on device", path)

    async with editing(duet) as user:
        monkeypatch.setattr("workstation.project.store.replacing", full)
        await user.press("right", "up", "q", "s")
        await user.until(lambda: "space" in str([note.message for note in user.app._notifications]))
        assert user.state.dirty


@in_loop
async def test_save_as_leaves_the_first_remix_alone(duet):
    async with editing(duet) as user:
        await user.press("right", "up")
        await user.command("save as")
        await user.fill(name="brighter")
        assert "duet/brighter.yaml" in user.screen()
    assert (edit_lines(duet), edit_lines(duet.with_name("brighter.yaml"))) == ([], [MINE])
    assert not list(duet.parent.glob(".unsaved/*.json"))


@in_loop
async def test_names_are_shown_as_typed(tmp_path):
    path = make_project(tmp_path / "[b]old\x1b[2J")
    shutil.move(path.with_name("duet.wav"), path.with_name("take [live].wav"))
    path.write_text(path.read_text().replace("duet.wav", '"take [live].wav"'))
    append(path, "  - {select: cello-1, mosaic: '[/b].wav', enabled: false}\n")
    async with editing(path) as user:
        assert all(name in user.screen() for name in ("[b]old\\x1b[2J/remix.yaml", "take [live].wav", "[/b].wav"))
        await user.press("/")
        await user.fill(select="'[/b]'")
        assert "no note '[/b]'" in user.screen()
        await user.press("escape", "shift+tab", "m")
        await user.until(lambda: "no such file" in " ".join(user.screen().replace("▌", "").split()))
        append(path, "'[/b]': 1\n")
        await user.until(lambda: "'[/b]'" in user.screen())
        assert "\x1b" not in user.screen()


@in_loop
async def test_the_start_screen_makes_a_project_and_finds_it_again(tmp_path, monkeypatch):
    write_inputs(tmp_path, name="take [live].wav")
    monkeypatch.chdir(tmp_path)
    async with editing(None, size=(80, 24)) as user:
        await user.until(lambda: "Make a new one" in user.screen())
        await user.click_text("All notes")
        assert "Choose a recording first" in user.screen()
        await user.press("enter")
        assert "take [live].wav" in user.screen()
        await user.press("enter")
        await user.press(*"x.mid", "enter")
        await user.until(lambda: "x.mid: no such file" in user.screen())
        await user.press("ctrl+u", *"duet.mid", "enter")
        await user.opened()
        assert len(user.state.table) == 17
        await user.command("open another")
        await user.until(lambda: "Open a project" in user.screen() and "take [live]/remix.yaml" in user.screen())
        await user.press("enter")
        await user.opened()
        assert user.editor.session.path.parent.name == "take [live]"


@in_loop
async def test_a_project_that_cannot_be_opened_ends_with_its_error(duet):
    duet.with_name("duet.wav").unlink()
    error = await RemixApp(duet).run_async(headless=True)
    assert "remix.yaml:2: recording" in str(error)


@in_loop
async def test_keys_for_a_dialog_wait_behind_a_slow_command(duet, monkeypatch):
    monkeypatch.setattr("workstation.tui.services.runner._PATIENCE_SECONDS", -1)
    async with editing(duet) as user:
        slow = asyncio.Event()
        user.editor.runner.perform(slow.wait)
        for key in [*"g0:03", "enter"]:
            user.app.post_message(Key(key, key if len(key) == 1 else None))
        await user.drain()
        slow.set()
        await user.until(lambda: user.state.playhead == 3)


@in_loop
async def test_keys_in_a_burst_go_to_the_form_until_enter_and_to_the_editor_after_it(duet):
    async with editing(duet) as user:
        await user.press("/")
        for key in [*"violin-9", "backspace", "2", "enter", "m", "up"]:
            user.app.post_message(Key(key, key if len(key) == 1 else None))
        await user.until(lambda: user.state.table.pitch[user.state.lead or 0] == 75)
        assert await user.saved() == ["{select: violin-2, mute: true, transpose: +1}"]
