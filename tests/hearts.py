"""Generated ECGs, heart sounds and hum whose truth is known."""

import numpy as np


def beat_times(bpm, seconds, rhythm="regular", seed=0):
    rng = np.random.default_rng(seed)
    count = int(seconds * bpm / 60) + 8
    shares = {
        "regular": 1 + 0.03 * np.sin(np.arange(count)),
        "bigeminy": np.resize([0.68, 1.32], count),
        "fibrillation": rng.uniform(0.65, 1.35, count),
    }[rhythm]
    times = 0.4 + np.append(0, np.cumsum(shares * 60 / bpm))
    return times[times < seconds - 0.1]


def mean_bpm(beats):
    return 60 / np.diff(beats).mean()


def _bell(t, centre, width):
    return np.exp(-0.5 * ((t - centre) / width) ** 2)


def ecg(beats, rate, seconds, t_wave=0.3, noise=0.005):
    """In mV, with an R wave of 1 at each beat."""
    t = np.arange(round(seconds * rate)) / rate
    signal = noise * np.random.default_rng(1).standard_normal(len(t))
    stretch = np.sqrt(np.diff(beats).mean())
    waves = [(0.12, -0.16 * stretch, 0.02), (-0.1, -0.025, 0.008), (1, 0, 0.01), (-0.2, 0.028, 0.009)]
    for beat in beats:
        near = slice(*np.searchsorted(t, [beat - 0.5, beat + 0.9]))
        for height, lag, width in [*waves, (t_wave, 0.27 * stretch, 0.045 * stretch)]:
            signal[near] += height * _bell(t[near], beat + lag, width)
    return signal


def heart_sounds(beats, rate, seconds, second=0.7, systole=None, noise=0.003):
    """A first sound of 0.3 at each beat, and a second sound `second` times as loud."""
    t = np.arange(round(seconds * rate)) / rate
    rng = np.random.default_rng(2)
    signal = noise * rng.standard_normal(len(t))
    systole = systole or min(0.42, 0.31 * np.sqrt(np.diff(beats).mean()))
    for beat in beats:
        near = slice(*np.searchsorted(t, [beat - 0.2, beat + 0.8]))
        for height, centre, width, hertz in [
            (0.3, beat, 0.018, 50),
            (0.3 * second, beat + systole, 0.012, 80),
        ]:
            tone = np.cos(2 * np.pi * hertz * (t[near] - centre))
            signal[near] += height * rng.uniform(0.8, 1.2) * _bell(t[near], centre, width) * tone
    return signal


def hum(hertz, rate, seconds, harmonics=(1, 0.1, 0.2)):
    """Drifts by 0.05 Hz. Harmonics above half the rate fold back, as on a board with no filter."""
    t = np.arange(round(seconds * rate)) / rate
    phase = 2 * np.pi * np.cumsum(hertz + 0.05 * np.sin(0.3 * t)) / rate
    return sum(height * np.sin(k * phase + k) for k, height in enumerate(harmonics, 1))


def decibels(signal, error):
    return 20 * np.log10(np.std(signal) / np.std(error))
