"""Edits follow the sound when its notes are corrected. One that cannot is reported.

Each sound keeps just the edits that it had: a selector that would now match other notes gets ids added or excepted.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from workstation.errors import RemixError
from workstation.music import Note
from workstation.project.changes import MOST_OWN_LINES, QUALIFIERS, EditLines, Line, listed, selector_of
from workstation.project.curves import Points, Strokes, simplify, with_stroke, write_points, write_strokes
from workstation.project.lineage import parents_of
from workstation.project.queries import selected
from workstation.project.remix import Remix
from workstation.project.selector_text import including, unnamed, without
from workstation.project.selectors import Measurements, select
from workstation.project.settings import EDIT_KEYS, Edit
from workstation.project.splice import emit
from workstation.project.versions import Data

_ALONG = frozenset(name for name, rules in EDIT_KEYS.items() if rules.along)
_PASSAGE = frozenset(("stretch", "at", "mosaic"))
"""Keys that treat a line's notes as one passage, so that none of them can go to a line of its own."""
_MOST_NAMED = 4
_MOSTLY = 0.8
"""A note that keeps this much of its length has only had an edge corrected."""
_GONE = "{notes}: no longer there, so the edit {edit} does not act on that sound"
_SHORTENED = "{notes}: much shorter now, so the edit {edit} acts on only part of that sound"
_CLASH = "{notes}: merged into a note with another value, which holds in place of the edit {edit}"
_NAMED = "{notes}: no longer matched by the selector of the edit {edit}, so now named in it"
_LEFT_OUT = "{notes}: now matched by the selector of the edit {edit}, and excepted, so as to sound as before"


class Followed(NamedTuple):
    data: Data
    messages: list[str]


def follow(
    before: Remix, after: Remix, measures: Callable[[Remix], Measurements], *, by_id: bool = False, erase: bool = True
) -> Followed:
    """The data of `before` with its edits on the notes of `after`. For `by_id`, see `parents_of`.

    A line that has no note left is removed, or without `erase`, where there is no undo, switched off.
    """
    old, new = before.performance, after.performance
    if not before.settings.edits or (old.notes == new.notes and old.grid == new.grid):
        return Followed(before.data, [])
    return _Follower(before, after, measures, by_id, erase).follow()


