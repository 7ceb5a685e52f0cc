from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy  # noqa: F401 - loads the BLAS that is limited
import pytest
from threadpoolctl import threadpool_info

from workstation.dsp.blas import serial_algebra


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_algebra_stays_serial_until_the_last_worker_leaves_whoever_came_first():
    if (before := blas_threads()) <= {1}:
        pytest.skip("BLAS has one thread here already")
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        held = {first: ExitStack(), second: ExitStack()}
        for worker, stack in held.items():
            worker.submit(stack.enter_context, serial_algebra()).result()
        first.submit(held[first].close).result()
        assert second.submit(blas_threads).result() == {1}
        second.submit(held[second].close).result()
        assert blas_threads() == before
        with serial_algebra():
            assert blas_threads() == {1}


def test_thread_counts_set_after_blas_has_loaded_are_not_believed(monkeypatch):
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.setenv(name, "1")
    with serial_algebra():
        assert blas_threads() <= {1}
