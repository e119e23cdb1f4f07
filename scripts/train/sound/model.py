"""The network of `realtime_anc.dsp.suppress.sound.network` in PyTorch."""

import torch
from torch import Tensor, nn

from realtime_anc.dsp.suppress.sound.bands import BANDS
from realtime_anc.dsp.suppress.sound.clues import CLUES
from realtime_anc.dsp.suppress.sound.judge import HINTS, LEAST_GAIN, LOCAL, MIXED, NEIGHBOURS, TRACKED
from realtime_anc.dsp.suppress.sound.network import BACKWARD_WIDTH, RECALLED, WIDTH
from scripts.train.layers import Memory, Recall, StoredAsBytes, backwards, lstm


class AcrossBands(nn.Linear):
    """A rectified layer on each band and its neighbours, for frames x scenes x bands x units."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__(NEIGHBOURS * inputs, outputs)

    def forward(self, units: Tensor) -> Tensor:
        weight = self.weight.view(self.out_features, 1, NEIGHBOURS, -1).permute(0, 3, 1, 2)
        sums = nn.functional.conv2d(units.permute(0, 3, 1, 2), weight, self.bias, padding=(0, 1))
        return sums.relu_().permute(0, 2, 3, 1)


class Judge(nn.Module):
    def __init__(self, inputs: int, tracks: int) -> None:
        super().__init__()
        self.hints = nn.Linear(inputs, HINTS * BANDS)
        self.near, self.track = AcrossBands(CLUES + HINTS, LOCAL), lstm(LOCAL, TRACKED)
        self.mix = AcrossBands(LOCAL + tracks * TRACKED, MIXED)
        self.direct, self.verdict = nn.Linear(LOCAL, 1), nn.Linear(MIXED, 1)
        nn.init.constant_(self.verdict.bias, 1.5)

    def local(self, clues: Tensor, summary: Tensor) -> Tensor:
        return self.near(torch.cat([clues, self.hints(summary).unflatten(-1, (BANDS, HINTS))], dim=-1))

    def gains(self, local: Tensor, *tracks: Tensor) -> Tensor:
        mixed = self.mix(torch.cat([local, *(track.unflatten(1, (-1, BANDS)) for track in tracks)], dim=-1))
        logits = (self.direct(local) + self.verdict(mixed))[..., 0]
        return LEAST_GAIN + (1 - LEAST_GAIN) * logits.float().sigmoid()


class Network(StoredAsBytes):
    def __init__(self) -> None:
        super().__init__()
        self.entry = nn.Linear(CLUES * BANDS, WIDTH)
        self.several = nn.Parameter(torch.zeros(WIDTH))
        self.onward, self.backward = lstm(WIDTH, WIDTH), lstm(WIDTH, BACKWARD_WIDTH)
        self.recall = Recall(WIDTH, WIDTH + BACKWARD_WIDTH, RECALLED)
        self.live, self.hindsight = Judge(WIDTH, 1), Judge(WIDTH + BACKWARD_WIDTH, 2)

    def forward(
        self, clues: Tensor, has_several: Tensor, memories: tuple[Memory | None, ...] = (None, None)
    ) -> tuple[Tensor, tuple[Memory, Memory]]:
        """From frames x scenes x clues x bands to the live gains and those with hindsight, stacked."""
        entered = self.entry(clues.flatten(2))
        summary = (entered + (has_several[:, None] * self.several).to(entered.dtype)).relu_()
        past, of_scenes = self.onward(summary, memories[0])
        summary = summary + past
        earlier, around = self.recall(summary)
        summary = summary + earlier
        both = torch.cat([summary, backwards(self.backward, summary)], dim=-1) + around
        rows = clues.to(summary.dtype).mT.contiguous()
        local, later = self.live.local(rows, summary), self.hindsight.local(rows, both)
        onward, of_bands = self.live.track(local.flatten(1, 2), memories[1])
        backward = backwards(self.hindsight.track, later.flatten(1, 2))
        gains = self.live.gains(local, onward), self.hindsight.gains(later, backward, onward)
        return torch.stack(gains), (of_scenes, of_bands)
