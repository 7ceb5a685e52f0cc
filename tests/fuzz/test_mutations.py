import random

import pytest

from tests.fuzz.targets import TARGETS

ROUNDS = 100


def mutated(data, draw):
    data = bytearray(data)
    for _ in range(draw.randint(1, 4)):
        start = draw.randrange(min(len(data), draw.choice([64, 1000, 10**6])) + 1)  # headers come first
        other = draw.randrange(len(data) + 1)
        pieces = [b"", draw.randbytes(1), b"\xff" * 4, bytes(4), b"9" * 400, data[other : other + 8]]
        piece = draw.choice(pieces)
        data[start : start + draw.choice([0, 1, len(piece)])] = piece
    return bytes(data[: draw.randrange(len(data) + 1)] if draw.random() < 0.1 else data)


@pytest.mark.parametrize("name", TARGETS)
def test_a_damaged_input_is_read_or_refused(name):
    (target, seeds), draw = TARGETS[name], random.Random(name)
    for _ in range(ROUNDS):
        target(mutated(draw.choice(seeds()), draw))
