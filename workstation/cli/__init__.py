"""The `remix` command. Modules import what is heavy inside their commands, so that help is instant."""

import atexit
import gc
import os
import signal
import sys


def main() -> None:
    # Work is spread over the cores by block; BLAS threads would only slow start-up and fight those.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[name] = "1"
    # A cached render is mostly imports; these settings make them faster.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Unwinding removes unfinished files; the default action would leave them.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    from workstation.cli.app import run

    if status := run(sys.argv[1:]):
        gc.collect()  # a traceback can hold a resampler, and soxr's bindings report any that is left at exit as a leak
    sys.exit(status)
