"""Real audio and display servers that need no hardware, for the tests and the benchmarks.

Each is private: `environment` is all that leads a program to it.
"""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

RATE = 48_000


@dataclass(frozen=True)
class Server:
    process: subprocess.Popen[bytes]
    environment: dict[str, str]


@contextmanager
def _running(command: list[str], variables: dict[str, str], answers: list[str]) -> Iterator[Server]:
    environment = os.environ | variables
    silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(command, env=environment, **silent)
    try:
        deadline = time.monotonic() + 20
        while subprocess.run(answers, env=environment, **silent).returncode:
            if process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"{command[0]} did not start")
            time.sleep(0.05)
        yield Server(process, environment)
    finally:
        process.terminate()
        try:
            process.wait(3)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


@contextmanager
def pulseaudio() -> Iterator[Server]:
    """What is played to the sink `mics` arrives at the default input; the default output is `ears`."""
    with tempfile.TemporaryDirectory() as folder:
        variables = {
            "PULSE_SERVER": f"unix:{folder}/socket",
            "PULSE_RUNTIME_PATH": folder,
            "PULSE_STATE_PATH": folder,
            "PULSE_COOKIE": f"{folder}/cookie",
            "PULSE_SOURCE": "mics.monitor",
            "PULSE_SINK": "ears",
        }
        sink = f"module-null-sink rate={RATE} channels=2 format=float32le norewinds=1 sink_name="
        modules = (
            f"{sink}mics",
            f"{sink}ears",
            f"module-native-protocol-unix socket={folder}/socket auth-anonymous=1",
        )
        command = ["pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no"]
        with _running(
            [*command, *(f"--load={module}" for module in modules)], variables, ["pactl", "info"]
        ) as server:
            yield server


@contextmanager
def jack(period: int) -> Iterator[Server]:
    # One name, since JACK has room for eight and frees a killed server's place only for the same name.
    name = "realtime-anc-test"
    variables = {"JACK_DEFAULT_SERVER": name, "JACK_NO_AUDIO_RESERVATION": "1", "JACK_NO_START_SERVER": "1"}
    command = ["jackd", "-n", name, "-d", "dummy", "-r", str(RATE), "-p", str(period)]
    with _running(command, variables, ["jack_lsp"]) as server:
        yield server


@contextmanager
def xvfb() -> Iterator[dict[str, str]]:
    """Yields the variables that put a window on it."""
    with tempfile.TemporaryDirectory() as folder, (number := Path(folder, "display")).open("w") as file:
        command = [
            "Xvfb",
            "-displayfd",
            str(file.fileno()),
            "-screen",
            "0",
            "1280x720x24",
            "-nolisten",
            "tcp",
        ]
        with subprocess.Popen(command, pass_fds=[file.fileno()], stderr=subprocess.DEVNULL) as process:
            try:
                while not number.read_text().endswith("\n") and process.poll() is None:
                    time.sleep(0.05)
                yield {"DISPLAY": f":{int(number.read_text())}", "QT_QPA_PLATFORM": "xcb"}
            finally:
                process.terminate()
