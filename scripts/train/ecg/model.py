"""The network of `realtime_anc.dsp.suppress.ecg.network` in PyTorch."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from realtime_anc.dsp.suppress.ecg.network import (
    BACKWARD_WIDTH,
    ENTRY_WIDTH,
    RECALLED,
    SUMMARY,
    VERDICTS,
    WIDTH,
)
from realtime_anc.dsp.suppress.ecg.noise import GATE_OVERSHOOT, VERDICT
from realtime_anc.dsp.suppress.ecg.view import CLUES, MOST
from scripts.train.ecg.examples import Example
from scripts.train.layers import Memory, Recall, StoredAsBytes, backwards, lstm


class Verdicts(NamedTuple):
    """Live and with hindsight, x scenes x knots."""

    gates: Tensor  # before they are clamped
    shifts: Tensor
    shares: Tensor  # x bands, then slow bands


class Judge(nn.Module):
    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.hidden, self.verdicts = nn.Linear(inputs, WIDTH), nn.Linear(WIDTH, VERDICTS)
        self.verdicts.weight.data *= 0.1
        self.verdicts.bias.data[::VERDICT] = 2  # the gate starts open

    def forward(self, summary: Tensor) -> Tensor:
        return self.verdicts(self.hidden(summary).relu()).float()


class Network(StoredAsBytes):
    def __init__(self) -> None:
        super().__init__()
        self.entry, self.narrowing = nn.Linear(CLUES, ENTRY_WIDTH), nn.Linear(ENTRY_WIDTH, WIDTH)
        self.first, self.second = lstm(WIDTH, WIDTH), lstm(WIDTH, WIDTH)
        self.recall, self.backward = (
            Recall(WIDTH, WIDTH + BACKWARD_WIDTH, RECALLED),
            lstm(WIDTH, BACKWARD_WIDTH),
        )
        self.live, self.hindsight = Judge(WIDTH), Judge(SUMMARY)

    def forward(
        self, batch: Example, memories: tuple[Memory | None, ...] = (None, None)
    ) -> tuple[Verdicts, tuple[Memory, Memory]]:
        clues, lows = batch.clues, batch.lows[:, :, 0]
        slow = (lows.diff(prepend=batch.levels[..., None]) / (batch.scales[..., None] + 1e-12)).clamp(
            -MOST, MOST
        )
        summary = self.narrowing(self.entry(clues.transpose(0, 1).contiguous()).relu())
        past, first = self.first(summary, memories[0])
        summary = summary + past
        earlier, around = self.recall(summary)
        summary = summary + earlier
        past, second = self.second(summary, memories[1])
        summary = summary + past
        both = torch.cat([summary, backwards(self.backward, summary)], dim=-1) + around
        both = torch.cat([both, slow.transpose(0, 1)], dim=-1)
        knots = torch.stack([self.live(summary), self.hindsight(both)]).transpose(1, 2)
        knots = knots.reshape(2, len(clues), -1, VERDICT)
        gates = (1 + 2 * GATE_OVERSHOOT) * knots[..., 0].sigmoid() - GATE_OVERSHOOT
        return Verdicts(gates, knots[..., 1], knots[..., 2:].sigmoid()), (first, second)
