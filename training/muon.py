"""The optimiser: Muon (Jordan and others, 2024) for hidden matrices, and Adam for the rest.

PyTorch's own Muon works in bfloat16, which is sixty times slower on a processor without it.
"""

from collections.abc import Iterable

import torch
from torch import Tensor, nn

_NEWTON_SCHULZ = 3.4445, -4.7750, 2.0315  # Jordan's quintic
_MOMENTUM, _WEIGHT_DECAY = 0.95, 0.03
_ADAM_RMS = 0.2
"""Updates are scaled to Adam's usual size, so that one rate serves both (Liu and others, "Muon is Scalable")."""


def _orthogonalised(matrix: Tensor) -> Tensor:
    a, b, c = _NEWTON_SCHULZ
    wide = matrix.T if len(matrix) > matrix.shape[1] else matrix
    wide = wide / (wide.norm() + 1e-12)
    for _ in range(5):
        gram = wide @ wide.T
        wide = torch.addmm(wide, torch.addmm(gram, gram, gram, beta=b, alpha=c), wide, beta=a)
    return wide.T if len(matrix) > matrix.shape[1] else wide


class Muon(torch.optim.Optimizer):
    def __init__(self, matrices: Iterable[Tensor]) -> None:
        super().__init__([{"params": list(matrices)}], {"lr": 0.0})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        rate = self.param_groups[0]["lr"]
        for weight in self.param_groups[0]["params"]:
            momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
            momentum.lerp_(weight.grad, 1 - _MOMENTUM)
            update = _orthogonalised(weight.grad.lerp(momentum, _MOMENTUM).flatten(1))
            weight.mul_(1 - rate * _WEIGHT_DECAY)
            weight.add_(update.reshape(weight.shape), alpha=-rate * _ADAM_RMS * max(update.shape) ** 0.5)


def optimisers(network: nn.Module) -> list[torch.optim.Optimizer]:
    """Tables of places, biases, thin matrices and a layer named `head` go to Adam."""
    tables = {module.weight for module in network.modules() if isinstance(module, nn.Embedding)}
    matrices = {
        weight: name
        for name, weight in network.named_parameters()
        if weight.ndim > 1 and min(weight.flatten(1).shape) >= 8 and weight not in tables and "head" not in name
    }
    rest = [weight for weight in network.parameters() if weight not in matrices]
    return [Muon(matrices), torch.optim.Adam(rest, betas=(0.9, 0.98))]
