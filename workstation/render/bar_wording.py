"""How two grids of one recording differ, in words."""

from workstation.music import Bar, Grid
from workstation.project.performance import Anchor
from workstation.units import write_clock

_MOST_NAMED = 8


def grid_differences(old: Grid | None, new: Grid | None) -> list[str]:
    """Bars are matched by their time, since one that is added renumbers all after it."""
    if old == new:
        return []
    if old is None or new is None:
        return [f"notes: the bars are {'added' if new else 'removed'}"]
    before, after = _by_time(old), _by_time(new)
    gone, lines = {time: bar for time, bar in before.items() if time not in after}, []
    meter = None
    for time, bar in after.items():
        moved = next((was for was, other in gone.items() if (other.number, other.take) == (bar.number, bar.take)), None)
        if time not in before and moved is not None:
            lines.append(f"bar {bar.number}: starts at {write_clock(time)}, not {write_clock(moved)}")
            del gone[moved]
        elif time not in before:
            lines.append(f"bar {bar.number}: a new bar line at {write_clock(time)}")
        if bar.meter != meter and bar.meter != old.bar_at(old.quarter_at(time)).meter:
            lines.append("bar {}: in {}/{} from here".format(bar.number, *bar.meter))
        meter = bar.meter
    lines += (f"bar {bar.number}: its line at {write_clock(time)} is removed" for time, bar in gone.items())
    if len(lines) > _MOST_NAMED:
        count = f", and are {len(new.bars)}, not {len(old.bars)}" * (len(old.bars) != len(new.bars))
        return [
            *(line for line in lines[:_MOST_NAMED] if "from here" in line),
            f"notes: the bars lie differently{count}",
        ]
    if not lines and old.bars[0].number != new.bars[0].number:
        return [f"notes: the bars count from {new.bars[0].number}, not {old.bars[0].number}"]
    return lines or ["notes: the beats lie differently"]


def anchor_differences(old: tuple[Anchor, ...], new: tuple[Anchor, ...], *, scored: bool) -> list[str]:
    """Without a score, an anchor that is only renumbered is the same one."""
    lines = []
    for word, own, others in (("set", new, old), ("removed", old, new)):
        known = {one if scored else one.time for one in others}
        changed = sorted(one for one in own if (one if scored else one.time) not in known)
        if len(changed) > _MOST_NAMED:
            lines.append(f"bars {changed[0].bar}-{changed[-1].bar}: {len(changed)} anchors {word}")
        else:
            lines += (f"bar {one.bar}: anchor at {write_clock(one.time)} {word}" for one in changed)
    return lines


def _by_time(grid: Grid) -> dict[float, Bar]:
    return {round(grid.time_at(bar.quarter), 3): bar for bar in grid.bars}
