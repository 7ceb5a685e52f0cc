"""The main screens, against snapshots. After a change that is meant, run pytest with --snapshot-update."""

import pytest

from tests.playback.helpers import HandCranked
from tests.tui.helpers import User
from workstation.tui.app import RemixApp

EDITS = ["right", "up", "up", "right", "right", "m", "right", ".", "]", "left", "left"]
SCREENS = {
    "wide": ((130, 44), EDITS),
    "narrow": ((80, 24), [*EDITS, "tab", "left"]),
    "tools": ((80, 24), ["right", "up", "t"]),
    "help": ((80, 24), ["?"]),
    "correcting": ((80, 24), ["right", "up", "C", "Z", "q"]),
}


def user_who_presses(keys):
    async def act(pilot):
        user = User(pilot)
        await user.opened()
        await user.press(*keys)
        await user.finish()

    return act


@pytest.mark.parametrize("name", SCREENS)
def test_screen(snap_compare, duet, name):
    size, keys = SCREENS[name]
    assert snap_compare(RemixApp(duet, opener=HandCranked), terminal_size=size, run_before=user_who_presses(keys))


def test_without_colour(snap_compare, duet, monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    assert snap_compare(RemixApp(duet, opener=HandCranked), run_before=user_who_presses(EDITS))


def test_start_screen(snap_compare, duet, monkeypatch):
    monkeypatch.chdir(duet.parent.parent)
    assert snap_compare(RemixApp(None), terminal_size=(100, 32))
