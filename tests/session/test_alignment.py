"""Two simulated devices, each on its own clock. Each sample of the second tells when it was captured."""

import numpy as np
import pytest

from realtime_anc.session.beside.alignment import Alignment

SOUND_RATE, BLOCK, STEP_S = 48_000, 256, 0.04  # as `SecondDevice` steps


def errors_ms(seconds, sound_ppm, ppm, rate=500, lost_sound=(np.inf, 0), lost_ecg=(np.inf, 0)):
    """At each step. A board's samples wait for a USB timer of 16 ms, and for a read every 15."""
    rng, alignment = np.random.default_rng(0), Alignment(SOUND_RATE, rate, 1, 0.0, 0.0)
    sound_rate, true_rate, given, errors = SOUND_RATE * (1 + sound_ppm / 1e6), rate * (1 + ppm / 1e6), 0, []

    def time_of(index, rate, loss):
        return index / rate + (index / rate > loss[0]) * loss[1]

    def count_at(time_s, rate, loss):
        return int((min(time_s, loss[0]) + max(0, time_s - sum(loss))) * rate)

    for now in np.arange(1, seconds / STEP_S) * STEP_S:
        frames = count_at(now - 0.02, sound_rate, lost_sound) // BLOCK * BLOCK
        alignment.sound_clock.note(
            frames - 1, time_of(frames - 1, sound_rate, lost_sound) + rng.exponential(0.002)
        )
        read_at = now - rng.uniform(0, 0.015)
        count = count_at((read_at - rng.exponential(0.002)) // 0.016 * 0.016, true_rate, lost_ecg)
        if count > given:
            times = time_of(np.arange(given, count), true_rate, lost_ecg)
            alignment.add(np.sin(times, dtype=float).astype("f4")[:, None], read_at)
            given = count
        out, _ = alignment.read(frames / SOUND_RATE, now)
        if len(out):
            due = time_of((alignment.given - 1) * SOUND_RATE / rate, sound_rate, lost_sound)
            if abs(np.cos(due)) > 0.5:
                errors.append((due, 1000 * (out[-1, 0] - np.sin(due)) / np.cos(due)))
    return np.array(errors).T


@pytest.mark.parametrize(
    ("seconds", "sound_ppm", "ppm"), [(3600, -100, 100), (300, 0, -200), (300, 50, 30_000)]
)
def test_they_stay_within_5_ms_of_their_first_alignment(seconds, sound_ppm, ppm):
    times, errors = errors_ms(seconds, sound_ppm, ppm)
    assert np.abs(errors - errors[0]).max() < 5 and abs(errors[0]) < 15 and times[-1] > seconds - 3


@pytest.mark.parametrize("lost_s", [0.03, 0.4, 4])
@pytest.mark.parametrize("side", ["lost_sound", "lost_ecg"])
def test_a_loss_on_either_side_is_made_up_for(side, lost_s):
    times, errors = errors_ms(70, 0, 200, **{side: (30, lost_s)})
    assert np.abs(errors[times > 36 + lost_s] - np.median(errors[times < 30])).max() < 5 and times[-1] > 67
