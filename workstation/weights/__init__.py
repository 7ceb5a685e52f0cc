"""Every shipped network. `manifest.yaml` says how each was trained, and docs/methods/networks.md what it does."""

from pathlib import Path

FOLDER = Path(__file__).parent


def weights_file(name: str) -> Path:
    return FOLDER / f"{name}.npz"
