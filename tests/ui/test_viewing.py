import json
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFileDialog

from realtime_anc import denoise
from realtime_anc.cli.main import main
from realtime_anc.devices.synthetic import examination
from realtime_anc.devices.virtual import VirtualDevice
from realtime_anc.engine.stream import Stream
from realtime_anc.engine.tap import Run
from realtime_anc.files.read.memory import MemoryTrack
from realtime_anc.files.track import Channel
from realtime_anc.session.live_track import info_of
from realtime_anc.session.sinks.screen.history import CircularBuffer, History
from realtime_anc.settings import Settings
from realtime_anc.ui.channels import InputDialog
from realtime_anc.ui.listen import frame_rate
from realtime_anc.ui.listen.scope import PIXELS_PER_MM
from tests.hearts import beat_times, ecg
from tests.rigs import tone, write_scene
from tests.ui.drawing import texts_on


def pixels_of(desk):
    """The width and the height of the first trace on the screen."""
    trace, paper = desk.picture.traces[0], desk.window.listen.scope.paper
    is_known = np.isfinite(trace.values)
    heights = paper.heights_of(trace, paper.layout.lanes[0], trace.values[is_known])
    return np.ptp(trace.times[is_known]) * paper.layout.pixels_per_s, np.ptp(heights)


def test_a_replayed_file_shows_what_denoise_gives_with_its_beats(desk, tmp_path):
    scene = write_scene(tmp_path / "a&b.wav")
    desk.replay(tmp_path / "a&b.wav")
    desk.until(lambda: desk.window.listen.readouts.heart_rate.text().isdigit())
    shown = desk.controller.view.main.samples(0, 3)[-1]
    assert shown == pytest.approx(denoise(scene.primary, scene.reference, 16_000)[: len(shown)], abs=1e-4)
    assert int(desk.window.listen.readouts.heart_rate.text()) == pytest.approx(72, abs=4)
    assert int(desk.window.listen.readouts.noise.text().split()[-2]) > 8
    desk.advance(0.1)
    beats = desk.picture.beats
    assert all(np.abs(scene.beats_s - time).min() < 0.12 for time in beats.first_sounds)
    assert min(len(beats.first_sounds), len(beats.second_sounds)) >= 2
    assert {"S1", "S2"} <= texts_on(desk.window.listen.scope.paper)
    for label in (desk.window.header.news, desk.window.messages.banner.text):  # where a file's name may stand
        assert label.textFormat() == Qt.TextFormat.PlainText
    assert "a&&b" in desk.window.header.light.text()


def test_a_bad_file_is_explained_and_the_listening_goes_on(desk, tmp_path, monkeypatch):
    desk.play(tone(200, 2, 8000))
    (tmp_path / "empty.wav").touch()
    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: ([str(tmp_path / "empty.wav")], ""))
    desk.key("Ctrl+O")
    assert "is empty" in desk.banner and desk.level() > 0.02
    desk.click(desk.window.messages.banner.dismiss)
    assert desk.banner == ""


def test_a_file_without_a_rate_asks_for_it(desk, tmp_path):
    np.savetxt(tmp_path / "log.txt", 500 + 200 * examination("ecg", 250).clean, "%d")
    desk.replay(tmp_path / "log.txt")
    desk.click(desk.window.messages.banner.remedy)
    desk.type(desk.window.findChild(InputDialog).rate, "250")
    assert (desk.pipeline.main.stream.device.rate, desk.pipeline.main.settings.mode, desk.banner) == (
        250,
        "ecg",
        "",
    )


def test_switching_a_stereo_file_to_ecg_drops_the_second_lead_as_a_reference(desk, tmp_path):
    lead = examination("heart", 2000).clean
    soundfile.write(tmp_path / "leads.wav", np.c_[lead, np.roll(lead, 9)], 2000)
    desk.replay(tmp_path / "leads.wav")
    assert desk.pipeline.main.stream.chain.references == 1
    desk.key("3")
    assert (desk.pipeline.main.settings.mode, desk.pipeline.main.stream.chain.references) == ("ecg", 0)


