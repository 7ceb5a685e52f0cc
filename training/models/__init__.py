"""A file for each network, named as its weights are. Each has a `RECIPE`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.random import Generator
from torch import Tensor, nn

from training.material.library import Library
from workstation.dsp.network import Layers, as_layers


@dataclass(frozen=True)
class Recipe:
    """All that the loop needs to know of a network."""

    network: Callable[[], nn.Module]
    example: Callable[[Generator, Library], Any]
    """One new piece of material, with its answers."""
    batch: Callable[[Generator, Sequence[Any]], Any]
    """One step's input, cut from some of the examples."""
    loss: Callable[[nn.Module, Any], Tensor]
    figures: Callable[[nn.Module, Sequence[Any]], dict[str, float]]
    """Measures on the validation examples. The first chooses the checkpoint, and higher is better."""
    both_runtimes: Callable[[nn.Module, Layers, Any], tuple[Any, Any]]
    """The outputs for one example by PyTorch and by the product's own code, which a test compares."""
    steps: int
    examples_per_step: float
    pool: int
    """Batches are cut from so many of the newest examples."""
    validation_examples: int
    learning_rate: float = 3e-3
    validate_every: int = 500
    prepare: Callable[[Generator, Any, Layers | None], Any] | None = None
    """For a network that learns from its own output: turns an example into what `batch` takes, given recent weights."""


def layers_of(network: nn.Module) -> Layers:
    """A copy of the weights, as the product runs them."""
    return as_layers({name: values.numpy().copy() for name, values in network.state_dict().items()})
