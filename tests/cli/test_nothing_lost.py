"""Bad input, interruptions and strangers' projects: a clear message, and every file as it was."""

import errno
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
import soundfile

import workstation
from tests.helpers import write_inputs, write_score, write_variant
from workstation import RemixError
from workstation.project import notes_file


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and ".cache" not in path.parts}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("new nothing.wav -o p", "nothing.wav: no such file"),
        ("new duet/duet.wav --score duet/remix.yaml -o p", "duet/remix.yaml"),
        ("new duet/duet.wav --score empty.mid -o p", "no notes"),
        ("new duet/duet.wav --method nfm -o p", "Did you mean 'nmf'"),
        ("new duet/duet.wav --aligned -o p", "there is no score"),
        ("new duet/duet.wav -o duet", "holds a project already"),
        ("new duet/duet.wav -o empty.mid", "is a file"),
        ("new duet/duet.wav --score duet/duet.mid --aligned -o taken", "notes.yaml: exists already"),
        ("render nowhere", "nowhere: no such file"),
        ("render .", "no remix.yaml in this folder"),
        ("render duet/notes.yaml", "this is a notes file"),
        ("render duet -o duet/duet.wav", "one of the project's own files"),
        ("render duet -o alias.wav", "one of the project's own files"),
        ("render duet -o out.wave", "Did you mean '.wav'"),
        ("render duet --bits 12", "Choose from: 16, 24, float"),
        ("render duet -o s/violin.wav --stems s", "two outputs"),
        ("export duet", "say what to export"),
        ("export duet --midi duet/duet.mid", "one of the project's own files"),
        ("export duet --f0 duet/alignment.csv", "one of the project's own files"),
        ("diff duet nowhere.yaml", "no such file"),
        ("edit duet", "needs a terminal"),
    ],
)
def test_bad_input(remix, duet, tmp_path, words, message):
    write_score(tmp_path / "empty.mid", {"violin": []})
    (tmp_path / "alias.wav").symlink_to("duet/duet.wav")
    (tmp_path / "taken").mkdir()
    (tmp_path / "taken" / "notes.yaml").write_text("my lecture notes")
    before = snapshot(tmp_path)
    status, out, err = remix(*words.split())
    assert (status, out) == (1, "") and message in err
    assert snapshot(tmp_path) == before


def test_a_stem_does_not_overwrite_a_recording_of_its_name(remix, tmp_path):
    recording, score = write_inputs(tmp_path, name="violin.wav")
    remix("new", recording, "--score", score, "--aligned", "--link", "-o", "p")
    before = snapshot(tmp_path)
    assert "one of the project's own files" in remix("render", "p", "--stems", ".").err
    assert snapshot(tmp_path) == before
    assert "recording: ../violin.wav" in (tmp_path / "p/remix.yaml").read_text()


def test_another_recording_is_noticed(remix, duet):
    soundfile.write(duet.with_name("duet.wav"), np.zeros((100, 2)), 16000)
    assert "remix.yaml:2: recording: duet.wav is not the recording that was analysed" in remix("render", duet).err


def test_odd_names_stay_text(remix, tmp_path):
    recording, score = write_inputs(tmp_path, name="take [live]: #1 [b].wav")
    remix("new", recording, "--score", score, "--aligned", "-o", "[b]p")
    assert "Wrote [b]p/renders/remix.wav" in remix("render", "[b]p").err
    variant = write_variant(tmp_path / "[b]p/remix.yaml", 'stems: {"\\e[2J": {}}')
    assert "\x1b" not in remix("check", variant).out + remix("render", variant).err


def test_links_in_a_stranger_s_project_do_not_lead_writes_outside(remix, duet, tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "remix.wav").write_text("mine")
    (duet.parent / "renders").symlink_to(tmp_path / "mine")
    (duet.parent / "stems").mkdir()
    (duet.parent / "stems" / "violin.wav").symlink_to(tmp_path / "mine" / "remix.wav")
    duet.with_name("notes.yaml").rename(tmp_path / "mine" / "notes.yaml")
    duet.with_name("notes.yaml").symlink_to(tmp_path / "mine" / "notes.yaml")
    before = snapshot(tmp_path / "mine")
    for words in (["render", duet], ["render", duet, "-o", "a.wav", "--stems", "duet/stems"], ["align", duet]):
        assert remix(*words).status == 1
    assert snapshot(tmp_path / "mine") == before