def test_a_profile_from_the_menu_and_reconnecting_a_lost_device(desk):
    desk.play(tone(200, 2, 8000))
    desk.command("Profile virtual")
    lost = desk.pipeline
    assert lost.main.stream.device.rate == 48_000
    desk.advance(0.6)
    desk.key("Ctrl+R")
    lost.main.stream.device.stop()  # it just stops calling
    desk.until(lambda: lost.is_stopped)
    assert "stopped responding" in desk.banner and desk.window.messages.banner.remedy.text() == "Reconnect"
    assert desk.window.listen.readouts.noise.text() == "" and desk.window.listen.readouts.meters[0].level == 0
    assert json.loads(next(desk.folder.glob("*.json")).read_text())["complete"]
    desk.click(desk.window.messages.banner.remedy)
    assert desk.pipeline is not lost and desk.level() > 1e-4 and "responding" not in desk.banner


def test_swapped_channels_are_put_right_with_one_click(desk, tmp_path):
    scene = examination("heart", 8000)
    chest = (scene.clean + 0.3 * (scene.primary - scene.clean)).astype("f4")
    soundfile.write(tmp_path / "swapped.wav", np.c_[0.3 * scene.reference, chest], 8000, "FLOAT")
    desk.replay(tmp_path / "swapped.wav")
    desk.until(lambda: "swap" in desk.banner)
    assert "--" not in desk.banner
    desk.click(desk.window.messages.banner.remedy)
    desk.advance(0.2)
    shown = desk.controller.view.main.samples(0, 0.1)[0]  # from where the replay was
    assert any(np.array_equal(shown, chest[at : at + 800]) for at in np.flatnonzero(chest == shown[0]))


def test_clipping_lights_its_lamp_and_is_explained(desk):
    desk.play(np.clip(tone(90, 2, 8000, level=2), -1, 1), tone(333, 2, 8000))
    desk.until(lambda: "clip" in desk.banner.lower())
    chest, ambient = desk.window.listen.readouts.meters
    assert chest.is_clipping and not ambient.is_clipping
    assert ambient.level == pytest.approx(40 / 60, abs=0.01)


def test_freeze_then_zoom_scroll_and_measure(desk):
    scope = desk.window.listen.scope
    desk.play(tone(200, 2, 8000))
    desk.key("Space")
    frozen_at = scope.view.now_s
    desk.advance(0.2)
    desk.key("+")
    desk.key("Left")
    assert scope.view.now_s == frozen_at
    assert np.subtract(scope.span, frozen_at) == pytest.approx((-5.8, -1.8)) and not scope.reading
    scope.set_callipers((frozen_at - 3, frozen_at - 2.25))
    assert scope.reading == "750 ms"  # no rate, since it does not run from beat to beat
    scope.zoom_by(100)
    assert np.subtract(scope.span, frozen_at) == pytest.approx((-60, 0))
    desk.key("Space")
    assert scope.width_s == pytest.approx(6) and scope.span[1] > frozen_at


def test_ecg_paper_follows_sweep_and_gain(desk):
    desk.play(
        tone(5, 2, 500, level=500),
        rate=500,
        labels=[Channel("II", "uV")],
        mode="ecg",
        band="off",
        mains="off",
    )
    desk.key("Space")
    seconds = desk.window.listen.scope.view.now_s
    assert pixels_of(desk) == pytest.approx((25 * seconds * PIXELS_PER_MM, 10 * PIXELS_PER_MM), abs=3)
    desk.key("Space")
    desk.command("ECG speed", "50")
    desk.command("ECG gain", "20")
    desk.key("Space")
    seconds = desk.window.listen.scope.view.now_s
    assert pixels_of(desk) == pytest.approx((50 * seconds * PIXELS_PER_MM, 20 * PIXELS_PER_MM), abs=3)
    assert "Small box: 40 ms × 0.1 mV" in texts_on(desk.window.listen.scope.paper)


@pytest.mark.parametrize("mode", ["lung", "ecg"])
def test_the_demo_changes_with_the_mode_while_the_advanced_panel_is_open(desk, mode):
    desk.key("Ctrl+D")
    desk.key("A")
    desk.click(desk.window.listen.listening.modes[mode])
    desk.until(lambda: desk.controller.status().settings == desk.controller.settings)  # all is compiled
    desk.advance(2.2)
    desk.window.listen.advanced.draw()
    assert desk.pipeline.main.stream.device.name == f"Demo ({mode})"
    assert desk.window.listen.advanced.response.line.getData()[1].max() > -30


