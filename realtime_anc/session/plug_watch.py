"""Puts swapped microphones right while they play, where the user has not said which is which."""

import numpy as np

from realtime_anc.errors import Notice
from realtime_anc.plugs import PLAIN_AFTER_S, SWAPPED, are_plainly_swapped
from realtime_anc.session.live_track import LiveTrack

EXCHANGED = Notice(SWAPPED, "The heart is in the ambient channel, so the two channels were exchanged.")

_JUDGED_S = 2 * PLAIN_AFTER_S


class PlugWatch:
    """Keeps the last seconds of both microphones, to judge whether their plugs are swapped."""

    def __init__(self, track: LiveTrack) -> None:
        self._track = track
        self._recent: list[np.ndarray] = []

    @staticmethod
    def applies_to(track: LiveTrack) -> bool:
        """Tell whether a track is a live pair of microphones whose channels the user has not named.

        A file needs no watch, since its channels were put right when it was opened.
        """
        info = track.info
        profile = track.opening.config.profile
        is_pair = info.kind.has_ambient and (info.primaries, info.references) == (1, 1)
        is_named = profile.primary or profile.reference is not None or profile.kinds
        return is_pair and not is_named and track.opening.recording is None

    def exchange_if_swapped(self, frames: np.ndarray) -> bool:
        """Add a tap's frames, and exchange the channels if they are plainly swapped.

        Return whether it did.
        """
        track = self._track
        self._recent.append(frames[:, :2].copy())
        while sum(map(len, self._recent[1:])) > _JUDGED_S * track.info.rate:
            del self._recent[0]
        is_suspected = any(notice.code == SWAPPED for notice in track.observer.health.notices)
        if not (is_suspected and are_plainly_swapped(np.concatenate(self._recent), track.info.rate)):
            return False
        self._recent.clear()
        track.stream.swap_chest_and_ambient()
        track.observer.forget_the_inputs_health()
        return True
