"""The product's kernels against the same weights in PyTorch."""

import numpy as np
import pytest

pytest.importorskip("torch", reason="training needs PyTorch: scripts/setup train")

import torch

from realtime_anc import denoise
from realtime_anc.analysis.beats import marker
from realtime_anc.devices.synthetic import examination
from realtime_anc.dsp.cancel import adaptive_filter, cancel_stage
from realtime_anc.dsp.plan import make_plan
from realtime_anc.dsp.suppress.ecg import grid
from realtime_anc.dsp.suppress.ecg import model as ecg_model
from realtime_anc.dsp.suppress.ecg.stage import ecg_stage
from realtime_anc.dsp.suppress.sound import bands
from realtime_anc.dsp.suppress.sound import model as sound_model
from realtime_anc.dsp.suppress.sound.stage import sound_stage
from realtime_anc.filters.auto import classifier
from realtime_anc.native.stage import ROW
from realtime_anc.settings import Settings
from scripts.train.beats.network import Marker
from scripts.train.ecg import examples as ecg_examples
from scripts.train.ecg import loss as ecg_loss
from scripts.train.ecg.model import Network as EcgNetwork
from scripts.train.leak import examples as leak_examples
from scripts.train.leak.model import Network as LeakNetwork
from scripts.train.sound.examples import inputs_of
from scripts.train.sound.model import Network as SoundNetwork
from scripts.train.sound.signals import HOP, RATE
from tests.hearts import beat_times, decibels, ecg

both_ways = pytest.mark.parametrize("offline", [False, True], ids=["live", "offline"])


def restored(network, path):
    network.restore(path)
    return network.requires_grad_(False)


def taken_by(stage, rows, hold):
    """What the stage subtracts from its primary, in step with its reference's rows."""
    rows = np.vstack([np.ones(rows.shape[1]), rows])  # at full strength
    rows = np.pad(rows, ((0, 0), (0, hold + -(rows.shape[1] + hold) % ROW)), "edge")
    blocks = np.split(rows, rows.shape[1] // ROW, axis=1)
    return -np.concatenate([stage.run(np.zeros(ROW), block.ravel()) for block in blocks])[hold:]


@both_ways
@pytest.mark.parametrize(("mode", "references"), [("lung", 1), ("heart", 0), ("heart", 2)])
def test_sound(mode, references, offline):
    scene, frames = examination(mode, RATE), 2 * (bands.OFFLINE_WAIT + 1)
    sound = denoise(scene.primary, scene.reference if references else None, RATE, band="off")
    rows = np.stack([sound, scene.primary - sound, scene.reference * (references > 0)])[:, : frames * HOP]
    rows[:, : 2 * HOP] = 0  # the stage passes over its first milliseconds
    inputs = (torch.tensor(part)[:, None] for part in inputs_of(rows, mode, references))
    network = restored(SoundNetwork(), sound_model.WEIGHTS_FILE)
    network.is_in_use = True
    gains = network(*inputs)[0][int(offline), :, 0].numpy()
    filters = bands.band_filters(RATE, bands.OFFLINE_REACH if offline else bands.REACH)
    samples = np.arange(frames * HOP)
    progress = samples % HOP / HOP
    in_frames = samples // HOP + progress**2 * (3 - 2 * progress)
    wanted = sum(
        np.interp(in_frames, np.arange(frames), 1 - gain) * np.convolve(rows[0], taps, "same")
        for gain, taps in zip(gains.T, filters, strict=True)
    )
    settings = Settings(mode, suppress=1, offline=offline)
    plan = make_plan(RATE, settings)
    taken = taken_by(sound_stage(plan, settings, references), rows, plan.hold)
    at = samples[
        len(samples) // 2 : len(samples) * 3 // 4 - HOP
    ]  # from a backward pass that starts at the end
    assert wanted[at].std() > 0.03 * rows[0].std()
    assert decibels(wanted[at], taken[at] - wanted[at]) > 30


@both_ways
def test_ecg(offline):
    frames, rate = 2 * (grid.OFFLINE_WAIT + 1), grid.GRID_RATE
    t = np.arange(17 * rate) / rate
    noise = 0.2 * np.sin(2 * t) + 0.05 * np.random.default_rng(0).standard_normal(len(t))
    lead = ecg(beat_times(70, 17), rate, 17) + noise
    lead -= lead[0]
    *by_frame, smoothed = (torch.tensor(part).float()[None] for part in ecg_examples.inputs_of(lead))
    batch = ecg_examples.Example(
        *(part[:, :frames] for part in by_frame), smoothed[..., : frames * grid.FRAME], None, None
    )
    outputs = restored(EcgNetwork(), ecg_model.WEIGHTS_FILE)(batch)[0]
    assert outputs.gates[int(offline), 0, frames:].min() >= 1
    at = np.arange(frames * grid.FRAME // 2, frames * grid.FRAME * 3 // 4)
    wanted = ecg_loss.noise_in(batch, outputs)[int(offline), 0, at].numpy()
    settings = Settings("ecg", offline=offline)
    plan = make_plan(rate, settings)
    stage = ecg_stage(plan, settings, 0)
    stage.state.estimate["repeats"]["detail_filter"] = 0  # training gives nothing back to the heart
    taken = taken_by(stage, np.array([lead, np.full(len(lead), 1000)]), plan.hold)[at]
    assert wanted.std() > 0.05
    assert decibels(wanted, taken - wanted - np.mean(taken - wanted)) > 30  # the product keeps the offset


def test_leak_classifier():
    scene, count = examination("heart", RATE), leak_examples.BAND_COUNT
    room_share, leak_share = 0.03, 0.1  # so that each is on top for some of the time
    chest = (scene.clean + room_share * (scene.primary - scene.clean))[: 3 * RATE]
    ambient = (room_share * scene.reference + leak_share * scene.clean)[: 3 * RATE]
    in_bands = (leak_examples.band_samples(row)[leak_examples.FILLING :] for row in (chest, ambient))
    features = torch.tensor(leak_examples.features_of(*in_bands, count))[:, None]
    wanted = restored(LeakNetwork(), classifier.WEIGHTS_FILE)(features)[0][:, 0].sigmoid().numpy()

    plan, found = make_plan(RATE, Settings()), []
    early, stage = np.pad(ambient[plan.lookahead :], (0, plan.lookahead)), cancel_stage(plan, Settings(), 1)
    state = adaptive_filter(stage).state.ambients[0]["leak"]["classifier"]
    for blocks in zip(chest.reshape(-1, HOP), early.reshape(-1, HOP), strict=True):
        stage.run(*blocks)
        found.append(state["probabilities"][:count].copy())
    assert wanted.std() > 0.3
    assert np.abs(found[-len(wanted) :] - wanted).mean() < 0.01


@pytest.mark.parametrize("frames", [50, 301, 3200])
@pytest.mark.parametrize(("kind", "inputs", "outputs"), [("r_peaks", 13, 4), ("heart_sounds", 26, 2)])
def test_beat_markers(kind, inputs, outputs, frames):
    features = np.random.default_rng(0).standard_normal((frames, inputs), np.float32)
    wanted = restored(Marker(inputs, outputs), marker.weights_file(kind))(torch.tensor(features)[None])
    assert marker.probabilities(kind, features) == pytest.approx(wanted[0].sigmoid().numpy(), abs=1e-4)
