"""From a scene to what the network learns from, by way of the product's own canceller and features."""

from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from realtime_anc import denoise
from realtime_anc.dsp.plan import make_plan
from realtime_anc.dsp.suppress.sound.bands import BANDS, CENTRES_HZ, band_shares
from realtime_anc.dsp.suppress.sound.features import push_samples
from realtime_anc.dsp.suppress.sound.frames import ANALYSIS, INPUTS, analyse_frame, tune_analysis
from realtime_anc.native.jit import entry
from realtime_anc.native.memory import Floats, address_of, new_record, record_at
from realtime_anc.settings import Settings
from scripts.train.augment import Random
from scripts.train.sound import signals as sig
from scripts.train.sound.scenes import Scene
from scripts.train.sound.signals import A_WEIGHTING, HERTZ, HOP, RATE
from scripts.train.sound.targets import DIASTOLE, SYSTOLE

Array = TypeVar("Array")  # NumPy's for one example, PyTorch's for a batch

_FINDINGS = 3  # the most that are followed in one scene
# A finding counts fully once it has this share of the power where it lies: with one channel, and with more.
_AUDIBLE = {"heart": (0.5, 0.15), "lung": (1.1, 0.4)}
_BREATH = 0.7  # what a lung's A-weighted power counts, against a heart's: it overlaps the noise far more
_RESIDUAL = 0.1  # the gain wanted on steady noise. Cutting as deep as can be leaves musical noise
_MASKED = 0.35  # a heart sound under this share of the noise counts little: it would let mostly noise through
_NO_MURMUR = 0.45  # of the noise at 100-600 Hz
_LARGEST_HALF = 6e4
_SETTLED = 250  # frames
_LOOKAHEAD = make_plan(RATE, Settings()).lookahead
_WINDOW = np.hanning(3 * HOP + 2)[1:-1].astype(np.float32)  # it leaks about as the product's filter does
_SHARES = band_shares(fft.rfftfreq(4 * HOP, 1 / RATE)).astype(np.float32).T
_WEIGHTINGS = np.array([A_WEIGHTING, np.interp(HERTZ, [10, 25, 950, 1100], [0.1, 1, 1, 0.3])], np.float32)
# How much of a recording's own noise is kept. With one channel it is the bass, where a third sound may lie.
# With a reference it is all that lies where murmurs do, since the room's noise can be told without it.
_OWN_KEPT = [np.interp(HERTZ, edges, [1, 0]).astype(np.float32) for edges in ([25, 55], [650, 1100])]
_MURMUR_BANDS = (CENTRES_HZ > 100) & (CENTRES_HZ < 600)


class Example(NamedTuple, Generic[Array]):
    """Frames come first and bands last. Amplitudes fit half precision, where powers would not."""

    inputs: Array
    least_gains: Array
    body: Array  # x 2: the amplitude A-weighted, and unweighted
    noise: Array
    residual: Array  # the gain wanted on the noise
    findings: Array  # x findings: where each one's power lies. It adds up to its weight in the mean frame
    pauses: Array  # x 2: the steady noise in mid-systole and in mid-diastole, where neither holds a murmur


