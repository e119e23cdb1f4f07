"""The networks' shared layers in PyTorch, and their export to what `realtime_anc.native.layers` loads."""

from functools import cache
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from realtime_anc.dsp.suppress.ecg.attention import KEY, KEY_NORM, NULL_SCORE, VALUE, Window
from realtime_anc.native.layers import QUANTISED, read_weights

LstmState = tuple[Tensor, Tensor]
LstmStates = tuple[LstmState | None, LstmState | None]

_LEVELS = 127  # to each side of zero
_MASKED = -50.0


def lstm(inputs: int, width: int) -> nn.LSTM:
    """Its forget gates start with time constants from a frame to a few beats."""
    layer, forget = nn.LSTM(inputs, width), 4 * torch.rand(width) ** 2
    layer.get_parameter("bias_ih_l0").data[: 2 * width] = torch.cat([-forget, forget])
    return layer


def backwards(layer: nn.LSTM, frames: Tensor) -> Tensor:
    return layer(frames.flip(0))[0].flip(0)


def carried(state: LstmState | None, is_kept: Tensor) -> LstmState | None:
    """Into the next step. The rows that do not keep it start from zero."""
    return state and (state[0].detach() * is_kept.bool(), state[1].detach() * is_kept.bool())


class Attention(nn.Module):
    def __init__(self, width: int, offline_width: int, window: Window) -> None:
        super().__init__()
        self.window, self.key = window, nn.Linear(width, KEY)
        self.value, self.value_ahead = nn.Linear(width, VALUE), nn.Linear(width, VALUE)
        self.live_output, self.offline_output = nn.Linear(VALUE, width), nn.Linear(VALUE, offline_width)
        for parameter in (*self.live_output.parameters(), *self.offline_output.parameters()):
            nn.init.zeros_(parameter)

    def forward(self, hidden: Tensor) -> tuple[Tensor, Tensor]:
        """From frames x scenes x width to the live and the offline output."""
        hidden, window = hidden.transpose(0, 1), self.window
        queries = KEY_NORM * nn.functional.normalize(self.key(hidden).float(), dim=-1)
        later = hidden.roll(-window.ahead, 1)[:, :: window.stride]
        values = self.value(hidden[:, :: window.stride]) + self.value_ahead(later)
        # The last frame, whose value is incomplete, makes room for the null key.
        keys, values = (
            nn.functional.pad(part[:, :-1], (0, 0, 0, 1)) for part in (queries[:, :: window.stride], values)
        )
        scores = queries @ keys.mT
        live, offline = (
            (scores + _mask(hidden.shape[1], window, future, scores.dtype)).softmax(-1) @ values
            for future in (0, window.future)
        )
        return self.live_output(live).transpose(0, 1), self.offline_output(offline).transpose(0, 1)


@cache
def _mask(frames: int, window: Window, future: int, kind: torch.dtype) -> Tensor:
    others = torch.arange(0, frames, window.stride)
    ages = torch.arange(frames)[:, None] - others
    is_attended = (ages.abs() >= window.nearest) & (-future <= ages) & (ages <= window.past)
    mask = torch.where(is_attended & (others < frames - window.ahead), 0.0, _MASKED)
    mask[:, -1] = NULL_SCORE
    return mask.to(kind)


class Exportable(nn.Module):
    """An LSTM is exported as one dense layer, on its input followed by its last output."""

    def _lstms(self) -> list[tuple[str, nn.LSTM]]:
        return [(name, part) for name, part in self.named_modules() if isinstance(part, nn.LSTM)]

    def exported(self) -> dict[str, np.ndarray]:
        """Large matrices are quantised to bytes, row by row."""
        weights, arrays = self.state_dict(), {}
        for name, _ in self._lstms():
            weights[f"{name}.weight"] = torch.cat([weights.pop(f"{name}.weight_{k}h_l0") for k in "ih"], 1)
            weights[f"{name}.bias"] = weights.pop(f"{name}.bias_ih_l0") + weights.pop(f"{name}.bias_hh_l0")
        for name, tensor in weights.items():
            if tensor.numel() < QUANTISED:
                arrays[name] = tensor.half().numpy()
            else:
                steps = tensor.abs().amax(1, keepdim=True) / _LEVELS + 1e-12
                arrays[name], arrays[f"{name}.steps"] = (tensor / steps).round().char().numpy(), steps.numpy()
        return arrays

    def restore(self, path: Path) -> None:
        weights = {name: torch.tensor(value) for name, value in read_weights(path).items()}
        for name, layer in self._lstms():
            weight, bias = weights.pop(f"{name}.weight"), weights.pop(f"{name}.bias")
            parts = weight.split([layer.input_size, layer.hidden_size], dim=1)
            weights[f"{name}.weight_ih_l0"], weights[f"{name}.weight_hh_l0"] = parts
            weights[f"{name}.bias_ih_l0"], weights[f"{name}.bias_hh_l0"] = bias, torch.zeros_like(bias)
        self.load_state_dict(weights)
