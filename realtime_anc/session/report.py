"""What `--report` writes. Its keys are a promise: add to them, never rename or remove."""

from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from realtime_anc.analysis.beats.beat_list import BeatList
from realtime_anc.errors import Notice
from realtime_anc.files.output import write_json
from realtime_anc.files.write.table import write_table

VERSION = 1


@dataclass(frozen=True)
class Report:
    """The figures, beats and warnings of a whole run."""

    frames: int
    dropouts: int
    latency_ms: float
    cpu_load: float  # share of one core
    heart_rate_bpm: float | None  # the median
    beats_s: list[float]
    warnings: list[Notice]
    details: dict[str, Any] = field(default_factory=dict)  # further top-level keys
    beats: BeatList | None = field(default=None, compare=False, repr=False)  # what `--beats` writes

    def as_json(self) -> dict[str, Any]:
        """Return the report's JSON object, with `details` among its top-level keys."""
        fields = asdict(replace(self, beats=None, warnings=[]))
        del fields["beats"]
        fields["warnings"] = [notice.as_json() for notice in self.warnings]
        return {"version": VERSION, **fields.pop("details"), **fields}


def write_report(path: Path, report: dict[str, Any]) -> None:
    """Write a report as JSON, or as a table with a row for each file if the name ends in `.csv`."""
    if path.suffix.lower() != ".csv":
        write_json(path, report)
        return
    pending = [{"input": str(path), "error": "not cleaned yet"} for path in report.get("pending", ())]
    rows: list[dict[str, Any]] = (
        [*report["files"], *report["failed"], *pending] if "files" in report else [report]
    )
    coded = (row | {"warnings": " ".join(each["code"] for each in row.get("warnings", ()))} for row in rows)
    write_table(path, [{"version": VERSION} | row for row in coded])
