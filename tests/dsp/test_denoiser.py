import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from realtime_anc import Denoiser, InputError, denoise
from realtime_anc.devices.synthetic import examination
from realtime_anc.settings import BANDS
from tests.rigs import snr_db, tone

RATES = [1000, 4000, 8000, 11_025, 16_000, 22_050, 44_100, 48_000, 96_000, 192_000]
SETUPS = [
    (44_100, {}),
    (48_000, {"mode": "lung", "suppress": 0.5, "mains": 50, "despike": True}),
    (4000, {"algorithm": "nlms", "band": "off"}),
    (360, {"mode": "ecg", "despike": True}),
    (48_000, {"mode": "ecg", "band": "off"}),
]


@pytest.mark.parametrize(("rate", "options"), SETUPS)
@given(cuts=st.lists(st.floats(0, 1), max_size=12), single=st.floats(0, 1))
def test_any_split_into_blocks_gives_the_same_samples(rate, options, cuts, single):
    frames = max(rate // 2, 3000)
    noise = np.random.default_rng(1).normal(0, 0.05, (frames, 2))
    primary = tone(rate / 50, frames / rate, rate) + np.roll(noise.sum(axis=1), 2) + 0.2
    primary[[0, 1, 777]] = np.nan
    edges = sorted([int(cut * frames) for cut in cuts] + [int(single * frames) + n for n in range(9)])
    stream = Denoiser(rate, **options)
    pieces = map(stream.process, np.split(primary, edges), np.split(noise, edges))
    streamed, whole = np.concatenate(list(pieces)), denoise(primary, noise, rate, **options)
    assert np.array_equal(streamed[stream.latency :], whole[: frames - stream.latency])


@pytest.mark.parametrize("rate", RATES)
def test_the_primary_path_is_flat_aligned_and_within_three_milliseconds(rate):
    sound = sum(tone(hertz, 0.5, rate) for hertz in (20, 130, 450, 1990) if hertz < rate / 2)
    error = (denoise(sound, None, rate, band="off") - sound)[rate // 100 : -rate // 100]
    assert error.std() < 2e-3 * sound.std()
    assert Denoiser(rate).latency <= 0.003 * rate
    assert Denoiser(rate, despike=True).latency <= 0.003 * rate


@pytest.mark.parametrize("rate", [100, 250, 513.625, 2000, 8000, 44_100, 192_000])
def test_ecg_looks_ahead_twenty_milliseconds_at_most_and_keeps_its_offset(rate):
    assert Denoiser(rate, "ecg", despike=True).latency <= 0.020 * rate
    assert denoise(np.full(4000, 2048), None, rate, "ecg", band="off") == pytest.approx(2048)


@pytest.mark.parametrize("hertz", [6500, 7900, 8100, 15_500, 23_000])
def test_high_sounds_do_not_fold_into_the_band(hertz):
    assert denoise(tone(hertz, 0.3), None, 48_000, band="off")[500:-500].std() < 1e-3 * 0.1


@pytest.mark.parametrize("band", ["bell", "diaphragm", "extended", "lung", "60-700", (150, 1500)])
def test_bands_are_butterworth_filters(band):
    low, high = BANDS.get(band) or (band if isinstance(band, tuple) else (60, 700))
    noise = np.random.default_rng(0).normal(0, 0.05, 8000)
    sections = np.r_[
        signal.butter(2 if low < 50 else 4, low, "high", fs=8000, output="sos"),
        signal.butter(4, high, fs=8000, output="sos"),
    ]
    settled, _ = signal.sosfilt(sections, noise, zi=signal.sosfilt_zi(sections) * noise[0])
    assert denoise(noise, None, 8000, band=band) == pytest.approx(settled, abs=1e-9)


def test_sound_stays_within_full_scale_but_other_units_are_left_alone():
    square = np.sign(tone(60, 1, 8000))
    assert np.abs(denoise(square, None, 8000)).max() == 1
    counts = denoise((20_000 * square).astype(np.int16), None, 8000)
    assert counts == pytest.approx(20_000 * 1000 * denoise(square / 1000, None, 8000))


@pytest.mark.parametrize("rate", [4000, 44_100])
def test_the_generated_examination_comes_out_clean(rate):
    scene = examination("heart", rate)
    cleaned = denoise(scene.primary, scene.reference, rate, band="off")
    assert snr_db(scene.clean, scene.primary) < -3
    assert snr_db(scene.clean[2 * rate :], cleaned[2 * rate :]) > 15


def test_reset_forgets_and_allows_another_number_of_references():
    noise = np.random.default_rng(0).normal(0, 0.1, (4000, 2))
    stream = Denoiser(8000)
    first = stream.process(noise[:, 0], noise[:, 1])
    with pytest.raises(InputError, match="reset"):
        stream.process(noise[:, 0])
    stream.reset()
    assert np.array_equal(stream.process(noise[:, 0], noise[:, 1]), first)


@pytest.mark.parametrize("frames", [0, 1, 50])
def test_very_short_input_keeps_its_length(frames):
    assert denoise(np.zeros(frames), np.zeros(frames), 48_000).shape == (frames,)


@pytest.mark.parametrize(
    ("change", "says"),
    [
        ({"reference": np.zeros(9)}, "10 frames"),
        ({"reference": np.zeros((2, 10))}, "as rows"),
        ({"primary": np.zeros((10, 2))}, "one channel"),
        ({"primary": ["a"] * 10}, "real samples"),
        ({"sample_rate": 250}, "--mode ecg"),
        ({"sample_rate": float("nan")}, "check the rate"),
        ({"mode": "hart"}, "did you mean 'heart'"),
        ({"algorithm": "nmls"}, "did you mean 'nlms'"),
        ({"band": "500-100"}, "empty"),
        ({"band": "5000-6000"}, "lower it"),
        ({"band": 7}, "two frequencies"),
        ({"suppress": 2}, "0 to 1"),
    ],
)
def test_bad_arguments_name_their_cure(change, says):
    with pytest.raises(InputError, match=says):
        denoise(**{"primary": np.zeros(10), "reference": None, "sample_rate": 8000} | change)


@pytest.mark.parametrize(
    ("mode", "algorithm"), [("heart", "nlms"), ("heart", "rls"), ("ecg", "auto"), ("ecg", "lms")]
)
def test_no_algorithm_cancels_a_signal_against_its_own_copy_or_remembers_doing_so(mode, algorithm):
    clean = examination(mode, 2000).clean
    reference = np.r_[-0.5 * clean[:10_000], np.random.default_rng(0).normal(0, clean.std(), 20_000)]
    cleaned = denoise(clean, reference, 2000, mode, algorithm, "off", mains="off")
    assert cleaned[:10_000] == pytest.approx(clean[:10_000], abs=1e-9)
    assert snr_db(clean[10_000:14_000], cleaned[10_000:14_000]) > 8
