"""A Polar H10 chest strap, through Bluetooth Low Energy and Polar's measurement service."""

import asyncio
import atexit
import logging
import re
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

import numpy as np

from realtime_anc.devices.paced import PacedDevice
from realtime_anc.devices.profile import POLAR, Profile
from realtime_anc.devices.strap_contact import ContactWatch
from realtime_anc.devices.waiting import current_waiter
from realtime_anc.errors import AncError, InputError, Notice
from realtime_anc.extras import import_extra
from realtime_anc.files.track import Channel

RATE = 130
SCAN_S = 10.0

_CONTROL, _DATA = (f"fb005c8{n}-02e7-f387-1cad-8acd2d8df0c8" for n in (1, 2))
_HEART_RATE = "00002a37-0000-1000-8000-00805f9b34fb"
_START_ECG = bytes.fromhex("02 00 00 01 82 00 01 01 0E 00")  # at 130 Hz, 14 bits
_ANSWER_TO_START = bytes.fromhex("F0 02 00")
_ALREADY_STARTED = 6
_STOP_ECG = bytes.fromhex("03 00")
_PAIRING_WORDS = re.compile(  # of Windows, macOS and Linux
    r"insufficient (authentication|encryption)|(authentication|encryption) is insufficient|not paired", re.I
)
_HEADER_BYTES = 10
_SAMPLE_BYTES = 3
_LATENCY_S = 0.75  # a packet holds 0.56 s
_SILENT_S = 5.0
_ANSWER_S = 5.0
_RETRY_S = 1.0
_PAIRING_S = 30.0  # the system may ask the user first
_STOPPING_S = 0.8
_STAMP_TOLERANCE_S = 1.0  # against our own clock; the strap's starts again when it is taken off

NOT_FOUND = "wet its electrodes and put it on, and close any app or watch that is connected to it"
_AWAY = "is out of range or taken off"
_BUSY = "is sending its ECG to another device; close the app on the phone or the watch"
_UNPAIRED = (
    "has to be paired; pair it in the system's Bluetooth settings, or remove it there and pair it anew"
)

_log = logging.getLogger(__name__)


def scan(seconds: float) -> list[str]:
    """List the device names, such as `polar:8C4CAD2D`, of the straps in range."""
    bleak = _library()
    try:
        found = asyncio.run(bleak.BleakScanner.discover(seconds, return_adv=True))
    except Exception as error:
        raise _unusable(error) from None
    names = (heard.local_name or device.name or "" for device, heard in found.values())
    return sorted(f"{POLAR}:{name.split()[-1]}" for name in names if name.startswith("Polar H10"))


def asks_for_pairing(error: Exception) -> bool:
    """Tell whether the strap has refused because it is not paired. bleak has no one error for that."""
    return bool(_PAIRING_WORDS.search(str(error)))


class _Refusal(Exception):
    """The strap will not send its ECG. The error's text is shown after the strap's name."""


