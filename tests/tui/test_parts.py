"""Large scores on small screens."""

from itertools import combinations

import numpy as np
from rich.color import Color, ColorSystem

from tests.editing.helpers import append
from tests.tui.helpers import editing, in_loop
from workstation.tui.drawing.colours import stem_colours
from workstation.tui.roll.painting import STEM_PATTERNS


def rewrite_notes(remix, old, new):
    notes = remix.with_name("notes.yaml")
    assert old in notes.read_text()
    notes.write_text(notes.read_text().replace(old, new), encoding="utf-8")


@in_loop
async def test_a_small_screen_names_the_stems_and_a_click_shows_one_alone(duet):
    async with editing(duet, size=(80, 24)) as user:
        assert "■ violin  ■ cello" in user.screen()
        await user.click_text("cello")
        await user.press("a")
        assert {name.partition("-")[0] for name in user.selected} == {"cello"}
        assert not np.isin(user.editor.roll.paint().papers, user.state.colours["violin"]).any()
        await user.press("O", "a")
        assert len(user.selected) == len(user.state.table)


@in_loop
async def test_locked_parts_are_seen_and_not_picked(duet):
    async with editing(duet) as user:
        await user.press("right", "h", "j")
        assert user.selected == ["violin-1"]
        await user.drag(user.cell(1, 48))
        assert user.selected == [] and "only violin" in user.screen()


@in_loop
async def test_a_click_prefers_the_part_that_is_heard_and_goes_on_through_unisons(duet):
    append(duet, "  - {select: violin-5, copy: second}\n  - {select: violin-5, copy: third}\n")
    duet.write_text(duet.read_text().replace("violin: {}", "violin: {mute: true}"))
    async with editing(duet) as user:
        stems = []
        for _ in range(4):
            await user.pilot.click("Roll", user.cell(2.8, 79))
            await user.settle()
            stems.append(user.state.table.placement(user.state.lead).stem)
        assert stems == ["second", "third", "violin", "second"]


def test_twelve_parts_differ_on_any_terminal():
    twelve = stem_colours([f"part{number}" for number in range(12)], "residual").values()
    reduced = [Color.parse(f"#{colour:06x}").downgrade(ColorSystem.EIGHT_BIT).get_truecolor() for colour in twelve]
    assert min(np.abs(np.subtract(one, other)).sum() for one, other in combinations(reduced, 2)) >= 80
    assert len(set(STEM_PATTERNS)) >= 12


@in_loop
async def test_lyrics_stand_under_their_notes_and_names_follow_the_key(duet):
    rewrite_notes(duet, "{id: violin-2,", "{id: violin-2, lyric: Ky-,")
    rewrite_notes(duet, "{id: violin-5,", "{id: violin-5, lyric: さくら,")
    rewrite_notes(duet, "key: C major", "key: E major")
    async with editing(duet) as user:
        cells = user.editor.roll.paint()
        column, row = user.cell(1, 74)
        assert cells.strip(row + 1).text[column:].startswith("Ky-")
        wide = cells.strip(user.cell(2.5, 79)[1] + 1)
        assert "さくら" in wide.text.replace("\u200b", "") and sum(one.cell_length for one in wide) == wide.cell_length
        await user.select("violin-2")
        await user.press("up")
        assert "D5 → D#5" in user.screen() and "“Ky-”" in user.screen()


@in_loop
async def test_drums_have_named_lanes_under_the_other_notes(duet):
    hits = (f"  - {{id: kit-{key}, stem: kit, pitch: {key}, start: 1, end: 1.4}}\n" for key in (36, 49, 53))
    rewrite_notes(duet, "\nstems:\n", "\nstems:\n  kit: {drums: true}\n")
    rewrite_notes(duet, "\nnotes:\n", "\nnotes:\n" + "".join(hits))
    async with editing(duet, size=(80, 24)) as user:
        await user.select("kit-36")
        labels = [line[:5].strip() for line in user.screen().splitlines()]
        first = labels.index("bell")
        assert labels[first : first + 3] == ["bell", "crash", "kick"] and labels.index("C3") < first
        await user.pilot.click(offset=(user.cell(1.2, 60)[0], first + 1))
        assert user.selected == ["kit-49"]
        await user.select("bars: 1")
        await user.press("up")
        assert {target.id for target in user.state.table.plan.own} == {"violin-1", "violin-2", "violin-3", "cello-1"}
        await user.select("kit-36")
        await user.press("C", "up")
        assert user.state.table.performance.note("kit-36").pitch == 49
