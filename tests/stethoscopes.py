"""A generated chest and ambient microphone, with every part of the mixture known."""

import numpy as np
from scipy import signal

from tests.hearts import beat_times, heart_sounds

RATE = 8000


def body(seconds, rate=RATE):
    """Heart sounds with a faint, low murmur between them."""
    hiss = np.random.default_rng(3).standard_normal(round(seconds * rate))
    murmur = signal.lfilter(*signal.butter(2, 200, fs=rate), hiss)
    heart = heart_sounds(beat_times(75, seconds), rate, seconds, noise=0)
    return heart + 0.1 * heart.std() * murmur / murmur.std()


def room(seconds, rate=RATE, seed=0):
    hiss = np.random.default_rng(seed).standard_normal(round(seconds * rate))
    noise = signal.lfilter(*signal.butter(1, 300, fs=rate), hiss)
    return noise / noise.std()


def chestpiece(noise, rate=RATE, corner=400):
    return signal.lfilter(*signal.butter(2, corner, fs=rate), noise)


def microphones(seconds, snr_db, leak_db=-60, rate=RATE):
    """(clean, chest, ambient). `snr_db` may change from sample to sample."""
    clean = body(seconds, rate)
    noise = room(seconds, rate) * clean.std() * 10 ** (-np.asarray(snr_db) / 20)
    hiss = 0.003 * clean.std() * np.random.default_rng(4).standard_normal((2, len(clean)))
    return clean, clean + chestpiece(noise, rate) + hiss[0], noise + 10 ** (leak_db / 20) * clean + hiss[1]
