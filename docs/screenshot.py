"""Takes the manual's pictures, of the editor driven by keys.

    python -m docs.screenshot

editor.png is a copy of the chorale while it plays. tuning.png is "Amazing Grace", sung by the training's formant model,
which needs the `train` extra.
"""

import asyncio
import os
import shutil
import tempfile
from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path

import mido
import numpy as np
import soundfile
from matplotlib import font_manager
from PIL import Image, ImageDraw, ImageFont
from textual.strip import Strip

import workstation
from training.material import RATE, Part, Stroke
from training.material.perform import oscillate
from workstation.playback.device import open_null
from workstation.tui.app import RemixApp

DOCS = Path(__file__).parent
FADERS = ["tab", "left", "left", ",", ",", ",", "down", "right", "right", "right", "down", ".", ".", "escape"]
NOTES = [*["right"] * 3, "j", "m", "k", *["right"] * 6, "up", "up", "up"]
TUNING = ["right", "#", "right", "#", *"444", "right", "right", "right", "#", *"444444", *["left"] * 3]
TUNING += [*["shift+right"] * 5, "F", "left", "left"]
BEAT_SECONDS, SINGER_SEED = 0.6, 3
SONG = [
    (62, 1, "A-"),
    (67, 2, "ma-"),
    (71, 0.5, "zing"),
    (67, 0.5, ""),
    (71, 2, "grace "),
    (69, 1, "how "),
    (67, 2, "sweet "),
]
"""Pitch, beats and syllable."""

WIDTH, HEIGHT = 12, 24
"""Of a cell, in pixels."""
BOXES = {
    "▀": (0, 0, 1, 1 / 2),
    **{chr(0x2581 + step): (0, 1 - (step + 1) / 8, 1, 1) for step in range(8)},
    **{chr(0x258F - step): (0, 0, (step + 1) / 8, 1) for step in range(7)},
}
DOTS = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3)]


def draw(strips: Sequence[Strip], path: Path) -> None:
    """Blocks and Braille are drawn as shapes that fill their cells, as terminals do."""
    picture = Image.new("RGB", (WIDTH * strips[0].cell_length, HEIGHT * len(strips)))
    pen, weights = ImageDraw.Draw(picture), ("normal", "bold")
    fonts = [ImageFont.truetype(font_manager.findfont(f"DejaVu Sans Mono:{weight}"), 20) for weight in weights]
    for y, strip in enumerate(strips):
        for x, (glyph, style) in enumerate((glyph, part.style) for part in strip for glyph in part.text):
            ink, paper = (tuple(colour.get_truecolor()) for colour in (style.color or style.bgcolor, style.bgcolor))
            boxes = [BOXES[glyph]] if glyph in BOXES else []
            if ord(glyph) >> 8 == 0x28:
                dots = [dot for bit, dot in enumerate(DOTS) if ord(glyph) >> bit & 1]
                boxes = [((a + 0.2) / 2, (b + 0.2) / 4, (a + 0.9) / 2, (b + 0.9) / 4) for a, b in dots]
            for (left, top, right, bottom), fill in [((0, 0, 1, 1), paper), *((box, ink) for box in boxes)]:
                corners = (x + left) * WIDTH, (y + top) * HEIGHT, (x + right) * WIDTH - 1, (y + bottom) * HEIGHT - 1
                pen.rectangle(corners, fill)
            if not boxes:
                pen.text((x * WIDTH, y * HEIGHT), glyph, ink, fonts[bool(style.bold)])
    picture.quantize(256, dither=Image.Dither.NONE).save(path, optimize=True)


async def photograph(remix: Path, size: tuple[int, int], keys: list[str], *, play_until: float = 0) -> list[Strip]:
    app = RemixApp(remix, opener=open_null)
    async with app.run_test(size=size) as pilot:
        while not app.editor:
            await pilot.pause(0.1)
        for key in [*keys, *["space"] * bool(play_until)]:
            while not all(worker.is_finished for worker in app.workers):
                await pilot.pause(0.1)
            await pilot.press(key)
        while app.editor.state.playhead < play_until or app.editor.jobs.doing:
            await pilot.pause(0.02)
        app.editor.redraw()
        await pilot.pause()
        return app.screen._compositor.render_strips()


def sung_project(folder: Path) -> Path:
    times = list(accumulate((beats * BEAT_SECONDS for _, beats, _ in SONG), initial=0.3))
    tones = [Stroke(start, end, pitch) for start, end, (pitch, _, _) in zip(times, times[1:], SONG, strict=False)]
    voice = oscillate(np.random.default_rng(SINGER_SEED), Part("singer", tones), times[-1] + 0.3).audio
    soundfile.write(folder / "grace.wav", 0.5 * voice / np.abs(voice).max(), RATE)
    score = mido.MidiFile(ticks_per_beat=480)
    track = score.add_track("Soprano")
    track += [mido.MetaMessage("key_signature", key="G"), mido.MetaMessage("time_signature", numerator=3)]
    track.append(mido.Message("program_change", program=53, time=960))
    for pitch, beats, syllable in SONG:
        track += [mido.MetaMessage("lyrics", text=syllable)] * bool(syllable)
        track += [mido.Message("note_on", note=pitch), mido.Message("note_off", note=pitch, time=round(480 * beats))]
    score.save(folder / "grace.mid")
    return workstation.create(folder / "grace.wav", folder / "grace", score=folder / "grace.mid").path


def main() -> None:
    os.environ.pop("NO_COLOR", None)
    with tempfile.TemporaryDirectory() as scratch:
        draw(asyncio.run(photograph(sung_project(Path(scratch)), (150, 46), TUNING)), DOCS / "tuning.png")
        remix = shutil.copytree(DOCS.parent / "projects" / "chorale", Path(scratch, "chorale")) / "reharmonised.yaml"
        draw(asyncio.run(photograph(remix, (150, 46), [*FADERS, *NOTES, "home"], play_until=5.2)), DOCS / "editor.png")


if __name__ == "__main__":
    main()
