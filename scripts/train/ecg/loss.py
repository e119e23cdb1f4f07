"""What training asks of the network, judged on the lead that the product makes with its verdicts."""

import torch
from torch import Tensor

from realtime_anc.dsp.suppress.ecg.grid import FRAME, KNOT
from realtime_anc.dsp.suppress.ecg.noise import BANDS
from scripts.train.ecg.examples import Example
from scripts.train.ecg.model import Verdicts
from scripts.train.fitting import compressed

_GLIDE = torch.arange(1, KNOT + 1) / KNOT
# It learns to remove noise first, and over this part of the run, when to leave a lead alone.
_ANNEALING, _COMPRESSIONS = (0.05, 0.4), (0.5, 0.1)
_CLEAN_ENOUGH = 1e-4
_IN_PARTS = 0.3
_WHEN_CLEAN = 8.0  # how much worse an open gate is there than a shut one in noise
_SURELY_NOISY, _GATE_MARGIN, _GATE_WEIGHT = 0.1, 0.03, 3.0
# Of the beats, the ectopic ones, and what was added: the share that may go, and by which they may grow.
# Each is for the live verdicts and for those with hindsight. Live, an ectopic beat gets the benefit of doubt.
_MAY_LOSE = torch.tensor([[0.015, -0.01, 0.06], [0.015, 0.01, 0.06]])[:, None]
_MAY_GROW = torch.tensor([[0.02, 0.05, 0.06], [0.02, 0.025, 0.06]])[:, None]
_FINDING_WEIGHTS = torch.tensor([[10.0, 42.0, 4.0], [4.0, 15.0, 4.0]])[..., None]
_GRAVE = 0.12  # a loss of this share counts double


def noise_in(batch: Example, verdicts: Verdicts) -> Tensor:
    """Live and with hindsight, x scenes x samples. The noise is known to rest at zero here."""
    gates, shifts, shares = verdicts
    # It learns as if unclamped, or a gate that is wrongly shut would stay so.
    gates = gates + (gates.clamp(0, 1) - gates).detach()
    lows, scales = lows_of(batch), batch.scales.repeat_interleave(FRAME // KNOT, -1)
    baseline = lows[..., 0] + scales * shifts + (shares[..., BANDS:] * lows.diff()).sum(-1)
    shares, smoothed = glided(shares[..., :BANDS].mT), batch.smoothed
    upper = (shares[..., :-1, :] * -smoothed.diff(dim=1)).sum(-2)
    lowest = shares[..., -1, :] * (smoothed[:, -1] - glided(lows[..., -1]))
    return glided(gates) * (glided(baseline) + upper + lowest)


def lows_of(batch: Example) -> Tensor:
    """Live and with hindsight, x scenes x knots x corners."""
    return torch.stack([batch.levels[..., None, None].expand_as(batch.lows), batch.lows]).flatten(2, 3)


def glided(knots: Tensor) -> Tensor:
    before = torch.cat([knots[..., :1], knots[..., :-1]], -1)
    return torch.lerp(before[..., None], knots[..., None], _GLIDE).flatten(-2)


def losses(verdicts: Verdicts, batch: Example, progress: float) -> dict[str, Tensor]:
    """Each is in decibels or like them, for the live verdicts and for those with hindsight."""
    share = min(max((progress - _ANNEALING[0]) / (_ANNEALING[1] - _ANNEALING[0]), 0), 1)
    compression = torch.lerp(*torch.tensor(_COMPRESSIONS), share)
    error = batch.smoothed[:, 0] - noise_in(batch, verdicts) - batch.clean
    powers = error.square().unflatten(-1, (4, -1)).mean(-1) / (batch.clean.var(-1, keepdim=True) + 1e-6)
    whole, parts = (compressed(x + _CLEAN_ENOUGH, compression) for x in (powers.mean(-1), powers))
    lost = -torch.einsum("wsn,sfn->wsf", error, batch.findings) / (batch.findings.square().sum(-1) + 5)
    noise = (batch.smoothed[:, 0] - batch.clean).square().unflatten(-1, (4, -1)).mean(-1)
    is_noisy = noise.amin(-1, keepdim=True) > _SURELY_NOISY * batch.clean.var(-1, keepdim=True)
    is_clean = noise.amax(-1, keepdim=True) < 1e-8
    ajar = (
        is_noisy * (1 + _GATE_MARGIN - verdicts.gates).relu()
        + _WHEN_CLEAN * is_clean * (verdicts.gates + _GATE_MARGIN).relu()
    )
    harm = torch.maximum((lost - _MAY_LOSE) * (1 + lost.detach().clamp(0, 0.5) / _GRAVE), -lost - _MAY_GROW)
    return {
        "gate": _GATE_WEIGHT * share * ajar.mean((1, 2)),
        "error": torch.lerp(whole, parts.mean(-1), _IN_PARTS).mean(1),
        "findings": (harm.relu() @ _FINDING_WEIGHTS).mean((1, 2)),
    }
