"""The link's server, as a client on loopback sees it."""

import json
import logging
import re
import socket
import ssl
import time
from contextlib import ExitStack, closing, contextmanager
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest
import soundfile
import trustme
from scipy import signal
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from realtime_anc import InputError, Session
from realtime_anc.session.sinks.options import ToLink
from realtime_anc.session.sinks.share import server
from realtime_anc.session.sinks.share.address import Address
from realtime_anc.session.sinks.share.feed import HEADER
from scripts.bench.support.listeners import Proxy
from tests.cli.test_together import write_edf
from tests.hearts import beat_times, ecg, heart_sounds
from tests.rigs import Share, amplitude_at, stream_of, tone, wait_until

FLAT = {"band": "off", "algorithm": "bypass", "loop": True}


@pytest.fixture
def share():
    with closing(Share(Address())) as share:
        yield share


@contextmanager
def shared(path, **keywords):
    """Yields the session and its link."""
    with Session(path, **FLAT | keywords) as session:
        yield session, link_of(session)


def link_of(session):
    session.change(lambda config: config.with_sink(ToLink()))
    session.wait()
    return session.status().link.url


def written(folder, samples, rate=8000):
    soundfile.write(path := folder / "Jane Roe.wav", samples, rate, "FLOAT")
    return path


def listen(link, **options):
    return connect(link.replace("http", "ws", 1), proxy=None, max_queue=None, **options)


def reach(link):
    return socket.create_connection((urlsplit(link).hostname, urlsplit(link).port), 20)


def ask(link, request):
    with reach(link) as client:
        client.sendall(f"{request}\r\nHost: here\r\n\r\n".encode())
        return client.makefile("rb").read().decode()


def receive(listener, seconds, lane=0):
    """The last description, with its first track's on top, and a lane's (start, is joined, samples)."""
    facts, packets = {}, []
    while sum(len(packet[2]) for packet in packets) < seconds * facts.get("rate", np.inf):
        if isinstance(message := listener.recv(60), str):
            facts = json.loads(message)
            for track in facts.get("tracks", [])[:1]:
                facts |= track | track["format"]
        elif (header := HEADER.unpack_from(message))[2] == lane:
            start_s, step, _, is_joined = header
            packets.append((start_s, is_joined, step * np.frombuffer(message[HEADER.size :], "<i2")))
    return facts, packets


def sound_of(packets):
    return np.concatenate([packet[2] for packet in packets])


def gaps_in(packets, rate):
    gaps = np.diff([packet[0] for packet in packets]) - [len(packet[2]) / rate for packet in packets[:-1]]
    return gaps[np.abs(gaps) > 0.5 / rate]


def closing_code(listener):
    with pytest.raises(ConnectionClosed) as closed:
        for _ in range(5000):
            listener.recv(20)
    return closed.value.rcvd and closed.value.rcvd.code


def test_without_the_secret_every_request_gets_the_same_404(share):
    secret = share.link.rpartition("/")[2]
    wrong = secret[:-1] + "01"[secret[-1] == "0"]
    paths = [
        "/",
        "/page.js",
        "/../page.html",
        "*",
        "/é",
        f"/{wrong}",
        f"/{secret[:-1]}",
        f"/{secret}0",
        f"/?{secret}",
    ]
    requests = [f"GET {path} HTTP/1.1" for path in paths] + ["POST / HTTP/1.1", "HEAD / HTTP/1.0", "hello"]
    requests += ["GET / HTTP/1.1\r\nUpgrade: websocket\r\nConnection: Upgrade", f"OPTIONS /{secret} HTTP/1.1"]
    (answer,) = {ask(share.link, request) for request in requests}
    assert answer.startswith("HTTP/1.1 404") and "realtime" not in answer
    with closing(Share(Address())) as other:
        assert re.fullmatch("[0-9a-f]{32}", secret) and secret not in other.link
    assert share.link.startswith("http://127.0.0.1:") and not share.notices


