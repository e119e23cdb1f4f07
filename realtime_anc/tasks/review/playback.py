"""Hearing a recording under review. It plays through the engine, and so through its volume and limiter."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from realtime_anc.devices.opening import open_replay
from realtime_anc.devices.profile import Profile
from realtime_anc.devices.virtual import VirtualDevice
from realtime_anc.dsp.stretch import MARGIN_S, PLAYING_RATE, stretched
from realtime_anc.engine.stream import Stream
from realtime_anc.errors import AncError
from realtime_anc.files.pieces import Samples, in_blocks
from realtime_anc.files.signal import Channel, Signal
from realtime_anc.session.watchdog import Watchdog
from realtime_anc.settings import Settings
from realtime_anc.tasks.review.review import Review

JOIN_PAUSE_S = 0.4  # of silence, so that no ear takes two moments for one rhythm

_PIECE_S, _FADE_S = 1.0, 0.01
_DIP_S = 0.07  # for the volume to fall before a change


@dataclass(frozen=True)
class Passage:
    """What is played, and how."""

    review: Review
    start_s: float
    stop_s: float
    is_raw: bool = False
    slower: int = 1
    higher: int = 1
    auto_level: bool = True


class Rendering(Signal):
    """A passage as sound. Its legs lie between the file's joins, and a pause follows each."""

    name, rate, channels, full_scale, likely_mode = "review", PLAYING_RATE, (Channel("sound"),), 1.0, None

    def __init__(self, passage: Passage, ends_in_a_pause: bool = True) -> None:
        self.passage, self.notices, review = passage, [], passage.review
        self._per_second, self._pause = PLAYING_RATE * passage.slower, round(JOIN_PAUSE_S * PLAYING_RATE)
        self._edges_s = [
            passage.start_s,
            *review.joins_between(passage.start_s, passage.stop_s),
            passage.stop_s,
        ]
        self._lengths = np.rint(np.diff(self._edges_s) * self._per_second).astype(int)
        self._firsts = np.concatenate([[0], np.cumsum(self._lengths + self._pause)])
        self.frames = int(self._firsts[-1]) - self._pause * (not ends_in_a_pause)

    def time_s(self, frame: int) -> float:
        leg = min(int(self._firsts.searchsorted(frame, "right")), len(self._lengths)) - 1
        return float(
            self._edges_s[leg] + min(frame - self._firsts[leg], self._lengths[leg]) / self._per_second
        )

    def frame_at(self, time_s: float) -> int:
        leg = int(np.searchsorted(self._edges_s, time_s, "right")) - 1
        is_within = 0 <= leg < len(self._lengths)
        return round(self._firsts[leg] + (time_s - self._edges_s[leg]) * self._per_second) if is_within else 0

    def blocks(self, size: int = 65_536, start: int = 0) -> Iterator[Samples]:
        return in_blocks(self._pieces(start), size)

    def _pieces(self, start: int) -> Iterator[Samples]:
        step = round(_PIECE_S * PLAYING_RATE)
        for edge_s, first, length in zip(
            self._edges_s, self._firsts.tolist(), self._lengths.tolist(), strict=False
        ):
            for at in range(max(0, start - first), length, step):
                places = np.arange(at, min(at + step, length))
                fade = np.minimum(1, np.minimum(places, length - places) / (_FADE_S * PLAYING_RATE))
                yield (fade * self._sound(edge_s + at / self._per_second, len(places)))[:, None]
            pause_from, pause_to = max(start, first + length), min(first + length + self._pause, self.frames)
            yield np.zeros((max(0, pause_to - pause_from), 1))

    def _sound(self, start_s: float, frames: int) -> Samples:
        """Pieces meet without a click only if each is placed to a fraction of a sample."""
        passage, review = self.passage, self.passage.review
        first = math.floor((start_s - MARGIN_S) * review.rate)
        count = round(math.ceil(frames / self._per_second + 2.1 * MARGIN_S) * review.rate)
        sound = review.frames(first, first + count)[:, 0 if passage.is_raw else len(review.leads)].astype(
            float
        )
        if not (known := np.isfinite(sound)).any():
            return np.zeros(frames)
        taper = np.minimum(
            1, np.minimum(np.arange(count), np.arange(count)[::-1]) / (0.6 * MARGIN_S * review.rate)
        )
        sound = np.where(known, sound - sound[known].mean(), 0) * np.sin(np.pi / 2 * taper) ** 2
        whole = round(count / review.rate * self._per_second)
        rendered = stretched(
            review.listening_scale * sound, review.rate, whole, passage.slower, passage.higher
        )
        places = (
            (start_s * review.rate - first + np.arange(frames) * review.rate / self._per_second)
            * whole
            / count
        )
        return np.asarray(np.interp(places, np.arange(whole), rendered))


class Playback:
    """Steer it from one thread, which may be held up for a moment."""

    def __init__(self, passage: Passage, from_s: float, loop: bool, output_device: str | None) -> None:
        self._rendering = Rendering(passage)
        settings = Settings("lung", "bypass", band="off")
        profile = Profile(output_device=output_device, settings=settings)
        route = open_replay(self._rendering, profile, loop, self._rendering.frame_at(from_s))
        assert isinstance(route.device, VirtualDevice)
        self.device, self.stream = route.device, Stream(route.device, settings, route.speaker)
        if not self.stream.is_audible:
            raise AncError(
                route.notices[0].message if route.notices else "nothing is played; choose an output"
            )
        self.stream.hear_raw(True)  # it needs no more cleaning
        self._watchdog = Watchdog(self.stream)
        self._volume = 0.0

    def start(self, volume: float) -> None:
        self.set_volume(volume)
        self._follow_level(at_once=True)
        self.stream.start()
        self._watchdog = Watchdog(self.stream)

    def set_volume(self, percent: float) -> None:
        self._volume = percent
        self.stream.set_volume(percent)

    def change(self, passage: Passage, loop: bool, from_s: float | None = None) -> None:
        """Goes on from the same moment, unless told another."""
        self.stream.set_volume(0)
        time.sleep(_DIP_S)
        rendering, self.device.paused = Rendering(passage), True
        frame = rendering.frame_at(self._rendering.time_s(self.device.position) if from_s is None else from_s)
        self._rendering = self.device.signal = rendering
        self._follow_level(at_once=True)
        self.device.loop = loop
        self.device.seek(frame)
        self.device.paused = False
        time.sleep(2 * self.device.block_size / PLAYING_RATE)
        self.stream.set_volume(self._volume)

    def check(self) -> None:
        """Raises if the output has gone. Call it several times a second."""
        self._follow_level(at_once=False)
        if failure := self._watchdog.check():
            raise AncError(failure)

    @property
    def time_s(self) -> float:
        """Of what is being heard."""
        return self._rendering.time_s(
            max(0, self.device.position - round(self.stream.latency_s * PLAYING_RATE))
        )

    @property
    def is_over(self) -> bool:
        return self.device.finished

    def stop(self) -> None:
        self.stream.stop()

    def _follow_level(self, at_once: bool) -> None:
        passage = self._rendering.passage
        self.stream.set_body_peak(passage.review.body_peak if passage.auto_level else None, at_once)