class PolarStrap(PacedDevice):
    """Receives the ECG of a Polar H10, and reconnects when it is lost.

    It reconnects only to the strap that was first found, so that no other wearer's replaces it.
    """

    def __init__(self, profile: Profile) -> None:
        super().__init__(RATE, 1, _LATENCY_S)
        self.picks = (0,)
        self.channels = (Channel("ECG", "mV"),)
        self._bleak = _library()
        self._waiter = waiter = current_waiter()
        self._wanted = (profile.device or "").partition(":")[2].strip().casefold()
        self._last: tuple[int, float] | None = None  # a packet's stamp in ns, and when it came
        self._trouble = ""
        self._contact = ContactWatch()
        self._may_be_measuring = False  # if so, the strap drains its battery until we stop it
        self._opened = Future[None]()
        self._thread = threading.Thread(target=self._run, name="bluetooth", daemon=True)
        waiter.tell("Looking for a Polar H10. It wakes when it is wet and worn.")
        self._thread.start()
        atexit.register(self.stop)  # a script may end without closing its session
        try:
            while not self._opened.done():
                if waiter.give_up.wait(0.05):
                    raise AncError("the search for a Polar H10 was given up")
            self._opened.result()
        except BaseException:
            self.stop()
            raise

    def stop(self) -> None:
        super().stop()
        self._thread.join(1)
        atexit.unregister(self.stop)

    @property
    def notices(self) -> list[Notice]:
        message = f"{self.name} {self._trouble or _AWAY}. It is reconnected when it can be."
        lost = [Notice("strap-lost", message)] if self.is_silent or self._trouble else []
        return lost + self._contact.notices

    def _run(self) -> None:
        """Run the Bluetooth event loop until stopped. This is the Bluetooth thread."""

        async def until_stopped() -> None:
            task = asyncio.create_task(self._stay_connected())
            while not (self.stopped.is_set() or task.done()):
                await asyncio.wait([task], timeout=0.1)
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task

        try:
            asyncio.run(until_stopped())
        except Exception as error:
            self._opened.set_exception(error if isinstance(error, AncError) else _unusable(error))

    async def _stay_connected(self) -> None:
        """Find the strap and stream from it. A failure is raised only before the first connection."""
        strap = await self._find()
        while True:
            try:
                await self._stream(strap)
                self._trouble = _AWAY
            except _Refusal as refusal:
                if not self._opened.done():
                    raise InputError(f"{self.name} {refusal}") from None
                self._trouble = str(refusal)
            except Exception as error:  # each system's Bluetooth raises kinds of its own
                if not self._opened.done():
                    cause = (
                        f"cannot connect to {self.name} ({str(error) or type(error).__name__}); {NOT_FOUND}"
                    )
                    raise error if isinstance(error, AncError) else InputError(cause) from None
                _log.info("the strap could not be reached", exc_info=error)
            await asyncio.sleep(_RETRY_S)
            with suppress(Exception):
                strap = await self._bleak.BleakScanner.find_device_by_address(strap.address, SCAN_S) or strap

    async def _find(self) -> Any:
        """Find the one strap that is meant. Several may be in range, so it listens on after the first."""
        found: dict[str, tuple[Any, str]] = {}

        def note(device: Any, heard: Any) -> None:
            name = heard.local_name or device.name or ""
            if name.startswith("Polar H10") and self._wanted in f"{name} {device.address}".casefold():
                found[device.address] = device, name

        async with self._bleak.BleakScanner(note):
            until = time.monotonic() + SCAN_S
            while not found and time.monotonic() < until:
                await asyncio.sleep(0.1)
            if found and not self._wanted:
                await asyncio.sleep(2)
        if not found:
            strap = f"Polar H10 {self._wanted!r}" if self._wanted else "Polar H10"
            raise InputError(f"no {strap} was found; {NOT_FOUND}")
        if len(found) > 1:
            names = ", ".join(sorted(f"{POLAR}:{name.split()[-1]}" for _, name in found.values()))
            raise InputError(f"several straps are in range; choose one of {names}, by the ID on its side")
        ((device, self.name),) = found.values()
        return device

    async def _stream(self, strap: Any) -> None:
        """Receive packets until the connection is lost, or falls silent. However that ends, stop the ECG."""
        packets = asyncio.Queue[bytes | None]()
        client = self._bleak.BleakClient(strap, lambda _: packets.put_nowait(None))
        await client.connect()
        try:
            await self._start_paired(client, packets)
            if not self._opened.done():
                self._opened.set_result(None)
            with suppress(TimeoutError):
                while packet := await asyncio.wait_for(packets.get(), _SILENT_S):
                    self._receive_packet(packet)
        finally:
            await self._stop_ecg(client)
            with suppress(Exception):  # a failure to part must not hide why we are parting
                await client.disconnect()

    async def _start_paired(self, client: Any, packets: asyncio.Queue[bytes | None]) -> None:
        """Start the ECG. Newer firmware demands pairing, so then pair and try once more."""
        answers = asyncio.Queue[bytes]()
        unsubscribed: dict[str, Callable[[object, bytearray], None]] = {
            _CONTROL: lambda _, data: answers.put_nowait(bytes(data)),
            _DATA: lambda _, data: packets.put_nowait(bytes(data)),
            _HEART_RATE: self._note_contact,
        }
        for is_last_try in (False, True):
            try:
                for characteristic in list(unsubscribed):  # any of these steps may be the one that is refused
                    await client.start_notify(characteristic, unsubscribed[characteristic])
                    del unsubscribed[characteristic]
                await self._start_ecg(client, answers)
                return
            except Exception as error:
                if not asks_for_pairing(error):
                    raise
                self._may_be_measuring = False
                if is_last_try or self._opened.done():  # reconnecting would ask the user every second
                    raise _Refusal(_UNPAIRED) from error
            await self._pair(client)

    async def _pair(self, client: Any) -> None:
        self._waiter.tell(f"Pairing with {self.name}. If the system asks, allow that.")
        try:
            async with asyncio.timeout(_PAIRING_S):
                await client.pair()
        except Exception:  # macOS pairs by itself and refuses this call; the next try shows what came of it
            _log.info("the strap was not paired on request", exc_info=True)

    async def _start_ecg(self, client: Any, answers: asyncio.Queue[bytes]) -> None:
        self._may_be_measuring = True
        await client.write_gatt_char(_CONTROL, _START_ECG, response=True)
        async with asyncio.timeout(_ANSWER_S):
            while not (answer := await answers.get()).startswith(_ANSWER_TO_START):
                pass
        status = answer[3]
        self._may_be_measuring = not status
        if status == _ALREADY_STARTED:
            raise _Refusal(_BUSY)
        if status:
            raise AncError(f"{self.name} refuses to send its ECG (code {status}); update its firmware")

    async def _stop_ecg(self, client: Any) -> None:
        """Tell the strap to stop. Left measuring, it stays on until its battery is empty, even unclipped."""
        if self._may_be_measuring and client.is_connected:
            try:
                async with asyncio.timeout(_STOPPING_S):
                    await client.write_gatt_char(_CONTROL, _STOP_ECG, response=True)
            except Exception:
                _log.info("the strap could not be told to stop", exc_info=True)
        self._may_be_measuring = False

    def _note_contact(self, _: object, data: bytearray) -> None:
        if data:
            self._contact.note_flags(data[0])

    def _receive_packet(self, packet: bytes) -> None:
        """Hand on a packet: a type, the last sample's time in ns, a frame type, then microvolts."""
        starts = range(_HEADER_BYTES, len(packet) - _SAMPLE_BYTES + 1, _SAMPLE_BYTES)
        if not starts or packet[0] or packet[9]:
            return
        samples = [int.from_bytes(packet[at : at + _SAMPLE_BYTES], "little", signed=True) for at in starts]
        stamp = int.from_bytes(packet[1:9], "little")
        now = time.monotonic()
        missing = None
        if (
            self._last
            and 0 < (passed_s := (stamp - self._last[0]) / 1e9) < now - self._last[1] + _STAMP_TOLERANCE_S
        ):
            missing = round(passed_s * RATE) - len(samples)
            missing = missing if missing > 2 else 0  # a stamp wavers by a sample or so
        self._last = stamp, now
        self._trouble = ""
        millivolts = np.array(samples) / 1000
        self._contact.note_packet(millivolts)
        self.receive(millivolts[:, None], missing, now)


def _library() -> Any:
    return import_extra("bleak", "polar", "a Polar H10")


def _unusable(error: Exception) -> AncError:
    return AncError(
        f"Bluetooth cannot be used ({str(error) or type(error).__name__}); switch it on, and allow its use"
    )
