"""Import exported DAW projects with openDAW: python benchmarks/handover.py PROJECT... [--work DIR]

It needs Node.js, and installs openDAW's importer with npm. Each project is exported as played, with --clips, and made
steady. An error is the largest distance between openDAW's clock and the file's seconds, or the exported MIDI's.
"""

import argparse
import json
import shutil
import subprocess
import tempfile
from itertools import accumulate
from pathlib import Path

import mido
import numpy as np

import workstation

PACKAGES = {
    "dependencies": {"@opendaw/studio-core": "0.2.6", "esbuild": "*", "jsdom": "24", "jszip": "3"},
    "overrides": {"@opendaw/studio-enums": "0.1.2", "@opendaw/lib-xml": "0.0.70"},  # those that it was measured with
}


def build_importer(work: Path) -> Path:
    """Bundled, since openDAW's modules import each other without their endings."""
    (work / "package.json").write_text(json.dumps(PACKAGES))
    shutil.copy(Path(__file__).with_name("opendaw.mjs"), work)
    subprocess.run(["npm", "install", "--silent", "--no-package-lock", "--ignore-scripts"], cwd=work, check=True)
    options = "--bundle --platform=node --format=esm --external:jsdom --external:jszip --log-level=error"
    subprocess.run(["npx", "esbuild", "opendaw.mjs", *options.split(), "--outfile=import.mjs"], cwd=work, check=True)
    return work / "import.mjs"


def measure(project: workstation.Project, importer: Path, *, clips: bool) -> str:
    archive, midi = importer.with_name("out.dawproject"), importer.with_name("out.mid")
    project.export(dawproject=archive, midi=midi, clips=clips)
    read = json.loads(subprocess.run(["node", importer, archive], check=True, stdout=subprocess.PIPE).stdout)
    messages = list(mido.MidiFile(midi))
    times = accumulate(message.time for message in messages)
    starts = [time for time, message in zip(times, messages, strict=True) if message.type == "note_on"]
    audio, notes = np.abs(np.diff(read["audio"])).max(), np.abs(np.sort(read["notes"]) - starts).max()
    return (
        f"{read['meter']} at {read['bpm']:.1f} bpm, {read['same_time']} tempos at one time, {read['files']} of "
        f"{len(project.stems)} files, {len(starts)} notes; "
        f"error: audio {1000 * audio:.1f} ms, notes {1000 * notes:.1f} ms"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("projects", nargs="+", type=Path)
    parser.add_argument("--work", type=Path, help="keeps the installed importer")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        importer = build_importer(args.work or Path(scratch))
        for path in args.projects:
            project = workstation.open(path)
            print(path.name, "as played:", measure(project, importer, clips=False))
            print(path.name, "--clips:", measure(project, importer, clips=True))
            project.set_mix(steady=True, stretcher="wsola")
            print(path.name, "steady:", measure(project, importer, clips=False))


if __name__ == "__main__":
    main()
