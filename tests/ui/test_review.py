"""The review view, judged by what it shows, plays and saves."""

import json
import subprocess
import threading

import numpy as np
import pytest
import soundfile
from PyQt6.QtCore import QPoint
from PyQt6.QtWidgets import QDialogButtonBox

from realtime_anc import denoise
from realtime_anc.dsp.ear import CEILING
from realtime_anc.review.cleaning import TrackCleaning
from realtime_anc.review.picture.layout import GUTTER
from realtime_anc.ui.channels import InputDialog
from tests.hearts import beat_times, ecg
from tests.rigs import needs, tone, write_scene
from tests.ui.reviewing import LEFT, go_to, hear, write_leads


def drag(desk, traces, start_s, stop_s):
    left, width = 6 + GUTTER, traces.width() - 12 - GUTTER
    start, stop = (
        QPoint(round(left + width * (s - traces.span[0]) / traces.width_s), 60) for s in (start_s, stop_s)
    )
    desk.qtbot.mousePress(traces.viewport(), LEFT, pos=start)
    desk.qtbot.mouseMove(traces.viewport(), stop)
    desk.qtbot.mouseRelease(traces.viewport(), LEFT, pos=stop)
    desk.settle()


def pitch_of(sound):
    return np.abs(np.fft.rfft(sound, 160_000)).argmax() / 10


def test_it_zooms_from_the_whole_to_single_samples_of_the_raw_and_the_cleaned(desk, tmp_path):
    write_scene(tmp_path / "scene.wav")
    chest, room = soundfile.read(tmp_path / "scene.wav")[0].T
    traces, cleaned = desk.review(tmp_path / "scene.wav"), denoise(chest, room, 16_000, offline=True)
    assert "72 beats a minute" in desk.window.review.active.heading.text()
    desk.key("0")
    desk.window.grab()
    assert (
        traces.span == (0, 15)
        and len(traces.picture.beats.times) == len(traces.picture.beats.second_sounds) == 18
    )
    assert np.ptp(traces.picture.traces[0].values) == pytest.approx(np.ptp(cleaned))
    go_to(desk, "0:07.5")
    for _ in range(20):
        desk.key("+")
    desk.window.grab()
    at = np.rint(traces.picture.traces[0].times * 16_000).astype(int)
    assert len(at) < 20 and 120_000 in at
    assert [trace.values for trace in traces.picture.traces] == [
        pytest.approx(x[at], abs=1e-6) for x in (cleaned, chest)
    ]


