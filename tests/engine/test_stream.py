"""The callback and the worker, stepped by hand so that faults fall where the test puts them."""

import ctypes
import gc
import sys
from dataclasses import replace

import numpy as np
import pytest

from realtime_anc import denoise
from realtime_anc.devices.synthetic import examination
from realtime_anc.devices.virtual import VirtualDevice
from realtime_anc.dsp.ear import CEILING
from realtime_anc.dsp.stages import SUPPRESS
from realtime_anc.engine.stream import Dropouts, Stream
from realtime_anc.errors import InputError
from realtime_anc.files.read.memory import MemoryTrack
from realtime_anc.native.jit import Compiled
from tests.rigs import FLAT, RATE, Stepped, change, lag_of, sharpest_corner, tone

NOISE = np.convolve(np.random.default_rng(0).normal(0, 0.01, 4 * RATE), np.hanning(40), "same")
OWN_DELAY = 128 + 144  # one block, and 3 ms
HOLD = 768  # 16 ms: the suppressor's wait, which the taps always have
CLICK = 0.003  # a 100 Hz test tone's own corners are 2e-5; cutting it off gives up to 0.1


@pytest.fixture
def rig():
    rig = Stepped()
    rig.play(np.zeros(128 * 150))  # past the fade-in
    return rig


def test_the_ear_gets_the_input_one_block_and_three_milliseconds_later(rig):
    heard = rig.play(tone(100, 0.5))
    assert heard[OWN_DELAY + 48 :] == pytest.approx(tone(100, 0.5)[48:-OWN_DELAY], abs=3e-4)
    assert rig.stream.own_latency_s == OWN_DELAY / RATE
    assert rig.stream.dropouts.total == 0


