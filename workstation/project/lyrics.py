"""The words that notes are sung to, put together from their syllables."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from workstation.errors import suggest
from workstation.music import Note
from workstation.project.performance import Performance

# Set by hand.
_TOGETHER_SECONDS = 0.05
_REST_SECONDS, _REST_QUARTERS = 0.15, 0.2
"""A longer gap ends a melisma. MIDI files shorten legato notes, but by less than a sixteenth."""


class Word(NamedTuple):
    text: str
    notes: list[Note]
    """Those of its syllables, and those that a syllable is held over."""


def sung_to(phrase: str, performance: Performance) -> list[list[Note]]:
    """The notes of each time that a stem sings these whole words, in order. Raises ValueError if none does."""
    wanted, found = _letters(phrase), []
    for words in _words_by_stem(performance):
        spellings = [_letters(word.text) for word in words]
        for first in range(len(words)):
            stop, letters = first + 1, spellings[first]
            while letters != wanted and wanted.startswith(letters) and stop < len(words):
                stop, letters = stop + 1, letters + spellings[stop]
            if letters == wanted:
                found.append(list(dict.fromkeys(note for word in words[first:stop] for note in word.notes)))
    if not found:
        known = vocabulary(performance)
        advice = suggest(phrase, known) if known else "Lyrics come from the score, or from 'lyric' in the notes file."
        raise ValueError(f"no note is sung to '{phrase}'. {advice}")
    return sorted(found, key=lambda notes: notes[0].start)


def vocabulary(performance: Performance) -> list[str]:
    """Each word once, in lower case and without the punctuation around it."""
    texts = (word.text.lower() for words in _words_by_stem(performance) for word in words)
    return list(dict.fromkeys(re.sub(r"""^["“„«(¿¡]+|["”“»).,;:!?…]+$""", "", text) for text in texts))


def _letters(text: str) -> str:
    """Without case, spaces, punctuation and the accents of European scripts, which few type when they search."""
    apart = unicodedata.normalize("NFKD", text.casefold())
    return "".join(char for char in apart if unicodedata.category(char)[0] in "LMN" and not "\u0300" <= char < "\u0370")


@lru_cache(maxsize=2)
def _words_by_stem(performance: Performance) -> list[list[Word]]:
    stems = defaultdict(list)
    for note in performance.notes:
        stems[note.stem].append(note)
    return [_words(notes) for notes in stems.values() if any(note.lyric for note in notes)]


def _words(notes: Sequence[Note]) -> list[Word]:
    words: list[Word] = []
    goes_on = held = False
    for chord in _chords(notes):
        lyric = next((note.lyric for note in chord if note.lyric), "")
        if syllables := [text for text in lyric.replace("‿", " ").split() if _letters(text)]:
            for index, text in enumerate(syllables):  # an elision puts the ends of two words on one note
                start = words.pop() if goes_on and not index else Word("", [])
                words.append(Word(start.text + text.strip("-_"), start.notes + chord))
            goes_on, held = lyric.endswith("-"), True
        elif held := held and (goes_on or not _rest_between(words[-1].notes[-1], chord[0])):
            words[-1].notes.extend(chord)
    return words


def _chords(notes: Sequence[Note]) -> Iterator[list[Note]]:
    chord = [notes[0]]
    for note in notes[1:]:
        scored = None not in (note.quarter, chord[0].quarter)
        if note.quarter != chord[0].quarter if scored else note.start - chord[0].start > _TOGETHER_SECONDS:
            yield chord
            chord = []
        chord.append(note)
    yield chord


def _rest_between(before: Note, after: Note) -> bool:
    if before.quarter is None or before.quarters is None or after.quarter is None:
        return after.start - before.end > _REST_SECONDS
    return after.quarter - before.quarter - before.quarters > _REST_QUARTERS
