"""The sound network in PyTorch, with its gains as `realtime_anc.dsp.suppress.sound.model` works them out."""

import torch
from torch import Tensor

from realtime_anc.dsp.suppress.sound.bands import BANDS
from realtime_anc.dsp.suppress.sound.features import INSTANT_FEATURES
from realtime_anc.dsp.suppress.sound.frames import INPUTS
from realtime_anc.dsp.suppress.sound.model import LEAST_GAIN, LOGIT_OFFSET, OUTPUTS, STEEPNESS
from scripts.train.layers import LstmStates
from scripts.train.network import Suppressor

_WEIGHTED = INSTANT_FEATURES * BANDS


class Network(Suppressor):
    def __init__(self) -> None:
        super().__init__(INPUTS, torch.zeros(OUTPUTS))
        self.is_in_use = False  # the product steepens the gains, and training does not

    def forward(
        self, inputs: Tensor, least_gains: Tensor, states: LstmStates = (None, None)
    ) -> tuple[Tensor, LstmStates]:
        """From frames x scenes x inputs to the live and the offline gains, stacked."""
        outputs, states = self.outputs(inputs, states)
        weights, bias = outputs.float().split(_WEIGHTED, dim=-1)
        logits = sum((weights * inputs[..., :_WEIGHTED]).split(BANDS, dim=-1), bias)
        if self.is_in_use:
            logits = STEEPNESS * logits - LOGIT_OFFSET
        return torch.maximum(LEAST_GAIN + (1 - LEAST_GAIN) * logits.sigmoid(), least_gains), states