def test_the_sound_fades_in():
    heard = Stepped().play(tone(100, 0.5))
    assert np.abs(heard[: RATE // 20]).max() < 0.005 < 0.099 < np.abs(heard[-RATE // 20 :]).max()


@pytest.mark.parametrize("raw", [False, True])
def test_nothing_gets_past_the_limiter_and_the_sound_returns(rig, raw):
    rig.stream.set_volume(100)
    rig.stream.hear_raw(raw)
    abuse = np.r_[np.sign(tone(40, 0.2)), np.nan, np.inf, -1e30, np.zeros(999), 50, np.ones(999)]
    heard = rig.play(np.r_[abuse, tone(100, 2, level=0.01)])
    assert np.abs(heard).max() <= CEILING
    assert np.abs(heard[-RATE // 10 :]).max() == pytest.approx(0.1, rel=0.02)


def test_a_low_volume_is_quiet_however_loud_the_input(rig):
    rig.stream.set_volume(100 / 3)  # -20 dB
    assert np.abs(rig.play(tone(100, 1, level=50))[RATE // 2 :]).max() == pytest.approx(0.1, rel=0.01)


def test_sound_in_adc_counts_plays_at_an_ordinary_level():
    counts = 2048 + tone(100, 1, level=700)
    stream = Stream(
        VirtualDevice(MemoryTrack("counts", counts, RATE), duplex=True), replace(FLAT, band="bell")
    )
    heard = np.empty((3, RATE), "f4")
    for second in heard:
        stream.hook.call(counts.astype("f4"))
        stream.serve()
        stream.hook.call(None, second)
    assert np.abs(heard[2]).max() == pytest.approx(0.25 * 10 ** (-10 / 20), rel=0.02)


@pytest.mark.parametrize(
    "steer",
    [
        lambda stream: stream.set_volume(0),
        lambda stream: stream.set_volume(85),
        lambda stream: change(stream, replace(FLAT, band="lung")),
        lambda stream: change(stream, replace(FLAT, algorithm="nlms", band="diaphragm")),
    ],
)
def test_settings_change_without_a_click(rig, steer):
    sound = tone(100, 1)
    before = rig.play(sound[: 128 * 101])
    steer(rig.stream)
    heard = np.r_[before, rig.play(sound[128 * 101 :])]
    assert sharpest_corner(heard[1000:]) < CLICK / 10
    assert abs(heard[-4800:].std() / before[-4800:].std() - 1) > 0.2


def test_raw_and_cancelling_off_both_bring_the_noise_back_smoothly(rig):
    change(rig.stream, replace(FLAT, algorithm="nlms"))
    hum = tone(100, 2)
    assert rig.play(hum, np.roll(hum, 9))[-4800:].std() < 0.01
    for switch in (
        rig.stream.hear_raw,
        lambda on: change(rig.stream, replace(FLAT, algorithm="nlms"), not on),
    ):
        heard = []
        for on in (True, False):
            switch(on)
            heard.append(rig.play(hum[:19_200], np.roll(hum, 9)[:19_200]))
        assert heard[0][-4800:].std() == pytest.approx(hum.std(), rel=0.02)
        assert heard[1][-4800:].std() < 0.01
        assert sharpest_corner(np.concatenate(heard)) < CLICK / 10


def test_a_band_change_keeps_what_the_canceller_has_learnt(rig):
    change(rig.stream, replace(FLAT, algorithm="auto"))
    rig.play(NOISE, NOISE * 0.5 + NOISE[::-1] * 0.001)
    canceller = rig.stream.chain.canceller
    change(rig.stream, replace(FLAT, algorithm="auto", band="lung"))
    assert rig.stream.chain.canceller is canceller


def test_a_refused_change_leaves_the_stream_as_it_was(rig):
    for bad in (replace(FLAT, band="bell", algorithm="nope"), replace(FLAT, mode="ecg")):
        with pytest.raises(InputError):
            change(rig.stream, bad)
    assert rig.stream.chain.settings == FLAT
    assert rig.play(tone(1000, 0.3))[-4800:].std() == pytest.approx(tone(1000, 0.1).std(), rel=0.01)


@pytest.mark.parametrize("fails_at", ["suppress_live", "run_guarded", "band_pass"])
def test_a_change_whose_compile_fails_does_not_happen_at_all(rig, monkeypatch, fails_at):
    def address(compiled):
        if compiled.function.__name__ == fails_at:
            raise MemoryError
        return int(compiled.cfunc.address)

    wanted = replace(FLAT, suppress=0.5, band="bell")
    with monkeypatch.context() as patch, pytest.raises(MemoryError):
        patch.setattr(Compiled, "address", property(address))
        change(rig.stream, wanted)
    gc.collect()
    assert rig.stream.chain.settings == FLAT and rig.stream.own_latency_s == OWN_DELAY / RATE
    assert rig.play(tone(1000, 0.5))[-4800:].std() == pytest.approx(tone(1000, 0.1).std(), rel=0.01)
    change(rig.stream, wanted)
    assert rig.play(tone(1000, 0.5))[-4800:].std() < 0.001


def test_the_suppressor_adds_its_wait_to_the_ear_only_while_it_is_on(rig):
    for strength, delay in ((1, OWN_DELAY + HOLD), (0, OWN_DELAY)):
        change(rig.stream, replace(FLAT, suppress=strength), is_cancelling=False)  # the noise comes through
        rig.play(NOISE[:12_800])
        assert lag_of(rig.play(NOISE[:25_600]), NOISE[:25_600]) == delay == rig.stream.own_latency_s * RATE


def test_switching_the_suppressor_neither_clicks_nor_misaligns_the_recording(rig):
    tap = rig.stream.tap("test")
    heart, heard = examination("heart", RATE).clean[: 128 * 2400], []
    for part, strength in zip(
        np.split(heart + tone(70, 6.4, level=0.003), 6), (0, 1, 0.4, 0, 1, 0), strict=True
    ):
        change(rig.stream, replace(FLAT, suppress=strength))
        heard.append(rig.play(part))
    assert sharpest_corner(np.concatenate(heard)[1000:]) < 2 * sharpest_corner(heart)
    (run,) = tap.read()
    raw, _, cleaned = run.frames.T
    assert len(raw) == len(heart)
    for start in range(
        2400, len(raw) - 4800, 2400
    ):  # the crossfades too; a slip of 16 ms would give about -3 dB
        part = slice(start, start + 4800)
        assert np.std((cleaned - raw)[part]) < 0.25 * max(raw[part].std(), heart.std())


def test_a_recording_with_the_suppressor_on_is_what_denoise_gives():
    scene, settings = examination("heart", RATE), replace(FLAT, algorithm="auto", suppress=1)
    chest, ambient = (x[: 128 * 800].astype("f4") for x in (scene.primary, scene.reference))
    rig = Stepped(settings=settings)
    tap = rig.stream.tap("test")
    rig.play(chest, ambient)
    (run,) = tap.read()
    expected = denoise(chest, ambient, RATE, band="off", suppress=1)
    assert run.frames[:, 2] == pytest.approx(expected[: len(run.frames)], abs=1e-6)


def test_the_delay_follows_a_period_that_is_not_the_one_asked_for(rig):
    for period in (1024, 64):
        rig.block = period
        rig.play(np.zeros(1024 * 45))
        before = rig.stream.dropouts.total
        assert (
            lag_of(rig.play(NOISE[:24_576]), NOISE[:24_576])
            == period + 144
            == rig.stream.own_latency_s * RATE
        )
        assert (rig.stream.dropouts.total, rig.stream.block_size) == (before, period)


def test_the_callback_stands_in_for_a_worker_that_does_not_wake():
    sound = NOISE[: 128 * 300]
    assert np.array_equal(Stepped().play(sound, serve=False), Stepped().play(sound))


def test_a_late_worker_costs_one_faded_dropout_and_no_delay(rig):
    tap = rig.stream.tap("test")
    sound, heard = tone(100, 128 * 400 / RATE), []
    for part, late in zip(
        np.split(sound, 128 * np.array([100, 107, 200, 203, 300, 340])), [0, 1] * 4, strict=False
    ):
        heard.append(rig.play(part, stuck=late))
        rig.stream.serve()
    assert rig.stream.dropouts == Dropouts(late_worker=3, lost_input=0, driver=0)
    assert sharpest_corner(np.concatenate(heard)[1000:]) < CLICK
    assert lag_of(rig.play(NOISE[:24_000]), NOISE[:24_000]) == OWN_DELAY
    (run,) = tap.read()
    assert run.frames[144 + HOLD :, 0][: len(sound)] == pytest.approx(sound, abs=1e-7)


def test_a_worker_that_is_seconds_late_loses_input_visibly_and_still_returns_to_its_delay():
    rig = Stepped(block=1024)
    tap = rig.stream.tap("test")
    rig.play(np.zeros(1024 * 140), stuck=True)
    rig.stream.serve()
    assert lag_of(rig.play(NOISE[:48_128]), NOISE[:48_128]) == 1024 + 144
    assert rig.stream.dropouts.lost_input == 1
    assert [run.missing_before for run in tap.read()] == [0, 1024 * 12]


def test_a_reader_that_falls_behind_loses_only_its_own_rows(rig):
    tap, start = rig.stream.tap("test", 5), rig.stream.frames
    heard = np.concatenate([rig.play(tone(100, 1)) for _ in range(7)])
    (kept,) = tap.read()
    rig.play(tone(100, 0.1))
    (later,) = tap.read()
    assert later.missing_before == tap.lost_frames == 7 * RATE - len(kept.frames) > 0
    assert later.start == start + 7 * RATE - 144 - HOLD
    assert sharpest_corner(heard[1000:]) < CLICK / 10


def test_the_drivers_complaints_are_counted_once_it_has_settled(rig):
    frames = np.zeros((128, 2), "f4")
    for expected in (0, 1):
        rig.stream.hook.call(frames, np.zeros(128, "f4"), flags=2)
        assert rig.stream.dropouts.driver == expected
        rig.play(np.zeros(RATE))


@pytest.mark.skipif(sys.platform == "win32", reason="holds the GIL with the C library's usleep")
def test_audio_flows_while_python_holds_the_gil():
    device = VirtualDevice(MemoryTrack("tone", tone(100, 3), RATE), duplex=True)
    stream = Stream(device, FLAT)
    stream.start()
    try:
        while not stream.frames:
            ctypes.CDLL(None).usleep(1000)
        sys.setswitchinterval(interval := sys.getswitchinterval() * 1000)
        before = stream.block_times()[0].sum()
        ctypes.PyDLL(None).usleep(500_000)  # PyDLL keeps the GIL
        assert stream.block_times()[0].sum() - before > 2  # one at most, if either thread needed it
    finally:
        sys.setswitchinterval(interval / 1000)
        stream.stop()


def test_an_ecgs_screen_waits_for_the_suppressor_only_once_it_is_on_and_skips_nothing():
    settings = replace(FLAT, mode="ecg", mains="off")
    rig, wave = Stepped(settings=settings), tone(3, 3.2)
    tap = rig.stream.tap("test", is_early=True)
    runs, lags = [], []
    for part, strength in zip(np.split(wave, 4), (0, 1, 0, 0), strict=True):
        change(rig.stream, replace(settings, suppress=strength))
        rig.play(part)
        runs += tap.read()
        lags.append((rig.stream.frames - runs[-1].end) / RATE)
    assert lags[0] < 0.02 and 0.25 < min(lags[1:]) <= max(lags) <= 0.3
    assert not any(run.missing_before for run in runs)
    raw, _, cleaned = np.concatenate([run.frames for run in runs]).T
    assert raw == pytest.approx(wave[: len(raw)], abs=1e-6)
    assert cleaned[-RATE:] == pytest.approx(raw[-RATE:], abs=1e-3)


@pytest.mark.parametrize("mode", ["heart", "ecg"])
def test_a_restarted_suppressor_keeps_the_newest_strength(mode):
    scene, heard = examination(mode, 2000), []
    for first in (1, 0.1):
        settings = replace(FLAT, mode=mode, mains="off", suppress=first)
        rig = Stepped(rate=2000, settings=settings)
        change(rig.stream, replace(settings, suppress=0.1))
        rig.play(np.zeros(256))
        rig.stream.chain.stages[SUPPRESS].state.guard["diverged"] = True
        heard.append(rig.play(scene.primary[:8000]))
        assert rig.stream.chain.restarts == 1
    assert np.array_equal(*heard)


def test_changes_that_pile_up_while_the_input_is_paused_end_in_the_last(rig):
    for low in range(20, 400):
        change(rig.stream, replace(FLAT, band=(low, 1000)))
        rig.stream.serve()
    gc.collect()
    assert rig.play(tone(100, 0.5))[-4800:].std() < 0.001


@pytest.mark.skipif(sys.platform != "linux", reason="reads the count of a POSIX semaphore")
def test_the_worker_is_woken_for_every_block_and_cleans_them_all():
    rig, wakes = Stepped(block=480), ctypes.c_int()
    for _ in range(400):
        rig.play(tone(100, 0.01), serve=False)
        assert len(rig.stream._input) == 480  # the callback has left it for the worker
        rig.stream.serve()
    ctypes.CDLL(None).sem_getvalue(ctypes.c_void_p(rig.stream._bell.handle), ctypes.byref(wakes))
    assert wakes.value == 400


def test_a_callback_that_stands_in_cleans_two_blocks_at_most(rig):
    rig.play(NOISE[: 128 * 50], stuck=True)
    waiting = [len(rig.stream._input)]
    for _ in range(5):
        rig.play(NOISE[:128], serve=False)
        waiting.append(len(rig.stream._input))
    assert np.diff(waiting).tolist() == [-128] * 5
