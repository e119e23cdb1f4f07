"""The average beat in the window: live, in review, and around the chest."""

import json
import subprocess

import numpy as np
import pytest
import soundfile
from PyQt6.QtCore import QPoint
from PyQt6.QtWidgets import QFileDialog
from scipy import signal

from realtime_anc.cli.main import main
from realtime_anc.files.track import Channel
from realtime_anc.review.averages import averages_of
from tests.hearts import beat_times, ecg, heart_sounds
from tests.rigs import needs, write_scene
from tests.ui.drawing import texts_on
from tests.ui.reviewing import LEFT, hear, write_leads
from tests.ui.test_patients import record

BEATS = 0.4 + 0.8 * np.arange(37)
SECONDS = np.arange(30 * 4000) / 4000


def with_murmur(is_there):
    """A heart in hiss, with a murmur in each systole for which `is_there` holds."""
    rng = np.random.default_rng(0)
    murmur = signal.sosfilt(
        signal.butter(4, (150, 400), "band", fs=4000, output="sos"), rng.normal(0, 0.1, len(SECONDS))
    )
    in_systole = np.abs((SECONDS - 0.4) % 0.8 - 0.16) < 0.08
    heart = heart_sounds(BEATS, 4000, 30, systole=0.32)
    return (
        0.5 * heart / np.abs(heart).max() + murmur * in_systole * is_there + rng.normal(0, 0.01, len(SECONDS))
    )


def murmur_db(averages):
    sound = averages.sound
    is_inside = np.abs(sound.times_s - 0.5 * sound.second_sound_s) < 0.03
    return sound.above_noise_db[is_inside][:, np.abs(sound.frequencies_hz - 270) < 70].mean()


def averaged(desk, pane=None):
    view = (pane or desk.window.review.active).average
    desk.window.refresh()
    desk.until(lambda: not view.is_busy)
    desk.window.grab()
    return view


def drag(desk, view, axis, start_s, stop_s):
    start, stop = (
        QPoint(round(float(axis.x_of(time_s))), round(axis.box.middle)) for time_s in (start_s, stop_s)
    )
    desk.qtbot.mousePress(view, LEFT, pos=start)
    desk.qtbot.mouseMove(view, stop)
    desk.qtbot.mouseRelease(view, LEFT, pos=stop)


def test_live_it_builds_up_from_before_the_suppressor_and_begins_again_at_a_new_site(desk):
    view = desk.window.listen.average
    desk.play(with_murmur(True), rate=4000, band="bell")  # which would hide that murmur
    assert not view.averages
    desk.until(lambda: view.averages)
    assert (
        murmur_db(view.averages) > 8
        and np.abs(view.averages.beats_s[:, None] - BEATS).min(axis=1).max() < 0.08
    )
    desk.click(desk.window.listen.sites.chest.spots["mitral"])
    desk.advance(2.5)
    assert not view.averages and "it takes" in view.averages.reason


def test_in_review_it_follows_the_selection_and_the_edited_beats_and_can_be_measured(desk, tmp_path):
    soundfile.write(tmp_path / "take.wav", with_murmur(SECONDS > 15), 4000)
    traces = desk.review(tmp_path / "take.wav")
    desk.key("Ctrl+A")
    traces.set_callipers((0, 14))
    assert murmur_db(averaged(desk).averages) == 0
    traces.set_callipers((16, 30))
    view = averaged(desk)
    count = view.averages.sound.count
    assert murmur_db(view.averages) > 8 and f"Average of {count} beats" in " ".join(texts_on(view.picture))
    traces.review.beat_edits.change(deleted_s=view.averages.beats_s[5])
    assert averaged(desk).averages.sound.count < count
    drag(desk, view, view.picture.axes[-1], -0.01, 0.025)
    assert view.reading == "35 ms"
    traces.set_callipers((16, 20.1))
    assert "it takes" in averaged(desk).averages.reason


