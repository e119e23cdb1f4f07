"""The plain values by which a config asks for sinks. The session makes the sinks themselves.

Equal options mean the same sink. A field that is not compared may change while the sink runs.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

from realtime_anc.session.sinks.share.address import Address


@dataclass(frozen=True)
class SinkOptions:
    """The base of all sinks' options. Its class variables tell the session how to treat the sink."""

    # The sink ends when the source is opened again.
    ENDS_WITH_STREAM: ClassVar = False
    # The sink ends, at once, when another file or device is chosen.
    ENDS_WITH_PATIENT: ClassVar = False
    # The sink stores what it reads, so its samples of a replay must not depend on the compile cache.
    KEEPS_SAMPLES: ClassVar = False
    # The sink's reader can wait, so a change compiles in full before it acts, and a silent replay pauses.
    CAN_WAIT: ClassVar = False


@dataclass(frozen=True)
class RecordTo(SinkOptions):
    """Record the raw and the cleaned channels to a WAV file."""

    ENDS_WITH_STREAM: ClassVar = True
    KEEPS_SAMPLES: ClassVar = True

    path: Path
    overwrite: bool = False
    labels: Mapping[str, str | None] = field(default_factory=dict, compare=False)  # entries of the sidecar


@dataclass(frozen=True)
class ToScreen(SinkOptions):
    """Keep the last minute for a window to draw."""


@dataclass(frozen=True)
class ToScript(SinkOptions):
    """Keep the blocks for `Session.blocks`."""

    KEEPS_SAMPLES: ClassVar = True
    CAN_WAIT: ClassVar = True


@dataclass(frozen=True)
class ToLink(SinkOptions):
    """Serve a page on which others can listen live."""

    ENDS_WITH_PATIENT: ClassVar = True

    address: Address = field(default_factory=Address)
    site: str = field(default="", compare=False)


@dataclass(frozen=True)
class ToMicrophone(SinkOptions):
    """Offer the cleaned sound as a virtual microphone."""

    device: str | None = None  # a loopback device's output
    raise_pitch_hz: float = field(default=0.0, compare=False)


@dataclass(frozen=True)
class ToLsl(SinkOptions):
    """Send the cleaned signal and the beats through Lab Streaming Layer."""

    ENDS_WITH_PATIENT: ClassVar = True  # otherwise an LSL recorder could put two patients in one file

    name: str
