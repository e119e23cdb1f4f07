import numpy as np
import pytest

from realtime_anc import Denoiser, denoise
from realtime_anc.dsp.mains.hum import hum_stage
from realtime_anc.dsp.plan import make_plan
from realtime_anc.filters.registry import TEXTBOOK
from realtime_anc.settings import Settings
from scripts.bench.support.ecg_recordings import circor, hummed, line_db
from tests.hearts import beat_times, decibels, ecg, heart_sounds, hum

SECONDS = 10
BEATS = beat_times(75, SECONDS)


def cleaned(samples, rate, mode="ecg", **options):
    return denoise(samples, None, rate, mode, band="off", **{"mains": "auto", **options})


def fall_db(noise, rate, from_s=1, unit=1, **options):
    clean = ecg(BEATS, rate, SECONDS)
    drift = 500 + np.linspace(0, 5, len(clean))
    left = cleaned(unit * (clean + drift + noise), rate, **options) / unit - clean - drift
    return decibels(noise, left[round(from_s * rate) :])


@pytest.mark.parametrize("rate", [100, 125, 128, 200, 250, 360, 513.625, 2000, 8000])
@pytest.mark.parametrize("hertz", [50, 60])
def test_finds_drifting_hum_within_two_seconds(rate, hertz):
    harmonics = (1, 0.1, 0.2) if rate >= 250 else (1,)
    assert fall_db(0.3 * hum(hertz, rate, SECONDS, harmonics), rate, from_s=2) > 30


@pytest.mark.parametrize("hertz", [48.3, 51.7, 58, 62])
def test_follows_a_clock_that_is_off(hertz):
    assert fall_db(0.3 * hum(hertz, 1000, SECONDS), 1000, from_s=2) > 30


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_any_unit_gives_the_same_result(unit):
    noise = hum(50, 500, SECONDS)
    assert fall_db(noise, 500, unit=unit) == pytest.approx(fall_db(noise, 500), abs=0.1)


def test_harmonics_go_when_the_fundamental_was_notched_out():
    assert fall_db(0.3 * hum(50.1, 1000, SECONDS, (0, 1, 1)), 1000, from_s=2) > 30


def test_a_named_frequency_is_the_only_one_tried():
    noise = hum(60, 500, SECONDS, (1,))
    assert fall_db(noise, 500, mains=60) > 30
    assert abs(fall_db(noise, 500, mains=50)) < 0.1
    assert abs(fall_db(noise, 500, mains="off")) < 0.1


@pytest.mark.parametrize("rate", [100, 128, 360, 2000])
@pytest.mark.parametrize("bpm", [40, 200])
def test_an_ecg_without_hum_is_left_alone(rate, bpm):
    clean = ecg(beat_times(bpm, 30), rate, 30)
    assert np.std(cleaned(clean, rate) - clean) < 0.01 * clean.std()


def test_nothing_rings_after_a_qrs():
    clean = ecg(BEATS, 1000, SECONDS, noise=0.001)
    left = cleaned(clean + 0.2 * hum(50, 1000, SECONDS), 1000) - clean
    assert np.abs(left[2000:]).max() < 0.005  # of an R wave of 1


def test_hum_that_comes_and_goes_is_followed():
    t = np.arange(500 * SECONDS) / 500
    clean = ecg(BEATS, 500, SECONDS)
    left = cleaned(clean + hum(60, 500, SECONDS) * ((t > 2) & (t < 6)), 500) - clean
    assert np.abs(left[((t > 3.5) & (t < 6)) | (t > 7.5)]).max() < 0.03


@pytest.mark.parametrize("rate", [100, 125, 250, 1000])
def test_wild_input_is_never_made_much_larger(rate):
    rng = np.random.default_rng(0)
    t = np.arange(60 * rate) / rate
    sweep = np.sin(2 * np.pi * (45 * t + t * t / 6)) * (t % 7 < 5)
    wild = np.concatenate([np.zeros(rate), sweep, rng.choice((-1.0, 1.0), 10 * rate), np.zeros(3 * rate)])
    out = cleaned(wild, rate)
    assert np.abs(out).max() < 5
    assert np.abs(out[-rate:]).max() < 0.01


@pytest.mark.parametrize("algorithm", ["auto", "nlms"])
def test_any_split_gives_the_same_samples(algorithm):
    samples = ecg(BEATS, 360, SECONDS) + hum(50, 360, SECONDS)
    whole, split = (Denoiser(360, "ecg", algorithm) for _ in range(2))
    pieces = [split.process(piece) for piece in np.split(samples, [1, 2, 9, 500, 1777])]
    assert np.allclose(np.concatenate(pieces), whole.process(samples), rtol=0, atol=1e-9)


