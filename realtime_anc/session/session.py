"""The one owner of what the user wants. The window, the commands and scripts are its clients."""

import time
from collections.abc import Iterator
from os import PathLike
from typing import Any, Self, TypeVar

from realtime_anc.errors import AncError, Notice
from realtime_anc.files.track import Channel
from realtime_anc.kinds import ECG
from realtime_anc.session.config import Config
from realtime_anc.session.keywords import with_keywords
from realtime_anc.session.pipeline import Pipeline
from realtime_anc.session.reconciler import Client, Reconciler
from realtime_anc.session.report import Report
from realtime_anc.session.sinks.blocks import Block, BlockSink
from realtime_anc.session.sinks.options import ToScript
from realtime_anc.session.sinks.screen.view import LiveView, ScreenSink
from realtime_anc.session.status import Status

S = TypeVar("S")

_POLL_S = 0.02


class Session(Reconciler):
    """Listens to a device or a file, and cleans it, until it is closed.

    docs/reference/python.md has the keywords. The window and the commands give a whole `Config`
    in place of the source and the keywords.

    Raises:
        AncError: the source cannot be opened; an `InputError` if an argument is at fault.
    """

    def __init__(
        self,
        source: str | int | PathLike[str] | Config | None = None,
        output: str | int | None = None,
        *,
        client: Client | None = None,
        **keywords: Any,
    ) -> None:
        if isinstance(source, Config):
            config = with_keywords(source, keywords)
        else:
            config = with_keywords(
                Config(sinks=(ToScript(),)), {"source": source, "output": output, **keywords}
            )
        super().__init__(config, client or Client())

    def update(self, **keywords: Any) -> None:
        """Ask for a change, and return at once."""
        self._raise_failure()
        self.change(lambda config: with_keywords(config, keywords), caps_volume="volume" not in keywords)

    def wait(self) -> None:
        """Return when all that was asked for is in force."""
        with self._lock:
            self._lock.wait_for(lambda: not self.is_busy)
        self._raise_failure()

    def seek(self, frame: int) -> None:
        """Go on from another frame of what is being replayed. It may have to wait for the file."""
        if player := self._opened.player:
            player.seek(frame)

    def forget_the_patient(self) -> None:
        """Drop the rates, the warnings and the traces so far, since somebody else is being listened to."""
        self._opened.forget_the_patient()
        for sink in self._sinks:
            if isinstance(sink, ScreenSink) and sink.view:
                sink.view.forget()

    def blocks(self) -> Iterator[Block]:
        """Yield blocks until the file ends or the session is closed. A lost device raises `AncError`."""
        sink = self._sink(BlockSink)
        while True:
            self._raise_failure()
            with self._lock:
                pipeline = self._opened
                is_over = self.is_over
            if is_over:
                pipeline.stop()  # which brings the last frames out of the chain
            yield from iter(sink.next_block, None)
            if is_over:
                break
            time.sleep(_POLL_S)
        if pipeline.failure:
            raise AncError(pipeline.failure)

    @property
    def is_over(self) -> bool:
        """Whether the source has ended or is lost, and no change is under way."""
        return not self.is_busy and self._opened.is_over

    def status(self) -> Status:
        """Return a snapshot of the running source. A source must have been opened."""
        return self._opened.status()

    def report(self) -> Report:
        """Sum up the newest opening of the source."""
        return self._opened.report()

    @property
    def view(self) -> LiveView | None:
        """What a window draws, in a session that was asked for that."""
        return self._sink(ScreenSink).view

    @property
    def rate(self) -> float:
        return self._opened.opening.tracks[0].rate

    @property
    def channels(self) -> tuple[Channel, ...]:
        """Each track's primaries, and then its references."""
        return tuple(channel for track in self._opened.opening.tracks for channel in track.channels)

    @property
    def ecg_rate(self) -> float | None:
        """The rate of an ECG beside the sound."""
        main, *further = self._opened.opening.tracks
        return next((track.rate for track in further if ECG == track.kind != main.kind), None)

    @property
    def heart_rate_bpm(self) -> float | None:
        return self.status().heart_rate

    @property
    def warnings(self) -> list[Notice]:
        """The warnings that hold now."""
        return self.status().notices

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        self.close()
        if kind is None:
            self._raise_failure()

    @property
    def _opened(self) -> Pipeline:
        assert self._pipeline is not None
        return self._pipeline

    def _sink(self, kind: type[S]) -> S:
        return next(sink for sink in self._sinks if isinstance(sink, kind))
