"""How a running pipeline is doing."""

from collections.abc import Sequence
from dataclasses import dataclass

from realtime_anc.errors import Notice


@dataclass(frozen=True)
class Status:
    """A snapshot for display."""

    seconds: float
    latency_ms: float
    cpu_load: float
    dropouts: int
    heart_rate: float | None
    breath_rate: float | None
    noise_removed_db: float | None
    suppress: float  # the strength with which it acts now
    recorded_s: float | None
    notices: list[Notice]
    no_rate_reason: str | None = None
    listeners: int | None = None  # of the link, while there is one
    recent_beats_s: Sequence[float] = ()
