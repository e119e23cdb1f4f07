"""The network of `realtime_anc.dsp.suppress.sound.network` in PyTorch."""

import torch
from torch import Tensor, nn

from realtime_anc.dsp.suppress.sound.bands import BANDS
from realtime_anc.dsp.suppress.sound.clues import CLUES
from realtime_anc.dsp.suppress.sound.network import (
    BACKWARD_WIDTH,
    CONDITIONS,
    HINTS,
    JUDGE_WIDTH,
    LEAST_GAIN,
    RECALLED,
    WIDTH,
)
from scripts.train.layers import Memory, Recall, Stored, backwards, lstm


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
        return LEAST_GAIN + (1 - LEAST_GAIN) * logits.float().sigmoid()


class Network(Stored):
    def __init__(self) -> None:
        super().__init__()
        self.entry = nn.Linear(CLUES * BANDS, WIDTH)
        self.biases = nn.Parameter(torch.zeros(CONDITIONS, WIDTH))
        self.onward, self.backward = lstm(WIDTH, WIDTH), lstm(WIDTH, BACKWARD_WIDTH)
        self.recall = Recall(WIDTH, WIDTH + BACKWARD_WIDTH, RECALLED)
        self.live, self.hindsight = Judge(WIDTH), Judge(WIDTH + BACKWARD_WIDTH)

    def forward(
        self, clues: Tensor, conditions: Tensor, memory: Memory | None = None
    ) -> tuple[Tensor, Memory]:
        """From frames x scenes x clues x bands to the live gains and those with hindsight, stacked."""
        summary = (self.entry(clues.flatten(2)) + (conditions @ self.biases)).relu_()
        past, memory = self.onward(summary, memory)
        summary = summary + past
        earlier, around = self.recall(summary)
        summary = summary + earlier
        both = torch.cat([summary, backwards(self.backward, summary)], dim=-1) + around
        rows = clues.to(summary.dtype).mT.reshape(-1, CLUES)
        return torch.stack([self.live(rows, summary), self.hindsight(rows, both)]), memory
