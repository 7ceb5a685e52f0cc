"""The table of commands, the user's own keys, and the page that lists them."""

from collections import Counter

import pytest

from tests.tui.helpers import editing, in_loop
from workstation.errors import RemixError
from workstation.tui.keymap import COMMANDS, TOPICS, Keymap, read_keymap
from workstation.tui.services.runner import needs


def key_tables():
    keymap, lines = Keymap(), []
    for topic in TOPICS:
        lines += [f"### {topic}", "", "| keys | does | name |", "|---|---|---|"]
        for commands, title in keymap.table(topic):
            keys = " / ".join(" ".join(f"`{key}`" for key in keymap.keys[one.name]) for one in commands)
            cells = (keys or "palette", title, " / ".join(one.name for one in commands))
            lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
        lines.append("")
    return "\n".join(lines)


def test_the_manual_lists_every_key(request):
    page, tables = request.config.rootpath / "docs" / "editor.md", key_tables()
    if request.config.getoption("--snapshot-update"):
        prose = page.read_text(encoding="utf-8").partition(tables.partition("\n")[0] + "\n")[0]
        page.write_text(prose + tables, encoding="utf-8")
    assert page.read_text(encoding="utf-8").endswith(tables), "run this test with --snapshot-update"


@pytest.mark.parametrize("mode", ["edit", "correct"])
@pytest.mark.parametrize("place", ["roll", "mixer", "edits"])
def test_no_key_has_two_meanings(place, mode):
    usable = [one for one in COMMANDS.values() if one.place in (place, "anywhere") and one.mode in (mode, "both")]
    counts = Counter(key for one in usable for key in one.keys.split())
    assert {key for key, count in counts.items() if count > 1} <= {"escape"}
    assert len(COMMANDS) == sum(map(len, TOPICS.values()))


def own_keys(folder, monkeypatch, text):
    (folder / "remix").mkdir()
    (folder / "remix" / "keys.yaml").write_text(text)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(folder))
    return read_keymap()


@in_loop
async def test_keys_can_be_remapped(duet, tmp_path, monkeypatch):
    async with editing(duet, keymap=own_keys(tmp_path, monkeypatch, "semitone_up: m f2\nsave: w\n")) as user:
        await user.press("right", "m", "f2", "up")
        assert "w save" in user.screen()
        await user.press("w")
    assert "{select: violin-1, transpose: +2}" in duet.read_text()


def test_a_misspelt_command_is_named_with_its_line(tmp_path, monkeypatch):
    with pytest.raises(RemixError, match=r"keys\.yaml:2: sve: no such command\. Did you mean 'save'"):
        own_keys(tmp_path, monkeypatch, "play: p\nsve: w\n")


@in_loop
async def test_every_command_asks_only_for_services_that_exist(duet):
    async with editing(duet) as user:
        services = user.editor.runner.services
        assert {name for command in COMMANDS.values() for name in needs(command.action)} <= services.keys()
