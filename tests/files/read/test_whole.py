"""A file is read whole, as what it is, or the user is told."""

import io
import struct

import av
import h5py
import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

from realtime_anc import denoise, find_beats, read
from realtime_anc.devices.synthetic import examination
from tests.hearts import beat_times, ecg
from tests.reading import open_one

SOUND = examination("heart", 16_000).clean[:96_000] + np.random.default_rng(0).normal(0, 0.002, 96_000)
LEAD = ecg(beat_times(66, 12), 250, 12)


def codes(signal):
    return {notice.code for notice in signal.notices} - {"no-reference"}


def encoded(samples, rate=16_000, **options):
    soundfile.write(file := io.BytesIO(), samples, rate, **options)
    return file.getvalue()


def by_ffmpeg(samples, container, **options):
    with av.open(file := io.BytesIO(), "w", container, options=options) as media:
        stream = media.add_stream("mp3", 16_000, layout="mono")
        frame = av.AudioFrame.from_ndarray(samples[None].astype("f4"), "fltp", "mono")
        frame.sample_rate = 16_000
        media.mux([*stream.encode(frame), *stream.encode()])
    return file.getvalue()


def mp3(samples, rate=16_000):
    return encoded(samples, rate, format="MP3", bitrate_mode="VARIABLE", compression_level=0.4)


def without_xing(data):
    return data[data.index(data[:2], data.index(b"Xing")) :]


LOUD_START = SOUND + 0.2 * np.random.default_rng(1).normal(size=len(SOUND)) * (np.arange(len(SOUND)) < 4000)
HALVES = SOUND[:40_000], SOUND[40_000:]
WHOLE = {
    "no Xing header": lambda: without_xing(mp3(LOUD_START)),
    "no Xing header, a quiet start": lambda: without_xing(mp3(LOUD_START[::-1] * (np.arange(96_000) > 4000))),
    "constant rate, no header": lambda: by_ffmpeg(SOUND, "mp3", write_xing="0"),
    "joined": lambda: b"".join(map(mp3, HALVES)),
    "joined, with tags": lambda: b"".join(by_ffmpeg(half, "mp3", write_id3v1="1") for half in HALVES),
    "joined, at two rates": lambda: mp3(HALVES[0]) + mp3(resample_poly(HALVES[1], 2, 1), 32_000),
    "joined, a short second": lambda: mp3(SOUND[:91_000]) + mp3(SOUND[91_000:]),
    "MP3 in WAV": lambda: by_ffmpeg(SOUND, "wav"),
    "chained Vorbis": lambda: b"".join(encoded(half, format="OGG") for half in HALVES),
    "chained Opus": lambda: b"".join(encoded(half, format="OGG", subtype="OPUS") for half in HALVES),
}


@pytest.mark.parametrize("name", WHOLE)
def test_compressed_sound_is_read_to_its_end(tmp_path, name):
    (path := tmp_path / "sound").write_bytes(WHOLE[name]())
    signal = open_one(path)
    assert len(np.concatenate(list(signal.blocks()))) == signal.frames
    assert 0 <= signal.frames / signal.rate - 6 < 0.3 and codes(signal) == (
        {"blocks"} if "chained" in name else set()
    )


@pytest.mark.parametrize("name", ["chained Vorbis", "chained Opus", "MP3 in WAV"])
@pytest.mark.parametrize("share", [0.3, 0.9])
def test_one_that_is_cut_off_says_so(tmp_path, name, share):
    data = (
        encoded(np.tile(SOUND, 3), format="OGG")
        if (name, share) == ("chained Vorbis", 0.3)
        else WHOLE[name]()
    )
    (path := tmp_path / "sound").write_bytes(data[: int(share * len(data))])
    assert "unfinished-file" in [notice.code for notice in read(path).warnings]


@pytest.mark.parametrize("rate", [333, 500, 800])
@pytest.mark.parametrize("suffix", ["wav", "csv"])
def test_a_slow_heart_sound_is_taken_for_one_and_cleaned(tmp_path, rate, suffix):
    sound, path = resample_poly(examination("heart", 8000).clean, rate, 8000), tmp_path / f"in.{suffix}"
    soundfile.write(path, sound, rate) if suffix == "wav" else np.savetxt(path, sound, header=f"fs={rate}")
    signal = open_one(path)
    assert (signal.likely_mode, codes(signal)) == (None, {"assumed"})
    cleaned, usual = (
        denoise(sound, np.roll(sound, 777)[::-1], rate, suppress=1),
        find_beats(examination("heart", 8000).clean, 8000),
    )
    assert find_beats(cleaned, rate).rate_bpm == pytest.approx(usual.rate_bpm, rel=0.03)
    assert cleaned.std() == pytest.approx(sound.std(), rel=0.25)


def test_an_unnamed_ecg_stays_one_however_narrow_or_noisy(tmp_path):
    t, rng = np.arange(6000) / 500, np.random.default_rng(0)
    lead, mouse = resample_poly(LEAD, 2, 1), np.exp(-(((t % 0.15 - 0.07) / 0.003) ** 2))
    for samples in (
        mouse,
        lead + np.sin(2 * np.pi * 50 * t),
        lead + rng.normal(0, 0.3, 6000),
        rng.normal(size=6000),
    ):
        np.savetxt(tmp_path / "in.csv", samples, header="fs=500")
        assert open_one(tmp_path / "in.csv").likely_mode == "ecg"
    soundfile.write(tmp_path / "in.wav", resample_poly(LEAD, 4, 1) / 2, 1000)
    assert open_one(tmp_path / "in.wav").likely_mode == "ecg"


