"""EDF, BDF and WFDB, as other programs write them."""

import numpy as np
import pyedflib
import pytest
import wfdb
from pyedflib import highlevel

from realtime_anc import read
from realtime_anc.errors import InputError
from realtime_anc.files.track import Channel
from tests.reading import open_one


def write_edf(path, noise):
    headers = [
        highlevel.make_signal_header(name, "mV", rate, -1, 1)
        for name, rate in (("Resp", 50), ("ECG II", 250), ("strain", 250))
    ]
    highlevel.write_edf(str(path), [noise[:500, 0].copy(), *noise[:2500, 1:3].T.copy()], headers)
    with pyedflib.EdfReader(str(path)) as peer:
        return np.c_[peer.readSignal(1), peer.readSignal(2)]


@pytest.mark.parametrize("name", ["a.edf", "a.bdf"])
def test_edf_matches_a_peer(tmp_path, read, noise, name):
    truth = write_edf(tmp_path / name, noise)
    signal, frames = read((tmp_path / name).rename(tmp_path / "no extension"), reference=["STRAIN"])
    assert (signal.rate, signal.channels[0], signal.codes) == (250, Channel("ECG II", "mV"), [])
    np.testing.assert_allclose(frames, truth, atol=1e-9)


def test_a_discontinuous_edf_keeps_its_gap(tmp_path, read, noise):
    truth = write_edf(tmp_path / "a.edf", noise)[:, 0]
    data = (tmp_path / "a.edf").read_bytes().replace(b"EDF+C", b"EDF+D")
    for second in (7, 8, 9):
        data = data.replace(b"+%d\x14\x14\0\0\0" % second, b"+%.1f\x14\x14" % (second + 3.5))
    (tmp_path / "a.edf").write_bytes(data)
    signal, frames = read(tmp_path / "a.edf")
    assert signal.codes == ["gaps"]
    np.testing.assert_allclose(frames[:, 0], np.insert(truth, 1750, [np.nan] * 875), atol=1e-9)


def test_an_edf_that_was_cut_short(tmp_path, read, noise):
    truth = write_edf(tmp_path / "a.edf", noise)
    data = (tmp_path / "a.edf").read_bytes()
    (tmp_path / "a.edf").write_bytes(data[:-100])
    signal, frames = read(tmp_path / "a.edf")
    assert signal.codes == ["unfinished-file"]
    np.testing.assert_allclose(frames, truth[:2250, :1], atol=1e-9)
    (tmp_path / "a.edf").write_bytes(data[:400])
    with pytest.raises(InputError, match="not a valid EDF"):
        open_one(tmp_path / "a.edf")


def test_channels_at_different_rates_are_not_paired(tmp_path, noise):
    write_edf(tmp_path / "a.edf", noise)
    with pytest.raises(InputError, match="250 Hz and Resp at 50 Hz"):
        open_one(tmp_path / "a.edf", reference=["resp"])


def write_wfdb(folder, name, samples, fmt="16"):
    wfdb.wrsamp(name, 360, ["mV", "uV"], ["V5", "noise"], samples, fmt=[fmt] * 2, write_dir=str(folder))
    return wfdb.rdrecord(str(folder / name)).p_signal


@pytest.mark.parametrize(("name", "fmt"), [("r", "16"), ("r.hea", "212"), ("r.dat", "24")])
def test_wfdb_by_any_of_its_names(tmp_path, read, noise, name, fmt):
    noise[100:200, 0] = np.nan
    (tmp_path / "plain").mkdir()
    truth = write_wfdb(tmp_path / "plain", "r", noise[:, :2], fmt)
    folder = (tmp_path / "plain").rename(tmp_path / "ward [2] é")
    signal, frames = read(folder / name, reference=["noise"])
    assert (signal.rate, signal.channels) == (360, (Channel("V5", "mV"), Channel("noise", "µV")))
    assert np.isnan(frames[100:200, 0]).all()
    np.testing.assert_array_equal(frames, truth)


def test_a_record_in_segments_keeps_its_gap(tmp_path, read, noise):
    parts = [write_wfdb(tmp_path, f"r_{index}", noise[:900, index : index + 2]) for index in (1, 2)]
    (tmp_path / "r_layout.hea").write_text(
        "r_layout 2 360 0\n~ 0 1/mV 16 0 0 0 0 V5\n~ 0 1/uV 16 0 0 0 0 noise\n"
    )
    (tmp_path / "r.hea").write_text("r/4 2 360 2800\nr_layout 0\nr_1 900\n~ 1000\nr_2 900\n")
    truth = np.r_[parts[0][:, 0], [np.nan] * 1000, parts[1][:, 0]]
    signal, frames = read(tmp_path / "r.hea")
    np.testing.assert_array_equal(frames[:, 0], truth)
    np.testing.assert_array_equal(next(signal.blocks(10, 2000))[:, 0], truth[2000:2010])


@pytest.mark.parametrize("length", [" 300", ""])
def test_several_samples_a_frame_and_microvolts(tmp_path, read, length):
    np.arange(900, dtype="<i2").tofile(tmp_path / "r.dat")
    lines = f"r 2 125{length}\nr.dat 16x2 2/µV 16 0 0 0 0 II\nr.dat 16 1/mmHg 16 0 0 0 0 ABP\n"
    (tmp_path / "r.hea").write_text(lines, "utf-8")
    signal, frames = read(tmp_path / "r.hea")
    assert (signal.rate, signal.channels) == (250, (Channel("II", "µV"),))
    np.testing.assert_array_equal(frames[:, 0], np.arange(900).reshape(-1, 3)[:, :2].ravel() / 2)


def test_a_damaged_record_is_refused(tmp_path, noise):
    write_wfdb(tmp_path, "r", noise[:, :2])
    (tmp_path / "r.dat").write_bytes(bytes(1000))
    with pytest.raises(InputError, match="cut short"):
        open_one(tmp_path / "r.hea")
    (tmp_path / "r.dat").unlink()
    with pytest.raises(InputError, match=r"needs r\.dat"):
        open_one(tmp_path / "r.hea")
    (tmp_path / "r.hea").write_text("not a header")
    with pytest.raises(InputError, match="not a valid WFDB"):
        open_one(tmp_path / "r.hea")


def test_volts_stay_volts_beside_a_signal_in_microvolts(tmp_path):
    np.zeros((500, 2), "<i2").tofile(tmp_path / "rec.dat")
    lines = ["rec 2 250 500", "rec.dat 16 1/µV 16 0 0 0 0 I", "rec.dat 16 1000/V 16 0 0 0 0 II"]
    (tmp_path / "rec.hea").write_text("\n".join(lines) + "\n", "utf-8")
    assert [channel.unit for channel in read(tmp_path / "rec.hea").channels] == ["µV", "V"]
