"""Beats from notes, where the tempo is free, and bar lines by hand."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from workstation.analysis.bar_lines import BarLines, Tap
from workstation.analysis.bars_by_hand import read_taps, with_taps
from workstation.errors import RemixError
from workstation.music import Note
from workstation.project.notes_file import bar_lines, read_performance
from workstation.project.performance import Anchor
from workstation.render.bar_wording import grid_differences
from workstation.transcribe.rhythm.accents import Chords
from workstation.transcribe.rhythm.grid import Beats
from workstation.transcribe.rhythm.rubato import BeatEvidence

# Eight bars of 4/4 that breathe, with a pause on the last beat of the fourth.
LENGTHS = 0.65 * (1 + 0.2 * np.sin(np.arange(32) / 2.5)) * np.where(np.arange(32) == 15, 1.35, 1)
TRUE = (0.5 + np.append(0, np.cumsum(LENGTHS))).round(3)
NOTES = [
    *(Note("", "", 48 - 8 * (at % 4 == 0), time, time + 0.6) for at, time in enumerate(TRUE)),
    *(Note("", "", 72, time, time + 0.2) for time in [*TRUE + 0.02, *(TRUE[:-1] + LENGTHS / 2)[1::3]]),
]
TRUE = TRUE + 0.01
EVIDENCE = BeatEvidence(np.full((1300, 2), -2.0), Chords.of(NOTES))
METRONOME = BarLines.of(Beats.regular(np.linspace(TRUE[0], TRUE[-1], 37), (4, 4), 0).grid())
RIGHT = BarLines.of(Beats.regular(TRUE, (4, 4), 0).grid())


def lines_of(lines):
    return [beat.time for beat in lines.beats if beat.starts_bar]


def test_notes_alone_give_the_beats_of_a_free_tempo():
    assert EVIDENCE.track() == pytest.approx(TRUE, abs=0.001)


def test_late_and_uneven_taps_on_three_bars_give_every_bar():
    taps = [Tap(time + 0.07 + 0.03 * (-1) ** at, starts_bar=True) for at, time in enumerate(TRUE[:13:4])]
    lines = with_taps(METRONOME, taps, EVIDENCE).filled(EVIDENCE)
    assert [beat.time for beat in lines.beats] == pytest.approx(TRUE, abs=0.001)
    assert [(one.bar, one.beat) for one in lines.anchors()] == [(1, 1), (2, 1), (3, 1), (4, 1)]


def test_counting_in_three_changes_the_meter_and_a_pause_ends_a_run():
    taps = [Tap(time, at % 3 == 0) for at, time in enumerate(TRUE[:7])] + [Tap(TRUE[20]), Tap(TRUE[21])]
    lines = with_taps(RIGHT, taps, EVIDENCE)
    assert lines_of(lines) == pytest.approx(TRUE[::3].tolist() + lines_of(lines)[11:], abs=0.001)
    assert {bar.meter for bar in lines.grid().bars} == {(3, 4)}


def test_an_anchor_says_how_many_bars_there_are():
    assert len(lines_of(METRONOME)) == 10
    lines = BarLines.of(METRONOME.grid(), [Anchor(9, TRUE[-1])]).filled(EVIDENCE)
    assert lines_of(lines) == pytest.approx(TRUE[::4], abs=0.001)
    with pytest.raises(ValueError, match="bar 2 lies after"):
        BarLines.of(METRONOME.grid(), [Anchor(5, 6.0), Anchor(2, 12.0)]).filled(EVIDENCE)


def test_a_bar_line_is_moved_with_its_beats_and_removed_with_its_bar():
    wrong = RIGHT.moved(8, TRUE[8] + 0.9, EVIDENCE)
    assert [beat.time for beat in wrong.moved(8, TRUE[8], EVIDENCE).beats][:33] == pytest.approx(TRUE, abs=0.001)
    assert grid_differences(RIGHT.grid(), wrong.grid()) == ["bar 3: starts at 0:07.26, not 0:06.36"]
    with pytest.raises(ValueError, match="past the next line"):
        RIGHT.moved(8, TRUE[13], EVIDENCE)
    fewer = RIGHT.removed(8, EVIDENCE)
    assert lines_of(fewer) == np.delete(TRUE[::4], 2).tolist() and {bar.quarters for bar in fewer.grid().bars} == {4}
    assert grid_differences(RIGHT.grid(), fewer.grid()) == ["bar 3: its line at 0:06.36 is removed"]


def test_a_meter_holds_up_to_the_next():
    lines = RIGHT.with_meter(3, (2, 4)).with_meter(4, (4, 4))
    assert [bar.quarters for bar in lines.filled(EVIDENCE).grid().bars][:5] == [4, 4, 2, 4, 4]
    assert "bar 3: in 2/4 from here" in grid_differences(RIGHT.grid(), lines.grid())


times = st.integers(0, 600).map(lambda count: count / 100)
taps = st.builds(Tap, times, st.booleans())
changes = st.one_of(
    taps.map(lambda tap: lambda lines: lines.added(tap)),
    times.map(lambda time: lambda lines: lines.removed(lines.nearest(time), EVIDENCE)),
    times.map(lambda time: lambda lines: lines.moved(lines.nearest(time), time, EVIDENCE)),
    st.lists(taps, min_size=2, max_size=5).map(lambda run: lambda lines: with_taps(lines, sorted(run), EVIDENCE)),
    st.tuples(st.integers(0, 8), st.sampled_from([(3, 4), (6, 8), (2, 2), (1, 4)])).map(
        lambda change: lambda lines: lines.with_meter(*change)
    ),
)


@settings(max_examples=12)
@given(st.lists(changes, max_size=5))
def test_any_changes_can_be_saved_and_filling_keeps_what_was_set(steps):
    lines = METRONOME
    for step in steps:
        with suppress(ValueError):
            (changed := step(lines)).grid()
            lines = changed
    for one in (lines, lines.filled(EVIDENCE)):
        data = {"method": "nmf", "stems": {}, "bars": bar_lines(one.grid())}
        again = BarLines.of(read_performance(data, lambda *why: RemixError(str(why))).grid, one.anchors())
        assert not again.pending and again.anchors() == [pytest.approx(anchor, abs=0.002) for anchor in one.anchors()]
        assert [beat.time for beat in again.beats if beat.fixed] == pytest.approx(
            [beat.time for beat in lines.beats if beat.fixed and beat.time >= 0], abs=0.002
        )


@pytest.mark.parametrize(
    "text", ["1.5\t1\n2\t2\n", "time,beat\n1.5,1\n2.0,2\n", '1.5,"3.1"\n2,"3.2"\n', "1,5\t1,5\t1\n2\t2\t2\n"]
)
def test_taps_are_read_as_other_programs_write_them(tmp_path, text):
    (tmp_path / "taps.txt").write_text(text)
    assert [(time, beat == 1) for time, beat in read_taps(tmp_path / "taps.txt")] == [(1.5, True), (2, False)]
