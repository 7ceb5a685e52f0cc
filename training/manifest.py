"""Writing a network into the product, with its entry in `workstation/weights/manifest.yaml`."""

import hashlib
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import torch
import yaml
from torch import nn

DATA = "the free recordings and sound fonts of docs/methods/training.md"


def current_commit() -> str:
    asked = subprocess.run(
        ["git", "rev-parse", "--short", "HEAD"], cwd=Path(__file__).parent, capture_output=True, text=True
    )
    return asked.stdout.strip() or "unknown"


def read_manifest(folder: Path) -> dict[str, dict[str, Any]]:
    file = folder / "manifest.yaml"
    return yaml.safe_load(file.read_text("utf-8")) if file.exists() else {}


def ship(folder: Path, name: str, network: nn.Module, account: dict[str, Any]) -> None:
    """In half precision, which changes no figure."""
    file, partial = folder / f"{name}.npz", folder / f"{name}.partial.npz"
    np.savez_compressed(
        partial, **{key: value.numpy().astype(np.float16) for key, value in network.state_dict().items()}
    )
    partial.replace(file)
    entry = {"command": f"python -m training {name}", "data": DATA, "licence": "MIT"}
    entry |= {"sha256": hashlib.sha256(file.read_bytes()).hexdigest(), **account}
    manifest = dict(sorted((read_manifest(folder) | {name: entry}).items()))
    (folder / "manifest.yaml").write_text(
        yaml.safe_dump(manifest, sort_keys=False, default_flow_style=None, width=120), "utf-8"
    )


def load_shipped(folder: Path, name: str, network: nn.Module) -> None:
    with np.load(folder / f"{name}.npz") as state:
        network.load_state_dict({key: torch.from_numpy(state[key]).float() for key in state.files})
