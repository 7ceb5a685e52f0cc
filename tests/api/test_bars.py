"""Saying the tempo, the meter and where bar 1 is."""

import shutil

import mido
import numpy as np
import pytest
import soundfile as sf

import workstation
from tests.transcribe.sounds import RATE, band, tune
from workstation import RemixError
from workstation.cli.app import run
from workstation.editing import bars
from workstation.editing.session import Session


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """120 bpm in 4/4, with bar 1 at 0.8 s, under a note on every other beat."""
    folder, backing = tmp_path_factory.mktemp("bars"), band(0.3 + 0.5 * np.arange(18), 4)
    melody = tune([(0.8 + at, 1.6 + at, 72 + 2 * (at % 3)) for at in range(8)], 10)[: len(backing)]
    sf.write(folder / "take.wav", backing + melody * backing.std() / melody.std(), RATE, "FLOAT")
    return workstation.create(folder / "take.wav", folder / "song", method="frames").path.parent


@pytest.fixture
def song(made, tmp_path):
    return shutil.copytree(made, tmp_path / "song")


def layout(grid):
    """The meter, and when bars 1 and 2 start."""
    first, second = (bar for bar in grid.bars if bar.number in (1, 2))
    return pytest.approx((*first.meter, grid.time_at(first.quarter), grid.time_at(second.quarter)), abs=0.03)


def saved(folder):
    return layout(Session(folder).plan.remix.performance.grid)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("", (4, 4, 0.8, 2.8)),
        ("--halve", (4, 4, 0.8, 4.8)),
        ("--double", (4, 4, 0.8, 1.8)),
        ("--bar-one 0:03.3", (4, 4, 3.3, 5.3)),
        ("--meter 3/4 --bar-one 1.3", (3, 4, 1.3, 2.8)),
        ("--meter 6/8", (6, 8, 0.8, 1.8)),
        ("--tempo 61 --bar-one 0.8", (4, 4, 0.8, 4.8)),
    ],
)
def test_the_command_rewrites_the_bars(song, options, expected):
    assert run(["bars", str(song), *options.split()]) == 0
    assert saved(song) == expected


def test_finding_again_forgets_what_was_said(song):
    workstation.set_bars(song, meter="5/4", bar_one=3.3, double=True)
    workstation.set_bars(song, find=True)
    assert saved(song) == (4, 4, 0.8, 2.8)


def test_a_new_project_takes_the_same_options(made, tmp_path):
    options = ["--method", "frames", "--meter", "2/2", "--bar-one", "2.8", "--halve"]
    assert run(["new", str(made / "take.wav"), "-o", str(tmp_path / "p"), *options]) == 0
    assert saved(tmp_path / "p") == (2, 2, 2.8, 4.8)


def test_edits_of_every_remix_stay_on_their_notes(song):
    project = workstation.open(song)
    project.edit({"bars": 2}, mute=True)
    project.save()
    project.save("other")
    before = project.audio()
    workstation.set_bars(song, double=True)
    for name in ("remix.yaml", "other.yaml"):
        assert np.array_equal(workstation.open(song / name).audio(), before)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"tempo": 5}, "out of range"),
        ({"tempo": "fast"}, "fast"),
        ({"tempo": float("nan")}, "nan"),
        ({"meter": "3"}, "time signature"),
        ({"meter": "3/5"}, "out of range"),
        ({"bar_one": 99}, "the recording lasts"),
        ({"bar_one": -1}, "before the recording"),
        ({"halve": True, "double": True}, "one of them"),
    ],
)
def test_bad_values_are_refused_and_change_nothing(song, options, cause):
    before = (song / "notes.yaml").read_bytes()
    with pytest.raises(RemixError, match=cause):
        workstation.set_bars(song, **options)
    assert (song / "notes.yaml").read_bytes() == before


def test_the_editors_form_changes_what_was_typed_and_is_undone(song):
    session = Session(song)
    grid = session.plan.remix.performance.grid
    values = {field.name: field.value for field in bars.bar_fields(grid)}
    bars.set_bars(session, bars.form_request(grid, values | {"meter": "3/4", "bar_one": "1.3"}))
    assert layout(session.plan.remix.performance.grid) == (3, 4, 1.3, 2.8)
    assert session.undo() == "bars"
    assert session.plan.remix.performance.grid == grid


def test_a_steady_song_is_exported_at_a_steady_tempo(song):
    workstation.open(song).export(midi=song / "out.mid")
    tempi = [mido.tempo2bpm(one.tempo) for one in mido.MidiFile(song / "out.mid") if one.type == "set_tempo"]
    # The pickup comes after 0.3 s, in which the three silent beats of its bar pass.
    assert tempi == pytest.approx([120, 60 * 3 / 0.3, 120], rel=0.02)


def test_lines_by_hand_keep_sections_and_edits_on_their_music(song, tmp_path, capsys):
    project = workstation.open(song)
    project.set_section("end", "2")
    project.save()
    for wrong, message in [
        ({"remove": 1.05}, "no line at 1.05 s"),
        ({"beats": [99]}, "lasts"),
        ({"from_bar": 2}, "meter"),
    ]:
        with pytest.raises(RemixError, match=message):
            workstation.set_bars(song, **wrong)
    before = shutil.copytree(song, tmp_path / "before")
    assert run(["bars", str(song), "--meter", "2/4", "--from-bar", "1", "--beat", "7.3"]) == 0
    assert saved(song) == (2, 4, 0.8, 1.8) and workstation.open(song).sections == [("end", "3-4")]
    assert {"bar 0: in 2/4 from here", "bar 2: a new bar line at 0:01.80"} <= {*workstation.diff(before, song)}
    workstation.set_bars(song, meter="4/4", from_bar=1, bar_lines=[1.32], fill=True)
    assert 3.3 in np.round([beat.time for beat in bars.lines_of(Session(song).plan.remix.performance).beats], 1)
