"""The faders, the settings of the whole mix, and the list of edits."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from workstation.project.settings import Edit, MixSettings, StemSettings
from workstation.render.plan import Plan
from workstation.tui.commands.base import Command, Hint, pair
from workstation.tui.dialogs.form import Form, Values
from workstation.tui.dialogs.models import changes, fields_of

if TYPE_CHECKING:
    from workstation.tui.editor import Editor


def settings_of(plan: Plan, stem: str) -> StemSettings:
    return plan.remix.settings.stems.get(stem) or StemSettings.model_construct()


async def _set(editor: Editor, stem: str, **values: Any) -> None:
    await editor.change(lambda session: session.set_fader(stem, **values))
    if values.get("pan") and editor.listener.mixer.channels == 1:
        editor.say(f"The recording is mono. To hear pan, turn on 'stereo' with {editor.keymap.label('mix')}.")


async def slide(editor: Editor, stem: str, key: str, value: float) -> None:
    if key == "gain" and isinstance(settings_of(editor.state.sheet.plan, stem).gain, tuple):
        raise Hint(f"This stem's gain changes over time. {editor.keymap.label('stem_settings')} shows how.")
    await _set(editor, stem, **{key: value})


async def _fader(editor: Editor, sign: int) -> None:
    gain = settings_of(editor.state.sheet.plan, stem := editor.mixer.stem).gain
    await slide(editor, stem, "gain", 0 if isinstance(gain, tuple) else round(gain + sign, 6))


async def _pan(editor: Editor, sign: int) -> None:
    pan = settings_of(editor.state.sheet.plan, stem := editor.mixer.stem).pan
    await slide(editor, stem, "pan", min(max(round(pan + 0.1 * sign, 6), -1), 1))


async def _toggle(editor: Editor, key: str) -> None:
    own = settings_of(editor.state.sheet.plan, stem := editor.mixer.stem)
    await _set(editor, stem, **{key: not getattr(own, key)})


async def _reset(editor: Editor) -> None:
    await _set(editor, editor.mixer.stem, **dict.fromkeys(("gain", "pan", "mute", "solo")))


async def _split(editor: Editor) -> None:
    plan = editor.state.sheet.plan
    stem = plan.faders[editor.mixer.stem].stem
    await _set(editor, stem, split=None if settings_of(plan, stem).split else "hpr")


async def _stem_settings(editor: Editor, *, whole: bool = False) -> None:
    plan = editor.state.sheet.plan
    fader = plan.faders[editor.mixer.stem]
    stem = fader.stem if whole else editor.mixer.stem
    current = (plan.remix.data.get("stems") or {}).get(stem) or {}
    keys = ("gain", "pan", "mute", "solo") if fader.part and not whole else ()

    async def accept(values: Values) -> None:
        await _set(editor, stem, **changes(values, current, StemSettings))

    await editor.ask(Form(f"Stem: {stem}", fields_of(StemSettings, current, keys), accept))


def _select_stem(editor: Editor) -> None:
    sheet = editor.state.sheet
    editor.state.select(np.flatnonzero(sheet.stem == sheet.plan.stems.index(sheet.plan.faders[editor.mixer.stem].stem)))
    editor.state.reveal()


async def _mix(editor: Editor, title: str = "The whole mix", keys: Sequence[str] = ()) -> None:
    current = editor.state.sheet.plan.remix.data.get("mix") or {}

    async def accept(values: Values) -> None:
        changed = changes(values, current, MixSettings)
        await editor.change(lambda session: session.set_mix(**changed))

    if await editor.ask(Form(title, fields_of(MixSettings, current, keys), accept)):
        editor.listener.listen_to("finished" if editor.listener.finishing_matters else "remix")


def _line(editor: Editor) -> int:
    if not editor.edits.count():
        raise Hint("There are no edits yet.")
    return min(editor.edits.cursor, editor.edits.count() - 1)


def _step_line(editor: Editor, sign: int) -> None:
    editor.edits.step(sign)
    editor.state.select(editor.state.sheet.rows_of(editor.session.targets_of(_line(editor))))
    editor.state.reveal()


async def _switch_line(editor: Editor) -> None:
    enabled = editor.state.sheet.plan.remix.settings.edits[index := _line(editor)].enabled
    await editor.change(lambda session: session.update_line(index, enabled=not enabled))


async def _remove_line(editor: Editor) -> None:
    index, recorded = _line(editor), [target for target in editor.state.targets if target.line is None]
    await editor.change(lambda session: session.remove_line(index), then_select=recorded)


async def _change_line(editor: Editor) -> None:
    current = editor.state.sheet.plan.remix.data["edits"][index := _line(editor)]

    async def accept(values: Values) -> None:
        changed = changes(values, current, Edit)
        await editor.change(lambda session: session.update_line(index, **changed))

    keys = list(dict.fromkeys([*current, *Edit.key_names()]))
    await editor.ask(Form(f"Edit {index + 1}", fields_of(Edit, current, keys), accept))


MIXER_COMMANDS = [
    *pair(
        "stem_{previous|next}",
        ("up k", "down j"),
        "Mixer: {previous|next} stem",
        lambda editor, sign: editor.mixer.step(sign),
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
    Command("mix", "M", "The whole mix: bars, tempo, key, loudness", _mix),
    Command(
        "practice",
        "",
        "Practice track: some bars at another tempo",
        partial(_mix, title="Practice track", keys=("bars", "tempo", "steady", "transpose")),
    ),
]
LINE_COMMANDS = [
    *pair("line_{previous|next}", ("up k", "down j"), "Edits: {previous|next} edit", _step_line, place="edits"),
    Command("line_switch", "m", "Edits: switch off or on", _switch_line, "edits"),
    Command("line_remove", "x delete backspace", "Edits: remove", _remove_line, "edits"),
    Command("line_change", "enter", "Edits: change any key", _change_line, "edits"),
]
