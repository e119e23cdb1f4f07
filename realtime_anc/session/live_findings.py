"""What the analysis of a running source has found, as a status and a report give it."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace

from realtime_anc.analysis.findings import INTERVAL_KEYS, Findings
from realtime_anc.errors import Notice
from realtime_anc.session.live_track import LiveTrack
from realtime_anc.session.report import Report
from realtime_anc.session.status import Status

_WRONG_CLOCK = "the sample rate is wrong"
_RECENT_BEATS = 32


class LiveFindings:
    """Reads the observers of an opening's tracks, and leaves out what a failed or lost track showed last."""

    def __init__(self, tracks: Sequence[LiveTrack]) -> None:
        self._tracks = tracks
        self._main = tracks[0]
        self._findings = Findings([track.observer for track in tracks])

    @property
    def recent_beats_s(self) -> Sequence[float]:
        return self._findings.leader.beats_s[-_RECENT_BEATS:]

    def notices_of(self, track: LiveTrack) -> list[Notice]:
        """List the warnings about a track's signal that hold now."""
        if track.failure or track.is_forgetting:
            return []
        return self._findings.about(track.observer, track.observer.notices)

    def with_rates(self, status: Status) -> Status:
        """Add the rates to a status. The heart rate is that of the most trusted track that has one now."""
        usable = [
            track.observer
            for track in self._tracks
            if track.is_analysed and track.stream.device.keeps_its_rate and not track.failure
        ]
        rates = (each.heart_rate for each in self._findings.in_order_of_trust if each in usable)
        has_beats = any(track.settings.mode != "lung" for track in self._tracks)
        main = None if self._main.loss else self._main.observer
        return replace(
            status,
            heart_rate=next(filter(None, rates), None),
            no_rate_reason=self._findings.leader.no_rate_reason if has_beats else None,
            breath_rate=main.breathing.rate if main else None,
            noise_removed_db=main.noise.recent_db if main else None,
        )

    def report(self, alerts: Mapping[str, Notice], cpu_load: float, highest_suppress: float) -> Report:
        """Sum up the whole run so far. `alerts` holds every warning that the session has shown, by code."""
        stream = self._main.stream
        findings = self._findings
        beats = findings.beats()
        details = {
            "source": stream.device.name,
            "rate": stream.device.rate,
            "block_size": stream.block_size,
            "mode": self._main.settings.mode,
            "algorithm": self._main.settings.algorithm,
            "suppress": highest_suppress,
            **findings.details(beats),
            "own_latency_ms": 1000 * stream.own_latency_s,
            "dropouts_by_cause": asdict(stream.dropouts),
        }
        bpm = findings.median_rate(self._main.seconds)
        # The wrong clock is an ECG board's, so it does not spoil a heart rate that was found from sound.
        if "rate-mismatch" in alerts and findings.leader is findings.in_order_of_trust[0]:
            bpm = None
            details |= {"no_rate_reason": _WRONG_CLOCK, **dict.fromkeys(INTERVAL_KEYS)}
        observed = (findings.about(each, each.warnings) for each in findings.observers)
        warnings = {notice.code: notice for notices in observed for notice in notices}
        warnings.update(alerts)
        if not beats.unnamed_s:
            warnings.pop("unnamed-sounds", None)
        return Report(
            stream.frames,
            stream.dropouts.total,
            1000 * stream.latency_s,
            cpu_load,
            bpm,
            beats.times_s.tolist(),
            list(warnings.values()),
            details,
            beats,
        )
