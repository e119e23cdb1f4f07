"""What holds on every page: the screen, the keyboard, the banner."""

import ast
import re
import threading
from pathlib import Path

import numba
import numpy as np
import pytest
from PyQt6.QtCore import QRect, Qt
from PyQt6.QtWidgets import QAbstractButton, QComboBox, QWidget

import realtime_anc
from realtime_anc.devices.synthetic import examination
from realtime_anc.ui.app import open_window
from realtime_anc.ui.keys import KeyList
from tests.hearts import beat_times, ecg
from tests.rigs import tone, write_scene


def pages(desk, folder):
    """Turns to each page in its fullest state."""
    yield "welcome"
    write_scene(folder / "scene.wav")
    lead = ecg(beat_times(70, 20), 250, 20)
    np.savetxt(
        folder / "leads.csv",
        np.c_[np.arange(5000) / 250, lead, lead],
        delimiter=",",
        header="time,I (mV),II (mV)",
    )
    for name in ("leads.csv", "scene.wav"):
        desk.replay(folder / name)
        desk.key("Space")
        desk.window.messages.show_error("something went wrong")
        yield f"listening to {name}"
    desk.key("A")
    yield "listening, with the advanced panel"
    for names in (("leads.csv",), ("scene.wav", "leads.csv")):
        desk.review(*(folder / name for name in names))
        yield f"reviewing {names}"
    desk.key("Ctrl+L")
    yield "library"


def test_it_opens_no_larger_than_the_screen(qtbot, qapp):
    qtbot.addWidget(window := open_window())
    assert window.screen().availableGeometry().width() < 1280
    assert (
        window.screen().availableGeometry().size().expandedTo(window.size())
        == window.screen().availableGeometry().size()
    )


def test_every_control_is_whole_on_a_small_screen_and_has_a_name_and_a_place_in_the_tab_order(desk, tmp_path):
    window = desk.window
    window.resize(792, 444)
    for page in pages(desk, tmp_path):
        desk.qtbot.wait(50)
        assert (window.width(), window.height()) == (792, 444)
        for widget in window.findChildren(QWidget):
            is_control = isinstance(widget, QAbstractButton | QComboBox)
            if not widget.isVisible() or not (is_control or widget.focusPolicy() & Qt.FocusPolicy.TabFocus):
                continue
            name = widget.accessibleName()
            assert name and widget.focusPolicy() & Qt.FocusPolicy.TabFocus, (page, widget)
            if not window.listen.advanced.isAncestorOf(widget):  # that panel scrolls
                assert window.rect().contains(
                    QRect(widget.mapTo(window, widget.rect().topLeft()), widget.size())
                ), (page, name)
                is_squeezed = (
                    widget.width() < widget.sizeHint().width() - 8
                    or widget.height() < widget.sizeHint().height()
                )
                assert not (isinstance(widget, QAbstractButton) and is_squeezed), (page, name)


@pytest.mark.parametrize("keys", ["Space", "Return", "Enter"])
def test_the_focused_button_is_pressed_from_the_keyboard(desk, keys):
    desk.play(tone(200, 2, 8000))
    desk.window.listen.listening.mute.setFocus()
    desk.key(keys)
    assert desk.controller.config.listening.muted and not desk.window.listen.scope.is_frozen
    desk.key("Escape")
    desk.key("Space")
    assert desk.window.listen.scope.is_frozen


def test_down_in_a_list_moves_in_the_list_and_no_key_leaps_to_full_volume(desk):
    bar = desk.window.listen.listening
    desk.play(tone(200, 2, 8000))
    desk.key("A")
    desk.window.listen.advanced.mains.setFocus()
    desk.key("Up")
    assert (desk.pipeline.main.settings.mains, desk.controller.config.listening.volume) == ("60", 50)
    bar.volume.setFocus()
    for keys in ("End", "Up"):
        desk.key(keys)
    assert desk.controller.config.listening.volume == 55