class _Follower:
    def __init__(
        self, before: Remix, after: Remix, measures: Callable[[Remix], Measurements], by_id: bool, erase: bool
    ) -> None:
        self.old, self.new, self.by_id, self.erase = before.performance, after.performance, by_id, erase
        self.edits, self.written = before.settings.edits, before.data["edits"]
        self.old_measures, self.new_measures = measures(before), measures(after)
        self.parents = parents_of(self.old, self.new, by_id=by_id)
        self.heirs = Counter(parent.id for parents in self.parents.values() for parent in parents)
        self.gone = self.old.index.keys() - self.new.index.keys()
        self.touched = self.gone | self.parents.keys()
        self.added = {name for name, parents in self.parents.items() if not parents}
        self.had = [self._selection(edit) for edit in self.edits]
        self.lines_of: dict[str, list[int]] = defaultdict(list)
        for index, ids in enumerate(self.had):
            for name in ids & self.touched:
                self.lines_of[name].append(index)
        self.wanted = [set(ids - self.touched) for ids in self.had]
        self.lines = EditLines(before, self.had)
        self.reports: dict[tuple[str, str], list[str]] = defaultdict(list)

    def follow(self) -> Followed:
        for name, parents in self.parents.items():
            self._inherit(self.new.note(name), parents)
        self._report_lost_sound()
        for index, edit in enumerate(self.edits):
            if not edit.from_:
                self._reselect(index)
        messages = [text.format(notes=_few(names), edit=edit) + "." for (text, edit), names in self.reports.items()]
        return Followed(self.lines.data(), messages)

    def _report_lost_sound(self) -> None:
        kept: dict[str, float] = defaultdict(float)
        for name, parents in self.parents.items():
            for parent in parents:
                kept[parent.id] += self.new.note(name).end - self.new.note(name).start
        for note in (note for note in self.old.notes if note.id in self.touched):
            shortened = not self.by_id and kept[note.id] < _MOSTLY * (note.end - note.start)
            for index in self.lines_of[note.id] if shortened or not kept[note.id] else ():
                self._report(_SHORTENED if kept[note.id] else _GONE, note.id, index)

    def _selection(self, edit: Edit) -> frozenset[str]:
        """Of a line that is switched off too, since it may be switched on again."""
        try:
            notes = [] if edit.from_ else select(edit.select, self.old, self.old_measures)
        except (ValueError, RemixError):
            notes = []
        return frozenset(note.id for note in notes)

    def _inherit(self, heir: Note, parents: Sequence[Note]) -> None:
        """Give `heir` its parents' edits. Where two parents set the same key, the first one's holds."""
        reshaped = len(parents) > 1 or any(self.heirs[parent.id] > 1 for parent in parents)
        taken: dict[tuple[object, ...], Any] = {}
        joined: set[int] = set()
        strokes: dict[tuple[object, ...], Strokes] = {}
        sources: dict[tuple[object, ...], list[Any]] = {}
        for parent in parents:
            earlier = dict(taken)
            self._report_other_totals(parent, sources)
            for index in self.lines_of[parent.id]:
                line, edit = self.written[index], self.edits[index]
                if index in joined:
                    continue
                joined.add(index)
                voice = edit.copy_, edit.enabled
                own = {key: value for key, value in line.items() if key not in QUALIFIERS and key != "copy"}
                values = own | self._cut(index, parent, heir) if reshaped else dict(own)
                for key in [key for key in values if (*voice, key) in earlier and key != "curve"]:
                    if key in _ALONG and earlier[*voice, key] != values[key] and values[key] is not None:
                        self._report(_CLASH, parent.id, index, [key])
                    values[key] = None
                if edit.copy_ and (*voice, "copy") in earlier:  # it would double the copy
                    if lost := [key for key, value in own.items() if earlier.get((*voice, key)) != value]:
                        self._report(_CLASH, parent.id, index, lost)
                    continue
                if reshaped and edit.curve and values["curve"] != own["curve"]:
                    for stroke in _strokes_on(edit.curve, parent, heir):
                        strokes[voice] = with_stroke(strokes.get(voice, ()), stroke)
                    values["curve"] = write_strokes(strokes.get(voice, ()))
                taken |= {(*voice, key): value for key, value in {**values, "copy": ""}.items() if value is not None}
                self._give(index, heir, {key: value for key, value in values.items() if value != own[key]}, reshaped)

    def _report_other_totals(self, parent: Note, first: dict[tuple[object, ...], list[Any]]) -> None:
        """`first` holds all the values of each key, from the first parent that had it. Several lines may add up."""
        own = defaultdict(list)
        for index in self.lines_of[parent.id]:
            for key in self.written[index].keys() - QUALIFIERS - _ALONG if not self.edits[index].copy_ else ():
                own[self.edits[index].enabled, key].append(index)
        for (enabled, key), indices in own.items():
            values = [self.written[index][key] for index in indices]
            if first.setdefault((enabled, key), values) != values:
                for index in indices:
                    self._report(_CLASH, parent.id, index, [key])

    def _cut(self, index: int, parent: Note, heir: Note) -> Line:
        """The line's keys that say where in `parent` something happens, as they must be for `heir`."""
        line, edit = self.written[index], self.edits[index]
        along = [key for key in line if key in _ALONG]
        if along and line.keys() & _PASSAGE and (edit.copy_ or len(self.had[index]) > 1):
            self._report("{notes}: the edit {edit} now acts on the corrected note as a whole", heir.id, index, along)
            return {}
        values: Line = {}
        others = self.parents[heir.id]
        parts = [self.new.note(name) for name, own in self.parents.items() if parent in own]
        starts = all(parent.start <= one.start for one in others) and all(heir.start <= one.start for one in parts)
        ends = all(parent.end >= one.end for one in others) and all(heir.end >= one.end for one in parts)
        for key in along:
            if not {"start": starts, "end": ends, "whole": True}[EDIT_KEYS[key].along]:
                values[key] = None
                if self.heirs[parent.id] == 1:
                    self._report(
                        "{notes}: merged, so the edit {edit} has no edge left to act on", parent.id, index, [key]
                    )
        if edit.bend:
            values["bend"] = write_points(bend) if (bend := _bend_on(edit.bend, parent, heir)) else None
        return values | ({"curve": None} if edit.curve else {})

    def _give(self, index: int, heir: Note, changed: Line, reshaped: bool) -> None:
        """The line itself, or if some of its keys must be `changed`, a line of the note's own."""
        line = self.written[index]
        along = {key: line[key] for key in line if key in _ALONG}
        alone = len(self.had[index]) == 1 and not self.edits[index].copy_
        if reshaped and alone and along and line.keys() & _PASSAGE and changed.keys() <= _ALONG:
            # The parts of a note stay one passage, on a line without what differs between them.
            self.wanted[index].add(heir.id)
            self.lines.update(index, dict.fromkeys(along))
            own = self.lines.append({"select": heir.id} | along)
            self.lines.update(own, changed | {"enabled": self.edits[index].enabled})
        elif changed:
            self.lines.update(self.lines.append(line | {"select": heir.id}), changed)
        else:
            self.wanted[index].add(heir.id)

    def _reselect(self, index: int) -> None:
        written, wanted = self.written[index]["select"], self.wanted[index]
        if not self.had[index]:
            return
        selector = unnamed(written, self.gone)
        found = self._matches(selector) if selector != written or not _ids_only(self.edits[index]) else self.had[index]
        wanted |= found & self.added
        if not wanted:
            if self.erase or any(self.heirs[name] for name in self.had[index]):
                self.lines.remove(index)
            else:
                self.lines.update(index, {"enabled": False})
            return
        # A note that an earlier correction had to name may not need that any more.
        plain = unnamed(selector, self.touched) if selector else None
        if plain != selector and self._matches(plain) == wanted:
            selector = plain
        elif found != wanted:
            extra, missing = (sorted(ids, key=self.new.index.__getitem__) for ids in (found - wanted, wanted - found))
            if not found or len(extra) + len(missing) > MOST_OWN_LINES:
                selector = selector_of(wanted, self.new)
            else:
                selector = including(without(selector, listed(extra, self.new)) if extra else selector, missing)
            for names, text in ((extra, _LEFT_OUT), (missing, _NAMED)):
                for name in names if not _ids_only(self.edits[index]) else ():
                    if name in self.old.index:
                        self._report(text, name, index)
        if selector != written:
            self.lines.update(index, {"select": selector})

    def _matches(self, selector: Any) -> frozenset[str]:
        try:
            notes = selected(selector, self.new, self.new_measures) if selector else []
        except RemixError:
            notes = []
        return frozenset(note.id for note in notes)

    def _report(self, text: str, name: str, index: int, keys: Iterable[str] | None = None) -> None:
        line = self.written[index]
        edit = emit({key: line[key] for key in keys or line if key != "select"})
        self.reports[text, edit].append(name)


