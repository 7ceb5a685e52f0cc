"""Edits and corrections in a musician's words."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from workstation import units
from workstation.music import Note
from workstation.project.fields import Section
from workstation.project.form import write_ranges
from workstation.project.keys import rules_of
from workstation.project.performance import Performance, StemFile
from workstation.project.settings import EDIT_KEYS
from workstation.project.splice import emit
from workstation.render.bar_wording import anchor_differences, grid_differences
from workstation.render.placement import PLACED_KEYS, Placement
from workstation.render.plan import Plan

_MOST_NAMED = 3
_FIRST = ("mute", "transpose", "move", "stretch", "gain", "pan", "drift", "vibrato", "tune", "fade_in", "fade_out")
"""What a listener notices most is said first, and the other keys as they are declared."""
_SAID = sorted(dict.fromkeys([*_FIRST, *PLACED_KEYS]), key=lambda key: EDIT_KEYS[key].passive)


def change_of(before: Placement, after: Placement) -> str:
    """How `after` sounds different from `before`; nothing if it does not."""
    words: list[str] = []
    for key in _SAID:
        was, now, rules = before.value(key), after.value(key), EDIT_KEYS[key]
        same = abs(now - was) < 1e-5 if isinstance(was, float) and isinstance(now, float) else was == now
        if not same and not (rules.passive and words and now in (True, False, "auto")):  # that comes with the rest
            words.append(rules.words.format(now) if isinstance(rules.words, str) else rules.words(was, now))
    return ", ".join(words)


def differences(before: Plan, after: Plan) -> list[str]:
    old, new = before.remix, after.remix
    files = ("recording", "score", "tuning")
    lines = list(_keys("", {key: old.data.get(key) for key in files}, {key: new.data.get(key) for key in files}))
    lines += note_differences(old.performance, new.performance)
    for name in dict.fromkeys([*new.settings.stems, *old.settings.stems]):
        lines += _section(
            f"{name}: ", *((r.settings.stems.get(name), (r.data.get("stems") or {}).get(name)) for r in (old, new))
        )
    # What neighbours and copies take from an edit goes without saying, unless it is all that changed.
    own = (replace(plan, placements=plan.own) for plan in (before, after))
    changes = list(_note_changes(*own))
    if not changes and old.settings.edits != new.settings.edits:
        changes = list(_note_changes(before, after))
    lines += _grouped(changes, new.performance)
    return [
        *lines,
        *_section("mix: ", (old.settings.mix, old.data.get("mix")), (new.settings.mix, new.data.get("mix"))),
    ]


def _section(label: str, old: tuple[Any, Any], new: tuple[Any, Any]) -> Iterator[str]:
    """Each side is a model and its data: the model says whether a key changed, and the data how it is written."""
    model: type[Section] = type(old[0] or new[0])
    fields, words = model.model_fields, {key: str(rules.words) for key, rules in rules_of(model).items()}
    same = {k for k, field in fields.items() if getattr(old[0], k, field.default) == getattr(new[0], k, field.default)}
    same |= {key for key, rules in rules_of(model).items() if rules.qualifies in fields.keys() - same}
    was, now = ({key: v for key, v in (data or {}).items() if key not in same} for _, data in (old, new))
    return _keys(label, was, now, words)


def _keys(label: str, old: Mapping[str, Any], new: Mapping[str, Any], words: Mapping[str, str] = {}) -> Iterator[str]:
    """A key's `words` tell that a switch is on, or are a format that gives a bare number its unit."""
    for key in dict.fromkeys([*new, *old]):
        was, now = (value if isinstance(value, str | None) else emit(value) for value in (old.get(key), new.get(key)))
        if was == now:
            continue
        if (said := words.get(key, "")) and "{}" not in said:
            yield f"{label}{said}" if now and units.switch(now) else f"{label}no longer {said}"
        else:
            unit = said.format("") * (now or was or "")[-1:].isdigit()
            change = f"{was} → {now}{unit}" if was and now else f"{now}{unit}" if now else f"no longer {was}{unit}"
            yield f"{label}{key} {change}"


def _note_changes(before: Plan, after: Plan) -> Iterator[tuple[Placement, str]]:
    kept = before.remix.performance.index.keys() & after.remix.performance.index.keys()
    for target in {*before.placements, *after.placements}:
        recorded = target.line is None and target.id in kept
        if recorded and (words := change_of(before.placement(target), after.placement(target))):
            yield after.placement(target), words
    copies: dict[tuple[object, ...], tuple[list[Placement], list[Placement]]] = defaultdict(lambda: ([], []))
    for side, plan in enumerate((before, after)):
        for one in plan.edited:
            if one.copy:
                copies[one.note.id, one.stem, one.origin][side].append(one)
    for old, new in copies.values():
        for one in list(new):
            if twin := next((other for other in old if not change_of(other, one)), None):
                old.remove(twin)
                new.remove(one)
        yield from ((now, f"copy in {now.stem}: {change_of(was, now)}") for was, now in zip(old, new, strict=False))
        yield from ((one, f"no longer copied to {one.stem}") for one in old[len(new) :])
        for one in new[len(old) :]:
            changed = change_of(Placement(one.note, one.stem, ()), one)
            yield one, f"copied{f' from {one.origin}' * bool(one.origin)} to {one.stem}{', ' * bool(changed)}{changed}"


