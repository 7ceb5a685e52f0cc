from dataclasses import replace

import numpy as np
import pytest

from tests.align.helpers import assert_well_formed, compose, noise_of, perform, record
from workstation.align.performance import RATE, BarAnchor, align
from workstation.errors import RemixError
from workstation.music import Bar, Grid, Instrument, Note, Score

pytestmark = pytest.mark.filterwarnings("error")

SCORE = compose(3)
MUSIC = record(perform(SCORE))


@pytest.mark.parametrize(
    "mono",
    [np.zeros(3 * RATE), noise_of(3, 0.1), np.ones(RATE), MUSIC[9000:10700]],
    ids=["silence", "noise", "dc", "short"],
)
def test_what_is_not_music_does_not_match(mono):
    found = align(mono, SCORE)
    assert not found.matches
    assert_well_formed(found, mono)


@pytest.mark.parametrize(
    ("mono", "score", "words"),
    [
        (np.zeros(0), SCORE, "lasts 0.000 s"),
        (np.full(RATE, np.nan), SCORE, "not numbers"),
        (MUSIC, replace(SCORE, notes=()), "no notes"),
    ],
)
def test_refusals(mono, score, words):
    with pytest.raises(RemixError, match=words):
        align(mono, score)


@pytest.mark.parametrize("gain", [1e-4, 3e4])
def test_the_level_does_not_matter(gain):
    starts = [{note.id: note.start for note in align(mono, SCORE).notes} for mono in (MUSIC, MUSIC * gain)]
    assert starts[1] == pytest.approx(starts[0], abs=0.005)


def test_a_single_note():
    score = replace(SCORE, notes=(Note("flute-1", "flute", 72, 0.0, 1.0, 0.0),))
    found = align(record([replace(score.notes[0], start=0.7, end=2.2)], tail=1), score)
    assert found.matches
    assert (found.notes[0].start, found.notes[0].end) == pytest.approx((0.7, 2.2), abs=0.04)


def random_score(random):
    lengths = random.choice([0.25, 3.0, 4.0], random.integers(1, 6))
    lines = np.cumsum([0, *lengths])
    bars = tuple(Bar(n + 1, float(lines[n]), float(length)) for n, length in enumerate(lengths))
    beat = float(random.choice([0.02, 0.5, 2.0]))
    instruments = {"a": Instrument(), "b": Instrument(52, voice=True), "c": Instrument(drums=True)}
    notes = []
    for n, quarter in enumerate(np.sort(random.uniform(0, lines[-1], random.choice([1, 2, 5, 40]))).tolist()):
        stem, end = str(random.choice(list(instruments))), (quarter + random.choice([0, 0.01, 1, 9])) * beat
        pitch, release = float(random.choice([0, 21, 60, 60.5, 64, 127])), random.choice([None, end + 1])
        notes.append(Note(f"{stem}-{n}", stem, pitch, quarter * beat, end, quarter, release=release))
    return Score(tuple(notes), Grid(bars, (0.0, 1.0), (0.0, beat)), instruments)


@pytest.mark.parametrize("seed", [*range(20), 275, 380])
def test_any_score_gives_a_well_formed_result(seed):
    random = np.random.default_rng(seed)
    score, mono = random_score(random), MUSIC[: random.choice([1600, 9000, 50_000])]
    anchors = [BarAnchor(int(random.integers(len(score.grid.bars))) + 1, random.uniform(0, len(mono) / RATE))] * (
        seed % 2
    )
    found = align(mono, score, anchors=anchors)
    assert_well_formed(found, mono)
    for anchor in anchors:
        bar = next(bar for bar in found.grid.bars if bar.number == anchor.bar)
        assert found.grid.time_at(bar.quarter) == pytest.approx(anchor.time, abs=1e-4)