@pytest.mark.parametrize("path", ["/{}", "/{}/", "/clinic/2/{}", "/{}?from=chat"])
def test_the_page_comes_under_any_prefix_with_a_strict_policy(share, path):
    head, page = ask(share.link, f"GET {path.format(share.link[-32:])} HTTP/1.1").split("\r\n\r\n", 1)
    assert (
        head.startswith("HTTP/1.1 200")
        and "Not a medical device" in page
        and share.link[-32:] not in head + page
    )
    assert "Referrer-Policy: no-referrer" in head and "no-store" in head and not re.search("https?://", page)
    assert "default-src 'none'" in head and "frame-ancestors 'none'" in head and "unsafe" not in head


def test_another_sites_page_cannot_open_the_socket(share):
    own = share.link.rpartition("/")[0]
    for origin in ("https://elsewhere.test", "null", own + "0", "http://127.0.0.1"):
        with pytest.raises(InvalidStatus, match="403"), listen(share.link, origin=origin):
            pass
    with listen(share.link, origin=own):
        wait_until(lambda: share.listeners == 1)


def test_listeners_past_the_limit_are_refused_until_one_leaves(share):
    with ExitStack() as stack:
        listeners = [stack.enter_context(listen(share.link)) for _ in range(server.MOST_LISTENERS)]
        with pytest.raises(InvalidStatus, match="429"), listen(share.link):
            pass
        listeners[0].close()
        wait_until(lambda: share.listeners < server.MOST_LISTENERS)
        stack.enter_context(listen(share.link))


@pytest.mark.parametrize("is_encrypted", [False, True])
def test_idle_handshakes_are_limited_and_keep_nobody_out(tmp_path, monkeypatch, is_encrypted):
    monkeypatch.setattr(server, "HANDSHAKE_S", 600)
    authority, trust = trustme.CA(), ssl.create_default_context()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        pem := tmp_path / "both.pem"
    )
    authority.configure_trust(trust)
    with closing(Share(Address(certificate=pem if is_encrypted else None))) as share, ExitStack() as stack:
        idle = [stack.enter_context(reach(share.link)) for _ in range(server.MOST_HANDSHAKES + 20)]
        assert [each.recv(1) for each in idle[:20]] == [b""] * 20
        assert share.link.startswith("https:") == is_encrypted
        with listen(share.link, ssl=trust if is_encrypted else None) as listener:
            assert json.loads(listener.recv(20)) == {"site": ""}


def test_a_slow_or_huge_request_is_dropped(share, monkeypatch):
    with reach(share.link) as client, pytest.raises(ConnectionError):
        for _ in range(10_000):
            client.sendall(b"GET /" + b"x" * server.MOST_REQUEST_BYTES)
    monkeypatch.setattr(server, "HANDSHAKE_S", 0.2)
    with reach(share.link) as client:
        client.sendall(b"GET / HT")
        assert client.recv(1) == b""


@pytest.mark.parametrize(
    ("message", "code"), [('{"volume": 100}', 1008), (bytes(1000), 1009)], ids=["word", "large"]
)
def test_a_listener_that_says_anything_is_closed(share, message, code):
    with listen(share.link) as listener:
        listener.send(message)
        assert closing_code(listener) == code
    wait_until(lambda: not share.listeners)


def test_one_that_floods_with_pings_or_never_answers_is_dropped(share, monkeypatch):
    monkeypatch.setattr(server, "_GONE_S", 0.5)
    with listen(share.link) as listener:
        listener.socket.sendall(b"\x89\x80\0\0\0\0" * 2000)
        assert closing_code(listener) is None
    with (
        closing(Proxy(share.link)) as proxy,
        listen(proxy.local_link, close_timeout=0),
    ):
        proxy.stall(30)
        wait_until(lambda: not share.listeners, 20)


