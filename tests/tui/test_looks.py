"""The main screens, against snapshots. After a change that is meant, run pytest with --snapshot-update."""

import numpy as np
import pytest

from tests.playback.helpers import HandCranked
from tests.tui.helpers import User
from workstation.render.pitch import SoundingPitch
from workstation.tui.app import RemixApp

EDITS = ["right", "up", "up", "right", "right", "m", "right", ".", "]", "left", "left"]
SCREENS = {
    "wide": ((130, 44), EDITS),
    "narrow": ((80, 24), [*EDITS, "tab", "left"]),
    "tools": ((80, 24), ["right", "up", "t"]),
    "help": ((80, 24), ["?"]),
    "tuning": ((130, 44), ["right", "right", "right", "up", "F", "z", "-", "-", "W", "enter", *["right"] * 6]),
    "level": ((80, 24), ["E", "w", "enter", "w", "enter", "shift+down", "w", "]", "home", "'", "'", "'", "'", "["]),
    "form": ((80, 24), ["ctrl+o", "J", "ctrl+n", "A", "enter", "ctrl+t", "right", "x", "left", "s"]),
    "correcting": ((80, 24), ["right", "up", "C", "Z", "q"]),
}


@pytest.fixture(autouse=True)
def _steady_measurements(monkeypatch):
    """Real ones would tie the pictures to the separation."""

    def centre(measures, note):
        return note.pitch + (note.pitch % 5 - 2) / 10

    def sounding_pitch(one, measures):
        times = np.linspace(one.start, one.end, 100)
        sung = centre(measures, one.note) + 0.3 * np.sin(np.linspace(0, 19, 100))
        shift = one.sound.semitones
        return SoundingPitch(times, sung + shift, sung, np.linspace(-20, -32, 100), sung.mean() + shift)

    monkeypatch.setattr("workstation.analysis.measures.Measures.centre", centre)
    monkeypatch.setattr("workstation.editing.pitches.sounding_pitch", sounding_pitch)


def user_who_presses(keys):
    async def act(pilot):
        user = User(pilot)
        await user.opened()
        for key in keys:
            await user.finish()
            await user.press(key)
        await user.finish()
        user.editor.redraw()

    return act


@pytest.mark.parametrize("name", SCREENS)
def test_screen(snap_compare, duet, name):
    size, keys = SCREENS[name]
    assert snap_compare(RemixApp(duet, opener=HandCranked), terminal_size=size, run_before=user_who_presses(keys))


def test_without_colour(snap_compare, duet, monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    assert snap_compare(RemixApp(duet, opener=HandCranked), run_before=user_who_presses(EDITS))


def test_bar_lines(snap_compare, duet):
    duet.write_text(duet.read_text().replace("score: duet.mid\n", ""))
    keys = ["F", "ctrl+l", "w", "right", "1"]
    assert snap_compare(RemixApp(duet, opener=HandCranked), run_before=user_who_presses(keys))


def test_start_screen(snap_compare, duet, monkeypatch):
    monkeypatch.chdir(duet.parent.parent)
    assert snap_compare(RemixApp(None), terminal_size=(100, 32))
