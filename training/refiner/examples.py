"""Training examples: the refiner's input for a few seconds of an ensemble, and the truth in its main bins."""

from collections.abc import Iterator, Sequence

import numpy as np

from workstation.separate.base import Block
from workstation.separate.harmonic.events import Events
from workstation.separate.harmonic.fitting import complex_halves, fit_stages
from workstation.separate.harmonic.peaks import VARIANCE_OFFSETS

FEATURE_STEPS = 32
"""Features lie within ±4, and are stored in a byte each."""
KEPT_ENERGY = 0.99
"""The loss is taken over the strongest bins, which hold this share of each source."""
TOP_BINS = 345


def examples(
    block: Block, sources: np.ndarray, source_of: Sequence[int], parts: int, tilt: float = 0
) -> Iterator[dict]:
    """`block` in `parts`. Sources 2k and 2k + 1 are one stem. The loss weighs bins by frequency ** `tilt`."""
    model, given = fit_stages(block)
    if given is None:
        return
    events = Events(block, {**model, "variances": np.zeros(given.log_variance.shape, np.uint8)})
    source = np.array([*source_of, len(sources)])[model["owner"]]  # the last source is the residual
    mixture, *true = (events.stft.forward(audio)[..., :TOP_BINS] / model["scale"] for audio in (block.audio, *sources))
    true, frames = np.array(true), range(mixture.shape[1])
    backing = model["backing_gains"] @ model["backing_templates"]
    floor = backing + events.broadband(np.arange(len(source)), frames)
    background = np.array(
        [
            events.unsolved_power(np.flatnonzero(source == one), frames, floor)[:, :TOP_BINS]
            for one in range(len(sources) + 1)
        ]
    )
    background[-1] += backing[:, events.band[:TOP_BINS]]
    emphasis = (np.maximum(np.arange(TOP_BINS), 20) / 50) ** tilt
    power = np.mean(np.abs(true) ** 2, axis=1) * emphasis
    unit_source = source[events.owner[given.graph.partial]]
    for part in np.array_split(np.arange(len(frames)), parts):
        own = power[:, part].reshape(len(sources) // 2, 2, -1).sum(axis=1)
        importance = np.sum(own / (own.sum(axis=1, keepdims=True) + 0.02 * own.sum()), axis=0)
        order = np.argsort(-importance)
        chosen = np.sort(order[: np.searchsorted(np.cumsum(importance[order]), KEPT_ENERGY * importance.sum())])
        frame, index = part[0] + chosen // TOP_BINS, chosen % TOP_BINS
        number = np.full((len(frames), TOP_BINS + 20), len(chosen), np.int32)  # other bins share one last number
        number[frame, index] = np.arange(len(chosen))
        places = number[given.frame[:, None], np.minimum(given.below[:, None], TOP_BINS) + VARIANCE_OFFSETS]
        inside = (given.frame >= part[0]) & (given.frame <= part[-1])
        matters = np.bincount(given.graph.partial, (places[:, 3:7] < len(chosen)).any(axis=1)) > 1
        units = np.flatnonzero(inside & matters[given.graph.partial])
        if len(units) < 500:
            continue
        renumbered = np.full(len(inside), -1)
        renumbered[units] = np.arange(len(units))
        rivals = renumbered[given.graph.rivals[:, units]]
        yield {
            "features": np.rint(np.clip(given.features[units] * FEATURE_STEPS, -127, 127)).astype(np.int8),
            "partial": given.graph.partial[units].astype(np.int32),
            "groups": np.array([np.unique(g, return_inverse=True)[1] for g in given.graph.groups[:, units]], np.int32),
            "weights": given.graph.weights[units],
            "rivals": np.maximum(rivals, 0).astype(np.int32),
            "rival_weights": given.graph.rival_weights[:, units] * (rivals >= 0),
            "candidates": complex_halves(given.candidates[units]),
            "log_variance": given.log_variance[units].astype(np.float16),
            "lobe": complex_halves(given.lobe[units]),
            "places": places[units],
            "source": unit_source[units].astype(np.int8),
            "mixture": complex_halves(mixture[:, frame, index].T),
            "true": complex_halves(true[:, :, frame, index].transpose(0, 2, 1)),
            "background": np.log(background[:, frame, index] + 1e-12).astype(np.float16),
            "emphasis": emphasis[index].astype(np.float32),
        }
