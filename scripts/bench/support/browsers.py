"""A tab of Chromium, Firefox or WebKit, driven in one way. Nothing here leaves loopback.

Each speaks its own protocol: Playwright, WebDriver BiDi and classic WebDriver.
"""

import base64
import http.client
import itertools
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from websockets.sync.client import connect

from scripts.bench.support import servers
from scripts.bench.support.listeners import chromium

Point = tuple[float, float]

PROGRAMS = {"chromium": ("chromium",), "firefox": ("firefox-esr",), "webkit": ("WebKitWebDriver", "Xvfb")}
_PATIENCE_S = 60


class Tab(ABC):
    @abstractmethod
    def open(self, address: str, width: int = 360, height: int = 740) -> None:
        """Load a page into a view of that size."""

    @abstractmethod
    def evaluate(self, expression: str) -> Any:
        """Give the value of an expression, or of its promise, as far as JSON can hold it."""

    @abstractmethod
    def drag(self, points: Sequence[Point], is_touch: bool = False) -> None:
        """Press at the first point, move through the others, and let go."""

    @abstractmethod
    def screenshot(self) -> bytes:
        """Give the view as a PNG."""

    @abstractmethod
    def printout(self) -> bytes:
        """Give the page as a PDF."""

    def of(self, selector: str, expression: str) -> Any:
        """Evaluate an expression in which `it` is the first element that matches."""
        return self.evaluate(f"(it => {expression})(document.querySelector({json.dumps(selector)}))")

    def text(self, selector: str) -> str:
        """Give an element's text, as it is shown."""
        return str(self.of(selector, "it?.innerText ?? ''")).strip()

    def box(self, selector: str) -> dict[str, float]:
        """Bring an element into view, and give its place there."""
        return dict(self.of(selector, "(it.scrollIntoView({block: 'center'}), it.getBoundingClientRect())"))

    def click(self, selector: str) -> None:
        """Click the middle of an element with the mouse."""
        box = self.box(selector)
        self.drag([(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)])

    def wait_for(self, expression: str) -> Any:
        """Give an expression's value once it is true."""
        deadline = time.monotonic() + _PATIENCE_S
        while not (value := self.evaluate(expression)):
            if time.monotonic() > deadline:
                raise TimeoutError(f"{expression} did not come true; the page says {self.text('body')!r}")
            time.sleep(0.05)
        return value


@contextmanager
def tab_of(browser: str, environment: Mapping[str, str]) -> Iterator[Tab]:
    """Start one of `PROGRAMS`. It plays to the sound server of `environment`."""
    with {"chromium": _chromium, "firefox": _firefox, "webkit": _webkit}[browser](environment) as tab:
        yield tab


def _as_json(expression: str) -> str:
    return f"Promise.resolve(({expression})).then((value) => JSON.stringify(value ?? null))"


def _pointer_actions(points: Sequence[Point], is_touch: bool) -> list[dict[str, Any]]:
    first, *others = (
        {"type": "pointerMove", "x": round(x), "y": round(y), "duration": 20} for x, y in points
    )
    steps = [first, {"type": "pointerDown", "button": 0}, *others, {"type": "pointerUp", "button": 0}]
    kind = "touch" if is_touch else "mouse"
    return [{"type": "pointer", "id": kind, "parameters": {"pointerType": kind}, "actions": steps}]


class _ChromiumTab(Tab):
    def __init__(self, page: Any) -> None:
        self._page = page
        self._tools = page.context.new_cdp_session(page)

    def open(self, address: str, width: int = 360, height: int = 740) -> None:
        self._page.set_viewport_size({"width": width, "height": height})
        self._page.goto(address)

    def evaluate(self, expression: str) -> Any:
        return json.loads(self._page.evaluate(_as_json(expression)))

    def drag(self, points: Sequence[Point], is_touch: bool = False) -> None:
        if is_touch:
            for number, (x, y) in enumerate(points):
                kind = "touchMove" if number else "touchStart"
                self._tools.send(
                    "Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]}
                )
            self._tools.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
            return
        self._page.mouse.move(*points[0])
        self._page.mouse.down()
        for point in points[1:]:
            self._page.mouse.move(*point)
        self._page.mouse.up()

    def screenshot(self) -> bytes:
        return bytes(self._page.screenshot())

    def printout(self) -> bytes:
        return bytes(self._page.pdf(format="A4"))


@contextmanager
def _chromium(environment: Mapping[str, str]) -> Iterator[Tab]:
    with chromium(environment) as browser:
        yield _ChromiumTab(browser.new_page(has_touch=True))


