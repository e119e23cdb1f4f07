import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from realtime_anc import denoise
from realtime_anc.analysis.noise_meter import NoiseMeter
from realtime_anc.settings import Settings
from tests.hearts import beat_times, heart_sounds
from tests.stethoscopes import RATE, microphones, room


def metered(raw, cleaned, rate=RATE, **settings):
    meter = NoiseMeter(rate, Settings(**settings))
    for pieces in zip(np.array_split(raw, 37), np.array_split(cleaned, 37), strict=True):
        meter.feed(*pieces)
    return meter


@pytest.mark.parametrize("rate", [4000, 44_100])
@pytest.mark.parametrize("band", ["diaphragm", "bell", "off"])
@pytest.mark.parametrize(("share", "expected_db"), [(1, 0), (0.1, 20)])
def test_it_reads_what_was_cancelled_and_not_what_the_band_took(rate, band, share, expected_db):
    t = np.arange(5 * rate) / rate
    raw = np.random.default_rng(0).normal(0, 0.01, len(t)) + 0.5 * np.sin(2 * np.pi * 12 * t)
    meter = metered(raw[:, None], denoise(share * raw, None, rate, band=band), rate, band=band)
    assert (meter.recent_db, meter.overall_db) == pytest.approx((expected_db, expected_db), abs=0.05)


@given(st.sampled_from([("ecg", 40, 3000), ("heart", 1000, 50_000)]), st.data())
def test_any_rate_any_blocks_and_any_gaps_read_zero_where_nothing_was_removed(kind, data):
    mode, *rates = kind
    rate, pieces = data.draw(st.integers(*rates)), data.draw(st.integers(1, 40))
    raw, meter = np.random.default_rng(0).normal(0, 0.1, 9 * rate), NoiseMeter(rate, Settings(mode))
    raw[2 * rate : 3 * rate] = np.nan
    cleaned = denoise(raw, None, rate, mode, mains="off")
    for part in zip(np.array_split(raw[:, None], pieces), np.array_split(cleaned, pieces), strict=True):
        meter.feed(*part)
    assert meter.overall_db < 0.1


def test_silence_reads_nothing():
    meter = metered(np.zeros((5 * RATE, 2)), np.zeros(5 * RATE))
    assert (meter.recent_db, meter.overall_db, meter.is_noisy) == (None, None, False)


def test_a_loud_heart_does_not_hide_a_cancelled_talker():
    heart = 5 * heart_sounds(beat_times(75, 8), RATE, 8, noise=0)
    talker = 0.03 * signal.sosfilt(signal.butter(2, (300, 900), "band", fs=RATE, output="sos"), room(8))
    raw = heart + 10 * talker
    assert 20 * np.log10(raw.std() / (heart + talker).std()) < 3
    meter = metered(np.c_[raw, talker], denoise(heart + talker, None, RATE))
    assert meter.overall_db == pytest.approx(20, abs=1)


@pytest.mark.parametrize(("snr_db", "unshared", "is_noisy"), [(45, 0, False), (0, 0, False), (0, 1, True)])
def test_it_knows_when_audible_noise_is_left(snr_db, unshared, is_noisy):
    clean, chest, ambient = microphones(8, snr_db, leak_db=-30)
    chest += unshared * clean.std() * room(8, seed=5)
    assert metered(np.c_[chest, ambient], denoise(chest, ambient, RATE)).is_noisy == is_noisy


def test_on_a_real_stethoscope(corpus):
    def meter(take, **options):
        raw = soundfile.read(corpus / "check" / "rig" / f"{take}.flac")[0]
        return metered(raw, denoise(*raw.T, RATE, **options))

    assert meter("quiet").overall_db < 0.5 and not meter("quiet").is_noisy
    assert meter("noisy-speech").overall_db > 6
    assert meter("noisy-baby").overall_db < 3 and meter("noisy-baby").is_noisy
    assert meter("noisy-baby", suppress=1).overall_db > 12
