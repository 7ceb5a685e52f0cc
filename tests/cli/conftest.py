from typing import NamedTuple

import pytest

from workstation.cli.app import run


class Result(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def remix(capsys, tmp_path, monkeypatch):
    """Runs the command in this process, in the test's folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("REMIX_DEBUG", "1")

    def call(*words):
        return Result(run(list(map(str, words))), *capsys.readouterr())

    return call
