"""What the tests of the live path share."""

import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal

from realtime_anc.devices.synthetic import examination
from realtime_anc.devices.virtual import VirtualDevice
from realtime_anc.engine.stream import Stream
from realtime_anc.files.read.memory import MemoryTrack
from realtime_anc.session.sinks.options import ToLink
from realtime_anc.session.sinks.share.share import ShareSink
from realtime_anc.settings import Settings
from scripts.bench.support.servers import has_pipewire

RATE = 48_000
COMMAND = [sys.executable, "-m", "realtime_anc"]
FLAT = Settings(algorithm="bypass", band="off")
UNITY_VOLUME = 200 / 3


def needs(*programs):
    missing = [program for program in programs if not shutil.which(program)]
    return pytest.mark.skipif(bool(missing), reason=f"{', '.join(missing)} is not installed")


needs_pulse = needs("pulseaudio", "parec", "pactl")
needs_pipewire = pytest.mark.skipif(not has_pipewire(), reason="scripts/setup has not unpacked PipeWire")


def in_a_network_of_its_own():
    """What to put before a command, so that it has loopback and nothing else."""
    network = (
        "ip link set lo up && ip address add 10.1.2.3/32 dev lo && ip route add default dev lo src 10.1.2.3"
    )
    words = ["unshare", "-rn", "sh", "-c", f'{network} && exec "$@"', "-"]
    if not shutil.which("unshare") or subprocess.run([*words, "true"], capture_output=True).returncode:
        pytest.skip("no network namespace can be made here")
    return words


def amplitude_at(hertz, samples, rate):
    """Of a tone that may waver a little, as one that follows another clock does."""
    window = signal.get_window("flattop", min(len(samples), round(8 * rate / 25)))
    turned = samples * np.exp(-2j * np.pi * hertz * np.arange(len(samples)) / rate)
    return 2 * np.median(np.abs(signal.fftconvolve(turned, window / window.sum(), "valid")))


@contextmanager
def recorded_from(server, source):
    """Yields a function that waits for that many more seconds and returns them; or with none, all so far."""

    def heard(seconds=None):
        start = 0 if seconds is None else path.stat().st_size // 4
        wait_until(lambda: path.stat().st_size >= 4 * (start + (seconds or 0) * RATE))
        return np.fromfile(path, "f4", offset=4 * start)

    parec = [
        "parec",
        f"--device={source}",
        "--format=float32le",
        "--channels=1",
        f"--rate={RATE}",
        "--latency-msec=50",
    ]
    with (
        tempfile.TemporaryDirectory() as folder,
        (path := Path(folder, "heard")).open("wb") as file,
        subprocess.Popen(parec, env=server.environment, stdout=file) as recorder,
    ):
        try:
            yield heard
        finally:
            recorder.kill()


def tone(hertz, seconds, rate=RATE, level=0.1):
    return level * np.sin(2 * np.pi * hertz * np.arange(round(seconds * rate)) / rate)


def sharpest_corner(samples):
    """A click is a jump in slope. A tone's is its level times (2 pi f / rate) squared."""
    return np.abs(np.diff(samples, 2)).max()


def snr_db(clean, heard):
    """After the best gain, so that the volume does not count."""
    wanted = clean * (clean @ heard) / (clean @ clean)
    return 20 * np.log10(wanted.std() / (heard - wanted).std())


def lag_of(late, early):
    return int(signal.correlation_lags(len(late), len(early))[signal.correlate(late, early).argmax()])


def write_scene(path, seconds=15, rate=16_000):
    scene = examination("heart", rate)
    soundfile.write(path, np.c_[scene.primary, scene.reference][: round(seconds * rate)], rate, "FLOAT")
    return scene


def wait_until(condition, timeout=90):
    """The timeout allows for a first compile on a busy machine."""
    deadline = time.monotonic() + timeout
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


def frames_in(path):
    try:
        return soundfile.info(path).frames
    except soundfile.LibsndfileError:
        return 0


def run_command(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=120, **options
    )


def pipeline_of(session):
    return session._pipeline


def stream_of(session, track=0):
    return pipeline_of(session).tracks[track].stream


def change(stream, settings, is_cancelling=True):
    stream.commit(stream.prepare(settings, is_cancelling))


class Share(ShareSink):
    """A link that no session feeds."""

    def __init__(self, address):
        super().__init__(ToLink(address))
        self.link = self._url

    @property
    def listeners(self):
        return self._server.listeners


class Stepped:
    """The real callback, rings and worker, with the test as the clock."""

    def __init__(self, block=128, speaker=None, rate=RATE, settings=FLAT):
        silence = MemoryTrack("stepped", np.zeros((1, 2)), rate)
        device = VirtualDevice(silence, block, duplex=speaker is None)
        device.jitter_s = 0
        self.stream = Stream(device, settings, speaker)
        self.stream.set_volume(UNITY_VOLUME)
        self.block = block

    def play(self, primary, reference=None, serve=True, stuck=False):
        """Returns what the ear gets. The worker may oversleep, or be stuck in the middle of a block."""
        self.stream._shared.claimed = stuck
        frames = np.c_[primary, np.zeros(len(primary)) if reference is None else reference].astype("f4")
        heard = np.full(len(frames), np.nan, "f4")
        for start in range(0, len(frames), self.block):
            self.stream.hook.call(frames[start : start + self.block], heard[start : start + self.block])
            if serve:
                self.stream.serve()
        self.stream._shared.claimed = False
        return heard
