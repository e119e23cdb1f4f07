"""The snapshot that a session's clients read, in place of the running parts themselves."""

from collections.abc import Sequence
from dataclasses import dataclass

from realtime_anc.dsp.plan import Plan
from realtime_anc.errors import Notice
from realtime_anc.files.recording import Recording
from realtime_anc.files.track import Channel
from realtime_anc.kinds import Kind
from realtime_anc.session.config import Config
from realtime_anc.settings import Settings


@dataclass(frozen=True)
class TrackInfo:
    """What stays the same about one track while its source is open."""

    plan: Plan
    channels: tuple[Channel, ...]  # the primaries, and then the references
    primaries: int
    picks: tuple[int, ...]  # where they lie in the device's frames
    full_scales: tuple[float, ...] | None  # of each channel after its gain, if the device has a full scale

    @property
    def rate(self) -> float:
        return self.plan.rate

    @property
    def kind(self) -> Kind:
        return self.plan.kind

    @property
    def leads(self) -> tuple[Channel, ...]:
        return self.channels[: self.primaries]

    @property
    def references(self) -> int:
        return len(self.channels) - self.primaries


@dataclass(frozen=True)
class Opening:
    """What stays the same from when a source is opened until it is closed or opened again."""

    config: Config  # as it was then
    name: str
    tracks: tuple[TrackInfo, ...]
    is_audible: bool
    is_sound_card: bool
    recording: Recording | None  # the one that is being replayed


@dataclass(frozen=True)
class Link:
    """The state of a link that others can listen on."""

    url: str
    is_local: bool
    listeners: int
    notices: Sequence[Notice]


@dataclass(frozen=True)
class Status:
    """A session's figures and warnings at one moment."""

    opening: Opening
    settings: Settings  # those in force; they lack the parts of the config's that are still compiling
    is_stopped: bool
    is_over: bool  # it is stopped, or has given all that it had
    seconds: float  # of signal since the source was last opened
    position: int | None  # the frame of a replay's file that plays next
    latency_ms: float
    cpu_load: float
    dropouts: int
    suppress: float  # the strength with which the suppressor acts now
    lacks_reference: bool  # the second channel is silent, or a copy of the first
    notices: list[Notice]
    heart_rate: float | None = None
    no_rate_reason: str | None = None
    recent_beats_s: Sequence[float] = ()
    breath_rate: float | None = None
    noise_removed_db: float | None = None
    # Sinks fill these in.
    recorded_s: float | None = None
    link: Link | None = None
    microphone_advice: str = ""