def example(rng: Random, scene: Scene) -> Example[np.ndarray]:
    sound, ambient = scene.primary, np.zeros(len(scene.primary))
    if scene.reference is not None:
        algorithm = rng.choice(["auto", "nlms", "bypass"], p=[0.96, 0.02, 0.02])
        sound = denoise(scene.primary, scene.reference, RATE, scene.mode, str(algorithm), band="off")
        ambient[:-_LOOKAHEAD] = scene.reference[_LOOKAHEAD:, 0]
    references = 0 if scene.reference is None else scene.reference.shape[1]
    inputs, least_gains = inputs_of(np.array([sound, scene.primary - sound, ambient]), scene.mode, references)

    whole, clean, own = fft.rfft(np.array([sound, scene.body.sound, scene.body.own_noise], np.float32))
    wanted = clean + own * _OWN_KEPT[references > 0]
    measured = clean if clean.any() else whole
    scales = _WEIGHTINGS / np.array([[sig.a_level(measured)], [sig.level(measured)]], np.float32)
    body, noise = (_band_power(fft.irfft(part * scales)).swapaxes(0, 1) for part in (wanted, whole - wanted))
    near_noise = ndimage.uniform_filter1d(noise[:, 0], 7, axis=0).clip(1e-12)
    steady = np.median(noise[:, 0], 0)
    audible = _AUDIBLE["heart" if scene.body.states.any() else "lung"][references > 0]
    findings = _findings(rng, scene.body.findings, noise[:, 1], scales[1], audible)
    pauses = _pauses(scene.body.states[::HOP], body[:, 0], noise[:, 0])
    if scene.body.states.any():
        near_body = ndimage.uniform_filter1d(body[:, 0], 3, axis=0).clip(0)
        body[:, 0] *= near_body / (near_body + _MASKED * near_noise)
    else:
        body[:, 0] *= _BREATH
    residual = _RESIDUAL * np.sqrt(np.minimum(1, 4 * steady / near_noise))
    parts = inputs, least_gains, np.sqrt(body), np.sqrt(noise), residual, findings, pauses
    return Example(*(part.clip(max=_LARGEST_HALF).astype(np.float16) for part in parts))


def _findings(
    rng: Random, sounds: list[Floats], noise: np.ndarray, scale: np.ndarray, enough: float
) -> np.ndarray:
    noise = ndimage.uniform_filter1d(noise, 7, axis=0).clip(1e-12)
    findings = np.zeros((len(noise), _FINDINGS, BANDS), np.float32)
    for k, index in enumerate(rng.permutation(len(sounds))[:_FINDINGS]):
        power = _band_power(fft.irfft(fft.rfft(sounds[index].astype(np.float32)) * scale))
        shares = power / (power.sum() + 1e-12)
        # To spare all that might lie buried in the noise is to remove none of it.
        audible = np.sum(shares * power / (power + noise))
        findings[:, k] = shares * len(power) * min(1, (audible / enough) ** 3)
    return findings


def _pauses(states: np.ndarray, body: np.ndarray, noise: np.ndarray) -> np.ndarray:
    pauses, spectrum = np.zeros((len(states), 2, BANDS), np.float32), np.median(noise, axis=0) * _MURMUR_BANDS
    for k, state in enumerate((SYSTOLE, DIASTOLE)):
        is_middle = ndimage.minimum_filter1d(states == state, 9) & (np.arange(len(states)) > _SETTLED)
        if not is_middle.any() or body[is_middle].mean(axis=0) @ _MURMUR_BANDS > _NO_MURMUR * spectrum.sum():
            return 0 * pauses
        pauses[is_middle, k] = spectrum / (spectrum.sum() + 1e-12)
    return pauses


def inputs_of(rows: Floats, mode: str, references: int) -> tuple[np.ndarray, np.ndarray]:
    """Work out each frame's inputs and least gains, from the rows that the product's stage is given."""
    analysis, frames = new_record(ANALYSIS), rows.shape[1] // HOP
    tune_analysis(analysis, RATE, mode, references)
    inputs, least_gains = np.empty((frames, INPUTS), np.float32), np.empty((frames, BANDS), np.float32)
    _collect(address_of(analysis), rows, inputs, least_gains)
    return inputs, least_gains


@entry
def _collect(address: int, rows: Floats, inputs: np.ndarray, least_gains: np.ndarray) -> None:
    analysis = record_at(address, ANALYSIS)
    for frame in range(len(inputs)):
        for n in range(frame * HOP, (frame + 1) * HOP):
            push_samples(analysis.extractor, rows[0, n], rows[1, n], rows[2, n])
        analyse_frame(analysis, inputs[frame], least_gains[frame])


def _band_power(sounds: np.ndarray) -> np.ndarray:
    """Frames x bands in place of the samples. Frame k's gain is centred on sample k * HOP."""
    padded = np.pad(sounds, [(0, 0)] * (sounds.ndim - 1) + [(len(_WINDOW) // 2,) * 2])
    frames = sliding_window_view(padded, len(_WINDOW), -1)[..., : sounds.shape[-1] : HOP, :]
    spectra = fft.rfft(frames * _WINDOW, 4 * HOP)
    return np.asarray((spectra.real**2 + spectra.imag**2) @ _SHARES)
