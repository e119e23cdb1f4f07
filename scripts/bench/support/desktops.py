"""Each way in which a Linux desktop carries sound, with a monitor: other clients that play noise into the
chest microphone, and record it beside what reaches the headphones, on the server's one clock."""

import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import signal

from realtime_anc.session.periodic import Periodic
from scripts.bench.support import servers
from scripts.bench.support.servers import RATE, Server

_LOOP_S = 15
_LONGEST_DELAY_S, _MATCHED_S = 6, 0.1
_QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


@dataclass(frozen=True)
class Desktop:
    server: Server
    environment: dict[str, str]  # for the product
    options: list[str]  # that a user would type
    monitored: Callable[[], np.ndarray]  # frames x (chest, ear), so far
    connect: Callable[[], None] = lambda: None  # once the product runs


def microphones() -> np.ndarray:
    """Noise at the chest, and hiss in the room."""
    chest, hiss = np.random.default_rng(0).standard_normal((2, _LOOP_S * RATE))
    chest = signal.sosfilt(signal.butter(4, (100, 1500), "band", fs=RATE, output="sos"), chest)
    return np.c_[0.3 * chest, 1e-3 * hiss].astype("f4")


def delay_ms(monitored: np.ndarray, end: int) -> float:
    """Of what was heard just before a frame; NaN if that is not the chest's noise."""
    heard = monitored[end - int(_MATCHED_S * RATE) : end, 1]
    sent = monitored[max(0, end - _LONGEST_DELAY_S * RATE) : end, 0]
    at = int(signal.correlate(sent, heard, "valid").argmax())
    is_match = heard.std() > 1e-4 and np.corrcoef(heard, sent[at : at + len(heard)])[0, 1] > 0.6
    return 1000 * (len(sent) - len(heard) - at) / RATE if is_match else np.nan


@contextmanager
def _client(server: Server, command: list[str], **streams: object) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen(command, env=server.environment, **_QUIET | streams) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def _playing_and_recording(
    server: Server, player: list[str], recorder: list[str], channels: int, ear: int
) -> Iterator[Callable[[], np.ndarray]]:
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        sent, heard = Path(folder, "sent"), Path(folder, "heard")
        np.pad(microphones(), ((0, 0), (0, channels - 2))).tofile(sent)
        looping = ["sh", "-c", 'while cat "$0"; do :; done', str(sent)]
        loop = stack.enter_context(_client(server, looping, stdout=subprocess.PIPE))
        stack.enter_context(_client(server, player, stdin=loop.stdout))
        stack.enter_context(_client(server, recorder, stdout=stack.enter_context(heard.open("wb"))))

        def monitored() -> np.ndarray:
            frames = heard.stat().st_size // (4 * channels)
            return np.memmap(heard, "f4", "r", shape=(frames, channels))[:, ::ear][:, :2]

        yield monitored


@contextmanager
def pulseaudio() -> Iterator[Desktop]:
    four, stereo = "aux0,aux1,aux2,aux3", "channels=2 channel_map=front-left,front-right remix=no"
    taken = "master_channel_map"
    devices = (  # one device, whose first two channels are the microphones and whose others are the ears
        f"module-null-sink sink_name=all rate={RATE} format=float32le channels=4 channel_map={four}",
        f"module-remap-source source_name=mics.monitor master=all.monitor {taken}=aux0,aux1 {stereo}",
        f"module-remap-sink sink_name=ears master=all {taken}=aux2,aux3 {stereo}",
    )
    raw = [
        "--format=float32le",
        f"--rate={RATE}",
        "--channels=4",
        f"--channel-map={four}",
        "--latency-msec=200",
    ]
    player, recorder = ["pacat", "--device=all", *raw], ["parec", "--device=all.monitor", *raw]
    with (
        servers.pulseaudio(devices) as server,
        _playing_and_recording(server, player, recorder, 4, 2) as heard,
    ):
        yield Desktop(server, server.environment, ["--device", "pulse"], heard)


def _wire(server: Server, source: str, target: str) -> None:
    deadline = time.monotonic() + 20
    while subprocess.run(["pw-link", source, target], env=server.environment, **_QUIET).returncode:
        if time.monotonic() > deadline:
            raise RuntimeError(f"cannot connect {source} to {target}")
        time.sleep(0.1)


@contextmanager
def _pipewire(options: list[str], is_jack: bool = False, least_period: int = 0) -> Iterator[Desktop]:
    raw = ["--target=0", "--format=f32", f"--rate={RATE}", "--channels=2", "-"]
    # Not pw-play, which can stop reading for good when another client stalls.
    player = ["pacat", "--device=feed", "--format=float32le", f"--rate={RATE}", "--latency-msec=200"]
    with servers.pipewire() as server, ExitStack() as stack:
        if least_period:
            server.ask("pw-metadata", "-n", "settings", "0", "clock.min-quantum", str(least_period))
        servers.add_node(server, "feed", "Sink", 1)
        _wire(server, "feed:monitor_FL", "mics:input_FL")
        _wire(server, "feed:monitor_FR", "mics:input_FR")
        heard = stack.enter_context(_playing_and_recording(server, player, ["pw-record", *raw], 2, 1))
        _wire(server, "mics:capture_FL", "pw-record:input_FL")
        _wire(server, "ears:monitor_FL", "pw-record:input_FR")
        yield Desktop(
            server, servers.through_pw_jack(server) if is_jack else server.environment, options, heard
        )


@contextmanager
def jack() -> Iterator[Desktop]:
    from scripts.bench.support.jack_client import Monitor

    with servers.jack(128, "realtime-anc-desktop") as server, ExitStack() as stack:
        monitor, parts, position = Monitor(microphones(), server.environment["JACK_DEFAULT_SERVER"]), [], 0
        stack.callback(monitor.close)

        def collect() -> None:
            nonlocal position
            part, position = monitor.since(position)
            parts.append(part)

        collector = Periodic("monitor", 0.2, collect)
        collector.start()
        stack.callback(collector.stop)
        options = ["--profile", "jack-pipewire"]
        yield Desktop(server, server.environment, options, lambda: np.concatenate(parts), monitor.connect)


DESKTOPS: dict[str, Callable[[], AbstractContextManager[Desktop]]] = {
    "pulseaudio": pulseaudio,
    "pipewire-pulse": lambda: _pipewire(["--device", "pulse"]),
    "pipewire-alsa": lambda: _pipewire(["--device", "pipewire"]),
    "long-period": lambda: _pipewire(["--device", "pipewire"], least_period=1024),
    "pw-jack": lambda: _pipewire(["--profile", "jack-pipewire", "--block-size", "128"], is_jack=True),
    "jack": jack,
}
