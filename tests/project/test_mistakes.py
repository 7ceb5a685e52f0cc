from dataclasses import replace
from pathlib import Path

import pytest

from workstation.errors import RemixError
from workstation.music import Instrument, Note
from workstation.project.baseline import keep_corrections, read_baseline, write_baseline
from workstation.project.document import Document
from workstation.project.notes_file import read_performance, write_notes
from workstation.project.performance import Performance
from workstation.project.queries import selected
from workstation.project.remix import ProjectFile

RIGHT = Note("v-1", "v", 60, 0, 1, 0, 1)
WRONG = Note("v-2", "v", 74, 1, 2, 1, 1, mistake="wrong", written=72)
EXTRA = Note("v-2-extra", "v", 65, 1.5, 2, mistake="extra")
MISSED = Note("v-3", "v", 67, 2, 3, 2, 1, mistake="missed")
TAKE = Performance((RIGHT, WRONG, EXTRA, MISSED), {"v": Instrument()}, "harmonic")


def read(text):
    document = Document(text, Path("notes.yaml"))
    return read_performance(document.data, document.error)


def test_verdicts_survive_the_file():
    assert "mistake: wrong, written: C5}" in write_notes(TAKE)
    assert read(write_notes(TAKE)).notes == TAKE.notes
    assert [note.score_pitch for note in TAKE.notes] == [60, 72, None, 67]


def test_the_written_pitch_overrules_a_wrong_note():
    assert read(write_notes(TAKE).replace("D5", "C5")).note("v-2") == Note("v-2", "v", 72, 1, 2, 1, 1)


@pytest.mark.parametrize(("old", "new", "advice"), [(", written: C5", "", "written: C5"), ("missed", "lost", "extra")])
def test_a_faulty_verdict_is_refused(old, new, advice):
    with pytest.raises(RemixError, match=advice):
        read(write_notes(TAKE).replace(old, new))


@pytest.mark.parametrize(
    ("value", "notes"),
    [("wrong", [WRONG]), (["extra", "missed"], [EXTRA, MISSED]), (True, [WRONG, EXTRA, MISSED]), (False, [RIGHT])],
)
def test_notes_are_selected_by_their_mistake(value, notes):
    assert selected({"mistake": value}, TAKE, None) == notes


def test_overruled_verdicts_survive_aligning_again():
    baseline = read_baseline(ProjectFile(Path("alignment.csv"), write_baseline(TAKE.notes)))
    mine = [replace(RIGHT, mistake="missed"), replace(WRONG, mistake=None), replace(MISSED, mistake=None)]
    fresh = [replace(RIGHT, pitch=61, mistake="wrong", written=60), WRONG, EXTRA, MISSED]
    assert keep_corrections(fresh, mine, baseline) == mine


def test_a_baseline_without_verdicts_takes_fresh_ones():
    baseline = read_baseline(ProjectFile(Path("alignment.csv"), b"id,stem,pitch,start,end\nv-2,v,72,1,2\n"))
    assert keep_corrections([WRONG], [Note("v-2", "v", 72, 1, 2, 1, 1)], baseline) == [WRONG]
