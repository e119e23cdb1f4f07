"""How the cleaned channel is being made, for a sidecar and for whoever looks at a trace."""

from dataclasses import asdict, dataclass
from typing import Any

from realtime_anc.engine.stream import Stream
from realtime_anc.settings import Settings


@dataclass(frozen=True)
class ProcessingSettings:
    settings: Settings
    is_cancelling: bool
    source: str
    gains: list[float]

    @classmethod
    def of(cls, stream: Stream) -> "ProcessingSettings":
        return cls(stream.chain.settings, stream.is_cancelling, stream.device.name, stream.gains)

    @property
    def suppress(self) -> float:
        """The strength with which the suppressor acts."""
        return self.settings.suppress if self.settings.is_suppressing and self.is_cancelling else 0.0

    def as_json(self) -> dict[str, Any]:
        resolved = {"band_hz": self.settings.band_hz, "mains": self.settings.mains_choice}
        state = {"source": self.source, "gains": self.gains, "cancelling": self.is_cancelling}
        return asdict(self.settings) | resolved | state

    def __str__(self) -> str:
        return described(self.settings, self.is_cancelling)


def described(settings: Settings, is_cancelling: bool = True) -> str:
    cancelling = f"algorithm {settings.algorithm}, mains {settings.mains_choice}"
    parts = (
        f"strong cleaning (suppressor {settings.suppress:g})" if settings.suppress and is_cancelling else "",
        "band {:g}–{:g} Hz".format(*settings.band_hz) if settings.band_hz else "no band filter",
        cancelling if is_cancelling else "cancelling off",
        "despiked, which erases pacemaker spikes" if settings.despike else "",
    )
    return ", ".join(filter(None, parts))
