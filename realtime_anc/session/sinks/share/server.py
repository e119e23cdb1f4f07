"""The link's connections, on a thread of their own.

It drives the Sans-I/O layer of `websockets`, whose own server cannot limit handshakes, and would frame
each packet again for each listener.
"""

import asyncio
import logging
import os
import socket
import ssl
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from typing import Protocol

from websockets.frames import CloseCode, Frame, Opcode
from websockets.http11 import Request
from websockets.protocol import State
from websockets.server import ServerProtocol

from realtime_anc.session.sinks.share.gate import NOT_FOUND, Gate

MOST_LISTENERS = 40
MOST_HANDSHAKES = 128  # a class that opens the link at once makes two or three each
MOST_REQUEST_BYTES = 16_384
HANDSHAKE_S = 5.0
ENDED = 4000  # the socket's closing code

_SEND_EVERY_S = 0.02
_PING_EVERY_S = 1.0
_STALLED_S = 1.0  # without a pong, beyond the listener's usual round trip
_GONE_S = 20.0  # without a pong
_LONGEST_ROUND_TRIP_S = 2.0  # that counts as usual; more is a queue, and would make old signal pass for live
_ROUND_TRIPS = 3  # that are remembered
# A listener sends nothing but control frames.
_LARGEST_FRAME = 125
_MOST_BYTES_PER_PONG = 1024
_FAREWELL_S = 0.25

_log = logging.getLogger(__name__)
_SILENT = logging.Logger("websockets", logging.CRITICAL + 1)  # it would log each request's path

Message = str | bytes


class Source(Protocol):
    """Supplies the messages that the server sends."""

    def read(self) -> Sequence[Message]:
        """Return the messages that have come since the last call."""

    def greeting(self) -> Sequence[Message]:
        """Return the messages for a listener that is new, or has missed some."""


class _Listener:
    """One browser's WebSocket, whose backlog is measured with pings.

    A browser answers a ping only once it has read all before it, even through a proxy's buffers.
    """

    def __init__(self, protocol: ServerProtocol, transport: asyncio.Transport) -> None:
        self._protocol = protocol
        self._transport = transport
        self._clock = asyncio.get_running_loop().time
        self._pinged_at: float | None = None
        self._round_trips_s = deque([_LONGEST_ROUND_TRIP_S], maxlen=_ROUND_TRIPS)
        self._is_behind = True

    def send(self, framed: bytes, greeting: Callable[[], Sequence[Message]]) -> None:
        """Send framed messages, unless the listener has stalled.

        Nothing queues up, so it resumes at the present.
        """
        if self._pinged_at and self._clock() - self._pinged_at > min(self._round_trips_s) + _STALLED_S:
            self._is_behind = True
        elif self._protocol.state is State.OPEN and not self._transport.is_closing():
            self._transport.write(_framed(greeting()) + framed if self._is_behind else framed)
            self._is_behind = False

    def close(self, code: int) -> None:
        if self._protocol.state is State.OPEN:
            self._protocol.send_close(code)
            self._flush()

    async def follow(self, reader: asyncio.StreamReader) -> None:
        """Ping the listener until it leaves, stays silent for too long, or sends a message."""
        while True:
            self._protocol.send_ping(token := os.urandom(4))
            self._pinged_at = self._clock()
            self._flush()
            allowance = _MOST_BYTES_PER_PONG
            with suppress(TimeoutError):
                async with asyncio.timeout(_GONE_S) as timeout:
                    while data := await reader.read(_MOST_BYTES_PER_PONG):
                        allowance -= len(data)
                        if self._has_pong(data, token):
                            self._note_pong()
                            timeout.reschedule(self._clock() + _PING_EVERY_S)
                        if allowance < 0 or self._protocol.close_expected():
                            return
                    return
            if self._pinged_at or self._protocol.close_expected():
                return

    def _has_pong(self, data: bytes, token: bytes) -> bool:
        self._protocol.receive_data(data)
        frames = [event for event in self._protocol.events_received() if isinstance(event, Frame)]
        if any(frame.opcode in (Opcode.TEXT, Opcode.BINARY) for frame in frames):
            self.close(CloseCode.POLICY_VIOLATION)
        self._flush()
        return bool(self._pinged_at) and any(frame.data == token for frame in frames)

    def _note_pong(self) -> None:
        assert self._pinged_at
        self._round_trips_s.append(min(self._clock() - self._pinged_at, _LONGEST_ROUND_TRIP_S))
        self._pinged_at = None

    def _flush(self) -> None:
        self._transport.write(b"".join(self._protocol.data_to_send()))