@pytest.mark.parametrize("rate", [2000, 44_100, 48_000])
def test_the_sound_is_flat_from_20_hz_whatever_the_volume_and_mute(tmp_path, rate):
    path = written(tmp_path, tone(20, 20, rate) + tone(700, 20, rate), rate)
    with shared(path, muted=True, volume=0) as (_, link), listen(link) as listener:
        facts, packets = receive(listener, 1.2)
    sound = sound_of(packets)[round(0.4 * facts["rate"]) :]
    assert [amplitude_at(hertz, sound, facts["rate"]) for hertz in (20, 700)] == pytest.approx(
        [0.1, 0.1], rel=0.01
    )
    assert facts["rate"] < 9000 and not len(gaps_in(packets, facts["rate"]))


def test_it_has_the_headphones_limiter_and_level(tmp_path):
    with shared(written(tmp_path, tone(80, 20, 8000, 0.95))) as (_, link), listen(link) as listener:
        assert np.abs(sound_of(receive(listener, 1)[1])).max() == pytest.approx(0.5, abs=0.001)
    heart = heart_sounds(beat_times(75, 30), 8000, 30)
    with Session(written(tmp_path, 0.02 * heart / np.abs(heart).max()), auto_level=True) as session:
        wait_until(lambda: stream_of(session).body_peak and session.heart_rate_bpm)
        with listen(link_of(session)) as listener:
            facts, packets = receive(listener, 2)
    assert 0.2 < np.abs(sound_of(packets)).max() <= 0.501 and facts["perMinute"] == pytest.approx(75, abs=3)


def test_an_ecg_keeps_its_units_and_its_gaps_and_joins_are_told(tmp_path):
    lead = ecg(beat_times(70, 2), 250, 2)
    lead[250:325] = np.nan
    np.savetxt(
        path := tmp_path / "lead.csv",
        np.c_[np.arange(500) / 250, 1000 * lead],
        delimiter=",",
        header="time,ECG (uV)",
    )
    with shared(path, mains="off") as (_, link), listen(link) as listener:
        facts, packets = receive(listener, 3.5)
    assert not facts["isPlayed"]
    assert facts["leads"][0]["millivolts"] * sound_of(packets).max() == pytest.approx(np.nanmax(lead), 0.01)
    assert pytest.approx(0.3, abs=0.005) in list(gaps_in(packets, 250)) and any(
        packet[1] for packet in packets
    )


def test_every_lead_is_sent_and_only_a_standard_name_with_it(tmp_path):
    lead = ecg(beat_times(70, 2), 250, 2)
    columns = np.c_[np.arange(500) / 250, lead, 3 * lead]
    np.savetxt(path := tmp_path / "two.csv", columns, delimiter=",", header="time,ECG aVR (mV),ECG Roe (mV)")
    with shared(path, mains="off") as (_, link), listen(link) as listener:
        facts, packets = receive(listener, 1, lane=1)
    assert [each["name"] for each in facts["leads"]] == ["aVR", "Lead 2"] and "Roe" not in str(facts)
    assert sound_of(packets).max() == pytest.approx(3 * lead.max(), 0.05)


