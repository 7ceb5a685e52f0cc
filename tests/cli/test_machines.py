"""Other systems, by simulation, and inputs past the limits."""

import io
import os
import subprocess
import sys

import mido
import numpy as np
import pytest
import soundfile

from tests.helpers import PARTS, write_inputs, write_variant
from workstation.cli import output
from workstation.cli.app import run
from workstation.escaping import portable_name


def test_a_render_is_up_to_date_where_utime_cannot_spare_links(duet, remix, monkeypatch):
    def windows_utime(path, *, follow_symlinks=True):
        if not follow_symlinks:
            raise NotImplementedError("utime: follow_symlinks unavailable on this platform")

    monkeypatch.setattr(os, "utime", windows_utime)
    remix("render", duet)
    assert remix("render", duet).err.startswith("Up to date")


def test_patterns_are_expanded_but_a_file_of_that_very_name_wins(duet, remix):
    for name in ("v1.yaml", "v2.yaml", "v[1].yaml"):
        write_variant(duet, "", name)
    assert "2 rendered" in remix("render", "duet/v?.yaml", "-j", 1).err
    assert remix("check", "duet/v[1].yaml").err.startswith("duet/v[1].yaml: no errors")
    assert "no such file" in remix("render", "duet/w*.yaml").err


def test_csv_is_utf8_through_a_pipe_with_a_code_page(tmp_path, monkeypatch):
    score = mido.MidiFile(charset="utf-8")
    score.add_track("Скрипка").extend([mido.Message("note_on", note=60), mido.Message("note_off", note=60, time=99)])
    score.save(tmp_path / "s.mid")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(pipe := io.BytesIO(), "cp1252", write_through=True))
    run(["notes", str(tmp_path / "s.mid"), "--csv"])
    assert "скрипка-1" in pipe.getvalue().decode()


def test_no_file_gets_a_name_that_windows_reserves(tmp_path, remix):
    recording, score = write_inputs(tmp_path, {"aux": PARTS["violin"], "con": PARTS["cello"]}, name="nul.wav")
    remix("new", recording, "--score", score, "--aligned", "--method", "nmf", "-o", "p")
    remix("render", "p", "--stems", "p/out")
    assert {path.name for path in (tmp_path / "p").rglob("*.wav")} >= {"nul_.wav", "aux_.wav", "con_.wav"}
    names = ["COM1.f0.csv", "aux-1_C4.wav", "auxiliary.wav", "a:b?.wav"]
    assert list(map(portable_name, names)) == ["COM1_.f0.csv", "aux-1_C4.wav", "auxiliary.wav", "a_b_.wav"]


@pytest.mark.parametrize(
    ("line", "count", "message"),
    [
        ("{select: all, copy: c%d}", 499, "copies make 501 stems, and the limit is 500"),
        ("{select: violin-1, copy: c, move: 0.000%d}", 513, "513 copies sound at once"),
        ("{select: all, copy: c, move: %d}", 60, "edits[58]: with this line there are more than 1,000 copies"),
    ],
)
def test_too_many_copies_are_refused(duet, remix, monkeypatch, line, count, message):
    monkeypatch.setattr("workstation.render.plan.MAX_COPIES", 1000)
    assert (
        message
        in remix("render", write_variant(duet, "edits:\n" + "".join(f"- {line % n}\n" for n in range(count)))).err
    )


@pytest.mark.parametrize(("at_once", "ticks", "message"), [(128, 480, "on average"), (50, 10, "within one second")])
def test_a_score_thicker_than_music_is_refused(tmp_path, remix, at_once, ticks, message):
    track = (score := mido.MidiFile()).add_track()
    for _ in range(50):
        track.extend(mido.Message("note_on", note=key) for key in range(at_once))
        track.extend(mido.Message("note_off", note=key, time=ticks * (key == 0)) for key in range(at_once))
    score.save(tmp_path / "thick.mid")
    assert message in remix("new", write_inputs(tmp_path)[0], "--score", "thick.mid", "-o", "p").err
    assert not (tmp_path / "p").exists()


def test_a_long_mix_says_how_long_before_it_is_made(duet, remix, monkeypatch):
    def stop(*_, **__):
        raise SystemExit(1)

    monkeypatch.setattr("workstation.render.master.Master.prepare", stop)
    far = write_variant(duet, "edits: [{select: violin-1, move: 3000}]\nmix: {tempo: 10%}")
    assert remix("render", far).err.startswith("The mix lasts 8:20:")


def test_a_slow_stage_says_once_what_is_left(monkeypatch, capsys):
    monkeypatch.setattr(output.time, "monotonic", lambda: now)
    now = 0
    with output.progress_bar() as progress:
        for now in range(1, 20):
            progress("Separating", now / 1206)
    assert capsys.readouterr().err == "Separating...\nSeparating: about 20 min left\n"


def test_a_refused_sample_is_one_line(tmp_path):
    soundfile.write(tmp_path / "nan.wav", np.r_[np.zeros(9000), np.nan], 8000, "FLOAT")
    command = [sys.executable, "-m", "workstation", "new", tmp_path / "nan.wav", "-o", tmp_path / "p"]
    lines = subprocess.run(command, capture_output=True, text=True, check=False).stderr.splitlines()
    assert len(lines) == 1 and "NaN or infinite" in lines[0]
