import json

import numpy as np
import pyedflib
import pytest
import soundfile
import wfdb

from realtime_anc.errors import InputError
from realtime_anc.files.channels import Role
from realtime_anc.files.output import check_writable, write_json
from realtime_anc.files.sidecar import Description
from realtime_anc.files.track import Channel
from realtime_anc.files.write.writers import check_output
from tests.writing import write_signal

SUFFIXES = [".wav", ".flac", ".csv", ".edf", ".bdf", ".hea"]


def write(path, samples, rate=500.0, channel=Channel("cleaned II", "mV")):  # noqa: B008
    pieces = np.array_split(samples[:, None], 3)
    return [
        notice.code
        for notice in write_signal(path, Description(rate, "ecg", [channel], [Role.CLEANED]), pieces)
    ]


def read_with_a_peer(path):
    if path.suffix == ".csv":
        times, samples = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
        return samples, (len(times) - 1) / times[-1]
    if path.suffix == ".hea":
        record = wfdb.rdrecord(str(path.with_suffix("")), physical=False)
        assert record.calc_checksum()[0] % 2**16 == record.checksum[0] % 2**16
        return record.dac()[:, 0], record.fs
    if path.suffix in (".edf", ".bdf"):
        with pyedflib.EdfReader(str(path)) as peer:
            return peer.readSignal(0), peer.getSampleFrequency(0)
    return soundfile.read(path)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (0.01, 0), (900, 30_000), (0, 0), (0, -7)])
def test_other_programs_read_the_same_values(tmp_path, noise, suffix, gain, offset):
    truth = gain * noise[:, 0] + offset
    codes = write(tmp_path / f"out{suffix}", truth)
    samples, rate = read_with_a_peer(tmp_path / f"out{suffix}")
    assert codes == ["rescaled"] * (suffix == ".flac" and offset != 0)
    assert rate == pytest.approx(500)
    np.testing.assert_allclose(
        samples * (2 ** np.ceil(np.log2(abs(offset))) if codes else 1), truth, atol=4e-5 * (gain or 1)
    )


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(("rate", "frames"), [(360, 19_997), (513.625, 15_409), (976.6, 20_000), (48_000, 7)])
def test_we_read_back_the_rate_the_length_and_the_unit(tmp_path, read, noise, suffix, rate, frames):
    truth = 40 * noise[:frames, 0]
    codes = write(tmp_path / f"out{suffix}", truth, rate)
    signal, samples = read(tmp_path / f"out{suffix}", mode="ecg")
    assert (signal.rate, signal.channels, signal.codes) == (rate, (Channel("cleaned II", "mV"),), [])
    assert ("rate-rounded" in codes) == (suffix in (".wav", ".flac") and rate % 1 > 0)
    assert ("padded" in codes) == (len(read_with_a_peer(tmp_path / f"out{suffix}")[0]) != frames)
    np.testing.assert_allclose(samples[:, 0], truth, atol=2e-4)


@pytest.mark.parametrize("suffix", [".csv", ".edf", ".hea"])
@pytest.mark.parametrize("gain", [1e-9, 1e9])
def test_any_unit_keeps_its_detail(tmp_path, read, noise, suffix, gain):
    write(tmp_path / f"out{suffix}", gain * noise[:, 0])
    np.testing.assert_allclose(read(tmp_path / f"out{suffix}")[1][:, 0] / gain, noise[:, 0], atol=1e-5)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_gaps_stay_gaps_where_the_format_can_say_so(tmp_path, read, noise, suffix):
    truth = np.tile(noise[:, 0], 4)
    truth[:3] = truth[700] = truth[65_000:66_000] = truth[-2:] = np.nan
    assert write(tmp_path / f"out{suffix}", truth) == ["gaps"]
    read_with_a_peer(tmp_path / f"out{suffix}")
    expected = np.nan_to_num(truth) if suffix in (".wav", ".flac") else truth
    np.testing.assert_allclose(read(tmp_path / f"out{suffix}")[1][:, 0], expected, atol=1e-5)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_interruption_leaves_the_old_file_and_nothing_else(tmp_path, suffix):
    def pieces():
        yield np.ones((100, 1))
        raise KeyboardInterrupt

    (tmp_path / f"out{suffix}").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_signal(
            tmp_path / f"out{suffix}", Description(500, "ecg", [Channel("a")], [Role.CLEANED]), pieces()
        )
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_name_stays_text(tmp_path, noise):
    write(tmp_path / "out.csv", noise[:, 0], channel=Channel("cleaned ;=1+1,\n@x", "µV"))
    assert (tmp_path / "out.csv").read_text("utf-8").splitlines()[0] == "time (s),cleaned 1+1 @x (µV)"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a.mp3", "end its name in"),
        ("a b.hea", "a_b.hea"),
        ("old.hea", r"old\.dat exists"),
        ("no/a.wav", "folder"),
    ],
)
def test_outputs_are_checked_first(tmp_path, name, message):
    (tmp_path / "old.dat").touch()
    with pytest.raises(InputError, match=message):
        check_output(tmp_path / name, Description(360, "ecg", [], []), overwrite=False)


def test_an_input_is_never_writable(tmp_path):
    (tmp_path / "in.wav").touch()
    (tmp_path / "link.wav").hardlink_to(tmp_path / "in.wav")
    with pytest.raises(InputError, match="also an input"):
        check_writable(tmp_path / "link.wav", True, [tmp_path / "in.wav"])


def test_json_is_strict(tmp_path):
    write_json(
        tmp_path / "a.json", {"a": np.array([1, np.nan]), "b": (np.float32(2), float("inf")), "c": "µ"}
    )
    assert json.loads((tmp_path / "a.json").read_bytes()) == {"a": [1, None], "b": [2, None], "c": "µ"}
