"""Whatever is done in the editor and to its files, the project opens and gives the plan that was on screen."""

import itertools
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

import workstation
from tests.editing.helpers import append
from tests.helpers import make_project
from workstation.editing import arranging, correcting, shaping
from workstation.editing.journal import Journal
from workstation.editing.session import Session
from workstation.errors import RemixError
from workstation.music import PitchCurve

# Few notes and few values, so that gestures meet on the same lines.
picks = st.lists(st.integers(0, 5), min_size=1, max_size=4) | st.just(range(40))
shares = st.sampled_from([0.1, 0.3, 0.5, 0.7, 0.9])
NUDGES = [{"transpose": 1}, {"transpose": -1}, {"move": 0.05}, {"stretch": 1.1}, {"gain": -1}, {"steps": 1}]
VALUES = [
    *({"tune": share} for share in ("50%", "100%", None)),
    *({"glide": seconds} for seconds in (0, 0.1)),
    *({"quantize": step} for step in ("1/4", "1/2")),
    {"scale": "C major to C minor"},
    {"scale": "C major to D major"},
    {"fade_out": 0.1},
    {"mute": True},
]
LAYOUTS = [
    "",
    "  - &soft {select: violin-2, gain: -2}  # by hand\n  - *soft\n",
    "  - select: [violin-1,\n      violin-3]\n    bend:\n      30%: 1  # up\n      60%: 0\n",
    "  - {select: all, tune: 80%}\nmix:\n  time_map: {bar 3: 4.5}\n",
]


class Killed(BaseException):
    pass


def heard(plan):
    """All that a render depends on. The numbers of the lines are left out, since a save may file them elsewhere."""
    performance, warp = plan.remix.performance, plan.warp
    return (
        sorted(repr(one._replace(lines=())) for one in plan.everything()),
        dict(plan.faders),
        [(one.start, one.end, one.points) for one in warp.passages],
        (plan.remix.settings.mix, warp.speed, performance.grid, performance.named_bars),
    )


