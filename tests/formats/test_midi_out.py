import mido
import numpy as np
import pytest

from workstation.formats.midi.writing import write_midi
from workstation.formats.scores.reading import read_score
from workstation.music import Bar, Grid, Instrument, Note


@pytest.fixture
def round_trip(tmp_path):
    def round_trip(notes, grid=None, instruments=None):
        write_midi(tmp_path / "out.mid", notes, grid, instruments or {})
        return read_score(tmp_path / "out.mid")

    return round_trip


def rubato(lengths, start, seed=0):
    """Bars of 3/4 that last `lengths` quarters each, with a new tempo every half beat."""
    lines = np.cumsum([0, *lengths]).tolist()
    bars = tuple(Bar(at + 1, lines[at], length, (3, 4)) for at, length in enumerate(lengths))
    quarters = np.arange(0, lines[-1] + 0.5, 0.5)
    seconds = start + np.cumsum([0, *np.random.default_rng(seed).uniform(0.15, 0.5, len(quarters) - 1)])
    return Grid(bars, tuple(quarters.tolist()), tuple(seconds.tolist()))


@pytest.mark.parametrize("lengths", [[3] * 200, [1, 3, 3, 3], [3, 1.5, 7.25, 3], [3, 10 / 3, 3, 3]], ids=len)
@pytest.mark.parametrize("start", [0, 0.01, 0.06, 1.3, 95, -0.01, -0.4, -2.5])
def test_seconds_match_the_audio_and_bars_stay_bars(round_trip, lengths, start):
    grid = rubato(lengths, start)
    lines = [time for bar in grid.bars if (time := grid.time_at(bar.quarter)) >= 0.1]
    notes = [Note(f"a-{at}", "a", 60, time, time + 0.2) for at, time in enumerate(lines)]
    score = round_trip(notes, grid)
    assert [note.start for note in score.notes] == pytest.approx(lines, abs=0.002)
    assert [note.end for note in score.notes] == pytest.approx([time + 0.2 for time in lines], abs=0.002)
    downbeats = score.notes[lengths[0] == 1 and start > 0.1 :]
    written = [bar.quarter for bar in score.grid.bars if bar.quarter > downbeats[0].quarter - 0.01]
    assert written == pytest.approx([note.quarter for note in downbeats], abs=0.002)


def test_silence_before_a_pickup_fills_its_bar(round_trip):
    grid = rubato([1, 3, 3], 1.0)
    score = round_trip([Note("a-1", "a", 60, 1.0, 4.0)], grid)
    assert score.notes[0].quarter == 2
    assert {(bar.quarters, bar.meter) for bar in score.grid.bars} == {(3, (3, 4))}


def test_notes_outside_the_grid_keep_their_time_and_none_starts_before_zero(round_trip):
    times = [(-2, -1), (-0.5, 0.25), (0.5, 0.7), (60, 61)]
    score = round_trip([Note("a-1", "a", 60, *span) for span in times], rubato([3], 1.0))
    found = [time for note in score.notes for time in (note.start, note.end)]
    assert found == pytest.approx([0, 0.25, 0.5, 0.7, 60, 61], abs=0.002)


def test_stems_keep_their_names_instruments_and_velocities_past_sixteen_channels(round_trip):
    instruments = {f"ピアノ_{at}": Instrument(at + 24) for at in range(20)} | {"kit": Instrument(drums=True)}
    notes = [Note(f"{stem}-1", stem, 40 + at, 0, 1, velocity=at + 1) for at, stem in enumerate(instruments)]
    score = round_trip(notes, instruments=instruments)
    assert score.instruments == instruments
    assert [(one.id, one.pitch, one.velocity) for one in score.notes] == [(n.id, n.pitch, n.velocity) for n in notes]


def test_the_pedal_is_written(round_trip):
    spans = [(0, 0.5, 2), (0.5, 1, 2), (2, 2.5, None), (3, 3.5, 4)]
    score = round_trip([Note("a-1", "a", 60, start, end, release=release) for start, end, release in spans])
    assert [note.release for note in score.notes] == [2, 2, None, 4]


def test_a_key_is_let_go_before_it_is_struck_again_and_held_to_the_last_end(round_trip):
    spans = [(0, 1.5), (1, 2), (3, 6), (4, 5), (7, 8), (7, 9)]
    score = round_trip([Note("a-1", "a", 60, *span) for span in spans])
    assert [(note.start, note.end) for note in score.notes] == [(0, 1), (1, 2), (3, 4), (4, 6), (7, 9)]


def test_a_lone_note_is_bent_to_its_pitch_and_a_chord_is_not(round_trip):
    spans = [(60.3, 0), (62, 1), (64.3, 2), (67, 2), (200, 3)]
    score = round_trip([Note("a-1", "a", pitch, start, start + 1) for pitch, start in spans])
    assert [note.pitch for note in score.notes] == [60.3, 62, 64, 67, 127]


def test_markers_give_the_scores_bar_numbers_even_with_no_notes(tmp_path):
    bars = (Bar(5, 0, 4), Bar(6, 4, 4), Bar(5, 8, 4, take=2))
    write_midi(tmp_path / "out.mid", [], Grid(bars, (0, 12), (2, 8)), {})
    assert [one.text for one in mido.MidiFile(tmp_path / "out.mid") if one.type == "marker"] == ["bar 5", "bar 5"]


@pytest.mark.parametrize("pickup", [0, 1, 3])
@pytest.mark.parametrize("start", [0, 0.02, 0.05, 0.108, 0.77, 9.3])
def test_a_steady_tempo_stays_steady_from_the_files_start(round_trip, tmp_path, pickup, start):
    lines = np.cumsum([0, *[pickup] * bool(pickup), *[4] * 30]).tolist()
    bars = tuple(Bar(at, lines[at], lines[at + 1] - lines[at]) for at in range(len(lines) - 1))
    quarters = np.arange(lines[-1] + 1.0)
    grid = Grid(bars, tuple(quarters), tuple((start + quarters * 60 / 143).round(3)))
    notes = [Note(f"a-{line}", "a", 60, grid.time_at(line), grid.time_at(line) + 9) for line in lines[2:-1:9]]
    score = round_trip(notes, grid)
    tempi = [mido.tempo2bpm(one.tempo) for one in mido.MidiFile(tmp_path / "out.mid") if one.type == "set_tempo"]
    assert len(tempi) <= 4 and 30 <= min(tempi) <= max(tempi) <= 670
    assert (tempi[0], tempi[-1]) == (pytest.approx(143, rel=0.03), pytest.approx(143, abs=0.01))
    assert {bar.meter for bar in score.grid.bars[bool(pickup) :]} == {(4, 4)}
    assert score.grid.bars[0].meter in {(4, 4), (pickup, 4)}
    assert [note.start for note in score.notes] == pytest.approx([note.start for note in notes], abs=0.002)
    assert all(abs(score.grid.bar_at(note.quarter + 0.1).quarter - note.quarter) < 0.005 for note in score.notes)
