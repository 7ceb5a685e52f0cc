"""Running work on several cores without changing its result."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import TypeVar

from workstation.errors import RemixError
from workstation.music import Progress

Item = TypeVar("Item")


def job_count(jobs: int | None) -> int:
    if jobs is not None and jobs < 1:
        raise RemixError(f"jobs must be 1 or more, not {jobs}")
    return jobs or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)


def run_all(
    work: Callable[[Item], object], items: Sequence[Item], *, jobs: int, stage: str, progress: Progress
) -> None:
    """Do `work` on every item for its effect on the cache. An error, or Ctrl-C, drops the items not yet begun."""
    if not items:
        return
    progress(stage, 0.0)
    if jobs == 1 or len(items) == 1:
        for done, item in enumerate(items, 1):
            work(item)
            progress(stage, done / len(items))
        return
    from concurrent.futures import ThreadPoolExecutor

    def discarding(item: Item) -> None:
        work(item)

    pool = ThreadPoolExecutor(jobs)
    try:
        for done, _ in enumerate(pool.map(discarding, items), 1):
            progress(stage, done / len(items))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


class _SerialAlgebra:
    """Holds BLAS to one thread while anyone computes: a sum's rounding must not depend on the number of cores."""

    def __init__(self) -> None:
        self._guard, self._users = threading.Lock(), 0
        self._shared = ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        if os.environ.get("OPENBLAS_NUM_THREADS") == os.environ.get("MKL_NUM_THREADS") == "1":
            yield
            return
        from threadpoolctl import threadpool_limits

        with self._guard:
            if not self._users:
                self._shared.enter_context(_in_own_thread(lambda: threadpool_limits(1, "blas")))
            self._users += 1
        try:
            with threadpool_limits(1, "blas"):  # MKL and OpenMP keep a limit for each thread
                yield
        finally:
            with self._guard:
                self._users -= 1
                if not self._users:
                    self._shared.close()


@contextmanager
def _in_own_thread(limit: Callable[[], AbstractContextManager]) -> Iterator[None]:
    """Only the thread that set OpenBLAS's limit may lift it, and the first worker in is seldom the last one out."""
    held, done = threading.Event(), threading.Event()

    def keep() -> None:
        try:
            with limit():
                held.set()
                done.wait()
        finally:
            held.set()

    keeper = threading.Thread(target=keep, daemon=True)
    keeper.start()
    try:
        held.wait()
        yield
    finally:
        done.set()
        keeper.join()


serial_algebra = _SerialAlgebra()
