"""Moving weights between PyTorch modules and the files that workstation/dsp/network.py reads."""

from pathlib import Path

import numpy as np
import torch

from workstation.dsp.network import Layers, as_layers


def arrays_of(module: torch.nn.Module) -> dict[str, np.ndarray]:
    return {name: values.detach().float().numpy() for name, values in module.state_dict().items()}


def layers_of(module: torch.nn.Module) -> Layers:
    return as_layers(arrays_of(module))


def save_weights(module: torch.nn.Module, file: Path, dtype: type = np.float16) -> None:
    np.savez_compressed(file, **{name: values.astype(dtype) for name, values in arrays_of(module).items()})


def restore_weights(module: torch.nn.Module, file: Path) -> None:
    with np.load(file) as state:
        module.load_state_dict({name: torch.from_numpy(state[name]).float() for name in state})
