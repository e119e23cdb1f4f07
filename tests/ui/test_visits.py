"""A whole visit, and a patient who returns."""

import subprocess

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtWidgets import QAbstractButton, QApplication, QFileDialog, QWidget

from realtime_anc.files.labels import recordings_in
from realtime_anc.review.verdict import SITE_S
from realtime_anc.ui.review.library import SITE
from tests.rigs import needs, tone
from tests.ui.test_patients import HEART, record

YESTERDAY = {"started": "2026-01-01T10:00:00+00:00", "examination": "first", "quality": "good"}


def places_of_controls(window):
    QApplication.processEvents()
    banner = window.messages.banner
    buttons = (each for each in window.findChildren(QAbstractButton) if each.isVisible())
    controls = [each for each in buttons if not banner.isAncestorOf(each)] + [window.listen.scope]
    return {each: (QWidget.mapTo(each, window, QPoint()), each.size()) for each in controls}


@pytest.mark.parametrize("size", [(1358, 732), (792, 444)])
def test_nothing_moves_for_a_banner_a_take_or_a_frozen_picture(desk, size):
    desk.window.resize(*size)
    desk.play(HEART)
    panel, before = desk.window.listen.sites, places_of_controls(desk.window)
    desk.window.messages.show_error("something went wrong, and this is long " * 8)
    desk.click(panel.record)
    desk.advance(0.5)
    assert "s to go" in panel.record.text() and places_of_controls(desk.window) == before
    desk.click(panel.record)
    desk.key("Space")
    assert panel.verdict.text() and places_of_controls(desk.window) == before
    assert (
        desk.window.listen.readouts.heart_rate.isVisible()
        and desk.window.listen.readouts.meters[0].isVisible()
    )


def test_a_returning_patient_is_completed_and_compared_with_the_last_visit_in_one_click(desk, monkeypatch):
    monkeypatch.setitem(SITE_S, "heart", 7)
    earlier = record(desk.folder, "earlier.wav", site="aortic", patient="Bed Four", **YESTERDAY)
    record(
        desk.folder, "other.wav", site="aortic", patient="Bed Five", **YESTERDAY | {"examination": "other"}
    )
    desk.play(np.tile(HEART, 3))
    desk.click(desk.window.header.anew)
    dialog, panel = desk.dialog, desk.window.listen.sites
    dialog.name.completer().setCompletionPrefix("four")
    assert dialog.name.completer().currentCompletion() == "Bed Four" and dialog.begin.text() == "Begin"
    dialog.name.setText("bed four")
    assert dialog.begin.text() == "Examine again" and "2026-01-01" in dialog.history.text()
    desk.agree()
    desk.click(panel.record)
    desk.until(lambda: panel.verdict.text() == "Aortic: good")
    assert panel.chest.spots["aortic"].text() == "A✓" and panel.site == "pulmonic"
    desk.click(panel.compare)
    desk.cleaned()
    today, before = desk.window.review.panes
    assert before.isVisible() and before.review.path == earlier and today.review.path != earlier
    assert "2026-01-01" in before.chooser.currentText() and desk.window.header.name.text() == "Bed Four"
    desk.key("+")
    assert today.traces.width_s == pytest.approx(3) == before.traces.width_s


def test_an_examination_is_resumed_from_the_list_with_its_takes_and_its_message(desk):
    record(desk.folder, "earlier.wav", site="aortic", patient="P-17", message="call me", **YESTERDAY)
    desk.play(HEART)
    desk.key("Ctrl+L")
    desk.window.library.rows[0].setSelected(True)
    desk.click(desk.window.library.resume)
    panel = desk.window.listen.sites
    assert panel.isVisible() and panel.site == "pulmonic" and desk.window.listen.note.text() == "call me"
    desk.click(panel.record)
    desk.advance(0.3)
    desk.click(panel.record)
    assert {(take.examination, take.patient) for take in recordings_in(desk.folder)} == {("first", "P-17")}


def test_after_the_last_site_record_again_repeats_that_site(desk, monkeypatch):
    monkeypatch.setitem(SITE_S, "heart", 7)
    for site in ("aortic", "pulmonic", "tricuspid"):
        record(desk.folder, f"{site}.wav", site=site, patient="P-17", **YESTERDAY)
    desk.play(np.tile(HEART, 3))
    desk.click(desk.window.header.anew)
    desk.dialog.name.setText("P-17")
    desk.click(desk.dialog.resume)
    desk.regain_focus()
    panel = desk.window.listen.sites
    desk.click(panel.record)
    desk.until(lambda: panel.verdict.text() == "Mitral: good")
    assert panel.site == "mitral" and panel.advice.text() == "Mitral: all sites are done"


def test_the_header_names_whoever_is_on_the_page(desk):
    desk.play(tone(200, 2, 8000))
    desk.new_patient("P-18")
    desk.review(record(desk.folder, "earlier.wav", patient="P-17"))
    assert desk.window.header.name.text() == "P-17"
    desk.click(desk.window.header.back)
    assert desk.window.header.name.text() == "P-18"


