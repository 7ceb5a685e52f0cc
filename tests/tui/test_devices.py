"""What the editor makes of the keyboard, the sound device and a folder of tracks."""

import soundfile
from textual.events import Key

from tests.helpers import RATE, play, write_score
from tests.playback.helpers import HandCranked
from tests.tui.helpers import editing, in_loop
from workstation.errors import RemixError
from workstation.tui.keymap import Keymap
from workstation.tui.services import transport


@in_loop
async def test_alt_with_a_letter_is_a_key_of_its_own(duet):
    async with editing(duet, keymap=Keymap({"save": ["alt+s"]})) as user:
        await user.press("right", "up")
        for letter in "ms":  # as a terminal's escape sequence arrives
            user.app.post_message(Key(f"alt+{letter}", letter))
        await user.until(lambda: "transpose: +1" in duet.read_text())
        assert "violin-1, transpose: +1}" in duet.read_text()


@in_loop
async def test_a_lost_device_is_reported_and_the_next_one_is_taken(duet, monkeypatch):
    monkeypatch.setattr(transport, "_RETRY_SECONDS", 0.05)
    plugged_in = True

    class Headphones(HandCranked):
        def __init__(self, *_):
            if not plugged_in:
                raise RemixError("No sound device was found.")

        def is_lost(self):
            return not plugged_in

    async with editing(duet, opener=Headphones) as user:
        await user.press("space")
        plugged_in = False
        await user.until(lambda: "The sound device went away" in user.screen() and user.state.playhead > 0.2)
        plugged_in = True
        await user.until(lambda: "Found a sound device" in user.screen())
        assert not user.editor.transport.silent


@in_loop
async def test_the_start_screen_takes_a_folder_of_tracks(tmp_path, monkeypatch):
    (tmp_path / "band").mkdir()
    for name, audio in play().items():
        soundfile.write(tmp_path / "band" / f"{name}.wav", audio, RATE)
    write_score(tmp_path / "s.mid")
    monkeypatch.chdir(tmp_path)
    async with editing(None) as user:
        await user.until(lambda: "Make a new one" in user.screen())
        await user.press("enter", "enter")
        assert "All 2 files here" in user.screen()
        await user.press("end", "enter", *"s.mid", "enter")
        await user.opened()
        assert (user.editor.session.path.parent.name, len(user.state.table)) == ("band-remix", 17)
