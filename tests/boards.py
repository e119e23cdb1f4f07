"""An ECG board on a pseudo-terminal."""

import os
import threading
import time

import numpy as np

from realtime_anc.devices.synthetic import examination

RATE = 250
SCENE = examination("ecg", RATE)
COUNTS = np.round(512 + 200 * (SCENE.clean + 0.3 * np.sin(2 * np.pi * 60 * np.arange(15 * RATE) / RATE)))


class Board:
    """Prints on a pseudo-terminal on its own clock, in pieces that ignore the line ends.

    A line takes one sample's time, or is a pair of its text and its seconds; `None` prints nothing.
    """

    def __init__(self, lines):
        import tty

        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        self.device, self.unplugged = f"serial:{os.ttyname(self.slave)}", threading.Event()
        self.thread = threading.Thread(target=self.print, args=(lines,), daemon=True)
        self.thread.start()

    def print(self, lines):
        began, rest = time.monotonic() + 0.5, b"\xfe\x00ets Jun  8 2016 rst:0x1\r\nAD8232 ready\r\n"
        for number, line in enumerate(lines):
            line, seconds = line if isinstance(line, tuple) else (line, 1 / RATE)
            if self.unplugged.wait(began - time.monotonic()):
                break
            text = rest + (b"" if line is None else line.encode(errors="surrogateescape") + b"\r\n")
            rest = text[os.write(self.master, text if line is None else text[: -1 - number % 3]) :]
            began += seconds
        self.unplugged.wait(0.2)
        os.close(self.master)
