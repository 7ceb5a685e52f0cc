"""Edits follow the sound through corrections, or the user is told."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import workstation
from tests.editing.helpers import append, edit_lines, notes, saved_edits
from tests.helpers import PARTS, during, make_project, pitch_of, write_score, write_variant
from workstation.editing import correcting
from workstation.editing.session import Session
from workstation.errors import RemixError
from workstation.music import PitchCurve


def edited(path, *lines):
    append(path, "".join(f"  - {line}\n" for line in lines))
    return Session(path, jobs=1)


def redraw(session, start, end, pitch):
    times = np.arange(start, end + 0.005, 0.01)
    return correcting.set_curve(session, "violin", PitchCurve(times, np.full(len(times), float(pitch))))


def test_both_halves_of_a_split_note_stay_transposed(duet):
    session = edited(duet, "{select: violin-5, transpose: +2}")
    correcting.split_note(session, "violin-5", 3.0)
    assert saved_edits(session) == ["{select: [violin-5, violin-new1], transpose: +2}"]
    assert pitch_of(during(session.audio("violin"), 3.1, 3.4)) == pytest.approx(81, abs=0.1)
    assert session.take_notices() == []


@pytest.mark.parametrize(("start", "end"), [(2.5, 3.5), (2.7, 3.2), (2.48, 3.0)])
def test_a_note_that_is_traced_again_keeps_its_name_and_its_edit(duet, start, end):
    session = edited(duet, "{select: violin-5, tune: 100%}")
    assert redraw(session, start, end, 79) == ["violin-5"]
    assert saved_edits(session) == ["{select: violin-5, tune: 100%}"]
    note = session.plan.remix.performance.note("violin-5")
    assert (note.start, note.end) == pytest.approx((2.5, 3.5), abs=0.03)


def test_a_split_cuts_what_is_drawn_and_leaves_the_fades_at_the_outer_edges(duet):
    session = edited(duet, "{select: violin-5, curve: [0, 1], bend: [0, -2], fade_in: 0.1, fade_out: 0.2}")
    second = correcting.split_note(session, "violin-5", 3.0)
    first, last = (session.plan.placement(target).sound for target in notes("violin-5", second))
    assert (first.curve, first.bend, first.fade_in, first.fade_out) == (
        (((0, 0), (1, 0.5)),),
        ((0, 0), (1, -1)),
        0.1,
        0,
    )
    assert (last.curve, last.bend, last.fade_in, last.fade_out) == ((((0, 0.5), (1, 1)),), ((0, -1), (1, -2)), 0, 0.2)


def test_the_halves_of_a_stretched_note_end_where_it_did(duet):
    session = edited(duet, "{select: violin-5, stretch: 1.4, fade_out: 0.2}")
    second = correcting.split_note(session, "violin-5", 3.0)
    first, last = map(session.plan.placement, notes("violin-5", second))
    assert (first.end, last.start, last.end) == pytest.approx((3.2, 3.2, 3.9))
    assert (first.sound.fade_out, last.sound.fade_out) == (0, 0.2)


def test_a_merge_keeps_both_curves_at_their_pitch_and_names_the_value_that_it_drops(duet):
    session = edited(
        duet, "{select: violin-4, curve: [0, 0], gain: -3, pan: 0.5}", "{select: violin-5, curve: [0, 0], gain: +2}"
    )
    correcting.merge_notes(session, ["violin-4", "violin-5"])
    [one] = session.plan.edited
    points = [point for stroke in one.sound.curve for point in stroke]
    assert np.interp([0.1, 0.3, 0.4, 0.9], *np.transpose(points)) + one.pitch == pytest.approx([77, 77, 79, 79])
    assert (one.gain, one.pan) == (2, 0.5)
    [notice] = session.take_notices()
    assert notice.startswith("violin-4: ") and "{gain: -3}" in notice


def test_a_merge_names_a_total_that_it_changes(duet):
    session = edited(duet, "{select: {stem: violin}, transpose: +2}", "{select: violin-4, transpose: +2}")
    correcting.merge_notes(session, ["violin-4", "violin-5"])
    assert session.plan.placement(*notes("violin-4")).sound.semitones == 2
    assert "{transpose: +2}" in session.take_notices()[0]


def test_another_remix_is_told_of_a_half_that_was_split_off_and_deleted(duet):
    write_variant(duet, "edits:\n  - {select: violin-5, gain: -6}\n")
    session = Session(duet)
    correcting.delete_notes(session, [correcting.split_note(session, "violin-5", 3.0)])
    session.save()
    assert session.take_notices()[0].startswith("variant.yaml: violin-5: much shorter")


def test_a_rule_keeps_its_notes_while_one_is_repitched_and_is_itself_again_afterwards(duet):
    session = edited(duet, "{select: {pitch: G5}, transpose: +1}")
    correcting.change_notes(session, ["violin-5"], semitones=1)
    correcting.change_notes(session, ["violin-4"], semitones=2)
    assert [one.note.id for one in session.plan.edited] == ["violin-5", "violin-7"]
    assert len(session.take_notices()) == 2
    correcting.change_notes(session, ["violin-5"], semitones=-1)
    correcting.change_notes(session, ["violin-4"], semitones=-2)
    assert saved_edits(session) == ["{select: {pitch: G5}, transpose: +1}"]


def test_the_other_remixes_follow_when_the_notes_are_saved(duet):
    lines = "edits:\n  - {select: violin-5, gain: -6}  # soft\n  - {select: cello-1, pan: 1}\n"
    other, broken = write_variant(duet, lines), write_variant(duet, "edits:\n  - {select: all, gian: 1}\n", "bad.yaml")
    session, faulty = Session(duet), broken.read_bytes()
    correcting.split_note(session, "violin-5", 3.0)
    correcting.delete_notes(session, ["cello-1"])
    assert "new1" not in other.read_text()
    session.save()
    assert edit_lines(other) == [
        "{select: [violin-5, violin-new1], gain: -6}  # soft",
        "{select: cello-1, pan: 1, enabled: false}",
    ]
    assert workstation.check(other) == [] and broken.read_bytes() == faulty
    told = "\n".join(session.take_notices())
    assert "variant.yaml: cello-1: no longer there" in told and "bad.yaml: has a fault" in told


def test_realigning_switches_off_and_names_the_edits_of_a_dropped_note(duet):
    append(duet, "  - {select: cello-6, gain: -6}\n")
    other = write_variant(duet, "edits:\n  - {select: [cello-5, cello-6], mute: true}\n")
    write_score(duet.with_name("duet.mid"), {**PARTS, "cello": PARTS["cello"][:-1]})
    told = "\n".join(workstation.realign(duet))
    assert "cello-6: no longer there, so the edit {gain: -6}" in told and "variant.yaml: cello-6" in told
    assert edit_lines(duet) + edit_lines(other) == [
        "{select: cello-6, gain: -6, enabled: false}",
        "{select: cello-5, mute: true}",
    ]


def test_realigning_leaves_a_faulty_line_as_it_is(duet):
    append(duet, "  - {select: violin-2, gian: -6}\n")
    before = duet.read_bytes()
    assert "has a fault" in "\n".join(workstation.realign(duet))
    assert duet.read_bytes() == before


def _split(session, note, size):
    correcting.split_note(session, note.id, note.start + (0.5 + size / 10) * (note.end - note.start))


def _merge(session, note, size):
    later = [one.id for one in session.plan.remix.performance.notes if one.stem == note.stem and one.start > note.start]
    correcting.merge_notes(session, [note.id, *later[:1]])


CORRECTIONS = [
    _split,
    _merge,
    lambda session, note, size: correcting.change_notes(session, [note.id], semitones=size),
    lambda session, note, size: correcting.change_notes(session, [note.id], start=size / 100),
    lambda session, note, size: correcting.set_notes(session, [note.id], stem="cello" if size < 0 else "flute"),
    lambda session, note, size: correcting.delete_notes(session, [note.id]),
    lambda session, note, size: redraw(session, note.start + size / 20, note.start + 0.6, 76 + size),
]
SELECTORS = ["violin-2", "violin-5", "[violin-4, cello-2]", "{pitch: G}", "{stem: cello}", "{bars: 2}", "{time: 2-3}",
             "{length: over 0.8}", "{stem: violin, except: violin-5}", "all"]  # fmt: skip
CHANGES = {"transpose": "+2", "gain": "-3", "pan": "+0.25", "formant": "+1"}
lines = st.lists(st.tuples(st.sampled_from(SELECTORS), st.sampled_from(sorted(CHANGES))), min_size=1, max_size=3)
steps = st.lists(
    st.tuples(st.sampled_from(CORRECTIONS), st.integers(0, 30), st.integers(-3, 3)), min_size=1, max_size=4
)


def _keys(one):
    values = {"transpose": one.sound.semitones, "gain": one.gain, "pan": one.pan, "formant": one.sound.formant}
    return {key: value for key, value in values.items() if value}


def _check(before, after, told):
    """Whatever edit acted in the middle of a note still does there, or a message names the note and the key."""
    for old in before.edited:
        for share in (0.3, 0.7):
            time, name = old.note.start + share * (old.note.end - old.note.start), old.note.id
            there = [one for one in after.everything() if one.note.start <= time < one.note.end]
            same = [one for one in there if one.note.id == name]
            for key, value in _keys(old).items():
                kept = any(_keys(one).get(key) == value for one in same or there)
                assert kept or any(key in text and (name in text or "more" in text) for text in told), (name, key, time)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(lines, steps)
def test_no_correction_drops_an_edit_silently(tmp_path_factory, lines, steps):
    path = make_project(tmp_path_factory.mktemp("duet"))
    text = [f"{{select: {selector}, {key}: {CHANGES[key]}}}" for selector, key in lines]
    other = write_variant(path, "edits:\n" + "".join(f"  - {line}\n" for line in text))
    session = edited(path, *text)
    opening = session.plan
    for correct, pick, size in steps:
        before, known = session.plan, session.plan.remix.performance.notes
        try:
            correct(session, known[pick % len(known)], size)
        except RemixError:
            assert session.plan is before
        _check(before, session.plan, session.take_notices())
        untouched = set(known) & set(session.plan.remix.performance.notes)
        for target in notes(*(note.id for note in untouched)):
            assert _keys(session.plan.placement(target)) == _keys(before.placement(target))
    session.save()
    _check(opening, Session(other).plan, session.take_notices())
