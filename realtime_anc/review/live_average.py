"""The average beat of what is being heard, which builds up while the chestpiece rests."""

from collections.abc import Callable

import numpy as np

from realtime_anc.analysis.outline import Block
from realtime_anc.dsp.chain import Chain
from realtime_anc.review.averages import Averages, Unsuppressed, average_tracks
from realtime_anc.session.sinks.screen.history import CircularBuffer, History
from realtime_anc.session.sinks.screen.view import LiveView
from realtime_anc.settings import Settings

LONGEST_S = 30
_SOONEST_S, _RENEWED_SHARE = 2.0, 0.15  # it is worked out again after that long, and that share of its length
_STALE_S = 8.0  # since its last beat


class _Follower:
    """Keeps a track's last seconds as they were before the suppressor, from a frame on."""

    def __init__(self, history: History, settings: Settings, start: int) -> None:
        self.history = history
        self.settings = settings
        self._next = start
        self._circle = CircularBuffer(len(history.leads), round((LONGEST_S + 2) * history.rate))
        self._circle.end = start
        self._chains: list[Chain] = []

    def copy_news(self) -> Block:
        """Copy the channels x frames that have come. Call it on the thread that owns the history."""
        history = self.history
        frames = history.samples(self._next / history.rate, history.now_s).copy()
        self._next = round(history.now_s * history.rate)
        return frames

    def add(self, frames: Block, stop: int) -> None:
        leads = len(self.history.leads)
        raw_count = len(self.history.info.channels)
        cleaned = frames[raw_count:]
        delay = 0
        if self.settings != self.settings.for_averaging():
            rate = self.history.rate
            references = range(leads, raw_count)
            self._chains = self._chains or [
                Chain(rate, self.settings.for_averaging(), len(references)) for _ in range(leads)
            ]
            inputs = (np.ascontiguousarray(frames[[lead, *references]].T, float) for lead in range(leads))
            cleaned = np.array(
                [chain.process(each) for chain, each in zip(self._chains, inputs, strict=True)]
            )
            delay = self._chains[0].delay
        self._circle.end = stop - frames.shape[1] - delay
        self._circle.append(np.where(np.isnan(frames[:leads]), np.nan, cleaned).astype(np.float32))

    @property
    def track(self) -> Unsuppressed:
        history = self.history
        return Unsuppressed(
            self.settings, history.rate, history.leads, lambda *span: self._circle.between(*span).T
        )


class LiveAverage:
    """Averages a view's beats from the present moment on. It is outdated once the view's settings change."""

    def __init__(self, view: LiveView) -> None:
        self.view = view
        self._since_s = self._last_s = max(view.now_s, view.since_s)
        self._followers = [
            _Follower(history, _settings_of(history), round(self._since_s * history.rate))
            for history in view.tracks
        ]

    @property
    def is_outdated(self) -> bool:
        return any(each.settings != _settings_of(each.history) for each in self._followers)

    @property
    def is_due(self) -> bool:
        length_s = min(self.view.now_s - self._since_s, LONGEST_S)
        return self.view.now_s - self._last_s >= max(_SOONEST_S, _RENEWED_SHARE * length_s)

    def prepare(self) -> Callable[[], Averages]:
        """Copy what is needed from the view, and give the work, which another thread may do."""
        self._last_s = now_s = self.view.now_s
        start_s = max(self._since_s, now_s - LONGEST_S)
        beats = self.view.beats_near(start_s, now_s)
        news = [
            (each, each.copy_news(), round(each.history.now_s * each.history.rate))
            for each in self._followers
        ]

        def work() -> Averages:
            for follower, frames, stop in news:
                follower.add(frames, stop)
            tracks = [follower.track for follower in self._followers]
            averages = average_tracks(tracks, beats, start_s, now_s, prefers_latest=True)
            is_stale = averages and now_s - averages.beats_s.max() > _STALE_S
            return Averages(reason="no like beats just now") if is_stale else averages

        return work


def _settings_of(history: History) -> Settings:
    """Give the settings that act on a track now, which are few while its cleaning is switched off."""
    processing = history.processing_between(history.now_s, history.now_s)[-1]
    if processing.is_cancelling:
        return processing.settings
    return processing.settings.with_band_alone()
