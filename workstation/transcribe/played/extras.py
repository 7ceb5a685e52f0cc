"""Notes that were played and are not written: which to believe, whose they are, and how long they last."""

from collections import Counter
from dataclasses import replace

from workstation.instruments import family_of
from workstation.music import Note
from workstation.transcribe.note_tracking import STRUCK, NoteCandidate
from workstation.transcribe.played.evidence import DISPLACED_SECONDS, FEWEST_CROWDED
from workstation.transcribe.played.suspects import rivals
from workstation.transcribe.played.verdicts import Verdicts, between

PLAIN_CONFIDENCE, GHOST_CONFIDENCE, RESTRUCK_CONFIDENCE = 0.6, 0.78, 0.9
"""Of the network: more is asked of a note that shares its partials, or its very pitch, with a written one."""
FAINTEST_DB = -33.0
SHORTEST_SECONDS = {True: 0.06, False: 0.12}
"""By whether it is struck. A shorter sound from a bow or a breath is mostly the way to the next note."""
SHORTEST_SUNG_SECONDS = 0.25
"""A singer scoops into a note for up to so long."""
_UNSCORED_SHARE = 0.4
_NEAR_NOTES, _LONGEST_SECONDS = 6, 4.0


def with_extras(verdicts: Verdicts) -> list[Note]:
    """The written notes and the extra ones. An extra is named after the nearest written note of its stem."""
    written, notes, counts = verdicts.written, dict(verdicts.notes), Counter[str]()
    first, last = written.notes[0].start - DISPLACED_SECONDS, max(note.end for note in written.notes)
    heard = (one for one in verdicts.strays if one.confidence >= PLAIN_CONFIDENCE and first < one.start < last)
    if _is_accompanied(verdicts):
        return list(notes.values())
    found = [note for one in heard if (note := _as_extra(verdicts, one))]
    for extra in verdicts.evidence.unless_crowded(found, by_stem=False):
        near = written.near(extra.stem, extra.start, _NEAR_NOTES)
        host = min(near, key=lambda note: abs(note.start - extra.start) + abs(note.pitch - extra.pitch) / 100)
        for note in (notes[one.id] for one in near if extra.stem in written.lines):
            if note.is_played and note.start < extra.start < note.end:
                notes[note.id] = between(note, note.start, extra.start)
        counts[host.id] += 1
        name = f"{host.id}-extra{counts[host.id] if counts[host.id] > 1 else ''}"
        notes[name] = replace(extra, id=name, velocity=host.velocity)
    return list(notes.values())


def _is_accompanied(verdicts: Verdicts) -> bool:
    """Whether so much is heard besides the written notes that the score must lack a part."""
    examined = sum(verdicts.evidence.look.covers(note.start) for note in verdicts.written.notes)
    return sum(one.confidence >= GHOST_CONFIDENCE for one in verdicts.strays) >= max(
        _UNSCORED_SHARE * examined, FEWEST_CROWDED
    )


def _as_extra(verdicts: Verdicts, one: NoteCandidate) -> Note | None:
    evidence, written = verdicts.evidence, verdicts.written
    stem = min(written.stems, key=lambda stem: _unlikeness(verdicts, stem, one))
    note = Note("", stem, one.key, one.start, one.end, mistake="extra")
    struck, ringing = written.is_struck(note), evidence.written_at(one)
    if ringing:  # only a string is struck again while it sounds, and only another player doubles a held note
        held = [other for other in ringing if other.start < one.start]
        possible = ringing == held and (struck or all(other.stem != stem for other in held))
        likely = possible and one.confidence >= RESTRUCK_CONFIDENCE
    else:
        likely = one.confidence >= GHOST_CONFIDENCE or not evidence.may_be_a_ghost(one) or stem in written.lines
    if written.is_sung(note) and one.end - one.start < SHORTEST_SUNG_SECONDS:
        return None
    if not likely or one.end - one.start < SHORTEST_SECONDS[struck] or _is_busy(verdicts, stem, one):
        return None
    if evidence.spectrum.presence(note.pitch, note.start, note.end, rivals(written, note)) < FAINTEST_DB:
        return None
    later = (other for other in written.during(one.start, one.start + _LONGEST_SECONDS) if other.stem == stem)
    taking_over = [
        n.start for n in later if n.start > one.start + 0.05 and (n.pitch == one.key or stem in written.lines)
    ]
    # The network was shown only the note's opening.
    ended = evidence.look.covers(one.end)
    return replace(
        note, end=min([one.end if ended else max(one.end, evidence.spectrum.fading(one.key, one.start)), *taking_over])
    )


def _is_busy(verdicts: Verdicts, stem: str, one: NoteCandidate) -> bool:
    """Whether a player of one line has a note of their own that goes on."""
    written, look, time = verdicts.written, verdicts.evidence.look, one.start + 0.1
    near = (verdicts.notes[note.id] for note in written.near(stem, one.start, 2) if stem in written.lines)
    playing = (note for note in near if note.is_played and note.start < time < note.end)
    return any(
        time < written.due(note)[1] or look.sounding(note.pitch, time - 0.04, time + 0.08) > 0.3 for note in playing
    )


def _unlikeness(verdicts: Verdicts, stem: str, one: NoteCandidate) -> float:
    """Least for a player who is free, and plays such notes nearby on such an instrument. In semitones."""
    written = verdicts.written
    near = written.near(stem, one.start, _NEAR_NOTES)
    apart = min(abs(note.pitch - one.key) + 2 * max(note.start - one.end, one.start - note.end, 0) for note in near)
    timbre = abs(family_of(written.instruments[stem]).struck - one.timbres[STRUCK].sum())
    return float(apart + 24 * _is_busy(verdicts, stem, one) + 12 * timbre)
