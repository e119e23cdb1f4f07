"""Listening before all is compiled: the band and the limiter act at once, and the rest joins when ready."""

from collections.abc import Callable
from dataclasses import replace

from realtime_anc.dsp.chain import Chain
from realtime_anc.engine.stream import Stream
from realtime_anc.errors import Notice
from realtime_anc.native.ahead import Compilation
from realtime_anc.native.jit import NotCompiled, only_from_cache
from realtime_anc.settings import Settings

_CANCELLING, _SUPPRESSOR = "noise cancelling", "strong cleaning"
_OFF = {
    _CANCELLING: {"algorithm": "bypass", "parameters": {}, "mains": "off"},
    _SUPPRESSOR: {"suppress": 0.0},
}


def without(settings: Settings, *parts: str) -> Settings:
    for part in parts:
        settings = replace(settings, **_OFF[part])  # type: ignore[arg-type]
    return settings


def least_of(settings: Settings) -> Settings:
    return without(settings, *_OFF)


class Preparation:
    """Of `wanted`, for a stream that was made with the least of them."""

    def __init__(self, stream: Stream, wanted: Settings) -> None:
        self._wanted = wanted
        self._compilations: dict[str, list[Compilation]] = {}
        self._missing: dict[str, list[tuple[float, Settings, int]]] = {}  # the arguments of a `Chain`
        for part in _OFF:
            alone = without(wanted, *_OFF.keys() - {part})
            chains = (
                (each.device.rate, alone.among_both(each.chain.settings.mode), each.chain.references)
                for each in (stream, stream.ecg)
                if each
            )
            if missing := [chain for chain in chains if not _is_compiled(*chain)]:
                self._missing[part] = missing

    def start(self, when_ready: Callable[[], object]) -> None:
        """Once the sound flows, since until then both cores are needed for that."""
        for part, chains in self._missing.items():
            self._compilations[part] = [
                Compilation(f"{Chain.__module__}:Chain", *chain, when_done=when_ready) for chain in chains
            ]

    def take_ready(self) -> Settings:
        """All that can act by now."""
        self._missing = {part: chains for part, chains in self._missing.items() if not self._is_done(part)}
        return without(self._wanted, *self._missing)

    def wait(self) -> None:
        for compilations in self._compilations.values():
            for each in compilations:
                each.done.wait()

    @property
    def notices(self) -> list[Notice]:
        parts = " and ".join(self._missing)
        message = f"Still preparing {parts}, which happens once. Until then, the sound has more noise."
        return [Notice("preparing", message)] if parts else []

    def _is_done(self, part: str) -> bool:
        return part in self._compilations and all(each.done.is_set() for each in self._compilations[part])


def _is_compiled(rate: float, settings: Settings, references: int) -> bool:
    try:
        with only_from_cache():
            Chain(rate, settings, references)
    except NotCompiled:
        return False
    return True
