import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.editing.helpers import append, notes, saved_edits
from tests.helpers import during, make_project, pitch_of
from workstation.editing import correcting
from workstation.editing.session import Session
from workstation.errors import RemixError
from workstation.project.changes import Target
from workstation.units import Duration


def test_ten_nudges_are_one_line_and_a_note_put_back_leaves_none(session):
    before = session.path.read_bytes()
    for _ in range(10):
        session.nudge(notes("violin-2"), transpose=0.1, move=0.01)
    assert saved_edits(session) == ["{select: violin-2, transpose: +1, move: +100ms}"]
    for _ in range(10):
        session.nudge(notes("violin-2"), transpose=-0.1, move=-0.01)
    session.save()
    assert session.path.read_bytes() == before


def test_undo_after_a_save_gives_the_first_bytes_back(session):
    before = session.path.read_bytes()
    session.nudge(notes("violin-2"), transpose=1)
    session.set_fader("cello", gain=-3)
    session.set_mix(tempo="90%")
    session.save()
    while session.undo():
        session.save()
    assert session.path.read_bytes() == before


def test_beats_stay_beats(session):
    for _ in range(3):
        session.nudge(notes("violin-2"), move=Duration(beats=1 / 3))
    session.nudge(notes("violin-2"), move=-0.01)
    assert saved_edits(session) == ["{select: violin-2, move: +1 beat -10ms}"]
    assert session.plan.placement(Target("violin-2")).start == pytest.approx(1.49, abs=1e-3)


@pytest.mark.parametrize(
    ("select", "written"),
    [("all", "all"), ("stem: cello", "{stem: cello}"), ("bars: 2-3", "{bars: 2-3}"), ("pitch: G", "{pitch: G}")],
)
def test_a_group_gets_the_selector_that_a_person_would_write(session, select, written):
    targets = session.matching(select)
    session.nudge(targets, gain=-1)
    session.nudge(targets, gain=-2)
    assert saved_edits(session) == [f"{{select: {written}, gain: -3}}"]


def test_many_scattered_notes_share_a_line(tmp_path):
    session = Session(make_project(tmp_path, repeats=2))
    session.nudge(session.matching("all")[::2], transpose=1)
    assert len(saved_edits(session)) == 1
    assert len(session.plan.edited) == 17


def test_reset_takes_a_note_out_of_a_shared_line_and_keeps_its_comment(duet):
    append(duet, "  - {select: {stem: cello}, transpose: +1}  # brighter\n")
    session = Session(duet)
    session.reset(notes("cello-2"))
    assert saved_edits(session) == ["{select: {stem: cello, except: cello-2}, transpose: +1}  # brighter"]


def test_assign_overrules_every_line_and_spares_other_keys(duet):
    append(duet, "  - {select: [violin-1, violin-2], gain: -3, transpose: +1}\n  - {select: violin-2, gain: -1}\n")
    session = Session(duet)
    session.assign(notes("violin-2"), gain="+2")
    first, second = map(session.plan.placement, notes("violin-1", "violin-2"))
    assert (first.gain, first.pitch, second.gain, second.pitch) == (-3, 73, 2, 75)


def test_assign_keeps_what_qualifies_the_key(session):
    session.assign(notes("violin-2"), steps=1, scale="D major", quantize="1/8", strength="50%")
    session.assign(notes("violin-2"), steps=2, quantize="1/4")
    assert saved_edits(session) == ["{select: violin-2, steps: +2, scale: D major, quantize: 1/4, strength: 50%}"]
    session.assign(notes("violin-2"), steps=None, quantize=None)
    assert saved_edits(session) == []


@pytest.mark.parametrize(
    ("values", "why"),
    [
        ({"scale": "E minor"}, "changes nothing"),
        ({"strength": "50%"}, "needs 'quantize'"),
        ({"gain": 99}, "Allowed"),
        ({"mosaic": "bees.wav"}, "no such file"),
    ],
)
def test_a_refused_change_says_why_and_changes_nothing(session, values, why):
    with pytest.raises(RemixError, match=why):
        session.assign(notes("violin-2"), **values)
    assert not session.dirty
    assert session.undo() is None


def test_a_paste_sounds_as_the_note_did_and_is_edited_apart_from_it(session):
    session.nudge(notes("violin-5"), transpose=2)
    copies = session.paste([session.plan.placement(Target("violin-5"))], stem="echo", move=Duration(beats=2))
    session.reset(notes("violin-5"))
    copies = session.nudge(session.targets_of(0), transpose=1)
    assert saved_edits(session) == ["{select: violin-5, copy: echo, transpose: +3, follow: false, move: +2 beats}"]
    assert pitch_of(during(session.audio("echo"), 3.6, 4.4)) == pytest.approx(82, abs=0.05)
    session.set_stem("echo", gain=-3)
    assert session.reset(copies) == []
    assert "echo" not in session.stems
    assert np.array_equal(session.audio(), session.mixer().original(0, session.mixer().samples))


