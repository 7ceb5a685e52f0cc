import numpy as np
import pytest

from workstation.dsp.audio import Clip, silence
from workstation.separate.blocks import plan_spans


@pytest.mark.parametrize("frames", [0, 1, 14_999, 23_001, 100_003])
def test_the_blocks_shares_add_up_to_the_recording(frames):
    audio = np.random.default_rng(0).normal(size=(frames, 2)).astype(np.float32)
    total = silence(0, frames, 2)
    for span in plan_spans(frames, 1000):
        span.place(Clip(0, audio[span.start : span.stop])).add_to(total)
    np.testing.assert_allclose(total.audio, audio, atol=1e-6)
