"""From a remix to a plan: each edited note's final state, the faders and the clock. No audio is touched."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from workstation.analysis.density import sounding_at_starts
from workstation.errors import Problems, RemixError
from workstation.limits import MAX_COPIES, MAX_NOTES_AT_ONCE, MAX_STEMS
from workstation.music import RESIDUAL, Note
from workstation.project.changes import Target
from workstation.project.document import KeyPath
from workstation.project.drums import spared_drums
from workstation.project.performance import Performance
from workstation.project.remix import Remix
from workstation.project.selectors import Measurements, select
from workstation.project.settings import Edit
from workstation.project.takes import check_same_piece
from workstation.render import fixing, harmony, legato, timing
from workstation.render.borrowing import Borrowed, OtherTake
from workstation.render.faders import Fader, make_faders, make_master_fader
from workstation.render.placement import Placement, combine
from workstation.render.warp import Warp, WarpError, make_warp
from workstation.units import Duration, Range, Tempo

Sources = Callable[[str | None], tuple[Performance, Measurements]]
"""The notes of the project that an edit's `from` names; of this one for None."""


@dataclass(frozen=True, eq=False)
class Plan:
    remix: Remix
    placements: Mapping[Target, Placement]
    """Every note that an edit selects or carries along, and every copy."""
    selections: tuple[frozenset[str], ...]
    """The ids that each edit selects; none for one that is switched off."""
    stems: tuple[str, ...]
    """Recorded stems, those of copies and of other takes, and the residual unless there is a folder of tracks."""
    faders: Mapping[str, Fader]
    warp: Warp
    own: Mapping[Target, Placement]
    """The selected notes and the copies by their own edits alone, whatever their neighbours and leads do."""
    master_fader: Fader
    takes: Mapping[str, "Plan"]
    """Of each project that `mix.bars` borrows from, with its edits alone."""

    def placement(self, target: Target) -> Placement:
        if target in self.placements:
            return self.placements[target]
        note = self.remix.performance.note(target.id)
        return Placement(note, note.stem, ())

    @cached_property
    def edited(self) -> list[Placement]:
        """In an order that the order of the file's lines cannot change, since sums are rounded."""
        changed = [placement for placement in self.placements.values() if placement.edited]
        return sorted(changed, key=lambda one: (one.start, one.note.id, one.stem, one.copy, one.pitch, one.gain))

    def of(self, borrowed: Borrowed | None) -> "Plan":
        """What a passage is mixed by: for borrowed bars, their take's edits under this plan's faders and `mix`."""
        if borrowed is None:
            return self
        take, remix = self.takes[borrowed.origin], self.remix
        stems = {
            name: own.model_copy(update={"mosaic": own.mosaic and str(remix.file(own.mosaic).absolute())})
            for name, own in remix.settings.stems.items()
        }
        settings = take.remix.settings.model_copy(update={"stems": stems, "mix": remix.settings.mix})
        return replace(
            take,
            remix=replace(take.remix, settings=settings),
            stems=self.stems,
            faders=borrowed.faders(self.faders),
            warp=self.warp,
            master_fader=borrowed.fader(self.master_fader),
        )

    def with_mix(self, **values: object) -> "Plan":
        """For an export: with other values, unchecked, for keys of `mix` that do not touch the clock."""
        settings = self.remix.settings
        settings = settings.model_copy(update={"mix": settings.mix.model_copy(update=values)})
        return replace(self, remix=replace(self.remix, settings=settings))

    def excerpt(self, start: float, end: float) -> "Plan":
        """That time of the recording alone, without fades, at the speeds of the whole."""
        whole = {"bars": None, "open_ends": False, "fade_in": Duration(), "fade_out": Duration()}
        plan = self.with_mix(time=Range(start, end), tempo=(Tempo(),), **whole)
        try:
            warp = make_warp(plan.remix, {})
        except WarpError as error:
            raise RemixError(f"cannot loop this: {error}") from None
        return replace(plan, warp=replace(warp, speeds=self.warp.speeds))

    @cached_property
    def drum_stems(self) -> frozenset[str]:
        """The recorded ones, and those that hold nothing but copies of their notes."""
        instruments = self.remix.performance.instruments
        drums = {stem for stem, instrument in instruments.items() if instrument.drums}
        copies = [one for one in self.edited if one.stem not in instruments] if drums else []
        others = {one.stem for one in copies if one.origin or one.note.stem not in drums}
        return frozenset(drums | {one.stem for one in copies} - others - {RESIDUAL})

    def everything(self) -> list[Placement]:
        """Every recorded note, edited or not, and every copy. A missed note counts only once it is filled in."""
        copies = [placement for placement in self.placements.values() if placement.copy]
        placed = [self.placement(Target(note.id)) for note in self.remix.performance.notes] + copies
        return [one for one in placed if one.note.is_played or one.stand_in]


def make_plan(remix: Remix, sources: Sources, takes: Callable[[str], Plan], earlier: Plan | None = None) -> Plan:
    """Raises `Problems` with every fault. What an `earlier` plan of the same notes worked out is reused."""
    return _Planner(remix, sources, earlier).plan(takes)


