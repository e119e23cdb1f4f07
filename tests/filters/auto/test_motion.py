import numpy as np
import pytest
from scipy import signal

from realtime_anc import Denoiser, denoise
from realtime_anc.filters.algorithm import HISTORY, Setup, weights_of
from realtime_anc.filters.auto.motion import start_motion_canceller
from scripts.bench.support import ecg_recordings as real
from tests.hearts import beat_times, decibels, ecg

SECONDS = 30
BEATS = beat_times(70, SECONDS)


def movement(rate, seed=0):
    noise = np.random.default_rng(seed).standard_normal(round(SECONDS * rate))
    slow = signal.sosfilt(signal.butter(2, (1, 8), "band", fs=rate, output="sos"), noise)
    return 0.4 * slow / slow.std()


def cleaned(primary, reference, rate):
    return denoise(primary, reference, rate, "ecg", band="off", mains="off")


def fall_db(artefact, reference, rate, from_s=3):
    clean, start = ecg(BEATS, rate, SECONDS), round(from_s * rate)
    return decibels(artefact[start:], (cleaned(clean + artefact, reference, rate) - clean)[start:])


@pytest.mark.parametrize("rate", [100, 250, 977.3, 2000])
def test_removes_what_the_reference_explains(rate):
    sensor, late = movement(rate), round(0.01 * rate)
    assert fall_db(-np.append(np.zeros(late), sensor[:-late]), sensor, rate) > 22


@pytest.mark.parametrize(("unit", "sensor_unit"), [(1e-6, 1e6), (1e6, 1e-6)])
def test_units_and_offsets_do_not_matter(unit, sensor_unit):
    sensor = movement(250)
    primary = ecg(BEATS, 250, SECONDS) + sensor
    other = cleaned(unit * (primary + 300), sensor_unit * (sensor - 900), 250) / unit - 300
    assert np.allclose(other, cleaned(primary, sensor, 250), atol=1e-5)


def test_a_sensor_that_wakes_up_at_an_offset():
    sensor = movement(250)
    assert fall_db(sensor, np.append(0, sensor[1:] + 20), 250, from_s=20) > 15


@pytest.mark.parametrize("seed", range(4))
def test_an_unrelated_reference_leaves_the_ecg_alone(seed):
    clean = ecg(BEATS, 360, SECONDS)
    assert np.std((cleaned(clean, movement(360, seed), 360) - clean)[720:]) < 0.02 * clean.std()


def test_a_flat_reference_changes_nothing():
    clean = ecg(BEATS, 360, SECONDS)
    assert np.allclose(cleaned(clean, np.full(len(clean), 3.3), 360), clean, rtol=0, atol=1e-12)


def test_a_baseline_held_still_is_not_taken_for_divergence():
    sensor = movement(250) + 2 * np.cos(np.arange(250 * SECONDS) / 500) - 2
    clean = ecg(BEATS, 250, SECONDS) + 2 * (np.arange(250 * SECONDS) > 0)  # it began on a QRS
    assert decibels(sensor, (cleaned(clean + sensor, sensor, 250) - clean)[750:]) > 25


def test_a_changed_path_is_learnt_again():
    sensor = movement(360)
    assert fall_db(sensor * np.where(np.arange(len(sensor)) < 15 * 360, 1, -0.6), sensor, 360, from_s=22) > 15


def test_an_artefact_that_outlasts_the_movement():
    sensor = movement(250)
    assert fall_db(signal.lfilter([0.05], [1, -np.exp(-1 / 250)], sensor), sensor, 250, from_s=10) > 12


def test_each_reference_takes_its_part():
    sensors = np.column_stack([movement(250, 1), movement(250, 2)])
    assert fall_db(sensors @ [1, -0.5], sensors, 250, from_s=10) > 12


def test_weights_show_the_path():
    reference = np.random.default_rng(0).standard_normal(HISTORY + 3600)
    path = [0.1, 0.3, 0.5, -0.2]
    stage = start_motion_canceller(Setup("ecg", 360, 2))
    stage.run(signal.lfilter(path, 1, reference)[HISTORY:], reference)
    assert weights_of(stage)[:5] == pytest.approx([*path, 0], abs=0.01)


def test_any_split_gives_the_same_samples():
    sensor = movement(360)
    frames = np.column_stack([ecg(BEATS, 360, SECONDS) + sensor, sensor])
    whole, split = Denoiser(360, "ecg"), Denoiser(360, "ecg")
    pieces = [split.process(*piece.T) for piece in np.split(frames, [1, 2, 9, 500, 1777])]
    assert np.allclose(np.concatenate(pieces), whole.process(*frames.T), rtol=0, atol=1e-9)


def test_chest_leads_uncover_the_foetus(shared):
    abdomen, chest = real.foetal(shared)
    leads = [cleaned(lead, chest, 250) for lead in abdomen.T]
    assert min(real.maternal_fall_db(*pair, chest[:, 0]) for pair in zip(abdomen.T, leads, strict=True)) > 10
    for before, after in zip(abdomen.T, leads, strict=True):  # the first beats too
        assert np.abs(after - np.median(before)).max() <= np.abs(before - np.median(before))[:500].max()
    assert 125 < real.track(leads[0], 250, "ecg")[1] < 145


def test_strain_lessens_a_pressed_electrodes_artefact(shared):
    lead, strain = real.pressed(shared)
    assert decibels(lead, cleaned(lead, strain, 250)) > 3