@pytest.mark.parametrize("rate", [4000, 44_100])
def test_heart_sounds_lose_their_hum_and_nothing_else(rate):
    clean = heart_sounds(BEATS, rate, SECONDS)  # the first sound is at 50 Hz itself
    plain = cleaned(clean, rate, "heart", mains="off")
    assert np.std(cleaned(clean, rate, "heart") - plain) < 0.01 * clean.std()
    noise = 0.1 * hum(50, rate, SECONDS, (1, 0.3, 0.5, 0, 0.3, 0, 0.2))
    assert decibels(noise, (cleaned(clean + noise, rate, "heart") - plain)[3 * rate :]) > 30


@pytest.mark.parametrize("algorithm", [algorithm.name for algorithm in TEXTBOOK])
def test_each_published_algorithm_cancels_a_generated_sine(algorithm):
    for rate, hertz, unit in ((360, 60, 1e-3), (1000, 50.3, 1e3)):
        noise = 0.3 * hum(hertz, rate, SECONDS, (1,))
        assert fall_db(noise, rate, from_s=4, unit=unit, algorithm=algorithm) > 12


def test_the_named_algorithm_does_the_work_and_cannot_blow_up():
    noise = 0.3 * hum(50, 500, SECONDS, (1,))
    assert abs(fall_db(noise, 500, algorithm="lms", parameters={"mu": 0})) < 0.1
    assert fall_db(noise, 500, algorithm="lms", parameters={"mu": 100}) > -6


def test_real_hum_falls_by_30_db(shared):
    for _, samples, rate, hertz in hummed(shared):
        before, after = (line_db(x[round(rate) :], rate, hertz)[0] for x in (samples, cleaned(samples, rate)))
        assert before - after > 30


def test_real_heart_sounds_are_left_alone(shared):
    for _, samples, rate, _ in circor(shared):
        assert np.std(cleaned(samples, rate, "heart") - samples) < 0.02 * samples.std()


@pytest.mark.parametrize(
    ("rate", "hertz"), [(360, 360 / 7), (250, 62.5), (500, 62.5), (300, 300 / 5), (340, 340 / 7)]
)
def test_harmonics_that_fold_onto_each_other_do_not_feed_each_other(rate, hertz):
    """Bare, since the guard would hide it. The hum's pitch makes two of its harmonics land together."""
    seconds = 600
    clean, phase = (
        ecg(beat_times(75, seconds), rate, seconds),
        2 * np.pi * hertz * np.arange(seconds * rate) / rate,
    )
    noise = 0.1 * np.sin(phase) + 0.05 * np.sin(2 * phase + 1) + 0.05 * np.sin(3 * phase)
    stage = hum_stage(make_plan(rate, Settings("ecg")), (50, 60))
    assert np.abs(stage.run(clean + noise, clean) - clean)[5 * rate :].max() < 0.1
    assert np.abs(stage.state.lines["harmonics"]["amplitude"]).max() < 0.15


def as_an_ecg(lead, rate):
    return denoise(lead, None, rate, "ecg", band="off")


@pytest.mark.parametrize("rate", [250, 360, 1000])
@pytest.mark.parametrize(("hertz", "height", "lost"), [(50, 0.5, 3), (60, 0.15, 2), (60, 2, 7)])
def test_the_phase_is_found_again_at_once_after_rows_were_lost(rate, hertz, height, lost):
    lead = ecg(beat_times(72, 30), rate, 30, noise=0.01)
    humming = height * np.sin(2 * np.pi * hertz * np.arange(len(lead)) / rate)
    came = np.arange(len(lead)) % (4 * rate) < 4 * rate - lost
    left = (as_an_ecg((lead + humming)[came], rate) - lead[came])[3 * rate :]
    seconds_after_each_loss = 4 * np.mean(np.abs(left) > height / 2)
    assert seconds_after_each_loss < 0.08 and decibels(humming[3 * rate :][: len(left)], left) > 11


@pytest.mark.parametrize(("hertz", "height"), [(16.7, 0.05), (16.6, 0.2), (16.8, 1)])
def test_a_railways_hum_is_removed_beside_the_mains(hertz, height):
    lead, t = ecg(beat_times(72, 30), 250, 30, noise=0.01), np.arange(30 * 250) / 250
    railway = height * np.sin(2 * np.pi * hertz * t)
    left = as_an_ecg(lead + railway + 0.2 * np.sin(2 * np.pi * 50 * t), 250) - lead
    assert decibels(railway[1500:], left[1500:]) > 15


@pytest.mark.parametrize("per_minute", [100.2, 167, 200.4, 250.5, 334])
def test_an_even_rhythm_with_a_harmonic_at_a_railways_pitch_is_left_alone(per_minute):
    phase = np.arange(60 * 250) / 250 * per_minute / 60 % 1
    noise = np.random.default_rng(0).normal(0, 0.005, len(phase))
    beats = np.exp(-(((phase - 0.5) * 60 / per_minute / 0.012) ** 2))
    flutter = 0.2 * np.minimum(phase / 0.8, (1 - phase) / 0.2)
    for lead in (beats + noise, flutter + noise + ecg(beat_times(75, 60), 250, 60, noise=0)):
        assert np.abs(as_an_ecg(lead, 250) - lead).max() < 0.02
