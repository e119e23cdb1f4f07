"""Defines a recording that is open for reading."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from realtime_anc.errors import Notice
from realtime_anc.files.track import Track

_SAME_JOIN_S = 0.03  # two tracks place one join within a sample of the slower one


@dataclass(frozen=True, eq=False)
class Recording:
    """The tracks that were chosen from one file, which begin together.

    Its `tracks` are cleaned, any sound before any ECG. The `others` were asked for, and pass through.
    """

    tracks: tuple[Track, ...]
    others: tuple[Track, ...] = ()
    choices: Mapping[int, str] = field(default_factory=dict)  # the file's channels, chosen or not
    leads: tuple[int, ...] = ()  # those of them that an ECG's first track could have
    has_other_kind: bool = False  # the file holds both sound and an ECG, and one was left out

    @property
    def main(self) -> Track:
        """The first track. It sets the mode and the length, and a sound's is the one that is played."""
        return self.tracks[0]

    @property
    def name(self) -> str:
        return self.main.name

    @property
    def seconds(self) -> float:
        return self.main.frames / self.main.rate

    @property
    def files(self) -> tuple[Path, ...]:
        """All files that it is read from, so that no output replaces one. The first names it."""
        return self.main.files

    @property
    def notices(self) -> list[Notice]:
        return list(dict.fromkeys(notice for track in self.tracks + self.others for notice in track.notices))

    def joins_between(self, start_s: float, stop_s: float) -> list[float]:
        """List the times at which any of its tracks does not follow on from the moment before."""
        joins_s = self.main.joins_between(start_s, stop_s)
        for track in self.tracks[1:]:
            own_s = track.joins_between(start_s, stop_s)
            joins_s += [own for own in own_s if all(abs(own - known) > _SAME_JOIN_S for known in joins_s)]
        return sorted(joins_s)