class Server:
    """Accepts listeners, and sends each the source's messages. Making one starts its thread."""

    def __init__(
        self, listening: socket.socket, tls: ssl.SSLContext | None, gate: Gate, source: Source
    ) -> None:
        self._listening = listening
        self._tls = tls
        self._gate = gate
        self._source = source
        self._handshakes: dict[asyncio.Task[None], None] = {}  # the oldest first
        self._listeners: dict[asyncio.Task[None], _Listener] = {}
        self._is_closing = self.has_died = False
        self._thread = threading.Thread(target=self._run, name="share", daemon=True)
        self._thread.start()

    @property
    def listeners(self) -> int:
        return len(self._listeners)

    def close(self) -> None:
        """Tell each listener that the link has ended, and free the port."""
        self._is_closing = True
        self._thread.join()

    def _run(self) -> None:
        try:
            with closing(self._listening), asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                runner.run(self._serve())
        except Exception:
            self.has_died = True
            _log.exception("the share thread died")

    async def _serve(self) -> None:
        accepting = asyncio.create_task(self._accept())
        while not self._is_closing:
            if framed := _framed(self._source.read()):
                for listener in self._listeners.values():
                    listener.send(framed, self._source.greeting)
            await asyncio.sleep(_SEND_EVERY_S)
        for task in (accepting, *self._handshakes):
            task.cancel()
        for listener in self._listeners.values():
            listener.close(ENDED)
        if self._listeners:
            await asyncio.wait(self._listeners, timeout=_FAREWELL_S)

    async def _accept(self) -> None:
        self._listening.setblocking(False)
        while True:
            try:
                connection, _ = await asyncio.get_running_loop().sock_accept(self._listening)
            except OSError:  # it has hung up already, or no file descriptor is left
                await asyncio.sleep(_SEND_EVERY_S)
                continue
            if len(self._handshakes) >= MOST_HANDSHAKES:  # the oldest goes, so idle ones keep nobody out
                del self._handshakes[oldest := next(iter(self._handshakes))]
                oldest.cancel()
            self._handshakes[asyncio.create_task(self._attend(connection))] = None
            await asyncio.sleep(0)

    async def _attend(self, connection: socket.socket) -> None:
        """Answer one connection's request and, if it opens a WebSocket, stay with it until it ends."""
        task = asyncio.current_task()
        reader = asyncio.StreamReader(MOST_REQUEST_BYTES)
        transport = None
        assert task
        protocol = ServerProtocol(max_size=_LARGEST_FRAME, logger=_SILENT)
        try:
            with suppress(OSError, EOFError, asyncio.LimitOverrunError):
                async with asyncio.timeout(HANDSHAKE_S):
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
                    transport, _ = await asyncio.get_running_loop().connect_accepted_socket(
                        lambda: asyncio.StreamReaderProtocol(reader), connection, ssl=self._tls
                    )
                    transport.write(self._answer(protocol, await reader.readuntil(b"\r\n\r\n")))
                    if protocol.state is not State.OPEN:
                        transport.close()
                        while await reader.read(MOST_REQUEST_BYTES):  # until the answer has gone out
                            pass
                        return
                self._handshakes.pop(task, None)
                self._listeners[task] = _Listener(protocol, transport)
                await self._listeners[task].follow(reader)
        finally:
            self._handshakes.pop(task, None)
            self._listeners.pop(task, None)
            if transport:
                transport.abort()
            else:
                connection.close()

    def _answer(self, protocol: ServerProtocol, head: bytes) -> bytes:
        request = None
        if head.startswith(b"GET "):
            protocol.receive_data(head)
            request = next(iter(protocol.events_received()), None)
        if not isinstance(request, Request) or self._is_closing:
            return NOT_FOUND.serialize()
        if refusal := self._gate.answer(request, len(self._listeners) >= MOST_LISTENERS):
            return refusal.serialize()
        protocol.send_response(protocol.accept(request))
        return b"".join(protocol.data_to_send())


def _framed(messages: Sequence[Message]) -> bytes:
    frames = (
        Frame(Opcode.TEXT, each.encode()) if isinstance(each, str) else Frame(Opcode.BINARY, each)
        for each in messages
    )
    return b"".join(frame.serialize(mask=False) for frame in frames)
