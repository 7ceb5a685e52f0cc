import numpy as np
import pytest

from tests.transcribe.sounds import band
from workstation.transcribe.beats import find_beats, find_grid
from workstation.transcribe.f0gram import RATE
from workstation.transcribe.rhythm import network
from workstation.transcribe.rhythm.grid import Beats
from workstation.transcribe.rhythm.tracking import place_in_bar, steadied, track_beats

pytestmark = pytest.mark.filterwarnings("error")
TIMES = 0.3 + 0.5 * np.arange(24)


@pytest.mark.parametrize(("count", "beat", "drums"), [(4, 0.5, True), (3, 0.62, True), (4, 0.57, False)])
def test_finds_the_beats_and_the_first_of_each_bar(count, beat, drums):
    times = 0.3 + beat * np.arange(24)
    grid = find_grid(band(times, count, drums=drums), RATE)
    assert grid.seconds[:24] == pytest.approx(times, abs=0.02)
    assert np.ptp(np.diff(grid.seconds)) < 1e-9
    assert [(bar.number, bar.quarter) for bar in grid.bars[:3]] == [(0, 0), (1, 1), (2, 1 + count)]


def test_silence_and_short_clips_have_no_grid_unless_a_tempo_is_given():
    assert find_grid(np.zeros(5 * RATE, np.float32), RATE) is None
    assert find_grid(np.ones(100, np.float32), RATE) is None
    assert find_beats(np.zeros(2 * RATE, np.float32), tempo=120).times.tolist() == [0, 0.5, 1, 1.5]


@pytest.mark.parametrize(("given", "found"), [(63, 60), (115, 120), (235, 240), (97, 97)])
def test_a_given_tempo_picks_the_nearest_beat_that_is_played_or_else_holds(given, found):
    assert find_beats(band(TIMES, 4), tempo=given).tempo == pytest.approx(found, abs=0.5)


def test_chunks_leave_no_seam(monkeypatch):
    mono = band(0.3 + 0.5 * np.arange(60), 4)
    whole = network.predict_beats(mono)
    monkeypatch.setattr(network, "_CHUNK_FRAMES", 700)
    assert network.predict_beats(mono) == pytest.approx(whole, abs=0.05)


def test_the_tracker_follows_a_ritardando_through_a_missing_beat_and_past_an_off_beat():
    frames = np.cumsum(np.linspace(20, 32, 30).round().astype(int)) - 10
    logits = np.full(frames[-1] + 10, -5.0)
    logits[np.delete(frames, 12)], logits[frames[20] + 14] = 1, 4
    assert track_beats(logits) == pytest.approx(frames, abs=1)


def test_jitter_goes_and_a_change_of_tempo_stays():
    true = np.cumsum([0.5] * 60 + [0.6] * 40)
    played = true + np.random.default_rng(0).normal(0, 0.008, 100) + 0.09 * (np.arange(100) == 30)
    assert steadied(played) == pytest.approx(true, abs=0.02)
    assert np.count_nonzero(np.abs(np.diff(steadied(played), 2)) > 1e-9) == 1


def test_a_short_bar_does_not_shift_the_rest():
    places = np.array([0, 1, 2, 3] * 8 + [0, 1] + [0, 1, 2, 3] * 8)
    count, found = place_in_bar(np.where(places == 0, 2.0, -3.0), [4, 3])
    assert (count, found.tolist()) == (4, places.tolist())


@pytest.mark.parametrize("meter", [(4, 4), (3, 4), (6, 8), (2, 2), (7, 8), (1, 4)])
@pytest.mark.parametrize("first", [0, 1, 9, 23])
def test_beats_survive_their_grid_and_doubling_is_undone_by_halving(meter, first):
    beats = Beats.regular(TIMES, meter, first)
    for again in (Beats.of(beats.grid()), beats.doubled().halved()):
        assert (again.times[:24], again.first, again.meter) == (pytest.approx(TIMES), first, meter)
        assert again.places[:24].tolist() == beats.places.tolist()


def test_halving_keeps_the_strong_beats_after_a_short_bar():
    beats = Beats(TIMES[:13], np.array([0, 1, 2, 3, 0, 0, 1, 2, 3, 0, 1, 2, 3]), (4, 4), 0)
    assert beats.halved().times.tolist() == TIMES[[0, 2, 4, 5, 7, 9, 11]].tolist()


@pytest.mark.parametrize(("said", "bar_one"), [(0.85, 0.8), (4.3, 4.3), (1.05, 1.05), (0, 0), (20.3, 20.3)])
def test_bar_one_snaps_to_a_near_beat_and_otherwise_moves_the_beats(said, bar_one):
    grid = Beats.regular(TIMES, (4, 4), 0).from_bar_one(said).grid()
    assert [grid.time_at(bar.quarter) for bar in grid.bars if bar.number == 1] == pytest.approx([bar_one])
    assert np.diff(grid.seconds) == pytest.approx(0.5)


def test_without_notes_a_clear_beat_has_a_grid_and_noise_has_none():
    noise = np.random.default_rng(0).standard_normal(10 * RATE, np.float32)
    hits = noise * np.exp(-40 * (np.arange(len(noise), dtype=np.float32) / RATE % 0.5))
    assert find_grid(noise, RATE, only_if_clear=True) is None
    assert np.diff(find_grid(hits, RATE, only_if_clear=True).seconds) == pytest.approx(0.5, abs=0.002)