def test_the_overview_and_the_keys_move_the_view(desk, tmp_path):
    traces = desk.review(write_leads(tmp_path / "long.csv", ecg(beat_times(60, 100), 250, 100)))
    overview = desk.window.review.active.overview
    assert np.nanmedian(overview.trend_bpm) == pytest.approx(60, abs=1)
    desk.qtbot.mouseClick(overview, LEFT, pos=QPoint((overview.width() + GUTTER) // 2, 9))
    assert traces.cursor_s == pytest.approx(50, abs=0.2) and traces.span[0] < 50 < traces.span[1]
    for keys, span in (("Home", (0, 10)), ("PgDown", (10, 20)), ("Left", (8, 18)), ("End", (90, 100))):
        desk.key(keys)
        assert traces.span == pytest.approx(span)
    go_to(desk, "soon")
    assert "is no time" in desk.banner


def test_a_place_that_is_not_cleaned_yet_shows_raw_at_once_with_the_progress(desk, tmp_path, monkeypatch):
    may_go_on, pieces = threading.Event(), TrackCleaning.pieces

    monkeypatch.setitem(pieces.__globals__, "_ECG_BLOCK_S", 2)

    def held_up(cleaning):
        for count, piece in enumerate(pieces(cleaning)):
            yield piece
            assert count < 10 or may_go_on.wait(60)

    monkeypatch.setattr(TrackCleaning, "pieces", held_up)
    desk.window.review_files([write_leads(tmp_path / "long.csv", ecg(beat_times(60, 100), 250, 100))])
    pane = desk.window.review.panes[0]
    desk.until(lambda: 10 < pane.progress.value() < 30)
    go_to(desk, "1:20")
    (trace,) = pane.traces.picture.traces
    assert np.isnan(trace.values).all() and np.ptp(trace.behind) > 1 and pane.progress.isVisible()
    may_go_on.set()
    assert np.isfinite(desk.cleaned().picture.traces[0].values).all() and not pane.progress.isVisible()


def test_every_lead_is_shown_and_the_jumps_find_an_early_beat_and_a_noisy_stretch(desk, tmp_path):
    beats = beat_times(60, 90)
    beats[40] -= 0.35
    noise = np.convolve(np.random.default_rng(0).standard_normal(22_500), np.hanning(20), "same")
    lead = ecg(beats, 250, 90) + 0.4 * noise * (np.abs(np.arange(22_500) / 250 - 73) < 3)
    traces = desk.review(write_leads(tmp_path / "three.csv", lead, -lead, lead / 2))
    assert [trace.name for trace in traces.picture.traces] == ["V1", "V2", "V3"]
    desk.key("N")
    assert (
        traces.callipers == pytest.approx(beats[39:41], abs=0.01)
        and traces.span[0] < beats[40] < traces.span[1]
    )
    assert desk.window.review.finding.reading.text().startswith(
        f"{1000 * np.diff(traces.callipers)[0]:.0f} ms"
    )
    desk.key("N")
    assert traces.cursor_s == pytest.approx(beats[41], abs=0.01)
    desk.key("U")
    assert 69 < traces.callipers[0] < traces.callipers[1] < 77
    for _ in range(3):  # a part of that stretch could be fibrillation, so its interval may count
        desk.key("N")
    assert traces.cursor_s < 77 and "No unusual interval" in desk.window.header.news.text()
    traces.go_to(60)
    desk.key("Shift+N")
    assert traces.cursor_s == pytest.approx(beats[41], abs=0.01)


def test_the_first_ventricular_beat_after_minute_20_of_record_119(desk, shared):
    import wfdb

    labels = wfdb.rdann(str(shared / "data/ecg/119"), "atr")
    ventricular = labels.sample[np.array(labels.symbol) == "V"] / 360
    traces = desk.review(shared / "data/ecg/119.hea")
    go_to(desk, "20:00")
    desk.key("N")
    assert traces.cursor_s == pytest.approx(ventricular[ventricular > 1200][0], abs=0.05)


def test_a_stretch_loops_raw_or_cleaned_slower_and_higher_through_the_limiter(desk, tmp_path):
    t, page = np.arange(80_000) / 8000, desk.window.review
    bursts = 0.2 * np.sin(2 * np.pi * 100 * t) * (np.abs(t - 3.1) < 0.05) + tone(300, 10, 8000) * (t > 5)
    hum = tone(700, 10, 8000, level=0.05) * (1 + 0.5 * np.sin(9 * t))
    hiss = np.random.default_rng(0).normal(0, 0.002, len(t))  # or the channels would be copies for 3 s
    soundfile.write(tmp_path / "bursts.wav", np.c_[bursts + hum + hiss, hum], 8000, "FLOAT")
    drag(desk, traces := desk.review(tmp_path / "bursts.wav"), 3.0, 3.2)
    assert traces.callipers == pytest.approx((3.0, 3.2), abs=0.005)

    def loud_s(sound):
        return (
            np.mean(np.abs(sound).reshape(-1, 160).max(axis=1) > 0.5 * np.abs(sound).max())
            * len(sound)
            / 16_000
        )

    desk.key("L")
    desk.key("Space")
    plain = hear(desk, 1.25)[:19_200]  # two rounds, with their pauses
    assert (pitch_of(plain), loud_s(plain)) == (pytest.approx(100, abs=3), pytest.approx(0.2, abs=0.04))
    assert 3.0 <= round(traces.cursor_s, 1) <= 3.2
    desk.key("R")
    shares = [np.abs(np.fft.rfft(x, 16_000))[680:720].max() for x in (plain, hear(desk, 1.0))]
    assert shares[1] > 10 * shares[0]
    desk.key("R")
    desk.key("H")
    slow = hear(desk, 1.65)[:25_600]
    assert (pitch_of(slow), loud_s(slow)) == (pytest.approx(100, abs=3), pytest.approx(0.4, abs=0.06))
    desk.command("Pitch", "2 octaves")
    page.transport.volume.setValue(100)
    high = hear(desk, 0.9)
    assert pitch_of(high) == pytest.approx(400, abs=8) and 0.9 * CEILING < np.abs(high).max() <= CEILING
    desk.key("Space")
    assert page.transport.playback is None


def test_playing_goes_on_from_the_cursor_to_the_end_and_says_if_there_is_no_output(desk, tmp_path):
    soundfile.write(tmp_path / "two.wav", np.r_[tone(200, 3, 8000), tone(500, 1.5, 8000)], 8000)
    desk.review(tmp_path / "two.wav")
    go_to(desk, "3.2")
    desk.key("Space")
    assert pitch_of(hear(desk, 0.3)) == pytest.approx(500, abs=3)
    desk.until(lambda: not desk.window.review.transport.play.isChecked())
    desk.controller.preferences.output_device = "none"
    desk.key("Space")
    assert "Nothing is played" in desk.banner and not desk.window.review.transport.play.isChecked()


def test_the_callipers_are_set_from_the_keyboard_wherever_the_view_is(desk, tmp_path):
    traces = desk.review(write_leads(tmp_path / "long.csv", ecg(beat_times(60, 100), 250, 100)))
    drag(desk, traces, 1, 2)
    drag(desk, traces, 2, 2.5)  # takes hold of the second
    assert traces.callipers == pytest.approx((1, 2.5), abs=0.02)
    for time, key in (("60", "I"), ("60.8", "O")):
        go_to(desk, time)
        desk.key(key)
    assert desk.window.review.finding.reading.text().startswith("800 ms, 1.1")  # a beat lies within
    desk.key("Z")
    assert traces.span == pytest.approx((59.8, 61))
    first, second, third = traces.review.observer.beats_s[60:63]
    for stop, has_rate in ((second, True), (third, False)):
        traces.set_callipers((first, stop))
        assert ("a minute" in desk.window.review.finding.reading.text()) == has_rate


@pytest.mark.parametrize("is_ours", [True, False])
def test_marks_are_saved_without_touching_the_samples_and_are_found_again(desk, tmp_path, is_ours):
    if is_ours:
        desk.play(tone(200, 2, 8000))
        desk.advance(0.5)
        desk.key("Ctrl+S")
        path = desk.window.recordings.last
    else:
        soundfile.write(path := tmp_path / "other.wav", tone(200, 2, 8000), 8000)
    before, name = path.read_bytes(), "<b>click</b> & =1"
    desk.review(path)
    go_to(desk, "0.25")
    desk.key("M")
    desk.agree(name)
    desk.key("Backspace")
    holder = path.with_name(path.name + (".json" if is_ours else ".marks.json"))
    assert (
        json.loads(holder.read_text())["marks"] == [{"time_s": 0.25, "name": name}]
        and path.read_bytes() == before
    )
    traces = desk.review(holder)
    assert traces.picture.marks == [(0.25, name)]
    desk.command("Go to", "0:00.25")
    assert traces.cursor_s == 0.25
    desk.command("Remove", "0:00.25")
    assert json.loads(holder.read_text())["marks"] == []


def test_the_cleaning_can_be_changed_and_the_view_stays(desk, tmp_path):
    write_scene(tmp_path / "scene.wav")
    page, traces = desk.window.review, desk.review(tmp_path / "scene.wav")
    desk.key("PgDown")
    levels = []
    for name, lane in (("Cleaning off", "Sound"), ("Subtract", "Cleaned"), ("Strong", "Cleaned")):
        desk.pick(page.cleaning.strength, name)
        trace = desk.cleaned().picture.traces[0]
        assert trace.name == lane
        levels.append(np.median(np.abs(trace.values)))
    assert levels[0] > 4 * levels[1] > 4 * levels[2] and traces.span == (6, 12)
    assert "Strong cleaning" in page.active.heading.text()
    desk.command("Mode", "Lung")
    assert desk.cleaned().picture.spectrum.top_hz == pytest.approx(2000, abs=10)


def test_a_file_in_doubt_asks_with_a_list_of_its_channels(desk, tmp_path):
    lead = ecg(beat_times(70, 10), 250, 10)
    np.savetxt(tmp_path / "log.txt", np.c_[lead, 3 * lead], header="first second", comments="")
    desk.review(tmp_path / "log.txt")
    desk.click(desk.window.messages.banner.remedy)
    dialog = desk.window.findChild(InputDialog)
    desk.until(lambda: dialog.references.count() == 2)
    desk.pick(dialog.primary, "2: second")
    desk.type(dialog.rate, "250")
    (trace,) = desk.cleaned().picture.traces
    assert trace.name == "second" and np.ptp(trace.values) > 3 and desk.banner == ""


def test_a_file_that_may_be_an_ecg_or_a_sound_asks_which(desk, tmp_path, monkeypatch):
    monkeypatch.setattr("realtime_anc.files.read.likely_mode.ecg_votes", lambda *_: 0.0)
    soundfile.write(tmp_path / "take.wav", 0.5 * ecg(beat_times(70, 10), 500, 10), 500)
    desk.review(tmp_path / "take.wav")
    assert "an ECG or a heart sound" in desk.banner and "--" not in desk.banner
    desk.click(desk.window.messages.banner.remedy)
    dialog = desk.window.findChild(InputDialog)
    desk.until(lambda: dialog.references.count() == 1)
    desk.pick(dialog.kind, "ECG")
    dialog.findChild(QDialogButtonBox).accepted.emit()
    (trace,) = desk.cleaned().picture.traces
    assert trace.is_ecg and desk.banner == ""


def test_a_replay_waits_during_its_review_which_opens_at_the_same_place(desk, tmp_path):
    write_scene(tmp_path / "scene.wav")
    desk.replay(tmp_path / "scene.wav")
    desk.window.listen.viewing.position.setValue(600)
    desk.settle()
    desk.key("V")
    assert 9 <= desk.cleaned().cursor_s < 11 and desk.pipeline.player.paused
    desk.key("Backspace")
    assert desk.window.listen.isVisible() and desk.level() > 1e-4


@needs("pdftotext")
def test_the_exports_have_the_view_the_callipers_and_the_cleaned_sound(desk, tmp_path):
    write_scene(tmp_path / "scene.wav")
    drag(desk, traces := desk.review(tmp_path / "scene.wav"), 2, 4)
    for name, keys in (("strip", "Ctrl+P"), ("sound", "Ctrl+S"), ("picture", "Ctrl+E")):
        desk.export(tmp_path / name, keys)
    text = subprocess.check_output(["pdftotext", tmp_path / "strip.pdf", "-"], text=True)
    assert "0:00.0–0:06.0 of 0:15.0" in text and f"{1000 * np.diff(traces.callipers)[0]:.0f} ms" in text
    assert soundfile.info(tmp_path / "sound.wav").duration == pytest.approx(2, abs=0.02)
    assert (tmp_path / "picture.png").stat().st_size > 10_000
    desk.export(tmp_path / "scene.wav", "Ctrl+S")
    assert "also an input" in desk.banner


def test_the_window_opens_what_denoise_opens(desk, faults):
    for name in (
        "v5_ecg_fs.mat",
        "ecg.csv.gz",
        "labchart_two_blocks.txt",
        "wfdb_year_only.hea",
        "apple_ja.csv",
    ):
        review = desk.review(faults / "files" / name).review
        assert (review.name, review.rate_text[:2]) in ((name, "71"), (name, "72"), (name, "73"))