class _FirefoxTab(Tab):
    def __init__(self, remote: Any) -> None:
        self._remote = remote
        self._numbers = itertools.count()
        self._call("session.new", capabilities={})
        self._tab = self._call("browsingContext.create", type="tab")["context"]

    def open(self, address: str, width: int = 360, height: int = 740) -> None:
        self._call(
            "browsingContext.setViewport", context=self._tab, viewport={"width": width, "height": height}
        )
        self._call("browsingContext.navigate", context=self._tab, url=address, wait="complete")

    def evaluate(self, expression: str) -> Any:
        options = {"target": {"context": self._tab}, "awaitPromise": True, "userActivation": True}
        outcome = self._call("script.evaluate", expression=_as_json(expression), **options)
        if "result" not in outcome:
            raise RuntimeError(outcome["exceptionDetails"]["text"])
        return json.loads(outcome["result"]["value"])

    def drag(self, points: Sequence[Point], is_touch: bool = False) -> None:
        self._call("input.performActions", context=self._tab, actions=_pointer_actions(points, is_touch))

    def screenshot(self) -> bytes:
        return base64.b64decode(self._call("browsingContext.captureScreenshot", context=self._tab)["data"])

    def printout(self) -> bytes:
        return base64.b64decode(self._call("browsingContext.print", context=self._tab)["data"])

    def _call(self, method: str, **parameters: Any) -> Any:
        self._remote.send(json.dumps({"id": next(self._numbers), "method": method, "params": parameters}))
        if "result" not in (answer := json.loads(self._remote.recv(_PATIENCE_S))):
            raise RuntimeError(answer["message"])
        return answer["result"]


@contextmanager
def _firefox(environment: Mapping[str, str]) -> Iterator[Tab]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile, socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))  # the proxy for all but loopback
        settings = {
            "network.proxy.type": 1,
            "network.proxy.socks": "127.0.0.1",
            "network.proxy.socks_port": refusing.getsockname()[1],
            "network.proxy.failover_direct": False,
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
                with connect(
                    f"{address}/session", proxy=None, open_timeout=_PATIENCE_S, max_size=None
                ) as remote:
                    yield _FirefoxTab(remote)
            finally:
                process.terminate()


class _WebKitTab(Tab):
    """Its driver has no touch, so a touch is the mouse."""

    def __init__(self, port: int) -> None:
        self._port = port
        self._session = ""
        self._session = "/" + self._call("", capabilities={})["sessionId"]

    def open(self, address: str, width: int = 360, height: int = 740) -> None:
        """Its window cannot be as narrow as a phone's, so the view may be wider."""
        self._call("/url", url=address)

    def evaluate(self, expression: str) -> Any:
        return json.loads(self._call("/execute/sync", script=f"return {_as_json(expression)}", args=[]))

    def drag(self, points: Sequence[Point], is_touch: bool = False) -> None:
        self._call("/actions", actions=_pointer_actions(points, is_touch=False))

    def screenshot(self) -> bytes:
        return base64.b64decode(self._call("/screenshot", "GET"))

    def printout(self) -> bytes:
        return base64.b64decode(self._call("/print"))

    def _call(self, path: str, method: str = "POST", **parameters: Any) -> Any:
        connection = http.client.HTTPConnection("127.0.0.1", self._port, _PATIENCE_S)
        try:
            body = json.dumps(parameters) if method == "POST" else None
            connection.request(method, f"/session{self._session}{path}", body)
            answer = connection.getresponse()
            value = json.load(answer)["value"]
        finally:
            connection.close()
        if answer.status != http.HTTPStatus.OK:
            raise RuntimeError(f"{value['error']}: {value['message']}")
        return value


@contextmanager
def _webkit(environment: Mapping[str, str]) -> Iterator[Tab]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with servers.xvfb() as screen, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        variables = {
            name: value for name, value in environment.items() if not name.lower().endswith("_proxy")
        }
        command = [shutil.which("WebKitWebDriver") or "", "--host=127.0.0.1", f"--port={port}"]
        silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        env = variables | screen | {"HOME": home}
        with subprocess.Popen(command, env=env, start_new_session=True, **silent) as driver:
            try:
                _wait_for_port(port)
                yield _WebKitTab(port)
            finally:
                os.killpg(driver.pid, signal.SIGTERM)  # with the browser that it has started


def _wait_for_port(port: int) -> None:
    deadline = time.monotonic() + _PATIENCE_S
    while time.monotonic() < deadline:
        with suppress(ConnectionRefusedError), socket.create_connection(("127.0.0.1", port)):
            return
        time.sleep(0.05)
    raise TimeoutError("WebKitWebDriver did not start")
