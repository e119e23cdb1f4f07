"""A recording of sound with the ECG that was recorded beside it, as one file."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

from realtime_anc.errors import InputError
from realtime_anc.files.channel_kinds import AMBIENT, ECG_REFERENCE
from realtime_anc.files.channels import Role
from realtime_anc.files.pieces import Samples, gap, side_by_side
from realtime_anc.files.protection import ECG_ENDING
from realtime_anc.files.read.audio import AudioSource
from realtime_anc.files.read.source import Source
from realtime_anc.kinds import ECG, SOUND

_ECG_ROLES = {Role.PRIMARY: Role.ECG, Role.REFERENCE: Role.OTHER}  # so that the sound never takes one


def with_its_ecg(sound: AudioSource) -> Source:
    """Both name the same take, so a file that only has the right name is never joined to it."""
    if not sound.take or sound.mode == "ecg":
        return sound
    path = Path(f"{sound.path}{ECG_ENDING}")
    try:
        if path.is_file() and (ecg := AudioSource(path)).take == sound.take:
            return _SoundAndEcg(sound, ecg)
    except InputError:
        pass
    sound.warn("ecg-missing", f"was recorded with an ECG, which is not in {path.name}; keep the two together")
    return sound


class _SoundAndEcg(Source):
    """They begin together. The one that ends first, as when its device was lost, ends in a gap."""

    is_audio_format = is_float = True

    def __init__(self, sound: Source, ecg: Source) -> None:
        super().__init__(sound.path)
        self._homes = [(part, index) for part in (sound, ecg) for index in range(len(part.channels))]
        self.files, self.channels = sound.files + ecg.files, sound.channels + ecg.channels
        self.roles = sound.roles + [_ECG_ROLES.get(role, role) for role in ecg.roles]
        self.mode, self.full_scale, self.joins, self.notices = (
            sound.mode,
            sound.full_scale,
            sound.joins,
            sound.notices,
        )
        kinds = [AMBIENT if role is Role.REFERENCE else SOUND.name for role in sound.roles]
        kinds += [ECG_REFERENCE if role is Role.REFERENCE else ECG.name for role in ecg.roles]
        self.kinds = dict(enumerate(kinds))
        self._rates = [part.extent(0)[0] for part in (sound, ecg)]
        self._seconds = max(frames / rate for rate, frames in (sound.extent(0), ecg.extent(0)))

    def extent(self, channel: int) -> tuple[float, int]:
        rate, frames = self._homes[channel][0].extent(0)
        is_rounding = len(set(self._rates)) > 1 and self._seconds - frames / rate < 2 / min(self._rates)
        return rate, frames if is_rounding else round(self._seconds * rate)

    def joins_at(self, rate: float) -> Sequence[int]:
        return sorted({round(frame * rate / self._rates[0]) for frame in self.joins})

    def read(self, picks: Sequence[int], start: int) -> Iterator[Samples]:
        runs = itertools.groupby(picks, lambda pick: self._homes[pick][0])
        return side_by_side([self._read_from(home, list(run), start) for home, run in runs])

    def _read_from(self, home: Source, picks: Sequence[int], start: int) -> Iterator[Samples]:
        if start < (stored := home.extent(0)[1]):
            yield from home.read([self._homes[pick][1] for pick in picks], start)
        yield from gap(self.extent(picks[0])[1] - max(start, stored), len(picks))
