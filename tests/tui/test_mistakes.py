"""Stepping through mistakes, fixing them and overruling them."""

import pytest

import workstation
from tests.tui.helpers import editing, in_loop


@pytest.fixture
def flawed(duet):
    """By its notes file, the violin played its D5 for a C5, and the cello missed a note."""
    notes = duet.with_name("notes.yaml")
    text = notes.read_text().replace("id: violin-2,", "id: violin-2, mistake: wrong, written: C5,")
    notes.write_text(text.replace("id: cello-2,", "id: cello-2, mistake: missed,"))
    return duet


@in_loop
async def test_mistakes_are_shown_stepped_through_fixed_and_overruled(flawed):
    async with editing(flawed) as user:
        assert "░" in user.screen()
        await user.press("^")
        assert "1 of 2, violin, bar 1 beat 3: D5 for C5" in user.screen()
        await user.press("$")
        assert user.state.table.pitch[user.state.lead] == 72
        assert "░" not in user.screen()
        await user.press("^")
        assert user.selected == ["cello-2"]
        assert user.state.table.silent[user.state.lead]
        await user.press("$")
        assert not user.state.table.silent[user.state.lead]
        await user.press("$", '"', "^")
        assert user.selected == ["violin-2"]
        await user.press("C")
        await user.select("violin-3")
        await user.press("t")
        await user.fill(pitch="F5", mistake="wrong")
        await user.saved()
    project = workstation.open(flawed)
    found = [(note.id, note.pitch, note.written) for note in project.notes({"mistake": True})]
    assert found == [("violin-2", 74, 72), ("violin-3", 77, 76)]
    assert "{select: violin-2, fix: true}" in flawed.read_text()


def test_check_names_each_mistake_once(flawed):
    messages = [finding.message for finding in workstation.check(flawed, audio=True)]
    assert [message.split(": ", 1)[1] for message in messages if "violin" in message] == ["violin-2: D5 for C5"]
    assert any(message.endswith("cello-2: F3 is missed") for message in messages)
