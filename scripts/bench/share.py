"""The link, on loopback: its delay through PulseAudio and Chromium, after stalls too, and 30 listeners.

Another client of the sound server records the chest input beside the browser's output.
"""

import argparse
import asyncio
import json
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
from websockets.asyncio.client import connect

from realtime_anc.session.sinks.share.feed import HEADER
from scripts.bench.support import desktops
from scripts.bench.support.listeners import Proxy, chromium, sharing
from scripts.bench.support.machine import add_awake_option, watched_machine
from scripts.bench.support.servers import RATE
from scripts.bench.support.targets import COMMAND, Targets, add_only_option

_STALLS_S = (0.2, 0.5, 1, 2, 5)
_MOST_DELAY_MS, _RECOVERY_S = 150, 3
_LISTENERS = 30
_LIVE = [*COMMAND, "live", "--headless", "--band", "off"]


def delay(targets: Targets, args: argparse.Namespace) -> None:
    def delays_over(seconds: float) -> np.ndarray:
        start = len(desktop.monitored())
        time.sleep(seconds)
        heard = desktop.monitored()
        return np.array(
            [desktops.delay_ms(heard, end) for end in range(start + RATE // 2, len(heard), RATE // 2)]
        )

    with (
        desktops.pulseaudio() as desktop,
        sharing(
            [*_LIVE, *desktop.options, "--output-device", "none", "--share", "0"], desktop.environment
        ) as (_, link),
        closing(Proxy(link)) as proxy,
        chromium(desktop.environment) as browser,
    ):
        page = browser.new_page(viewport={"width": 390, "height": 760})
        page.goto(proxy.link)
        page.click("#listen")
        time.sleep(8)
        steady = delays_over(args.seconds)
        targets.show("input to the browser's output, median", np.nanmedian(steady), "ms", most=_MOST_DELAY_MS)
        targets.show("the same, worst", np.nanmax(steady), "ms")
        targets.show("moments with a gap", 100 * np.isnan(steady).mean(), "%", most=2)
        for seconds in _STALLS_S:
            proxy.stall(seconds)
            time.sleep(seconds + _RECOVERY_S - 0.5)
            targets.show(f"3 s after a stall of {seconds} s", delays_over(1)[0], "ms", most=_MOST_DELAY_MS)


async def _listen(link: str, seconds: float) -> int:
    """Returns the packets that did not follow on, or came 0.1 s after the one before."""
    faults, follows_s, last_at, rate = 0, None, 0.0, 0.0
    async with connect(link.replace("http", "ws", 1), proxy=None) as socket:
        until = time.monotonic() + seconds
        while time.monotonic() < until:
            if isinstance(message := await socket.recv(), str):
                rate = json.loads(message)["tracks"][0]["format"]["rate"]
                continue
            start_s, now = HEADER.unpack_from(message)[0], time.monotonic()
            faults += follows_s is not None and (abs(start_s - follows_s) > 0.5 / rate or now - last_at > 0.1)
            follows_s, last_at = start_s + (len(message) - HEADER.size) / 2 / rate, now
    return faults


def load(targets: Targets, args: argparse.Namespace) -> None:
    async def a_class(link: str) -> list[int]:
        return await asyncio.gather(*(_listen(link, args.seconds) for _ in range(_LISTENERS)))

    shares = []
    with desktops.pulseaudio() as desktop, tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "report.json")
        command = [*_LIVE, *desktop.options, "--report", str(report), "--overwrite"]
        # The comparison prints no link, so `echo` stands in for that line.
        for each in (["sh", "-c", 'echo; exec "$@"', "-", *command], [*command, "--share", "0"]):
            with sharing(each, desktop.environment) as (process, link):
                time.sleep(8)
                (meter := psutil.Process(process.pid)).cpu_percent()
                faults = asyncio.run(a_class(link)) if link else time.sleep(args.seconds)
                shares.append(meter.cpu_percent())
            dropouts = json.loads(report.read_text())["dropouts"]
            targets.show(f"the headphones' dropouts, {'shared' if link else 'not shared'}", dropouts)
    targets.show("not shared", shares[0], "% of a core")
    targets.show(f"more for {_LISTENERS} listeners", shares[1] - shares[0], "% of a core", most=10)
    targets.show("packets that a listener missed or got late", sum(faults), most=0)


def main() -> int:
    checks = {"delay": delay, "load": load}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30)
    add_only_option(parser, checks)
    add_awake_option(parser)
    args, targets = parser.parse_args(), Targets()
    with watched_machine(targets, args.awake):
        for name in args.only:
            checks[name](targets, args)
    return targets.exit_status()


if __name__ == "__main__":
    sys.exit(main())
