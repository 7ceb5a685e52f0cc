"""The refiner, `workstation/separate/harmonic/refiner.py`: corrections to the default separator's solved partials."""

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from torch import Tensor, nn

from training.material import RATE, Part, Stroke, pick, scenes
from training.material.library import Library
from training.material.perform import Take
from training.models import Recipe
from workstation.dsp.network import Layers
from workstation.music import Note
from workstation.separate.acoustics import estimate_acoustics
from workstation.separate.base import Block
from workstation.separate.harmonic import refiner
from workstation.separate.harmonic.events import MAX_RATIO, HarmonicEvents
from workstation.separate.harmonic.fitting import complex_halves, fit_stages
from workstation.separate.harmonic.peaks import VARIANCE_OFFSETS
from workstation.separate.harmonic.refiner import ALONG, BLOCKS, FROM_GROUP, FROM_RIVALS, HIDDEN, MESSAGE, WIDTH
from workstation.separate.harmonic.refiner_input import LOBE_TAPS, Graph

_FEATURES, _OUTPUTS = 90, 17
_SECONDS, _EXCERPTS = 11, 4
_TILTS = (0, 0, 0, 1, 2)
"""SDR hardly counts the high partials, and the ear does. So some examples weigh bins by such a power of frequency."""
FEATURE_STEPS = 32
"""Features lie within ±4, and are stored in a byte each."""
KEPT_ENERGY = 0.99
"""The loss is taken over the strongest bins, which hold this share of each source."""
TOP_BINS = 345
NOTE_WEIGHT = 0.25
"""The share of the loss that goes to telling a stem's even notes from its odd ones."""
ERROR_FLOOR = 0.002
"""Of the mixture's energy. A stem that is silent in an example would otherwise rule the loss."""


def _as_tensors(example: dict) -> dict:
    tensors = {name: torch.from_numpy(np.asarray(values)) for name, values in example.items()}
    tensors["features"] = tensors["features"].float() / FEATURE_STEPS
    return {name: values.float() if values.is_floating_point() else values.long() for name, values in tensors.items()}


