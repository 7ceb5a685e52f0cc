import csv
import io
import json
import subprocess
import sys

import numpy as np
import pytest
import soundfile

import workstation
from tests.helpers import PARTS, RATE, decibels, during, pitch_of, play, tone, write_inputs, write_score, write_variant
from workstation.cli.creating import METHOD_HELP
from workstation.separate import DEFAULT_FOR_MELODY, DEFAULT_WITH_SCORE, METHODS


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_the_main_job(remix, tmp_path):
    recording, score = write_inputs(tmp_path, beat=0.6)
    assert remix("new", recording, "--score", score, "-o", "song").status == 0
    listed = remix("notes", "song", "--csv", "--select", "stem: violin, bars: 2")
    assert [(n["id"], n["pitch"], n["quarter"]) for n in rows(listed.out)] == [
        ("violin-4", "77", "4"),
        ("violin-5", "79", "5"),
    ]
    assert [float(note["start"]) for note in rows(listed.out)] == pytest.approx([2.4, 3.0], abs=0.04)
    with (tmp_path / "song" / "remix.yaml").open("a") as file:
        file.write("  - {select: violin-5, transpose: +2}\n")
    done = remix("render", "song", "--stems", "stems")
    assert (done.status, done.out) == (0, "")
    assert soundfile.info("song/renders/remix.wav").subtype == "PCM_16"
    assert pitch_of(during(soundfile.read("stems/violin.wav")[0], 3.2, 4)) == pytest.approx(81, abs=0.03)


def test_help_imports_no_numerics_and_names_every_method():
    code = "import sys; from workstation.cli.app import run; run(['--help']); print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "render" in done.stdout
    assert not {"numpy", "scipy", "pydantic", "soundfile", "textual"} & set(done.stderr.split())
    assert all(name in METHOD_HELP for name in METHODS)
    assert all(f"{name} (the default)" in METHOD_HELP for name in (DEFAULT_FOR_MELODY, DEFAULT_WITH_SCORE))


def test_a_cached_render_imports_neither_scipy_nor_numba(duet):
    variant = write_variant(duet, "edits: [{select: violin-2, transpose: 1}]")
    code = "import sys; from workstation.cli.app import run; run(sys.argv[1:]); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code, "render", variant], capture_output=True, text=True, check=True)
    assert "Wrote" in done.stderr
    assert not {"scipy", "numba", "matplotlib"} & set(done.stdout.split())


def test_notes_of_a_score_and_of_a_project_with_a_faulty_edit(remix, duet):
    assert len(rows(remix("notes", duet.with_name("duet.mid"), "--csv").out)) == 17
    table = remix("notes", write_variant(duet, "edits: [{select: nobody, gian: 1}]"), "--select", "cello-2").out
    assert table.splitlines()[1].split()[:7] == ["cello-2", "cello", "F3", "2", "1", "2.000", "3.000"]


def test_check_gives_every_problem_with_line_key_and_fix(remix, duet):
    text = """\
stems:
  chello: {gain: 1}
edits:
  - {select: all, transpos: 1}
  - {select: {stem: violon}}
mix: {tempo: 70}
"""
    status, out, _ = remix("check", write_variant(duet, text).relative_to(duet.parents[1]))
    assert status == 1
    assert out.splitlines() == [
        "duet/variant.yaml:5: stems.chello: no stem 'chello'. Did you mean 'cello'?",
        "duet/variant.yaml:7: edits[0].transpos: no key 'transpos'. Did you mean 'transpose'?",
        "duet/variant.yaml:8: edits[1].select: no stem 'violon'. Did you mean 'violin'?",
        "duet/variant.yaml:9: mix.tempo: '70' could be 70% or 70 bpm. Write one",
    ]
    assert remix("check", duet)[:2] == (0, "")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("D5, start: 1,", "D5, start: 9,", "end: the note ends at 1.5 s but starts at 9 s"),
        ("id: violin-2,", "id: violin-1,", "'violin-1' names an earlier note too"),
        ("violin-2, stem: violin", "violin-2, stem: viola", "no stem 'viola' for notes. Did you mean 'violin'?"),
        ("[2, 2.5,", "[1, 2.5,", "bars[1].beats: 1 s must be later than the 1.5 s before it"),
        ("method: harmonic", "method: mnf", "Did you mean 'nmf'?"),
        ("revision: 2", "revision: 0", "made with revision 0, so edits and stems may sound different"),
    ],
)
def test_check_reads_the_notes_file_too(remix, duet, old, new, message):
    notes = duet.with_name("notes.yaml")
    notes.write_text(notes.read_text().replace(old, new))
    assert message in remix("check", duet).out


