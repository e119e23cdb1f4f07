"""What the networks share in PyTorch, and their weights as `realtime_anc.native.layers` loads them."""

from functools import cache
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from realtime_anc.dsp.suppress.recall import KEY, KEY_LENGTH, NOTHING_ALIKE, VALUE, Reach
from realtime_anc.native.layers import read_weights

Memory = tuple[Tensor, Tensor]

_LARGE = 4000  # weights in a matrix
_LEVELS = 100  # to each side of zero. The full 127 would compress less, and pass the package's 2 MB


def lstm(inputs: int, width: int) -> nn.LSTM:
    """With memories from a frame to a few beats long."""
    layer, forget = nn.LSTM(inputs, width), 4 * torch.rand(width) ** 2
    layer.bias_ih_l0.data[: 2 * width] = torch.cat([-forget, forget])
    return layer


def backwards(layer: nn.LSTM, frames: Tensor) -> Tensor:
    return layer(frames.flip(0))[0].flip(0)


def carried(memory: Memory | None, is_kept: Tensor) -> Memory | None:
    """Into the next step, for the rows that keep it."""
    return memory and (memory[0].detach() * is_kept.bool(), memory[1].detach() * is_kept.bool())


class Recall(nn.Module):
    def __init__(self, width: int, hindsight_width: int, reach: Reach) -> None:
        super().__init__()
        self.reach, self.key = reach, nn.Linear(width, KEY)
        self.value, self.sequel = nn.Linear(width, VALUE), nn.Linear(width, VALUE)
        self.past, self.around = nn.Linear(VALUE, width), nn.Linear(VALUE, hindsight_width)
        for parameter in (*self.past.parameters(), *self.around.parameters()):
            nn.init.zeros_(parameter)

    def forward(self, summaries: Tensor) -> tuple[Tensor, Tensor]:
        """From frames x scenes x width to what each recalls of the past, and of all around it."""
        summaries = summaries.transpose(0, 1)
        keys = KEY_LENGTH * nn.functional.normalize(self.key(summaries).float(), dim=-1)
        values = self.value(summaries) + self.sequel(summaries).roll(-self.reach.sequel, 1)
        # The last frame, which has no sequel, stands for recalling nothing.
        others, values = (nn.functional.pad(part[:, :-1], (0, 0, 0, 1)) for part in (keys, values))
        scores = keys @ others.mT
        past, around = (
            (scores + _bars(keys.shape[1], self.reach, future).to(scores.dtype)).softmax(-1) @ values
            for future in (0, self.reach.future)
        )
        return self.past(past).transpose(0, 1), self.around(around).transpose(0, 1)


@cache
def _bars(frames: int, reach: Reach, future: int) -> Tensor:
    """What is added to the scores."""
    others = torch.arange(frames)
    ages = others[:, None] - others
    is_open = (ages.abs() >= reach.nearest) & (-future <= ages) & (ages <= reach.past)
    bars = torch.where(is_open & (others < frames - reach.sequel), 0.0, -50.0)
    bars[:, -1] = NOTHING_ALIKE
    return bars


def as_bytes(weights: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The large matrices at under half the size."""
    packed = dict(weights)
    for name, matrix in weights.items():
        if matrix.size >= _LARGE:
            steps = np.abs(matrix).max(axis=1, keepdims=True).astype(np.float32) / _LEVELS + 1e-12
            packed[name], packed[f"{name}.steps"] = np.round(matrix / steps).astype(np.int8), steps
    return packed


class Stored(nn.Module):
    """An LSTM is stored as one dense layer, on its input followed by its last output."""

    def _lstms(self) -> list[tuple[str, nn.LSTM]]:
        return [(name, part) for name, part in self.named_modules() if isinstance(part, nn.LSTM)]

    def stored(self) -> dict[str, np.ndarray]:
        weights = {name: value for name, value in self.state_dict().items() if not name.endswith("_l0")}
        for name, layer in self._lstms():
            weights[f"{name}.weight"] = torch.cat([layer.weight_ih_l0, layer.weight_hh_l0], dim=1)
            weights[f"{name}.bias"] = layer.bias_ih_l0 + layer.bias_hh_l0
        return {name: value.detach().numpy().astype(np.float16) for name, value in weights.items()}

    def restore(self, path: Path) -> None:
        weights = {name: torch.tensor(value) for name, value in read_weights(path).items()}
        for name, layer in self._lstms():
            weight, bias = weights.pop(f"{name}.weight"), weights.pop(f"{name}.bias")
            parts = weight.split([layer.input_size, layer.hidden_size], dim=1)
            weights[f"{name}.weight_ih_l0"], weights[f"{name}.weight_hh_l0"] = parts
            weights[f"{name}.bias_ih_l0"], weights[f"{name}.bias_hh_l0"] = bias, torch.zeros_like(bias)
        self.load_state_dict(weights)


class StoredAsBytes(Stored):
    def stored(self) -> dict[str, np.ndarray]:
        return as_bytes(super().stored())
