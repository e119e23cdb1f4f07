"""The other end of a link: Chromium, and a proxy that delays and stalls. Nothing here leaves loopback."""

import queue
import re
import shutil
import socket
import subprocess
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import urlsplit

ELSEWHERE = "ward.test"  # Chromium finds loopback by this name, but takes it for no secure context


class Proxy:
    """Serves a link under a path prefix, with Host rewritten as nginx does by default."""

    def __init__(self, link: str, prefix: str = "/clinic/room-2", round_trip_s: float = 0.0) -> None:
        self._target, self._prefix = urlsplit(link), prefix.encode()
        self._listening, self._sockets = socket.create_server(("127.0.0.1", 0)), list[socket.socket]()
        self._stalled_until = 0.0
        self._delay_s = round_trip_s / 2
        self.link = f"http://{ELSEWHERE}:{self._listening.getsockname()[1]}{prefix}{self._target.path}"
        self.local_link = self.link.replace(ELSEWHERE, "127.0.0.1")  # for all but Chromium
        threading.Thread(target=self._accept, daemon=True).start()

    def stall(self, seconds: float) -> None:
        """All is delivered afterwards, as TCP does."""
        self._stalled_until = time.monotonic() + seconds

    def cut(self) -> None:
        while self._sockets:
            with suppress(OSError), self._sockets.pop() as each:
                each.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self._sockets.append(self._listening)
        self.cut()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                near, far = self._listening.accept()[0], socket.socket()
                self._sockets += near, far
                far.connect_ex((self._target.hostname, self._target.port))
                for pair in ((near, far), (far, near)):
                    threading.Thread(target=self._carry, args=pair, daemon=True).start()

    def _carry(self, source: socket.socket, target: socket.socket) -> None:
        with suppress(OSError):
            target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            for data in self._late(source) if self._delay_s else _received(source):
                time.sleep(max(0, self._stalled_until - time.monotonic()))
                if data.startswith(b"GET " + self._prefix):
                    data = re.sub(rb"Host: \S+", f"Host: {self._target.netloc}".encode(), data)
                    data = data.replace(self._prefix, b"", 1)
                target.sendall(data)
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)

    def _late(self, source: socket.socket) -> Iterator[bytes]:
        """Yield what comes, each piece a fixed time after it came."""
        on_its_way = queue.SimpleQueue[tuple[float, bytes]]()

        def read() -> None:
            for data in _received(source):
                on_its_way.put((time.monotonic() + self._delay_s, data))
            on_its_way.put((0, b""))

        threading.Thread(target=read, daemon=True).start()
        for due, data in iter(on_its_way.get, (0, b"")):
            time.sleep(max(0, due - time.monotonic()))
            yield data


def _received(source: socket.socket) -> Iterator[bytes]:
    with suppress(OSError):
        while data := source.recv(1 << 16):
            yield data


@contextmanager
def chromium(environment: Mapping[str, str] | None = None) -> Iterator[Any]:
    """Playwright's browser. It plays to the sound server of `environment`, if there is one."""
    from playwright.sync_api import sync_playwright

    rules = f"MAP {ELSEWHERE} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with sync_playwright() as driver:
        yield driver.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=[f"--host-resolver-rules={rules}", "--no-proxy-server"],
            ignore_default_args=["--mute-audio"] if environment else None,
            env=environment,
        )


@contextmanager
def sharing(command: list[str], environment: Mapping[str, str] | None = None) -> Iterator[tuple[Any, str]]:
    """A running command, and the link that it has printed."""
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.terminate()
