"""Linear algebra whose result does not depend on the number of cores."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

# Read once: BLAS reads these only when it loads, and starting a Dask cluster sets them later.
_STARTED_SERIAL = os.environ.get("OPENBLAS_NUM_THREADS") == os.environ.get("MKL_NUM_THREADS") == "1"


class _SerialAlgebra:
    """Holds BLAS to one thread while anyone computes: a sum's rounding must not depend on the number of cores."""

    def __init__(self) -> None:
        self._guard, self._users = threading.Lock(), set[int]()
        self._shared = ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        thread = threading.get_ident()
        if thread in self._users or _STARTED_SERIAL:
            yield
            return
        from threadpoolctl import threadpool_limits

        with self._guard:
            if not self._users:
                self._shared.enter_context(_in_own_thread(lambda: threadpool_limits(1, "blas")))
            self._users.add(thread)
        try:
            with threadpool_limits(1, "blas"):  # MKL and OpenMP keep a limit for each thread
                yield
        finally:
            with self._guard:
                self._users.remove(thread)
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
