from dataclasses import replace

import numpy as np
import pytest

from realtime_anc import Denoiser, denoise
from realtime_anc.devices.virtual import VirtualDevice
from realtime_anc.dsp.chain import Chain
from realtime_anc.dsp.denoiser import clean_blocks
from realtime_anc.engine.stream import Stream
from realtime_anc.files.read.memory import MemoryTrack
from realtime_anc.settings import Settings
from tests.hearts import beat_times, ecg
from tests.rigs import wait_until
from tests.stethoscopes import RATE, body, room

LEAD = ecg(beat_times(70, 12), 250, 12)
HEART = 0.02 * body(6) / np.abs(body(6)).max() + 1e-4 * room(6) / room(6).std()
SIGNALS = {"ecg": (LEAD, 250, 45.0), "heart": (HEART, RATE, 0.4)}
both_kinds = pytest.mark.parametrize("mode", SIGNALS)


def assert_no_transient(cleaned, mode, **options):
    signal, rate, _ = SIGNALS[mode]
    usual = denoise(signal, None, rate, mode, **options)
    assert np.abs(cleaned).max() < 1.4 * np.abs(usual).max()
    assert abs(np.median((cleaned - usual)[-3 * rate :])) < 0.15 * np.abs(usual).max()


@both_kinds
@pytest.mark.parametrize("zeros_s", [0, 0.004, 0.1, 1.5])
@pytest.mark.parametrize("options", [{}, {"suppress": 1}, {"offline": True}], ids=str)
def test_an_offset_makes_no_step_even_after_zeros(mode, zeros_s, options):
    signal, rate, offset = SIGNALS[mode]
    shifted = (signal + offset) * (np.arange(len(signal)) >= zeros_s * rate)
    assert_no_transient(denoise(shifted, None, rate, mode, **options), mode, **options)


@both_kinds
@pytest.mark.parametrize("filler", [np.nan, 0.0])
def test_nor_does_another_offset_after_a_gap(mode, filler):
    signal, rate, offset = SIGNALS[mode]
    shifted = signal + offset * np.where(np.arange(len(signal)) < 2 * rate, 1, -0.5)
    shifted[2 * rate : round(2.5 * rate)] = filler
    cleaned = denoise(shifted, None, rate, mode)
    assert_no_transient(cleaned, mode)
    stream = Denoiser(rate, mode)
    split = np.concatenate([stream.process(part) for part in np.array_split(shifted, 333)])
    assert np.array_equal(split[stream.latency :], cleaned[: -stream.latency])


@both_kinds
def test_nor_one_after_a_files_join(mode):
    signal, rate, offset = SIGNALS[mode]
    shifted = signal + offset * (np.arange(len(signal)) >= 2 * rate + 3)
    pieces = clean_blocks(Chain(rate, Settings(mode), 0), np.array_split(shifted[:, None], 7), [2 * rate + 3])
    assert_no_transient(np.concatenate(list(pieces)), mode)


def test_nor_one_after_a_seek():
    device = VirtualDevice(MemoryTrack("lead", LEAD + np.linspace(0, 3, len(LEAD)) ** 4, 250), 16)
    stream = Stream(device, replace(Settings("ecg"), mains="off"))
    tap = stream.tap("test")
    stream.start()
    wait_until(lambda: stream.frames > 30)
    device.seek(len(LEAD) - 30)
    wait_until(lambda: device.finished)
    stream.stop()
    raw, cleaned = np.concatenate([run.frames for run in tap.read()]).T
    assert np.diff(raw).max() > 70 > 5 > np.abs(cleaned).max()


@pytest.mark.parametrize("width", [1, 2, 50])
@pytest.mark.parametrize("offline", [False, True])
def test_a_test_pulse_on_zeros_is_kept(width, offline):
    pulse = np.zeros(4000)
    pulse[500 : 500 + width] = 3
    cleaned = denoise(pulse, None, 500, "ecg", mains="off", offline=offline)
    assert cleaned.max() > 1.5 and np.abs(cleaned[570:]).max() < 0.12


def test_a_gap_that_ends_within_a_qrs_does_not_move_the_baseline():
    lead, peak = LEAD.copy(), 1250 + np.argmax(LEAD[1250:1500])
    lead[peak - 20 : peak] = np.nan
    change = denoise(lead, None, 250, "ecg") - denoise(LEAD, None, 250, "ecg")
    assert np.abs(change[peak + 50 :]).max() < 0.05
