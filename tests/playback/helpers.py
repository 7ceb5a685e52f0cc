import time

import numpy as np

from workstation.playback.feed import OVERHANG

PERIOD = 320


def until(condition, seconds=60):
    """Wait for other threads. The limit only keeps a fault from hanging the tests."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.002)


def listen(player, samples):
    """What a device would be handed, if it waited for every piece to be up to date."""
    heard = []
    while (left := samples - sum(map(len, heard))) > 0:
        until(lambda: player.settled)
        heard.append(player.pull(min(PERIOD, left)))
    return np.concatenate(heard)


def assert_same(heard, expected):
    """After the few milliseconds that fade into any change."""
    np.testing.assert_allclose(heard[OVERHANG:], expected[OVERHANG : len(heard)], atol=2e-6)


class HandCranked:
    """A device that takes samples only when a test does."""

    def __init__(self, pull, rate, channels):
        self.format = rate, channels

    def is_lost(self):
        return False

    def close(self):
        pass
