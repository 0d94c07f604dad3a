"""Muon: momentum whose update is made orthogonal, for the weight matrices inside a network.

`torch.optim.Muon` computes in bfloat16, one matrix at a time, which most CPUs only emulate.
This one stays in float32 and treats all matrices of one shape together.
"""

import re
from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor, nn

CONVOLUTION = re.compile(r"(taps|mix|layers\.\d+)\.weight$")


def orthogonalise(matrices: Tensor) -> Tensor:
    """Bring the singular values of (n, rows, columns), rows <= columns, near one."""
    x = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-12)
    for _ in range(4):  # the Newton-Schulz coefficients published with Muon (Jordan 2024)
        gram = x @ x.mT
        x = torch.baddbmm(
            x, torch.baddbmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445
        )
    return x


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
            update = orthogonalise(gradient.lerp(momentum, self.momentum))
            # This scale gives updates the size of Adam's, so that one rate serves both.
            rate = group["lr"] * 0.2 * max(gradient.shape[1:]) ** 0.5
            for matrix, change in zip(matrices, update, strict=True):
                matrix.sub_(change, alpha=rate)


def muon_and_adam(network: nn.Module, momentum: float) -> list[torch.optim.Optimizer]:
    """Return Muon for a network's convolutions, and Adam for its other weights."""
    weights = dict(network.named_parameters())
    inner = [weights.pop(name) for name in list(weights) if CONVOLUTION.search(name)]
    adam = torch.optim.Adam(weights.values(), betas=(momentum, 0.99), fused=True)
    return [Muon(inner, 0, momentum), adam]
