"""Muon: momentum whose update is made orthogonal, for the weight matrices inside a network.

`torch.optim.Muon` computes in bfloat16, one matrix at a time, which most CPUs only emulate.
This one stays in float32 and treats all matrices of one shape together.
"""

import re
from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor, nn

CONVOLUTION = re.compile(r"(taps|mix|layers\.\d+)\.weight$")  # the names of such weights
# Each Newton-Schulz step maps a singular value s to LINEAR * s + CUBIC * s³ + QUINTIC * s⁵.
# The coefficients are those published with Muon (Jordan 2024).
NEWTON_SCHULZ_STEPS = 4
LINEAR = 3.4445
CUBIC = -4.775
QUINTIC = 2.0315
ADAM_UPDATE_RMS = 0.2  # updates are scaled to this, so that one rate serves Muon and Adam


def orthogonalise(matrices: Tensor) -> Tensor:
    """Bring the singular values of (n, rows, columns), rows <= columns, near one."""
    matrices = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-12)
    for _ in range(NEWTON_SCHULZ_STEPS):
        gram = matrices @ matrices.mT
        higher_terms = torch.baddbmm(gram, gram, gram, beta=CUBIC, alpha=QUINTIC)
        matrices = torch.baddbmm(matrices, higher_terms, matrices, beta=LINEAR)
    return matrices


class Muon(torch.optim.Optimizer):
    def __init__(self, matrices: Iterable[Tensor], lr: float, momentum: float = 0.9) -> None:
        self.momentum = momentum
        by_shape: dict[torch.Size, list[Tensor]] = {}
        for matrix in matrices:
            by_shape.setdefault(matrix.shape, []).append(matrix)
        super().__init__([{"params": group} for group in by_shape.values()], {"lr": lr})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            matrices = group["params"]
            gradient = torch.stack([matrix.grad for matrix in matrices])
            momentum = self.state[matrices[0]].setdefault("momentum", torch.zeros_like(gradient))
            momentum.lerp_(gradient, 1 - self.momentum)
            look_ahead = gradient.lerp(momentum, self.momentum)  # Nesterov's
            updates = orthogonalise(look_ahead)
            rate = group["lr"] * ADAM_UPDATE_RMS * max(gradient.shape[1:]) ** 0.5
            for matrix, update in zip(matrices, updates, strict=True):
                matrix.sub_(update, alpha=rate)


def muon_and_adam(network: nn.Module, momentum: float) -> list[torch.optim.Optimizer]:
    """Return Muon for a network's convolutions, and Adam for its other weights."""
    weights = dict(network.named_parameters())
    convolutions = [weight for name, weight in weights.items() if CONVOLUTION.search(name)]
    others = [weight for name, weight in weights.items() if not CONVOLUTION.search(name)]
    adam = torch.optim.Adam(others, betas=(momentum, 0.99), fused=True)
    return [Muon(convolutions, lr=0, momentum=momentum), adam]
