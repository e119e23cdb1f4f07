"""Beats in the review view: editing them, the rate's plot, and long or 12-lead PDFs."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
import wfdb
from PyQt6.QtCore import QPoint
from PyQt6.QtWidgets import QCheckBox, QDialog, QFileDialog

from realtime_anc.cli.main import main
from realtime_anc.review.picture.layout import FOOT, GUTTER
from realtime_anc.review.picture.scene import picture_of
from realtime_anc.review.picture.twelve_leads import as_sheet
from tests.hearts import beat_times, ecg, heart_sounds
from tests.rigs import needs
from tests.ui.reviewing import LEFT, go_to, write_leads

BEATS = 0.5 + np.arange(20.0)
TWELVE = ["I", "II", "III", "AVR", "AVL", "AVF", *(f"V{n}" for n in range(1, 7))]


def pages_of(path):
    return subprocess.check_output(["pdftotext", "-layout", path, "-"], text=True).split("\f")[:-1]


def test_beats_are_added_moved_and_deleted_with_undo_and_are_there_next_time(desk, tmp_path):
    def shown():
        desk.window.grab()
        return pytest.approx(traces.picture.beats.times[:5], abs=0.015)

    traces = desk.review(path := write_leads(tmp_path / "lead.csv", ecg(BEATS, 250, 20)))
    for time, key, wanted in (
        ("1", "A", [0.5, 1, 1.5, 2.5, 3.5]),
        ("2.6", "Del", [0.5, 1, 1.5, 3.5, 4.5]),
        ("3.3", "Shift+A", [0.5, 1, 1.5, 3.3, 4.5]),
        ("1.1", "Del", [0.5, 1.5, 3.3, 4.5, 5.5]),
        ("0", "Ctrl+Z", [0.5, 1, 1.5, 3.3, 4.5]),
        ("0", "Ctrl+Z", [0.5, 1, 1.5, 3.5, 4.5]),
    ):
        go_to(desk, time)
        desk.key(key)
        assert shown() == wanted
    start, stop = (
        QPoint(round(6 + GUTTER + (traces.width() - 12 - GUTTER) * s / 10), traces.height() - FOOT + 6)
        for s in (4.5, 4.8)
    )
    desk.qtbot.mousePress(traces.viewport(), LEFT, pos=start)
    desk.qtbot.mouseMove(traces.viewport(), stop)
    desk.qtbot.mouseRelease(traces.viewport(), LEFT, pos=stop)
    assert shown() == [0.5, 1, 1.5, 3.5, 4.8] and traces.callipers is None
    desk.key("Backspace")
    traces = desk.review(path)
    assert shown() == [0.5, 1, 1.5, 3.5, 4.8]
    desk.export(tmp_path / "beats.txt", "Ctrl+B")
    assert np.loadtxt(tmp_path / "beats.txt")[:5] == pytest.approx([500, 500, 2000, 1300, 700], abs=15)


def test_the_rate_follows_the_edits(desk, tmp_path):
    desk.review(write_leads(tmp_path / "lead.csv", ecg(BEATS, 250, 20)))
    for second in range(1, 20):
        go_to(desk, str(second))
        desk.key("A")
    assert "120 beats a minute" in desk.window.review.active.heading.text()


def test_a_record_s_own_annotations_are_shown_beside_ours(desk, tmp_path):
    wfdb.wrsamp("rec", 250, ["mV"], ["II"], ecg(BEATS, 250, 20)[:, None], fmt=["16"], write_dir=str(tmp_path))
    labels = {"symbol": ["+", "N", "V"], "aux_note": ["(AFIB", "", ""], "write_dir": str(tmp_path)}
    wfdb.wrann("rec", "atr", np.array([25, 125, 375]), **labels)
    traces = desk.review(tmp_path / "rec.hea")
    for wanted in ([(0.1, "(AFIB"), (0.5, "N"), (1.5, "V")], []):
        desk.key("T")
        desk.window.grab()
        assert traces.picture.annotations == wanted


@pytest.fixture
def long_lead(tmp_path):
    """At 60 a minute, but for 90 from 2:00 to 2:30."""
    beats = np.r_[np.arange(0.5, 120), np.arange(120.2, 150, 2 / 3), np.arange(150.5, 240)]
    return write_leads(tmp_path / "long.csv", ecg(beats, 250, 240))


def test_the_rate_under_the_pointer(desk, long_lead):
    traces, overview = desk.review(long_lead), desk.window.review.active.overview
    for time_s, wanted in ((135.5, "2:15   90 bpm"), (30.5, "0:30   60 bpm")):
        desk.qtbot.mouseMove(
            overview, QPoint(round(6 + GUTTER + (overview.width() - 13 - GUTTER) * time_s / 240), 9)
        )
        desk.until(lambda wanted=wanted: overview.reading == wanted)
    assert traces.cursor_s == 0


@needs("pdftotext")
@pytest.mark.parametrize(("with_strips", "pages"), [(False, range(1, 3)), (True, range(4, 10))])
def test_a_long_pdf_is_a_summary_unless_every_strip_is_asked_for(
    desk, long_lead, monkeypatch, with_strips, pages
):
    desk.review(long_lead)
    desk.key("0")
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(long_lead.with_suffix(".pdf")), ""))
    desk.key("Ctrl+P")
    dialog = next(each for each in desk.window.findChildren(QDialog) if each.isVisible())
    dialog.findChild(QCheckBox).setChecked(with_strips)
    dialog.accept()
    desk.settle()
    assert not main(
        ["review", str(long_lead), "--export", f"{long_lead}.pdf", *["--all-strips"] * with_strips]
    )
    for printed in map(pages_of, (long_lead.with_suffix(".pdf"), f"{long_lead}.pdf")):
        assert len(printed) in pages and re.search(r"highest at 2:[012]\d \(9[01] a minute\)", printed[0])


@needs("pdftotext")
def test_twelve_leads_print_as_three_rows_of_four_and_a_rhythm_strip(desk, tmp_path):
    leads = np.outer(ecg(beat_times(72, 10), 500, 10), np.arange(1, 13) / 5)
    wfdb.wrsamp("rec", 500, ["mV"] * 12, TWELVE, leads, fmt=["16"] * 12, write_dir=str(tmp_path))
    review = desk.review(tmp_path / "rec.hea").review
    desk.export(tmp_path / "sheet.pdf", "Ctrl+P")
    (page,) = pages_of(tmp_path / "sheet.pdf")
    assert re.search(r"I +aVR +V1 +V4\s+II +aVL +V2 +V5\s+III +aVF +V3 +V6\s+II\s", page)
    *rows, _ = as_sheet(picture_of(review, 0, 10, 2500)).traces
    heights = [[np.nanmax(row.values[row.times // 2.5 == column]) for column in range(4)] for row in rows]
    assert np.ravel(heights, "F") == pytest.approx(np.arange(1, 13) / 5, rel=0.12)


def test_s1_and_s2_are_swapped_with_undo(desk, tmp_path):
    def shown():
        desk.window.grab()
        return pytest.approx([traces.picture.beats.times[0], traces.picture.beats.second_sounds[0]], abs=0.01)

    soundfile.write(tmp_path / "take.wav", heart_sounds(BEATS, 2000, 20, systole=0.3), 2000)
    traces = desk.review(tmp_path / "take.wav")
    for key, wanted in (("W", [0.8, 0.5]), ("Ctrl+Z", [0.5, 0.8]), ("W", [0.8, 0.5])):
        desk.key(key)
        assert shown() == wanted
    desk.key("Backspace")
    traces = desk.review(tmp_path / "take.wav")
    assert shown() == [0.8, 0.5]


def test_unnamed_sounds_are_not_labelled_until_they_are_swapped(desk, tmp_path, field_recordings):
    traces = desk.review(Path(shutil.copy(field_recordings / "child" / "normal_43852_MV.flac", tmp_path)))
    desk.window.grab()
    assert traces.picture.beats.are_sounds_unnamed and "cannot be told apart" in desk.banner
    desk.key("W")
    desk.until(lambda: "cannot be told apart" not in desk.banner)
    desk.window.grab()
    assert not traces.picture.beats.are_sounds_unnamed
