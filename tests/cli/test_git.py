import re
import shutil
import subprocess
from pathlib import Path

import pytest

import workstation
from tests.helpers import write_variant
from workstation.editing.git_drivers import merge_files
from workstation.editing.session import Session

pytestmark = pytest.mark.skipif(not shutil.which("git"), reason="needs git")


@pytest.fixture
def git(duet, monkeypatch):
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", "/dev/null")
    monkeypatch.setenv("GIT_CONFIG_NOSYSTEM", "1")

    def call(*words, check=True):
        command = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.org", *words]
        return subprocess.run(command, cwd=duet.parents[1], capture_output=True, text=True, check=check).stdout

    call("init", "-b", "main")
    call("add", ".")
    call("commit", "-m", "Start")
    return call


def commit(git, duet, note, **amounts):
    session = Session(duet)
    session.nudge(session.matching(note), **amounts)
    session.save()
    git("commit", "-am", note)


def merged(git, duet, ours, theirs):
    """What the merge of two branches changes, each having nudged a note; None for a conflict."""
    git("checkout", "-b", "theirs")
    commit(git, duet, theirs, transpose=2)
    git("checkout", "main")
    commit(git, duet, ours, transpose=1)
    if "CONFLICT" in git("merge", "theirs", "-m", "Merge", check=False):
        return None
    return workstation.diff("main^1^", project=duet)


def test_the_cache_and_renders_stay_out_of_git(git, duet):
    workstation.open(duet).render()
    assert git("status", "--porcelain") == ""


@pytest.mark.parametrize(
    ("ours", "theirs"), [("violin-3", "violin-4"), ("violin-1", "cello-1"), ("cello-6", "pitch: G")]
)
def test_plain_git_merges_edits_of_different_notes(git, duet, ours, theirs):
    changes = merged(git, duet, ours, theirs)
    assert {change.split(" up ")[1] for change in changes} == {"1 semitone", "2 semitones"}


def test_plain_git_merges_edits_to_either_side_of_an_earlier_one(git, duet):
    commit(git, duet, "violin-2", gain=1)
    assert len(merged(git, duet, "violin-1", "violin-3")) == 2


def test_the_merge_driver_joins_edits_that_land_on_the_same_spot(git, duet, remix):
    assert remix("git-setup", duet).status == 0
    expected = ["violin, bar 1: C5 up 1 semitone", "violin, bar 1: D5 up 2 semitones"]
    assert merged(git, duet, "violin-1", "violin-2") == expected


def test_the_merge_driver_leaves_a_true_conflict_to_the_user(git, duet, remix):
    remix("git-setup", duet)
    assert merged(git, duet, "violin-1", "violin-1") is None
    assert "git left a merge conflict" in remix("render", duet).err
    assert git("diff", "--cached") == "* Unmerged path duet/remix.yaml\n"


def test_diff_takes_revisions_and_drives_git_diff(git, duet, remix):
    commit(git, duet, "violin-5", transpose=1)
    line = "violin, bar 2: G5 up 1 semitone\n"
    assert remix("diff", "HEAD~1", "HEAD", "-p", "duet").out == remix("diff", "HEAD~1", "duet").out == line
    assert remix("diff", "HEAD:duet/remix.yaml", "HEAD~1:duet").out == line.replace("up", "down")
    assert remix("diff", "HEAD", "duet")[:2] == (0, "")
    assert "neither a project nor a git revision" in remix("diff", "HEAD~9", "duet").err
    remix("git-setup", duet)
    notes = duet.with_name("notes.yaml")
    notes.write_text(notes.read_text().replace("pitch: A5", "pitch: Bb5"))
    assert (
        git("diff", "HEAD~1")
        == f"duet/notes.yaml:\n  violin, bar 3: A5 is corrected to Bb5\nduet/remix.yaml:\n  {line}"
    )
    git("checkout", ".")
    duet.write_text(duet.read_text() + "# a remark\n")
    assert "+# a remark" in git("diff")


def test_diff_speaks_of_sound_not_of_lines(duet):
    a = write_variant(duet, "stems: {cello: {gain: -3}}\nedits: [{select: violin-1, transpose: 2}]", "a.yaml")
    text = """\
stems: {cello: {gain: -3 dB, mute: yes}}
edits:
  - {select: violin-1, transpose: 1}
  - {select: {time: 0.7, stem: violin}, transpose: 100 cents}
  - {select: {stem: cello}, move: 20ms}
  - {select: violin-6, copy: echo, gain: -6}
mix: {tempo: 70%}
"""
    assert workstation.diff(a, write_variant(duet, text, "b.yaml")) == [
        "cello: muted",
        "cello, bars 1-4: 6 notes (C3, D3, F3, G3) 20 ms later",
        "violin, bar 3: A5 copied to echo, 6 dB softer",
        "mix: tempo 70%",
    ]


BASE = "version: 1\n%sedits:\n%s  - {select: a-1, gain: -1}\n  - {select: a-2, gain: -2}\n%s"


def driven(folder, ours, theirs, encoding="utf-8"):
    """What the merge driver leaves after a conflict, as it would be after choosing our side, and theirs."""
    paths = [folder / name for name in ("base", "ours", "theirs")]
    for path, text in zip(paths, (BASE % ("", "", ""), ours, theirs), strict=True):
        path.write_text(text, encoding)
    with pytest.raises(workstation.RemixError):
        merge_files(*paths, Path("remix.yaml"))
    block = re.compile(r"<{7} ours\n(.*?)={7}\n(.*?)>{7} theirs\n", re.DOTALL)
    left = paths[1].read_text(encoding)
    assert block.search(left)
    return block.sub(r"\1", left), block.sub(r"\2", left)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_edits_that_clash_on_different_lines_get_markers_and_the_rest_is_merged(tmp_path, encoding):
    two, five = "  - {select: b-1, transpose: +2}\n", "  - select: b-1\n    transpose: +5\n"
    other = "  - {select: c-1, mute: true}\n"
    choices = driven(tmp_path, BASE % ("", "", two), BASE % ("", five + other, ""), encoding)
    assert choices == (BASE % ("", other, two), BASE % ("", other, five))


def test_a_key_that_both_sides_added_in_different_places_gets_markers(tmp_path):
    ours, theirs = BASE % ("mix: {tempo: 70%}\n", "", ""), BASE % ("", "", "mix: {tempo: 90%}\n")
    assert driven(tmp_path, ours, theirs) == (ours, theirs)
