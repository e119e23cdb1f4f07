"""A stand-in for BlueZ on a private D-Bus, with Polar H10 straps that behave as Polar's SDK expects."""

import asyncio
import os
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

from tests.rigs import wait_until

ADAPTER, DEVICE, CHARACTERISTIC = "/org/bluez/hci0", "org.bluez.Device1", "org.bluez.GattCharacteristic1"
PMD = "fb005c8{}-02e7-f387-1cad-8acd2d8df0c8"
STANDARD = "0000{}-0000-1000-8000-00805f9b34fb"
CONTROL, DATA, HEART_RATE = "service0020/char0021", "service0020/char0024", "service0010/char0011"
PACKET, RATE = 73, 130.02  # samples; its own crystal's rate


@dataclass
class Strap:
    id: str
    microvolts: np.ndarray
    lost_packets: set = field(default_factory=set)
    is_in_range: bool = True
    is_taken: bool = False
    has_contact: bool = True
    senses_contact: bool = True  # some say that they cannot
    needs_pairing: bool = False  # as with newer firmware
    can_pair: bool = True
    is_paired: bool = False
    is_connected: bool = False
    is_streaming: bool = False
    is_measuring: bool = False  # until it is told to stop, which drains its battery
    stops: int = 0
    began_s: float = field(default_factory=time.monotonic)
    sent: int = 0

    @property
    def address(self):
        return "A0:9E:" + ":".join(self.id[at : at + 2] for at in range(0, 8, 2))

    @property
    def path(self):
        return f"{ADAPTER}/dev_{self.address.replace(':', '_')}"

    @property
    def heart_rate_flags(self):
        contact = 0b110 if self.has_contact else 0b100
        return 0x10 | (contact if self.senses_contact else 0)

    def objects(self):
        text, path = (lambda value: Variant("s", value)), (lambda value: Variant("o", value))
        name, is_on = text(f"Polar H10 {self.id}"), Variant("b", self.is_connected)
        device = {"Address": text(self.address), "Name": name, "Alias": name, "Adapter": path(ADAPTER)}
        device |= {
            "Connected": is_on,
            "ServicesResolved": is_on,
            "Paired": Variant("b", self.is_paired),
            "UUIDs": Variant("as", []),
        }
        objects = {self.path: {DEVICE: device}}
        for place, uuid in (("service0010", STANDARD.format("180d")), ("service0020", PMD.format(0))):
            service = {"UUID": text(uuid), "Device": path(self.path), "Primary": Variant("b", True)}
            objects[f"{self.path}/{place}"] = {"org.bluez.GattService1": service}
        for place, uuid, flags in (
            (HEART_RATE, STANDARD.format("2a37"), ["notify"]),
            (CONTROL, PMD.format(1), ["read", "write", "indicate"]),
            (DATA, PMD.format(2), ["notify"]),
        ):
            entries = {
                "UUID": text(uuid),
                "Service": path(f"{self.path}/{place[:11]}"),
                "Flags": Variant("as", flags),
            }
            objects[f"{self.path}/{place}"] = {CHARACTERISTIC: entries | {"MTU": Variant("q", 232)}}
        return objects