@pytest.mark.parametrize("words", [["render", "--stems"], ["export", "--samples"], ["export", "--minus-one"]])
def test_names_in_a_stranger_s_cache_do_not_lead_writes_outside(remix, duet, tmp_path, words):
    workstation.open(duet)
    (tmp_path / "out" / "inner").mkdir(parents=True)
    forged = 0
    for entry in duet.with_name(".cache").glob("*.npz"):
        with np.load(entry) as file:
            text = file["json"].tobytes() if "json" in file else b""
        if b'"violin-1"' in text:
            np.savez(entry, json=np.frombuffer(text.replace(b'"violin', b'"x/../../violin'), np.uint8))
            forged += 1
    variant = duet.with_name("bare.yaml")
    variant.write_text("version: 1\nrecording: duet.wav\n")
    result = remix(words[0], variant, words[1], "out/inner")
    assert forged and result.status == 1 and "leads out of its folder" in result.err
    assert [path.name for path in (tmp_path / "out").rglob("*")] == ["inner"]


def test_too_many_notes_are_refused_at_once(duet, monkeypatch):
    notes = duet.with_name("notes.yaml")
    for limit in (17, 16):
        monkeypatch.setattr(notes_file, "MAX_NOTES", limit)
        notes.write_text(notes.read_text() + "\n")
        assert [finding.message for finding in workstation.check(duet)] == ["more than 16 notes"] * (limit == 16)


def test_a_full_disk_leaves_the_old_files(duet, monkeypatch):
    project = workstation.open(duet)
    project.render()
    before = snapshot(duet.parent)
    project.edit("violin-1", transpose=1)

    def full(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    monkeypatch.setattr(np, "savez", full)
    for action in (project.save, project.render):
        with pytest.raises(RemixError, match="no space left"):
            action()
    assert snapshot(duet.parent) == before


KILLED_AT = """
import os, signal, sys
from pathlib import Path
from workstation.cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell ignores it for a job in the background
replace, name, number = Path.replace, sys.argv.pop(1), int(sys.argv.pop(1))
def dying(self, target):
    if Path(target).name == name:
        os.kill(os.getpid(), number)
    return replace(self, target)
Path.replace = dying
main()
"""


def killed_before_writing(name, number, *words):
    command = [sys.executable, "-c", KILLED_AT, name, str(int(number)), *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode != 0 and "Traceback" not in done.stderr


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_render_leaves_the_old_mix(duet, number):
    variant = write_variant(duet, "")
    output = workstation.open(variant).render().output
    old = output.read_bytes()
    write_variant(duet, "stems: {violin: {mute: true}}")
    killed_before_writing(output.name, number, "render", variant)
    assert output.read_bytes() == old
    assert number == signal.SIGKILL or list(output.parent.iterdir()) == [output]
    assert not workstation.open(variant).render().up_to_date


def test_a_killed_new_can_be_run_again(remix, tmp_path):
    recording, score = write_inputs(tmp_path)
    words = ["new", recording, "--score", score, "--aligned", "-o", tmp_path / "p"]
    killed_before_writing("remix.yaml", signal.SIGKILL, *words)
    assert remix(*words).status == remix("check", "p").status == 0


def test_a_save_does_not_overwrite_another_process_s(duet):
    mine, theirs = workstation.open(duet), workstation.open(duet)
    theirs.edit("cello-1", mute=True)
    theirs.save()
    mine.edit("violin-1", mute=True)
    with pytest.raises(RemixError, match="changed by something else"):
        mine.save()
    mine.save("mine")
    assert workstation.diff(duet, duet.with_name("mine.yaml")) == [
        "cello, bar 1: C3 unmuted",
        "violin, bar 1: C5 muted",
    ]


def test_two_processes_render_one_uncached_project_at_once(duet, tmp_path):
    variant = write_variant(duet, "stems: {violin: {gain: -3}}")
    expected = workstation.open(variant).render(tmp_path / "alone.wav").output.read_bytes()
    for entry in duet.parent.glob(".cache/*"):
        entry.unlink()
    processes = [subprocess.Popen([sys.executable, "-m", "workstation", "render", variant]) for _ in range(2)]
    assert [process.wait() for process in processes] == [0, 0]
    assert (duet.parent / "renders" / "variant.wav").read_bytes() == expected
