"""The messages about one opening of the source. The page comes with them, so they may change freely.

A binary message is a packet of one lane, which is the sound or one lead. It holds, all little-endian:

- the time of its first sample on the link's clock, in seconds (float64),
- the size of one step (float32),
- the lane's number, counted through all the tracks (uint8),
- whether it begins at a join (uint8),
- and then 16-bit samples.

A text message is JSON, and describes the tracks. It holds no text of the user's, a file's or a device's,
since any of those may name the patient.
"""

import bisect
import re
import struct
import time
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from realtime_anc.analysis.findings import Findings
from realtime_anc.devices.virtual import VirtualDevice
from realtime_anc.dsp.limb_leads import lead_of
from realtime_anc.engine.tap import Tap
from realtime_anc.files.track import millivolts_per_unit
from realtime_anc.kinds import MODES
from realtime_anc.session.live_track import LiveTrack
from realtime_anc.session.sinks.outgoing import Outgoing, Piece
from realtime_anc.session.status import Status
from realtime_anc.settings import BANDS, strength_name
from realtime_anc.web.beats import beats_for_page

HEADER = struct.Struct("<dfBB")

_MOST_LEADS = 32  # of a track; more would fill neither a phone nor its network well
_STALE_S = 3.0  # the figures of an analysis that is older are not sent
_PAUSE_S = 0.2  # a source that falls this far behind the clock at once has paused
_BEATS_S = 10.0  # that a description covers; the page keeps the earlier ones
_MOST_PAUSES = 16  # in a description
_STANDARD_LEAD = re.compile(r"i{1,3}|av[rlf]|v\d")


class _Stretch(NamedTuple):
    """A part of a stream that kept pace with the link's clock."""

    start_s: float  # in the stream
    origin_s: float  # what turns the stream's time into the link's


class _LinkClock:
    """Places a stream's times on the link's clock, which runs on while the stream stands still."""

    def __init__(self) -> None:
        self.stretches: list[_Stretch] = []
        self.pauses: list[tuple[float, float]] = []  # of a replay, on the link's clock
        self.end_s = 0.0  # of what the stream has given
        self.is_held = False  # the user has paused the replay since the last stretch began
        self._lag_s = 0.0

    def note(self, start_s: float, end_s: float, now_s: float) -> None:
        """Note that a part of the stream has come. A track that lags behind another changes nothing."""
        if end_s <= self.end_s:
            return
        lag_s = now_s - end_s
        if not self.stretches:
            self.stretches.append(_Stretch(start_s, lag_s))
            self.is_held = False
        elif lag_s - self._lag_s > _PAUSE_S:
            self._skip(lag_s - self._lag_s)
        self._lag_s = lag_s
        self.end_s = end_s

    def _skip(self, stood_s: float) -> None:
        """Move on by just the time that the stream stood still, so that packets seem no later than before."""
        stopped_at_s = self.place(self.end_s)
        if self.is_held:
            self.pauses.append((stopped_at_s, stopped_at_s + stood_s))
        self.stretches.append(_Stretch(self.end_s, self.stretches[-1].origin_s + stood_s))
        self.is_held = False

    def place(self, stream_s: float) -> float:
        """Turn a time of the stream into the link's."""
        later = bisect.bisect(self.stretches, stream_s, key=attrgetter("start_s"))
        return stream_s + self.stretches[max(0, later - 1)].origin_s

    def cut(self, piece: Piece, rate: float) -> Iterator[Piece]:
        """Cut a piece where the stream stood still, and give each part the link's time."""
        count = len(piece.samples)
        places = (round((each.start_s - piece.start_s) * rate) for each in self.stretches[-_MOST_PAUSES:])
        for first, stop in pairwise([0, *(place for place in places if 0 < place < count), count]):
            start_s = self.place(piece.start_s + (first + 0.5) / rate) - 0.5 / rate
            yield Piece(start_s, piece.samples[first:stop], piece.is_joined and not first, piece.lead)


