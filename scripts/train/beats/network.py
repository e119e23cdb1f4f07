"""The marker in PyTorch. `realtime_anc.analysis.beats.marker` runs the same network without it."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from realtime_anc.analysis.beats.marker import COARSEST, PEAK_STEPS, SCALES
from scripts.train.layers import Exportable

_RARE = -3  # the first logit of each output, since most frames have no mark


class Marker(Exportable):
    def __init__(self, features: int, outputs: int) -> None:
        super().__init__()
        self.entry = nn.Linear(3 * features, SCALES[0].width)
        self.scales = nn.ModuleList(_Scale(depth) for depth in range(len(SCALES)))
        self.exit = nn.Linear(SCALES[0].width, outputs)
        nn.init.constant_(self.exit.bias, _RARE)

    def forward(self, features: Tensor) -> Tensor:
        """From examples x frames x features to the logits of each frame's outputs."""
        frames = features.shape[1]
        hidden = self.entry(_taps(functional.pad(features, (0, 0, 0, -frames % COARSEST)), 1)).relu()
        finest, *coarser = self.scales
        return self.exit(finest(hidden, coarser))[:, :frames].float()


class _Scale(nn.Module):
    def __init__(self, depth: int) -> None:
        super().__init__()
        self.shape = SCALES[depth]
        width = self.shape.width
        self.falling = nn.ModuleList(nn.Linear(3 * width, width) for _ in self.shape.falling)
        self.rising = nn.ModuleList(nn.Linear(3 * width, width) for _ in self.shape.rising)
        if depth == len(SCALES) - 1:
            self.up = nn.Linear(width, width)
        else:
            self.down = nn.Linear(2 * width, SCALES[depth + 1].width)
            self.up = nn.Linear(SCALES[depth + 1].width, 2 * width)

    def forward(self, hidden: Tensor, coarser: list["_Scale"]) -> Tensor:
        for dilation, layer in zip(self.shape.falling, self.falling, strict=True):
            hidden = hidden + layer(_taps(hidden, dilation)).relu_()
        if coarser:
            pairs = hidden.reshape(len(hidden), -1, 2 * self.shape.width)
            hidden = hidden + self.up(coarser[0](self.down(pairs), coarser[1:])).reshape(hidden.shape)
        else:
            hidden = hidden + self.up(_nearby_peaks(hidden))
        for dilation, layer in zip(self.shape.rising, self.rising, strict=True):
            hidden = hidden + layer(_taps(hidden, dilation)).relu_()
        return hidden


def _taps(frames: Tensor, dilation: int) -> Tensor:
    """Put beside each frame the one that far before it and the one that far after it."""
    padded = functional.pad(frames, (0, 0, dilation, dilation))
    return torch.cat([padded[:, : -2 * dilation], frames, padded[:, 2 * dilation :]], -1)


def _nearby_peaks(frames: Tensor) -> Tensor:
    reach = sum(PEAK_STEPS)
    # As an image with its channels last, it is pooled for many channels at once.
    image = frames.relu()[:, None].permute(0, 3, 1, 2)
    return functional.max_pool2d(image, (1, 2 * reach + 1), 1, (0, reach))[:, :, 0].mT