class Editing(RuleBasedStateMachine):
    @initialize(layout=st.sampled_from(LAYOUTS), version=st.sampled_from("12"))
    def begin(self, layout, version):
        self.path = make_project(Path(tempfile.mkdtemp()))
        self.path.write_text(self.path.read_text().replace("version: 2", f"version: {version}") + layout)
        self.session = Session(self.path, jobs=1)

    def teardown(self):
        if hasattr(self, "session"):
            self.save()
            shutil.rmtree(self.path.parent)

    def targets(self, picked):
        """Copies come first, then the violin's notes."""
        notes = sorted(self.session.plan.everything(), key=lambda one: (not one.copy, one.stem != "violin", one.start))
        return list(dict.fromkeys(notes[index % len(notes)].target for index in picked))

    def attempt(self, gesture, *arguments, **values):
        before = self.session.plan
        try:
            gesture(*arguments, **values)
        except RemixError:
            assert self.session.plan is before

    @rule(picked=picks, amounts=st.sampled_from(NUDGES))
    def nudge(self, picked, amounts):
        self.attempt(self.session.nudge, self.targets(picked), **amounts)

    @rule(picked=picks, values=st.sampled_from(VALUES))
    def assign(self, picked, values):
        self.attempt(self.session.assign, self.targets(picked), **values)

    @rule(picked=picks, values=st.sampled_from([*VALUES, {"copy": "harmony", "steps": 2}]))
    def add_line(self, picked, values):
        self.attempt(self.session.add_line, select=[target.id for target in self.targets(picked)], **values)

    @rule(picked=picks)
    def reset(self, picked):
        self.attempt(self.session.reset, self.targets(picked))

    @rule(picked=picks)
    def paste(self, picked):
        self.attempt(self.session.paste, [*map(self.session.plan.placement, self.targets(picked))], move=0.25)

    @rule(picked=picks, share=shares)
    def bend(self, picked, share):
        self.attempt(shaping.pull, self.session, self.targets(picked)[0], share, 0.5)

    @rule(picked=picks, share=shares)
    def draw(self, picked, share):
        one = self.session.plan.placement(self.targets(picked)[0])
        times = one.start + (one.end - one.start) * np.array([share - 0.08, share + 0.08])
        self.attempt(shaping.draw, self.session, [one.target], PitchCurve(times, one.pitch + np.array([share, 0])))

    @rule(times=st.sets(st.integers(1, 6), min_size=1))
    def fader_line(self, times):
        self.attempt(self.session.set_fader, "cello", gain={time: -time for time in sorted(times)})

    @rule(bars=st.sets(st.integers(1, 4), min_size=1), tempo=st.sampled_from([None, ["80%", "60%"], ["60%", "80%"]]))
    def whole_mix(self, bars, tempo):
        self.attempt(self.session.set_mix, gain={f"bar {bar}": -bar for bar in sorted(bars)}, tempo=tempo)

    @rule(change=st.sampled_from([arranging.cut, arranging.repeat]), bar=st.integers(0, 3))
    def arrange(self, change, bar):
        self.attempt(change, self.session, arranging.BarSelection(range(bar, bar + 1), None))

    @rule(picked=picks, kind=st.sampled_from(["split", "merge", "delete", "repitch", "restem"]), share=shares)
    def correct(self, picked, kind, share):
        ids = list(dict.fromkeys(target.id for target in self.targets(picked)))[:2]
        note = self.session.plan.remix.performance.note(ids[0])
        if kind == "split":
            self.attempt(correcting.split_note, self.session, note.id, note.start + share * (note.end - note.start))
        elif kind == "repitch":
            self.attempt(correcting.change_notes, self.session, ids, semitones=1)
        elif kind == "restem":
            self.attempt(correcting.set_notes, self.session, ids, stem="viola")
        elif len(self.session.plan.remix.performance.notes) > 4:
            self.attempt(correcting.merge_notes if kind == "merge" else correcting.delete_notes, self.session, ids)

    @rule(steps=st.lists(st.sampled_from([Session.undo, Session.undo, Session.redo]), min_size=1, max_size=3))
    def travel(self, steps):
        for step in steps:
            step(self.session)

    @rule()
    def save(self):
        self.session.save()
        assert not self.session.dirty
        assert heard(Session(self.path).plan) == heard(self.session.plan)
        assert not list(self.path.parent.glob("*.bak")), "every one of these layouts can be kept"

    @rule(values=st.sampled_from(VALUES[:2] + NUDGES), answer=st.sampled_from(["merge", "mine", "theirs"]))
    def change_outside(self, values, answer):
        other, session = workstation.open(self.path), self.session
        with suppress(RemixError):
            other.edit(other.notes()[1].id, **values)
        other.save()
        append(self.path, "# seen\n")
        if answer == "merge":
            self.attempt(lambda: session.restore(session.unsaved()))
        if answer == "theirs":
            session.reload()
        elif session.changed_on_disk():
            session.overwrite()

    @rule(renames=st.none() | st.integers(0, 3))
    def kill(self, renames):
        """With `renames`, in the middle of a save."""
        shown, journal = heard(self.session.plan), Journal(self.path)
        journal.record(self.session.unsaved_later())
        journal.close()
        done, replace = itertools.count(), Path.replace

        def dying(source, target):
            if next(done) >= renames:
                raise Killed
            return replace(source, target)

        if renames is not None:
            with suppress(Killed), patch.object(Path, "replace", dying):
                self.session.save()
        self.session = Session(self.path, jobs=1)
        for leftover in (journal := Journal(self.path)).leftovers():
            self.session.restore(leftover.unsaved)
            leftover.discard()
        journal.close()
        assert heard(self.session.plan) == shown


def test_the_order_of_lines_does_not_decide_between_two_glides_from_one_note(session):
    second = correcting.split_note(session, "violin-3", 1.55)
    for name in ("violin-3", second):
        session.edit(name, glide=0)
    remix = session.plan.remix
    reordered = remix.with_settings({**remix.data, "edits": remix.data["edits"][::-1]})
    assert heard(session.workspace.plan(reordered)) == heard(session.plan)


TestEditing = Editing.TestCase
TestEditing.settings = settings(max_examples=12, stateful_step_count=20)
