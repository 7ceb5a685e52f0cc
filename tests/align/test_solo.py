"""Following an unaccompanied singer by pitch."""

import numpy as np
import pytest

from tests.align.helpers import compose
from workstation.align.anchors import BarAnchor
from workstation.align.solo import align_solo
from workstation.align.syllables import STEP_SECONDS, LineFrames
from workstation.dsp.tuning import drift_at
from workstation.music import Instrument

SCORE = compose(8, instruments={"flute": Instrument(53, voice=True)})
COUNT = len(SCORE.notes)


def sing(order=range(COUNT), *, key=lambda index: 0.0, errors=(), pauses=(), seed=0, anchors=(), score=SCORE):
    """The alignment of the notes sung in this order, and their true starts. `errors` and `pauses` go by place."""
    random, pitches, starts = np.random.default_rng(seed), [np.nan] * 20, []
    for place, index in enumerate(order):
        note = SCORE.notes[index]
        pitches += [np.nan] * round(dict(pauses).get(place, 0) / STEP_SECONDS)
        starts.append(len(pitches))
        pitch = note.pitch + key(index) + dict(errors).get(place, random.normal(0, 0.15))
        pitches += [pitch] * round((note.end - note.start) * random.uniform(1.0, 1.5) / STEP_SECONDS)
    sung = np.array([*pitches, *[np.nan] * 20])
    sung += 0.2 * np.sin(np.arange(len(sung)) * 0.7)
    onsets = np.zeros(len(sung))
    onsets[starts] = 0.5
    line = LineFrames(sung, onsets, np.where(np.isnan(sung), -70.0, -20.0))
    return align_solo(line, score, len(sung) * STEP_SECONDS, anchors), np.array(starts) * STEP_SECONDS


def mistakes(found):
    return [(note.id, note.mistake, note.pitch - note.score_pitch) for note in found.notes if note.mistake]


@pytest.mark.parametrize("seed", range(3))
def test_a_singer_who_sinks_by_a_third_and_hesitates_makes_no_mistake(seed):
    found, starts = sing(key=lambda index: -12.2 - 3.5 * index / COUNT, pauses={9: 2.0, 23: 0.7}, seed=seed)
    assert [note.start for note in found.notes] == pytest.approx(starts, abs=0.05)
    assert not mistakes(found)
    assert found.notes[0].pitch + found.tuning / 100 == pytest.approx(SCORE.notes[0].pitch - 12.4, abs=0.3)
    assert drift_at(found.drift, starts[-1]) == pytest.approx(-290, abs=40)


def test_wrong_and_missed_notes_are_named():
    found, _ = sing([index for index in range(COUNT) if index != 21], errors={7: 2.1, 30: -0.9})
    assert mistakes(found) == [("flute-8", "wrong", 2), ("flute-22", "missed", 0), ("flute-32", "wrong", -1)]


def test_a_restart_gives_both_attempts_notes():
    found, starts = sing([*range(18), *range(12, COUNT)], pauses={18: 0.8})
    assert [note.start for note in found.notes] == pytest.approx(starts, abs=0.05)
    assert [note.id for note in found.notes[17:19]] == ["flute-18", "flute-13.2"]
    assert [found.grid.bars[index].number for index in found.abandoned] == [3, 4]


def test_an_excerpt_keeps_its_ids():
    found, _ = sing(range(11, 29))
    assert [note.id for note in found.notes] == [f"flute-{number}" for number in range(12, 30)]
    assert "holds only bars 3-6" in found.findings[0]


def test_an_anchor_is_met_exactly():
    time = sing()[1][10] + 0.07
    found, _ = sing(anchors=[BarAnchor(3, time)])
    assert found.notes[10].start == pytest.approx(time) == found.grid.time_at(8)


def test_another_melody_is_not_followed():
    assert sing(score=compose(8, seed=5, instruments=SCORE.instruments))[0] is None
