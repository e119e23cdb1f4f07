"""From a scene to what the network learns from, by way of the product's own canceller and clues."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from realtime_anc import denoise
from realtime_anc.dsp.plan import make_plan
from realtime_anc.dsp.suppress.sound.bands import BANDS, band_shares, hop_at
from realtime_anc.dsp.suppress.sound.clues import CLUES, LISTENER, find_clues, listen, tune_listener
from realtime_anc.dsp.suppress.sound.sparing import least_gains, spare
from realtime_anc.native.jit import entry
from realtime_anc.native.memory import Floats, address_of, new_record, record_at
from realtime_anc.settings import Settings
from scripts.train.chance import Random
from scripts.train.sound.scenes import Scene
from scripts.train.sound.signals import RATE

HOP = hop_at(RATE)
FINDINGS = 3  # the most that are followed in one scene

# A made finding counts fully once it has this share of the power where it lies: alone, and with a reference.
_AUDIBLE = {"heart": (0.45, 0.3), "lung": (0.42, 0.2)}
_LOOKAHEAD = make_plan(RATE, Settings()).lookahead
_WINDOW = np.hanning(3 * HOP + 2)[1:-1].astype(np.float32)
_SHARES = band_shares(fft.rfftfreq(4 * HOP, 1 / RATE)).astype(np.float32)


class Example(NamedTuple):
    clues: np.ndarray  # frames x clues x bands
    sound: np.ndarray  # after cancelling
    clean: np.ndarray
    findings: np.ndarray  # frames x findings x bands: where each one's power lies
    spared: np.ndarray  # frames x bands: the least gains that the product allows
    has_several: np.ndarray  # references


def example(rng: Random, scene: Scene) -> Example:
    sound, ambient = scene.primary, np.zeros(len(scene.primary))
    if scene.reference is not None:
        algorithm = rng.choice(["auto", "nlms", "bypass"], p=[0.96, 0.02, 0.02])
        sound = denoise(scene.primary, scene.reference, RATE, scene.mode, str(algorithm), band="off")
        ambient[:-_LOOKAHEAD] = scene.reference[_LOOKAHEAD:, 0]
    findings = np.zeros((len(sound) // HOP, FINDINGS, BANDS), np.float16)
    noise, enough = _band_power(sound - scene.body.sound), _AUDIBLE[scene.mode][scene.reference is not None]
    for k, index in enumerate(rng.permutation(len(scene.body.findings))[:FINDINGS]):
        finding = scene.body.findings[index]
        power = _band_power(finding.sound) + 1e-20
        shares = power * (len(power) / power.sum()) * finding.sound.any()
        # To spare all that might lie buried in the noise is to remove none of it.
        audible = np.sum(shares * power / (power + noise)) / len(power)
        findings[:, k] = shares * (1 if finding.is_recorded else min(1, (audible / enough) ** 2))
    clues = clues_of(sound, scene.primary - sound, ambient, RATE)
    references = 0 if scene.reference is None else scene.reference.shape[1]
    spared = np.zeros((len(clues), BANDS), np.float32)
    _spare_all(least_gains(scene.mode, references), clues.reshape(len(clues), -1), spared)
    return Example(
        clues.astype(np.float16),
        sound.astype(np.float32),
        scene.body.sound.astype(np.float32),
        findings,
        spared.astype(np.float16),
        np.array(references > 1),
    )


def clues_of(sound: Floats, removed: Floats, ambient: Floats, rate: float) -> np.ndarray:
    listener = new_record(LISTENER)
    tune_listener(listener, rate)
    clues = np.empty((len(sound) // listener.hop, CLUES, BANDS), np.float32)
    _collect(address_of(listener), sound, removed, ambient, clues)
    return clues


@entry
def _collect(address: int, sound: Floats, removed: Floats, ambient: Floats, clues: np.ndarray) -> None:
    listener = record_at(address, LISTENER)
    for frame in range(len(clues)):
        for n in range(frame * listener.hop, (frame + 1) * listener.hop):
            listen(listener, sound[n], removed[n], ambient[n])
        find_clues(listener)
        for clue in range(CLUES):
            for band in range(BANDS):
                clues[frame, clue, band] = listener.clues[clue, band]


@entry
def _spare_all(least: Floats, clues: np.ndarray, gains: np.ndarray) -> None:
    for frame in range(len(clues)):
        spare(least, clues[frame], gains[frame])


def _band_power(sound: Floats) -> np.ndarray:
    """Frames x bands. Frame k's gain is centred on sample k * HOP."""
    padded = np.pad(sound.astype(np.float32), len(_WINDOW) // 2)
    frames = np.lib.stride_tricks.sliding_window_view(padded, len(_WINDOW))[: len(sound) : HOP]
    return np.abs(fft.rfft(frames * _WINDOW, 4 * HOP)) ** 2 @ _SHARES.T
