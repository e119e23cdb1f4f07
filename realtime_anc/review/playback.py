"""Hearing a recording under review. It is a session's source, and so goes through its volume and limiter."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from realtime_anc.analysis.outline import Layer
from realtime_anc.devices.profile import Profile
from realtime_anc.dsp.stretch import MARGIN_S, PLAYING_RATE, stretched
from realtime_anc.errors import AncError
from realtime_anc.files.pieces import Samples, in_blocks
from realtime_anc.files.recording import Recording
from realtime_anc.files.track import Channel, Track
from realtime_anc.interpolation import interpolate
from realtime_anc.review.review import Review
from realtime_anc.session.config import Config
from realtime_anc.session.session import Session
from realtime_anc.session.sources import OpenSource
from realtime_anc.settings import Settings

JOIN_PAUSE_S = 0.4  # of silence, so that no ear takes two moments for one rhythm

_PIECE_S = 1.0
_FADE_S = 0.01
_DIP_S = 0.07  # for the volume to fall before a change
_EMPTYING_S = 0.012  # for the last passage's blocks to leave the chain
_NO_OUTPUT = "nothing is played; choose an output"


@dataclass(frozen=True)
class Passage:
    """What is played, and how."""

    review: Review
    start_s: float
    stop_s: float
    layer: Layer = "cleaned"
    slower: int = 1
    higher: int = 1
    auto_level: bool = True
    cycles_s: Sequence[tuple[float, float]] = ()  # in order; if there are any, only they are played


class Rendering(Track):
    """A passage as sound. Its legs are its cycles, or lie between the file's joins. A pause follows each."""

    name = "review"
    rate = PLAYING_RATE
    channels = (Channel("sound"),)
    full_scale = 1.0
    likely_mode = None

    def __init__(self, passage: Passage, ends_in_a_pause: bool = True) -> None:
        self.passage = passage
        self.notices = []
        review = passage.review
        self._per_second = PLAYING_RATE * passage.slower
        self._pause = round(JOIN_PAUSE_S * PLAYING_RATE)
        joins_s = review.main.track.joins_between(passage.start_s, passage.stop_s)
        spans = passage.cycles_s or list(pairwise([passage.start_s, *joins_s, passage.stop_s]))
        self._starts_s, self._stops_s = np.array(spans).T
        self._lengths = np.rint((self._stops_s - self._starts_s) * self._per_second).astype(int)
        self._firsts = np.concatenate([[0], np.cumsum(self._lengths + self._pause)])
        self.frames = int(self._firsts[-1]) - (0 if ends_in_a_pause else self._pause)

    def time_s(self, frame: int) -> float:
        leg = min(int(self._firsts.searchsorted(frame, "right")), len(self._lengths)) - 1
        return float(
            self._starts_s[leg] + min(frame - self._firsts[leg], self._lengths[leg]) / self._per_second
        )

    def frame_at(self, time_s: float) -> int:
        leg = int(np.searchsorted(self._starts_s, time_s, "right")) - 1
        is_within = leg >= 0 and time_s < self._stops_s[leg]
        return (
            round(self._firsts[leg] + (time_s - self._starts_s[leg]) * self._per_second) if is_within else 0
        )

    def blocks(self, size: int = 65_536, start: int = 0) -> Iterator[Samples]:
        return in_blocks(self._pieces(start), size)

    def _pieces(self, start: int) -> Iterator[Samples]:
        step = round(_PIECE_S * PLAYING_RATE)
        for edge_s, first, length in zip(
            self._starts_s, self._firsts.tolist(), self._lengths.tolist(), strict=False
        ):
            for at in range(max(0, start - first), length, step):
                places = np.arange(at, min(at + step, length))
                fade = np.minimum(1, np.minimum(places, length - places) / (_FADE_S * PLAYING_RATE))
                yield (fade * self._sound(edge_s + at / self._per_second, len(places)))[:, None]
            pause_from = max(start, first + length)
            pause_to = min(first + length + self._pause, self.frames)
            yield np.zeros((max(0, pause_to - pause_from), 1))

    def _sound(self, start_s: float, frames: int) -> Samples:
        """Render a piece. Pieces meet without a click only if each is placed to a fraction of a sample."""
        passage = self.passage
        review = self.passage.review
        first = math.floor((start_s - MARGIN_S) * review.main.rate)
        count = round(math.ceil(frames / self._per_second + 2.1 * MARGIN_S) * review.main.rate)
        sound = review.main.read(passage.layer, first, first + count)[0].astype(float)
        if not (known := np.isfinite(sound)).any():
            return np.zeros(frames)
        taper = np.minimum(
            1, np.minimum(np.arange(count), np.arange(count)[::-1]) / (0.6 * MARGIN_S * review.main.rate)
        )
        sound = np.where(known, sound - sound[known].mean(), 0) * np.sin(np.pi / 2 * taper) ** 2
        whole = round(count / review.main.rate * self._per_second)
        rendered = stretched(
            review.listening_scale * sound, review.main.rate, whole, passage.slower, passage.higher
        )
        places = (
            (start_s * review.main.rate - first + np.arange(frames) * review.main.rate / self._per_second)
            * whole
            / count
        )
        return interpolate(rendered[:, None], places)[:, 0]


