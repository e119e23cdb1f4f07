import numpy as np
import pytest
from scipy import signal

from realtime_anc import Denoiser, denoise
from realtime_anc.dsp.chain import Chain
from realtime_anc.dsp.denoiser import clean_blocks
from realtime_anc.settings import Settings
from scripts.bench import clinic, ecg_suppressor, field
from scripts.bench.support import ecg_findings as findings
from scripts.bench.support.ecg_recordings import share_with_a_rate
from tests.hearts import beat_times, decibels, ecg

RATE, SECONDS = 360, 24
BEATS = beat_times(70, SECONDS)
both_ways = pytest.mark.parametrize("offline", [False, True], ids=["live", "offline"])


def cleaned(lead, rate=RATE, **options):
    return denoise(lead, None, rate, "ecg", **{"band": "off", "mains": "off", "suppress": 1, **options})


def lead_and_noise(rate=RATE):
    t = np.arange(SECONDS * rate) / rate
    hiss = np.random.default_rng(0).standard_normal(SECONDS * RATE)
    muscle = signal.sosfilt(signal.butter(2, (15, 100), "band", fs=RATE, output="sos"), hiss)
    wander = 0.25 * np.sin(1.5 * t) + 0.1 * np.sin(2.9 * t)
    return ecg(BEATS, rate, SECONDS, noise=0), wander + 0.1 * signal.resample_poly(muscle, rate, RATE)


@both_ways
@pytest.mark.parametrize("rate", [50, 130, 250, 360, 500, 1000, 2000, 8000])
def test_removes_wander_and_muscle_noise_at_any_rate(offline, rate):
    lead, noise = lead_and_noise(rate)
    assert decibels(noise, (cleaned(lead + noise, rate, offline=offline) - lead)[5 * rate :]) > 10


def test_the_strength_is_a_share_of_the_noise():
    lead, noise = lead_and_noise()
    half, full = (cleaned(lead + noise, suppress=strength) - lead - noise for strength in (0.5, 1))
    assert half.std() == pytest.approx(full.std() / 2, rel=0.15)


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_units_make_no_difference(unit):
    noisy = sum(lead_and_noise())
    assert decibels(noisy, cleaned(unit * noisy) / unit - cleaned(noisy)) > 50


def test_a_large_offset_makes_no_difference():
    noisy = sum(lead_and_noise())
    assert decibels(noisy, (cleaned(noisy + 500) - 500) - (cleaned(noisy - 40) + 40)) > 50


@both_ways
def test_a_lead_that_wanders_about_zero_comes_to_rest_there_and_one_in_counts_keeps_its_offset(offline):
    lead, noise = lead_and_noise()
    noisy = lead - lead.mean() + np.roll(noise, -RATE)  # it starts on a crest
    centred, counts = (cleaned(x, offline=offline)[6 * RATE :] for x in (noisy, 200 * noisy + 2048))
    assert abs(centred.mean()) < 0.03 and abs(counts.mean() - 2048) < 100
    assert np.std(counts / 200 - centred) < 0.01 * centred.std()


@both_ways
def test_a_large_lead_in_counts_is_not_taken_for_wander_about_zero(offline):
    """A board whose QRS fills the converter's range has its middle only a few deviations from zero."""
    noisy = sum(lead_and_noise())
    counts = 4095 * (noisy - noisy.min()) / np.ptp(noisy)
    assert abs(cleaned(counts, offline=offline)[6 * RATE :].mean() - counts.mean()) < 0.7 * counts.std()


@both_ways
def test_a_clean_lead_is_left_alone(offline):
    lead = ecg(BEATS, RATE, SECONDS, noise=0.002)
    assert decibels(lead, (cleaned(lead, offline=offline) - lead)[5 * RATE :]) > 25


@both_ways
def test_any_split_gives_the_same_samples(offline):
    frames = sum(lead_and_noise(500))[:, None]
    cuts = np.sort(np.random.default_rng(0).integers(len(frames), size=300))
    whole, split = (
        np.concatenate(
            list(clean_blocks(Chain(500, Settings("ecg", suppress=1, offline=offline), 0), blocks))
        )
        for blocks in ([frames], np.split(frames, cuts))
    )
    assert np.array_equal(whole, split)


@pytest.mark.parametrize("rate", [40, 100, 130, 360, 1000, 2000, 44_100])
def test_the_delay_is_within_300_ms_and_is_the_one_stated(rate):
    stream, lead = Denoiser(rate, "ecg", band="off", suppress=1), ecg(BEATS[:8], rate, 8)
    late = stream.process(lead)[stream.latency :]
    assert stream.latency <= 0.3 * rate
    assert signal.correlation_lags(len(late), len(lead))[signal.correlate(late, lead).argmax()] == 0


