"""What training asks of the gains. Body and noise are known apart, so all is worked out on band powers."""

import torch
from torch import Tensor

from scripts.train.sound.examples import Example

# Each pair is for the A-weighted error and for the unweighted one.
_WEIGHTS = torch.tensor([0.7, 0.45])
_DISTORTION = torch.tensor([3.0, 1.3])  # what lost body counts against noise left
_BY_SHARE = torch.tensor([0.9, 0])  # the exponent of the noise's share in that
# An error under these shares is not worth lowering.
_ENOUGH_OF_NOISE, _ENOUGH_OF_BODY = torch.tensor([0.005, 0.002]), torch.tensor([1e-4, 1.2e-2])
_PARTS = 3  # of a chunk. They are also scored alone, or one bump would make the rest count for nothing
_COMPRESSION, _LOUDNESS_WEIGHT, _LOUDNESS_DISTORTION = 0.3, 0.5, 2.5
_FINDING_WEIGHT, _FINDING_SLACK_DB = 1.3, 0.35
_EVENNESS_WEIGHT, _EVENNESS_SLACK_DB = 1.5, 0.3


def losses(gains: Tensor, batch: Example[Tensor], progress: float) -> dict[str, Tensor]:
    """From the live and the offline gains, x frames x scenes x bands, to a pair of each loss in decibels."""
    body, noise = batch.body.square(), batch.noise.square()
    lost, left = (1 - gains).square(), (gains - batch.residual).square()

    def summed(shares: Tensor, power: Tensor) -> Tensor:
        """Ways x parts x scenes x the powers' third axis."""
        by_frame = torch.stack([(shares * each).sum(-1) for each in power.unbind(2)], dim=-1)
        return by_frame.unflatten(-3, (_PARTS, -1)).sum(-3)

    whole = torch.ones(1, 1, 1, 1)
    all_noise, all_body = summed(whole, noise) + 1e-6, summed(whole, body).mean(1, keepdim=True)
    enough = _ENOUGH_OF_NOISE * all_noise + _ENOUGH_OF_BODY * all_body
    # A-weighted, lost body counts by its share of the body. By its power, no faint noise would be cut.
    noise_share = (all_noise / (all_noise + all_body)).mean(1, keepdim=True) + 0.009
    distortion = _DISTORTION * noise_share**_BY_SHARE
    errors = distortion * summed(lost, body) + summed(left, noise) + enough
    in_decibels = (_decibels(errors / enough).mean(1) + _decibels(errors.sum(1) / enough.sum(1))) / 2

    # An error's power ignores faint murmurs and faint noise between the beats, which the ear does not.
    total = body[:, :, 0] + noise[:, :, 0] + 1e-5
    weights = total ** (_COMPRESSION - 1)
    heard = _LOUDNESS_DISTORTION * lost * (weights * body[:, :, 0]) + left * (weights * noise[:, :, 0])
    loudness = heard.sum((1, 3)) / (weights * total).sum((0, 2)) + 0.01

    amounts = summed(whole, batch.findings).sum(1) / len(body)
    kept = (summed(gains, batch.findings).sum(1) / len(body) + 1e-4) / (amounts + 1e-4)
    harm = (-2 * _decibels(kept) - _FINDING_SLACK_DB).relu() * amounts.clamp(max=1.5)

    # Noise that is cut deeper in one pause than in the other sounds like a murmur.
    frames = summed(whole, batch.pauses).sum(1)
    cuts = _decibels((summed(gains.square(), batch.pauses).sum(1) + 1e-3) / (frames + 1e-3))
    uneven = (cuts.diff().abs() - _EVENNESS_SLACK_DB).relu()[..., 0] * (frames.amin(-1) > 5)

    phased_in = min(1.0, 0.1 + 2 * progress)  # it learns to remove noise first
    parts = {
        "error": in_decibels @ _WEIGHTS,
        "loudness": _LOUDNESS_WEIGHT * _decibels(loudness),
        "findings": phased_in * _FINDING_WEIGHT * harm.sum(-1),
        "evenness": phased_in * _EVENNESS_WEIGHT * uneven,
    }
    return {name: part.mean(1) for name, part in parts.items()}


def _decibels(power_ratio: Tensor) -> Tensor:
    return 10 * power_ratio.log10()
