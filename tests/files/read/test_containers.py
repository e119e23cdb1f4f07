"""Arrays, voice memos, packed files, bent headers, and what is not read."""

import gzip
import pickle
import struct
import zipfile
from datetime import datetime

import av
import edfio
import h5py
import numpy as np
import pytest
import soundfile
from scipy.io import savemat

from realtime_anc.cli.main import main
from realtime_anc.errors import InputError
from realtime_anc.files.read import packed
from realtime_anc.files.track import Channel
from tests.hearts import beat_times, ecg
from tests.reading import open_one
from tests.rigs import tone

ECG = ecg(beat_times(72, 6), 500, 6)
TIME = np.arange(len(ECG)) / 500
COUNTS = np.rint(1000 * ECG).astype("<i2")


def save_73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            if isinstance(value, dict):
                for key, inner in value.items():
                    file[f"{name}/{key}"] = np.atleast_2d(inner).T
            else:
                file[name] = np.atleast_2d(value).T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_npz(path, variables):
    with path.open("wb") as file:
        np.savez_compressed(file, **variables)


SAVERS = {
    "v4": lambda path, variables: savemat(path, variables, format="4"),
    "v5": savemat,
    "v7": lambda path, variables: savemat(path, variables, do_compression=True),
    "v7.3": save_73,
    "npz": save_npz,
}
VARIABLES = {
    "by name": {"noise": ECG[::-1].copy(), "ecg": ECG, "fs": 500},
    "the only vector": {"x": ECG[:, None], "Fs": 500.0, "peaks": np.arange(20) ** 2 % 7, "gain": 200},
    "with times": {"t": TIME, "y": ECG},
    "a matrix with times": {"data": np.c_[TIME, ECG]},
    "leads in rows": {"val": np.array([ECG, -ECG]), "sampling_rate": 500},
    "an interval": {"signal": ECG, "other": ECG[::-1].copy(), "dt": 0.002},
}


@pytest.mark.parametrize("saver", SAVERS)
@pytest.mark.parametrize("case", VARIABLES)
def test_arrays(tmp_path, read, saver, case):
    SAVERS[saver](tmp_path / "a.mat", VARIABLES[case])
    signal, frames = read(tmp_path / "a.mat")
    assert (signal.rate, signal.likely_mode) == (500, "ecg")
    np.testing.assert_array_equal(frames, ECG[:, None])


@pytest.mark.parametrize("saver", ["v5", "v7.3"])
def test_a_structure(tmp_path, read, saver):
    SAVERS[saver](tmp_path / "a.mat", {"record": {"ecg": ECG, "fs": 500}})
    signal, _ = read(tmp_path / "a.mat")
    assert (signal.rate, signal.channels[0].name) == (500, "record.ecg")


def test_labels_units_and_an_interval_in_milliseconds(tmp_path, read):
    variables = {
        "data": np.c_[np.sin(TIME), ECG],
        "labels": ["RSP", "ECG"],
        "units": ["Volts", "mV"],
        "isi": 2,
        "isi_units": "ms",
    }
    savemat(tmp_path / "a.mat", variables)
    signal, _ = read(tmp_path / "a.mat")
    assert (signal.rate, signal.channels) == (500, (Channel("ECG", "mV"),))


@pytest.mark.parametrize("saver", ["v4", "v7", "v7.3"])
def test_a_header_beside_gives_the_rate_and_the_scale(tmp_path, read, saver):
    SAVERS[saver](tmp_path / "A1.mat", {"val": COUNTS[None]})
    (tmp_path / "A1.info").write_text("Source: x\nSampling frequency: 500 Hz  Sampling interval: 0.002 sec\n")
    assert read(tmp_path / "A1.mat")[0].rate == 500
    (tmp_path / "A1.hea").write_text(
        "A1.mat 1 500 3000 05-Feb-2020 11:39:16\nA1.mat 16+24 1000/mV 16 0 0 0 0 I\n#Age: 74\n"
    )
    signal, frames = read(tmp_path / "A1.mat")
    assert (signal.channels, signal.annotations().started) == (
        (Channel("I", "mV"),),
        datetime(2020, 2, 5, 11, 39, 16),
    )
    np.testing.assert_allclose(frames[:, 0], COUNTS / 1000)