class _Deck(Track):
    """Plays one rendering after another, so that the output stays open between them."""

    name = "review"
    rate = PLAYING_RATE
    channels = Rendering.channels
    full_scale = 1.0
    likely_mode = None

    def __init__(self, rendering: Rendering) -> None:
        self.notices = []
        self.load(rendering)

    def load(self, rendering: Rendering) -> None:
        self.rendering = rendering
        self.frames = rendering.frames

    def blocks(self, size: int = 65_536, start: int = 0) -> Iterator[Samples]:
        return self.rendering.blocks(size, start)


class Playback:
    """Plays a passage, from when it is made. Steer it from one thread, which may be held up for a moment."""

    def __init__(
        self, passage: Passage, from_s: float, loop: bool, output_device: str | None, volume: float
    ) -> None:
        self._deck = _Deck(Rendering(passage))
        config = Config(
            OpenSource(Recording((self._deck,)), self._deck.rendering.frame_at(from_s)),
            profile=Profile(output_device=output_device, settings=Settings("lung", "bypass", band="off")),
            loop=loop,
        )
        # It needs no more cleaning, so it is heard raw.
        self._session = Session(config.with_listening(volume=volume, hears_raw=True, **self._level()))
        if not (status := self._session.status()).opening.is_audible:
            self._session.close()
            reason = next((notice for notice in status.notices if notice.code == "no-output"), None)
            raise AncError(reason.cause, reason.remedy) if reason else AncError(_NO_OUTPUT)

    def set_volume(self, percent: float) -> None:
        self._listen(volume=percent)

    def change(self, passage: Passage, loop: bool, from_s: float | None = None) -> None:
        """Play another passage. It goes on from the same moment, unless told another."""
        self._listen(muted=True)
        time.sleep(_DIP_S)
        self._listen(paused=True)
        if from_s is None:
            from_s = self._deck.rendering.time_s(self._session.status().position or 0)
        self._deck.load(Rendering(passage))
        self._session.update(loop=loop)
        self._session.wait()
        self._session.seek(self._deck.rendering.frame_at(from_s))
        self._listen(paused=False, **self._level())
        time.sleep(_EMPTYING_S)
        self._listen(muted=False)

    def check(self) -> None:
        """Raise if the output has gone. Call it several times a second."""
        self._listen(**self._level())
        for notice in self._session.warnings:
            if notice.code == "device-lost":
                raise AncError(notice.cause)

    @property
    def time_s(self) -> float:
        """The moment of the recording that is being heard."""
        status = self._session.status()
        on_its_way = round(status.latency_ms / 1000 * PLAYING_RATE)
        return self._deck.rendering.time_s(max(0, (status.position or 0) - on_its_way))

    @property
    def is_over(self) -> bool:
        status = self._session.status()
        return status.is_over and not status.is_stopped

    def stop(self) -> None:
        self._session.close()

    def _listen(self, **changes: Any) -> None:
        self._session.change(lambda config: config.with_listening(**changes))

    def _level(self) -> dict[str, Any]:
        passage = self._deck.rendering.passage
        peak = passage.review.body_peak if passage.auto_level else None
        return {"auto_level": bool(peak), "body_peak": peak}
