from itertools import pairwise

import numpy as np
import pytest

from workstation.music import PitchCurve
from workstation.transcribe.contours import Peaks, affinities, cluster, find_contours
from workstation.transcribe.melody import notes_of
from workstation.transcribe.tones import SHORTEST, form_tones, resample, stretches


def summary(pitches, onsets=None):
    return [(tone.start, round(tone.pitch)) for tone in form_tones(np.asarray(pitches, float), onsets)]


def test_steps_of_a_semitone_are_notes():
    assert summary(np.repeat([60, 61, 60, 67], 20)) == [(0, 60), (20, 61), (40, 60), (60, 67)]


def test_quick_notes_a_tone_apart_are_not_vibrato():
    assert [pitch for _, pitch in summary(np.repeat([60, 62] * 4, 14))] == [60, 62] * 4


@pytest.mark.parametrize(("hertz", "semitones"), [(4.5, 0.7), (5.5, 1.0), (7, 1.5)])
def test_a_wide_vibrato_is_one_note(hertz, semitones):
    assert summary(64 + semitones * np.sin(2 * np.pi * hertz * np.arange(150) / 100)) == [(0, 64)]


def test_a_scoop_and_a_fall_belong_to_their_note():
    assert summary([*np.linspace(57, 60, 12), *[60] * 30, *np.linspace(60, 56, 5)]) == [(0, 60)]


@pytest.mark.parametrize(("steps", "interval"), [(18, 3), (24, 7), (24, -4), (40, 12), (56, -7)])
def test_a_slow_slide_is_no_note_and_changes_notes_in_its_middle(steps, interval):
    pitches = [*[60] * 50, *np.linspace(60, 60 + interval, steps), *[60 + interval] * 50]
    onsets = np.exp(-((np.arange(len(pitches)) - 52) ** 2) / 8)
    assert summary(pitches, onsets) == [(0, 60), (50 + steps // 2, 60 + interval)]


def test_a_quick_sung_scale_keeps_its_notes():
    pitches = np.convolve(np.repeat([60, 60, 62, 64, 65, 67, 67], 13), np.ones(6) / 6, "valid")
    assert [pitch for _, pitch in summary(pitches)] == [60, 62, 64, 65, 67]


def test_an_onset_repeats_a_note():
    assert summary([60] * 60, np.exp(-((np.arange(60) - 25) ** 2) / 8)) == [(0, 60), (25, 60)]


@pytest.mark.parametrize("seed", range(10))
def test_tones_tile_every_stretch_that_is_long_enough(seed):
    rng = np.random.default_rng(seed)
    pitches = np.repeat(rng.choice([np.nan, np.nan, 55, 56, 60, 72], 40), rng.integers(1, 30, 40))
    pitches += np.cumsum(rng.normal(0, 0.1, len(pitches)))
    tones, covered = form_tones(pitches, rng.random(len(pitches)) ** 20), np.zeros(len(pitches), int)
    for tone in tones:
        covered[tone.start : tone.stop] += 1
    assert list(stretches(covered == 1)) == [(a, b) for a, b in stretches(pitches > 0) if b - a >= SHORTEST]
    assert all(tone.stop - tone.start >= SHORTEST for tone in tones)
    assert all(before.stop <= after.start for before, after in pairwise(tones))


def test_missing_rows_are_rests_and_leaps_are_not_filled_in():
    curve = PitchCurve(np.array([0, 0.02, 0.04, 0.06, 0.5, 0.52]), np.array([60, 61, 73, 73, 50, 50.0]))
    found = resample(curve, np.array([0.01, 0.028, 0.3, 0.51, 0.6]))
    assert found == pytest.approx([60.5, 61, np.nan, 50, np.nan], nan_ok=True)


def test_notes_of_a_curve_allow_for_the_tuning_and_stay_inside_it():
    curve = PitchCurve(2 + np.arange(200) * 0.005, np.repeat([60.6, 64.6], 100))
    notes = notes_of(curve, stem="lead", tuning=40)
    assert [(note.id, note.pitch) for note in notes] == [("lead-1", 60), ("lead-2", 64)]
    assert [notes[0].start, notes[0].end, notes[1].end] == pytest.approx([2, 2.5, 2.995], abs=0.011)
    assert notes_of(curve.between(0, 1), stem="lead") == notes_of(curve.between(2, 2), stem="lead") == []


def test_three_separate_tracks_are_three_clusters():
    labels = cluster(affinities(np.arange(10).repeat(3), np.tile([50.0, 55, 60], 10), np.zeros(30))).reshape(10, 3)
    assert (labels == labels[0]).all()
    assert len(set(labels[0])) == 3


def test_a_contour_follows_its_glide_across_another_and_over_a_gap():
    pitches = np.column_stack([50 + np.arange(40.0), np.full(40, 70.5)])
    slopes = np.tile([np.log(2) / 12 / 0.02, 0], (40, 1))
    pitches[8, 1] = np.nan
    found = find_contours(Peaks(pitches, slopes))
    assert [(len(frames), set(columns)) for frames, columns in found] == [(40, {0}), (39, {1})]
