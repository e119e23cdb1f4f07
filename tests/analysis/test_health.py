import numpy as np
import pytest

from realtime_anc import read
from realtime_anc.analysis.health import HealthMonitor
from realtime_anc.devices.synthetic import examination
from scripts.bench.support.scenes import scenes
from tests.hearts import beat_times, ecg
from tests.stethoscopes import RATE, microphones, room

_, CHEST, AMBIENT = microphones(5, 0)
FAULTS = {
    "identical-channels": [(CHEST, CHEST), (CHEST, -0.5 * CHEST + 0.1), (CHEST, AMBIENT, CHEST)],
    "swapped-channels": [(AMBIENT, CHEST), (0.1 * AMBIENT, CHEST)],
    "silent-input": [(0 * CHEST,), (0 * CHEST, 0 * CHEST), (CHEST, CHEST + np.nan), (1e-5 * CHEST, AMBIENT)],
    "clipping": [(np.clip(5 * CHEST, -1, 1), AMBIENT), (np.clip(CHEST, -0.15, 0.15), AMBIENT)],
    "low-coherence": [(CHEST, 0.05 * room(5, seed=7))],
}


def history(channels, rate=RATE, mode="heart", full_scale=1.0, block=800):
    """The codes after each block."""
    monitor, frames, codes = HealthMonitor(rate, mode, full_scale), np.column_stack(channels), []
    for start in range(0, len(frames), block):
        monitor.feed(frames[start : start + block])
        codes.append({notice.code for notice in monitor.notices})
    return codes


@pytest.mark.parametrize(("code", "channels"), [(code, case) for code in FAULTS for case in FAULTS[code]])
def test_each_fault_raises_its_own_code_and_keeps_it(code, channels):
    codes = history(channels)
    assert all(now == {code} for now in codes[codes.index({code}) :])
    assert history(channels, block=10**6) == [{code}]


def test_a_notice_goes_once_its_cause_has():
    _, chest, ambient = microphones(12, 0)
    ambient[: 3 * RATE] = 0
    codes = history((chest, ambient))
    assert set().union(*codes) == {"silent-input"}
    assert not codes[-1]


@pytest.mark.parametrize("rate", [1000, 8000, 44_100])
@pytest.mark.parametrize(("snr_db", "leak_db"), [(-5, -60), (15, -60), (45, -25), (45, -90)])
def test_a_sound_rig_raises_nothing(rate, snr_db, leak_db):
    _, chest, ambient = microphones(6, snr_db, leak_db, rate)
    chest[100:110] = np.nan
    assert not any(history((chest, ambient), rate))


def test_a_coarse_converter_is_not_clipping():
    assert not any(history((np.round(CHEST * 20), np.round(AMBIENT * 100)), full_scale=None))


def test_an_ecg_is_not_judged_as_a_microphone():
    lead = ecg(beat_times(60, 8), 360, 8, noise=0)
    assert not any(history((lead, room(8, 1000)[: len(lead)]), 360, "ecg", None))
    assert history((0 * lead + 512,), 360, "ecg", None)[-1] == {"silent-input"}


@pytest.mark.parametrize("mode", ["heart", "lung", "ecg"])
def test_the_demo_raises_nothing(mode):
    scene = examination(mode, 2000)
    assert not any(history((scene.primary, scene.reference), 2000, mode, None))


def test_real_recordings_raise_nothing(shared):
    for scene in scenes(shared / "data", 0):
        channels = [channel for channel in (scene.primary, scene.reference) if channel is not None]
        full_scale = None if scene.mode == "ecg" else 1.0
        assert not any(history(channels, scene.rate, scene.mode, full_scale, scene.rate)), scene.name


@pytest.mark.parametrize("rate", [8000, 48_000])
@pytest.mark.parametrize("peak", [10, 20, 41, 80, 200])
def test_a_quiet_16_bit_recording_is_not_clipping(rate, peak):
    clean = examination("heart", rate).clean
    assert not any(
        "clipping" in codes for codes in history((np.round(peak * clean / clean.max()) / 2**15,), rate)
    )


def test_a_reference_that_dies_is_a_fault_and_one_that_never_was_is_none():
    noise = np.random.default_rng(0).normal(0, 0.1, (48_000, 2))
    for alive_frames, lacks_reference in ((0, True), (8000, False)):
        monitor = HealthMonitor(8000, "heart", 1.0)
        monitor.feed(noise * np.c_[np.ones(48_000), np.arange(48_000) < alive_frames])
        assert monitor.lacks_reference == lacks_reference


def test_the_level_steps_of_a_resting_ecg_are_not_clipping_and_flattened_waves_are(field_recordings):
    for path in sorted((field_recordings / "twelve").glob("*.hea")):
        lead = read(path).samples[:, 0]
        assert not any("clipping" in codes for codes in history((lead,), 500, "ecg", None)), path.name
    lead = read(field_recordings / "twelve/sinus_150.hea").samples[:, 1]
    assert "clipping" in history((np.minimum(lead, lead.max() / 5),), 500, "ecg", None)[-1]
