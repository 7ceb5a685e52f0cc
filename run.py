#!/usr/bin/env python3
"""Run the project from a clone, setting up `.venv` first if need be.

python3 run.py render projects/chorale    any `remix` command
python3 run.py test                       the tests; further words go to pytest
python3 run.py training                   the tests of training/ and of Demucs, which need PyTorch
python3 run.py lint                       ruff, mypy and the import rules
python3 run.py oldest                     a smoke test with the lowest versions that pyproject.toml allows
"""

import hashlib
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
HOME = ROOT / ".venv"
BIN = HOME / ("Scripts" if os.name == "nt" else "bin")
PIP = ("-m", "pip", "install", "--quiet", "--disable-pip-version-check")
LINTERS = (["ruff", "check", "."], ["ruff", "format", "--check", "."], ["mypy"], ["lint-imports"])


def install(extra: str) -> None:
    """Install the package with `extra`, unless that was done for this very pyproject.toml in this very folder."""
    state = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = HOME / f"installed-{extra or 'base'}"
    if stamp.exists() and stamp.read_text() == state:
        return
    print(f"Installing into {HOME}. This takes a minute, once.", file=sys.stderr)
    if not any(BIN.glob("pip*")):
        venv.create(HOME, with_pip=True, symlinks=os.name != "nt")
    if subprocess.call(
        [str(BIN / "python"), *PIP, "--editable", f".[{extra}]" if extra else "."], cwd=ROOT, stdout=sys.stderr
    ):
        sys.exit("The installation failed; pip's message is above.")
    stamp.write_text(state)


def try_oldest() -> int:
    """Install the built package apart, with each dependency pinned to its lower bound, and run the smoke test."""
    import tomllib

    declared = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    pins = [f"{name.replace('>=', '==')}{sep}{marker}" for name, sep, marker in (d.partition(";") for d in declared)]
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True, symlinks=os.name != "nt")
        python = str(Path(folder, BIN.name, "python"))
        failed = subprocess.call([python, *PIP, str(ROOT), *pins])
        return failed or subprocess.call([python, "-I", str(ROOT / ".ci" / "smoke.py")], cwd=folder)


def main(words: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 - this script is the first thing that an old Python meets
        sys.exit("remix-workstation needs Python 3.11 or newer.")
    if words == ["oldest"]:
        if sys.version_info >= (3, 13):
            sys.exit("The lowest versions have wheels for Python 3.11 and 3.12 only. Run this with one of those.")
        return try_oldest()
    task = words[0] if words and words[0] in ("test", "lint", "training") else ""
    install("test,train,demucs" if task == "training" else task)
    if task == "training":
        with_torch = ["tests/training", "tests/analysis/test_demucs.py"]
        return subprocess.call([str(BIN / "python"), "-m", "pytest", *with_torch, *words[1:]], cwd=ROOT)
    if task == "test":
        return subprocess.call([str(BIN / "python"), "-m", "pytest", "-n", "auto", *words[1:]], cwd=ROOT)
    if task == "lint":
        return max(subprocess.call([str(BIN / tool), *options], cwd=ROOT) for tool, *options in LINTERS)
    command = [str(BIN / "python"), "-m", "workstation", *words]
    if os.name != "nt":
        os.execv(command[0], command)  # so that Ctrl-C reaches only the command
    return subprocess.call(command)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
