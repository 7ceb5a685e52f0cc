"""`python -m training NAME`: train one network from nothing to the shipped file (docs/methods/training.md)."""

import argparse
import dataclasses
import importlib
import pkgutil
from pathlib import Path

import torch
from platformdirs import user_cache_path
from threadpoolctl import threadpool_limits

from training import models
from training.loop import TrainingRun
from training.manifest import read_manifest
from training.material.library import load_library
from workstation import weights

NAMES = [module.name for module in pkgutil.iter_modules(models.__path__)]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("name", choices=NAMES)
    parser.add_argument("--free", type=Path, default=Path("free"), help="the folder of free recordings")
    work = user_cache_path("remix-training", appauthor=False)
    parser.add_argument(
        "--work", type=Path, default=work, help="for the library and checkpoints, from which a run resumes"
    )
    parser.add_argument("--output", type=Path, default=weights.FOLDER, help="for the weights and the manifest")
    parser.add_argument("--steps", type=int, help="a shorter or longer run than the shipped one")
    parser.add_argument("--until", type=int, help="pause at this step")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--from-shipped", action="store_true", help="go on from the weights in the output folder")
    options = parser.parse_args(arguments)

    torch.set_num_threads(1)  # sums in another order would give other weights
    torch.set_flush_denormal(True)
    recipe = importlib.import_module(f"training.models.{options.name}").RECIPE
    recipe = dataclasses.replace(recipe, steps=options.steps or recipe.steps)
    for folder in (options.work, options.output):
        folder.mkdir(parents=True, exist_ok=True)
    run = TrainingRun(options.name, recipe, options.work, options.output, options.seed)
    if options.from_shipped and not run.checkpoint.exists():
        if "step" not in read_manifest(options.output).get(options.name, {}):
            parser.error(f"{options.output} holds no weights of {options.name} that this command trained")
        run.start_from_shipped()
    with threadpool_limits(1):
        run.train(load_library(options.free, options.work), options.until)


if __name__ == "__main__":
    main()
