"""Audio in a temporary file, for work that must pass over a long signal more than once."""

import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, cast

import numpy as np

from workstation.dsp.audio import Audio
from workstation.errors import RemixError

_MEMORY_BYTES = 32 * 2**20  # a minute and a half of CD audio never touches the disk


class Spool:
    """Silence of a fixed shape, read and written by slices of samples as an array is. The file goes with the object.

    It is not mapped into memory, where every page that was touched would count as the process's own. It shares
    its allowance of memory `among` so many spools.
    """

    ndim = 2

    def __init__(self, samples: int, channels: int, folder: Path | None, among: int = 1) -> None:
        self.shape, self._width, self._folder = (samples, channels), 4 * channels, str(folder or tempfile.gettempdir())
        self._file = tempfile.SpooledTemporaryFile(_MEMORY_BYTES // among, dir=self._folder)  # noqa: SIM115 - closed with the object
        self._guard = threading.Lock()
        weakref.finalize(self, _close, self._file)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, samples: slice) -> Audio:
        start, stop, _ = samples.indices(len(self))
        audio = np.zeros((max(stop - start, 0), self.shape[1]), np.float32)
        with self._at(start) as file:
            stored = np.frombuffer(file.read(audio.nbytes), np.float32)
        audio.reshape(-1)[: len(stored)] = stored
        return audio

    def __setitem__(self, samples: slice, audio: Audio) -> None:
        with self._at(samples.indices(len(self))[0]) as file:
            file.write(audio.astype(np.float32, copy=False).tobytes())

    def as_audio(self) -> Audio:
        """For functions that use only an array's shape and slices of its samples."""
        return cast(Audio, self)

    @contextmanager
    def _at(self, sample: int) -> Iterator[IO[bytes]]:
        try:
            with self._guard:
                self._file.seek(sample * self._width)
                yield self._file
        except OSError as error:
            needed = f"a temporary file of {len(self) * self._width / 2**20:,.0f} MB"
            raise RemixError(f"cannot hold {needed}: {error.strerror}", self._folder) from None


def _close(file: IO[bytes]) -> None:
    with suppress(OSError):  # on a full disk, what is still buffered cannot be written, and is not needed
        file.close()
