import importlib
import re
import sys
from pathlib import Path

import numpy as np
import pytest

from workstation.dsp import compiled

CALLEE = """
from workstation.dsp.compiled import compiled
GAIN, UNUSED = {gain}, {unused}

@compiled
def total(values):
    result = 0.0
    for value in values:
        result += GAIN * value {sign} 1
    return result
"""
CALLER = """
from workstation.dsp.compiled import compiled
from summing import total

@compiled
def twice(values):
    return 2 * total(values)
"""
VALUES = np.arange(4.0)


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Writes two modules, imports them afresh, and returns the caller."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def install(gain=1, sign="+", unused=0, heading=""):
        (tmp_path / "summing.py").write_text(heading + CALLEE.format(gain=gain, sign=sign, unused=unused))
        (tmp_path / "doubling.py").write_text(heading + CALLER)
        forget()
        return importlib.import_module("doubling").twice

    def forget():
        importlib.invalidate_caches()
        sys.modules.pop("summing", None)
        sys.modules.pop("doubling", None)

    yield install
    forget()


def test_a_constant_or_callee_in_another_file_is_followed(install):
    assert [install(**change)(VALUES) for change in ({}, {"gain": 3}, {"sign": "-"})] == [20, 44, 4]


def test_a_caller_holds_no_second_copy_of_its_callee(install):
    twice = install()
    twice(VALUES)
    assert not re.search(r"^define .*summing5total", twice.inspect_llvm(twice.signatures[0]), re.MULTILINE)


def test_an_unrelated_edit_compiles_nothing(install):
    install()(VALUES)
    twice = install(unused=5, heading="# a comment\n\n")
    assert twice(VALUES) == 20
    assert not twice.stats.cache_misses


def test_a_damaged_cache_is_compiled_again(install, tmp_path):
    install()(VALUES)
    for file in (tmp_path / "cache").rglob("*ing.*"):
        file.write_bytes(file.read_bytes()[:-100])
    twice = install()
    assert twice(VALUES) == 20
    assert twice.stats.cache_misses


def test_it_runs_where_nothing_can_be_written(install, monkeypatch):
    monkeypatch.setattr(compiled, "cache_folders", lambda: [Path(__file__) / "below a file"])
    assert install()(VALUES) == 20
