"""What training asks of the gains, judged on the sound that the product's filter makes with them."""

from functools import cache

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from realtime_anc.dsp.suppress.sound.bands import OFFLINE_REACH, REACH, band_filters, band_shares
from realtime_anc.dsp.suppress.sound.network import Job
from scripts.train.fitting import compressed
from scripts.train.sound.examples import HOP, Example
from scripts.train.sound.signals import RATE

_FADE = torch.arange(HOP) / HOP

_WINDOW = torch.hann_window(4 * HOP)
_HERTZ = np.fft.rfftfreq(len(_WINDOW), 1 / RATE)
_IMPORTANCE = torch.tensor(np.interp(_HERTZ, [0, 30, 950, 1100], [0.2, 1, 1, 0.3])).float()
_SHARES = torch.tensor(band_shares(_HERTZ).T).float()

# It learns to remove noise first, and over this part of the run, when to leave a sound alone.
_ANNEALING, _FIRST_COMPRESSION = (0.08, 0.5), 0.55
_FINAL_COMPRESSION = (0.33, 0.2)  # without a reference, and with one
_BY_THE_SECOND = 0.3
_CLEAN_ENOUGH = 1e-4
_LOUDNESS_WEIGHT, _LOUDNESS_POWER, _QUIETEST = 0.18, 0.2, 1e-4
_REMOVING = 1.6  # how much worse it is to make a band too quiet than to leave it too loud
_FLICKER_WEIGHT, _FLICKER_SLACK, _ABSENT = 0.8, 1.15, 0.01
_FINDING_WEIGHT = 0.6
# Without a reference and with one, each live and with hindsight.
_FINDING_SLACK_DB = {"heart": ((1.3, 2.0), (0.5, 0.5)), "lung": ((2.3, 2.3), (0.6, 0.6))}


def filtered(sound: Tensor, gains: Tensor) -> Tensor:
    """Scenes x samples under the live gains and those with hindsight, each scenes x frames x bands."""
    return torch.stack([_filtered(sound, gains[0], REACH), _filtered(sound, gains[1], OFFLINE_REACH)])


def _filtered(sound: Tensor, gains: Tensor, reach: int) -> Tensor:
    """The last frame's samples are left out."""
    half = (reach + 1) * HOP
    segments = pad(sound, (half, half - HOP)).unfold(-1, 2 * half, HOP)
    spectra = torch.view_as_real(torch.fft.rfft(segments)) * (gains @ _responses(reach))[..., None]
    around = torch.fft.irfft(torch.view_as_complex(spectra))[..., reach * HOP : (reach + 2) * HOP]
    return torch.lerp(around[..., :-1, HOP:], around[..., 1:, :HOP], _FADE).flatten(-2)


@cache
def _responses(reach: int) -> Tensor:
    padded = np.pad(band_filters(RATE, reach), ((0, 0), (0, 2 * HOP - 1)))
    return torch.tensor(np.fft.rfft(np.roll(padded, -reach * HOP, axis=1)).real).float()


def losses(gains: Tensor, batch: Example, job: Job, progress: float) -> dict[str, Tensor]:
    """Each is in decibels or like them, for the live gains and for those with hindsight."""
    final = _FINAL_COMPRESSION[job.has_reference]
    compression = torch.tensor(np.interp(progress, _ANNEALING, (_FIRST_COMPRESSION, final))).float()
    gains = gains.transpose(1, 2).maximum(batch.spared)
    inner = slice(OFFLINE_REACH * HOP, -OFFLINE_REACH * HOP)
    output = _spectra(filtered(batch.sound, gains)[..., inner])
    clean = _spectra(batch.clean[:, :-HOP][:, inner])
    clean_power = _power(clean)
    body = (clean_power @ _IMPORTANCE).mean(-1)
    errors = _power(output - clean) @ _IMPORTANCE / body[:, None] + _CLEAN_ENOUGH
    # Also second by second, or one bump would make all the rest of its chunk count for nothing.
    seconds = torch.stack([compressed(part.mean(-1), compression) for part in errors.tensor_split(4, dim=-1)])

    # The error's power ignores faint noise between the beats, which the ear does not.
    heard, wanted, given = (
        power @ _SHARES / body[:, None, None] + _QUIETEST / len(_HERTZ)
        for power in (_power(output), clean_power, _power(_spectra(batch.sound[:, :-HOP][:, inner])))
    )
    excess = heard**_LOUDNESS_POWER - wanted**_LOUDNESS_POWER
    loudness = (excess.square() + (_REMOVING - 1) * excess.clamp(max=0).square()).mean((-1, -2))

    amount = batch.findings.sum((1, 3)) / gains.shape[2]
    kept = torch.einsum("wstb,stfb->wsf", gains, batch.findings) / gains.shape[2]
    slack = torch.tensor(_FINDING_SLACK_DB[job.mode][job.has_reference])
    lost_db = (-20 * ((kept + 1e-4) / (amount + 1e-4)).log10() - slack[:, None, None]).relu()
    harm = torch.nn.functional.huber_loss(lost_db, torch.zeros_like(lost_db), reduction="none", delta=5.0)
    parts = {
        "error": torch.lerp(compressed(errors.mean(-1), compression), seconds.mean(0), _BY_THE_SECOND),
        "loudness": _LOUDNESS_WEIGHT * compressed(10 * loudness + 2e-4, compression),
        "findings": _FINDING_WEIGHT * (harm * amount.clamp(max=1.5)).sum(-1),
    }
    if job.has_reference:
        parts["flicker"] = _FLICKER_WEIGHT * _flicker(heard, wanted, given)
    return {name: part.mean(1) for name, part in parts.items()}


def _flicker(heard: Tensor, wanted: Tensor, given: Tensor) -> Tensor:
    """How much peakier it leaves a band's noise where the body is absent. That is heard as tones or ticks."""
    is_noise = wanted < _ABSENT * given

    def peakiness(power: Tensor) -> Tensor:
        total = (power * is_noise).sum(-2, keepdim=True) + 1e-12
        return ((power * is_noise / total).square().sum(-2) + 1e-6).log()

    excess = (peakiness(heard) - peakiness(given) - np.log(_FLICKER_SLACK)).relu()
    return (excess * is_noise.float().mean(-2)).mean(-1)


def _spectra(sound: Tensor) -> Tensor:
    windows = sound.unfold(-1, len(_WINDOW), len(_WINDOW) // 2) * _WINDOW
    return torch.view_as_real(torch.fft.rfft(windows))


def _power(spectra: Tensor) -> Tensor:
    real, imag = spectra.unbind(-1)
    return real * real + imag * imag
