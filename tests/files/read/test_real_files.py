"""Files from real devices and programs, against a reader that is told each one's layout."""

import numpy as np
import pyedflib
import pytest
import soundfile
import wfdb

from realtime_anc.errors import InputError
from tests.reading import open_one


@pytest.mark.parametrize(
    ("name", "rate", "unit", "layout"),
    [
        ("formats/ad8232_arduino_hum_only.csv", 976.6, None, {"skiprows": 1, "usecols": 1, "delimiter": ","}),
        ("formats/apple_watch_1.csv", 513.625, "µV", {"skiprows": 13}),
        ("formats/bitalino_opensignals_ecg.txt", 1000, None, {"usecols": 5}),
        (
            "formats/physionet_atm_units_row_abp.csv",
            125,
            "mmHg",
            {"skiprows": 2, "usecols": 1, "delimiter": ","},
        ),
        ("data/twomic/daisy_foetal_ecg.dat", 250, None, {"usecols": 1}),
        ("formats/ad8232_one_line.txt", None, None, {}),
        ("data/ecg/porr_ecg50hz.txt", None, None, {}),
        ("data/twomic/ecg_press_strain_ref.txt", None, None, {"usecols": 0}),
    ],
)
def test_tables(shared, read, name, rate, unit, layout):
    if rate is None:
        with pytest.raises(InputError, match="sample rate; give it with --rate"):
            open_one(shared / name)
    signal, frames = read(shared / name, rate=None if rate else 250)
    assert (signal.rate, signal.channels[0].unit, signal.likely_mode) == (rate or 250, unit, "ecg")
    assert signal.codes == []
    np.testing.assert_array_equal(frames.T, [np.loadtxt(shared / name, encoding="utf-8", **layout)])


def test_sound(shared, read):
    paths = sorted((shared / "formats").glob("*.wav"))
    assert paths
    for path in paths:
        truth, rate = soundfile.read(path, always_2d=True)
        signal, frames = read(path)
        assert (signal.rate, signal.codes) == (rate, ["no-reference"] * (truth.shape[1] == 1))
        np.testing.assert_array_equal(frames, truth[:, :2])


@pytest.mark.parametrize("name", ["test_generator.bdf", "test_utf8.edf"])
def test_edf(shared, read, name):
    with pyedflib.EdfReader(str(shared / "formats" / name)) as peer:
        for index in range(peer.signals_in_file):
            signal, frames = read(shared / "formats" / name, primary=str(index + 1))
            assert (signal.rate, signal.codes) == (peer.getSampleFrequency(index), [])
            np.testing.assert_allclose(frames.T, [peer.readSignal(index)], atol=1e-6)


def test_mit_bih(shared, read):
    _, frames = read(shared / "data/ecg/100.hea", reference=["v5"])
    np.testing.assert_array_equal(frames, wfdb.rdrecord(str(shared / "data/ecg/100")).p_signal)