class Bluez:
    def __init__(self, straps):
        self.straps, self.is_scanning, self.is_powered, self.scans = straps, False, True, 0
        self.ready, self.stopped = threading.Event(), threading.Event()

    async def serve(self, address):
        self.bus = await MessageBus(address).connect()
        self.bus.add_message_handler(self.answer)
        await self.bus.request_name("org.bluez")
        self.ready.set()
        jitter = np.random.default_rng(0)
        while not self.stopped.is_set():
            await asyncio.sleep(jitter.uniform(0.01, 0.06))  # as the radio's connection events come
            for strap in self.straps:
                self.step(strap)
        self.bus.disconnect()

    def change(self, path, interface, **values):
        kinds = {bool: "b", int: "n", bytes: "ay"}
        body = [interface, {name: Variant(kinds[type(value)], value) for name, value in values.items()}, []]
        self.bus.send(
            Message.new_signal(path, "org.freedesktop.DBus.Properties", "PropertiesChanged", "sa{sv}as", body)
        )

    def connect(self, strap, is_on):
        strap.is_connected, strap.is_streaming = is_on, False
        self.change(strap.path, DEVICE, Connected=is_on, ServicesResolved=is_on)

    def step(self, strap):
        if strap.is_connected and not strap.is_in_range:
            self.connect(strap, False)
        if self.is_scanning and strap.is_in_range and not strap.is_connected:
            self.change(strap.path, DEVICE, RSSI=-50 - int(time.monotonic() * 100) % 20)
        while (strap.sent + 1) * PACKET / RATE < time.monotonic() - strap.began_s:
            samples = strap.microvolts.take(strap.sent * PACKET + np.arange(PACKET), mode="wrap")
            strap.sent += 1
            if strap.is_streaming and strap.sent not in strap.lost_packets:
                stamp = 599_616_000_000_000_000 + round((strap.sent * PACKET - 1) / RATE * 1e9)
                body = b"".join(int(sample).to_bytes(3, "little", signed=True) for sample in samples)
                self.change(
                    f"{strap.path}/{DATA}",
                    CHARACTERISTIC,
                    Value=b"\0" + stamp.to_bytes(8, "little") + b"\0" + body,
                )
                self.change(
                    f"{strap.path}/{HEART_RATE}", CHARACTERISTIC, Value=bytes([strap.heart_rate_flags, 70])
                )

    def answer(self, message):
        if message.message_type is not MessageType.METHOD_CALL:
            return None
        strap = next((each for each in self.straps if message.path.startswith(each.path)), None)
        match message.member:
            case "GetManagedObjects":
                adapter = {"Powered": Variant("b", self.is_powered), "Roles": Variant("as", ["central"])}
                objects = {ADAPTER: {"org.bluez.Adapter1": adapter}}
                objects |= {path: entry for each in self.straps for path, entry in each.objects().items()}
                return Message.new_method_return(message, "a{oa{sa{sv}}}", [objects])
            case "Get":
                interface, name = message.body
                return Message.new_method_return(
                    message, "v", [strap.objects()[message.path][interface][name]]
                )
            case "StartDiscovery" | "StopDiscovery":
                self.is_scanning, self.scans = message.member == "StartDiscovery", self.scans + 1
            case "Connect" if not strap.is_in_range:
                return Message.new_error(
                    message, "org.bluez.Error.Failed", "Software caused connection abort"
                )
            case "Connect" | "Disconnect":
                self.connect(strap, message.member == "Connect")
            case "Pair" if not strap.can_pair:
                return Message.new_error(
                    message, "org.bluez.Error.AuthenticationFailed", "Authentication Failed"
                )
            case "Pair":
                strap.is_paired = True
                self.change(strap.path, DEVICE, Paired=True)
            case "WriteValue" if strap.needs_pairing and not strap.is_paired:
                # BlueZ's words for the strap's "Insufficient Authentication"
                return Message.new_error(message, "org.bluez.Error.NotPermitted", "Not paired")
            case "WriteValue" if bytes(message.body[0]) == bytes([3, 0]):
                strap.is_streaming = strap.is_measuring = False
                strap.stops += 1
                self.change(message.path, CHARACTERISTIC, Value=bytes([0xF0, 3, 0, 0, 0]))
            case "WriteValue":
                is_right = bytes(message.body[0]) == bytes([2, 0, 0, 1, 130, 0, 1, 1, 14, 0])
                status = 6 if strap.is_taken else 0 if is_right else 5
                strap.is_streaming = strap.is_measuring = not status
                self.change(message.path, CHARACTERISTIC, Value=bytes([0xF0, 2, 0, status, 0]))
        return Message.new_method_return(message)


@contextmanager
def private_bluez(monkeypatch, *straps):
    with tempfile.TemporaryDirectory() as folder:
        address, bluez = f"unix:path={folder}/bus", Bluez(straps)
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", address)
        command = ["dbus-daemon", "--session", "--nofork", f"--address={address}"]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as daemon:
            thread = threading.Thread(target=lambda: asyncio.run(bluez.serve(address)), daemon=True)
            try:
                wait_until(lambda: os.listdir(folder))  # noqa: PTH208
                thread.start()
                assert bluez.ready.wait(20)
                yield bluez
            finally:
                bluez.stopped.set()
                thread.join(5)
                daemon.terminate()