def test_replay_opens_the_window_and_records(qapp, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_scene("scene.wav", 0.7)
    assert (
        main(["replay", "scene.wav", "--output-device", "none", "--duration", "5", "--record", "take.wav"])
        == 0
    )
    take = soundfile.read("take.wav")[0]
    assert len(take) == 11_200 and np.array_equal(take[:, 2], denoise(*take[:, :2].T, 16_000).astype("f4"))


@given(st.lists(st.integers(0, 25), max_size=8), st.integers(-20, 150), st.integers(0, 30))
def test_a_circle_holds_the_newest_of_an_endless_array(sizes, start, count):
    circle = CircularBuffer(1, 10)
    for size in sizes:
        circle.append(np.arange(circle.end, circle.end + size, dtype="f4")[None])
    expected = [
        n if max(0, circle.end - 10) <= n < circle.end else np.nan for n in range(start, start + count)
    ]
    assert np.array_equal(circle.between(start, start + count, 0), expected, equal_nan=True)


def test_the_history_draws_a_one_sample_click_and_a_gap():
    stream = Stream(VirtualDevice(MemoryTrack("one", np.zeros(1), 48_000)), Settings())
    history, sound = History(info_of(stream), None, stream.log), tone(750, 2).astype("f4")
    sound[50_000] = 0.9
    history.add(Run(0, 0, np.c_[sound, sound]))
    history.add(Run(144_000, 48_000, np.c_[sound, sound] / 2))
    times, (values,) = history.outline("cleaned", 0, 5, 500)
    assert np.nanmax(values) == np.float32(0.9) and times[np.nanargmax(values)] == pytest.approx(
        1.04, abs=0.01
    )
    assert np.array_equal(np.isnan(values), (times > 2) & (times < 3))


@pytest.mark.parametrize(("frame_cost_ms", "interval_ms"), [(2, 16), (4.2, 20), (20, 30)])
def test_the_frame_rate_falls_only_as_far_as_the_cost_of_a_frame_demands(
    monkeypatch, frame_cost_ms, interval_ms
):
    clock = SimpleNamespace(perf_counter=lambda: seconds, thread_time=lambda: used)
    monkeypatch.setattr(frame_rate, "time", clock)
    seconds, used, interval = 0, 0, 16
    limiter = frame_rate.FrameRate()
    for _ in range(15):
        seconds, used = seconds + 1, used + frame_cost_ms / interval
        interval = limiter.next_interval_ms()
    assert interval == interval_ms


def test_an_ecgs_lead_is_named_can_be_changed_and_can_be_cleaned_strongly(desk, tmp_path):
    lead = ecg(beat_times(70, 30), 250, 30)
    table = np.c_[np.arange(len(lead)) / 250, lead, -2 * lead]
    np.savetxt(tmp_path / "two.csv", table, delimiter=",", header="time,MLII (mV),V5 (mV)", comments="")
    desk.controller.open_file(tmp_path / "two.csv")
    desk.settle()
    bar = desk.window.listen.listening
    assert bar.lead.isVisible() and desk.picture.traces[0].name == "MLII"
    desk.pick(bar.lead, "V5")
    desk.click(bar.strong)
    desk.advance(1.5)
    assert desk.controller.view.main.samples(0, 2)[0].min() < -1.8
    assert bar.lead.currentText() == "V5" and {"V5", "Strong"} <= texts_on(desk.window.listen.scope.paper)


def test_a_stretch_too_noisy_to_trust_is_shaded_and_has_no_rate(desk):
    noise = np.convolve(np.random.default_rng(0).standard_normal(5000), np.hanning(20), "same")
    desk.play(
        ecg(beat_times(70, 20), 250, 20) + 0.5 * noise, rate=250, labels=[Channel("ECG", "mV")], mode="ecg"
    )
    desk.until(lambda: "too noisy to trust" in desk.banner)
    desk.advance(0.1)
    assert np.ptp(desk.picture.beats.noisy) > 2 and "Too noisy to trust" in texts_on(
        desk.window.listen.scope.paper
    )
    assert not desk.window.listen.readouts.heart_rate.text().isdigit()
