import pytest

from tests.align.helpers import assert_placed, assert_well_formed, compose, perform, record, rubato
from workstation.align.performance import BarAnchor, align
from workstation.errors import RemixError

SCORE = compose(6)
TRUTH = perform(SCORE)
MONO = record(TRUTH)


def test_a_right_anchor_disturbs_nothing():
    found = align(
        MONO, SCORE, anchors=[BarAnchor(3, rubato(4)), BarAnchor(3, rubato(4)), BarAnchor(5, rubato(8.25), beat=1.5)]
    )
    assert_placed(found, TRUTH)
    assert found.grid.time_at(16.5) == pytest.approx(rubato(8.25))


@pytest.mark.parametrize(
    "anchors",
    [
        [BarAnchor(3, 5.9)],
        [BarAnchor(1, 0.0), BarAnchor(6, 14.0, beat=4)],
        [BarAnchor(2, 11.0)],
        [BarAnchor(5, 1.0)],
        [BarAnchor(2, 5.0), BarAnchor(5, 5.01)],
    ],
)
def test_anchors_hold_against_the_recording(anchors):
    found = align(MONO, SCORE, anchors=anchors)
    assert_well_formed(found, MONO)
    for anchor in anchors:
        bar = next(bar for bar in found.grid.bars if bar.number == anchor.bar)
        quarter = bar.quarter + anchor.beat - 1
        assert found.grid.time_at(quarter) == pytest.approx(anchor.time)
        assert [note.start for note in found.notes if note.quarter == quarter] == pytest.approx([anchor.time] * 3)


def test_an_anchor_chooses_between_passages_that_sound_alike():
    score = compose([1, 2, 3, 4, 5, 6, 7, 1, 2, 3, 4, 8])
    mono = record(perform(compose(4)))
    assert align(mono, score).notes[0].quarter == 0
    found = align(mono, score, anchors=[BarAnchor(2, rubato(2), take=2)])
    assert (found.notes[0].quarter, found.notes[0].id[-2:]) == (28, ".2")


def test_an_anchor_may_name_a_take_that_only_the_recording_has():
    truth = perform(compose([1, 2, 3, 4, 1, 2, 3, 4, 5, 6]))
    assert_placed(align(record(truth), SCORE, anchors=[BarAnchor(2, rubato(10), take=2)]), truth)


@pytest.mark.parametrize(
    ("anchors", "words"),
    [
        ([BarAnchor(7, 1.0)], "bars 1 to 6"),
        ([BarAnchor(1, 99.0)], "the recording lasts"),
        ([BarAnchor(1, -0.1)], "the recording lasts"),
        ([BarAnchor(1, float("nan"))], "the recording lasts"),
        ([BarAnchor(1, 1.0, beat=5)], "the bar has 4"),
        ([BarAnchor(1, 1.0, beat=0)], "beats count from 1"),
        ([BarAnchor(1, 1.0, take=0)], "takes count from 1"),
        ([BarAnchor(2, rubato(2), take=3)], "that take"),
        ([BarAnchor(4, 3.0), BarAnchor(2, 8.0)], "contradict"),
        ([BarAnchor(2, 3.0), BarAnchor(2, 4.0)], "contradict"),
        ([BarAnchor(2, 3.0), BarAnchor(3, 3.0)], "contradict"),
    ],
)
def test_bad_anchors_are_refused(anchors, words):
    with pytest.raises(RemixError, match=words):
        align(MONO, SCORE, anchors=anchors)
