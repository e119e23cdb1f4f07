import json
import threading
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from realtime_anc.session.recorder import Recorder
from tests.rigs import FLAT, RATE, Stepped, sharpest_corner, tone, wait_until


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
    recorder = Recorder(rig.stream, path, overwrite=False)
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
    recorder.close()
    assert rig.stream.dropouts.total == 0 and sharpest_corner(heard) < 1e-4
    (gap,) = sidecar_of(path)["gaps"]
    assert gap["cause"] == "slow disk"
    assert soundfile.info(path).frames + gap["missing_frames"] == rig.stream.frames - rig.stream.chain.delay


def test_settings_and_driver_faults_reach_the_sidecar(tmp_path):
    rig, path = Stepped(), tmp_path / "take.wav"
    recorder = Recorder(rig.stream, path, overwrite=False)
    rig.play(tone(100, 1))
    rig.stream.update(replace(FLAT, band="bell"))
    recorder.note_change()
    rig.stream.hook.call(np.zeros((128, 2), "f4"), np.zeros(128, "f4"), flags=2)
    recorder.close()
    sidecar = sidecar_of(path)
    assert (sidecar["details"]["band_hz"], sidecar["changes"][0]["details"]["band_hz"]) == (None, [20, 200])
    assert [gap["cause"] for gap in sidecar["gaps"]] == ["driver overrun"]
