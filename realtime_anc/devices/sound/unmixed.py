"""Reaches the inputs of an interface with more than two, past a sound server's mixing.

ALSA's plug-ins ask for channels by loudspeaker position, and the server mixes whatever differs from the
source's own positions.
"""

import itertools
import os
from collections.abc import Sequence

from realtime_anc.devices.sound import modules
from realtime_anc.devices.sound.endpoints import Endpoint, pulse_positions
from realtime_anc.errors import AncError

_POSITIONS = [
    "front-left",
    "front-right",
    "rear-left",
    "rear-right",
    "front-center",
    "lfe",
    "side-left",
    "side-right",
]
_numbers = itertools.count(1)


class Unmixed:
    """Remaps a source's wanted inputs to the positions that ALSA asks for, if that is needed.

    `endpoint` is the source to record from, and `inputs` lists which of the original inputs it delivers, in
    order.
    """

    def __init__(self, source: Endpoint, wanted: Sequence[int]) -> None:
        self.source = self.endpoint = source
        self.inputs = list(range(source.channels))
        self._arguments = list[str]()
        positions = pulse_positions(source.name)
        wanted = sorted({*wanted})
        is_usual = positions == _POSITIONS[: len(positions)] and len(positions) % 2 == 0
        if is_usual or len(positions) != source.channels or len(wanted) > len(_POSITIONS):
            return
        self.inputs = [*wanted, wanted[-1]] if len(wanted) % 2 else wanted  # the usual layouts are even
        self.endpoint = source._replace(name=f"realtime-anc-inputs-{os.getpid()}-{next(_numbers)}")
        self._arguments = [
            f"master={source.name}",
            f"channels={len(self.inputs)}",
            f"master_channel_map={','.join(positions[number] for number in self.inputs)}",
            f"channel_map={','.join(_POSITIONS[: len(self.inputs)])}",
            "remix=no",
        ]

    @property
    def master(self) -> str | None:
        """The name of the source that is remapped, or `None` if nothing is."""
        return self.source.name if self._arguments else None

    def open(self) -> None:
        """Load the remapping module, if one is needed."""
        self.close()
        if self._arguments and not modules.load(
            "module-remap-source", "source", self.endpoint.name, *self._arguments
        ):
            raise AncError(
                f"the sound server would mix the inputs of {self.source.description!r}; use its hw: name"
            )

    def close(self) -> None:
        """Unload the remapping module."""
        if self._arguments:
            modules.unload(self.endpoint.name)