def test_strong_cleaning_does_not_change_what_is_averaged(desk, tmp_path):
    write_scene(tmp_path / "scene.wav")
    levels = []
    for name in ("Subtract", "Strong"):
        desk.review(tmp_path / "scene.wav")
        desk.pick(desk.window.review.cleaning.strength, name)
        levels.append(averages_of(desk.cleaned().review, 0, 15).sound.bands[1].floor_db)
    assert levels[1] == pytest.approx(levels[0], abs=1.5)


def test_best_beats_loops_real_cycles_with_a_pause_between_them(desk, tmp_path):
    soundfile.write(tmp_path / "take.wav", with_murmur(False), 4000)
    desk.review(tmp_path / "take.wav")
    desk.key("Ctrl+A")
    best = sorted(averaged(desk).averages.sound.best_cycles_s)
    transport = desk.window.review.transport
    desk.window.refresh()
    desk.click(transport.best)
    heard = hear(desk, 2.5)
    assert list(transport.passage().cycles_s) == best
    loudness = np.abs(heard[: len(heard) // 800 * 800]).reshape(-1, 800).max(axis=1)
    assert np.mean(loudness < 1e-5) == pytest.approx(0.4 / 1.2, abs=0.12)


def test_an_edge_that_is_dragged_is_kept_and_reported(desk, tmp_path):
    path = write_leads(tmp_path / "lead.csv", ecg(beat_times(60, 20), 500, 20), rate=500)
    desk.review(path)
    desk.key("Ctrl+A")
    view = averaged(desk)
    proposed = view.averages.ecg
    drag(desk, view, view.picture.ecg_axes[0], proposed.edges.t_end_s, proposed.edges.t_end_s + 0.04)
    desk.key(".")
    desk.key("Backspace")
    desk.review(path)
    desk.key("Ctrl+A")
    kept = averaged(desk).averages
    assert (
        kept.ecg.qt_ms == pytest.approx(proposed.qt_ms + 42, abs=2) and "set by hand" in kept.intervals_text
    )
    assert not main(
        ["denoise", str(path), "-o", str(tmp_path / "out.csv"), "--report", str(tmp_path / "r.json")]
    )
    report = json.loads((tmp_path / "r.json").read_text())
    assert report.get("files", [report])[0]["qt_ms"] == pytest.approx(kept.ecg.qt_ms, abs=4)
    desk.command("Forget the wave edges")
    assert averaged(desk).averages.ecg.qt_ms == proposed.qt_ms


def test_a_live_ecg_has_its_intervals_in_the_window_and_in_the_report(desk):
    desk.play(ecg(beat_times(75, 30), 500, 30), rate=500, labels=[Channel("II", "mV")], mode="ecg")
    view = desk.window.listen.average
    desk.until(lambda: view.averages)
    assert desk.pipeline.report().details["qt_ms"] == pytest.approx(view.averages.ecg.qt_ms, abs=10)


@needs("pdftotext")
def test_an_examination_shows_its_sites_around_the_chest_and_two_visits_stand_side_by_side(
    desk, tmp_path, monkeypatch
):
    def visit(name, *sites):
        return [
            record(desk.folder, f"{name}{site}.wav", site=site, patient="P-17", examination=name)
            for site in sites
        ]

    today, earlier = visit("b", "aortic", "mitral"), visit("a", "aortic", "pulmonic", "tricuspid")
    desk.review(today[0], earlier[0])
    desk.key("C")
    shown = [averaged(desk, pane).sites for pane in desk.window.review.panes]
    assert [set(sites) for sites in shown] == [{"aortic", "mitral"}, {"aortic", "pulmonic", "tricuspid"}]
    assert all(each.sound for sites in shown for each in sites.values())
    desk.review(*today)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "sent.pdf"), ""))
    desk.key("Ctrl+Shift+P")
    desk.agree()
    cover = subprocess.check_output(["pdftotext", "-l", "1", tmp_path / "sent.pdf", "-"], text=True)
    assert "Aortic: Average of" in cover and "Mitral: Average of" in cover and "Pulmonic: No average" in cover
