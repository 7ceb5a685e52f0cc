"""How fast the editor answers, on the sonata of `wild/` (4,000 notes).

    python benchmarks/editor.py --data DIR        or        --project FOLDER  for one that is analysed already

Opening and keys are timed on `remix edit` in a pseudo-terminal of 160 x 48: from the start of the process, or from the
key's bytes, to the last byte of the first frame that draws in the roll. Hearing is timed in this process, from the
key to the first sample of the changed note that a null device is handed. Beside wall time stands the
processor time that the editor used meanwhile, which a busy machine hardly changes. Needs Linux.
"""

import argparse
import asyncio
import fcntl
import os
import pty
import re
import select
import shutil
import struct
import subprocess
import sys
import tempfile
import termios
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle, islice
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command sets it

import numpy as np

COLUMNS, ROWS = 160, 48
UP, DOWN, RIGHT, LEFT = "\x1b[A", "\x1b[B", "\x1b[C", "\x1b[D"
BETWEEN_KEYS_SECONDS = 0.5
FRAME_GAP_SECONDS = 0.004
_CURSOR = re.compile(rb"\x1b\[(\d+);(\d+)H")


class Terminal:
    def __init__(self, handle: int, pid: int) -> None:
        self._handle, self._clock = handle, ~pid << 3 | 2  # what clock_getcpuclockid gives on Linux

    def now(self) -> np.ndarray:
        """Wall time, and the editor's processor time."""
        return np.array([time.perf_counter(), time.clock_gettime(self._clock)])

    def read(self, seconds: float) -> bytes:
        return os.read(self._handle, 2**16) if select.select([self._handle], [], [], seconds)[0] else b""

    def idle(self, seconds: float) -> None:
        until = time.perf_counter() + seconds
        while (left := until - time.perf_counter()) > 0:
            self.read(left)

    def frame(self, wanted) -> np.ndarray:
        """When the first frame that satisfies `wanted` was complete."""
        seen = b""
        while not wanted(seen):
            if not (chunk := self.read(30)):
                raise SystemExit("the editor drew nothing for 30 s")
            seen += chunk
        done = self.now()
        while self.read(FRAME_GAP_SECONDS):
            done = self.now()
        return done

    def send(self, keys: str, wait: float = BETWEEN_KEYS_SECONDS) -> None:
        os.write(self._handle, keys.encode())
        self.idle(wait)

    def press(self, key: str) -> np.ndarray:
        begun = self.now()
        os.write(self._handle, key.encode())
        seconds = self.frame(draws_in_roll) - begun
        self.idle(BETWEEN_KEYS_SECONDS)
        return seconds


def draws_in_roll(output: bytes) -> bool:
    return any(5 < int(row) < ROWS - 1 and int(column) < 120 for row, column in _CURSOR.findall(output))


@contextmanager
def editing(project: Path) -> Iterator[tuple[Terminal, np.ndarray]]:
    """The running editor, and the seconds that it took to show its notes."""
    shutil.rmtree(project / ".unsaved", ignore_errors=True)
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("HHHH", ROWS, COLUMNS, 0, 0))
    environment = os.environ | {"TERM": "xterm-256color", "COLORTERM": "truecolor"}
    command, begun = [sys.executable, "-m", "workstation", "edit", str(project)], time.perf_counter()
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, env=environment) as process:
        try:
            terminal = Terminal(ours, process.pid)
            yield terminal, terminal.frame(lambda output: b"C4" in output) - [begun, 0]
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)


