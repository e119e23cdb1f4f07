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
    ENDS_WITH_STREAM: ClassVar = False  # it does not go on when the source is opened again
    ENDS_WITH_PATIENT: ClassVar = False  # nor when another file or device is chosen; and it ends at once
    KEEPS_SAMPLES: ClassVar = False  # so what it gets of a replay must not depend on the compile cache
    CAN_WAIT: ClassVar = False  # nobody is kept waiting while a change compiles, so the source may be


@dataclass(frozen=True)
class RecordTo(SinkOptions):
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
    ENDS_WITH_PATIENT: ClassVar = True

    address: Address = field(default_factory=Address)
    site: str = field(default="", compare=False)


@dataclass(frozen=True)
class ToMicrophone(SinkOptions):
    device: str | None = None  # a loopback device's output
    raise_pitch_hz: float = field(default=0.0, compare=False)


@dataclass(frozen=True)
class ToLsl(SinkOptions):
    ENDS_WITH_PATIENT: ClassVar = True  # or a recorder that reconnects by itself would join two of them

    name: str
