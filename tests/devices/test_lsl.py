"""Through the real liblsl. It multicasts, so each test runs itself again where there is only loopback."""

import functools
import importlib.util
import json
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

from realtime_anc import AncError, InputError, Session, read
from realtime_anc.cli.main import main
from realtime_anc.devices import lsl
from tests.hearts import beat_times, ecg
from tests.rigs import in_a_network_of_its_own, wait_until

RATE = 250
BEATS = beat_times(75, 120)
LEAD = 1000 * ecg(BEATS, RATE, 120)
# Every sample is the last digit of the host's name. It ends when its standard input is closed.
ON_ANOTHER_HOST = """
import select, socket, sys
import pylsl

socket.sethostname(host := sys.argv[1])
outlet = pylsl.StreamOutlet(pylsl.StreamInfo("obci", "ECG", 1, 250, "float32", "openbcigui"))
print("ready", flush=True)
while not select.select([sys.stdin], [], [], 0.1)[0]:
    outlet.push_chunk([[float(host[-1])]] * 25)
"""


def only_with_loopback(test):
    @functools.wraps(test)
    def run(request, **fixtures):
        if not importlib.util.find_spec("pylsl"):
            pytest.skip("pylsl is not installed")
        if [name for _, name in socket.if_nameindex()] == ["lo"]:
            return test(request, **fixtures)
        command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", request.node.nodeid]
        again = subprocess.run(
            [*in_a_network_of_its_own(), *command],
            capture_output=True,
            text=True,
            cwd=request.config.rootpath,
        )
        if "1 skipped" in again.stdout:
            pytest.skip(again.stdout.splitlines()[-2])
        assert again.returncode == 0 and "1 passed" in again.stdout, again.stdout
        return None

    return run


@contextmanager
def amplifier(name, labels, source="amp-1", missing=range(0)):
    """Channel n is the lead times n, in chunks of 0.1 s. Yields the time of its first sample."""
    pylsl, stopped = lsl.library(), threading.Event()
    info = pylsl.StreamInfo(name, "ECG", len(labels), RATE, "float32", source)
    info.set_channel_labels(labels)
    info.set_channel_units("microvolts")
    outlet, began = pylsl.StreamOutlet(info), pylsl.local_clock()

    def send():
        for at in range(0, len(LEAD), 25):
            if stopped.wait(began + (at + 25) / RATE - pylsl.local_clock()):
                return
            if at not in missing:
                outlet.push_chunk(
                    np.outer(LEAD[at : at + 25], range(1, len(labels) + 1)).tolist(), began + (at + 24) / RATE
                )

    (thread := threading.Thread(target=send)).start()
    try:
        yield began
    finally:
        stopped.set()
        thread.join()


@contextmanager
def amplifier_on(host, *, uptime_s=0):
    """OpenBCI's stream from a process with that host name. With an uptime, it has a clock of its own."""
    own_clock = ["--time", "--fork", "--kill-child", f"--monotonic={uptime_s}"] if uptime_s else []
    namespaces = ["unshare", "--uts", *own_clock]
    if subprocess.run([*namespaces, "true"], capture_output=True).returncode:
        pytest.skip("no namespace for a host name and a clock can be made here")
    command = [*namespaces, sys.executable, "-c", ON_ANOTHER_HOST, host]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as program:
        assert program.stdout.readline()
        yield program


@contextmanager
def polar_band(lost_packet):
    """As PolarBand2lsl: each packet's samples are pushed one by one, with no stamps, up to 40 ms late."""
    pylsl, stopped = lsl.library(), threading.Event()
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo("PolarBand", "ECG", 1, 130, "float32", "myuid2424"), 74, 360)
    began, jitter = time.monotonic(), np.random.default_rng(0)

    def send():
        for packet, samples in enumerate(np.arange(73 * 200).reshape(-1, 73), 1):
            if stopped.wait(began + packet * 73 / 130 + jitter.uniform(0, 0.04) - time.monotonic()):
                return
            if not lost_packet(packet):
                for sample in samples:
                    outlet.push_sample([sample])

    (thread := threading.Thread(target=send)).start()
    try:
        yield
    finally:
        stopped.set()
        thread.join()


def assert_that_it_ends(session):
    with pytest.raises(AncError, match="has ended"):
        for block in session.blocks():
            assert block.start < 20 * RATE