def _grouped(changes: list[tuple[Placement, str]], performance: Performance) -> list[str]:
    """The same change to many notes of a stem is one line."""
    groups: dict[tuple[str, str], list[Note]] = defaultdict(list)
    for one, words in sorted(changes, key=lambda change: (change[0].note.start, change[0].note.id, change[1])):
        groups[one.note.stem, words].append(one.note)
    lines = []
    for (stem, words), notes in groups.items():
        for part in [notes] if len(notes) > _MOST_NAMED else [[note] for note in notes]:
            names = list(dict.fromkeys(performance.name_of(note) for note in sorted(part, key=lambda note: note.pitch)))
            listed = f" ({', '.join(names)})" * (len(names) <= 6)
            what = names[0] if len(part) == 1 else f"{len(part)} notes{listed}"
            lines.append((part[0].start, f"{stem}, {where(part, performance)}: {what} {words}"))
    return [line for _, line in sorted(lines)]


def where(notes: list[Note], performance: Performance) -> str:
    if performance.grid is None or notes[0].id not in performance.index:
        return "-".join(dict.fromkeys(units.write_clock(note.start) for note in (notes[0], notes[-1])))
    numbers = [performance.position(note)[0].number for note in notes]
    return f"bar {numbers[0]}" if min(numbers) == max(numbers) else f"bars {min(numbers)}-{max(numbers)}"


def _track_differences(old: Performance, new: Performance) -> Iterator[str]:
    for stem in dict.fromkeys([*new.stem_files, *old.stem_files]):
        yield from _keys(f"{stem}: ", _track_keys(old.stem_files.get(stem)), _track_keys(new.stem_files.get(stem)))


def _track_keys(track: StemFile | None) -> dict[str, str | None]:
    if track is None:
        return {}
    return {
        "track": ", ".join(one.name for one in track.files),
        "starts at": ", ".join(f"{units.write(one.start)} s" for one in track.files),
        "speaker": ", ".join(one.speaker for one in track.files if one.speaker) or None,
        "method": track.method,
    }


def _sections(performance: Performance) -> dict[str, str]:
    ranges: dict[str, list[str]] = defaultdict(list)
    for name, bars in performance.named_bars:
        ranges[f"{name}:"] += write_ranges(bars, performance.needed_grid())
    return {name: f"bars {', '.join(own)}" for name, own in ranges.items()}


def note_differences(old: Performance, new: Performance) -> list[str]:
    """What was corrected in the notes file."""
    facts = [
        {key: str(getattr(p, key) or "") or None for key in ("method", "revision", "tuning", "key", "sound_track")}
        for p in (old, new)
    ]
    lines = list(_keys("notes: ", facts[0], facts[1]))
    if old.fingerprint != new.fingerprint:
        lines.append("notes: of another recording")
    lines += _track_differences(old, new)
    lines += anchor_differences(old.anchors, new.anchors, scored=bool(new.alignment_file))
    lines += _keys("section ", _sections(old), _sections(new))
    if old.key_changes != new.key_changes:
        lines.append("notes: the key changes differ")
    lines += grid_differences(old.grid, new.grid)
    changes = [(note, "added to the notes") for note in new.notes if note.id not in old.index]
    retimed = []
    for was, now in ((old.note(note.id), note) for note in new.notes if note.id in old.index):
        if was.pitch != now.pitch:
            changes.append((was, f"is corrected to {new.name_of(now)}"))
        if marks := [key for key in ("lyric", "ornament", "curve", "rolled") if getattr(was, key) != getattr(now, key)]:
            changes.append((was, f"has its {' and '.join(marks)} corrected"))
        if was.mistake != now.mistake:
            changes.append((was, f"now counts as {now.mistake or 'no mistake'}"))
        if was.stem != now.stem:
            changes.append((was, f"now belongs to {now.stem}"))
        if (was.start, was.end) != (now.start, now.end):
            retimed.append(
                (was, f"is corrected to last from {now.start:g} to {now.end:g} s, not {was.start:g} to {was.end:g}")
            )
    changes += retimed if len(retimed) <= 12 else [(note, "realigned") for note, _ in retimed]
    gone = [
        (Placement(note, note.stem, ()), "deleted from the notes") for note in old.notes if note.id not in new.index
    ]
    return lines + _grouped([(Placement(n, n.stem, ()), words) for n, words in changes], new) + _grouped(gone, old)
