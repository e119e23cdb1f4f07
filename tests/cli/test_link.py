"""`--share`, and its page in real browsers. What they play is recorded from a real sound server."""

import subprocess
from contextlib import closing, contextmanager

import numpy as np
import pytest
import soundfile

from realtime_anc.cli.main import main
from realtime_anc.files.track import Channel
from realtime_anc.files.track_file import TrackFile
from realtime_anc.session.sinks.share import server
from realtime_anc.session.sinks.share.address import Address
from scripts.bench.support import servers
from scripts.bench.support.browsers import tab_of
from scripts.bench.support.listeners import Proxy, chromium, sharing
from tests.hearts import beat_times, heart_sounds
from tests.rigs import (
    COMMAND,
    RATE,
    Share,
    amplitude_at,
    in_a_network_of_its_own,
    needs,
    needs_pulse,
    recorded_from,
    tone,
    wait_until,
)

pytest.importorskip("playwright")

QUIETLY = ["--headless", "--output-device", "none", "--share", "0"]
START_GAIN = 10 ** (-16 / 20)
GAP_PIXELS = """(() => {
  const canvas = document.querySelector("canvas");
  const { data } = canvas.getContext("2d").getImageData(66, 130, canvas.width - 66, 1);
  return data.filter((red, n) => n % 4 == 0 && red == 0xff && data[n + 1] == 0xf1).length / (data.length / 4);
})()"""


def replaying(path, *options):
    return sharing([*COMMAND, "replay", str(path), "--loop", *QUIETLY, *options])


@contextmanager
def listening(link, environment=None):
    with chromium(environment) as browser:
        page, faults = browser.new_page(viewport={"width": 320, "height": 640}), []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: "Failed to load" in message.text or faults.append(message.text))
        page.on("request", lambda request: request.url == link or faults.append(request.url))
        page.goto(link)
        assert page.locator("button:visible").all_inner_texts() == ["Listen"]
        page.click("#listen")
        yield page
        assert not faults


def says(page, words, part="#state"):
    page.locator(part).get_by_text(words).wait_for(timeout=60_000)


