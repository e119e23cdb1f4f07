import json
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from scipy.io import wavfile

from realtime_anc.errors import InputError
from realtime_anc.files import wav
from realtime_anc.files.track import Channel
from realtime_anc.files.track_file import TrackFile, amend
from tests.reading import open_one

CHANNELS = [Channel("II", "mV"), Channel("strain"), Channel("cleaned", "mV")]
WRITER = """
import sys, numpy as np
from realtime_anc.errors import AncError
from realtime_anc.files.track_file import TrackFile
from realtime_anc.files.track import Channel
recording = TrackFile(sys.argv[1], 8000, [Channel("chest"), Channel("cleaned")], {"mode": "heart"})
try:
    while True:
        recording.write(recording.frames + np.arange(800.0).repeat(2).reshape(-1, 2))
        print(recording.frames, flush=True)
except AncError as error:
    recording.close()
    sys.exit(str(error))
"""


def record(path, frames, rate=500.0):
    recording = TrackFile(path, rate, CHANNELS[-frames.shape[1] :], {"mode": "ecg", "source": "test"})
    for block in np.array_split(frames.astype("f4"), 7):
        recording.write(block)
    return recording


def sidecar(path):
    return json.loads(path.with_name(path.name + ".json").read_text("utf-8"))


def test_other_tools_read_it_with_its_units(tmp_path, noise):
    record(tmp_path / "take.wav", 1024 * noise[:, :3]).close()
    assert soundfile.info(tmp_path / "take.wav").format == "WAV"
    np.testing.assert_array_equal(wavfile.read(tmp_path / "take.wav")[1], 1024 * noise[:, :3])


@pytest.mark.parametrize(
    "damage", ["", None, "{", "[]", '{"format": "realtime-anc", "version": 99}', "\0\xff", "[" * 9999]
)
def test_it_opens_with_its_roles_whatever_became_of_the_sidecar(tmp_path, read, noise, damage):
    record(tmp_path / "take.wav", noise[:, :3], 1513.625).close()
    if damage is None:
        (tmp_path / "take.wav.json").unlink()
    elif damage:
        (tmp_path / "take.wav.json").write_text(damage, "latin-1")
    signal, frames = read(tmp_path / "take.wav")
    assert (signal.rate, signal.likely_mode, signal.channels) == (1513.625, "ecg", tuple(CHANNELS[:2]))
    assert signal.codes == ["sidecar"] * bool(damage)
    np.testing.assert_array_equal(frames, noise[:, :2])


def test_the_cleaned_channel_is_no_default_reference(tmp_path, noise):
    recording = TrackFile(tmp_path / "take.wav", 8000, [Channel("a"), Channel("b")], {"mode": "lung"})
    recording.write(noise[:, :2])
    signal = open_one(tmp_path / "take.wav")
    recording.close()
    assert (signal.channels, signal.likely_mode) == ((Channel("a"),), "lung")


def test_the_sidecar_keeps_gaps_changes_and_labels(tmp_path, read, noise):
    path = tmp_path / "take.wav"
    recording = record(path, noise[:, :3])
    assert sidecar(path)["complete"] is False
    recording.mark_gap(10, "disk")
    recording.mark_gap(5, "disk")
    recording.mark_change({"band": "bell"})
    recording.describe(site="mitral", note="é")
    recording.close()
    recording.close()
    amend(path, site="aortic", note="é")
    document = sidecar(path)
    assert document["gaps"] == [{"frame": 20_000, "missing_frames": 15, "cause": "disk"}]
    assert document["changes"] == [{"frame": 20_000, "details": {"band": "bell"}}]
    wanted = {"version": 1, "frames": 20_000, "complete": True, "site": "aortic", "note": "é"}
    assert wanted.items() <= document.items()
    assert read(path)[0].codes == ["gaps"]


def test_it_becomes_rf64_at_the_limit(tmp_path, monkeypatch, read, noise):
    monkeypatch.setattr(wav, "RIFF_LIMIT", 100_000)
    record(tmp_path / "take.wav", noise[:, :3]).close()
    assert soundfile.info(tmp_path / "take.wav").format == "RF64"
    np.testing.assert_array_equal(soundfile.read(tmp_path / "take.wav")[0], noise[:, :3])
    assert read(tmp_path / "take.wav")[0].channels == tuple(CHANNELS[:2])


@pytest.mark.skipif(sys.platform == "win32", reason="needs sparse files")
def test_the_header_counts_past_4_gib(tmp_path, noise):
    frames, path = 2**29 + 1000, tmp_path / "long.wav"
    with path.open("wb") as file:
        file.write(wav.WavHeader(48_000, 2, "").for_frames(frames))
        file.seek(8 * (frames - 100), 1)
        file.write(wav.wav_samples(noise[:100, :2]))
    assert soundfile.info(path).frames == frames
    np.testing.assert_array_equal(next(open_one(path).blocks(start=frames - 100)), noise[:100, :2])
    path.unlink()


def test_it_survives_kill_9(tmp_path):
    path = tmp_path / "take.wav"
    with subprocess.Popen([sys.executable, "-c", WRITER, path], stdout=subprocess.PIPE) as writer:
        written = [int(writer.stdout.readline()) for _ in range(30)][-1]
        writer.kill()
    samples = soundfile.read(path)[0][:, 0]
    assert len(samples) >= written and sidecar(path)["complete"] is False
    np.testing.assert_array_equal(samples, np.arange(len(samples)))


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
def test_a_full_disk_says_so_and_keeps_what_was_written(tmp_path, read):
    path = tmp_path / "take.wav"
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100_001, 100_001))"
    run = subprocess.run([sys.executable, "-c", limit + WRITER, path], capture_output=True, text=True)
    assert "recording stopped" in run.stderr and "1.5 s are saved" in run.stderr
    np.testing.assert_array_equal(soundfile.read(path)[0][:, 0], np.arange(12_000))
    assert (sidecar(path)["frames"], sidecar(path)["complete"]) == (12_000, False)
    assert "unfinished-file" not in read(path)[0].codes


@pytest.mark.parametrize(
    ("name", "message"),
    [("old.wav", "exists"), ("a.flac", "record to a.wav"), ("no/a.wav", "folder"), ("b.wav", "json exists")],
)
def test_refuses_up_front(tmp_path, name, message):
    for existing in ("old.wav", "b.wav.json"):
        (tmp_path / existing).write_text("mine")
    with pytest.raises(InputError, match=message):
        TrackFile(tmp_path / name, 500, CHANNELS, {"mode": "ecg"})
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine", "mine"]
