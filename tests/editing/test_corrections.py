import numpy as np
import pytest

from tests.editing.helpers import append, notes, saved_edits
from tests.helpers import decibels, during, make_project
from workstation.editing import correcting
from workstation.editing.session import Session
from workstation.errors import RemixError
from workstation.music import PitchCurve


def note(session, name):
    return session.plan.remix.performance.note(name)


def changed_lines(session):
    path = session.path.with_name("notes.yaml")
    before = path.read_text().splitlines()
    session.save()
    after = path.read_text().splitlines()
    assert Session(session.path).plan.remix.performance.notes == session.plan.remix.performance.notes
    return [line for line in before if line not in after], [line.strip() for line in after if line not in before]


def test_repitching_changes_one_line_of_the_notes_and_nothing_of_the_remix(session):
    remix = session.path.read_bytes()
    correcting.change_notes(session, ["violin-2"], semitones=1, end=-0.1)
    gone, [new] = changed_lines(session)
    assert len(gone) == 1
    assert "pitch: Eb5, start: 1, end: 1.4" in new
    assert session.path.read_bytes() == remix


def test_a_deleted_note_goes_to_the_residual_and_comes_back_when_added(session):
    def in_residual():
        return decibels(during(session.audio("residual"), 2.6, 3.4), during(session.audio(), 2.6, 3.4))

    correcting.delete_notes(session, ["violin-5"])
    assert in_residual() > -10
    assert correcting.add_note(session, stem="Violin", pitch=79, start=2.5, end=3.5) == "violin-new1"
    assert in_residual() < -15
    assert changed_lines(session)[1] == ["- {id: violin-new1, stem: violin, pitch: G5, start: 2.5, end: 3.5}"]


def test_deleting_a_note_takes_it_out_of_the_edits(duet):
    append(duet, "  - {select: violin-2, gain: -1}\n  - {select: 'violin-1, violin-2', mute: true, enabled: false}\n")
    session = Session(duet)
    correcting.delete_notes(session, ["violin-2"])
    assert saved_edits(session) == ["{select: violin-1, mute: true, enabled: false}"]


def test_split_and_merge(session):
    second = correcting.split_note(session, "violin-5", 3.0)
    assert [(one.start, one.end) for one in (note(session, "violin-5"), note(session, second))] == [(2.5, 3), (3, 3.5)]
    assert correcting.merge_notes(session, [second, "violin-5"]) == "violin-5"
    assert note(session, "violin-5").end == 3.5
    assert second not in session.plan.remix.performance.index


def test_reassigning_keeps_the_id_and_may_make_a_stem(session):
    session.nudge(notes("violin-2"), gain=-3)
    correcting.set_notes(session, ["violin-2"], stem="Flute")
    assert "flute" in session.stems
    assert "flute: {}" in changed_lines(session)[1]
    assert [(one.note.id, one.stem) for one in session.plan.edited] == [("violin-2", "flute")]


@pytest.mark.parametrize(
    ("correct", "why"),
    [
        (lambda s: correcting.split_note(s, "violin-5", 1.0), "not inside"),
        (lambda s: correcting.merge_notes(s, ["violin-1", "cello-1"]), "one stem"),
        (lambda s: correcting.change_notes(s, ["violin-1"], end=-0.5), "20 ms"),
        (lambda s: correcting.change_notes(s, ["violin-1"], start=-1, end=-1), "before the recording"),
        (lambda s: correcting.set_notes(s, ["violin-1"], stem="../x"), "cannot name a stem"),
        (lambda s: correcting.add_note(s, stem="residual", pitch=60, start=1, end=2), "is kept"),
        (lambda s: correcting.set_method(s, "magic"), "no method"),
    ],
)
def test_an_impossible_correction_changes_nothing(session, correct, why):
    with pytest.raises(RemixError, match=why):
        correct(session)
    assert not session.dirty
    assert session.undo() is None


def test_a_correction_refits_only_its_own_block(tmp_path):
    session = Session(make_project(tmp_path, repeats=6))
    correcting.change_notes(session, ["violin-2"], semitones=1)
    analysis = session.mixer().analysis
    assert (len(analysis.spans), analysis.unfitted()) == (3, [0])


def test_anchors_are_set_replaced_and_removed(session):
    correcting.set_anchor(session, 3, 4.1)
    correcting.set_anchor(session, 2, 2.0, beat=3)
    correcting.set_anchor(session, 3, 4.05)
    assert changed_lines(session)[1][-2:] == ["- {bar: 2, beat: 3, time: 2}", "- {bar: 3, time: 4.05}"]
    correcting.set_anchor(session, 2, None, beat=3)
    assert [anchor.bar for anchor in session.plan.remix.performance.anchors] == [3]


def test_a_drawn_curve_replaces_the_notes_under_it_and_is_saved(session):
    times = np.arange(0.75, 1.75, 0.01)
    [added] = correcting.set_curve(session, "violin", PitchCurve(times, np.full(len(times), 69.0)))
    assert (note(session, added).pitch, note(session, "violin-1").end) == (69, 0.75)
    assert (added, note(session, "violin-3").start) == ("violin-2", pytest.approx(1.75, abs=0.011))
    session.save()
    curve = Session(session.path).plan.remix.tracks["violin"].curve
    assert curve.between(0.8, 1.7).pitches == pytest.approx(69, abs=0.01)
    assert curve.between(2.6, 3.4).pitches == pytest.approx(79, abs=0.3), "the rest of the stem keeps its pitch"


def test_tracing_finds_the_line_inside_the_box(session):
    curve = correcting.trace(session.workspace, session.plan, start=2.6, end=3.4, low=76, high=82)
    assert np.nanmedian(curve.pitches) == pytest.approx(79, abs=0.2)
