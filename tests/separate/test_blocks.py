import numpy as np
import pytest

from workstation.dsp.audio import Clip, silence
from workstation.music import Instrument, Note
from workstation.separate.blocks import make_block, plan_spans


@pytest.mark.parametrize("frames", [0, 1, 14_999, 23_001, 100_003])
def test_the_blocks_shares_add_up_to_the_recording(frames):
    audio = np.random.default_rng(0).normal(size=(frames, 2)).astype(np.float32)
    total = silence(0, frames, 2)
    for span in plan_spans(frames, 1000):
        span.place(Clip(0, audio[span.start : span.stop])).add_to(total)
    np.testing.assert_allclose(total.audio, audio, atol=1e-6)


def test_a_block_has_the_tuning_of_its_place_and_each_note_its_own_drift():
    notes = [Note("a-1", "a", 60, 15, 17), Note("a-2", "a", 60, 28, 29), Note("d-1", "d", 36, 28, 29)]
    instruments, span = {"a": Instrument(), "d": Instrument(drums=True)}, plan_spans(45_000, 1000)[1]
    block = make_block(span, np.zeros((1, 1)), 1000, notes, instruments, tuning=10, drift=((0, 0), (45, -450)))
    assert block.tuning == pytest.approx(10 - 225)
    assert [note.pitch for note in block.notes] == pytest.approx([60.65, 59.4, 36], abs=0.051)
