"""The one training loop: seeds, material, checkpoints, validation and export.

Example i and step s each have a generator of their own, so a resumed run equals one that never stopped.
"""

import copy
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch

from training.manifest import current_commit, load_shipped, read_manifest, ship
from training.material.library import Library
from training.models import Recipe
from training.muon import optimisers
from workstation.dsp.network import as_layers

_WARM_UP_STEPS, _DECAY_SHARE = 100, 0.4
"""The rate rises, holds, and falls to nothing over the last share of the steps."""
_AVERAGED_STEPS = 200
"""What is validated and shipped is a moving average of the weights."""
_CHECKPOINT_SECONDS = 120
_EXAMPLES, _STEPS, _VALIDATION = range(3)
_FIRST_EXAMPLES, _SNAPSHOT_STEPS = 8, 200
Snapshots = dict[int, dict[str, torch.Tensor]]
"""The averaged weights at earlier steps, kept for `Recipe.prepare`."""


class ExamplePool(Sequence):
    """The newest examples at a step, each made when it is first asked for."""

    def __init__(self, recipe: Recipe, library: Library, seed: int, snapshots: Snapshots) -> None:
        self._recipe, self._library, self._seed, self._snapshots = recipe, library, seed, snapshots
        self._made: dict[int, Any] = {}
        self._numbers = range(0)

    def move_to(self, step: int) -> None:
        newest = _FIRST_EXAMPLES + int(step * self._recipe.examples_per_step)
        self._numbers = range(max(newest - self._recipe.pool, 0), newest)
        self._made = {number: example for number, example in self._made.items() if number in self._numbers}

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, index: Any) -> Any:
        number = self._numbers[index]
        if number not in self._made:
            rng = np.random.default_rng([self._seed, _EXAMPLES, number])
            self._made[number] = self._recipe.example(rng, self._library)
            if self._recipe.prepare:  # with the weights from before it joined the pool, whenever it is made
                joined = (number - _FIRST_EXAMPLES) / self._recipe.examples_per_step
                state = self._snapshots.get(max((step for step in self._snapshots if step <= joined), default=-1))
                layers = as_layers({name: values.numpy() for name, values in state.items()}) if state else None
                self._made[number] = self._recipe.prepare(rng, self._made[number], layers)
        return self._made[number]


class TrainingRun:
    """Trains `name`, with its checkpoint in `work`. Its best weights so far are always in `output`."""

    def __init__(self, name: str, recipe: Recipe, work: Path, output: Path, seed: int = 0) -> None:
        torch.manual_seed(seed)
        self.name, self.recipe, self.output, self.seed = name, recipe, output, seed
        self.checkpoint = work / f"{name}.pt"
        self.network = recipe.network()
        self.average = copy.deepcopy(self.network).eval()
        self.optimisers = optimisers(self.network)
        self.progress: dict[str, Any] = {"step": 0, "hours": 0.0, "commits": [], "curve": {}}
        if self.checkpoint.exists():
            *states, self.progress = torch.load(self.checkpoint)
            for part, state in zip(self._parts(), states, strict=True):
                part.load_state_dict(state)
        self.snapshots: Snapshots = self.progress.pop("snapshots", {})
        self._first_step = self.progress["step"] if not self.optimisers[0].state else 0

    def _parts(self) -> list[Any]:
        return [self.network, self.average, *self.optimisers]

    def start_from_shipped(self) -> None:
        """For a run whose checkpoint is lost. The optimiser starts afresh."""
        entry = read_manifest(self.output)[self.name]
        for network in (self.network, self.average):
            load_shipped(self.output, self.name, network)
        self.progress = {key: entry[key] for key in self.progress}
        self.progress["restarts"] = [*entry.get("restarts", []), entry["step"]]
        self._first_step, self.snapshots[0] = entry["step"], copy.deepcopy(self.average.state_dict())

    def train(self, library: Library, until: int | None = None) -> None:
        recipe, progress, (trained, held_out) = self.recipe, self.progress, library.split()
        progress["commits"] = list(dict.fromkeys([*progress["commits"], current_commit()]))
        validation = [
            recipe.example(np.random.default_rng([0, _VALIDATION, number]), held_out)
            for number in range(recipe.validation_examples)
        ]
        pool, losses, saved = ExamplePool(recipe, trained, self.seed, self.snapshots), [], time.monotonic()
        until = min(until or recipe.steps, recipe.steps)
        while progress["step"] < until:
            began = time.process_time()
            losses.append(self._step(pool))
            progress["hours"] += (time.process_time() - began) / 3600
            if recipe.prepare and progress["step"] % _SNAPSHOT_STEPS == 0:
                self.snapshots[progress["step"]] = copy.deepcopy(self.average.state_dict())
            if progress["step"] % recipe.validate_every == 0 or progress["step"] == recipe.steps:
                self._validate(validation)
            if time.monotonic() - saved > _CHECKPOINT_SECONDS or progress["step"] == until:
                partial = self.checkpoint.with_suffix(".partial")
                states = [part.state_dict() for part in self._parts()]
                torch.save([*states, progress | {"snapshots": self.snapshots}], partial)
                partial.replace(self.checkpoint)
                print(f"step {progress['step']}, {progress['hours']:.2f} h: loss {np.mean(losses):.4f}", flush=True)
                losses, saved = [], time.monotonic()

    def _step(self, pool: ExamplePool) -> float:
        step, recipe = self.progress["step"], self.recipe
        pool.move_to(step)
        loss = recipe.loss(self.network, recipe.batch(np.random.default_rng([self.seed, _STEPS, step]), pool))
        self.network.zero_grad()
        loss.backward()
        share = min((step - self._first_step + 1) / _WARM_UP_STEPS, 1, (1 - step / recipe.steps) / _DECAY_SHARE)
        if torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0).isfinite():
            for optimiser in self.optimisers:
                optimiser.param_groups[0]["lr"] = share * recipe.learning_rate
                optimiser.step()
        for mean, weight in zip(self.average.state_dict().values(), self.network.state_dict().values(), strict=True):
            mean.lerp_(weight, max(1 / _AVERAGED_STEPS, 10 / (step + 10)))
        self.progress["step"] += 1
        return loss.item()

    @torch.no_grad()
    def _validate(self, examples: Sequence[Any]) -> None:
        progress = self.progress
        figures = {name: round(float(value), 3) for name, value in self.recipe.figures(self.average, examples).items()}
        print(f"step {progress['step']}: {figures}", flush=True)
        progress["curve"][progress["step"]] = merit = next(iter(figures.values()))
        if not any(earlier > merit for earlier in progress["curve"].values()):
            account = {"seed": self.seed, "steps": self.recipe.steps, "validation": figures, **progress}
            ship(self.output, self.name, self.average, account | {"hours": round(progress["hours"], 2)})
