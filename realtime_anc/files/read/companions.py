"""Reads one of our recordings and the companion files of its further tracks, as if they were one file."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

from realtime_anc.errors import InputError, Notice
from realtime_anc.files.channel_kinds import REFERENCE_OF
from realtime_anc.files.channels import Role
from realtime_anc.files.pieces import Samples, gap, side_by_side
from realtime_anc.files.protection import ECG_ENDING
from realtime_anc.files.read.audio import AudioSource
from realtime_anc.files.read.source import Source
from realtime_anc.kinds import MODES

_SAME_JOIN = 2  # frames
# The roles in a companion, so that a sound never takes its channels for its own primary or reference.
_IN_A_COMPANION = {Role.PRIMARY: Role.ECG, Role.REFERENCE: Role.OTHER}


def with_its_companions(main: AudioSource) -> Source:
    """Join a recording with the companions that have its identity. The right name alone is not enough."""
    parts = [main]
    for ending in main.companions:
        path = Path(f"{main.path}{ending}")
        if companion := _companion_at(path, main.identity):
            parts.append(companion)
        else:
            track = "an ECG" if ending == ECG_ENDING else "another track"
            message = f"was recorded with {track}, which is not in {path.name}; keep the two together"
            main.warn("ecg-missing", message)
    return _Together(parts) if len(parts) > 1 else main


def _companion_at(path: Path, identity: str) -> AudioSource | None:
    try:
        companion = AudioSource(path) if path.is_file() else None
    except InputError:
        return None
    return companion if companion and companion.identity == identity else None


class _Together(Source):
    """A recording's files as one source. They begin together.

    One that ends first, as when its device was lost, ends in a gap.
    """

    is_audio_format = True
    is_float = True

    def __init__(self, parts: Sequence[Source]) -> None:
        self._main = main = parts[0]
        super().__init__(main.path)
        self.mode = main.mode
        self.full_scale = main.full_scale
        self.files = [file for part in parts for file in part.files]
        # For each channel, the file that holds it and its index there.
        self._homes = [(part, index) for part in parts for index in range(len(part.channels))]
        for part, index in self._homes:
            role = part.roles[index]
            kind = MODES[part.mode or "heart"].kind.name
            self.kinds[len(self.channels)] = REFERENCE_OF[kind] if role is Role.REFERENCE else kind
            self.channels.append(part.channels[index])
            self.roles.append(role if part is main else _IN_A_COMPANION.get(role, role))
        extents = [part.extent(0) for part in parts]
        self._rates = {rate for rate, _ in extents}
        self._seconds = max(frames / rate for rate, frames in extents)

    def extent(self, channel: int) -> tuple[float, int]:
        rate, frames = self._homes[channel][0].extent(0)
        is_rounding = len(self._rates) > 1 and self._seconds - frames / rate < 2 / min(self._rates)
        return rate, frames if is_rounding else round(self._seconds * rate)

    def joins_of(self, channel: int) -> Sequence[int]:
        """List a channel's joins. A companion has its own, and also those of the main file."""
        home = self._homes[channel][0]
        ratio = home.extent(0)[0] / self._main.extent(0)[0]
        if home is self._main:
            return home.joins
        shared = (round(frame * ratio) for frame in self._main.joins)
        new = (frame for frame in shared if all(abs(frame - own) > _SAME_JOIN for own in home.joins))
        return sorted({*home.joins, *new})

    def processing_of(self, channel: int) -> str:
        home, index = self._homes[channel]
        return home.processing_of(index)

    def notices_for(self, picks: Sequence[int]) -> list[Notice]:
        homes = dict.fromkeys(self._homes[pick][0] for pick in picks)
        return [*(notice for home in homes for notice in home.notices), *self.notices]

    def read(self, picks: Sequence[int], start: int) -> Iterator[Samples]:
        runs = itertools.groupby(picks, lambda pick: self._homes[pick][0])
        return side_by_side([self._read_from(home, list(run), start) for home, run in runs])

    def _read_from(self, home: Source, picks: Sequence[int], start: int) -> Iterator[Samples]:
        stored = home.extent(0)[1]
        if start < stored:
            yield from home.read([self._homes[pick][1] for pick in picks], start)
        yield from gap(self.extent(picks[0])[1] - max(start, stored), len(picks))