class Feed:
    """Turns one opening's tracks into packets and descriptions.

    Use it from one thread at a time. Only `follow` may be called from another.
    """

    def __init__(self, tracks: Sequence[LiveTrack], taps: Sequence[Tap]) -> None:
        self._tracks = tracks
        self._outgoing = [Outgoing(track.stream, tap) for track, tap in zip(tracks, taps, strict=True)]
        self._leads = [_leads_of(track) for track in tracks]
        self._first_lanes = [0, *accumulate(map(len, self._leads))]
        self._findings = Findings([track.observer for track in tracks])
        self._clock = _LinkClock()
        self._status: tuple[Status, float] | None = None  # and when it came

    def follow(self, status: Status) -> None:
        """Receive the session's status after an analysis."""
        self._status = status, time.monotonic()

    @property
    def news(self) -> object:
        """What listeners must be told at once when it changes, or a pause would look like a fault."""
        return self._replay_state, len(self._clock.pauses)

    def packets(self, now_s: float) -> list[bytes]:
        """Make packets of what has come since the last call. `now_s` is the time on the link's clock."""
        pieces = [
            (piece, outgoing.rate, first_lane)
            for outgoing, first_lane in zip(self._outgoing, self._first_lanes, strict=False)
            for piece in outgoing.read()
            if piece.lead < _MOST_LEADS
        ]
        if pieces:
            start_s = min(piece.start_s for piece, _, _ in pieces)
            end_s = max(piece.start_s + len(piece.samples) / rate for piece, rate, _ in pieces)
            self._clock.note(start_s, end_s, now_s)
        self._clock.is_held |= self._replay_state is not None
        return [
            _packet(part, first_lane)
            for piece, rate, first_lane in pieces
            for part in self._clock.cut(piece, rate)
        ]

    def description(self) -> dict[str, Any]:
        """Say what the packets hold, and what has been found in them."""
        is_fresh = self._status and time.monotonic() - self._status[1] < _STALE_S
        status = self._status[0] if self._status and is_fresh else None
        tracks = [
            _format_of(track, outgoing.rate, leads) | (self._figures_of(track, status) if status else {})
            for track, outgoing, leads in zip(self._tracks, self._outgoing, self._leads, strict=True)
        ]
        return {
            "tracks": tracks,
            "isReplay": isinstance(self._tracks[0].stream.device, VirtualDevice),
            "replayState": self._replay_state,
            "pauses": self._clock.pauses[-_MOST_PAUSES:],
            **(self._recent_beats() if status and self._clock.stretches else {}),
        }

    @property
    def _replay_state(self) -> str | None:
        device = self._tracks[0].stream.device
        if not isinstance(device, VirtualDevice):
            return None
        if device.finished:
            return "ended"
        return "paused" if device.paused else None

    def _figures_of(self, track: LiveTrack, status: Status) -> dict[str, Any]:
        """Give a track's own rate and warnings. The session's would mix a sound's with an ECG's."""
        observer = track.observer
        device = track.stream.device
        if track.failure or status.is_stopped:
            return {"warnings": ["lost"]}
        codes = [notice.code for notice in device.notices]
        if track is self._tracks[0]:
            codes += [notice.code for notice in status.notices if notice.code == "dropouts"]
        if not track.is_analysed:
            return {"warnings": codes}
        codes += [notice.code for notice in self._findings.about(observer, observer.notices)]
        is_lung = track.settings.mode == "lung"
        per_minute = observer.breathing.rate if is_lung else observer.heart_rate
        return {
            "warnings": codes,
            "perMinute": per_minute if device.keeps_its_rate else None,
            "noRateReason": None if is_lung else observer.no_rate_reason,
        }

    def _recent_beats(self) -> dict[str, Any]:
        clock = self._clock
        start_s = max(clock.stretches[0].start_s, clock.end_s - _BEATS_S)
        found = self._findings.beats(start_s - _BEATS_S, clock.end_s)  # an earlier beat may name a sound
        beats = beats_for_page(found, self._tracks[0].info.kind, start_s, clock.end_s, clock.place)
        return {"beatsFromS": round(clock.place(start_s), 4), "beats": beats}


def _leads_of(track: LiveTrack) -> list[dict[str, Any]]:
    """Describe a track's lanes. Of a sound, only the first channel is played and sent."""
    if track.info.kind.is_played:
        return [{"name": "Sound", "millivolts": None}]
    leads = track.info.leads[:_MOST_LEADS]
    names = ["ECG"] if len(leads) == 1 else [f"Lead {number}" for number in range(1, len(leads) + 1)]
    return [
        {"name": _standard_name(lead.name) or name, "millivolts": millivolts_per_unit(lead.unit)}
        for lead, name in zip(leads, names, strict=True)
    ]


def _standard_name(name: str) -> str | None:
    """Spell a standard lead's name anew, so that nothing else in a channel's name is sent."""
    if not _STANDARD_LEAD.fullmatch(lead := lead_of(name)):
        return None
    modified = "ML" if name.casefold().endswith(f"ml{lead}") else ""
    return modified + lead.upper().replace("AV", "aV")


def _format_of(track: LiveTrack, rate: float, leads: list[dict[str, Any]]) -> dict[str, Any]:
    mode = MODES[track.settings.mode]
    processing = track.stream.processing
    strength = max(processing.suppress, track.history.suppress)
    return {
        "format": {
            "mode": track.settings.mode,
            "title": f"{mode.title} sound" if mode.kind.is_played else mode.title,
            "isPlayed": mode.kind.is_played,
            "rate": rate,
            "usualS": mode.view_s,
            "topHz": min(rate / 2, BANDS[mode.bands[0]][1]),
            "leads": leads,
        },
        "cleaning": str(processing),
        "strength": strength_name(strength) if strength else "",
    }


def _packet(piece: Piece, first_lane: int) -> bytes:
    """Encode a piece. Each packet has its own step, so a faint sound or an ECG in any unit keeps 16 bits."""
    step = max(float(np.abs(piece.samples).max()) / 32_767, 1e-30)
    samples = np.rint(piece.samples / step).astype("<i2")
    return HEADER.pack(piece.start_s, step, first_lane + piece.lead, piece.is_joined) + samples.tobytes()
