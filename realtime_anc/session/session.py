"""The one owner of what the user wants. The window, the commands and scripts are its clients."""

import time
from collections.abc import Iterator
from os import PathLike
from typing import Any, Self

from realtime_anc.errors import AncError, Notice
from realtime_anc.files.signal import Channel, with_kinds
from realtime_anc.session.config import Config
from realtime_anc.session.reconciler import Client, Reconciler
from realtime_anc.session.sinks.blocks import Block, BlockQueue

_POLL_S = 0.02


class Session(Reconciler):
    """Listens to a device or a file, and cleans it, until it is closed. docs/python.md has the keywords.

    Raises:
        AncError: the source cannot be opened; an `InputError` if an argument is at fault.
    """

    def __init__(
        self,
        source: str | int | PathLike[str] | None = None,
        output: str | int | None = None,
        **keywords: Any,
    ) -> None:
        config = Config(sinks={"blocks": BlockQueue()})
        super().__init__(config.with_keywords({"source": source, "output": output, **keywords}), Client())

    @classmethod
    def from_config(cls, config: Config, client: Client) -> Self:
        Reconciler.__init__(session := cls.__new__(cls), config, client)
        return session

    def update(self, **keywords: Any) -> None:
        """Ask for a change, and return at once."""
        self._raise_failure()
        self.change(lambda config: config.with_keywords(keywords), caps_volume="volume" not in keywords)

    def wait(self) -> None:
        """Until all that was asked for is in force."""
        with self._lock:
            self._lock.wait_for(lambda: not self.is_busy)
        self._raise_failure()

    def blocks(self) -> Iterator[Block]:
        """Until the file ends or the session is closed. A device that is lost raises `AncError`."""
        while True:
            self._raise_failure()
            with self._lock:
                pipeline, is_over = self.running, not self.is_busy and self.running.is_over
            if is_over:
                pipeline.stop()  # which brings the last frames out of the chain
            yield from iter(self.config.sinks["blocks"].take, None)
            if is_over:
                break
            time.sleep(_POLL_S)
        if pipeline.failure:
            raise AncError(pipeline.failure)

    @property
    def rate(self) -> float:
        return self.running.stream.device.rate

    @property
    def channels(self) -> tuple[Channel, ...]:
        """The primaries, then the references; then those of an ECG beside the sound."""
        streams = filter(None, (self.running.stream, self.running.stream.ecg))
        parts = (
            with_kinds(each.device.channels, each.chain.plan.kind, each.device.primaries) for each in streams
        )
        return sum(parts, ())

    @property
    def ecg_rate(self) -> float | None:
        return ecg.device.rate if (ecg := self.running.stream.ecg) else None

    @property
    def heart_rate_bpm(self) -> float | None:
        return self.running.status().heart_rate

    @property
    def warnings(self) -> list[Notice]:
        """Those that hold now."""
        return self.running.status().notices

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        self.close()
        if kind is None:
            self._raise_failure()
