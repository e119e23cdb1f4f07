"""The other end of a link: real browsers, and a proxy that stalls. Nothing here leaves loopback."""

import itertools
import json
import re
import shutil
import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from websockets.sync.client import connect

ELSEWHERE = "ward.test"  # Chromium finds loopback by this name, but takes it for no secure context


class Proxy:
    """Serves a link under a path prefix, with Host rewritten as nginx does by default."""

    def __init__(self, link: str, prefix: str = "/clinic/room-2") -> None:
        self._target, self._prefix = urlsplit(link), prefix.encode()
        self._listening, self._sockets = socket.create_server(("127.0.0.1", 0)), list[socket.socket]()
        self._stalled_until = 0.0
        self.link = f"http://{ELSEWHERE}:{self._listening.getsockname()[1]}{prefix}{self._target.path}"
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
            while data := source.recv(1 << 16):
                time.sleep(max(0, self._stalled_until - time.monotonic()))
                if data.startswith(b"GET " + self._prefix):
                    data = re.sub(rb"Host: \S+", f"Host: {self._target.netloc}".encode(), data)
                    data = data.replace(self._prefix, b"", 1)
                target.sendall(data)
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)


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
def firefox(link: str, environment: Mapping[str, str]) -> Iterator[Callable[[str], Any]]:
    """Opens a link and presses Listen, through WebDriver BiDi. What is yielded evaluates an expression."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile, socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))  # the proxy for all but loopback
        proxy = {
            "type": 1,
            "socks": "127.0.0.1",
            "socks_port": refusing.getsockname()[1],
            "failover_direct": False,
        }
        settings = {f"network.proxy.{name}": value for name, value in proxy.items()} | {
            "network.proxy.allow_bypass": False,
            "network.dns.disabled": True,
            "network.trr.mode": 5,
        }
        lines = (f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in settings.items())
        Path(profile, "user.js").write_text("".join(lines))
        command = [
            "firefox-esr",
            "--headless",
            "--no-remote",
            "--profile",
            profile,
            "--remote-debugging-port=0",
        ]
        streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
        with subprocess.Popen(command, env={**environment, "HOME": profile}, text=True, **streams) as process:
            try:
                address = next(found for line in process.stderr if (found := re.search(r"ws://\S+", line)))[0]
                process.stderr.close()  # it ignores a broken pipe, but would block on a full one
                with connect(f"{address}/session", proxy=None, open_timeout=60) as remote:
                    yield _pressing_listen(remote, link)
            finally:
                process.terminate()


def _pressing_listen(remote: Any, link: str) -> Callable[[str], Any]:
    numbers = itertools.count()

    def call(method: str, **parameters: Any) -> Any:
        remote.send(json.dumps({"id": next(numbers), "method": method, "params": parameters}))
        return json.loads(remote.recv(60))["result"]

    def evaluate(expression: str) -> Any:
        options = {"target": {"context": tab}, "awaitPromise": True, "userActivation": True}
        return call("script.evaluate", expression=expression, **options)["result"].get("value")

    call("session.new", capabilities={})
    tab = call("browsingContext.create", type="tab")["context"]
    call("browsingContext.navigate", context=tab, url=link, wait="complete")
    evaluate("document.getElementById('listen').click()")
    return evaluate


@contextmanager
def sharing(command: list[str], environment: Mapping[str, str] | None = None) -> Iterator[tuple[Any, str]]:
    """A running command, and the link that it has printed."""
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.terminate()