def _ids_only(edit: Edit) -> bool:
    return all(one.model_fields_set == {"id"} for one in edit.select)


def _few(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more:,} more" * (more > 0)


def _fractions(parent: Note, heir: Note) -> tuple[np.ndarray, np.ndarray]:
    """Each percent of `heir`, and where in `parent` it lies."""
    own = np.linspace(0, 1, 101)
    return own, (heir.start + own * (heir.end - heir.start) - parent.start) / (parent.end - parent.start)


def _bend_on(bend: Points, parent: Note, heir: Note) -> Points:
    own, there = _fractions(parent, heir)
    semitones = np.interp(there, *np.transpose(bend)) * (np.abs(there - 0.5) <= 0.5 + 1e-6)
    return simplify(own.tolist(), semitones.tolist()) if np.abs(semitones).max() >= 0.005 else ()


def _strokes_on(strokes: Strokes, parent: Note, heir: Note) -> Strokes:
    """At the same times and the same pitch."""
    own, there = _fractions(parent, heir)
    parts = []
    for stroke in strokes:
        inside = (there >= stroke[0][0] - 1e-6) & (there <= stroke[-1][0] + 1e-6)
        semitones = np.interp(there[inside], *np.transpose(stroke)) + parent.pitch - heir.pitch
        parts.append(simplify(own[inside].tolist(), semitones.tolist()))
    return tuple(filter(None, parts))