def test_side_by_side_asks_and_offers_the_same_site_of_another_visit_first(desk):
    earlier = record(desk.folder, "1.wav", site="mitral", patient="P-17", **YESTERDAY)
    record(desk.folder, "2.wav", site="aortic", patient="P-17", examination="second")
    desk.review(record(desk.folder, "3.wav", site="mitral", patient="P-17", examination="second"))
    desk.key("B")
    assert desk.window.review.panes[1].isHidden()
    desk.agree()
    assert desk.window.review.panes[1].review.path == earlier


@needs("pdftotext")
def test_send_shows_what_goes_and_sends_the_takes_that_are_ticked_with_the_message(
    desk, tmp_path, monkeypatch
):
    for site in ("aortic", "mitral"):
        record(desk.folder, f"{site}.wav", site=site, patient="P-17", **YESTERDAY)
    desk.key("Ctrl+L")
    desk.window.library.rows[0].setSelected(True)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "sent.pdf"), ""))
    desk.click(desk.window.library.send)
    items = [desk.dialog.takes.item(row) for row in range(2)]
    assert items[0].text().startswith("Aortic  2026-01-01") and items[0].text().endswith("0:08  ·  good")
    items[0].setCheckState(Qt.CheckState.Unchecked)
    desk.qtbot.keyClicks(desk.dialog.focusWidget(), "Is this new?")
    desk.agree()
    text = subprocess.check_output(["pdftotext", tmp_path / "sent.pdf", "-"], text=True)
    assert "Message: Is this new?" in text and "Mitral" in text and "Aortic" not in text
    assert {take.message for take in recordings_in(desk.folder)} == {"Is this new?"}


@needs("pdftotext")
def test_two_patients_sent_without_names_each_have_a_cover_of_their_own(desk, tmp_path, monkeypatch):
    for name, site in (("Roe", "aortic"), ("Doe", "mitral")):
        record(desk.folder, f"{site}.wav", site=site, patient=name, examination=name)
    desk.key("Ctrl+L")
    desk.window.library.table.selectAll()
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "sent.pdf"), ""))
    desk.click(desk.window.library.send)
    desk.dialog.leaves_name_out.setChecked(True)
    desk.agree()
    pages = subprocess.check_output(["pdftotext", tmp_path / "sent.pdf", "-"], text=True).split("\f")
    covers = [page for page in pages if page.startswith("Examination")]
    assert [("Patient 1" in page, "Patient 2" in page) for page in covers] == [(True, False), (False, True)]
    assert not any("Roe" in page or "Doe" in page for page in pages)


def test_the_first_page_leads_with_the_stethoscope_once_one_has_been_used(desk):
    assert desk.window.welcome.demo.objectName() == "lead"
    desk.controller.preferences.last_device = "USB"
    desk.window.close()
    desk.open_window()
    welcome = desk.window.welcome
    assert welcome.listen.objectName() == "lead" and welcome.listen.parent().x() < welcome.demo.parent().x()


@needs("pdftotext")
def test_four_sites_are_recorded_found_again_after_quitting_and_exported(desk, tmp_path, monkeypatch):
    monkeypatch.setitem(SITE_S, "heart", 0.5)
    desk.key("Ctrl+D")
    desk.type(desk.window.listen.note, "bed 4")
    panel = desk.window.listen.sites
    for count in range(1, 5):
        desk.click(list(panel.chest.spots.values())[count - 1])  # such short takes fail, so it would stay
        desk.key("Ctrl+Return")
        desk.until(lambda count=count: len(desk.window.recordings.examination.takes) == count)
    desk.window.close()
    desk.open_window()
    desk.click(desk.window.header.past)
    library = desk.window.library
    desk.type(library.search, "TRI bed")
    assert [row.text(SITE) for row in library.rows[0].rows() if not row.isHidden()] == ["Tricuspid"]
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "examination.pdf"), ""))
    desk.key("Ctrl+P")
    desk.agree()
    pages = subprocess.check_output(["pdftotext", tmp_path / "examination.pdf", "-"], text=True).split("\f")
    assert [page.partition(":")[0] for page in pages[1:5]] == ["Aortic", "Pulmonic", "Tricuspid", "Mitral"]
    assert all("Note: bed 4" in page and "Demo (heart)" in page for page in pages[1:5])
    desk.click(library.open)
    desk.pick(desk.window.review.active.chooser, "Mitral")
    assert desk.cleaned().review.labels.site == "mitral"
    desk.key("Backspace")
    assert library.isVisible()


def test_the_lung_fields_take_the_hearts_place_in_lung_mode(desk):
    desk.play(tone(200, 2, 8000), mode="lung")
    panel = desk.window.listen.sites
    assert sum(spot.isVisible() for spot in panel.chest.spots.values()) == 6
    desk.click(panel.chest.spots["right lower lung"])
    desk.click(panel.record)
    desk.advance(0.3)
    desk.click(panel.record)
    desk.click(panel.review)
    assert desk.cleaned().review.labels.site == "right lower lung" == panel.site  # the take has failed
