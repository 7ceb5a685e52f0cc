"""Lines that the first release rendered otherwise, under the same format version (docs/upgrading.md)."""

from collections.abc import Iterator

from workstation.project.changes import Target
from workstation.project.remix import Remix
from workstation.render.placement import Placement
from workstation.render.plan import Plan
from workstation.render.timing import joins_in

_REVISED_SINCE = frozenset(("harmonic", "learned", "tones", "frames", "chirp", "cascade", "cqt"))
"""The separators that only the first release had at revision 1."""
_NOT_INHERITED = {"tune": "0%", "drift": "1", "vibrato": "1", "bend": "[0, 0]"}
_INAUDIBLE_SEMITONES = 0.0001
"""A copy that is transposed by a fraction keeps its own cents."""


def changed_meanings(plan: Plan) -> list[str]:
    """A warning for each such line, with what restores its sound."""
    remix = plan.remix
    if not _dates_from_first_release(remix):
        return []
    found = (
        remix.locate(["edits", index], f"unlike in the release that made this project, {now}. {advice}")
        for index in range(len(remix.settings.edits))
        for now, advice in (*_carrying(plan, index), *_inheriting(plan, index))
    )
    return list(map(str, found))


def _dates_from_first_release(remix: Remix) -> bool:
    notes = remix.performance
    first_reading = bool(notes.alignment_file) and notes.reading == 1 and not notes.stem_files
    return remix.written_version == 1 and (first_reading or (notes.revision == 1 and notes.method in _REVISED_SINCE))


def _carrying(plan: Plan, index: int) -> Iterator[tuple[str, str]]:
    edit, performance = plan.remix.settings.edits[index], plan.remix.performance
    if not (edit.changes_time and edit.legato) or edit.from_:
        return
    joins, notes = joins_in(performance), [performance.note(name) for name in plan.selections[index]]
    near = {other.id for note in notes for other in (note, *joins.before(note), joins.successor(note)) if other}
    targets = (Target(name, index if edit.copy_ else None) for name in sorted(near))
    if carried := [one.id for one in targets if one in plan.placements and _is_carried(plan, one)]:
        # On the line itself, the key would also take apart what the line keeps together.
        apart = not edit.copy_ and (edit.quantize or edit.swing != 0.5 or (edit.stretch != 1 and len(notes) > 1))
        key = "a line with the same selector and  legato: false" if apart else " legato: false"
        yield f"joined notes such as {carried[0]} are stretched to meet it", f"For the old sound, add {key}"


def _is_carried(plan: Plan, target: Target) -> bool:
    placed = plan.placements[target]
    own = plan.own.get(target) or Placement(placed.note, placed.stem, ())
    return (placed.move, placed.sound.stretch) != (own.move, own.sound.stretch)


def _inheriting(plan: Plan, index: int) -> Iterator[tuple[str, str]]:
    edit = plan.remix.settings.edits[index]
    targets = [Target(name, index) for name in plan.selections[index] if edit.copy_]
    pairs = [(plan.own[target].sound, plan.placements[target].sound) for target in targets]
    keys = {
        key: value
        for key, value in _NOT_INHERITED.items()
        if any(getattr(own, key) != getattr(placed, key) for own, placed in pairs)
    }
    if any(own.semitones != placed.semitones for own, placed in pairs):
        keys["transpose"] = f"{edit.transpose + _INAUDIBLE_SEMITONES:+.4f}"
    if keys:
        written = ", ".join(f"{key}: {value}" for key, value in keys.items())
        yield "these copies take their originals' intonation", f"For the old sound, give the line  {written}"
