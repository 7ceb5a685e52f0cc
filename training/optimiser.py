"""Muon for a network's hidden matrices and Adam for the rest, with warm-up and a linear decay."""

import torch

SMALLEST_MATRIX = 8
WARM_UP_STEPS, DECAY_SHARE = 30, 0.7
LARGEST_GRADIENT = 2.0


class Optimiser:
    def __init__(self, module: torch.nn.Module, *, rate: float, steps: int) -> None:
        self.module, self.rate, self.steps, self.done = module, rate, steps, 0
        # Muon takes matrices only, so it is given flat views of the convolutions' kernels.
        self.views, others = [], []
        for parameter in module.parameters():
            if parameter.ndim > 1 and len(parameter) >= SMALLEST_MATRIX:
                self.views.append((parameter, parameter.detach().view(len(parameter), -1)))
            else:
                others.append(parameter)
        matrices = [view for _, view in self.views]
        muon = torch.optim.Muon(matrices, rate, weight_decay=0.03, momentum=0.9, adjust_lr_fn="match_rms_adamw")
        self.optimisers = [muon, torch.optim.Adam(others, rate)]

    def step(self, loss: torch.Tensor) -> None:
        self.module.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self.module.parameters(), LARGEST_GRADIENT)
        for parameter, view in self.views:
            view.grad = parameter.grad.reshape(view.shape)
        share = min((self.done + 1) / WARM_UP_STEPS, 1, (1 - self.done / self.steps) / DECAY_SHARE)
        for optimiser in self.optimisers:
            optimiser.param_groups[0]["lr"] = self.rate * share
            optimiser.step()
        self.done += 1
