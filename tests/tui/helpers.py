"""Driving the editor as a user does."""

import asyncio
import time
from contextlib import asynccontextmanager
from functools import wraps

from textual.events import Key

from tests.editing.helpers import edit_lines
from tests.playback.helpers import HandCranked, listen
from workstation.tui.app import RemixApp
from workstation.tui.dialogs.base import Dialog
from workstation.tui.roll.painting import KEYBOARD_WIDTH

WIDE = (130, 44)
PATIENCE_SECONDS = 120  # only so that a fault cannot hang the tests


def in_loop(test):
    """Run an async test without a plugin."""

    @wraps(test)
    def run(*arguments, **fixtures):
        asyncio.run(test(*arguments, **fixtures))

    return run


class User:
    def __init__(self, pilot):
        self.pilot, self.app = pilot, pilot.app

    @property
    def editor(self):
        return self.app.editor

    @property
    def state(self):
        return self.editor.state

    @property
    def selected(self):
        return sorted(target.id for target in self.state.targets)

    async def until(self, condition):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not condition():
            assert time.monotonic() < deadline, f"gave up waiting, with this on the screen:\n{self.screen()}"
            await asyncio.sleep(0.02)
        await self.drain()

    async def opened(self):
        await self.until(lambda: self.editor and self.editor.is_mounted and self.editor.roll.size.area)
        await self.settle()

    async def settle(self):
        """Until the commands so far are done, or one of them waits for an answer."""

        def calm():
            running = {
                worker.name for worker in self.app.workers if worker.group == "commands" and not worker.is_finished
            }
            return not running or (running == {"command"} and isinstance(self.app.screen, Dialog))

        await self.drain()
        await self.until(calm)

    async def drain(self):
        """Until no message is on its way. Pilot's own wait is for an idle processor, which rendering denies it."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while True:
            await self.pilot.pause(0)
            for _ in range(5):
                await asyncio.sleep(0)
            nodes = (self.app, *self.app.screen.walk_children(with_self=True))
            if not (waiting := [node for node in nodes if node.message_queue_size]):
                return
            assert time.monotonic() < deadline, f"messages keep coming for {waiting}"

    async def finish(self):
        """Until the background work is done too."""
        await self.until(lambda: all(worker.is_finished for worker in self.app.workers if worker.group == "jobs"))

    async def press(self, *keys):
        for key in keys:
            self.app.post_message(Key(key, " " if key == "space" else key if len(key) == 1 else None))
            if self.app.is_running and not self.app._exit:
                await self.settle()

    async def command(self, words):
        """Run a command from the palette."""
        await self.press(":")
        self.app.screen.query_one("Input").value = words
        await self.drain()
        await self.press("enter")

    async def fill(self, **values):
        """Fill in the form that is open, and apply it. Write `from` as `from_`."""
        form = self.app.screen
        for name, value in values.items():
            form.go_to(list(form.fields).index(name.rstrip("_")))
            form.entry.value = value
        await self.press("enter")

    async def select(self, selector):
        await self.press("/")
        await self.fill(select=selector)

    async def saved(self):
        """The edits in the file after a save."""
        await self.press("ctrl+s")
        return edit_lines(self.editor.session.path)

    def cell(self, time, pitch):
        """Where on the roll a time and a pitch are."""
        view = self.state.view
        return KEYBOARD_WIDTH + view.column_of(time), int(view.rows_of(pitch))

    async def drag(self, *cells, on="Roll", **modifiers):
        await self.pilot.mouse_down(on, cells[0], **modifiers)
        for cell in cells[1:]:
            await self.pilot.hover(on, cell)
        await self.pilot.mouse_up(on, cells[-1], **modifiers)
        await self.settle()

    async def click_text(self, text, *, below=""):
        """Click the first `text` on the screen, from the line that holds `below` on."""
        lines = self.screen().splitlines()
        first = next(y for y, line in enumerate(lines) if below in line)
        y = next(y for y in range(first, len(lines)) if text in lines[y])
        await self.pilot.click(offset=(lines[y].index(text) + len(text) // 2, y))
        await self.settle()

    def screen(self):
        return "\n".join(strip.text for strip in self.app.screen._compositor.render_strips())

    async def hear(self, frames):
        return await asyncio.to_thread(listen, self.editor.transport.player, frames)


@asynccontextmanager
async def editing(project, *, size=WIDE, opener=HandCranked, **options):
    async with RemixApp(project, opener=opener, **options).run_test(size=size, notifications=True) as pilot:
        user = User(pilot)
        if project:
            await user.opened()
        yield user
