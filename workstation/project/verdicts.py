"""A note's verdict against its score: in words, and as a user overrules it."""

from dataclasses import replace

from workstation.music import MISTAKES, Note
from workstation.project.performance import Performance


def describe_mistake(note: Note, performance: Performance) -> str:
    """Such as 'D5 for C5'; nothing for a note that is right."""
    name = performance.name_of(note)
    if note.mistake == "wrong" and note.written is not None:
        return f"{name} for {performance.name_of(replace(note, pitch=note.written))}"
    return {"extra": f"{name} is extra", "missed": f"{name} is missed"}.get(note.mistake or "", "")


def cleared(note: Note) -> Note:
    """The note as no mistake. A wrong one was then played at its written pitch."""
    return replace(note, pitch=note.pitch if note.written is None else note.written, mistake=None, written=None)


def with_verdict(note: Note, mistake: str, pitch: float) -> Note:
    """The note as played at `pitch`, with one of `MISTAKES` or none. It remembers what the score has."""
    written = note.pitch if note.written is None else note.written
    if mistake == "none":
        return cleared(note) if pitch == note.pitch else replace(note, pitch=pitch, mistake=None, written=None)
    if mistake not in MISTAKES:
        raise ValueError(f"cannot read '{mistake}'. Write wrong, extra, missed or none")
    if mistake == "wrong":
        if pitch == written:
            raise ValueError("a wrong note has another pitch than the score. Type the one that was played")
        return replace(note, pitch=pitch, mistake="wrong", written=written)
    kind = MISTAKES[MISTAKES.index(mistake)]
    return replace(note, pitch=written if kind == "missed" else pitch, mistake=kind, written=None)