@needs_pulse
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=needs(name)) for name in ("chromium", "firefox-esr")]
)
@pytest.mark.on_server_clock
def test_it_plays_the_cleaned_sound_from_25_hz_quietly_and_never_too_loud(tmp_path, name):
    @contextmanager
    def in_chromium(link, environment):
        with closing(Proxy(link)) as proxy, listening(proxy.link, environment) as page:
            assert not page.evaluate("isSecureContext")
            yield page.evaluate

    @contextmanager
    def in_firefox(link, environment):
        with tab_of("firefox", environment) as tab:
            tab.open(link)
            tab.click("#listen")
            yield tab.evaluate

    def after(script):
        evaluate(script)
        return heard(2)[-RATE:]

    noise = np.random.default_rng(0).normal(0, 0.05, 60 * 8000)
    chest = tone(25, 60, 8000) + tone(400, 60, 8000) + np.convolve(noise, [0, 0.5, 0.3])[: len(noise)]
    soundfile.write(path := tmp_path / "tones.wav", np.c_[chest, noise], 8000, "FLOAT")
    with (
        servers.pulseaudio() as pulse,
        recorded_from(pulse, "ears.monitor") as heard,
        replaying(path, "--band", "off") as (_, link),
        (in_chromium if name == "chromium" else in_firefox)(link, pulse.environment) as evaluate,
    ):
        wait_until(lambda: heard(0.1).any())
        sound, whole = heard(4)[-2 * RATE :], heard()
        levels = [amplitude_at(hertz, sound, RATE) / START_GAIN for hertz in (25, 400)]
        assert levels == pytest.approx([0.1, 0.1], rel=0.03)
        spectra = np.abs(np.fft.rfft(sound.reshape(10, -1) * np.blackman(RATE // 5))) ** 2
        rest = spectra[:, 100:].sum(axis=1) / spectra.sum(axis=1)  # from 500 Hz up: the noise, or clicks
        assert np.median(rest) < 1e-3
        assert np.abs(whole[np.flatnonzero(whole)[0] :][: RATE // 5]).max() < 0.1 * np.abs(sound).max()
        higher = after("document.getElementById('higher').click()")
        assert amplitude_at(275, higher, RATE) > 0.09 * START_GAIN > 30 * amplitude_at(25, higher, RATE)
        assert 0.45 < np.abs(after("document.getElementById('volume').value = 100")).max() < 0.51


@needs("chromium")
def test_it_shows_the_heart_says_each_gap_reconnects_and_ends(tmp_path):
    heart = heart_sounds(beat_times(75, 80), 4000, 80)
    recording = TrackFile(
        path := tmp_path / "Roe.wav", 4000, [Channel("chest"), Channel("cleaned")], {"mode": "heart"}
    )
    recording.describe(site="mitral", note="secret note", patient="Roe")
    recording.write(0.02 * np.c_[heart, heart])
    recording.close()
    with replaying(path) as (process, link), closing(Proxy(link)) as proxy, listening(proxy.link) as page:
        wait_until(lambda: page.inner_text("#rates b") in ("74", "75", "76"))
        text = page.inner_text("body")
        assert all(words in text for words in ("Mitral", "band 20–1000 Hz", "Not a medical device"))
        assert "Roe" not in text and page.evaluate("document.documentElement.scrollWidth") <= 320
        proxy.stall(2)
        says(page, "This silence is not the patient's")
        assert page.inner_text("#rates b") == "–"
        says(page, "There w")
        assert page.evaluate(GAP_PIXELS) > 0.25
        proxy.cut()
        says(page, "Reconnecting")
        says(page, "There w")
        process.terminate()
        says(page, "Sharing has ended")
        assert page.locator("#live").is_hidden() and process.wait() == 0


# Packets of 20 ms for an hour. Returns the gaps, and the delay once a minute, 3 s after its stall.
SIMULATION = """([ppm, jitter, stall]) => {
  const playout = new Playout(8000, 0.01);
  let [seed, arrival, gaps, delays] = [1, 0, 0, []];
  for (let n = 0; n < 180000; n++) {
    const sent = n * 0.02 * (1 + ppm * 1e-6);
    seed = (seed * 16807) % 2147483647;
    arrival = Math.max(arrival, sent + 0.02 + (jitter * seed) / 2147483647 + (n % 3000 == 1500) * stall);
    const place = playout.place(arrival, n * 0.02, 160);
    gaps += n > 250 && Boolean(place) && !place.isContinued;
    if (n % 3000 == 1500 + Math.round(50 * (stall + 3))) delays.push(place.start - sent);
  }
  return [gaps, delays];
}"""


@needs("chromium")
def test_the_delay_follows_drift_and_jitter_and_does_not_grow_after_a_stall():
    with closing(Share(Address())) as share, listening(share.link) as page:
        for ppm, jitter_s, stall_s in [
            (300, 0.01, 0),
            (-300, 0.01, 0),
            (0, 0.08, 0),
            (200, 0.01, 0.2),
            (0, 0.01, 5),
        ]:
            gaps, delays = page.evaluate(SIMULATION, [ppm, jitter_s, stall_s])
            assert gaps == 60 * bool(stall_s) and max(delays) < 0.05 + jitter_s, (ppm, jitter_s, stall_s)
        gaps, delays = page.evaluate(SIMULATION, [0, 0.3, 0])
        assert gaps < 10 and max(delays) < 0.4


@needs("chromium")
@pytest.mark.parametrize("has_audio_session", [False, True])
def test_an_iphone_without_an_audio_session_is_told_of_its_silent_switch(has_audio_session):
    with closing(Share(Address())) as share, chromium() as browser:
        page = browser.new_page(user_agent="Mozilla/5.0 (iPhone; CPU iPhone OS 15_8 like Mac OS X)")
        page.add_init_script(f"navigator.audioSession = {'{}' if has_audio_session else 'undefined'}")
        policy = page.goto(share.link).headers["content-security-policy"]
        assert page.get_by_text("silent switch").is_hidden() == has_audio_session
        assert "connect-src 'self' ws: wss:" in policy  # which its Safari needs


@needs("chromium")
def test_a_full_link_is_waited_for_and_a_void_one_is_over(monkeypatch):
    monkeypatch.setattr(server, "MOST_LISTENERS", 0)
    with (
        closing(Share(Address())) as share,
        closing(Proxy(share.link)) as proxy,
        listening(proxy.link) as page,
    ):
        says(page, "Too many")
        monkeypatch.undo()
        says(page, "Waiting for the signal")
        proxy.stall(1)  # so the farewell never arrives
        share.close()
        with closing(Share(Address(port=int(share.link.split(":")[2][:-33])))):
            proxy.cut()
            says(page, "Sharing has ended. Ask")


def test_the_local_network_is_warned_of():
    command = [*COMMAND, "live", "--device", "virtual", "--duration", "0.5", *QUIETLY[:-1], "0.0.0.0:8080"]
    run = subprocess.run([*in_a_network_of_its_own(), *command], capture_output=True, text=True)
    assert run.stdout.startswith("http://10.1.2.3:8080/") and "not encrypted" in run.stderr


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--share", "ward"], "takes a port"),
        (["--share", "70000"], "takes a port"),
        (["--share-certificate", "a.pem"], "needs --share;"),
        (["--virtual-microphone-pitch", "250"], "needs --virtual-microphone"),
        (["--virtual-microphone", "--virtual-microphone-pitch", "900"], "from 0 to 500"),
        (["--virtual-microphone", "--mode", "ecg"], "use --share"),
    ],
)
def test_wrong_options_are_one_line_before_anything_is_recorded(tmp_path, capsys, options, words):
    assert (
        main(["live", "--device", "virtual", "--headless", "--record", str(tmp_path / "a.wav"), *options])
        == 2
    )
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line and not list(tmp_path.iterdir())
