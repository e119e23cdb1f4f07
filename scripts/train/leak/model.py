"""The network of `realtime_anc.filters.auto.judge` in PyTorch."""

import torch
from torch import Tensor, nn

from realtime_anc.filters.auto.clues import BODY_BANDS, CLUES
from realtime_anc.filters.auto.judge import HINTS, LOCAL, MARGINS_DB, WIDTH
from scripts.train.layers import Memory, StoredAsBytes, lstm


class Network(StoredAsBytes):
    def __init__(self) -> None:
        super().__init__()
        self.entry, self.onward = nn.Linear(BODY_BANDS * CLUES, WIDTH), lstm(WIDTH, WIDTH)
        self.hints, self.near = nn.Linear(WIDTH, HINTS), nn.Linear(CLUES + HINTS, LOCAL)
        self.track, self.verdict = lstm(LOCAL, LOCAL), nn.Linear(LOCAL, len(MARGINS_DB))

    def forward(
        self, clues: Tensor, memories: tuple[Memory | None, ...] = (None, None)
    ) -> tuple[Tensor, tuple[Memory, Memory]]:
        """From rounds x scenes x bands x clues to the log odds of each margin, in place of the clues."""
        summary = self.entry(clues[:, :, :BODY_BANDS].flatten(2)).relu_()
        past, of_scenes = self.onward(summary, memories[0])
        hints = self.hints(summary + past)[:, :, None].expand(-1, -1, clues.shape[2], -1)
        local = self.near(torch.cat([clues.to(hints.dtype), hints], dim=-1)).relu_()
        tracked, of_bands = self.track(local.flatten(1, 2), memories[1])
        return self.verdict(local + tracked.view_as(local)).float(), (of_scenes, of_bands)