@only_with_loopback
def test_every_lead_comes_in_with_its_label_and_goes_out_stamped_with_its_capture(request, tmp_path):
    def listen():
        names = {each.name(): each for each in pylsl.resolve_bypred("starts-with(name,'clean')", 2, 100)}
        inlets = {name: pylsl.StreamInlet(info) for name, info in names.items()}
        heard["labels"] = (
            inlets["clean"].info().get_channel_labels(),
            inlets["clean"].info().get_channel_units(),
        )
        while not finished.is_set():
            for name, inlet in inlets.items():
                heard.setdefault(name, []).extend(zip(*inlet.pull_chunk(), strict=True))
            time.sleep(0.05)

    pylsl, heard, finished = lsl.library(), {}, threading.Event()
    main(["live", "--device", "virtual", "--mode", "ecg", "--duration", "0.01", "--headless"])  # compiles
    (listener := threading.Thread(target=listen, daemon=True)).start()
    take, report = tmp_path / "take.wav", tmp_path / "report.json"
    options = [
        "--lsl-out",
        "clean",
        "--duration",
        "8",
        "--record",
        str(take),
        "--report",
        str(report),
        "--band",
        "off",
    ]
    with amplifier("OpenBCI", ["I", "II", "Resp"], missing=range(7 * RATE, 8 * RATE)) as began:
        assert main(["live", "--device", "lsl:OpenBCI", "--headless", "--mains", "off", *options]) == 0
    finished.set()
    listener.join()
    record = read(take)
    assert [(each.name, each.unit) for each in record.channels] == [
        (name, "µV") for name in ("I", "II", "cleaned I", "cleaned II")
    ]
    assert np.allclose(record.samples[:, 1], 2 * record.samples[:, 0], equal_nan=True)
    assert np.isnan(record.samples[:, 0]).sum() == pytest.approx(RATE, abs=2)
    assert json.loads(report.read_text())["heart_rate_bpm"] == pytest.approx(75, abs=3)
    assert heard["labels"] == (["I", "II"], ["µV"] * 2)
    samples, stamps = (np.array(part) for part in zip(*heard["clean"], strict=True))
    peaks = stamps[np.flatnonzero(samples[:, 0] > 900)] - began
    markers = np.array([stamp for _, stamp in heard["clean-beats"]]) - began
    assert len(peaks) > 3 and len(markers) > 2
    for times in (peaks, markers[1:]):  # the stream may begin in the middle of a QRS
        errors = np.abs(times[:, None] - BEATS).min(axis=1)
        assert errors.max() < 0.025, (times.round(2).tolist(), errors.round(3).tolist())


@only_with_loopback
def test_a_stream_that_is_missing_or_one_of_two_is_refused_and_no_counter_is_taken_for_the_ecg(
    request, monkeypatch
):
    monkeypatch.setattr(lsl, "SEARCH_S", 1.5)
    emotiv = ["Timestamp", "Counter", "Interpolate", "AF3", "HardwareMarker"]
    with amplifier("ward", ["ECG"], "bed-1"), amplifier("ward", emotiv, "bed-2"):
        for name, words in (("lsl:wart", "choose from ward"), ("lsl:ward", "choose lsl:bed-1 or lsl:bed-2")):
            with pytest.raises(InputError, match=words):
                Session(name)
        with Session("lsl:bed-2") as session:
            assert len(next(session.blocks()).raw)
            assert [channel.name for channel in session.channels] == ["AF3"]


@only_with_loopback
def test_another_amplifier_with_the_same_id_never_takes_over(request):
    with ExitStack() as first:
        first.enter_context(amplifier("obci", ["ECG"], "openbcigui"))
        with Session("lsl:obci") as session, amplifier("obci", ["ECG"], "openbcigui"):
            wait_until(lambda: session.status().seconds > 1)
            first.close()
            assert_that_it_ends(session)


@only_with_loopback
def test_a_program_that_starts_again_on_the_same_host_is_followed(request):
    with ExitStack() as first:
        first.enter_context(amplifier("obci", ["ECG"], "openbcigui"))
        with Session("lsl:obci") as session:
            wait_until(lambda: session.status().seconds > 1)
            first.close()
            wait_until(lambda: any(notice.code == "stream-silent" for notice in session.warnings))
            with amplifier("obci", ["ECG"], "openbcigui"):
                wait_until(lambda: all(notice.code != "stream-silent" for notice in session.warnings), 20)
                assert not session.is_over


@only_with_loopback
def test_a_name_can_carry_its_host_and_no_other_host_takes_over(request):
    with ExitStack() as second, amplifier_on("bed-1"):
        second.enter_context(amplifier_on("bed-2"))
        with pytest.raises(InputError, match="choose lsl:obci@bed-1 or lsl:obci@bed-2"):
            Session("lsl:obci")
        with Session("lsl:obci@BED-2") as session:
            assert np.nanmedian(next(session.blocks()).raw) == 2
            second.close()
            assert_that_it_ends(session)


@only_with_loopback
def test_another_computer_with_the_same_host_name_is_not_taken_for_a_restart(request):
    with ExitStack() as first:
        first.enter_context(amplifier_on("raspberrypi-1"))
        with Session("lsl:obci") as session, amplifier_on("raspberrypi-1", uptime_s=3600):
            first.close()
            assert_that_it_ends(session)


@pytest.mark.on_server_clock
@only_with_loopback
def test_of_stamps_that_come_in_bursts_only_a_lost_packet_is_a_gap(request):
    def is_lost(packet):
        if is_time_to_lose.is_set() and not lost:
            lost.append(packet)
        return packet in lost

    lost, is_time_to_lose = [], threading.Event()
    with polar_band(is_lost), Session("lsl:PolarBand") as session:
        wait_until(lambda: session.status().seconds > 2)
        is_time_to_lose.set()
        wait_until(lambda: session.status().seconds > 6)
        session.close()
        raw = np.concatenate([block.raw for block in session.blocks()])
    places = np.flatnonzero(np.isfinite(raw))
    (gap,) = np.flatnonzero(np.diff(places) > 1)
    assert np.diff(places)[gap] == pytest.approx(74, abs=10)
    assert np.diff(raw[places]).tolist() == [74 if n == gap else 1 for n in range(len(places) - 1)]


@only_with_loopback
def test_a_restart_is_followed_although_the_old_connection_stays_open(request):
    def is_silent():
        return any(notice.code == "stream-silent" for notice in session.warnings)

    with amplifier_on("bed-1") as hung, Session("lsl:obci") as session:
        hung.send_signal(signal.SIGSTOP)
        try:
            wait_until(is_silent)
            with amplifier_on("bed-1"):
                wait_until(lambda: not is_silent(), 30)
        finally:
            hung.kill()
