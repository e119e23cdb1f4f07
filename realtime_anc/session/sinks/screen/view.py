"""All that a window may see of a running source."""

import copy
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass

from realtime_anc.analysis.beats.beat_list import BeatList
from realtime_anc.analysis.findings import Findings
from realtime_anc.analysis.outline import Layer
from realtime_anc.dsp.cancel import impulse_response
from realtime_anc.engine.tap import Run, Tap
from realtime_anc.errors import InputError
from realtime_anc.native.memory import Floats
from realtime_anc.session.live_track import LiveTrack
from realtime_anc.session.sinks.options import RecordTo, ToScreen
from realtime_anc.session.sinks.recording_files import RecordingFiles
from realtime_anc.session.sinks.screen.history import History
from realtime_anc.session.sinks.sink import Sink
from realtime_anc.session.timeline import Leg
from realtime_anc.settings import Settings

_BEATS_MARGIN_S = 1.5  # a beat that far outside a stretch may name a sound inside it


@dataclass(frozen=True)
class Clip:
    """A copy of what has just been heard, which another thread can save."""

    tracks: Sequence[LiveTrack]
    runs: Sequence[Sequence[Run]]  # of each track

    def save(self, target: RecordTo) -> None:
        """Write the clip as a recording."""
        main, *further = self.runs
        if not main:
            raise InputError("nothing has been heard yet; listen for a moment first")
        with closing(RecordingFiles(self.tracks, target, is_early=True)) as files:
            for run in main:
                if run.missing_before:
                    files.main.mark_gap(run.missing_before, "slow window")
                files.append(run)
            files.catch_up(further, self.tracks[0].stream.is_lost)


class LiveView:
    """The history of each track of one opening of the source. Use it from one thread."""

    def __init__(self, tracks: Sequence[LiveTrack], taps: Sequence[Tap]) -> None:
        self._live = tracks
        self._taps = taps
        self.opening = tracks[0].opening
        self.tracks = tuple(History(track.info, track.observer, track.stream.log) for track in tracks)
        self.findings = Findings([track.observer for track in tracks])
        self.has_file_time = tracks[0].timeline.has_file_time
        self.since_s = 0.0  # what came before was another patient's

    @property
    def main(self) -> History:
        return self.tracks[0]

    @property
    def now_s(self) -> float:
        return max(history.now_s for history in self.tracks)

    @property
    def ready_s(self) -> float:
        return self.main.now_s

    @property
    def settings(self) -> Settings:
        """The settings that act on the main track now."""
        return self._live[0].settings

    @property
    def keeps_its_rate(self) -> bool:
        return self._live[0].stream.device.keeps_its_rate

    def pull(self) -> bool:
        """Move what has come from the taps to the histories. Return whether there was anything."""
        has_news = False
        for history, tap in zip(self.tracks, self._taps, strict=True):
            for run in tap.read():
                history.add(run)
                has_news = True
        return has_news

    def forget(self) -> None:
        """Blank all that has been heard, and all that is still on its way here."""
        self.since_s = max(track.seconds for track in self._live)
        for history in self.tracks:
            history.forget_before(self.since_s)

    def frozen(self) -> "LiveView":
        """Make a copy whose histories stand still. It must not be pulled."""
        still = copy.copy(self)
        still.tracks = tuple(history.frozen() for history in self.tracks)
        return still

    def legs(self, start_s: float, stop_s: float) -> list[Leg]:
        """Cut a stretch of the main track at its joins."""
        return self._live[0].timeline.legs(start_s, stop_s)

    def layers_between(self, start_s: float, stop_s: float) -> list[Layer]:
        """List the main track's layers. The raw one is left out where only the band filter has acted."""
        layers: list[Layer] = ["cleaned"]
        if self.removes_noise_between(start_s, stop_s):
            layers.append("raw")
        if self.main.info.references:
            layers.append("room")
        return layers

    def removes_noise_between(self, start_s: float, stop_s: float) -> bool:
        """Tell whether anything but the band filter has acted on a stretch of the main track."""
        has_reference = self.main.info.references > 0
        return any(
            each.is_cancelling and each.settings.removes_noise(has_reference)
            for each in self.main.processing_between(start_s, stop_s)
        )

    def strength_between(self, start_s: float, stop_s: float) -> float:
        """Return the suppressor's highest strength in a stretch."""
        return max(each.suppress for each in self.main.processing_between(start_s, stop_s))

    def beats_near(self, start_s: float, stop_s: float) -> BeatList:
        """Return the present patient's beats in a stretch, with a margin on each side."""
        return self.findings.beats(max(start_s - _BEATS_MARGIN_S, self.since_s), stop_s + _BEATS_MARGIN_S)

    def clip(self, start_s: float) -> Clip:
        """Copy all that was heard from `start_s` on."""
        return Clip(self._live, [history.runs(start_s) for history in self.tracks])

    def impulse_response(self) -> Floats:
        """Read what the main track's canceller has learnt."""
        return impulse_response(self._live[0].stream.chain.canceller)


class ScreenSink(Sink[ToScreen]):
    """Makes a `LiveView` for each opening of the source, and hands it to the client as its `news`."""

    IS_EARLY = True
    view: LiveView | None = None

    def attach(self, tracks: Sequence[LiveTrack], taps: Sequence[Tap]) -> None:
        self.view = LiveView(tracks, taps)

    @property
    def news(self) -> LiveView | None:
        return self.view
