"""Giving each voice that shares a staff or a track a part of its own."""

import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from statistics import fmean

from workstation.formats.scores.general_midi import CHORDAL
from workstation.formats.scores.parts import Part, Played, stem_name

# These follow from how parts are written, and were not fitted to data.
_MOST_VOICES = 8
_LEAST_SHARE = 0.1  # of a part's sounding time, for a further voice: double stops and a last chord are less
_WORTH_OFFERING = 0.3  # the same share, for suggesting a division that nobody asked for
_HYMN_SHARE = 0.8  # of the time with exactly two notes on every staff, for a keyboard part to be a hymn
_TOGETHER = 0.1  # quarter notes within which played notes start a chord
_LEGATO = 0.25  # of a note's length, up to a quarter note, by which it may overlap the next in its voice
# Costs, in semitones of distance from a voice's usual pitch.
_WRONG_VOICE, _BUSY_VOICE, _TWO_IN_A_VOICE = 200, 100, 400

_HIGHEST_TENOR = 69  # A4; four voices that stay at or below it are a men's choir
_CHOIR = ("soprano", "alto", "tenor", "bass")
_SINGERS = {
    "soprano": r"s|sop|sopran(o|os|i)?|treble|descant",
    "mezzo": r"mezzos?",
    "alto": r"a|alt(o|os|i)?|contralto",
    "tenor": r"t|ten|tenor(s|e|i)?",
    "baritone": r"bar|bariton[eo]?s?",
    "bass": r"b|bass(o|e|es|i)?",
}
_NUMERALS = {numeral: str(number) for number, numeral in enumerate(("i", "ii", "iii", "iv", "v", "vi"), 1)}


def divisible(parts: Sequence[Part]) -> list[bool]:
    """For each part, whether it is written so much in voices that dividing it is worth suggesting."""
    shares = [_shares(part) for part in parts]
    is_hymn = len(parts) == 2 and all(one[1] - one[2] >= _HYMN_SHARE for one in shares)
    return [
        one[1] >= _WORTH_OFFERING and (is_hymn or not _is_chordal(part))
        for part, one in zip(parts, shares, strict=True)
    ]


def divide(parts: Sequence[Part]) -> list[Part]:
    """Keyboards, harps and guitars stay whole beside other parts that divide: a hymn's organ is one player."""
    counts = [max(sum(share >= _LEAST_SHARE for share in _shares(part)), 1) for part in parts]
    if any(count > 1 and not _is_chordal(part) for part, count in zip(parts, counts, strict=True)):
        counts = [1 if _is_chordal(part) else count for part, count in zip(parts, counts, strict=True)]
    result: list[Part] = []
    for _, group in groupby(
        zip(parts, counts, strict=True), lambda pair: pair[0].name if pair[0].staff else id(pair[0])
    ):
        result += _divide_staves(list(group))
    return result


def _is_chordal(part: Part) -> bool:
    return part.instrument.program in CHORDAL and not part.instrument.voice and len(_singers(part.name)) < 2


def _held_until(note: Played) -> float:
    return note.end - _LEGATO * min(note.end - note.start, 1)


def _shares(part: Part) -> list[float]:
    """The share of the sounding time with at least 1, 2, ... notes."""
    notes = [] if part.instrument.drums else [note for note in part.in_voices or part.notes if not note.grace]
    edges = sorted([*((note.start, 1) for note in notes), *((_held_until(note), -1) for note in notes)])
    lasting, sounding, previous = [0.0] * (_MOST_VOICES + 1), 0, 0.0
    for quarter, change in edges:
        lasting[min(max(sounding, 0), _MOST_VOICES)] += quarter - previous
        sounding, previous = sounding + change, quarter
    return [sum(lasting[count:]) / (sum(lasting[1:]) or 1) for count in range(1, _MOST_VOICES + 1)]


def _divide_staves(staves: Sequence[tuple[Part, int]]) -> Iterator[Part]:
    """The staves of one instrument, each with its number of voices."""
    first, counts = staves[0][0], [count for _, count in staves]
    if max(counts) == 1:
        yield from (part for part, _ in staves)
        return
    singers = _singers(first.name)
    is_mixed_choir = (
        first.instrument.voice and counts in ([4], [2, 2]) and max(n.pitch for n in first.notes) > _HIGHEST_TENOR
    )
    names = singers if len(singers) == sum(counts) else list(_CHOIR) if is_mixed_choir else []
    for part, count in staves:
        own, names = names[:count], names[count:]
        instrument = replace(part.instrument, voice=part.instrument.voice or bool(own))
        lines = _lines(part.in_voices or part.notes, count, instrument.voice) if count > 1 else [part.notes]
        labels = [(name, "") for name in own] or _numbered(part, count)
        yield from (Part(name, instrument, notes, staff) for (name, staff), notes in zip(labels, lines, strict=True))


def _singers(name: str) -> list[str]:
    """The voices in a name such as 'Soprano/Alto', 'T. B.' or 'SATB'; none if it has other words."""
    words = [word for word in stem_name(name).split("_") if word not in ("and", "und", "e", "et", "y", "choir")]
    words = [piece for word in words for piece in (word if re.fullmatch("s*a*t*b*", word) else [word])]
    found = [next((voice for voice, form in _SINGERS.items() if re.fullmatch(form, word)), "") for word in words]
    return found if all(found) else []