class _Planner:
    def __init__(self, remix: Remix, sources: Sources, earlier: Plan | None) -> None:
        self.remix, self.sources, self.performance = remix, sources, remix.performance
        self.edits = remix.settings.edits
        self.problems: dict[str, RemixError] = {}
        self.fixed: set[str] = set()
        self.own_copies: dict[Target, Placement] = {}
        same = earlier and earlier.remix.notes_file is remix.notes_file and earlier.remix.tracks is remix.tracks
        self.earlier = earlier if same and earlier and earlier.remix.settings.tuning == remix.settings.tuning else None

    def report(self, key: KeyPath, message: str) -> None:
        """One problem for each key is enough: a faulty edit may select thousands of notes."""
        self.problems.setdefault(str(key), self.remix.locate(key, message))

    def plan(self, plan_take: Callable[[str], Plan]) -> Plan:
        takes, others = self._takes(plan_take)
        stems, selections = self._stems(takes), self._selections()
        own = self._recorded(selections)
        self.fixed = {target.id for target, one in own.items() if one.fix}
        placements = own | self._copies(own, selections)
        if len(copies := [one for one in placements.values() if one.copy]) > MAX_NOTES_AT_ONCE:
            most = sounding_at_starts([one.start for one in copies], [one.end for one in copies]).max()
            if most > MAX_NOTES_AT_ONCE:
                self.report(["edits"], f"{most:,} copies sound at once, and the limit is {MAX_NOTES_AT_ONCE}")
        faders = make_faders(stems, self.remix.settings.stems, self.performance, self.report)
        master_fader = make_master_fader(self.remix.settings.mix.gain, self.performance, self.report)
        try:
            warp = make_warp(self.remix, others)
        except WarpError as error:
            self.report(["mix", *error.keys], str(error))
        if self.problems:
            raise Problems(sorted(self.problems.values(), key=lambda problem: problem.line or 0))
        joined = self._joined(harmony.in_tune_with_originals(placements, self.edits, self.performance), selections)
        joined = legato.with_glides(joined, self.performance)
        return Plan(self.remix, joined, selections, stems, faders, warp, own | self.own_copies, master_fader, takes)

    def _takes(self, plan_take: Callable[[str], Plan]) -> tuple[dict[str, Plan], dict[str, OtherTake]]:
        plans, others, form = dict[str, Plan](), {}, self.remix.settings.mix.bars
        for index, written in enumerate(form.ranges if form else ()):
            if (name := written.origin) and name not in plans:
                try:
                    plans[name] = plan_take(name)
                    others[name] = OtherTake(plans[name].remix, check_same_piece(self.remix, plans[name].remix))
                except (RemixError, ValueError) as error:
                    problem = str(error) if isinstance(error, RemixError) else f"cannot take bars from {name}: {error}"
                    raise self.remix.locate(["mix", "bars", index, "from"], problem) from None
        return plans, others

    def _joined(self, placements: legato.Placements, selections: Sequence[frozenset[str]]) -> legato.Placements:
        def retuned_alone(one: Placement) -> float:
            if one.copy:
                lead = placements.get(Target(one.note.id))
                return retuned_alone(lead) if lead and harmony.follows(self.edits[one.lines[0]]) else 0.0
            return sum(self.edits[at].transpose for at in one.lines if len(selections[at]) == 1)

        fixed = fixing.with_fixes(placements, lambda origin: self.sources(origin)[0], retuned_alone)
        return legato.with_carried_edges(fixed, self.edits, self.performance)

    def _stems(self, takes: Mapping[str, Plan]) -> tuple[str, ...]:
        copied = {edit.copy_ for edit in self.edits if edit.copy_} | {s for take in takes.values() for s in take.stems}
        rest = [RESIDUAL] if RESIDUAL in copied or not self.performance.stem_files else []
        stems = tuple(dict.fromkeys([*self.performance.instruments, *sorted(copied - {RESIDUAL}), *rest]))
        if (count := len(stems) - len(rest)) > MAX_STEMS:
            raise self.remix.locate(["edits"], f"copies make {count:,} stems, and the limit is {MAX_STEMS}")
        return stems

    def _selections(self) -> tuple[frozenset[str], ...]:
        known = {}
        if self.earlier:
            known = dict(zip(map(id, self.earlier.remix.settings.edits), self.earlier.selections, strict=True))
        selections, copies = [], 0
        for index, edit in enumerate(self.edits):
            selections.append(known[id(edit)] if id(edit) in known else self._select(index, edit))
            if (copies := copies + len(selections[-1]) * bool(edit.copy_)) > MAX_COPIES:
                raise self.remix.locate(["edits", index], f"with this line there are more than {MAX_COPIES:,} copies")
        return tuple(selections)

    def _select(self, index: int, edit: Edit) -> frozenset[str]:
        if not edit.enabled:
            return frozenset()
        try:
            return frozenset(note.id for note in select(edit.select, *self.sources(edit.from_)))
        except ValueError as error:
            self.report(["edits", index, "select"], str(error))
        except RemixError as error:
            if not edit.from_:
                raise
            self.report(["edits", index, "from"], str(error))
        return frozenset()

    def _recorded(self, selections: Sequence[frozenset[str]]) -> dict[Target, Placement]:
        lines: dict[str, list[int]] = defaultdict(list)
        for index, ids in enumerate(selections):
            for name in ids if not self.edits[index].copy_ else ():
                lines[name].append(index)
        return self._place(lines, selections, self.performance)

    def _copies(self, recorded: legato.Placements, selections: Sequence[frozenset[str]]) -> dict[Target, Placement]:
        copies, leads = dict[Target, Placement](), None
        for index, (edit, ids) in enumerate(zip(self.edits, selections, strict=True)):
            if not (edit.copy_ and ids):
                continue
            lines, source = {name: [index] for name in ids}, self.sources(edit.from_)[0]
            if not harmony.follows(edit):
                copies |= (own := self._place(lines, {index: ids}, source))
                self.own_copies |= own
                continue
            leads = leads or harmony.Leads(recorded, self._joined(recorded, selections), self.edits, selections, source)
            for target, one in self._place(lines, {index: ids}, leads.performance, leads).items():
                self.own_copies[target] = one = one._replace(note=source.note(target.id))
                try:
                    copies[target] = leads.followed(one)
                except ValueError as error:
                    self.report(["edits", index], str(error))
        return copies

    def _place(
        self,
        lines: Mapping[str, list[int]],
        selections: Sequence[frozenset[str]] | Mapping[int, frozenset[str]],
        source: Performance,
        leads: harmony.Leads | None = None,
    ) -> dict[Target, Placement]:
        used = {index for indices in lines.values() for index in indices}
        times = self._times(lines, used, source)
        phrases = {
            index: timing.phrase_starts(_in_order(selections[index], source))
            for index in used
            if self.edits[index].stretch != 1 and self.edits[index].legato
        }
        timed = phrases.keys() | {index for index in used if any(self.edits[index].move)}
        spared = {at: ids for at in used if (ids := spared_drums(self.edits[at], selections[at], source))}
        placements = {}
        alike: dict[tuple[object, ...], Placement] = {}
        for name, indices in lines.items():
            note, target = source.note(name), Target(name, indices[0] if self.edits[indices[0]].copy_ else None)
            # Where time plays no part, the same lines do the same to every note of a pitch.
            timeless = name not in times and timed.isdisjoint(indices) and not note.mistake
            key, idle = leads.key_of(name) if leads else None, [at for at in spared if name in spared[at]]
            kind = (note.pitch, note.stem, note.voice, source.key_at(note), key, *idle, *indices) if timeless else ()
            edits = [
                self.edits[at].model_copy(update={"transpose": 0.0}) if at in idle else self.edits[at] for at in indices
            ]
            if name in self.fixed and not edits[0].from_:  # a copy is made of the note as it was meant
                edits[0] = edits[0].model_copy(update={"fix": True})
            try:
                placement = name not in times and not (note.mistake or leads) and self._known(target, indices)
                if not placement and kind in alike:
                    placement = alike[kind]._replace(note=note)
                placements[target] = placement or combine(
                    note,
                    tuple(indices),
                    edits,
                    times=times.get(name),
                    phrases=[phrases[index][name] if index in phrases else None for index in indices],
                    source=source,
                    target=self.performance,
                    lead_key=key,
                )
            except ValueError as error:
                self.report(["edits", indices[-1]], str(error))
                continue
            if kind:
                alike[kind] = placements[target]
        return placements

    def _known(self, target: Target, indices: list[int]) -> Placement | None:
        """The earlier placement, if the very same lines made it."""
        known = self.earlier.own.get(target) if self.earlier else None
        if self.earlier is None or known is None or list(known.lines) != indices:
            return None
        before = self.earlier.remix.settings.edits
        return known if all(before[index] is self.edits[index] for index in indices) else None

    def _times(self, lines: Mapping[str, list[int]], used: set[int], source: Performance) -> dict[str, timing.Times]:
        grooving = {index for index in used if self.edits[index].quantize or self.edits[index].swing != 0.5}
        relocating = [index for index in used if self.edits[index].at or self.edits[index].from_]
        edits = {name: [self.edits[i] for i in indices if i in grooving] for name, indices in lines.items() if grooving}
        try:
            times = timing.grooved({name: own for name, own in edits.items() if own}, source)
            for index in relocating:
                played = {note.id: times.get(note.id, (note.start, note.end)) for note in map(source.note, lines)}
                times = timing.relocated(played, self.edits[index], source, self.performance)
        except ValueError as error:
            self.report(["edits", min([*grooving, *relocating])], str(error))
            return {}
        return times


def _in_order(ids: frozenset[str], performance: Performance) -> list[Note]:
    return [performance.notes[index] for index in sorted(performance.index[name] for name in ids)]
