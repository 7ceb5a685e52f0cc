"""Playing an audio file."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path

from workstation.errors import RemixError
from workstation.formats.audio.reading import probe, read_audio, read_range
from workstation.playback.device import PERIOD_SECONDS, PERIODS, Opener, native_messages_hidden, open_speakers
from workstation.playback.player import Player
from workstation.playback.programmes import Plain, reader

REOPEN_SECONDS = 5.0  # long enough for a sound server to restart
_RETRY_SECONDS = 0.5


class Playing:
    def __init__(self, player: Player, opener: Opener) -> None:
        self._player, self._opener = player, opener

    def wait(self, say: Callable[[str], None] = lambda message: None) -> None:
        """Return once the file has been heard to its end. Raises RemixError if the device goes and none comes back."""
        while self._player.playing:
            if self._player.device_lost():
                say("The sound device went away. Looking for another...")
                self._reopen()
            time.sleep(PERIOD_SECONDS)
        if error := self._player.take_error():
            raise error
        time.sleep(PERIOD_SECONDS * (PERIODS + 1))

    def _reopen(self) -> None:
        deadline = time.monotonic() + REOPEN_SECONDS
        while time.monotonic() < deadline:
            with suppress(RemixError), native_messages_hidden():
                self._player.connect(self._opener)
                return
            time.sleep(_RETRY_SECONDS)
        raise RemixError("No sound device came back, so playing has stopped.")


@contextmanager
def playing_file(path: Path, *, opener: Opener = open_speakers) -> Iterator[Playing]:
    """Start playing `path`, and stop at the end of the block. Raises RemixError without a sound device."""
    info = probe(path)
    with closing(Player(info.rate, info.channels)) as player:
        with native_messages_hidden():
            player.connect(opener)
        if info.seekable:
            player.cue(Plain(partial(read_range, path), info.samples, info.rate))
        else:
            audio, rate = read_audio(path)
            player.cue(Plain(reader(audio), len(audio), rate))
        player.play()
        yield Playing(player, opener)
