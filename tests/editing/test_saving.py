import json

import pytest

from tests.editing.helpers import append, edit_lines, notes, saved_edits
from tests.helpers import write_variant
from workstation.editing import correcting
from workstation.editing.journal import Journal
from workstation.editing.session import Session
from workstation.errors import RemixError
from workstation.project.store import ChangedOnDisk

MINE, THEIRS = "{select: violin-2, transpose: +1}", "{select: cello-3, gain: -3}"


@pytest.fixture
def edited(session):
    session.nudge(notes("violin-2"), transpose=1)
    return session


def journal_of(session):
    journal = Journal(session.path)
    journal.record(session.unsaved_later())
    journal.flush()
    return journal


def test_a_save_refuses_to_overwrite_another_change_and_a_merge_keeps_both(edited):
    append(edited.path, f"  - {THEIRS}\n")
    with pytest.raises(ChangedOnDisk):
        edited.save()
    edited.restore(edited.unsaved())
    assert saved_edits(edited) == [MINE, THEIRS]


def test_keeping_mine_and_taking_theirs(edited):
    append(edited.path, f"  - {THEIRS}\n")
    edited.overwrite()
    assert edit_lines(edited.path) == [MINE]
    edited.path.write_text(edited.path.read_text().replace(MINE, THEIRS))
    edited.reload()
    assert not edited.dirty
    assert edited.undo() == "reload"
    assert saved_edits(edited) == [MINE]


def test_a_merge_of_the_same_note_is_refused(edited):
    append(edited.path, "  - {select: violin-2, transpose: +5}\n")
    with pytest.raises(RemixError, match="both sides"):
        edited.restore(edited.unsaved())
    assert edited.plan.edited[0].pitch == 75


def test_broken_yaml_leaves_the_last_good_state(edited):
    append(edited.path, "  - {select: [\n")
    with pytest.raises(RemixError, match="not valid YAML"):
        edited.reload()
    assert edited.plan.edited[0].pitch == 75


def test_a_journal_gives_back_edits_and_corrections(edited):
    correcting.delete_notes(edited, ["cello-1"])
    journal_of(edited).close()
    append(edited.path, f"  - {THEIRS}\n")
    session = Session(edited.path)
    [leftover] = Journal(session.path).leftovers()
    session.restore(leftover.unsaved)
    leftover.discard()
    assert saved_edits(session) == [MINE, THEIRS]
    assert "cello-1" not in session.plan.remix.performance.index
    assert [file.name for file in leftover.file.parent.iterdir()] == [".gitignore"]


def test_saving_removes_the_journal(edited):
    journal = journal_of(edited)
    edited.save()
    journal.record(edited.unsaved_later())
    journal.close()
    assert Journal(edited.path).leftovers() == []


def test_editors_leave_each_others_journals_alone(edited):
    first, clean = journal_of(edited), journal_of(Session(edited.path))
    assert clean.leftovers() == [], "the first editor is still running"
    clean.close()
    first.close()
    assert Journal(write_variant(edited.path, "")).leftovers() == [], "it belongs to another remix"
    [held] = Journal(edited.path).leftovers()
    assert Journal(edited.path).leftovers() == [], "it is being offered already"
    held.keep()
    assert len(Journal(edited.path).leftovers()) == 1


@pytest.mark.parametrize("files", [{"../other.yaml": ["", ""]}, {"remix.yaml": ["!", ""]}, {"a\0": ["", ""]}, [], {}])
def test_a_journal_that_is_damaged_or_names_an_outside_file_is_not_offered(duet, files):
    (duet.parent / ".unsaved").mkdir()
    (duet.parent / ".unsaved" / f"{'0' * 16}.json").write_text(json.dumps({"remix": duet.name, "files": files}))
    assert Journal(duet).leftovers() == []


def test_a_linked_journal_folder_is_not_written(edited, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    (edited.path.parent / ".unsaved").symlink_to(tmp_path / "elsewhere")
    assert "is a link" in str(journal_of(edited).error)
    assert list((tmp_path / "elsewhere").iterdir()) == []


def test_a_save_that_does_not_read_back_is_written_afresh_and_says_so(edited, monkeypatch):
    before = edited.path.read_text()
    monkeypatch.setattr("workstation.project.splice._Splicer.text_of", lambda self, data: self.text)
    assert saved_edits(edited) == [MINE]
    assert edited.path.with_name("remix.yaml.1.bak").read_text() == before
    assert "kept as remix.yaml.1.bak" in edited.take_notices()[0]


def test_a_journal_with_the_disordered_points_of_version_1_is_restored_whole(duet):
    duet.write_bytes(base := duet.read_bytes().replace(b"version: 2", b"version: 1"))
    session = Session(duet)
    session.restore({duet: (base, base + f"  - {MINE}\n  - {{select: cello-1, bend: {{50%: 1, 0%: 0}}}}\n".encode())})
    assert saved_edits(session) == [MINE, "{select: cello-1, bend: {0%: 0, 50%: 1}}"]
