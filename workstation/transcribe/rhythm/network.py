"""The beat network: a temporal convolutional network (docs/methods/networks.md, eq. 12 to 14).

After Davies and Böck, "Temporal convolutional networks for musical audio beat tracking".
"""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.blas import serial_algebra
from workstation.dsp.network import Layers, conv1d, dense, load_layers, relu
from workstation.music import Progress, no_progress
from workstation.transcribe.f0gram import frame_count, runs_of
from workstation.transcribe.rhythm.features import rhythm_features
from workstation.weights import weights_file

DILATIONS = (1, 2, 4, 8, 16, 32, 3, 9, 27, 54)
TAPS = 5

_CHUNK_FRAMES = 6000  # two minutes at a time keeps memory flat
_MARGIN_FRAMES = 520  # the convolutions reach 312 frames, and the features 200 more


def forward(features: NDArray[np.float32], layers: Layers) -> NDArray[np.float32]:
    hidden = dense(relu(conv1d(features, layers["first"])), layers["second"])
    for index, dilation in enumerate(DILATIONS):
        hidden += dense(relu(conv1d(hidden, layers[f"convs.{index}"], dilation)), layers[f"mixers.{index}"])
    return dense(relu(hidden), layers["heads"])


@serial_algebra()
def predict_beats(mono: NDArray, progress: Progress = no_progress) -> NDArray[np.float32]:
    """Shaped (frames, 2): the logit of a beat in each frame, and the logit that a beat there is a downbeat."""
    count, parts = frame_count(mono), []
    for run in runs_of(range(count), _CHUNK_FRAMES):
        padded = range(max(run.start - _MARGIN_FRAMES, 0), min(run.stop + _MARGIN_FRAMES, count))
        logits = forward(rhythm_features(mono, padded), load_layers(weights_file("beats")))
        parts.append(logits[run.start - padded.start :][: len(run)])
        progress("Finding the beat", run.stop / count)
    return np.concatenate(parts)
