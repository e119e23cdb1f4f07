import numpy as np
from scipy import signal

from scripts.train.sound.signals import RATE
from scripts.train.sound.targets import heart_part, lung_part
from tests.hearts import decibels

T = np.arange(16 * RATE) / RATE


def noise(low, high, seed):
    white = np.random.default_rng(seed).standard_normal(len(T))
    shaped = signal.sosfilt(signal.butter(4, (low, high), "band", fs=RATE, output="sos"), white)
    return shaped / shaped.std()


def test_a_hearts_target_keeps_a_diastolic_murmur_and_loses_hiss_and_a_knock():
    phase, bounds = T % 0.8, (0, 0.1, 0.3, 0.4, 0.8)
    segments = np.array(
        [(0.8 * n + bounds[k], 0.8 * n + bounds[k + 1], k + 1) for n in range(20) for k in range(4)]
    )
    beats = (
        20 * np.sin(2 * np.pi * 60 * T) * sum(np.exp(-(((phase - at) / 0.02) ** 2)) for at in (0.05, 0.35))
    )
    murmur = noise(150, 400, 0) * ((phase > 0.42) & (phase < 0.6))
    unwanted = 0.3 * noise(100, 1800, 1) + 10 * noise(200, 900, 2) * (np.abs(T - 8.7) < 0.03)
    target = heart_part(beats + murmur + unwanted, segments)
    assert target @ murmur / (murmur @ murmur) > 0.9
    assert decibels(unwanted, target - beats - murmur) > 10


def test_a_lungs_target_keeps_breath_and_loses_a_steady_whine():
    breath, whine = noise(100, 500, 0) * np.sin(2 * T) ** 2, 0.3 * noise(1100, 1600, 1)
    assert decibels(whine, lung_part(breath + whine) - breath) > 15