class Refiner(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.read, self.embed = nn.Linear(_FEATURES, 128), nn.Linear(128, WIDTH)
        self.mix = nn.ModuleList(nn.Linear(WIDTH + 4 * MESSAGE, HIDDEN) for _ in BLOCKS)
        self.update = nn.ModuleList(nn.Linear(HIDDEN, WIDTH) for _ in BLOCKS)
        self.write = nn.Linear(WIDTH, _OUTPUTS)
        for values in self.write.parameters():  # so that it starts as the model that it refines
            nn.init.zeros_(values)

    def forward(self, given: dict) -> Tensor:
        partial, groups, weights, rivals_of = (given[name] for name in ("partial", "groups", "weights", "rivals"))
        state = self.embed(self.read(given["features"]).relu())
        shares = [(weights / torch.bincount(group, weights)[group])[:, None] for group in groups]
        rival_weights = given["rival_weights"][..., None]
        for (frames, kind), mix, update in zip(BLOCKS, self.mix, self.update, strict=True):
            along, sent, _, to_rivals = state.split(
                [ALONG.stop, MESSAGE, FROM_RIVALS.start - FROM_GROUP.stop, MESSAGE], 1
            )
            same, edge = (partial[frames:] == partial[:-frames])[:, None], along.new_zeros(frames, MESSAGE)
            group = groups[kind][:, None].expand(-1, MESSAGE)
            means = torch.zeros(int(groups[kind].max()) + 1, MESSAGE).scatter_add(0, group, sent * shares[kind])
            rivals = to_rivals.gather(0, rivals_of.reshape(-1, 1).expand(-1, MESSAGE))
            messages = [
                torch.cat([edge, along[:-frames] * same]),
                torch.cat([along[frames:] * same, edge]),
                means.gather(0, group),
                (rivals.view(len(rival_weights), -1, MESSAGE) * rival_weights).sum(0),
            ]
            state = state + update(mix(torch.cat([state, *messages], 1)).relu())
        return self.write(state)


def _errors(outputs: Tensor, given: dict) -> tuple[Tensor, Tensor]:
    """The energy of each source's error, and of each stem's, when events are cut as in eq. 25."""
    places, taps = given["places"], given["log_variance"].shape[1]
    (bins, channels, _), sources = given["mixture"].shape, len(given["background"])
    level, shape, weights = outputs.split([1, taps, outputs.shape[1] - 1 - taps], 1)
    scale = refiner.MAX_LOG_SCALE * torch.tanh((refiner.VARIANCE_GAIN * level + shape) / refiner.MAX_LOG_SCALE)
    candidates = given["candidates"].permute(2, 3, 1, 0).contiguous()  # units last, for speed
    real, imag = (candidates[:, :, 0] + refiner.CANDIDATE_GAIN * (candidates * weights.T).sum(2)).unbind(1)
    lobe_real, lobe_imag = given["lobe"].permute(2, 1, 0).contiguous()
    real, imag = real[:, None], imag[:, None]
    lobes = torch.stack([real * lobe_real - imag * lobe_imag, real * lobe_imag + imag * lobe_real], 1)
    places = places + given["source"][:, None] * (bins + 1)
    solved = torch.zeros(2 * channels, sources * (bins + 1))
    solved = solved.scatter_add(
        1, places[:, LOBE_TAPS].T.reshape(1, -1).expand(2 * channels, -1), lobes.view(2 * channels, -1)
    )
    solved = solved.view(2 * channels, sources, -1)[..., :-1]
    variance = torch.zeros(sources * (bins + 1)).scatter_add(
        0, places.ravel(), (given["log_variance"] + scale).exp().ravel()
    )
    variance = variance.view(sources, -1)[:, :-1] + given["background"].exp()
    rest = given["mixture"].view(bins, -1).T - solved.sum(1)
    rest = rest / torch.maximum(variance.sum(0), rest.square().sum(0) / (channels * MAX_RATIO))
    error = (solved[:, :-1] + variance[:-1] * rest[:, None]) - given["true"].flatten(2).permute(2, 0, 1).contiguous()
    by_stem = error.view(2 * channels, -1, 2, bins).sum(2)
    return error.square().sum(0) @ given["emphasis"], by_stem.square().sum(0) @ given["emphasis"]


def _error_db(outputs: Tensor, given: dict) -> Tensor:
    """The mean error in dB, which is the SDR but for its sign and a constant."""
    by_source, by_stem = _errors(outputs, given)
    floor = ERROR_FLOOR * (given["mixture"].square().sum((1, 2)) @ given["emphasis"])
    by_note = by_source.view(-1, 2).sum(1)
    return (
        10
        * (NOTE_WEIGHT * torch.log10(by_note / floor + 1) + (1 - NOTE_WEIGHT) * torch.log10(by_stem / floor + 1)).mean()
    )


def _even_and_odd(rng: Generator, library: Library, part: Part) -> tuple[Take, list[NDArray]]:
    """The take, and the sound of its even and of its odd notes."""
    take = scenes.play(rng, library, part, _SECONDS, 0)
    if not part.melodic:  # its notes overlap, so it stays whole
        return take, [take.audio, np.zeros_like(take.audio)]
    odd = np.searchsorted([stroke.start * RATE for stroke in take.part.strokes[1:]], np.arange(len(take.audio))) % 2
    share = uniform_filter1d(odd.astype(np.float32), RATE // 50)
    return take, [take.audio * (1 - share), take.audio * share]


def _as_aligned(rng: Generator, strokes: Sequence[Stroke], reverberation: float) -> Iterator[tuple[float, float]]:
    """Starts and ends with an aligner's errors, which a room makes larger and later."""
    late, spread = rng.uniform(0, 0.02) * reverberation, rng.uniform(0.008, 0.025) + 0.008 * reverberation
    starts = (
        np.array([stroke.start for stroke in strokes]) + late + spread * rng.standard_t(3, len(strokes)).clip(-8, 8)
    )
    for index, (start, end, *_) in enumerate(strokes):
        following = strokes[index + 1].start if index + 1 < len(strokes) else np.inf
        joined = start + 0.02 < following < end + rng.uniform(0, 0.1 + 0.15 * reverberation)
        found = starts[index + 1] if joined else end + rng.normal(0.02, 0.04) + rng.uniform(0, 0.1) * reverberation
        yield float(starts[index]), float(max(found, starts[index] + 0.04))


def _example(rng: Generator, library: Library) -> list[dict]:
    """Excerpts of an ensemble in a room, where several parts may stand in one place."""
    stereo = rng.random() < 0.62
    stage = scenes.Stage(rng, [0.07, 0.22, 0.71] if stereo else [0.42, 0.36, 0.22], 1 + stereo)
    places, sources, notes, source_of, instruments = (
        [stage.place() for _ in range(pick(rng, [1, 3, 5, 5]))],
        [],
        [],
        [],
        {},
    )
    for index, part in enumerate(scenes.chamber_music(rng, _SECONDS)):
        take, halves = _even_and_odd(rng, library, part)
        sources += [stage.heard(half, places[index % len(places)]).T for half in halves]
        instruments[stem := f"part{index}"] = scenes.instrument_of(take)
        for at, span in enumerate(_as_aligned(rng, take.part.strokes, stage.seconds * (stage.setting == "hall"))):
            notes.append(Note("", stem, int(take.part.strokes[at].key), *span))
            source_of.append(2 * index + at % 2 * part.melodic)
    true = np.float32(0.05 / (np.std(sum(sources)) + 1e-9)) * np.array(sources, np.float32)
    mix, rate = true.sum(axis=0) + scenes.hiss(rng, true.sum(axis=0).T).T, scenes.ANALYSIS_RATE
    block = Block(mix, rate, tuple(notes), instruments, acoustics=estimate_acoustics([mix], rate))
    return list(_excerpts(block, true, source_of, pick(rng, _TILTS))) or _example(rng, library)


def _excerpts(block: Block, sources: NDArray, source_of: Sequence[int], tilt: float) -> Iterator[dict]:
    """The refiner's input, and the truth in the main bins. Sources 2k and 2k + 1 are one stem."""
    model, given = fit_stages(block)
    if given is None:
        return
    events = HarmonicEvents(block, {**model, "variances": np.zeros(given.log_variance.shape, np.uint8)})
    source = np.array([*source_of, len(sources)])[model["owner"]]  # the last source is the residual
    spectra = (
        np.array([events.stft.forward(audio)[..., :TOP_BINS] for audio in (block.audio, *sources)]) / model["scale"]
    )
    mixture, true, frames = spectra[0], spectra[1:], range(spectra.shape[2])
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
    for part in np.array_split(np.arange(len(frames)), _EXCERPTS):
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


def _loss(network: nn.Module, given: dict) -> Tensor:
    return _error_db(network(given), given)


def _figures(network: nn.Module, pieces: Sequence[list[dict]]) -> dict[str, float]:
    """By how many dB the error falls, against the model that is refined."""
    excerpts = (_as_tensors(excerpt) for piece in pieces for excerpt in piece[::2])
    gains = [_error_db(torch.zeros(len(one["partial"]), _OUTPUTS), one) - _loss(network, one) for one in excerpts]
    return {"gain": float(np.mean(gains))}


def _both_runtimes(network: nn.Module, layers: Layers, piece: list[dict]) -> tuple[NDArray, NDArray]:
    given, graph = _as_tensors(piece[0]), Graph(*(piece[0][name] for name in Graph._fields))
    return network(given).numpy(), refiner.message_passing(given["features"].numpy(), graph, layers)


RECIPE = Recipe(
    Refiner, _example, lambda rng, pieces: _as_tensors(pick(rng, pick(rng, pieces))), _loss, _figures, _both_runtimes,
    steps=9000, examples_per_step=0.06, pool=150, validation_examples=24, learning_rate=2e-3,
)  # fmt: skip
