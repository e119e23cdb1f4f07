"""Through the real bleak, against a stand-in for BlueZ. No real strap was tried."""

import sys

import numpy as np
import pytest

pytest.importorskip("dbus_fast", reason="bleak is not installed, or this is not Linux")

from realtime_anc import AncError, InputError, Session
from realtime_anc.cli.main import main
from realtime_anc.devices import polar
from tests.bluez import PACKET, RATE, Strap, private_bluez
from tests.hearts import beat_times, ecg
from tests.rigs import needs, stream_of, wait_until

pytestmark = needs("dbus-daemon")

COUNTING = np.arange(100_000) - 500  # each sample tells its place


@pytest.fixture(autouse=True)
def briefly(monkeypatch):
    monkeypatch.setattr(polar, "SCAN_S", 1.0)


def codes(session):
    return {notice.code for notice in session.warnings}


def test_a_lost_packet_and_a_walk_out_of_range_are_gaps_that_keep_their_place(monkeypatch):
    strap, other = Strap("8C4CAD2D", COUNTING), Strap("11112222", -COUNTING)
    with private_bluez(monkeypatch, strap, other), Session("polar:8c4cad2d") as session:
        assert (session.rate, session.channels[0].unit, session.channels[0].kind) == (130, "mV", "ecg")
        wait_until(lambda: stream_of(session).frames > 20)
        strap.lost_packets.add(lost := strap.sent + 1)
        wait_until(lambda: strap.sent > lost + 2)
        strap.is_in_range = False
        wait_until(lambda: "strap-lost" in codes(session))
        strap.is_in_range, strap.has_contact = True, False
        wait_until(lambda: {"strap-lost", "strap-dry"} & codes(session) == {"strap-dry"})
        frames = stream_of(session).frames
        wait_until(lambda: stream_of(session).frames > frames + 150)
        session.close()
        raw = np.rint(1000 * np.concatenate([block.raw for block in session.blocks()]))
    places = np.flatnonzero(np.isfinite(raw))
    gaps = np.diff(places)[np.diff(places) > 1] - 1
    assert np.ptp(raw[places] - places) == 0 and gaps[0] == PACKET and gaps[-1] >= PACKET and len(gaps) == 2
    assert not other.is_connected and not strap.is_connected


@pytest.mark.on_server_clock
def test_the_profile_gives_a_rate_and_packets_are_handed_on_evenly(monkeypatch):
    lead = np.rint(1000 * ecg(beat_times(80, 120), RATE, 120))
    with private_bluez(monkeypatch, Strap("8C4CAD2D", lead)), Session(profile="polar-h10") as session:
        counts = []
        wait_until(lambda: counts.append(stream_of(session).frames) or session.heart_rate_bpm)
        assert session.heart_rate_bpm == pytest.approx(80, abs=3) and np.diff(counts).max() < PACKET / 2


@pytest.mark.parametrize(
    ("straps", "words"),
    [
        ([{"is_in_range": False}], "no Polar H10 was found; wet its electrodes"),
        ([{"is_taken": True}], "sending its ECG to another device"),
        ([{}, {}], "choose one of polar:00000000, polar:11111111"),
    ],
)
def test_what_is_in_the_way_is_said(monkeypatch, straps, words):
    straps = [Strap(str(number) * 8, COUNTING, **each) for number, each in enumerate(straps)]
    with private_bluez(monkeypatch, *straps), pytest.raises(InputError, match=words):
        Session("polar")


def test_nothing_scans_unless_asked_and_no_bluetooth_is_one_line(monkeypatch):
    with private_bluez(monkeypatch, Strap("8C4CAD2D", COUNTING)) as bluez:
        assert main(["devices"]) == 0 and not bluez.scans
        assert polar.scan(0.5) == ["polar:8C4CAD2D"]
        bluez.is_powered = False
        with pytest.raises(AncError, match=r"Bluetooth cannot be used .* switch it on"):
            Session("polar")


@pytest.mark.parametrize(("device", "module"), [("polar", "bleak"), ("lsl:ecg", "pylsl")])
def test_a_missing_library_gives_the_command_to_type(monkeypatch, capsys, device, module):
    monkeypatch.setitem(sys.modules, module, None)
    assert main(["live", "--device", device, "--headless"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.endswith(f"python -m pip install {module}")
