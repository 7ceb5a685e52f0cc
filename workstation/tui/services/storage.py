"""Never losing work: saving, files that change outside, and the journal of what is unsaved."""

import asyncio
import time
from pathlib import Path

from workstation.editing.journal import Journal, Leftover
from workstation.editing.session import Session
from workstation.errors import RemixError
from workstation.tui.dialogs.choices import Question
from workstation.tui.services.changes import Changes
from workstation.tui.services.interface import UI
from workstation.tui.services.runner import Runner
from workstation.tui.state import State


class Storage:
    """Its coroutines must run as commands, so that no change comes between a question and its answer."""

    def __init__(self, session: Session, state: State, ui: UI, changes: Changes, runner: Runner) -> None:
        self._session, self._state, self._ui, self._changes, self._runner = session, state, ui, changes, runner
        self.journal = Journal(self._session.path)
        self._marks: object = None
        self._broken = self._warned = False

    def record(self) -> None:
        if self.journal.path != self._session.path:
            self._forget()
            self.journal = Journal(self._session.path)
        self.journal.record(self._session.unsaved_later())

    def poll(self) -> None:
        """Sizes and times are polled: unlike notifications, that works on network disks and past any limit."""
        # A broken project may be mended by a file that it does not know yet.
        if (marks := self._session.file_marks(with_folder=self._broken)) != self._marks and not self._runner.busy:
            self._marks = marks
            self._runner.perform(self.sync, quietly=True)
        if self.journal.error and not self._warned:
            self._warned = True
            self._ui.tell([f"Unsaved edits would not survive a crash: {self.journal.error}"])

    async def sync(self) -> None:
        """Take up what was changed outside."""
        changed = await asyncio.to_thread(self._session.changed_on_disk)
        try:
            if changed and self._state.dirty:
                await asyncio.to_thread(self._session.check_disk)
            elif changed:
                await self._changes.apply(Session.reload)
                self._ui.say(f"Reloaded {_names(changed)}")
        except RemixError as error:
            self._show(error)
            return
        self._show(None)
        if changed and self._state.dirty:
            await self._reconcile(unasked=True)

    async def save(self) -> bool:
        """Whether nothing is unsaved afterwards."""
        await self._changes.apply(Session.save_unless_changed)
        if self._state.dirty:
            if not await self._reconcile():
                return False
            await self._changes.apply(lambda session: session.save())
        self._ui.say(f"Saved {self._session.path.name}")
        return True

    async def settle(self) -> bool:
        """Before leaving. Whether the user has saved the changes or given them up."""
        if self._state.dirty:
            text = f"{self._session.path.name} has changes that are not saved."
            answer = await self._ui.ask(Question("Save before leaving?", text, ["Save", "Discard"]))
            if answer is None or (answer == "Save" and not await self.save()):
                return False
        self._forget()
        return True

    async def offer_leftovers(self) -> None:
        for leftover in await asyncio.to_thread(self.journal.leftovers):
            try:
                await self._offer(leftover)
            finally:
                leftover.keep()

    async def _offer(self, leftover: Leftover) -> None:
        when = time.strftime("%d %b at %H:%M", time.localtime(leftover.written))
        text = f"The editor ended on {when} without saving its changes to {_names(list(leftover.unsaved))}."
        answer = await self._ui.ask(
            Question("Restore unsaved edits?", text, ["Restore", "Discard"], cancel="Later", unasked=True)
        )
        if answer == "Restore":
            # What is unsaved here, such as an earlier leftover, must not be lost to the reload.
            if self._state.dirty and not await self._save_first():
                return
            try:
                await self._changes.apply(lambda session: session.restore(leftover.unsaved))
            except RemixError as error:
                text = (
                    f"They clash with what has been saved since:\n{error}\nThe files stay as they are until you save."
                )
                if not await self._ui.ask(
                    Question("Restore anyway?", text, ["Use the unsaved version"], cancel="Later")
                ):
                    return
                await self._changes.apply(lambda session: session.restore(leftover.unsaved, merge=False))
            await asyncio.to_thread(self.journal.flush)
            self._ui.say(f"Restored. {self._ui.key('save')} saves, and {self._ui.key('undo')} takes it back.")
        if answer == "Discard" or (answer and not self.journal.error):
            leftover.discard()

    async def _save_first(self) -> bool:
        question = Question("Save first?", "These edits go on top of the ones just restored.", ["Save"], cancel="Later")
        return bool(await self._ui.ask(question)) and await self.save()

    async def _reconcile(self, *, unasked: bool = False) -> bool:
        """Both sides have changed. Whether the user settled it."""
        session, answers = self._session, ["Merge", "Keep mine", "Take theirs"]
        text = f"{_names(session.changed_on_disk()) or 'A file'} changed on disk, and you have unsaved changes here."
        advice = "Keep mine saves over the other change. Take theirs can be undone."
        while answer := await self._ui.ask(
            Question("Changed on both sides", f"{text}\n\n{advice}", answers, cancel="Later", unasked=unasked)
        ):
            try:
                await self._changes.apply(_ANSWERS[answer])
            except RemixError as error:
                text, answers = f"That did not work:\n{error}", [other for other in answers if other != answer]
            else:
                self._show(None)
                return True
        return False

    def _show(self, error: RemixError | None) -> None:
        self._broken = error is not None
        self._ui.show_problem(error)

    def _forget(self) -> None:
        self.journal.record(dict)
        self.journal.close()


_ANSWERS = {
    "Merge": lambda session: session.restore(session.unsaved()),
    "Keep mine": Session.overwrite,
    "Take theirs": Session.reload,
}


def _names(files: list[Path]) -> str:
    return " and ".join(file.name for file in files)
