"""What the live link's page shows and says, in each browser."""

import re
import time
from contextlib import closing, contextmanager

import numpy as np
import pytest
import soundfile

from realtime_anc import Session
from realtime_anc.session.sinks.options import ToLink
from realtime_anc.session.sinks.share.address import Address
from scripts.bench.support.listeners import Proxy
from tests.browsers import GUTTER, browser, heavy_spacing_mm, height_mm, inked, pixels_of, tab  # noqa: F401
from tests.hearts import beat_times, ecg, heart_sounds
from tests.rigs import Share

# ruff: noqa: F811

BEATS = beat_times(76, 90)
# Gives the page 12 s of a heart with one knock and two gaps, with no sender and no waiting.
SCRIPTED = """(() => {
  const format = { mode: "heart", title: "Heart sound", isPlayed: true, rate: 1000, usualS: 6, topHz: 500,
                   leads: [{ name: "Sound", millivolts: null }] };
  const reception = new Reception([format], new OfflineAudioContext(1, 1, 44100), controls);
  const [{ track, lane }] = reception.lanes;
  reception.describe({ tracks: [{}], pauses: [] });
  Object.defineProperty(track, "nowS", { value: 12 });
  track.isArriving = () => true;
  const heart = (n) => (n > 9000 && n < 9100 ? 0.5 : 0.02) * Math.sin(n / 3) * (n % 1000 < 100);
  for (const [first, stop] of [[0, 7000], [7300, 7400], [7600, 12000]]) {
    lane.add(first / 1000, Float32Array.from({ length: stop - first }, (_, n) => heart(first + n)));
  }
  const labels = [];
  const viewer = new Viewer(document.body.appendChild(document.createElement("div")), reception.scene(), 6);
  viewer.canvas.text = (box, text) => text === "Gap" && labels.push(box);
  viewer.show(7.3);
  return { words: gapWords(reception, track, 6), reach: lane.swing.above, labels };
})()"""


@contextmanager
def shared(path, **keywords):
    with Session(path, loop=True, **keywords) as session:
        session.change(lambda config: config.with_sink(ToLink()))
        session.wait()
        yield session, session.status().link.url


def says(tab, words, part="state"):
    """Wait for a regular expression, and give all that the part then says."""
    text = f"document.getElementById('{part}').innerText"
    return tab.wait_for(f"/{words}/.test({text}) && {text}")


@pytest.fixture(scope="module")
def lifted(tmp_path_factory):
    """A file with two leads, and with a chestpiece that hears nothing."""
    lead, path = ecg(BEATS, 500, 90, noise=0), tmp_path_factory.mktemp("link") / "lifted.csv"
    columns = np.c_[np.arange(45_000) / 500, 0.5 * lead / np.ptp(lead), 2 * lead / np.ptp(lead), 0 * lead]
    np.savetxt(path, columns, "%.4f", ",", header="time,ECG I (mV),ECG II (mV),PCG", comments="")
    return path


def test_a_sound_and_an_ecg_are_both_drawn_and_each_has_its_own_rate_and_warnings(tab, lifted):
    with shared(lifted) as (_, link):
        tab.open(link, 320, 568)
        tab.click("#listen")
        rates = says(tab, r"ECG\s+7[4-8] beats a minute", "rates")
        assert re.match(r"Heart sound\s+–", rates)
        assert says(tab, "silent", "warnings").startswith("Heart sound: an input is silent")
        assert "ECG" not in tab.text("#warnings") and tab.evaluate("document.body.scrollWidth <= innerWidth")
        top = "it.getBoundingClientRect().top + scrollY"
        assert tab.of("#warnings", top) < min(300, tab.of("#freeze", top), tab.of("#volume", top))
        assert tab.text(".scale") == "25 mm/s, 10 mm/mV. Small box: 40 ms × 0.1 mV"

        tab.click("#freeze")
        says(tab, "Frozen 1 s ago. This picture is not live", "age")
        frozen, lanes = pixels_of(tab), tab.evaluate("viewer.layout.lanes")
        assert tab.evaluate("viewer.scene.traces.map((trace) => trace.name)") == ["I", "II", "Sound"]
        small, tall = (frozen[lane["top"] : lane["bottom"]] for lane in lanes[:2])
        assert [height_mm(each[:, GUTTER:]) for each in (small, tall)] == pytest.approx([5, 20], abs=1)
        assert height_mm(tall[:, GUTTER - 30 : GUTTER - 4]) == pytest.approx(10, abs=0.5)  # the pulse
        assert heavy_spacing_mm(small[6]) == pytest.approx(5, abs=0.1)
        says(tab, "Frozen [2-9]", "age")
        assert np.array_equal(pixels_of(tab), frozen)

        box = tab.box("canvas")
        peaks = tab.evaluate("viewer.scene.beats.rPeaks.map((timeS) => viewer.layout.xOf(timeS))")
        drawn = np.flatnonzero(inked(tall[:, GUTTER:])[inked(tall[:, GUTTER:]).any(axis=1)][4]) + GUTTER
        assert np.abs(drawn - peaks[-1]).min() < 3  # a beat's mark stands under its R peak
        tab.drag([(box["right"] - x, box["y"] + lanes[1]["middle"]) for x in (144.5, 100, 50)])
        assert re.fullmatch(r"(99\d|10[01]\d) ms, (1\.9|2\.0)\d mV in II", tab.text(".reading"))
        tab.click(".zoom-in")
        assert tab.text(".scale").startswith("50 mm/s, 10 mm/mV")
        tab.click("#freeze")
        assert tab.evaluate("viewer.scene.nowS - viewer.layout.stopS") == pytest.approx(0, abs=1e-6)
        assert not tab.text(".reading") and "Frozen" not in tab.text("#age")


