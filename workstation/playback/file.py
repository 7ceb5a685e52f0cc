"""Playing an audio file."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

from workstation.formats.audio import probe, read_audio, read_range
from workstation.playback.device import PERIOD_SECONDS, PERIODS, Opener, native_messages_hidden, open_speakers
from workstation.playback.player import Player
from workstation.playback.programmes import Plain, reader


class Playing:
    def __init__(self, player: Player) -> None:
        self._player = player

    def wait(self) -> None:
        """Return once the file has been heard to its end."""
        while self._player.playing:
            time.sleep(PERIOD_SECONDS)
        if error := self._player.take_error():
            raise error
        time.sleep(PERIOD_SECONDS * (PERIODS + 1))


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
        yield Playing(player)