def test_f1_lists_the_keys_of_the_page_and_the_manual_has_them_all(desk, tmp_path):
    manual, meanings = (
        "".join(p.read_text("utf-8") for p in (Path(__file__).parents[2] / "docs").rglob("*.md")),
        {},
    )
    for page in pages(desk, tmp_path):
        desk.key("F1")
        dialog = desk.window.findChildren(KeyList)[-1]
        meanings[page] = dialog.entries
        dialog.accept()
        desk.window.activateWindow()
        desk.until(desk.window.isActiveWindow)
        assert all(meanings[page].values())
    assert (
        "Stop the picture" in meanings["listening to scene.wav"]["Space"]
        and "N" not in meanings["listening to scene.wav"]
    )
    assert "differs" in meanings["reviewing ('leads.csv',)"]["N"]
    assert not {
        key
        for keys in meanings.values()
        for key in re.findall(r"Ctrl\+\w\b", " ".join(keys))
        if key not in manual
    }


def test_the_callipers_of_a_frozen_view_move_from_the_keyboard(desk):
    desk.play(tone(200, 2, 8000))
    for keys in ("Space", "Ctrl+Right", "Shift+Left"):
        desk.key(keys)
    assert desk.window.listen.scope.reading == "940 ms"


def test_a_lost_device_shows_above_an_old_error_and_the_foot_stops_saying_that_it_records(desk):
    desk.controller.open_device(desk.controller.new_profile("virtual"))
    desk.settle()
    desk.advance(0.6)
    desk.key("Ctrl+R")
    desk.controller.jobs.failed.emit("an old error")
    assert "Recording to" in desk.window.header.news.text()
    desk.pipeline.main.stream.device.stop()
    desk.until(lambda: desk.pipeline.is_stopped and "Saved" in desk.window.header.news.text())
    assert "stopped responding" in desk.banner and desk.window.messages.banner.dismiss.text() == "Next (1)"
    assert desk.window.messages.banner.remedy.text() == "Reconnect"
    desk.key("Ctrl+L")
    assert "stopped responding" in desk.banner


def test_nothing_is_offered_to_subtract_where_there_is_nothing_and_half_strength_is_always_gentle(desk):
    bar = desk.window.listen.listening
    desk.play(tone(200, 2, 8000))
    assert bar.off.isChecked() and bar.filters.isHidden()
    desk.play(tone(200, 2, 8000), mains="50")
    assert bar.filters.isChecked() and bar.filters.text() == "Remove hum"
    desk.play(tone(200, 2, 8000), tone(333, 2, 8000), suppress=0.5)
    assert bar.gentle.isChecked() and bar.filters.text() == "Subtract" and bar.strong.text() == "Strong"
    assert desk.picture.traces[0].captions == ["Gentle"]


def test_lung_mode_shows_breaths_once_it_is_sure(desk):
    readouts = desk.window.listen.readouts
    desk.play(examination("lung", 8000).clean, mode="lung")
    assert readouts.heart_rate.text() == "–"
    desk.until(lambda: readouts.heart_rate.text() == "16")


def test_compiling_shows_its_progress(desk):
    def compile_and_wait():
        numba.njit(lambda x: x + 1)(1)
        seen.wait(30)

    seen = threading.Event()
    desk.controller.jobs.run("Preparing", compile_and_wait)
    desk.until(
        lambda: desk.window.header.progress.isVisible() and "Compiling" in desk.window.header.news.text()
    )
    seen.set()
    desk.settle()
    assert not desk.window.header.progress.isVisible()


def test_no_message_that_can_reach_the_window_advises_an_option():
    package = Path(realtime_anc.__file__).parent
    paths = [
        package / "settings.py",
        *(
            path
            for part in ("analysis", "devices", "session", "files/read")
            for path in (package / part).rglob("*.py")
        ),
    ]
    offenders = []
    for path in paths:
        tree = ast.parse(path.read_text("utf-8"))
        docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        parts = {part for node in ast.walk(tree) if isinstance(node, ast.JoinedStr) for part in node.values}
        typed = {  # the words of a remedy that only the commands show
            part
            for node in ast.walk(tree)
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("Remedy", "channel_remedy")
            for part in ast.walk(node.args[0])
        }
        for node in set(ast.walk(tree)) - docstrings - parts - typed:
            if isinstance(node, ast.JoinedStr) or (
                isinstance(node, ast.Constant) and isinstance(node.value, str)
            ):
                text = "".join(
                    getattr(p, "value", "") if isinstance(p, ast.Constant) else "X"
                    for p in getattr(node, "values", [node])
                )
                if re.search(r" .*--[a-z]|`realtime-anc", text) and "--keep-annotations" not in text:
                    offenders.append((path.name, text))
    assert not offenders