@pytest.mark.parametrize(
    ("variables", "asked"),
    [
        ({"x": ECG}, "--rate"),
        ({"x": ECG, "y": -ECG, "fs": 500}, r"--primary from 1 \(x\), 2 \(y\)"),
        ({"x": ECG, "fs": 500, "rate": 250}, "different rates"),
        ({"beats": np.resize(ECG, (200, 187)), "fs": 125}, "each row were one beat"),
        ({"fs": 500}, "no vector"),
    ],
)
def test_what_arrays_leave_in_doubt_is_asked(tmp_path, variables, asked):
    savemat(tmp_path / "a.mat", variables)
    with pytest.raises(InputError, match=asked):
        open_one(tmp_path / "a.mat")


class Trap:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


def test_numpys_files_are_read_and_never_unpickled(tmp_path, read):
    np.save(tmp_path / "plain.npy", COUNTS.astype(">i2"))
    np.savez(tmp_path / "mixed.npz", ecg=COUNTS, meta=np.array([Trap()]))
    for name in ("plain.npy", "mixed.npz"):
        np.testing.assert_array_equal(read(tmp_path / name, rate=500)[1][:, 0], COUNTS)
    np.save(tmp_path / "objects.npy", np.array([Trap()]))
    (tmp_path / "pickle.npy").write_bytes(pickle.dumps(Trap()))
    for name in ("objects.npy", "pickle.npy"):
        with pytest.raises(InputError, match="pickle"):
            open_one(tmp_path / name, rate=500)


@pytest.mark.parametrize(("name", "rate"), [("memo.m4a", 44_100), ("memo.aac", 48_000), ("memo.3gp", 8000)])
def test_voice_memos(tmp_path, read, name, rate):
    sound = tone(220, 2, rate, level=0.3).astype("f4")
    with av.open(str(tmp_path / name), "w") as file:
        stream = file.add_stream("aac", rate, layout="mono")
        frame = av.AudioFrame.from_ndarray(sound[None], "fltp", "mono")
        frame.sample_rate = rate
        file.mux([*stream.encode(frame), *stream.encode(None)])
    signal, frames = read((tmp_path / name).rename(tmp_path / "misnamed.wav"))
    assert (signal.rate, signal.frames / rate, signal.likely_mode) == (
        rate,
        pytest.approx(2, abs=2048 / rate),
        None,
    )
    assert np.abs(np.fft.rfft(frames[rate // 2 : rate // 2 + rate, 0]))[220] == pytest.approx(
        0.15 * rate, rel=0.05
    )


def test_what_unpacks_past_the_limit_is_refused_whatever_size_it_states(tmp_path, monkeypatch):
    monkeypatch.setattr(packed.check_unpacked, "__defaults__", (1 << 20,))
    zeros = np.zeros(1 << 18)
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"0\n" * (1 << 20)) + gzip.compress(b"0\n"))
    for name, saver in (("b.npz", "npz"), ("c.mat", "v7"), ("d.mat", "v7.3")):
        SAVERS[saver](tmp_path / name, {"x": {"y": zeros} if saver == "v7" else zeros})
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="more than the limit of 1 MiB"):
            open_one(path, rate=500)


@pytest.mark.parametrize(
    "header",
    [
        "r 1 500 3000 2013-11-30 05:05:15 \nr.dat",
        "r 1 500 3000 0:0:0 2006\nr.dat",
        "r 1 500 3000 25:61:00 31/02/0\nr.dat",
        "r 1 500 0\nr.dat",
        "\ufeffset/7 1 500 3000\nset/r.dat",
        "r.dat 1 500 3000\r\nr.dat",
    ],
)
def test_wfdb_headers_as_they_are_found(tmp_path, read, header):
    COUNTS.tofile(tmp_path / "r.dat")
    (tmp_path / "r.hea").write_text(f"{header} 16 1000/mV 16 0 0 0 0 II\n", "utf-8")
    signal, frames = read(tmp_path / "r.hea")
    assert (signal.rate, signal.channels, signal.files) == (
        500,
        (Channel("II", "mV"),),
        (tmp_path / "r.hea", tmp_path / "r.dat"),
    )
    np.testing.assert_allclose(frames[:, 0], COUNTS / 1000)


def with_an_empty_annotation_signal(data):
    fields, at = b"", 256
    for size, text in zip(
        (16, 80, 8, 8, 8, 8, 8, 80, 8, 32), ("EDF Annotations", "", "", -1, 1, -9, 9, "", 0, ""), strict=True
    ):
        fields, at = fields + data[at : at + size] + str(text).ljust(size).encode(), at + size
    return data[:184] + b"768     " + data[192:252] + b"2   " + fields + data[512:]