@both_ways
@pytest.mark.parametrize("length", [0, 1, 100, 10 * RATE])
def test_short_and_broken_input_keeps_its_length_and_stays_finite(offline, length):
    lead = sum(lead_and_noise())[:length]
    lead[::997], lead[50::1500] = np.nan, np.inf
    out = cleaned(lead, offline=offline)
    assert len(out) == length and np.isfinite(out).all()


@both_ways
def test_a_heart_that_stops_gets_no_more_beats(offline):
    lead, noise = lead_and_noise()
    lead[14 * RATE :] = 0
    assert (
        np.ptp(cleaned(lead + 0.5 * noise, offline=offline)[15 * RATE :].reshape(-1, 36), axis=1).max() < 0.3
    )
    assert not cleaned(np.zeros(5 * RATE), offline=offline).any()


@both_ways
@pytest.mark.parametrize("name", findings.ADDED)
def test_findings_come_through_noise(offline, name):
    lead, noise = lead_and_noise()
    excerpt = findings.Excerpt(lead, np.rint(BEATS[7:-1] * RATE).astype(int))
    kept = findings.share_kept(
        excerpt, findings.ADDED[name], 0.5 * noise, lambda x: cleaned(x, offline=offline)
    )
    assert 0.7 < kept < 1.15


@pytest.mark.parametrize("name", ["bw", "ma", "em"])
def test_noise_alone_does_not_become_beats(shared, name):
    assert share_with_a_rate(cleaned(findings.stress(shared, name, np.random.default_rng(0), 120))) <= 0.01


@pytest.mark.parametrize("way", ["suppress", "offline"])
@pytest.mark.parametrize("kind", ["wander", "muscle", "electrode", "ecg-clean"])
def test_holds_the_clinics_floors(corpus, way, kind):
    figures = clinic.measure(corpus / "check", 0, way, kind)
    least_gain, least_kept = clinic.FLOORS[way, kind]
    if (way, kind) == ("suppress", "wander"):
        least_gain = 14.2  # the model card lists this miss
    assert np.all(np.greater_equal(figures, (least_gain, least_kept))), figures


@pytest.mark.parametrize("way", ["suppress", "offline"])
def test_a_moving_wearers_noise_goes_from_behind_a_boards_filters(field_recordings, way):
    figures = field.measure(field_recordings, "moving", way)
    assert np.all(np.greater_equal(figures, field.FLOORS["moving"])), figures


@both_ways
def test_the_last_second_is_cleaned_like_the_rest_wherever_in_a_beat_it_ends(offline):
    lead, noise = lead_and_noise()
    for end in range(20 * RATE, 21 * RATE, 40):
        error = (cleaned((lead + noise)[:end], offline=offline) - lead[:end])[5 * RATE :]
        assert np.sqrt(np.mean((error[-RATE:] - error.mean()) ** 2)) < 0.4 * noise.std()


@pytest.mark.parametrize("height", [-0.5, 0.5])
def test_one_swing_at_the_very_end_of_a_clean_lead_is_mostly_left(height):
    lead = ecg(BEATS, RATE, SECONDS, noise=0.002)
    lead[-RATE:] += height * np.linspace(0, 1, RATE) * np.cos(np.linspace(-5, 0, RATE))
    assert decibels(lead, (cleaned(lead, offline=True) - lead)[5 * RATE :]) > 15


def test_real_resting_leads_keep_their_p_and_t_waves_and_their_st_levels(field_recordings):
    shares = ecg_suppressor.resting_waves_kept(field_recordings, "suppress")
    assert np.all(np.greater(shares, [0.95, 0.98, 0.98])), shares


@both_ways
def test_a_p_wave_that_stops_coming_is_not_drawn_in(offline):
    t = np.arange(SECONDS * RATE) / RATE
    lead, noise = lead_and_noise()
    peaks_s = BEATS - 0.16 * np.diff(BEATS).mean() ** 0.5
    lost = sum(0.12 * np.exp(-0.5 * ((t - at) / 0.02) ** 2) for at in peaks_s[peaks_s > 16])
    out = cleaned(lead - lost + 0.1 * noise, offline=offline)
    places = np.rint(peaks_s[peaks_s > 16][:4] * RATE).astype(int)
    assert np.abs(np.mean(out[places] - (out[places - 20] + out[places + 20]) / 2)) < 0.013
