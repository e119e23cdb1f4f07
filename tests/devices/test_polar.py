"""Through the real bleak, against a stand-in for BlueZ. No real strap was tried."""

import subprocess
import sys

import numpy as np
import pytest

pytest.importorskip("dbus_fast", reason="bleak is not installed, or this is not Linux")

from realtime_anc import AncError, InputError, Session
from realtime_anc.cli.main import main
from realtime_anc.devices import polar
from realtime_anc.devices.profile import Profile
from realtime_anc.devices.strap_contact import ContactWatch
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
    assert not other.is_connected and not strap.is_connected and not strap.is_measuring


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
        ([{"needs_pairing": True, "can_pair": False}], "pair it in the system's Bluetooth settings"),
        ([{}, {}], "choose one of polar:00000000, polar:11111111"),
    ],
)
def test_what_is_in_the_way_is_said(monkeypatch, straps, words):
    straps = [Strap(str(number) * 8, COUNTING, **each) for number, each in enumerate(straps)]
    with private_bluez(monkeypatch, *straps), pytest.raises(InputError, match=words):
        Session("polar")
    assert not any(strap.stops for strap in straps), "another receiver's ECG must go on"


def test_a_strap_that_demands_pairing_is_paired_and_one_that_senses_no_contact_is_judged_by_its_signal(
    monkeypatch,
):
    flat = np.random.default_rng(0).integers(-15, 15, 1000)
    strap = Strap("8C4CAD2D", flat, needs_pairing=True, senses_contact=False)
    with private_bluez(monkeypatch, strap), Session("polar:8c4cad2d") as session:
        assert strap.is_paired
        wait_until(lambda: "strap-dry" in codes(session), 20)
        strap.microvolts = np.rint(1000 * ecg(beat_times(80, 20), RATE, 20))
        wait_until(lambda: "strap-dry" not in codes(session), 20)


@pytest.mark.parametrize(
    "words",
    [
        "Could not write value to characteristic 002E: Protocol Error 0x05: Insufficient Authentication",
        'Error Domain=CBATTErrorDomain Code=15 "Encryption is insufficient."',
    ],
)
def test_windows_and_macos_ask_for_pairing_in_words_of_their_own(words):
    assert polar.asks_for_pairing(OSError(words)) and not polar.asks_for_pairing(OSError("Not connected"))


@pytest.mark.parametrize(
    ("bpm", "gain", "swing_mv", "is_dry"),
    [(25, 0.2, 0, False), (190, 5, 0, False), (70, 1, 2, False), (70, 0.02, 0, True), (70, 1, 15, True)],
)
def test_only_a_flat_or_wildly_swinging_signal_counts_as_no_contact(bpm, gain, swing_mv, is_dry):
    frames = np.arange(30 * PACKET)
    lead = gain * ecg(beat_times(bpm, 20), RATE, 20)[frames] + swing_mv * np.sin(frames / 10)
    watch = ContactWatch()
    watch.note_flags(0x10)
    verdicts = []
    for packet in lead.reshape(-1, PACKET):
        watch.note_packet(packet)
        verdicts.append(bool(watch.notices))
    assert verdicts[:5] == [False] * 5 and set(verdicts[8:]) == {is_dry}


def test_a_script_that_ends_without_closing_stops_the_ecg(monkeypatch):
    script = (
        "from realtime_anc.devices.polar import PolarStrap, Profile; PolarStrap(Profile(device='polar:8c4c'))"
    )
    with private_bluez(monkeypatch, strap := Strap("8C4CAD2D", COUNTING)):
        subprocess.run([sys.executable, "-c", script], check=True)
    assert strap.stops == 1 and not strap.is_measuring


def test_a_strap_that_falls_silent_is_stopped_before_it_is_started_again(monkeypatch):
    monkeypatch.setattr(polar, "_SILENT_S", 0.2)
    with private_bluez(monkeypatch, strap := Strap("8C4CAD2D", COUNTING, set(range(1000)))):
        device = polar.PolarStrap(Profile(device="polar:8c4c"))
        try:
            wait_until(lambda: strap.stops, 20)
        finally:
            device.stop()
    assert not strap.is_measuring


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
