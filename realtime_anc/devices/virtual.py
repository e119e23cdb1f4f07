"""A recording played in real time, through the same callback as a sound card."""

import threading
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from realtime_anc.devices.clock_thread import CLOCK, JUMP, run_clock
from realtime_anc.devices.device import Device, Jump, default_block_size
from realtime_anc.errors import Notice
from realtime_anc.files.track import Track
from realtime_anc.native.callback import Hook
from realtime_anc.native.memory import address_of, new_record
from realtime_anc.native.priority import CALLBACK, UrgentThread
from realtime_anc.native.ring import Ring

_READ_AHEAD_S = 4.0
_FEED_EVERY_S = 0.25
_EXAMINED_S = 10
_MOST_JUMPS = 1 << 16  # that wait to be collected
# Both are peak to peak, where full scale spans 2.
_WIDEST_SOUND = 4.0
_COMFORTABLE_SWING = 0.5

_Placed = tuple[NDArray[np.float64], NDArray[np.int64]]  # frames, and their `places` as in `CLOCK`


def scale_for_listening(track: Track) -> float:
    """Return the factor that brings a track to a comfortable level, or 1 for ordinary sound.

    A table may hold sound as ADC counts, which would otherwise play at the limiter's ceiling.
    """
    opening = next(track.blocks(int(_EXAMINED_S * track.rate)), np.zeros((1, 1)))[:, 0]
    known = opening[np.isfinite(opening)]
    swing = float(np.ptp(known)) if len(known) else 0.0
    has_own_units = swing > _WIDEST_SOUND or (track.full_scale is None and swing > 0)
    return _COMFORTABLE_SWING / swing if has_own_units else 1.0


class VirtualDevice(Device):
    """Replays a track in real time. With `duplex` it also receives the output, and keeps it for `heard`."""

    jitter_s = 0.05  # nobody waits for a replay, so be generous to a busy machine

    def __init__(
        self, track: Track, block_size: int | None = None, loop: bool = False, duplex: bool = False
    ) -> None:
        self.track = track
        self.loop = loop
        self.name = track.name
        self.rate = track.rate
        self.full_scale = track.full_scale
        self.block_size = block_size or default_block_size(track.rate)
        self.channels = track.channels
        self.width = len(track.channels)
        self.picks = tuple(range(self.width))
        self.primaries = track.primaries
        self.output_channels = int(duplex)
        self._source = np.zeros((self.block_size, self.width), np.float32)
        self._target = np.zeros(self.block_size, np.float32)
        self._block_places = np.zeros(self.block_size, np.int64)
        self._state = new_record(
            CLOCK,
            period_s=self.block_size / self.rate,
            block_size=self.block_size,
            source=self._source.ctypes.data,
            target=self._target.ctypes.data if duplex else 0,
            block_places=self._block_places.ctypes.data,
            next_place=-1,
        )
        self._room = room = max(int(_READ_AHEAD_S * self.rate), 4 * self.block_size)
        self._feed = Ring(self._state.feed, (np.float32, (self.width,)), room)
        self._places = Ring(self._state.places, np.int64, 2 * room + 2 * self.block_size)
        self._jumps_ring = Ring(self._state.jumps, JUMP, _MOST_JUMPS)
        self._jumps = list[Jump]()
        self._collecting = threading.Lock()
        self._heard = Ring(self._state.heard, np.float32, room if duplex else 1)
        self._feeding = threading.Lock()  # the ring's one writer is whoever holds it
        self._stopped = threading.Event()
        self._threads: list[threading.Thread] = []
        self._restart_at(0)

    def start(self, hook: Hook) -> None:
        self._hook = hook
        self._state.hook = hook.handle
        run_clock(address_of(self._state))  # not yet running: this only compiles it
        self._state.running = True
        self._top_up()
        self._threads = [
            threading.Thread(target=self._keep_feeding, name="replay reader", daemon=True),
            UrgentThread("virtual device", CALLBACK, lambda: run_clock(address_of(self._state))),
        ]
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        self._state.running = False
        self._stopped.set()
        for thread in self._threads:
            thread.join(1)

    @property
    def listening_scale(self) -> float:
        return scale_for_listening(self.track)

    @property
    def finished(self) -> bool:
        return bool(self._state.ended) and not len(self._feed)

    @property
    def notices(self) -> list[Notice]:
        return list(self.track.notices)

    @property
    def paused(self) -> bool:
        return bool(self._state.paused)

    @paused.setter
    def paused(self, paused: bool) -> None:
        self._state.paused = paused

    @property
    def position(self) -> int:
        """The frame of the recording that plays next."""
        played = self._origin + max(0, int(self._state.feed["read"]["items"] - self._state.discard_until))
        return self.track.frames if self.finished else played % max(1, self.track.frames)

    @property
    def jumps(self) -> Sequence[Jump]:
        with self._collecting:
            self._jumps += (Jump(*entry) for entry in self._jumps_ring.read().tolist())
        return self._jumps

    def seek(self, frame: int) -> None:
        """Go on from that frame of the recording."""
        with self._feeding:
            self._restart_at(min(max(0, frame), max(0, self.track.frames - 1)))
        self._top_up()

    def set_loop(self, loop: bool) -> None:
        """Turn looping on or off. What was read ahead followed the old choice, so it is read again."""
        was_paused = self.paused
        self.paused = True
        self.loop = loop
        self.seek(self.position % max(1, self.track.frames))
        self.paused = was_paused

    def heard(self) -> NDArray[np.float32]:
        """Return what a duplex device has played since the last call, up to a few seconds of it."""
        return self._heard.read()

    def _restart_at(self, frame: int) -> None:
        self._state.ended = False
        self._state.discard_until = self._state.feed["written"]["items"]
        self._origin = frame
        self._blocks = self._read_from(frame)
        self._waiting: _Placed = np.empty((0, self.width)), np.empty(0, np.int64)

    def _read_from(self, frame: int) -> Iterator[_Placed]:
        """Yield the track's blocks from `frame` on, round and round if it loops."""
        size = max(self.block_size, int(self.rate))
        start = frame
        breaks = np.array(self.track.joins, int)
        while True:
            for block in self.track.blocks(size, start):
                places = frame + np.arange(len(block))
                yield block, 2 * places + np.isin(places, breaks)
                frame += len(block)
            if not (self.loop and self.track.frames):
                return
            start = 0
            if not self.track.is_seamless:  # a seamless track counts on, so that its wrap is no jump
                frame = 0

    def _keep_feeding(self) -> None:
        # Sooner when the ring is low, as after a seek into a ring that was still full.
        while not self._stopped.wait(_FEED_EVERY_S if len(self._feed) > self.rate else _FEED_EVERY_S / 10):
            self._top_up()

    def _top_up(self) -> None:
        """Fill the feed ring from the track."""
        with self._feeding, np.errstate(over="ignore"):
            try:
                while True:
                    frames, places = self._waiting
                    count = min(len(frames), self._room - len(self._feed))
                    self._places.write(places[:count])  # first, so that no frame is without its place
                    self._feed.write(frames[:count])
                    self._waiting = frames[count:], places[count:]
                    if count < len(frames):
                        return
                    self._waiting = next(self._blocks)
            except StopIteration:
                self._state.ended = True
            except Exception as error:  # this thread must not end unseen
                self.failure = str(error)
