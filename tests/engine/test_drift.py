from types import SimpleNamespace

import numpy as np
import pytest

from tests.rigs import Stepped, sharpest_corner, tone


def play_on_two_clocks(sound, ppm, rate=48_000, block=256, stall=()):
    """Interleaves the two callbacks as their clocks would. Returns the rig and what was heard."""
    speaker = SimpleNamespace(rate=48_000, block_size=256, output_channels=1, jitter_s=0, latency_s=0)
    rig = Stepped(block=block, speaker=speaker, rate=rate)
    frames = np.c_[sound, np.zeros(len(sound))].astype("f4")
    heard, given = [], 0
    while given + block <= len(frames):
        if (given + block) / rate <= len(heard) * 256 / (48_000 * (1 + ppm * 1e-6)):
            rig.stream.hook.call(frames[given : given + block])
            given += block
            if not (stall and stall[0] < given / rate < stall[1]):
                rig.stream.serve()
        else:
            heard.append(np.empty(256, "f4"))
            rig.stream.speaker_hook.call(None, heard[-1])
    return rig, np.concatenate(heard)


def delays_ms(heard, ppm):
    """Of pulses sent on each whole second."""
    seconds = heard[: len(heard) // 48_000 * 48_000].reshape(-1, 48_000)[1:]
    peaks = 48_000 * np.arange(1, len(seconds) + 1) + seconds.argmax(axis=1)
    return 1000 * (peaks / (48_000 * (1 + ppm * 1e-6)) - np.arange(1, len(seconds) + 1) - 0.5)


def pulses(seconds):
    return np.tile(0.2 * np.exp(-0.5 * ((np.arange(48_000) - 24_000) / 30) ** 2), seconds)


@pytest.mark.parametrize("ppm", [-200, 200])
def test_clocks_200_ppm_apart_give_no_click_and_no_growing_delay(ppm):
    seconds = 150  # left alone, the delay would move by 30 ms
    rig, heard = play_on_two_clocks(tone(100, seconds, level=0.01) + pulses(seconds), ppm)
    assert rig.stream.dropouts.total == 0
    assert np.abs(delays_ms(heard, ppm) - 1000 * rig.stream.own_latency_s).max() < 6.5
    rig, heard = play_on_two_clocks(tone(500, 60), ppm)
    own_corner = 0.1 * (2 * np.pi * 500 / 48_000) ** 2  # one dropped sample would give 15 times that
    assert sharpest_corner(heard[48_000:]) < 1.1 * own_corner


def test_a_slow_file_is_resampled_cleanly_for_the_card():
    _, heard = play_on_two_clocks(tone(1000, 4, 4000), 0, rate=4000, block=16)
    spectrum = np.abs(np.fft.rfft(heard[-48_000:] * np.blackman(48_000)))
    assert heard[-48_000:].std() == pytest.approx(0.1 / np.sqrt(2), rel=0.01)
    assert spectrum[1100:].max() < 1e-3 * spectrum[995:1005].max()


def test_after_a_stall_the_delay_is_back_at_once():
    rig, heard = play_on_two_clocks(pulses(5), 200, stall=(2.6, 2.9))
    assert rig.stream.dropouts.late_worker == 1
    assert np.ptp(delays_ms(heard, 200)) < 6


@pytest.mark.parametrize(
    ("period", "block", "ppm", "late_s"),
    [
        (480, 256, 100, 0),
        (480, 128, -100, 0.002),
        (480, 64, 100, 0),
        (1024, 256, 100, 0.002),
        (4096, 256, 0, 0),
    ],
)
def test_the_buffer_fits_itself_to_drivers_that_call_in_bursts(period, block, ppm, late_s):
    speaker = SimpleNamespace(rate=48_000, block_size=block, output_channels=1, jitter_s=0, latency_s=0)
    stream, rng = Stepped(block=block, speaker=speaker).stream, np.random.default_rng(0)
    starts = np.arange(20 * 48_000 // period) * period / 48_000
    calls = [(t + rng.uniform(0, late_s), 0) for t in starts]
    calls += [((t + 0.3 * period / 48_000) * (1 + ppm * 1e-6) + rng.uniform(0, late_s), 1) for t in starts]
    waiting, settled = [0, 0], 0
    for t, is_output in sorted(calls)[:-4]:
        waiting[is_output] += period
        while waiting[is_output] >= block:
            waiting[is_output] -= block
            if is_output:
                stream.speaker_hook.call(None, np.empty(block, "f4"))
            else:
                stream.hook.call(np.zeros((block, 2), "f4"))
                stream.serve()
        settled = stream.dropouts.total if t < 1.5 else settled
    assert stream.dropouts.total == settled
    assert stream.slack < 2 * (period + block) + 48_000 * late_s
