"""The faders, the settings of the whole mix, and the list of edits."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from workstation.editing import levels
from workstation.editing.forms import Values, changed_keys, fields_of, keys_of
from workstation.editing.session import Session
from workstation.tui.command import Command, Hint, pair
from workstation.tui.dialogs.form import FormDialog
from workstation.tui.services.changes import Changes
from workstation.tui.services.interface import UI
from workstation.tui.services.transport import Transport
from workstation.tui.state import State


async def _set(changes: Changes, ui: UI, transport: Transport, stem: str, **values: Any) -> None:
    await changes.apply(lambda session: session.set_fader(stem, **values))
    if values.get("pan") and transport.mix.channels == 1:
        ui.say(f"The recording is mono. To hear pan, turn on 'stereo' with {ui.key('mix')}.")


async def slide(changes: Changes, ui: UI, transport: Transport, stem: str, key: str, value: float) -> None:
    if key == "gain":
        await changes.apply(lambda session: levels.set_level(session, stem, value))
    else:
        await _set(changes, ui, transport, stem, **{key: value})


async def _fader(state: State, changes: Changes, ui: UI, transport: Transport, sign: int) -> None:
    gain = levels.gain_range(state.table.plan, stem := state.fader)[1]
    await slide(changes, ui, transport, stem, "gain", round(gain + sign, 6))


async def _pan(state: State, changes: Changes, ui: UI, transport: Transport, sign: int) -> None:
    pan = state.table.stem_settings(stem := state.fader).pan
    await slide(changes, ui, transport, stem, "pan", min(max(round(pan + 0.1 * sign, 6), -1), 1))


async def _toggle(state: State, changes: Changes, ui: UI, transport: Transport, key: str) -> None:
    own = state.table.stem_settings(stem := state.fader)
    await _set(changes, ui, transport, stem, **{key: not getattr(own, key)})


async def _reset(state: State, changes: Changes, ui: UI, transport: Transport) -> None:
    await _set(changes, ui, transport, state.fader, **dict.fromkeys(("gain", "pan", "mute", "solo")))


async def _split(state: State, changes: Changes, ui: UI, transport: Transport) -> None:
    plan = state.table.plan
    stem = plan.faders[state.fader].stem
    await _set(changes, ui, transport, stem, split=None if state.table.stem_settings(stem).split else "hpr")


async def _stem_settings(state: State, changes: Changes, ui: UI, transport: Transport, *, whole: bool = False) -> None:
    plan = state.table.plan
    fader = plan.faders[state.fader]
    stem = fader.stem if whole else state.fader
    current = (plan.remix.data.get("stems") or {}).get(stem) or {}
    keys = ("gain", "pan", "mute", "solo") if fader.part and not whole else ()

    async def accept(values: Values) -> None:
        await _set(changes, ui, transport, stem, **changed_keys(values, current, "stem"))

    await ui.ask(FormDialog(f"Stem: {stem}", fields_of("stem", current, keys), accept))


def _select_stem(state: State) -> None:
    table = state.table
    state.select(np.flatnonzero(table.stem == table.plan.stems.index(table.plan.faders[state.fader].stem)))
    state.reveal()


async def mix_form(
    state: State, changes: Changes, ui: UI, transport: Transport, title: str = "The whole mix", keys: Sequence[str] = ()
) -> None:
    current = state.table.plan.remix.data.get("mix") or {}

    async def accept(values: Values) -> None:
        changed = changed_keys(values, current, "mix")
        await changes.apply(lambda session: session.set_mix(**changed))

    if await ui.ask(FormDialog(title, fields_of("mix", current, keys), accept)):
        transport.listen_to("finished" if transport.mix.finishing_matters else "remix")


def _step_fader(state: State, sign: int) -> None:
    cursors = state.cursors
    cursors["mixer"] = min(max(cursors["mixer"] + sign, 0), len(state.table.plan.faders) - 1)


def _line(state: State) -> int:
    if not (count := len(state.table.plan.remix.settings.edits)):
        raise Hint("There are no edits yet.")
    return min(max(state.cursors["edits"], 0), count - 1)


def _step_line(state: State, session: Session, sign: int) -> None:
    state.cursors["edits"] = max(_line(state) + sign, 0)
    state.select(state.table.rows_of(session.targets_of(_line(state))))
    state.reveal()


async def _switch_line(state: State, changes: Changes) -> None:
    enabled = state.table.plan.remix.settings.edits[index := _line(state)].enabled
    await changes.apply(lambda session: session.update_line(index, enabled=not enabled))


async def _remove_line(state: State, changes: Changes) -> None:
    index, kept = _line(state), [target for target in state.targets if target.line is None]
    await changes.apply(lambda session: session.remove_line(index), then_select=kept)


async def _change_line(state: State, changes: Changes, ui: UI) -> None:
    current = state.table.plan.remix.data["edits"][index := _line(state)]

    async def accept(values: Values) -> None:
        changed = changed_keys(values, current, "edit")
        await changes.apply(lambda session: session.update_line(index, **changed))

    keys = list(dict.fromkeys([*current, *keys_of("edit")]))
    await ui.ask(FormDialog(f"Edit {index + 1}", fields_of("edit", current, keys), accept))


MIXER_COMMANDS = [
    *pair(
        "stem_{previous|next}",
        ("up k", "down j"),
        "Mixer: {previous|next} stem",
        _step_fader,
        place="mixer",
    ),
    *pair("fader_{down|up}", ("left", "right"), "Mixer: fader {down|up} by 1 dB", _fader, place="mixer"),
    *pair("pan_{left|right}", (", shift+left", ". shift+right"), "Mixer: pan {left|right}", _pan, place="mixer"),
    Command("stem_mute", "m", "Mixer: mute the stem", partial(_toggle, key="mute"), "mixer"),
    Command("stem_solo", "s", "Mixer: solo the stem", partial(_toggle, key="solo"), "mixer"),
    Command("stem_reset", "r", "Mixer: reset the fader", _reset, "mixer"),
    Command("stem_split", "|", "Mixer: split into harmonic, percussive and noise, or join again", _split, "mixer"),
    Command(
        "stem_settings",
        "enter",
        "Mixer: every key of the fader, with gain over time and mosaic",
        _stem_settings,
        "mixer",
    ),
    Command(
        "stem_whole", "t", "Mixer: the same for the whole of a split stem", partial(_stem_settings, whole=True), "mixer"
    ),
    Command("stem_select", "i", "Mixer: select the stem's notes", _select_stem, "mixer"),
    Command("mix", "M", "The whole mix: bars, tempo, key, fades, loudness", mix_form),
    Command(
        "practice",
        "",
        "Practice: the loop or some bars, slower or faster each time, with a count-in",
        partial(mix_form, title="Practice", keys=("tempo", "count_in", "click", "bars", "steady", "transpose")),
    ),
    Command(
        "click", "", "Click and count-in", partial(mix_form, title="Click and count-in", keys=("click", "count_in"))
    ),
]
LINE_COMMANDS = [
    *pair("line_{previous|next}", ("up k", "down j"), "Edits: {previous|next} edit", _step_line, place="edits"),
    Command("line_switch", "m", "Edits: switch off or on", _switch_line, "edits"),
    Command("line_remove", "x delete backspace", "Edits: remove", _remove_line, "edits"),
    Command("line_change", "enter", "Edits: change any key", _change_line, "edits"),
]
