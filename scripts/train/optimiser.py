"""Muon for the large matrices, which learn in far fewer steps with it, and AdamW for the rest."""

import torch
from torch import Tensor, nn

_MUON_RATE, _ADAM_RATE = 0.005, 0.005
_DECAY = 0.03
_MOMENTUM = 0.95
_QUINTIC = (3.4445, -4.7750, 2.0315)  # five rounds of it take every singular value to about 1


class Muon(torch.optim.Optimizer):
    """PyTorch's own works in bfloat16, which most processors only emulate."""

    def __init__(self, matrices: list[nn.Parameter]) -> None:
        super().__init__(matrices, {"lr": _MUON_RATE})

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override]
        rate = self.param_groups[0]["lr"]
        for matrix in self.param_groups[0]["params"]:
            average = self.state[matrix].setdefault("average", torch.zeros_like(matrix))
            average.lerp_(matrix.grad, 1 - _MOMENTUM)
            direction = _orthogonal(matrix.grad.lerp(average, _MOMENTUM))
            matrix.mul_(1 - rate * _DECAY).sub_(direction, alpha=0.2 * rate * max(matrix.shape) ** 0.5)


def _orthogonal(matrix: Tensor) -> Tensor:
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonal(matrix.T).T
    a, b, c = _QUINTIC
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = a * matrix + (b * gram + c * gram @ gram) @ matrix
    return matrix


def optimisers(network: nn.Module) -> list[torch.optim.Optimizer]:
    large = [p for p in network.parameters() if p.ndim == 2 and min(p.shape) >= 32]
    small = [p for p in network.parameters() if all(p is not matrix for matrix in large)]
    return [Muon(large), torch.optim.AdamW(small, _ADAM_RATE, (0.9, 0.98), weight_decay=0)]
