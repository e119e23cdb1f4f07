"""What training asks of the network, judged on the lead that the product makes with its verdicts."""

import torch
from torch import Tensor

from realtime_anc.dsp.suppress.ecg.grid import FRAME
from realtime_anc.dsp.suppress.ecg.noise import KNOT
from scripts.train.ecg.examples import Example
from scripts.train.ecg.model import Verdicts
from scripts.train.fitting import compressed

_GLIDE = torch.arange(1, KNOT + 1) / KNOT
# It learns to remove noise first, and over this part of the run, when to leave a lead alone.
_ANNEALING, _COMPRESSIONS = (0.05, 0.4), (0.5, 0.14)
_CLEAN_ENOUGH = 1e-4
_IN_PARTS = 0.3
_SLACK = torch.tensor([0.02, 0.02, 0.06])  # of the beats, the ectopic ones, and what was added
_FINDING_WEIGHTS = torch.tensor([8.0, 20.0, 4.0])


def noise_in(batch: Example, verdicts: Verdicts) -> Tensor:
    """Live and with hindsight, x scenes x samples. The noise is known to rest at zero here."""
    gates, shifts, shares = verdicts
    levels, scales = (part.repeat_interleave(FRAME // KNOT, -1) for part in (batch.levels, batch.scales))
    bands = batch.smoothed - torch.cat([batch.smoothed[:, 1:], _glided(levels)[:, None]], 1)
    return _glided(gates) * (_glided(levels + scales * shifts) + (_glided(shares.mT) * bands).sum(-2))


def _glided(knots: Tensor) -> Tensor:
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
    return {
        "error": torch.lerp(whole, parts.mean(-1), _IN_PARTS).mean(1),
        "findings": ((lost - _SLACK).relu() @ _FINDING_WEIGHTS).mean(1),
    }
