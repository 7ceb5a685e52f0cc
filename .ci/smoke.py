"""Runs the main commands with the installed package, so that every dependency is really used. See `run.py oldest`."""

import asyncio
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import soundfile

import workstation
from workstation.editing.watching import changes
from workstation.playback.device import open_null
from workstation.tui.app import RemixApp

CHORALE = Path(__file__).resolve().parent.parent / "projects" / "chorale"
SECONDS = 6


def remix(words: str) -> None:
    print("remix", words, flush=True)
    subprocess.run([sys.executable, "-I", "-m", "workstation", *words.split()], check=True, stdout=subprocess.DEVNULL)


async def edit() -> None:
    app = RemixApp(Path("scored"), opener=open_null)
    async with asyncio.timeout(300), app.run_test(size=(130, 44)) as pilot:
        while not (app.editor and app.editor.is_mounted):
            await pilot.pause(0.1)
        await pilot.press("right", "up", "space", "ctrl+s")
        while not any("up 1 semitone" in line for line in workstation.diff("scored/before.yaml", "scored")):
            await pilot.pause(0.1)


audio, rate = soundfile.read(CHORALE / "chorale.ogg")
with soundfile.SoundFile("take.flac", "w", rate, 1 if audio.ndim == 1 else audio.shape[1]) as file:
    file.title = "Chorale"
    file.write(audio[: SECONDS * rate])
Path("score.mid").write_bytes((CHORALE / "chorale.mid").read_bytes())

for command in (
    "--help",
    "--version",
    "new --help",
    "schema",
    "schema notes",
    "new take.flac --score score.mid -o scored",
):
    remix(command)
project = workstation.open("scored")
assert np.array_equal(project.audio().squeeze(), soundfile.read("take.flac")[0])
assert project.audio_segment().duration_seconds == SECONDS
project.save("before")
project.edit(project.notes()[1].id, transpose=2)
project.set_mix(tempo="90%", loudness=-20, limit=-1)
project.save("edited")
for command in (
    "render scored/edited.yaml -o mix.mp3 --stems stems",
    "render scored scored/edited.yaml -o many --jobs 2",
    "notes scored --csv",
    "check scored --audio",
    "diff scored scored/edited.yaml",
    "export scored --midi notes.mid --picture roll.png --f0 pitch.csv",
    "new take.flac -o melody",
    "new stems -o tracks",
    "render tracks",
):
    remix(command)
assert b"Chorale" in Path("mix.mp3").read_bytes()[:200]

stop = threading.Event()
threading.Timer(1, stop.set).start()
assert list(changes([Path("scored/remix.yaml")], stop))
asyncio.run(edit())
print("The smoke test passed.")
