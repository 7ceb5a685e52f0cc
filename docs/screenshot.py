"""Takes editor.png: the editor on a copy of the chorale, driven by keys, while it plays. Needs rsvg-convert.

python docs/screenshot.py
"""

import asyncio
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from workstation.playback.device import open_null
from workstation.tui.app import RemixApp

DOCS = Path(__file__).parent
SIZE = (150, 46)
FADERS = ["tab", "left", "left", ",", ",", ",", "down", "right", "right", "right", "down", ".", ".", "escape"]
NOTES = [*["right"] * 3, "j", "m", "k", *["right"] * 6, "up", "up", "up"]
HEARD_UNTIL_SECONDS = 5.2
# rsvg loads no web font, drops leading spaces, and does not fit text to its cells.
FOR_RSVG = {"Fira Code": "DejaVu Sans Mono", "<svg ": '<svg xml:space="preserve" ', "size: 20px": "size: 20.264px"}


async def photograph(remix: Path) -> str:
    app = RemixApp(remix, opener=open_null)
    async with app.run_test(size=SIZE) as pilot:
        while not app.editor:
            await pilot.pause(0.1)
        for key in [*FADERS, *NOTES, "home"]:
            await pilot.press(key)
            await pilot.pause(0.3)
        while app.editor.jobs.is_running("render") or app.editor.jobs.is_running("note"):
            await pilot.pause(0.1)
        await pilot.press("space")
        while app.editor.state.playhead < HEARD_UNTIL_SECONDS or app.editor.jobs.doing:
            await pilot.pause(0.02)
        return app.export_screenshot(title="remix edit chorale")


def main() -> None:
    os.environ.pop("NO_COLOR", None)
    with tempfile.TemporaryDirectory() as scratch:
        copy = shutil.copytree(DOCS.parent / "projects" / "chorale", Path(scratch, "chorale"))
        picture = asyncio.run(photograph(copy / "reharmonised.yaml"))
    for written, drawable in FOR_RSVG.items():
        picture = picture.replace(written, drawable)
    subprocess.run(["rsvg-convert", "--output", DOCS / "editor.png"], input=picture.encode(), check=True)


if __name__ == "__main__":
    main()
