"""No trace, rate, export or recording joins two moments without showing it."""

import json
import subprocess

import numpy as np
import pytest
import soundfile

from realtime_anc.files.track import Channel
from tests.hearts import beat_times, ecg
from tests.rigs import needs
from tests.ui.drawing import texts_on

RATE = 500
PLACES = np.arange(100 * RATE) / RATE  # each sample is its own time


def sidecar_of(path):
    return json.loads(path.with_suffix(".wav.json").read_text())


@pytest.fixture
def sought(desk):
    """A replay that is being recorded, and has jumped to 1:00."""
    desk.play(PLACES, rate=RATE, labels=[Channel("II", "mV")], mode="ecg", band="off", mains="off")
    desk.key("Ctrl+R")
    desk.advance(0.6)
    desk.window.listen.viewing.position.setValue(600)
    desk.settle()
    desk.advance(1.2)
    return desk


def test_the_trace_marks_a_seek_where_it_is_and_gives_the_files_own_time(sought):
    sought.key("Space")
    raw = sought.window.listen.scope.view.main.samples(0, 99)[0]
    _, after = sought.picture.legs
    assert after.start_s * RATE == pytest.approx(np.diff(raw).argmax() + 1)
    assert {"Jump to 1:00.0", "0:00", "1:01"} <= texts_on(sought.window.listen.scope.paper)


@pytest.mark.parametrize("keys", ["Ctrl+R", "Ctrl+S"])
def test_a_recording_and_a_clip_say_where_they_jump_and_a_review_shows_it(sought, keys):
    sought.key(keys)
    path = sought.window.recordings.last
    raw, sidecar = soundfile.read(path)[0][:, 0], sidecar_of(path)
    (gap,) = sidecar["gaps"]
    assert (gap["frame"], gap["source_s"]) == (np.diff(raw).argmax() + 1, 60)
    assert sidecar["source_start_s"] == pytest.approx(raw[0])
    legs = sought.review(path).picture.legs
    assert [leg.start_s for leg in legs] == pytest.approx([0, gap["frame"] / RATE])


@needs("pdftotext")
def test_the_strip_names_the_jump(sought, tmp_path):
    sought.export(tmp_path / "strip.pdf", "Ctrl+P")
    text = subprocess.check_output(["pdftotext", tmp_path / "strip.pdf", "-"], text=True)
    assert "Jump to 1:00.0" in text and "then 1:00.0–1:01" in text and "WERE APART" in text


def test_a_loop_is_a_join_in_the_report_and_no_rate_spans_it(desk):
    desk.play(ecg(beat_times(75, 1.9), RATE, 1.9), rate=RATE, mode="ecg")  # joined, it would make a steady 63
    desk.advance(7)
    report = desk.pipeline.report()
    assert report.details["joins_s"][:3] == [1.9, 3.8, 5.7]
    assert len(report.beats_s) > 5 and report.heart_rate_bpm is None