def time_keys(project: Path, repeats: int) -> dict[str, list[np.ndarray]]:
    with editing(project) as (terminal, _):
        terminal.idle(4)

        def series(*keys: str) -> list[np.ndarray]:
            return [terminal.press(keys[count % len(keys)]) for count in range(repeats)]

        times = {"select the next note": series(RIGHT), "transpose a note": series(UP, DOWN)}
        times |= {"scroll": series("L", "H"), "zoom": series("-", "+")}
        terminal.send("Z", 5)
        times |= {"with curves: select": series(LEFT, RIGHT), "with curves: transpose": series(UP, DOWN)}
        times |= {"with curves: tune": series("#"), "with curves: scroll": series("L", "H")}
        terminal.send("z")
        terminal.send("C", 3)
        times["correct a note's pitch"] = series(UP, DOWN)
        terminal.send("Ca" + UP, 2)
        times["all selected and edited: scroll"] = series("L", "H")
        times["all selected and edited: transpose"] = series(UP, DOWN)
        terminal.send("F", 1)
        times["the same, the whole piece in view"] = series(UP, DOWN)
        terminal.send("\x1b")
        terminal.send(RIGHT)
        times["all edited: transpose a note"] = series(UP, DOWN)
    return times


async def time_hearing(project: Path, repeats: int, keys: str) -> list[np.ndarray]:
    """Each time is of another note, a second or more after it was selected, once the editor has made it ready."""
    from textual.events import Key

    from workstation.playback.device import open_null
    from workstation.tui.app import RemixApp

    heard: list[np.ndarray] = []

    def now() -> np.ndarray:
        return np.array([time.perf_counter(), time.process_time()])

    def opener(pull, rate, channels):
        def watched(frames):
            samples = pull(frames)
            if not heard and abs(samples).max(initial=0) > 0:
                heard.append(now())
            return samples

        return open_null(watched, rate, channels)

    shutil.rmtree(project / ".unsaved", ignore_errors=True)
    app, times = RemixApp(project, opener=opener), []
    async with app.run_test(size=(COLUMNS, ROWS)):
        while not app.editor:
            await asyncio.sleep(0.1)
        await asyncio.sleep(2)
        for key in islice(cycle(keys.split()), repeats):
            app.post_message(Key("right", None))
            app.editor.transport.player.pause()
            await asyncio.sleep(1)
            while app.editor.jobs.is_running("note"):
                await asyncio.sleep(0.1)
            heard.clear()
            begun = now()
            app.post_message(Key(key, key if len(key) == 1 else None))
            while not heard:
                await asyncio.sleep(0.02)
            times.append(heard[0] - begun)
    return times


def linked_copy(project: Path, folder: Path) -> Path:
    """A copy to edit, so that no edited note of one run is in the cache of the next."""

    def link(source: str, target: str) -> None:
        try:
            os.link(source, target)
        except OSError:
            shutil.copy2(source, target)

    return Path(shutil.copytree(project, folder / project.name, copy_function=link))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--data", type=Path)
    source.add_argument("--project", type=Path)
    parser.add_argument("--repeats", type=int, default=10)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if options.project:
            from workstation.editing.session import Session

            Session(options.project).mixer().analysis.prepare()  # in case its cache is of another release
            project = linked_copy(options.project.resolve(), Path(scratch))
        else:
            import workstation

            sonata, project = options.data / "wild" / "beethoven-sonata", Path(scratch, "sonata")
            workstation.create(sonata / "recording.mp3", project, score=sonata / "score.mid")
        opens = []
        for _ in range(4):
            with editing(project) as (terminal, seconds):
                opens.append(seconds)
                terminal.idle(2)
        sys.setswitchinterval(0.001)  # as the editor sets it
        rows = {"open, cached": opens[1:]}
        for name, keys in (("hear a transposed note", "up"), ("hear an edit that was not foreseen", ") 2 ( 4")):
            rows[name] = asyncio.run(time_hearing(project, options.repeats, keys))
        rows |= time_keys(project, options.repeats)
    print("| action | median, ms | worst, ms | processor, median | processor, worst |\n|---|---|---|---|---|")
    for name, times in rows.items():
        figures = 1000 * np.array([np.median(times, axis=0), np.max(times, axis=0)]).T.ravel()
        print(f"| {name} | {' | '.join(f'{figure:.0f}' for figure in figures)} |")


if __name__ == "__main__":
    main()
