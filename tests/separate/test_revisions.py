"""A release that separates differently must say so, by raising the method's revision.

If this fails after a deliberate change, raise the revision in `METHODS`, and record the new sound with
`python -m tests.separate.test_revisions`.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import BEAT, PARTS, PROGRAMS, RATE, play, timed
from workstation.dsp.audio import silence
from workstation.music import Instrument, Note
from workstation.separate import METHODS, separator
from workstation.separate.base import Block

RECORDED = Path(__file__).with_name("revisions.json")


def sound_of(name):
    """For each of the duet's first events: its energy in dB, and its correlation with the recording in percent."""
    lifting = METHODS[name].melody_only
    stems = ["violin"] if lifting else list(PARTS)
    notes = [
        Note(f"{stem}-{at}", stem, pitch, at * BEAT, (at + beats) * BEAT)
        for stem in stems
        for pitch, at, beats in timed(PARTS[stem])
        if at < 6
    ]
    audio = sum(play().values())[: 4 * RATE] + 0.01 * np.random.RandomState(0).standard_normal((4 * RATE, 2))
    instruments = {stem: Instrument(PROGRAMS[stem]) for stem in stems}
    block = Block(audio.astype(np.float32), RATE, tuple(notes), instruments, accompanied=lifting)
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


if __name__ == "__main__":
    lines = (f'  "{name} {method.revision}": {json.dumps(sound_of(name))}' for name, method in METHODS.items())
    RECORDED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