@pytest.mark.parametrize("rise_s", [0.03, 0.06])
def test_a_pressure_wave_is_not_taken_for_the_ecg_beside_it(tmp_path, rise_s):
    since = (np.arange(3000) / 250 - 0.2) % (60 / 66)
    pressure = 75 + 50 * (1 - np.exp(-((since / rise_s) ** 2))) * (np.exp(-since / 0.3) - np.exp(-3))
    np.savez(tmp_path / "in.npz", data=np.c_[pressure, LEAD], fs=250)
    signal = open_one(tmp_path / "in.npz")
    assert (signal.picks, codes(signal)) == ((1,), {"assumed"})


def table(tmp_path, text, **options):
    (path := tmp_path / "in.txt").write_text(text)
    return read(path, **options)


@pytest.mark.parametrize(("burst", "apart_ms"), [(120, 0.2), (120, 1), (25, 0), (250, 0.5)])
@pytest.mark.parametrize("stated", ["header", "option"])
def test_stamps_of_delivery_in_bursts_make_no_gaps(tmp_path, burst, apart_ms, stated):
    rows = np.arange(len(LEAD)) + 7
    stamps = np.round(rows // burst * burst * 4 + rows % burst * apart_ms) / 1000
    lines = "".join(f"{value:.4f}, 10:00:{stamp:06.3f}\n" for value, stamp in zip(LEAD, stamps, strict=True))
    record = (
        table(tmp_path, "%Sample Rate = 250 Hz\n" + lines)
        if stated == "header"
        else table(tmp_path, lines, rate=250)
    )
    assert record.rate == 250 and record.samples[:, 0] == pytest.approx(LEAD, abs=1e-4)


@pytest.mark.parametrize(
    ("opening", "between", "closing"), [('"', ",", '"'), ("[", "  ", "]"), ('"[', ", ", ']"')]
)
@pytest.mark.parametrize(("rows", "repeats"), [(1, 1), (2, 1), (1, 10)])
def test_a_cell_that_holds_all_the_samples(tmp_path, opening, between, closing, rows, repeats):
    counts = np.tile(np.round(1000 * LEAD).astype(int), repeats)
    row = f'"2020-01-01 10:00",250,64,{opening}{between.join(map(str, counts))}{closing},,"a, b"\n'
    record = table(tmp_path, "date,frequency,heart_rate,signal,doctor,note\n" + row * rows)
    assert (record.rate, record.channels[0].name) == (250, "signal")
    assert np.array_equal(record.samples[:, 0], np.tile(counts, rows))
    assert [notice.code for notice in record.warnings] == ["blocks"] * (rows - 1)


@pytest.mark.parametrize(
    ("name", "step"), [("milliSec", 4), ("microSec", 4000), ("timeMilliSec", 4), ("timeSec", 0.004)]
)
def test_a_unit_of_time_in_camel_case(tmp_path, name, step):
    assert (
        table(
            tmp_path, f"{name},ECG\n" + "".join(f"{n * step:g},{v:.3f}\n" for n, v in enumerate(LEAD[:200]))
        ).rate
        == 250
    )


@pytest.mark.parametrize("row", [0, 1, 500])
@pytest.mark.parametrize(
    "note", ['"at rest\nlying down"', '"one\n\n2,3\r\nsaid ""ok"""', '5" lead', '"never closed']
)
def test_a_line_break_within_quotes(tmp_path, row, note):
    notes = ['"rest"'] * 1000
    notes[row] = note
    rows = "".join(f"{n / 250},{LEAD[n]:.4f},{text}\n" for n, text in enumerate(notes))
    record = table(tmp_path, "time (s),ECG (mV),note\n" + rows)
    assert record.samples[:, 0] == pytest.approx(LEAD[:1000], abs=1e-4)
    assert (record.channels[0].unit, record.warnings) == ("mV", [])


@pytest.mark.parametrize("rate", ["2.5e2", "2.500000e+002", "25E1/1e3"])
def test_a_wfdb_rate_with_an_exponent(tmp_path, rate):
    (tmp_path / "a.dat").write_bytes(struct.pack("<3000h", *np.round(200 * LEAD).astype(int)))
    (tmp_path / "a.hea").write_text(f"a 1 {rate} 3000\na.dat 16 200/mV 16 0 0 0 0 II\n")
    record = read(tmp_path / "a.hea")
    assert (record.rate, len(record.samples)) == (250, 3000)


@pytest.mark.parametrize("sensors", [["ECG"], ["EDA", "ECG"]])
def test_opensignals_hdf5(tmp_path, sensors):
    counts = np.round(32_768 + 5000 * LEAD).astype("u2")[:, None]
    with h5py.File(path := tmp_path / "in.h5", "w") as file:
        device = file.create_group("00:07:80:3B:46:61")
        device.attrs.update({"sampling rate": 250, "sync interval": 2, "nsamples": 3000})
        device["raw/nSeq"], device["digital/digital_1"] = np.arange(3000)[:, None], 0 * counts
        for number, sensor in enumerate(sensors, 1):
            device[f"raw/channel_{number}"] = counts if sensor == "ECG" else np.sort(counts, axis=0)
            device[f"raw/channel_{number}"].attrs["sensor"] = sensor
            device[f"support/level_10/channel_{number}/mean"] = counts[::10]
    signal = open_one(path)
    assert (signal.rate, signal.likely_mode) == (250, "ecg") and np.array_equal(next(signal.blocks()), counts)
