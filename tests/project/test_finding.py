"""Selecting notes by their words, and as the outer lines of a stem."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from workstation.errors import RemixError
from workstation.music import Bar, Grid, Instrument, Note
from workstation.project.changes import selector_of
from workstation.project.performance import Performance
from workstation.project.queries import selected

# A note for each item. ~ has no syllable of its own, and | is a rest.
TEXT = "A- maz- ~ ing grace, ~ | ~ a Träu- me dolce‿a- mor dis- grace 你 好 Grace!"


def performance(notes):
    grid = Grid((Bar(1, 0, 4),), (0, 4), (0, 4))
    return Performance(tuple(sorted(notes, key=lambda note: note.start)), {"a": Instrument()}, "nmf", grid=grid)


def numbers(selector, of):
    return sorted(int(note.id) for note in selected(selector, of, None))


@pytest.mark.parametrize("scored", [True, False])
@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("amazing", [0, 1, 2, 3]),
        ("GRACE", [4, 5, 17]),
        ("Amazing, grace", [0, 1, 2, 3, 4, 5]),
        ("a", [8]),
        (["traume", "dolce"], [9, 10, 11]),
        ("amor", [11, 12]),
        ("你好", [15, 16]),
    ],
)
def test_a_word_has_its_syllables_and_its_melisma(words, expected, scored):
    song = performance(
        Note(str(at), "a", 60, at, at + 0.95, *[at, 1] * scored, lyric=text.strip("~") or None)
        for at, text in enumerate(TEXT.split())
        if text != "|"
    )
    assert numbers({"lyric": words}, song) == expected
    with pytest.raises(RemixError, match=r"no note is sung to 'amazin'\. Did you mean 'amazing'"):
        numbers("lyric: amazin", song)


def test_outer_lines_allow_for_legato_spread_chords_and_held_notes():
    played = [
        *[(76, 0.04, 2.1), (74, 2.0, 2.3), (79, 3.02, 3.1)],  # a late, legato, then staccato melody
        *[(60, 0.0, 0.9), (64, 1.0, 1.9), (60, 2.01, 2.9), (64, 3.0, 4.0)],
        *[(48, 0.02, 3.08), (43, 3.0, 4.0)],
    ]
    piano = performance(Note(str(at), "a", *values) for at, values in enumerate(played))
    assert numbers("line: top", piano) == [0, 1, 2]
    assert numbers("line: bottom", piano) == [7, 8]


@given(st.lists(st.sets(st.integers(40, 80), min_size=2, max_size=4), min_size=4, max_size=8), st.floats(0, 0.1))
def test_the_score_decides_however_a_chord_is_rolled(chords, roll):
    piano = performance(
        Note(str(100 * at + pitch), "a", pitch, at + roll * rank, at + 1.5, at, 1)
        for at, chord in enumerate(chords)
        for rank, pitch in enumerate(sorted(chord))
    )
    for line, outer in (("top", max), ("bottom", min)):
        assert numbers({"line": line}, piano) == (found := [100 * at + outer(one) for at, one in enumerate(chords)])
        assert isinstance(written := selector_of(map(str, found), piano), dict) and numbers(written, piano) == found
