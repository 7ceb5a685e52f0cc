"""The roll's arithmetic, without a terminal."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from textual.geometry import Offset

from tests.helpers import make_project
from workstation.editing.note_table import NoteTable
from workstation.editing.session import Session
from workstation.project.changes import Target
from workstation.tui.dragging import note_at
from workstation.tui.drawing import colours
from workstation.tui.drawing.backdrop import Backdrop
from workstation.tui.drawing.view import SCALES, View
from workstation.tui.roll.painting import paint_keyboard, paint_roll
from workstation.tui.state import State

views = st.builds(
    View,
    seconds=st.just(8.0),
    start=st.floats(0, 9),
    step=st.floats(0.002, 1),
    top=st.integers(45, 90),
    scale=st.sampled_from(SCALES),
    columns=st.integers(1, 40),
    rows=st.integers(1, 12),
)


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    session = Session(make_project(tmp_path_factory.mktemp("duet")))
    session.nudge([Target("violin-5")], transpose=-7.3)
    return NoteTable(session.plan)


@settings(max_examples=60)
@given(views, st.booleans())
def test_every_view_is_painted_to_its_size(table, view, plain):
    state = State(table, view, plain)
    state.select([3, 4])
    for canvas in (paint_roll(state), paint_keyboard(state, playing=plain)):
        assert {len(canvas.cells().strip(row).text) for row in range(view.rows)} == {canvas.columns}


@settings(max_examples=40)
@given(views)
def test_the_mouse_finds_a_note_just_where_one_is_drawn(table, view):
    view.scale = min(view.scale, 2)
    state = State(table, view)
    drawn = np.isin(paint_roll(state).pixels, [*state.colour, *colours.blend(state.colour, 0, 0.25), colours.EDITED])
    found = [[note_at(state, Offset(x, y)) is not None for x in range(view.columns)] for y in range(view.rows)]
    assert (drawn[::2] | drawn[1::2]).tolist() == found


def test_an_edited_note_is_marked_and_leaves_a_trace(table):
    cells = paint_roll(State(table, View(8, start=2, step=0.1, top=79, columns=20, rows=8), playhead=9)).cells()
    assert cells.strip(0).text[5:15] == "·" * 10
    assert cells.strip(7).text[5:11] == "▋C5-30"


def test_the_arrow_keys_reach_every_note(table):
    everything = np.ones(len(table), bool)
    reached, waiting = set(), [table.first_from(0, everything)]
    while waiting:
        reached.add(row := waiting.pop())
        waiting += {
            step(row, sign) for step in (table.beside, partial(table.above, among=everything)) for sign in (-1, 1)
        } - reached
    assert len(reached) == len(table)


@pytest.mark.parametrize(("scale", "step"), [(1, 0.5), (2, 0.1), (4, 0.004)])
def test_the_backdrop_lies_at_its_time_and_pitch(scale, step):
    times, pitches = np.arange(0, 4, 0.01), np.arange(55, 65, 0.25)
    values = np.outer((times > 0.995) & (times < 1.495), pitches == 60.25).astype(np.float32)
    view = View(8, start=0.5, step=step, top=64, scale=scale, columns=300, rows=20)
    half_rows, columns = np.nonzero(Backdrop(times, pitches, values, tuning=25).levels(view))
    assert set(view.top - half_rows // scale) == {60}
    assert [view.time_at(columns.min()), view.time_at(columns.max() + 1)] == pytest.approx([1, 1.5], abs=step + 0.011)
