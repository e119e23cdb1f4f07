"""What training asks of the network, measured on the lead that the product makes with its outputs."""

import numpy as np
import torch
from torch import Tensor

from realtime_anc.dsp.suppress.ecg.grid import FRAME, KNOT
from realtime_anc.dsp.suppress.ecg.noise import BANDS
from scripts.train.ecg.examples import Example
from scripts.train.ecg.model import Outputs
from scripts.train.fitting import compressed

_RAMP = torch.arange(1, KNOT + 1) / KNOT
_COMPRESSION, _CLEAN_ENOUGH, _IN_PARTS = 0.12, 1e-3, 0.3
_SURELY_NOISY, _GATE_MARGIN, _GATE_WEIGHT = 0.01, 0.03, 1.5
_WHEN_CLEAN, _WITHOUT_BEATS = 2.0, 6.0  # how much worse an open gate is there than a shut one in noise
_PHASE_IN = (0.1, 0.6)  # of the findings' loss. Any earlier, it drives the shares to zero, where they stay
# Of the beats, the ectopic ones, and what was added: the share that may go, and by which they may grow.
# Each is for the live outputs and for the offline ones.
_MAY_LOSE = torch.tensor([[0.02, 0.015, 0.14], [0.02, 0.015, 0.14]])[:, None]
_MAY_GROW = torch.tensor([[0.02, 0.05, 0.06], [0.02, 0.025, 0.06]])[:, None]
_FINDING_WEIGHTS = torch.tensor([[3.0, 24.0, 3.0], [3.0, 16.0, 3.0]])[..., None]
_GRAVE = 0.05  # a loss of this much more than is allowed counts double


def noise_in(batch: Example[Tensor], outputs: Outputs) -> Tensor:
    """Live and offline, x scenes x samples, before the gate. The noise is known to rest at zero here."""
    _, shifts, shares = outputs
    lows, scales = lows_of(batch), batch.scales.repeat_interleave(FRAME // KNOT, -1)
    baseline = lows[..., 0] + scales * shifts + (shares[..., BANDS:] * lows.diff()).sum(-1)
    shares, smoothed = interpolated(shares[..., :BANDS].mT), batch.smoothed
    upper = (shares[..., :-1, :] * -smoothed.diff(dim=1)).sum(-2)
    lowest = shares[..., -1, :] * (smoothed[:, -1] - interpolated(lows[..., -1]))
    return interpolated(baseline) + upper + lowest


def lows_of(batch: Example[Tensor]) -> Tensor:
    """Live and offline, x scenes x knots x corners."""
    return torch.stack([batch.levels[..., None, None].expand_as(batch.lows), batch.lows]).flatten(2, 3)


def interpolated(knots: Tensor) -> Tensor:
    before = torch.cat([knots[..., :1], knots[..., :-1]], -1)
    return torch.lerp(before[..., None], knots[..., None], _RAMP).flatten(-2)


def losses(outputs: Outputs, batch: Example[Tensor], progress: float) -> dict[str, Tensor]:
    """Each is in decibels or like them, live and offline.

    The estimate learns as if the gate were open, and the gate learns apart from it when to shut.
    """
    size, has_beats = batch.clean.var(-1, keepdim=True) + 1e-6, batch.findings[:, 0].any(-1)
    error = batch.smoothed[:, 0] - noise_in(batch, outputs) - batch.clean
    powers = error.square().unflatten(-1, (4, -1)).mean(-1) / size + _CLEAN_ENOUGH
    whole, parts = compressed(powers.mean(-1), _COMPRESSION), compressed(powers, _COMPRESSION).mean(-1)

    lost = -torch.einsum("wsn,sfn->wsf", error, batch.findings) / (batch.findings.square().sum(-1) + 5)
    severity = 1 + (lost.detach() - _MAY_LOSE).clamp(0, 0.3) / _GRAVE
    harm = torch.maximum((lost - _MAY_LOSE) * severity, -lost - _MAY_GROW)
    phased_in = float(np.interp(progress, _PHASE_IN, (0.03, 1)))

    noise = (batch.smoothed[:, 0] - batch.clean).square().mean(-1, keepdim=True) / size
    if_open = (noise < 1e-8) * torch.where(has_beats, _WHEN_CLEAN, _WITHOUT_BEATS)[:, None]
    wrongly_shut = (noise > _SURELY_NOISY) * (1 + _GATE_MARGIN - outputs.gates).relu()
    wrongly_open = if_open * (outputs.gates + _GATE_MARGIN).relu()
    return {
        "gate": _GATE_WEIGHT * (wrongly_shut + wrongly_open).mean((1, 2)),
        "error": (torch.lerp(whole, parts, _IN_PARTS) * has_beats).mean(1),
        "findings": phased_in * (harm.relu() @ _FINDING_WEIGHTS).mean((1, 2)),
    }