@pytest.mark.parametrize(
    "bend",
    [
        lambda data: data[:512].replace(b"5.5", b"5,5") + data[512:],
        lambda data: data[:512].replace(b"  ", b"\0\0") + data[512:],
        lambda data: data + bytes(4096),
        with_an_empty_annotation_signal,
    ],
    ids=["decimal commas", "NULs in the header", "NULs at the end", "no annotations"],
)
def test_edf_as_it_is_found(tmp_path, read, bend):
    lead = edfio.EdfSignal(ECG, 500, label="ECG", physical_dimension="mV", physical_range=(-5.5, 5.5))
    (tmp_path / "a.edf").write_bytes(bend(edfio.Edf([lead]).to_bytes()))
    signal, frames = read(tmp_path / "a.edf")
    assert (signal.rate, signal.channels, signal.codes) == (500, (Channel("ECG", "mV"),), [])
    np.testing.assert_allclose(frames[:, 0], ECG, atol=2e-4)


BINARY = np.random.default_rng(0).bytes(3000)
WIDE_WAV = struct.pack(
    "<4sI4s4sIHHIIHH4sI",
    b"RIFF",
    8036,
    b"WAVE",
    b"fmt ",
    16,
    1,
    2000,
    8000,
    32_000_000,
    4000,
    16,
    b"data",
    8000,
)


@pytest.mark.parametrize(
    ("name", "data", "kind"),
    [
        ("IM0001", bytes(128) + b"DICM" + BINARY, "DICOM"),
        (
            "a.xml",
            b'<?xml version="1.0"?>\n<AnnotatedECG xmlns="urn:hl7-org:v3">\n<digits>1 2 3</digits>',
            "HL7",
        ),
        ("a.acq", b"\0\0\0\0\0\x84" + BINARY, "AcqKnowledge"),
        ("a.xdf", b"XDF:" + BINARY, "XDF"),
        ("a.json", b'{\n "ecg": [\n' + b"  1,\n" * 99 + b"  2\n ]\n}\n", "JSON"),
        ("a.xls", b"\xd0\xcf\x11\xe0" + BINARY, ".xlsx"),
        ("a.wav", WIDE_WAV + bytes(8000), "2000 channels"),
        ("a.bin", b"\7" + BINARY, "unknown format"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_intact_file_of_another_kind_is_named_and_not_called_damaged(tmp_path, name, data, kind):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError) as refusal:
        open_one(tmp_path / name, rate=500)
    said = str(refusal.value).replace(str(tmp_path), "")
    assert kind in said and "damaged" not in said and ";" in said


def test_an_archive_says_to_unpack_it_and_a_cut_one_that_it_is_cut(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", "1\n2\n")
    (tmp_path / "b.gz").write_bytes(gzip.compress(BINARY)[:-100])
    for name, said in (("a.zip", "unpack it"), ("b.gz", "cut short")):
        with pytest.raises(InputError, match=said):
            open_one(tmp_path / name)


def test_a_challenges_folder_has_each_recording_cleaned_once_and_the_rest_named(tmp_path, capsys):
    (folder := tmp_path / "training").mkdir()
    for name in ("a0001", "a0002"):
        soundfile.write(folder / f"{name}.wav", tone(100, 1.5, 2000), 2000)
        COUNTS.tofile(folder / f"{name}.dat")
        (folder / f"{name}.hea").write_text(
            f"{name} 2 2000 3000\n{name}.wav 16+44 1 16 0 0 0 0 PCG\n{name}.dat 16 1000 16 0 0 0 0 ECG\n"
        )
    (folder / "REFERENCE.csv").write_text("a0001,1\na0002,-1\n")
    (folder / "RECORDS").write_text("a0001\na0002\n")
    (folder / "patients.csv").write_text(
        "".join(f"{n},AV+PV,Child,Female,98.0,False,Absent,Normal,CC2015\n" for n in range(99))
    )
    (folder / "lead.csv.gz").write_bytes(
        gzip.compress("".join(f"{t},{x}\n" for t, x in zip(TIME, ECG, strict=True)).encode())
    )
    assert main(["denoise", str(folder), "-o", str(tmp_path / "out")]) == 0
    said = capsys.readouterr().err
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        *(f"{name}.{ending}" for name in ("a0001", "a0002") for ending in ("dat", "hea")),
        "lead.csv",
    ]
    assert all(name in said for name in ("REFERENCE.csv", "RECORDS", "patients.csv"))
