"""The ECG's network in PyTorch, with its outputs as `realtime_anc.dsp.suppress.ecg.noise` reads them."""

from typing import NamedTuple

import torch
from torch import Tensor

from realtime_anc.dsp.suppress.ecg.features import FEATURES, MOST
from realtime_anc.dsp.suppress.ecg.model import ATTENDED, OUTPUTS
from realtime_anc.dsp.suppress.ecg.noise import GATE_OVERSHOOT, KNOT_OUTPUTS
from realtime_anc.dsp.suppress.ecg.slow import LOWS
from scripts.train.ecg.examples import Example
from scripts.train.layers import LstmStates
from scripts.train.network import Suppressor


class Outputs(NamedTuple):
    """Live and offline, x scenes x knots."""

    gates: Tensor  # before they are clamped
    shifts: Tensor
    shares: Tensor  # x bands, then slow bands


class Network(Suppressor):
    def __init__(self) -> None:
        super().__init__(FEATURES, torch.zeros(OUTPUTS), ATTENDED, offline_features=LOWS)

    def forward(
        self, batch: Example[Tensor], states: LstmStates = (None, None)
    ) -> tuple[Outputs, LstmStates]:
        slow = batch.lows[:, :, 0].diff(prepend=batch.levels[..., None]) / (batch.scales[..., None] + 1e-12)
        features = batch.features.transpose(0, 1).contiguous()
        outputs, states = self.outputs(features, states, slow.clamp(-MOST, MOST).transpose(0, 1))
        knots = outputs.float().transpose(1, 2).reshape(2, len(slow), -1, KNOT_OUTPUTS)
        gates = (1 + 2 * GATE_OVERSHOOT) * knots[..., 0].sigmoid() - GATE_OVERSHOOT
        return Outputs(gates, knots[..., 1], knots[..., 2:].sigmoid()), states
