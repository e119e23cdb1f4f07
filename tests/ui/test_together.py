import numpy as np
import pytest
from PyQt6.QtWidgets import QDialog

from realtime_anc import read
from realtime_anc.devices import polar
from realtime_anc.files.marks import Measurement
from realtime_anc.review.picture.callipers import reading_of
from realtime_anc.ui.channels import InputDialog
from tests.cli.test_together import BEATS, LEAD, SOUND
from tests.hearts import beat_times, ecg


def table(folder, header, *columns, rate=2000):
    path = folder / "in.csv"
    np.savetxt(
        path,
        np.c_[np.arange(len(columns[0])) / rate, *columns],
        delimiter=",",
        header=f"time,{header}",
        comments="",
    )
    return path


def test_the_ecg_is_over_the_sound_which_is_heard_measured_saved_and_printed(desk, tmp_path):
    desk.replay(table(tmp_path, "ECG (mV),PCG", LEAD, SOUND))
    scope = desk.window.listen.scope
    desk.until(
        lambda: len(desk.pipeline.main.observer.second_sounds_s) > 3 and desk.pipeline.status().heart_rate
    )
    assert [trace.name for trace in desk.picture.traces] == ["ECG", "Sound"]
    assert desk.pipeline.player.heard().any() and desk.pipeline.status().heart_rate == pytest.approx(
        70, abs=3
    )
    desk.key("Space")
    lead = desk.picture.traces[0]
    assert np.abs(lead.times[np.nanargmax(lead.values)] - BEATS).min() < 0.015
    second = next(time for time in desk.pipeline.main.observer.second_sounds_s if time > BEATS[2])
    scope.set_callipers((BEATS[2], second))
    assert scope.reading == f"R to S2: {1000 * (second - BEATS[2]):.0f} ms"
    desk.key("Ctrl+S")
    samples = read(desk.window.recordings.last).samples
    assert np.allclose(samples[:8000, [0, 2]], np.c_[SOUND, LEAD][:8000], atol=1e-5)
    desk.export(tmp_path / "strip.pdf", "Ctrl+P")
    assert (tmp_path / "strip.pdf").stat().st_size > 10_000
    desk.key("3")
    assert (
        len(desk.pipeline.tracks) == 1
        and desk.pipeline.main.stream.device.channels[0].name == "ECG"
        and len(desk.picture.traces) == 1
    )


def test_a_review_has_both_and_edits_the_r_peaks(desk, tmp_path):
    traces = desk.review(table(tmp_path, "ECG (mV),PCG", LEAD, SOUND))
    review = traces.review
    assert [(trace.name, trace.is_ecg) for trace in traces.picture.traces] == [
        ("ECG", True),
        ("Sound", False),
    ]
    assert reading_of(review, Measurement(BEATS[1], BEATS[1] + 0.052)) == "R to S1: 52 ms"
    review.beat_edits.change(deleted_s=review.beats.times_s[3])
    assert len(review.beats.times_s) == len(review.beats.first_sounds_s) == len(BEATS) - 1


def test_all_leads_can_be_chosen_and_each_is_drawn_to_scale(desk, tmp_path):
    lead = ecg(beat_times(70, 20), 250, 20)
    desk.replay(
        table(
            tmp_path, ",".join(f"V{n} (mV)" for n in range(1, 7)), *np.outer(range(1, 7), lead / 6), rate=250
        )
    )
    desk.pick(desk.window.listen.listening.lead, "All leads")
    desk.advance(2.5)
    desk.key("Space")
    traces, paper = desk.picture.traces, desk.window.listen.scope.paper
    drawn = (
        paper.heights_of(trace, lane, trace.values)
        for trace, lane in zip(traces, paper.layout.lanes, strict=True)
    )
    heights = [(np.nanmax(ys) - np.nanmin(ys)) / paper.pixels_per_mv for ys in drawn]
    assert [trace.name for trace in traces] == [f"V{n}" for n in range(1, 7)]
    assert heights == pytest.approx(np.ptp(lead) * np.arange(1, 7) / 6, rel=0.15)


def test_the_dialog_says_which_unnamed_channel_is_the_ecg(desk, tmp_path):
    desk.replay(table(tmp_path, "a,b", SOUND, LEAD))
    dialog = InputDialog(desk.window, desk.controller.current)
    desk.until(lambda: dialog.beside.count() == 3)
    desk.pick(dialog.beside, "3: b")
    dialog._try()
    desk.settle()
    assert [each.name for each in desk.controller.session.channels] == [
        "a",
        "b",
    ] and desk.controller.session.ecg_rate


def test_straps_are_scanned_for_only_on_request_and_chosen_by_their_id(desk, monkeypatch):
    scans, opened, welcome = [], [], desk.window.welcome
    monkeypatch.setattr(polar, "scan", lambda seconds: scans.append(seconds) or ["polar:AA", "polar:BB"])
    monkeypatch.setattr(desk.controller, "open_device", opened.append)
    desk.pick(welcome.devices, "Look for a Polar")
    assert not scans
    desk.click(welcome.listen)
    desk.pick((dialog := welcome.findChild(QDialog)).findChild(type(welcome.devices)), "Polar H10 BB")
    dialog.accept()
    assert [(profile.device, profile.settings.mode) for profile in opened] == [("polar:BB", "ecg")]
