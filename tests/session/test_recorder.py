import json
import threading
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from realtime_anc.session.live_track import LiveTrack
from realtime_anc.session.sinks.options import RecordTo
from realtime_anc.session.sinks.recorder import Recorder
from tests.rigs import FLAT, RATE, Stepped, change, sharpest_corner, tone, wait_until


def recorder_of(rig, path):
    recorder = Recorder(RecordTo(path))
    recorder.attach([LiveTrack(rig.stream, None)], [rig.stream.tap("record", Recorder.BUFFER_S)])
    recorder.file = recorder._writer.files.main
    return recorder


def sidecar_of(path):
    return json.loads(path.with_suffix(".wav.json").read_text())


@pytest.mark.parametrize("recovers", [True, False])
def test_a_stuck_disk_leaves_the_sound_alone_and_a_marked_gap(tmp_path, recovers):
    rig, path, unstuck, stuck = (
        Stepped(block=1000),
        tmp_path / "take.wav",
        threading.Event(),
        threading.Event(),
    )
    recorder = recorder_of(rig, path)
    write = recorder.file.write
    recorder.file.write = lambda frames: (stuck.set(), unstuck.wait(), write(frames))
    rig.play(tone(100, 1))
    assert stuck.wait(30)
    heard = rig.play(tone(100, 30))
    assert [notice.code for notice in recorder.notices] == ["recording-gap"]
    unstuck.set()
    if recovers:
        wait_until(lambda: recorder.file.frames > 20 * RATE)
        rig.play(tone(100, 1))
    recorder.detach()
    assert rig.stream.dropouts.total == 0 and sharpest_corner(heard) < 1e-4
    (gap,) = sidecar_of(path)["gaps"]
    assert gap["cause"] == "slow disk"
    assert soundfile.info(path).frames + gap["missing_frames"] == rig.stream.frames - rig.stream.chain.delay


def test_settings_and_driver_faults_reach_the_sidecar(tmp_path):
    rig, path = Stepped(), tmp_path / "take.wav"
    recorder = recorder_of(rig, path)
    rig.play(tone(100, 1))
    change(rig.stream, replace(FLAT, band="bell"))
    rig.play(tone(100, 0.1))
    rig.stream.hook.call(np.zeros((128, 2), "f4"), np.zeros(128, "f4"), flags=2)
    recorder.detach()
    sidecar = sidecar_of(path)
    assert (sidecar["details"]["band_hz"], sidecar["changes"][0]["details"]["band_hz"]) == (None, [20, 200])
    assert [gap["cause"] for gap in sidecar["gaps"]] == ["driver overrun"]


@pytest.mark.parametrize("mode", ["heart", "ecg"])
@pytest.mark.parametrize("asked", [("30-90", True), ("off", False)], ids=["band", "cancelling"])
def test_a_change_is_listed_at_the_frame_where_the_samples_change(tmp_path, mode, asked):
    settings, takes, noise = replace(FLAT, mode=mode, mains="off", algorithm="nlms"), [], tone(40, 2, 2000)
    for name, (band, is_cancelling) in (("same", ("off", True)), ("changed", asked)):
        rig, path = Stepped(block=10, rate=2000, settings=settings), tmp_path / f"{name}.wav"
        recorder = recorder_of(rig, path)
        rig.play(np.roll(noise, 3), noise)
        change(rig.stream, replace(settings, band=band), is_cancelling)
        rig.play(np.roll(noise, 3), noise)
        recorder.detach()
        takes.append(soundfile.read(path)[0][:, -1])
    (listed,) = sidecar_of(path)["changes"]
    assert listed["frame"] == pytest.approx(np.flatnonzero(takes[0] != takes[1])[0], abs=1)
