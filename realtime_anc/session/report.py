"""What `--report` writes. Its keys are a promise: add to them, never rename or remove."""

from dataclasses import asdict, dataclass, field
from typing import Any

from realtime_anc.errors import Notice

VERSION = 1


@dataclass(frozen=True)
class Report:
    frames: int
    dropouts: int
    latency_ms: float
    cpu_load: float  # share of one core
    heart_rate_bpm: float | None  # the median
    beats_s: list[float]
    warnings: list[Notice]
    details: dict[str, Any] = field(default_factory=dict)  # further top-level keys

    def as_json(self) -> dict[str, Any]:
        fields = asdict(self)
        return {"version": VERSION, **fields.pop("details"), **fields}
