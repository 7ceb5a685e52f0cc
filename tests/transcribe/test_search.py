import numpy as np
import pytest

from workstation.music import Note, PitchCurve
from workstation.transcribe.search import SearchedLine, search


def tune(seed, count=40):
    rng = np.random.default_rng(seed)
    pitches = 62 + np.cumsum(rng.choice([-4, -3, -2, -1, 1, 2, 3, 4], count))
    return list(zip(pitches.tolist(), rng.choice([0.25, 0.5, 0.5, 1.0], count).tolist(), strict=True))


def line(tones, *, key=0.0, tempo=1.0, name="a"):
    times = np.cumsum([0, *(length * tempo for _, length in tones)]).tolist()
    notes = [Note(f"{name}-{i}", name, pitch + key, times[i], times[i + 1]) for i, (pitch, _) in enumerate(tones)]
    return SearchedLine(name, notes)


LIBRARY = [line(tune(seed)) for seed in range(8)]


@pytest.mark.parametrize(("key", "tempo"), [(0, 1), (5, 0.5), (-13.4, 2.2)])
def test_an_exact_excerpt_is_found_in_any_key_and_tempo(key, tempo):
    best = search(line(tune(3)[10:18], key=key, tempo=tempo), LIBRARY)[0]
    assert (best.line, best.first, best.last) == (3, "a-10", "a-17")
    assert (best.start, best.end) == (LIBRARY[3].notes[10].start, LIBRARY[3].notes[17].end)
    assert best.score >= 99


@pytest.mark.parametrize("seed", range(6))
def test_a_careless_singer_is_understood(seed):
    rng = np.random.default_rng(seed)
    sung = [(pitch + rng.normal(0, 0.3), length * rng.uniform(0.8, 1.25)) for pitch, length in tune(seed)[5:17]]
    sung[3:4] = [(sung[3][0], sung[3][1] / 2)] * 2
    sung[7:9] = [(sung[7][0], sung[7][1] + sung[8][1])]
    sung[10] = (sung[10][0] + 12, sung[10][1])
    hits = search(line(sung, key=-7, tempo=1.3), LIBRARY)
    assert hits[0].line == seed
    assert hits[0].start == pytest.approx(LIBRARY[seed].notes[5].start, abs=1)
    assert [hit.score for hit in hits] == sorted((hit.score for hit in hits), reverse=True)


def test_every_return_of_a_phrase_is_a_hit():
    phrase = tune(20, 8)
    song = line(phrase + tune(21, 10) + [(pitch + 3, length) for pitch, length in phrase] + tune(22, 4) + phrase)
    hits = search(line(phrase), [song], top=4)
    assert {hit.first for hit in hits[:3]} == {"a-0", "a-18", "a-30"}
    assert hits[3].score < 90 < hits[2].score


def test_the_top_of_chords_is_searched():
    melody = LIBRARY[2].notes
    below = [Note(f"low-{i}", "a", 30 + i % 5, note.start - 0.01, note.end) for i, note in enumerate(melody)]
    assert search(line(tune(2)[4:12]), [LIBRARY[0], SearchedLine("piano", [*melody, *below])])[0][:3] == (
        1,
        "a-4",
        "a-11",
    )


def test_a_curve_undoes_rounding():
    sung = line(tune(1)[:10], key=0.5)
    times = np.arange(0, sung.notes[-1].end, 0.01)
    pitches = np.array([note.pitch for note in sung.notes])[np.searchsorted([n.end for n in sung.notes], times)]
    rounded = [Note(note.id, "a", round(note.pitch), note.start, note.end) for note in sung.notes]
    with_curve = search(SearchedLine("hum", rounded, PitchCurve(times, pitches)), LIBRARY)[0]
    assert with_curve.line == 1
    assert with_curve.score > search(SearchedLine("hum", rounded), LIBRARY)[0].score + 5


def test_a_match_never_spans_two_lines():
    tones = tune(4)
    whole = line(tones)
    hits = search(line(tones[14:26]), [SearchedLine("a", whole.notes[:20]), SearchedLine("b", whole.notes[20:])])
    assert hits[0].score < 80


def test_nothing_to_match():
    assert search(SearchedLine("hum", []), LIBRARY) == search(line([(60, 1)]), LIBRARY) == []
    assert search(LIBRARY[0], []) == search(LIBRARY[0], [SearchedLine("empty", []), line([(60, 1)])]) == []
