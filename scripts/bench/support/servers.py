"""Real audio and display servers that need no hardware, for the tests and the benchmarks.

Each is private: `environment` is all that leads a program to it.
"""

import os
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

RATE = 48_000
PIPEWIRE = Path(__file__).parents[3] / ".venv" / "pipewire" / "usr"  # as scripts/setup unpacks it
_NO_JACK = {"JACK_DEFAULT_SERVER": "none", "JACK_NO_START_SERVER": "1"}


@dataclass(frozen=True)
class Server:
    process: subprocess.Popen[bytes]
    environment: dict[str, str]

    def ask(self, *command: str) -> str:
        return subprocess.run(
            command, env=self.environment, capture_output=True, text=True, timeout=20
        ).stdout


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
def pulseaudio(devices: Sequence[str] = ()) -> Iterator[Server]:
    """What is played to the sink `mics` arrives at the default input; the default output is `ears`.

    `devices` are other modules that make a source `mics.monitor` and a sink `ears`.
    """
    with tempfile.TemporaryDirectory() as folder:
        variables = {
            "PULSE_SERVER": f"unix:{folder}/socket",
            "PULSE_RUNTIME_PATH": folder,
            "PULSE_STATE_PATH": folder,
            "PULSE_COOKIE": f"{folder}/cookie",
            "PULSE_SOURCE": "mics.monitor",
            "PULSE_SINK": "ears",
            **_NO_JACK,
        }
        sink = f"module-null-sink rate={RATE} channels=2 format=float32le sink_name="
        modules = (
            *(devices or (f"{sink}mics", f"{sink}ears")),
            f"module-native-protocol-unix socket={folder}/socket auth-anonymous=1",
        )
        command = ["pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no"]
        with _running(
            [*command, *(f"--load={module}" for module in modules)], variables, ["pactl", "info"]
        ) as server:
            yield server


@contextmanager
def jack(period: int, name: str = "realtime-anc-test") -> Iterator[Server]:
    # Keep to few names: JACK has room for eight and frees a killed server's place only for the same name.
    variables = {"JACK_DEFAULT_SERVER": name, "JACK_NO_AUDIO_RESERVATION": "1", "JACK_NO_START_SERVER": "1"}
    command = ["jackd", "-n", name, "-d", "dummy", "-r", str(RATE), "-p", str(period)]
    with _running(command, variables, ["jack_lsp"]) as server:
        yield server


def has_pipewire() -> bool:
    """The settings below are those of WirePlumber 0.4."""
    return (PIPEWIRE / "share/wireplumber/main.lua.d").is_dir() and bool(shutil.which("dbus-daemon"))


@contextmanager
def pipewire() -> Iterator[Server]:
    """With the source `mics` and the sink `ears`, for ALSA's `pipewire` and `pulse` devices."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        variables = _pipewire_variables(Path(folder))
        bus = ["dbus-daemon", "--session", "--nofork", f"--address=unix:path={folder}/bus"]
        stack.enter_context(_running(bus, variables, ["test", "-S", f"{folder}/bus"]))
        server = stack.enter_context(
            _running(["pipewire"], variables, ["test", "-S", f"{folder}/pipewire-0"])
        )
        add_node(server, "mics", "Source/Virtual", 2000)
        add_node(server, "ears", "Sink", 1000)
        has_ports = ["sh", "-c", "pw-link -o | grep -q ears: && pw-link -o | grep -q mics:"]
        stack.enter_context(_running(["wireplumber"], variables, has_ports))
        stack.enter_context(_running(["pipewire-pulse"], variables, ["pactl", "info"]))
        yield server


def add_node(server: Server, name: str, kind: str, priority: int) -> None:
    """A stereo device with no hardware. Of its kind, the one with the highest priority is the default."""
    properties = (
        f"factory.name=support.null-audio-sink node.name={name} node.description={name} "
        f"media.class=Audio/{kind} priority.session={priority} audio.position=[FL FR]"
    )
    server.ask("pw-cli", "create-node", "adapter", f"{{ {properties} object.linger=true }}")


def through_pw_jack(server: Server) -> dict[str, str]:
    """The environment that `pw-jack` gives a program."""
    libraries = server.environment["LD_LIBRARY_PATH"]
    variables = {name: value for name, value in server.environment.items() if name not in _NO_JACK}
    return variables | {"LD_LIBRARY_PATH": f"{libraries}/pipewire-0.3/jack:{libraries}"}


def _pipewire_variables(home: Path) -> dict[str, str]:
    libraries, settings = next(PIPEWIRE.glob("lib/*/spa-0.2")).parent, home / "wireplumber"
    shutil.copytree(PIPEWIRE / "share/wireplumber", settings)
    for path in (settings / "main.lua.d/90-enable-all.lua", settings / "wireplumber.conf"):
        path.write_text(re.sub(r".*(_monitor\.enable|bluetooth\.lua).*", "", path.read_text()))  # no hardware
    plugin = f'pcm_type.pipewire.lib "{libraries}/alsa-lib/libasound_module_pcm_pipewire.so"\n'
    (home / ".asoundrc").write_text(
        plugin + (PIPEWIRE / "share/alsa/alsa.conf.d/50-pipewire.conf").read_text()
    )
    return {
        "HOME": str(home),
        "XDG_RUNTIME_DIR": str(home),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache")),
        "PATH": f"{PIPEWIRE}/bin:{os.environ['PATH']}",
        "LD_LIBRARY_PATH": str(libraries),
        "SPA_PLUGIN_DIR": f"{libraries}/spa-0.2",
        "PIPEWIRE_MODULE_DIR": f"{libraries}/pipewire-0.3",
        "PIPEWIRE_CONFIG_DIR": f"{PIPEWIRE}/share/pipewire",
        "WIREPLUMBER_MODULE_DIR": f"{libraries}/wireplumber-0.4",
        "WIREPLUMBER_CONFIG_DIR": str(settings),
        "WIREPLUMBER_DATA_DIR": str(settings),
        "DBUS_SESSION_BUS_ADDRESS": f"unix:path={home}/bus",
        "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={home}/bus",
        "PULSE_SERVER": f"unix:{home}/pulse/native",
        **_NO_JACK,
    }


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
