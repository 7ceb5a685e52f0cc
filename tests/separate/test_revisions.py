"""A release that separates differently must say so, by raising the method's revision.

If this fails after a deliberate change, raise the revision in `METHODS`, and record the new sound with
`python -m tests.separate.test_revisions`.
"""

import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import fftconvolve

from tests.helpers import RATE
from tests.separate.helpers import INSTRUMENTS, note, play
from workstation.dsp.audio import silence
from workstation.music import Instrument
from workstation.separate import METHODS, separator
from workstation.separate.acoustics import Acoustics
from workstation.separate.base import Block

RECORDED = Path(__file__).with_name("revisions.json")


NOTES = [note("voice", 69, 0.2, 1), note("voice", 72, 1, 1.9), note("violin", 64, 0.3, 2), note("piano", 55, 0.6, 2)]
NOTES += [note("bass", 36, 0.2, 1.8), note("drums", 38, 0.5, 0.7), note("drums", 38, 1.5, 1.7)]


def sound_of(name):
    """For each event: its energy in dB, and its correlation with the recording in percent.

    The band has something for every stage: a singer, a bow, a struck string, a bass, drums, a tone that is not in the
    score, two channels, a room and noise.
    """
    lifting, random = METHODS[name].melody_only, np.random.RandomState(0)
    played = [*NOTES, note("oboe", 82, 0.8, 2.2)]
    dry = sum(play(one, 3, vibrato=25 * (one.stem == "voice"), rate=RATE) * random.uniform(0.5, 1, 2) for one in played)
    room = 0.006 * random.standard_normal((RATE // 2, 2)) * np.exp(-10 * np.arange(RATE // 2) / RATE)[:, None]
    audio = dry + fftconvolve(dry, room, axes=0)[: len(dry)] + 0.002 * random.standard_normal(dry.shape)
    notes, instruments = NOTES[:2] if lifting else NOTES, INSTRUMENTS | {"bass": Instrument(33)}
    acoustics = Acoustics(decay_seconds=(0.8, 0.7, 0.6))
    block = Block(audio.astype(np.float32), RATE, tuple(notes), instruments, accompanied=lifting, acoustics=acoustics)
    separation = separator(name).load(block, separator(name).fit(block))
    figures = []
    for index in range(len(notes)):
        separation.extract([index]).add_to(event := silence(0, *audio.shape))
        energy = np.sum(event.audio.astype(float) ** 2)
        figures += [10 * np.log10(energy), 100 * np.sum(event.audio * audio) / np.sqrt(energy * np.sum(audio**2))]
    return [round(figure, 2) for figure in figures]


@pytest.mark.parametrize("name", METHODS)
def test_a_revision_keeps_its_sound(name):
    assert sound_of(name) == pytest.approx(
        json.loads(RECORDED.read_text())[f"{name} {METHODS[name].revision}"], abs=0.05
    )


def test_no_two_methods_sound_alike():
    """As they would if the band left out the stage that tells them apart."""
    for one, other in combinations(json.loads(RECORDED.read_text()).values(), 2):
        assert one != pytest.approx(other, abs=0.05)


if __name__ == "__main__":
    lines = (f'  "{name} {method.revision}": {json.dumps(sound_of(name))}' for name, method in METHODS.items())
    RECORDED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
