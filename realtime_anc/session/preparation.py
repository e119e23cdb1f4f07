"""Lets listening begin while a part of the chain compiles in another process. The part joins when ready."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from realtime_anc.dsp.chain import Chain
from realtime_anc.engine.stream import Stream
from realtime_anc.errors import Notice
from realtime_anc.native.ahead import Compilation
from realtime_anc.native.jit import NotCompiled, only_from_cache
from realtime_anc.settings import Settings

_CANCELLING = "noise cancelling"
_SUPPRESSOR = "strong cleaning"
# For each part that is slow to compile, the settings that switch it off.
_OFF: dict[str, dict[str, Any]] = {
    _CANCELLING: {"algorithm": "bypass", "parameters": {}, "mains": "off"},
    _SUPPRESSOR: {"suppress": 0.0},
}


def minimal_settings(settings: Settings) -> Settings:
    """Switch off the parts that are slow to compile: cancelling, hum removal and the suppressor."""
    return replace(settings, **_OFF[_CANCELLING], **_OFF[_SUPPRESSOR])


class Preparation:
    """Compiles what streams lack for the `wanted` settings. A part stays as it is `now` until it is ready."""

    def __init__(
        self, streams: Sequence[Stream], now: Settings, wanted: Settings, earlier: "Preparation | None" = None
    ) -> None:
        self.wanted = wanted
        self._meanwhile = now
        self._compilations: dict[str, list[Compilation]] = {}
        self._missing: dict[str, list[tuple[float, Settings, int]]] = {}  # the arguments of a `Chain`
        kinds = [stream.chain.plan.kind for stream in streams]
        for part in _OFF:
            if _values(part, wanted) == _values(part, self._meanwhile):
                continue
            alone = self._without(*_OFF.keys() - {part})
            chains = (
                (stream.device.rate, own, stream.chain.references)
                for stream, own in zip(streams, alone.for_tracks(kinds), strict=True)
            )
            if missing := [chain for chain in chains if not _is_compiled(*chain)]:
                self._missing[part] = missing
                if (
                    earlier
                    and part in earlier._missing
                    and _values(part, earlier.wanted) == _values(part, wanted)
                ):
                    self._compilations[part] = earlier._compilations[part]

    def start(self, when_ready: Callable[[], object]) -> None:
        """Start to compile each missing part. `when_ready` is called, on another thread, as each ends."""
        for part in self._missing.keys() - self._compilations.keys():
            self._compilations[part] = [
                Compilation(f"{Chain.__module__}:Chain", *chain, when_done=when_ready)
                for chain in self._missing[part]
            ]

    def ready_settings(self) -> Settings:
        """Give as much of the wanted settings as can act by now."""
        self._missing = {part: chains for part, chains in self._missing.items() if not self._is_done(part)}
        return self._without(*self._missing)

    def wait(self) -> None:
        """Wait until all that was started has been compiled."""
        for compilations in self._compilations.values():
            for each in compilations:
                each.done.wait()

    @property
    def notices(self) -> list[Notice]:
        parts = " and ".join(self._missing)
        message = (
            f"Still preparing {parts}, which is slow only the first time. Until then there is more noise."
        )
        return [Notice("preparing", message)] if parts else []

    def _without(self, *parts: str) -> Settings:
        """Return the wanted settings, with those parts left as they act meanwhile."""
        settings = self.wanted
        for part in parts:
            settings = replace(settings, **_values(part, self._meanwhile))
        return settings

    def _is_done(self, part: str) -> bool:
        return part in self._compilations and all(each.done.is_set() for each in self._compilations[part])


def _values(part: str, settings: Settings) -> dict[str, Any]:
    return {name: getattr(settings, name) for name in _OFF[part]}


def _is_compiled(rate: float, settings: Settings, references: int) -> bool:
    try:
        with only_from_cache():
            Chain(rate, settings, references)
    except NotCompiled:
        return False
    return True
