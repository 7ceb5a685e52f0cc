"""How fast the editor answers, on the sonata of `wild/` (4,000 notes).

    python benchmarks/editor.py --data DIR        or        --project FOLDER  for one that is analysed already

Opening and keys are timed on `remix edit` in a pseudo-terminal of 160 x 48: from the start of the process, or from the
key's bytes, to the last byte of the first frame that draws in the roll. NoteSource is timed in this process, from the
key to the first sample of the changed note that a null device is handed. Times are wall time. Needs a POSIX system.
"""

import argparse
import asyncio
import fcntl
import os
import pty
import re
import select
import shutil
import statistics
import struct
import subprocess
import sys
import tempfile
import termios
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command sets it

COLUMNS, ROWS = 160, 48
UP, DOWN, RIGHT, LEFT = "\x1b[A", "\x1b[B", "\x1b[C", "\x1b[D"
BETWEEN_KEYS_SECONDS = 0.5
FRAME_GAP_SECONDS = 0.004
_CURSOR = re.compile(rb"\x1b\[(\d+);(\d+)H")


class Terminal:
    def __init__(self, handle: int) -> None:
        self._handle = handle

    def read(self, seconds: float) -> bytes:
        return os.read(self._handle, 2**16) if select.select([self._handle], [], [], seconds)[0] else b""

    def idle(self, seconds: float) -> None:
        until = time.perf_counter() + seconds
        while (left := until - time.perf_counter()) > 0:
            self.read(left)

    def frame(self, wanted) -> float:
        """When the first frame that satisfies `wanted` was complete."""
        seen = b""
        while not wanted(seen):
            if not (chunk := self.read(30)):
                raise SystemExit("the editor drew nothing for 30 s")
            seen += chunk
        done = time.perf_counter()
        while self.read(FRAME_GAP_SECONDS):
            done = time.perf_counter()
        return done

    def send(self, keys: str, wait: float = BETWEEN_KEYS_SECONDS) -> None:
        os.write(self._handle, keys.encode())
        self.idle(wait)

    def press(self, key: str) -> float:
        begun = time.perf_counter()
        os.write(self._handle, key.encode())
        seconds = self.frame(draws_in_roll) - begun
        self.idle(BETWEEN_KEYS_SECONDS)
        return seconds


def draws_in_roll(output: bytes) -> bool:
    return any(5 < int(row) < ROWS - 1 and int(column) < 120 for row, column in _CURSOR.findall(output))


@contextmanager
def editing(project: Path) -> Iterator[tuple[Terminal, float]]:
    """The running editor, and the seconds that it took to show its notes."""
    shutil.rmtree(project / ".unsaved", ignore_errors=True)
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("HHHH", ROWS, COLUMNS, 0, 0))
    environment = os.environ | {"TERM": "xterm-256color", "COLORTERM": "truecolor"}
    command, begun = [sys.executable, "-m", "workstation", "edit", str(project)], time.perf_counter()
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, env=environment) as process:
        try:
            terminal = Terminal(ours)
            yield terminal, terminal.frame(lambda output: b"C4" in output) - begun
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)


def time_keys(project: Path, repeats: int) -> dict[str, list[float]]:
    with editing(project) as (terminal, _):
        terminal.idle(4)

        def series(*keys: str) -> list[float]:
            return [terminal.press(keys[count % len(keys)]) for count in range(repeats)]

        times = {"select the next note": series(RIGHT), "transpose a note": series(UP, DOWN)}
        times |= {"scroll": series("L", "H"), "zoom": series("-", "+")}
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


async def time_hearing(project: Path, repeats: int) -> list[float]:
    """Each time is of another note, a second after it was selected."""
    from textual.events import Key

    from workstation.playback.device import open_null
    from workstation.tui.app import RemixApp

    heard: list[float] = []

    def opener(pull, rate, channels):
        def watched(frames):
            samples = pull(frames)
            if not heard and abs(samples).max(initial=0) > 0:
                heard.append(time.perf_counter())
            return samples

        return open_null(watched, rate, channels)

    shutil.rmtree(project / ".unsaved", ignore_errors=True)
    app, times = RemixApp(project, opener=opener), []
    async with app.run_test(size=(COLUMNS, ROWS)):
        while not app.editor:
            await asyncio.sleep(0.1)
        await asyncio.sleep(2)
        for _ in range(repeats):
            app.post_message(Key("right", None))
            app.editor.transport.player.pause()
            await asyncio.sleep(1)
            heard.clear()
            begun = time.perf_counter()
            app.post_message(Key("up", None))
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
        hearing = asyncio.run(time_hearing(project, options.repeats))
        rows = {"open, cached": opens[1:], "hear an edited note": hearing} | time_keys(project, options.repeats)
    print("| action | median, ms | worst, ms |\n|---|---|---|")
    for name, times in rows.items():
        print(f"| {name} | {1000 * statistics.median(times):.0f} | {1000 * max(times):.0f} |")


if __name__ == "__main__":
    main()