def _numbered(part: Part, count: int) -> list[tuple[str, str]]:
    """Names and staves: 'Horn III, IV' gives horn_3 and horn_4, and any other name is numbered from 1."""
    if count == 1:
        return [(part.name, part.staff)]
    words = [_NUMERALS.get(word, word) for word in stem_name(part.name).split("_")]
    numbers = [word for word in words if word.isdigit()]
    if len(numbers) == count and not part.staff:
        name = "_".join(word for word in words if not word.isdigit() and word not in ("and", "und"))
        return [(name, number) for number in numbers]
    return [(part.name, f"{part.staff}_{number}".lstrip("_")) for number in range(1, count + 1)]


def _lines(notes: Sequence[Played], count: int, sung: bool) -> list[list[Played]]:
    """From the top down. Written voices decide, even where they cross; chords are dealt out by pitch."""
    chords = list(_chords([note for note in notes if not note.grace]))
    full = [sorted(note.pitch for note in chord)[::-1] for chord in chords if len(chord) == count]
    pitches = sorted((note.pitch for note in notes), reverse=True)
    usual = [fmean(one) for one in zip(*full, strict=True)] or pitches[
        len(pitches) // (2 * count) :: len(pitches) // count or 1
    ]
    lines: list[list[Played]] = [[] for _ in range(count)]
    for index, chord in enumerate(chords):
        chord.sort(key=lambda note: (note.voice[0] if note.voice else 0, -note.pitch))
        costs = [[_cost(note, at, lines, usual[min(at, len(usual) - 1)]) for at in range(count)] for note in chord]
        for note, at in zip(chord, _cheapest(costs), strict=True):
            lines[at].append(note)
        for line in lines if sung and len(chord) == 1 else ():
            if _joins_in_unison(line, chord[0], chords[index + 1 : index + 2]):
                line.append(chord[0])
    _share_lyrics(lines)
    _add_graces(lines, [note for note in notes if note.grace])
    return lines


def _chords(notes: Sequence[Played]) -> Iterator[list[Played]]:
    chord: list[Played] = []
    for note in sorted(notes, key=lambda note: note.start):
        if chord and note.start - chord[0].start > min(_TOGETHER, (chord[0].end - chord[0].start) / 2):
            yield chord
            chord = []
        chord.append(note)
    yield from filter(None, [chord])


def _is_busy(line: Sequence[Played], quarter: float) -> bool:
    return bool(line) and _held_until(line[-1]) > quarter


def _cost(note: Played, at: int, lines: Sequence[Sequence[Played]], usual: float) -> float:
    line = lines[at]
    cost = abs(note.pitch - (usual + line[-1].pitch) / 2 if line else note.pitch - usual)
    if note.voice and note.voice[1] > 1:
        cost += _WRONG_VOICE * abs(note.voice[0] / (note.voice[1] - 1) - at / (len(lines) - 1)) / (len(lines) - 1)
    return cost + _BUSY_VOICE * _is_busy(line, note.start)


def _cheapest(costs: Sequence[Sequence[float]]) -> list[int]:
    """A line for each note, keeping their order from the top down: Viterbi's algorithm."""
    totals, sources = list(costs[0]), []
    for row in costs[1:]:
        best = [
            min((totals[above] + _TWO_IN_A_VOICE * (above == at), above) for above in range(at + 1))
            for at in range(len(row))
        ]
        totals = [total + cost for (total, _), cost in zip(best, row, strict=True)]
        sources.append([above for _, above in best])
    path = [totals.index(min(totals))]
    for source in reversed(sources):
        path.append(source[path[-1]])
    return path[::-1]


def _joins_in_unison(line: Sequence[Played], note: Played, following: Sequence[Sequence[Played]]) -> bool:
    """Singers share a lone note unless they have a rest. MIDI has no rests, so there it must lie between two chords."""
    if _is_busy(line, note.start):
        return False
    if note.voice:
        return note.voice[1] == 1
    arrives = not line or note.start - line[-1].end < 2 * _TOGETHER
    return arrives and all(len(chord) > 1 and chord[0].start - note.end < 2 * _TOGETHER for chord in following)


def _share_lyrics(lines: Sequence[list[Played]]) -> None:
    """Words are printed once for the voices of a staff."""
    words = {round(note.start, 2): note.lyric for line in lines for note in line if note.lyric}
    for line in lines:
        own = {round(note.start, 2) for note in line if note.lyric}
        line[:] = [
            note if round(note.start, 2) in own else note._replace(lyric=words.get(round(note.start, 2)))
            for note in line
        ]


def _add_graces(lines: Sequence[list[Played]], graces: Sequence[Played]) -> None:
    """A grace note goes with the note of its voice that it leads to."""
    main = [(note.start, at, note.voice, note.pitch) for at, line in enumerate(lines) for note in line]
    main.sort(key=lambda one: one[0])
    for grace in graces:
        first = min(bisect_left(main, grace.start, key=lambda one: one[0]), len(main) - 1)
        near = main[first : first + len(lines)]
        _, at, _, _ = min(near, key=lambda one: (one[2] != grace.voice, one[0], abs(one[3] - grace.pitch)))
        lines[at].append(grace)
