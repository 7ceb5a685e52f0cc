"""The six promises of docs/architecture.md, with the default method, on a recording of several blocks."""

import shutil

import numpy as np
import pytest
import soundfile

import workstation
from tests.helpers import RATE, decibels, during, make_project, play, write_inputs, write_variant
from workstation.separate import DEFAULT_WITH_SCORE

BUSY = """\
stems: {cello: {gain: -3, pan: 0.2}}
edits:
  - {select: {stem: violin, time: 14-18}, transpose: +1, stretch: 1.1}
  - {select: cello-3, copy: harmony, steps: +2}
"""


@pytest.fixture
def remix(tmp_path):
    return make_project(tmp_path / "duet", method=DEFAULT_WITH_SCORE, repeats=4)


def recorded(remix):
    return soundfile.read(remix.with_name("duet.wav"), dtype="float32")[0]


@pytest.mark.parametrize(
    ("name", "subtype", "channels", "rate"),
    [
        ("a.wav", "PCM_16", 1, 8000),
        ("a.flac", "PCM_24", 2, 22050),
        ("a.wav", "PCM_32", 3, 8000),
        ("a.wav", "DOUBLE", 1, 8000),
        ("a.wav", "FLOAT", 6, 8000),
        ("a.ogg", "VORBIS", 2, 16000),
    ],
)
def test_1_without_edits_the_mix_is_the_recording_and_stems_add_up(tmp_path, name, subtype, channels, rate):
    recording, score = write_inputs(tmp_path, name=name, subtype=subtype, channels=channels, rate=rate)
    done = workstation.create(recording, tmp_path / "p", score=score, aligned=True).render(stems=tmp_path / "stems")
    mix, mix_rate = soundfile.read(done.output)
    assert mix_rate == rate
    assert np.array_equal(mix, soundfile.read(recording)[0])
    assert soundfile.info(done.output).subtype == subtype.replace("VORBIS", "FLOAT")
    assert [path.stem for path in done.stems] == ["violin", "cello", "residual"]
    assert decibels(mix - sum(soundfile.read(path)[0] for path in done.stems), mix) < -120


@pytest.mark.parametrize("mix", ["", "mix: {bars: 2-5, tempo: 80%, transpose: -1, loudness: -20}"])
def test_1_edited_stems_add_up_to_the_edited_mix(remix, mix):
    project = workstation.open(write_variant(remix, BUSY + mix))
    whole = project.audio()
    assert decibels(whole - sum(map(project.audio, project.stems)), whole) < -100


@pytest.mark.parametrize(
    "change", [{"mute": True}, {"transpose": 3}, {"move": 0.4, "stretch": 1.5, "legato": False}, {"pan": 1}]
)
def test_2_an_edit_changes_no_sample_away_from_its_note(remix, change):
    project = workstation.open(write_variant(remix, BUSY))
    before = project.audio()
    project.edit("violin-34", **change)
    (note,), (event, start) = project.notes("violin-34"), project.note_audio("violin-34")
    differs = np.flatnonzero((project.audio() != before).any(axis=1))
    longer = change.get("move", 0) + (note.end - note.start) * (change.get("stretch", 1) - 1)
    assert (note.start - 0.6) * RATE <= start <= differs[0]
    assert differs[-1] <= start + len(event) + longer * RATE <= (note.end + longer + 2) * RATE


@pytest.mark.parametrize("change", [{"move": -0.1}, {"move": 0.1, "stretch": 0.5}, {"glide": 0.2}])
def test_2_only_joined_neighbours_follow_an_edit(remix, change):
    project = workstation.open(write_variant(remix, BUSY))
    before = project.audio()
    project.edit("violin-36", **change)
    (note,), (events, start) = project.notes("violin-36"), project.note_audio("[violin-35, violin-36, violin-37]")
    differs = np.flatnonzero((project.audio() != before).any(axis=1))
    assert start <= differs[0] < (note.start - 0.2) * RATE
    assert differs[-1] <= start + len(events)


@pytest.mark.parametrize(
    ("key", "there", "back"),
    [("transpose", 2, -2), ("stretch", 2, 0.5), ("move", "1 beat", "-1 beat"), ("gain", 6, -6), ("steps", 2, -2)],
)
def test_3_edits_that_cancel_are_no_edit(remix, key, there, back):
    project = workstation.open(remix)
    project.edit("stem: violin", **{key: there})
    project.edit("stem: violin", **{key: back})
    assert np.array_equal(project.audio(), recorded(remix))


def test_3_a_note_is_processed_once_however_many_edits_it_has(remix):
    in_steps, at_once = workstation.open(remix), workstation.open(remix)
    for amount in (0.1, 0.2, 0.7, 1):
        in_steps.edit("violin-2", transpose=amount)
    at_once.edit("violin-2", transpose=2)
    assert np.array_equal(in_steps.audio(), at_once.audio())


def test_4_neither_cache_nor_jobs_nor_folder_changes_a_sample(remix, tmp_path):
    variant = write_variant(remix, BUSY)
    expected = workstation.open(variant, jobs=2).audio()
    assert np.array_equal(workstation.open(variant).audio(), expected)
    moved = shutil.copytree(remix.parent, tmp_path / "moved", ignore=shutil.ignore_patterns(".cache"))
    assert np.array_equal(workstation.open(moved / variant.name, jobs=1).audio(), expected)


def test_5_saving_changes_only_the_lines_that_changed(remix):
    text = "stems:\r\n    violin:  {gain: +2}   # bright\r\n\r\nedits:   # mine\r\n- {select: cello-1,   mute: yes}\r\n"
    remix.write_bytes(before := b"version: 2\r\n# take two\r\nrecording:   duet.wav\r\n" + text.encode())
    notes = remix.with_name("notes.yaml").stat().st_mtime_ns
    project = workstation.open(remix)
    project.set_stem("violin", gain=3)
    project.edit("cello-2", transpose=1)
    project.save()
    assert remix.read_bytes() == before.replace(b"+2", b"+3") + b"- {select: cello-2, transpose: +1}\r\n"
    assert remix.with_name("notes.yaml").stat().st_mtime_ns == notes


def test_6_an_edited_note_keeps_its_place_in_the_stereo_image(remix):
    project = workstation.open(remix)
    project.edit("violin-5", transpose=2, stretch=0.9)
    left, right = during(project.audio("violin"), 2.7, 3.2).T
    true_left, true_right = during(play()["violin"], 2.7, 3.2).T
    assert decibels(left, right) == pytest.approx(decibels(true_left, true_right), abs=0.3)


def test_6_nothing_is_clipped_or_rescaled_without_a_word(remix):
    project = workstation.open(remix)
    project.set_stem("violin", gain=24)
    (message,) = project.render().messages
    assert "over full scale" in message and "clipped" in message
    assert np.abs(soundfile.read(project.render(bits="float").output)[0]).max() > 2
    project.set_mix(ceiling=-1)
    done = project.render()
    assert "Turned the mix down" in done.messages[0]
    assert 0.8 < np.abs(soundfile.read(done.output)[0]).max() <= 10 ** (-1 / 20)