def test_check_audio_finds_a_note_that_was_not_played(remix, tmp_path):
    gapped = {**PARTS, "violin": [(None, 2) if note == (79, 2) else note for note in PARTS["violin"]]}
    recording, score = write_inputs(tmp_path, gapped)
    remix("new", recording, "--score", write_score(score), "--aligned", "-o", "song")
    status, out, _ = remix("check", "song", "--audio")
    (line,) = out.splitlines()
    assert status == 0 and "bar 2, 0:02.50: violin-5: " in line
    assert "violin-5" in (tmp_path / "song/notes.yaml").read_text().splitlines()[int(line.split(":")[1]) - 1]


def test_exports(remix, duet):
    options = ["--f0", "f0.csv", "--picture", "roll.png", "--minus-one", "minus", "--samples", "notes"]
    assert remix("export", duet, *options, "--select", "pitch: A").status == 0
    times, hertz = np.loadtxt("f0.csv", delimiter=",").T
    assert np.interp([0.2, 3.0], times, hertz) == pytest.approx([0, 784], abs=2)
    assert (duet.parents[1] / "roll.png").read_bytes().startswith(b"\x89PNG")
    project = workstation.open(duet)
    assert soundfile.read("minus/minus-cello.wav")[0] == pytest.approx(
        project.audio() - project.audio("cello"), abs=1e-4
    )
    (sample,) = (duet.parents[1] / "notes").iterdir()
    assert sample.name == "violin-6_A5.wav"
    assert np.array_equal(soundfile.read(sample, dtype="float32")[0], project.note_audio("violin-6")[0])


def test_a_batch_skips_what_is_up_to_date_and_carries_on_past_a_failure(remix, duet):
    bad = write_variant(duet, "edits: [{select: nobody}]", "bad.yaml")
    soft = write_variant(duet, "stems: {cello: {gain: -6}}", "soft.yaml")

    def statuses(*options):
        status, out, _ = remix("render", duet, bad, soft, "--json", *options)
        return status, [project["status"] for project in json.loads(out)["projects"]]

    assert statuses("--jobs", 2) == (1, ["rendered", "failed", "rendered"])
    write_variant(duet, "", "bad.yaml")
    assert statuses("--jobs", 1) == (0, ["up_to_date", "rendered", "up_to_date"])
    soft.write_text(soft.read_text() + "\n# only a comment")
    (duet.parent / "renders" / "remix.wav").write_bytes(b"damaged")
    assert statuses("--jobs", 1) == (0, ["rendered", "up_to_date", "up_to_date"])
    assert statuses("--jobs", 1, "--force") == (0, ["rendered"] * 3)


def test_a_dask_cluster_renders_the_same_bytes(remix, duet, tmp_path):
    pytest.importorskip("distributed")
    projects = [duet, write_variant(duet, "edits: [{select: violin-2, transpose: 1}]")]
    assert remix("render", *projects, "-o", "there", "--cluster", "local", "--jobs", 1).status == 0
    assert remix("render", *projects, "-o", "here", "--jobs", 1).status == 0
    for name in ("duet-remix.wav", "duet-variant.wav"):
        assert (tmp_path / "there" / name).read_bytes() == (tmp_path / "here" / name).read_bytes()


