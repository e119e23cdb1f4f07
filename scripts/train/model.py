"""The network of `realtime_anc.dsp.suppress.network` in PyTorch, and its weights as they are shipped."""

import numpy as np
import torch
from torch import Tensor, nn

from realtime_anc.dsp.suppress.bands import BANDS
from realtime_anc.dsp.suppress.clues import CLUES
from realtime_anc.dsp.suppress.network import (
    BACKWARD_WIDTH,
    CONDITIONS,
    HINTS,
    JUDGE_WIDTH,
    LEAST_GAIN,
    WIDTH,
)

Memory = tuple[Tensor, Tensor]


class Judge(nn.Module):
    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.hints = nn.Linear(inputs, HINTS * BANDS)
        self.hidden = nn.Linear(CLUES + HINTS, JUDGE_WIDTH)
        self.verdict = nn.Linear(JUDGE_WIDTH, 1)
        nn.init.constant_(self.verdict.bias, 1.5)

    def forward(self, clues: Tensor, summary: Tensor) -> Tensor:
        """`clues` has a row for each band of each frame."""
        inputs = torch.cat([clues, self.hints(summary).view(-1, HINTS)], dim=1)
        logits = self.verdict(self.hidden(inputs).relu_()).view(*summary.shape[:-1], BANDS)
        return LEAST_GAIN + (1 - LEAST_GAIN) * logits.sigmoid()


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.entry = nn.Linear(CLUES * BANDS, WIDTH)
        self.biases = nn.Parameter(torch.zeros(CONDITIONS, WIDTH))
        self.onward, self.backward = nn.LSTM(WIDTH, WIDTH), nn.LSTM(WIDTH, BACKWARD_WIDTH)
        self.live, self.hindsight = Judge(WIDTH), Judge(WIDTH + BACKWARD_WIDTH)
        for lstm in (self.onward, self.backward):  # memories from a frame to a few beats long
            forget = 4 * torch.rand(lstm.hidden_size) ** 2
            lstm.bias_ih_l0.data[: 2 * len(forget)] = torch.cat([-forget, forget])

    def forward(
        self, clues: Tensor, conditions: Tensor, memory: Memory | None = None
    ) -> tuple[Tensor, Memory]:
        """From frames x scenes x clues x bands to the live gains and those with hindsight, stacked."""
        summary = (self.entry(clues.flatten(2)) + conditions @ self.biases).relu_()
        past, memory = self.onward(summary, memory)
        summary = summary + past
        both = torch.cat([summary, self.backward(summary.flip(0))[0].flip(0)], dim=-1)
        rows = clues.mT.reshape(-1, CLUES)
        return torch.stack([self.live(rows, summary), self.hindsight(rows, both)]), memory

    def stored(self) -> dict[str, np.ndarray]:
        weights = {name: value for name, value in self.state_dict().items() if not name.endswith("_l0")}
        for name, lstm in (("onward", self.onward), ("backward", self.backward)):
            weights[f"{name}.weight"] = torch.cat([lstm.weight_ih_l0, lstm.weight_hh_l0], dim=1)
            weights[f"{name}.bias"] = lstm.bias_ih_l0 + lstm.bias_hh_l0
        return {name: value.detach().numpy().astype(np.float16) for name, value in weights.items()}

    def restore(self, stored: dict[str, np.ndarray]) -> None:
        weights = {name: torch.tensor(value, dtype=torch.float32) for name, value in stored.items()}
        for name in ("onward", "backward"):
            weight, bias = weights.pop(f"{name}.weight"), weights.pop(f"{name}.bias")
            weights[f"{name}.weight_ih_l0"], weights[f"{name}.weight_hh_l0"] = weight.split(WIDTH, dim=1)
            weights[f"{name}.bias_ih_l0"], weights[f"{name}.bias_hh_l0"] = bias, torch.zeros_like(bias)
        self.load_state_dict(weights)
