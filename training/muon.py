"""The Muon optimiser (Jordan and others, 2024), for kernels of any shape.

PyTorch's own takes only matrices.
"""

import torch

_MOMENTUM = 0.93
_DECAY = 0.02


class Muon(torch.optim.Optimizer):
    """Nesterov momentum, with each layer's step made orthogonal."""

    def __init__(self, parameters, lr):
        super().__init__(parameters, {"lr": lr})

    @torch.no_grad()
    def step(self):
        (group,) = self.param_groups
        for weight in group["params"]:
            momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
            momentum.lerp_(weight.grad, 1 - _MOMENTUM)
            step = weight.grad.lerp(momentum, _MOMENTUM).flatten(1)
            step = step / (step.norm() + 1e-12)
            for _ in range(5):  # The authors' Newton-Schulz iteration.
                gram = step @ step.T
                step = 3.4445 * step + (2.0315 * gram @ gram - 4.775 * gram) @ step
            weight.mul_(1 - _DECAY * group["lr"]).sub_(step.view(weight.shape), alpha=group["lr"])
