"""The lane of levels under the roll, and the mix's fades."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from workstation.editing import levels
from workstation.editing.levels import SAME_SECONDS, WHOLE_MIX, LevelPoint
from workstation.editing.session import Session
from workstation.tui.command import Command, Hint, pair
from workstation.tui.commands.mixing import mix_form
from workstation.tui.services.changes import Changes
from workstation.tui.services.interface import UI, Panels
from workstation.tui.services.transport import Transport
from workstation.tui.state import State, times
from workstation.units import Duration

_SNAPS = (Duration(bars=1), Duration(beats=1))


def point_at(state: State, time: float, gain: float) -> LevelPoint:
    """On the bar line, the beat or the grid step that shares its column, if one does."""
    return levels.point_near(time, gain, state.table.performance, (*_SNAPS, state.step), 0.55 * state.view.step)


async def set_points(state: State, changes: Changes, points: Sequence[LevelPoint], chosen: LevelPoint | None) -> None:
    fader = state.level.fader
    try:
        await changes.apply(lambda session: levels.set_points(session, fader, points))
    finally:
        state.level.draft = None
    state.level.time = chosen.time if chosen else None


async def set_fade(state: State, changes: Changes, ui: UI, transport: Transport, key: str, time: float) -> None:
    """Where the fade reaches already, this takes it away."""
    fades = levels.Fades(state.table.plan, state.recording_seconds)
    length, reach = fades.reaching(key, time), fades.risen if key == "fade_in" else fades.falling
    length = None if abs(reach - time) < state.view.step / 2 else length

    def change(session: Session) -> None:
        with session.step(key.replace("_", " ")):
            session.set_mix(**{key: length})

    await changes.apply(change)
    state.level.show(WHOLE_MIX)
    transport.listen_to("finished" if transport.mix.finishing_matters else "remix")
    seconds = " s" * (length or "")[-1:].isdigit()
    ui.say(f"The mix fades {key[5:]} over {length}{seconds}." if length else f"The mix does not fade {key[5:]}.")


def _toggle(state: State, panels: Panels) -> None:
    """It opens on the mixer's stem, on the selected note's, or else on the whole mix."""
    if panels.place == "level":
        state.level.shown = False
        panels.focus_panel("roll")
        return
    if panels.place == "mixer":
        state.level.show(state.fader)
    elif not state.level.shown:
        stem = WHOLE_MIX if state.lead is None else state.table.placement(state.lead).stem
        state.level.show(stem if stem in state.table.plan.faders else WHOLE_MIX)
    panels.focus_panel("level")


def _step_fader(state: State, sign: int) -> None:
    names = [WHOLE_MIX, *state.table.plan.faders]
    state.level.show(names[(names.index(state.level.fader) + sign) % len(names)])


def _points(state: State) -> list[LevelPoint]:
    return levels.points_of(state.table.plan, state.level.fader)


def _chosen(state: State, ui: UI) -> LevelPoint:
    if (point := state.level.chosen_among(_points(state))) is None:
        raise Hint(f"Choose a point with {ui.key('point_next')}, or add one with {ui.key('point_add')}.")
    return point


def _step_point(state: State, ui: UI, sign: int) -> None:
    """Past the last point none is chosen, and the keys move the whole line."""
    if not (points := _points(state)):
        raise Hint(f"This level has no points. {ui.key('point_add')} adds one at the playhead.")
    if chosen := state.level.chosen_among(points):
        found = points[points.index(chosen) + sign :][:1] if points.index(chosen) + sign >= 0 else []
    else:
        found = [min(points, key=lambda one: (sign * (one.time - state.playhead) < 0, abs(one.time - state.playhead)))]
    state.level.time = found[0].time if found else None
    for one in found:
        state.view.reveal_time(one.time, one.time)


async def _add(state: State, changes: Changes) -> None:
    plan, points = state.table.plan, _points(state)
    gain = levels.gains_at(np.array(state.playhead), points, levels.gain_range(plan, state.level.fader)[1])
    point = point_at(state, state.playhead, float(gain))
    await set_points(state, changes, levels.with_point(points, point), point)


async def remove(state: State, changes: Changes, ui: UI) -> None:
    chosen, points = _chosen(state, ui), _points(state)
    others = [one for one in points if one != chosen]
    await set_points(state, changes, others, min(others, key=lambda one: abs(one.time - chosen.time), default=None))


async def lift(state: State, changes: Changes, sign: int, decibels: float = 1) -> None:
    fader, points = state.level.fader, _points(state)
    if chosen := state.level.chosen_among(points):
        point = chosen._replace(gain=levels.lifted(chosen.gain, sign * decibels))
        await set_points(state, changes, levels.with_point(points, point), point)
    else:
        gain = levels.lifted(levels.gain_range(state.table.plan, fader)[1], sign * decibels)
        await changes.apply(lambda session: levels.set_level(session, fader, gain))


async def _move(state: State, changes: Changes, ui: UI, sign: int) -> None:
    chosen, performance = _chosen(state, ui), state.table.performance
    time = min(performance.after(chosen.time, times(state.step, sign)), state.view.seconds)
    point = levels.point_near(time, chosen.gain, performance, [state.step], abs(time - chosen.time) / 2)
    others = [one for one in _points(state) if one != chosen]
    first, last = sorted((chosen.time, point.time))
    if any(first - SAME_SECONDS <= one.time <= last + SAME_SECONDS for one in others):
        raise Hint("Another point is in the way.")
    await set_points(state, changes, [*others, point], point)
    state.view.reveal_time(point.time, point.time)


async def _reset(state: State, changes: Changes) -> None:
    fader = state.level.fader
    await changes.apply(lambda session: levels.reset(session, fader))


async def _fade(state: State, changes: Changes, ui: UI, transport: Transport, sign: int) -> None:
    await set_fade(state, changes, ui, transport, "fade_in" if sign < 0 else "fade_out", state.playhead)


COMMANDS = [
    Command("level_lane", "E", "Level lane: a stem's or the mix's volume over time; again to hide it", _toggle),
    *pair("level_{previous|next}", ("k", "j"), "Level: of the {previous|next} stem", _step_fader, place="level"),
    Command("point_add", "enter insert", "Level: add a point at the playhead", _add, "level"),
    *pair("point_{previous|next}", ("left", "right"), "Level: {previous|next} point", _step_point, place="level"),
    *pair("point_{down|up}", ("down", "up"), "Level: the point, or else the line, {down|up} 1 dB", lift, place="level"),
    *pair(
        "point_{far_down|far_up}",
        ("shift+down", "shift+up"),
        "Level: {down|up} 6 dB",
        partial(lift, decibels=6),
        place="level",
    ),
    *pair(
        "point_{earlier|later}", (",", "."), "Level: the point {earlier|later} by the grid step", _move, place="level"
    ),
    Command("point_remove", "x delete backspace", "Level: remove the point", remove, "level"),
    Command("level_reset", "r", "Level: back to 0 dB throughout", _reset, "level"),
    *pair("fade_{in|out}", ("[", "]"), "Level: fade the mix {in up to|out from} the playhead", _fade, place="level"),
    Command(
        "mix_fades",
        "",
        "Fade the whole mix in and out",
        partial(mix_form, title="Fades and level of the mix", keys=("fade_in", "fade_out", "gain")),
    ),
]