def test_a_sound_and_its_ecg_stay_in_step_across_a_pause(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_edf()  # each first sound is 50 ms after its R peak

    def peaks_s(lane, rate):
        """Find the times of a lane's beats."""
        timed = [
            (start + np.arange(len(each)) / rate, each) for number, start, each in sent if number == lane
        ]
        times, samples = map(np.concatenate, zip(*timed, strict=True))
        return times[signal.find_peaks(samples, 0.72 * samples.max(), distance=rate // 2)[0]]

    with shared(tmp_path / "in.edf") as (session, link), listen(link) as listener:
        receive(listener, 0.3)
        session.change(lambda config: config.with_listening(paused=True))
        while '"replayState":"paused"' not in str(listener.recv(60)):
            pass
        time.sleep(0.6)
        session.change(lambda config: config.with_listening(paused=False))
        facts, sent = receive(listener, 0.6)[0], []
        while not sent or sent[-1][1] - sent[0][1] < 2.5:
            if isinstance(message := listener.recv(60), bytes):
                start_s, step, lane, _ = HEADER.unpack_from(message)
                sent.append((lane, start_s, step * np.frombuffer(message[HEADER.size :], "<i2")))
    assert facts["replayState"] is None and np.diff(facts["pauses"][0]) > 0.5
    sounds_s, r_peaks_s = (peaks_s(n, track["format"]["rate"]) for n, track in enumerate(facts["tracks"]))
    assert np.abs(sounds_s - r_peaks_s[1] - 0.05).min() < 0.025


def test_a_steady_round_trip_of_over_a_second_loses_nothing(files):
    with (
        shared(files[0]) as (_, link),
        closing(Proxy(link, round_trip_s=1.2)) as proxy,
        listen(proxy.local_link) as listener,
    ):
        assert not len(gaps_in(receive(listener, 4)[1], 8000))


def test_no_name_is_sent_and_the_secret_is_in_no_log_or_report(tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    quiet = logging.Logger("the test's client")
    with (
        shared(written(tmp_path, np.zeros((8000, 2)))) as (session, link),
        listen(link, logger=quiet) as listener,
    ):
        said = ""
        while "silent-input" not in said:
            said += str(listener.recv(60))
        assert "Jane" not in said and link[-32:] not in caplog.text + str(session.report().as_json())


def test_a_stalled_listener_loses_only_its_own_and_comes_back_to_the_present(files, tmp_path):
    with (
        shared(files[0], record=tmp_path / "take.wav") as (session, link),
        closing(Proxy(link)) as proxy,
        listen(proxy.local_link) as stalled,
        listen(link) as other,
    ):
        receive(stalled, 0.1)
        proxy.stall(4)
        assert not len(gaps_in(receive(other, 4.5)[1], 8000))
        assert gaps_in(receive(stalled, 2.6)[1], 8000).sum() > 1.5
        assert session.report().dropouts == 0 and "recording-gap" not in str(session.warnings)


def test_reopening_keeps_the_link_and_another_source_voids_it_before_it_opens(files, opening):
    with shared(files[0]) as (session, link), listen(link) as listener:
        session.update(mode="ecg")
        while receive(listener, 0.3)[0].get("mode") != "ecg":
            pass
        opening.hold()
        session.update(source=files[1])
        assert closing_code(listener) == server.ENDED and not session.config.sink(ToLink)
        with pytest.raises(ConnectionRefusedError):
            reach(link)
        opening.release()


def test_no_socket_is_open_before_or_after(files):
    def ports():
        return {
            each.laddr for each in psutil.Process().net_connections("inet") if each.status != "CLOSE_WAIT"
        }

    before = ports()
    with Session(files[0]) as session:
        assert ports() <= before
        link_of(session)
        assert [each.ip for each in ports() - before] == ["127.0.0.1"]
    assert ports() <= before


@pytest.mark.parametrize(
    ("text", "host", "port"),
    [
        ("0", "127.0.0.1", 0),
        (":80", "127.0.0.1", 80),
        ("ward.test:443", "ward.test", 443),
        ("[::1]:8", "::1", 8),
    ],
)
def test_addresses(text, host, port):
    assert Address.parse(text) == Address(host, port)


def test_a_port_in_use_or_a_bad_certificate_is_one_line(share, tmp_path):
    (junk := tmp_path / "junk.pem").write_text("no")
    for address, words in (
        (Address(port=urlsplit(share.link).port), "cannot share on .* port 0"),
        (Address(certificate=junk), "no certificate with its key"),
        (Address(certificate=tmp_path / "missing.pem"), "No such file"),
    ):
        with pytest.raises(InputError, match=words):
            Share(address)
