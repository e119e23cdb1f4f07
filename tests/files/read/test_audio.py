import numpy as np
import pytest
import soundfile

from realtime_anc.errors import InputError
from tests.reading import open_one


@pytest.mark.parametrize(
    ("name", "subtype"),
    [
        ("a.wav", "PCM_16"),
        ("a.WAV", "PCM_24"),
        ("a.wav", "DOUBLE"),
        ("a.wav", "IMA_ADPCM"),
        ("a.flac", "PCM_16"),
        ("a.aiff", "PCM_16"),
        ("a.rf64", "FLOAT"),
        ("a.ogg", "VORBIS"),
        ("a.mp3", "MPEG_LAYER_III"),
    ],
)
def test_reads_what_libsndfile_reads(tmp_path, read, noise, name, subtype):
    soundfile.write(tmp_path / name, noise[:, :2], 8000, subtype)
    signal, frames = read(tmp_path / name)
    np.testing.assert_allclose(frames, soundfile.read(tmp_path / name)[0], atol=1e-5)
    assert (signal.rate, signal.full_scale, signal.likely_mode, signal.codes) == (8000, 1.0, None, [])


def test_one_channel_is_ordinary(tmp_path, read, noise):
    soundfile.write(tmp_path / "a.wav", noise[:, 0], 8000, "GSM610")
    assert read(tmp_path / "a.wav")[0].codes == ["no-reference"]
    assert read(tmp_path / "a.wav", mode="ecg")[0].codes == []
    assert read(tmp_path / "a.wav", reference=["none"])[0].codes == []


def test_any_channel_of_many(tmp_path, read, noise):
    soundfile.write(tmp_path / "a.wav", noise, 8000)
    _, frames = read(tmp_path / "a.wav", primary="3", reference=["4", "1"])
    np.testing.assert_array_equal(frames, noise[:, [2, 3, 0]])


def test_an_ecg_takes_no_other_lead_as_its_reference(tmp_path, read, noise):
    soundfile.write(tmp_path / "a.wav", noise, 360)
    signal, _ = read(tmp_path / "a.wav")
    assert (signal.likely_mode, len(signal.channels)) == ("ecg", 1)


@pytest.mark.parametrize("length", [15_000, 20_000])
@pytest.mark.parametrize("other_length", [15_000, 20_000])
def test_two_mono_files(tmp_path, read, noise, length, other_length):
    soundfile.write(tmp_path / "chest.wav", noise[:length, 0], 8000)
    soundfile.write(tmp_path / "room.flac", noise[:other_length, 1], 8000)
    signal, frames = read(tmp_path / "chest.wav", reference=[str(tmp_path / "room.flac")])
    noise[other_length:, 1] = np.nan
    np.testing.assert_array_equal(frames, noise[:length, :2])
    assert signal.codes == ["length-mismatch"] * (length != other_length)


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "FLOAT", "ULAW"])
@pytest.mark.parametrize("declared", [0, 2400, 0x7FFF_FFFF, 0xFFFF_FFFF])
def test_a_header_that_was_never_finished(tmp_path, read, noise, subtype, declared):
    path = tmp_path / "a.wav"
    soundfile.write(path, noise[:, :2], 8000, subtype)
    truth, data = soundfile.read(path)[0], bytearray(path.read_bytes())
    at = data.index(b"data") + 4
    data[4:8] = data[at : at + 4] = declared.to_bytes(4, "little")
    path.write_bytes(data + b"\1")
    signal, frames = read(path)
    np.testing.assert_array_equal(frames, truth)
    assert signal.codes == ["unfinished-file"]


@pytest.mark.parametrize("tail", [b"LIST\4\0\0\0INFO", b"TAG" + b"x" * 125, bytes(100)])
def test_what_follows_the_samples_is_not_sound(tmp_path, read, noise, tail):
    path = tmp_path / "a.wav"
    soundfile.write(path, noise[:, :2], 8000)
    path.write_bytes(path.read_bytes() + tail)
    np.testing.assert_array_equal(read(path)[1], noise[:, :2])


def test_a_flac_that_was_cut_short(tmp_path, read, noise):
    path = tmp_path / "a.flac"
    soundfile.write(path, noise[:, :2], 8000)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    signal, frames = read(path)
    assert len(frames) > len(noise) / 2 and signal.codes == ["unfinished-file"]
    np.testing.assert_array_equal(frames, noise[: len(frames), :2])


def test_a_file_that_shrinks_while_open_is_an_error(tmp_path, noise):
    soundfile.write(tmp_path / "a.wav", noise, 8000)
    signal = open_one(tmp_path / "a.wav")
    soundfile.write(tmp_path / "a.wav", noise[:100], 8000)
    with pytest.raises(InputError, match="ends after 100"):
        list(signal.blocks())


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("missing.wav", {}, "does not exist"),
        (".", {}, "is a folder"),
        ("empty.wav", {}, "is empty"),
        ("header.wav", {}, "holds no samples"),
        ("junk.wav", {}, "unknown format"),
        ("junk.raw", {}, "unknown format"),
        ("a.wav", {"rate": 500}, "leave out --rate"),
        ("a.wav", {"rate": float("nan")}, "not a sample rate"),
        ("a.wav", {"reference": ["a.wav"]}, "its own reference"),
        ("a.wav", {"reference": ["slow.wav"]}, "same rate"),
        ("a.wav", {"reference": ["lost.wav"]}, "lost.wav does not exist"),
    ],
)
def test_bad_input_gets_one_line(tmp_path, monkeypatch, noise, name, options, message):
    monkeypatch.chdir(tmp_path)
    soundfile.write("a.wav", noise, 8000)
    soundfile.write("slow.wav", noise, 4000)
    soundfile.write("header.wav", noise[:0], 8000)
    (tmp_path / "empty.wav").touch()
    for junk in ("junk.wav", "junk.raw"):
        (tmp_path / junk).write_bytes(bytes(range(256)) * 9)
    with pytest.raises(InputError, match=message) as caught:
        open_one(name, **options)
    assert "\n" not in str(caught.value)