@pytest.mark.on_server_clock
def test_a_suspended_sound_leaves_its_whole_gap_and_a_pause_is_none(tab, tmp_path):
    soundfile.write(path := tmp_path / "heart.wav", heart_sounds(BEATS, 4000, 90), 4000)
    with shared(path) as (session, link), closing(Proxy(link)) as proxy:
        tab.open(proxy.local_link)
        tab.evaluate("""void Object.defineProperty(navigator, "wakeLock", {
            value: { asked: 0, async request() { this.asked++; } } })""")
        tab.click("#listen")
        says(tab, "This is a replay|There w")
        tab.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
        assert tab.evaluate("navigator.wakeLock.asked") == 2

        session.change(lambda config: config.with_listening(paused=True))
        says(tab, "The sender has paused the replay")
        time.sleep(0.5)
        session.change(lambda config: config.with_listening(paused=False))
        says(tab, "This is a replay|There w")
        tab.wait_for(
            "viewer.scene.traces[0].gaps.some((it) => it.name === 'Paused' && it.stopS < viewer.scene.nowS)"
        )

        tab.evaluate("context.suspend()")  # as a phone call does
        began = time.monotonic()
        says(tab, "The browser has paused the sound")
        time.sleep(2)
        assert tab.text("#rates b") == "–"
        assert not inked(pixels_of(tab)[20:140, -60:]).any()  # the old trace has moved on
        away_s = time.monotonic() - began
        tab.click("#listen")
        assert float(re.search(r"([\d.]+) s", says(tab, "There w"))[1]) > away_s - 0.2


def test_a_knock_does_not_shrink_the_trace_and_all_gaps_are_told_without_overprinting(tab):
    with closing(Share(Address())) as share:
        tab.open(share.link)
        shown = tab.evaluate(SCRIPTED)
    assert shown["reach"] == pytest.approx(0.025, abs=0.002)
    assert shown["words"].startswith("There were 2 gaps in the sound, 0.5 s in all.")
    assert shown["labels"] and all(
        a["right"] <= b["left"] for a, b in zip(shown["labels"], shown["labels"][1:], strict=False)
    )


def test_an_ended_link_says_so_to_one_who_presses_listen_late(tab):
    with closing(Share(Address())) as share:
        tab.open(share.link)
    tab.click("#listen")
    assert says(tab, "ended|Gap").startswith("Sharing has ended")


def test_the_policy_allows_the_pages_own_socket_by_name_and_no_other(tab):
    with closing(Share(Address())) as share, closing(Share(Address())) as other:
        tab.open(share.link)
        own = share.link.replace("http", "ws").rpartition("/")[0]
        assert tab.of("meta[http-equiv]", "it.content") == f"connect-src 'self' {own}"
        tab.evaluate("void addEventListener('securitypolicyviolation', (event) => (window.blocked = true))")
        tab.evaluate(
            f"(() => {{ try {{ new WebSocket('{other.link.replace('http', 'ws')}'); }} catch {{}} }})()"
        )
        tab.wait_for("window.blocked")
        assert tab.of("#silent-switch", "it.hidden")
