"""Whether a file with no name or unit holds an ECG or a sound."""

import numpy as np
import pytest
import soundfile
import wfdb
from scipy import signal

from realtime_anc import InputError, read
from realtime_anc.cli.main import main
from tests.hearts import beat_times, ecg
from tests.reading import open_one

SECONDS = 20
BEATS = beat_times(84, SECONDS)


def rumble(rate, length, seed=0):
    noise = np.random.default_rng(seed).standard_normal(length)
    noise = signal.sosfilt(signal.butter(2, (3, 12), "band", fs=rate, output="sos"), noise)
    return noise / noise.std()


def dull_sounds(rate, hertz):
    t = np.arange(SECONDS * rate) / rate
    sound = np.zeros(len(t))
    for delay_s, pitch, size in ((0, hertz, 1), (0.3, 1.4 * hertz, 0.7)):
        since = t[:, None] - BEATS - delay_s
        sound += size * np.sum(np.exp(-((since / 0.025) ** 2)) * np.sin(2 * np.pi * pitch * since), axis=1)
    return sound


def saved(folder, samples, rate, suffix="wav"):
    path, samples = folder / f"in.{suffix}", 0.5 * samples / np.abs(samples).max()
    if suffix == "wav":
        soundfile.write(path, samples, rate)
    else:
        np.savetxt(path, samples, header=f"fs={rate}")
    return path


def mode_of(path):
    try:
        return open_one(path).likely_mode or "heart"
    except InputError as error:
        assert "--mode" in str(error)
        return "asks"


@pytest.mark.parametrize("suffix", ["wav", "csv"])
@pytest.mark.parametrize("hertz", [28, 45])
@pytest.mark.parametrize("rate", [400, 500, 1000])
def test_a_home_made_stethoscope_with_rumble_is_a_sound(tmp_path, rate, hertz, suffix):
    sound = dull_sounds(rate, hertz) + 0.2 * rumble(rate, SECONDS * rate)
    assert mode_of(saved(tmp_path, sound, rate, suffix)) == "heart"


@pytest.mark.parametrize(("rate", "suffix"), [(500, "wav"), (8000, "wav"), (44_100, "wav"), (4000, "csv")])
def test_an_ecg_is_one_at_any_rate(tmp_path, rate, suffix):
    assert mode_of(saved(tmp_path, ecg(BEATS, rate, SECONDS), rate, suffix)) == "ecg"


def test_an_unclear_file_is_asked_about_and_opens_once_it_is_said(tmp_path, capsys):
    lead, sound = ecg(BEATS, 500, SECONDS), dull_sounds(500, 35)
    mixes = (saved(tmp_path, lead + share * sound, 500) for share in np.geomspace(0.1, 3, 20))
    path = next(path for path in mixes if mode_of(path) == "asks")
    assert main(["denoise", str(path), "-o", f"{tmp_path}/out.wav"]) == 2
    assert capsys.readouterr().err.count("\n") == 1
    assert not main(["denoise", str(path), "-o", f"{tmp_path}/out.wav", "--mode", "ecg"])
    assert open_one(path, kinds=["1=sound"]).likely_mode != "ecg"
    assert "assumed" in [notice.code for notice in read(path).warnings]


def test_no_real_stethoscope_is_taken_for_an_ecg(field_recordings, tmp_path):
    paths = [path for kind in ("adult", "child", "valve") for path in field_recordings.glob(f"{kind}/*.flac")]
    assert {mode_of(path) for path in paths} == {"heart"}
    modes = []
    for seed, path in enumerate(sorted(paths)):
        sound, rate = soundfile.read(path)
        slow = signal.resample_poly(sound, 500, rate)
        modes.append(mode_of(saved(tmp_path, slow + slow.std() * rumble(500, len(slow), seed), 500)))
    assert "ecg" not in modes and modes.count("asks") < 0.15 * len(modes)


def test_real_leads_through_a_sound_card_are_ecgs(field_recordings, tmp_path):
    modes = []
    for path in sorted(field_recordings.glob("[hbt]*/*.hea"))[::3]:
        record = wfdb.rdrecord(str(path.with_suffix("")))
        lead = record.p_signal[: SECONDS * round(record.fs), 0]
        modes.append(
            mode_of(saved(tmp_path, signal.resample_poly(lead - lead.mean(), 4000, round(record.fs)), 4000))
        )
    assert modes.count("ecg") > 0.85 * len(modes) and modes.count("heart") < 0.08 * len(modes)