def test_one_copy_of_several_gets_its_own_line(session):
    copies = session.add_line(select=["violin-1", "violin-2"], copy="harmony", steps=2)
    [moved] = session.nudge(copies[1:], gain=-6)
    assert [session.plan.placement(one).gain for one in (copies[0], moved)] == [0, -6]
    assert session.plan.placement(moved).pitch == 77


def test_a_line_can_be_switched_off_and_on_and_removed(session):
    session.nudge(notes("cello-1"), transpose=1)
    session.update_line(0, enabled=False)
    assert not session.plan.edited
    session.update_line(0, enabled=True)
    assert saved_edits(session) == ["{select: cello-1, transpose: +1}"]
    session.remove_line(0)
    assert saved_edits(session) == []


def test_suggestions_are_five_shifts_led_by_the_key_and_the_chord(session):
    found = session.suggestions(Target("violin-2"))  # a D over the cello's C
    assert len({one.semitones for one in found}) == 5
    assert all(one.pitch == 74 + one.semitones and one.pitch in session.plan.remix.performance.key for one in found)
    assert found[0].pitch % 12 in (0, 4, 7)


def test_suggestions_follow_a_change_of_scale(session):
    session.edit("all", scale="C major to C minor")
    assert 76 not in [one.pitch for one in session.suggestions(Target("violin-2"))]


def _everything(session):
    return [one.target for one in session.plan.everything()]


def _ids(targets):
    return sorted({target.id for target in targets})


GESTURES = {
    "transpose": lambda session, targets, size: session.nudge(targets, transpose=size),
    "move": lambda session, targets, size: session.nudge(targets, move=Duration(beats=size / 4)),
    "stretch": lambda session, targets, size: session.nudge(targets, stretch=1 + size / 10),
    "gain": lambda session, targets, size: session.assign(targets, gain=size),
    "mute": lambda session, targets, size: session.assign(targets, mute=size > 0),
    "reset": lambda session, targets, size: session.reset(targets),
    "paste": lambda session, targets, size: session.paste([*map(session.plan.placement, targets)], move=abs(size)),
    "fader": lambda session, targets, size: session.set_stem("cello", gain=size),
    "repitch": lambda session, targets, size: correcting.change_notes(session, _ids(targets), semitones=size),
    "delete": lambda session, targets, size: correcting.delete_notes(session, _ids(targets)[:2]),
    "merge": lambda session, targets, size: correcting.merge_notes(session, _ids(targets)[:2]),
    "add": lambda session, targets, size: correcting.add_note(session, stem="cello", pitch=60 + size, start=1, end=2),
}
gestures = st.lists(
    st.tuples(st.sampled_from(sorted(GESTURES)), st.sets(st.integers(0, 30), min_size=1), st.integers(-3, 3)),
    max_size=7,
)
BY_HAND = "  - {select: {pitch: G}, transpose: +1}  # by hand\n  - select: violin-1, cello-1\n    gain: -2 dB\n"


def _sound(session):
    placed = session.plan.everything()
    return sorted((one.note.id, one.stem, one.start, one.end, one.pitch, one.gain, one.mute) for one in placed)


def _perform(session, steps):
    """Yields each gesture that was accepted, with its targets."""
    for name, picks, size in steps:
        known = _everything(session)
        targets = list(dict.fromkeys(known[pick % len(known)] for pick in sorted(picks)))
        before = session.plan
        try:
            after = GESTURES[name](session, targets, size)
        except RemixError:
            assert session.plan is before
        else:
            yield name, size, before, targets, after


@settings(max_examples=60)
@given(gestures)
def test_any_gestures_are_saved_as_they_sound_and_undo_to_the_same_bytes(tmp_path_factory, steps):
    path = make_project(tmp_path_factory.mktemp("duet"))
    append(path, BY_HAND)
    session = Session(path)
    files = {file: file.read_bytes() for file in session.files()}
    list(_perform(session, steps))
    sound = _sound(session)
    while session.undo():
        pass
    session.save()
    assert {file: file.read_bytes() for file in files} == files
    while session.redo():
        pass
    session.save()
    assert _sound(Session(path)) == _sound(session) == sound
    assert "# by hand" in path.read_text()


@settings(max_examples=60)
@given(gestures)
def test_a_gesture_changes_its_notes_and_no_others(tmp_path_factory, steps):
    path = make_project(tmp_path_factory.mktemp("duet"))
    append(path, BY_HAND)
    session = Session(path)
    for name, size, before, targets, after in _perform(session, steps):
        if name not in ("transpose", "gain", "mute", "reset"):
            continue
        was, now = [*map(before.placement, targets)], [*map(session.plan.placement, after)]
        assert {
            "transpose": [one.pitch for one in now] == [one.pitch + size for one in was],
            "gain": {one.gain for one in now} == {size},
            "mute": {one.mute for one in now} == {size > 0},
            "reset": not any(one.lines and one.edited for one in now),  # it may still follow a neighbour
        }[name]
        others = [
            sorted((one.note.id, one.pitch, one.gain, one.mute) for one in plan.everything() if one.target not in own)
            for plan, own in ((before, targets), (session.plan, after))
        ]
        assert others[0] == others[1]