def test_watch_renders_each_save_and_survives_a_broken_one(duet):
    variant = write_variant(duet, "")
    command = [sys.executable, "-m", "workstation", "render", variant, "--watch", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            seen = [json.loads(process.stdout.readline())["projects"][0]]
            for text in ("edits: [{select: ", "mix: {bars: 1}"):
                write_variant(duet, text, "draft.txt").replace(variant)
                seen.append(json.loads(process.stdout.readline())["projects"][0])
        finally:
            process.terminate()
    assert [(one["status"], one["seconds"]) for one in seen] == [("rendered", 8), ("failed", None), ("rendered", 2)]


@pytest.fixture
def song(tmp_path):
    """The violin over a quieter cello."""
    parts = play()
    soundfile.write(tmp_path / "song.wav", parts["violin"] + 0.3 * parts["cello"], RATE)
    return tmp_path / "song.wav"


def test_without_a_score_the_melody_gets_notes_that_can_be_edited(remix, song):
    assert remix("new", song, "-o", "song").status == 0
    project = workstation.open("song")
    assert project.stems == ["melody", "accompaniment", "residual"]
    assert [note.name for note in project.notes("time: 0-3.4")] == ["C5", "D5", "E5", "F5", "G5"]
    project.edit("time: 3.0", transpose=1)
    assert pitch_of(during(project.audio(), 2.7, 3.3)) == pytest.approx(80, abs=0.03)


@pytest.mark.parametrize("given", ["--f0", "--score"])
def test_a_pitch_track_or_a_score_of_the_melody_picks_the_line(remix, song, tmp_path, given):
    remix("new", song, "--score", write_score(tmp_path / "a.mid"), "--aligned", "-o", "both")
    remix("export", "both", "--f0", "cello.csv", "--stem", "cello")
    line = "cello.csv" if given == "--f0" else write_score(tmp_path / "b.mid", {"melody": PARTS["cello"]})
    assert remix("new", song, given, line, "-o", "low").status == 0
    project, cello = workstation.open("low"), 0.3 * play()["cello"]
    assert [note.name for note in project.notes()] == ["C3", "F3", "G3", "D3", "G3", "C3"]
    assert "accompaniment" in project.stems
    # Higher up, the violin lies right on the cello's partials.
    below_450_hertz = np.abs(np.fft.rfft([cello, project.audio("melody") - cello], axis=1)[:, : 450 * 8])
    assert decibels(*below_450_hertz) > 6


@pytest.mark.parametrize(
    "sound", [np.zeros(RATE), 0.1 * np.random.default_rng(0).standard_normal(RATE), np.ones(9) / 2]
)
def test_no_melody_gives_a_valid_project_and_says_so(remix, sound):
    soundfile.write("a.wav", np.array(sound), RATE)
    assert "No notes were found" in remix("new", "a.wav", "-o", "p").err
    assert remix("render", "p", "-o", "b.wav", "--stems", "stems").status == 0
    assert np.array_equal(soundfile.read("b.wav")[0], soundfile.read("a.wav")[0])
    assert remix("export", "p", "--f0", "a.csv", "--midi", "a.mid", "--picture", "a.png").status == 0


def test_find_prints_a_selector_for_a_phrase_in_another_key_and_tempo(remix, duet):
    phrase = [(81, 0.5), (79, 0.5), (77, 1), (76, 1), (74, 1), (72, 2)]
    soundfile.write("hum.wav", np.concatenate([tone(pitch - 17, 0.65 * beats) for pitch, beats in phrase]), RATE)
    best = remix("find", "hum.wav", duet).out.splitlines()[1]
    found = workstation.open(duet).notes(best[best.index("{") :])
    assert [note.id for note in found] == [f"violin-{number}" for number in range(6, 12)]
