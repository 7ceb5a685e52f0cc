"""Copies follow their lead, and a change of key leaves drums alone."""

import re

import numpy as np
import pytest
import soundfile

import workstation
from tests.helpers import RATE, decibels, during, pitch_of, tone, write_variant
from workstation.editing.note_table import recorded
from workstation.editing.session import Session
from workstation.project.changes import Target

HARMONY = {"select": {"stem": "violin"}, "copy": "harmony", "steps": 2}


def pairs(session):
    """Each copy with its lead, in order."""
    plan = session.plan
    return [(one, plan.placement(Target(one.note.id))) for one in plan.edited if one.copy]


@pytest.mark.parametrize("harmony_first", [False, True])
@pytest.mark.parametrize(
    ("lead", "pitches"),
    [
        ({"select": "violin-3", "transpose": 1}, [76, 77, 81, 81]),
        ({"select": "violin-2", "steps": -2}, [76, 74, 79, 81]),
        ({"select": "all", "transpose": 2}, [78, 79, 81, 83]),
        ({"select": "all", "scale": "C major to C minor"}, [75, 77, 79, 80]),
        ({"select": "violin-2", "move": "127ms"}, [76, 77, 79, 81]),
        ({"select": ["violin-2", "violin-3"], "stretch": 0.8, "mute": True, "gain": -6}, [76, 77, 79, 81]),
        ({"select": "all", "swing": "67%", "quantize": "1/4"}, [76, 77, 79, 81]),
    ],
)
def test_a_harmony_has_its_leads_key_and_time(session, lead, pitches, harmony_first):
    for line in [lead, HARMONY][:: -1 if harmony_first else 1]:
        session.edit(**line)
    assert [copy.pitch for copy, _ in pairs(session)][:4] == pitches
    for copy, one in pairs(session):
        assert (copy.start, copy.end, copy.mute, copy.gain) == pytest.approx((one.start, one.end, False, 0))


def test_it_sounds_so_and_its_own_changes_come_on_top(session):
    session.edit("violin-5", transpose=2, move=0.2)
    session.edit("violin-5", copy="harmony", steps=2, move=0.1, stretch=0.5)
    ((copy, _),) = pairs(session)
    assert (copy.start, copy.end) == pytest.approx((2.8, 3.3))
    assert pitch_of(during(session.audio("harmony"), 2.9, 3.2)) == pytest.approx(84, abs=0.03)


def test_a_pasted_note_stays_as_it_was_copied(session):
    (target,) = session.nudge(recorded("violin-5"), transpose=2)
    (pasted,) = session.paste([session.plan.placement(target)], move=1)
    session.nudge([target], transpose=1, move=0.1)
    assert (session.plan.placement(pasted).pitch, session.plan.placement(pasted).start) == (81, 3.5)


def as_version_1(remix):
    remix.write_text(re.sub("version: .*", "version: 1", remix.read_text()))
    return remix


def test_a_copy_of_version_1_stays_as_recorded(duet):
    lines = "edits:\n- {select: all, transpose: +2, move: 0.1}\n- {select: violin-5, copy: harmony, steps: +2}\n"
    session = Session(old := as_version_1(write_variant(duet, lines)))
    assert [(copy.pitch, copy.start) for copy, _ in pairs(session)] == [(83, 2.5)]
    session.set_stem("cello", gain=-1)
    session.save()
    assert lines.replace("steps: +2", "steps: +2, follow: false") in old.read_text()


@pytest.fixture(scope="module")
def band(tmp_path_factory):
    """A track of keys, and one of a drum that has a clear pitch."""
    folder = tmp_path_factory.mktemp("band")
    (folder / "tracks").mkdir()
    for name, pitch in (("keys", 72), ("drums", 50)):
        soundfile.write(folder / "tracks" / f"{name}.wav", np.pad(tone(pitch, 1), RATE // 2), RATE, "FLOAT")
    (folder / "notes.yaml").write_text(
        "method: nmf\nstems: {keys: {file: keys.wav}, drums: {file: drums.wav, drums: true}}\nnotes:\n"
        "- {id: keys-1, stem: keys, pitch: 72, start: 0.5, end: 1.5}\n"
        "- {id: drums-1, stem: drums, pitch: 45, start: 0.5, end: 1.5}\n"
    )
    (folder / "remix.yaml").write_text("version: 2\nrecording: tracks\n")
    return folder / "remix.yaml"


@pytest.mark.parametrize(
    ("select", "semitones"),
    [
        ("all", 0),
        ("{time: 0-1}", 0),
        ("all, transpose_drums: true", 3),
        ("{stem: [keys, drums]}", 3),
        ("[drums-1, keys-1]", 3),
        ("{pitch: 45}", 3),
    ],
)
def test_a_line_transposes_drums_only_if_it_names_them(band, select, semitones):
    remix = write_variant(band, f"edits: [{{select: {select}, transpose: +3}}]")
    assert Session(remix).plan.placement(Target("drums-1")).sound.semitones == semitones
    assert Session(as_version_1(remix)).plan.placement(Target("drums-1")).sound.semitones == 3


def test_giving_a_drum_its_own_line_does_not_transpose_it(band):
    session = Session(write_variant(band, "edits: [{select: all, transpose: +3, gain: -1}]"))
    (drum,) = session.assign(recorded("drums-1"), gain=-6)
    assert (session.plan.placement(drum).pitch, session.plan.placement(drum).gain) == (45, -6)


def test_the_mix_changes_key_around_the_drums(band):
    drums = workstation.open(band).audio("drums")
    project = workstation.open(remix := write_variant(band, "mix: {transpose: +3}"))
    assert np.array_equal(project.audio("drums"), drums)
    assert pitch_of(project.audio() - drums) == pytest.approx(75, abs=0.03)
    project.set_mix(tempo="80%")
    assert pitch_of(project.audio("drums")) == pytest.approx(50, abs=0.03)
    assert decibels(project.audio() - project.audio("drums") - project.audio("keys"), project.audio()) < -80
    assert pitch_of(workstation.open(as_version_1(remix)).audio("drums")) == pytest.approx(53, abs=0.03)
