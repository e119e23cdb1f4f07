"""A whole recording through the chain, a piece at a time: one chain for each primary of each track.

The batch, review and `denoise_record` all clean this way.
"""

import bisect
from collections import deque
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from realtime_anc.analysis.findings import Edit, Findings
from realtime_anc.analysis.observer import Observer
from realtime_anc.dsp.chain import Chain
from realtime_anc.dsp.denoiser import clean_blocks
from realtime_anc.dsp.limb_leads import LimbLeads
from realtime_anc.errors import Notice
from realtime_anc.files.pieces import PIECE, Samples
from realtime_anc.files.recording import Recording
from realtime_anc.files.track import Track
from realtime_anc.review.quality import Opening, quality_of
from realtime_anc.settings import Settings

_SOUND_BLOCK_S = 2.0  # its level and the noise that is left are judged at the end of each block
_ECG_BLOCK_S = 40.0  # of all leads together; with so few samples, a shorter one would be mostly overhead


def settings_for_tracks(recording: Recording, settings: Settings) -> tuple[Settings, ...]:
    """Give the settings for each of a recording's tracks."""
    return settings.for_tracks([track.kind for track in recording.tracks])


class Cleaning:
    """Cleans all the tracks of a recording.

    It finds the beats and the noise removed only if it `measures`. `starts` has each track's first frame.
    """

    def __init__(
        self, recording: Recording, settings: Settings, measures: bool = True, starts: Sequence[int] = ()
    ) -> None:
        each_tracks = zip(recording.tracks, settings_for_tracks(recording, settings), strict=True)
        self.tracks = tuple(
            TrackCleaning(track, own, measures, starts[number] if starts else 0)
            for number, (track, own) in enumerate(each_tracks)
        )

    def findings(self, edits: Mapping[str, Edit]) -> Findings:
        """Combine what has been found in the tracks with the user's edits of the beats."""
        return Findings([track.observer for track in self.tracks], edits)

    def quality(self, edits: Mapping[str, Edit]) -> str:
        """Say whether the main track is worth keeping. It must have measured."""
        main = self.tracks[0]
        findings = self.findings(edits)
        bpm = findings.median_rate(main.track.frames / main.track.rate)
        return quality_of(main.opening, main.observer, bpm, findings.beats().times_s)

    def warnings(self, edits: Mapping[str, Edit]) -> list[Notice]:
        """List the warnings of all the tracks."""
        findings = self.findings(edits)
        return [notice for track in self.tracks for notice in findings.about(track.observer, track.warnings)]


class Watch:
    """Observes a track from frame `start`, and keeps what its quality is judged by, if it `measures`."""

    def __init__(self, track: Track, settings: Settings, measures: bool = True, start: int = 0) -> None:
        self.observer = Observer(
            track.rate,
            settings,
            track.full_scale,
            len(track.channels) - track.primaries,
            leads=track.primaries,
            millivolt=track.channels[0].millivolt,
            is_live=False,
            health_only=not measures,
        )
        self.observer.skip(start)
        self.opening = Opening(track, start)
        block_s = _SOUND_BLOCK_S if settings.kind.is_played else _ECG_BLOCK_S / track.primaries
        self.block_frames = min(PIECE, round(block_s * track.rate))  # that it is best fed at a time
        self._joins = track.joins
        self._measures = measures
        self._at = start

    def feed(self, raw: Samples, cleaned: Samples) -> None:
        """Observe the track's next frames, and the cleaned primaries that came of them."""
        first, stop = (bisect.bisect_left(self._joins, edge) for edge in (self._at, self._at + len(raw)))
        for frame in self._joins[first:stop]:
            self.observer.note_join(frame)
        self._at += len(raw)
        self.observer.feed(raw, cleaned)
        if self._measures:
            self.opening.feed(raw, cleaned)


class TrackCleaning:
    """Cleans one track from frame `start`, with a chain for each of its primaries."""

    def __init__(self, track: Track, settings: Settings, measures: bool = True, start: int = 0) -> None:
        self.track = track
        self.settings = settings
        self._references = list(range(track.primaries, len(track.channels)))
        count = len(self._references)
        self._chains = [Chain(track.rate, settings, count) for _ in range(track.primaries)]
        names = [lead.name for lead in track.channels[: track.primaries]]
        self._limbs = LimbLeads(names if settings.is_suppressing else [], track.rate)
        self.delay = self._chains[0].delay
        self._watch = Watch(track, settings, measures, start)
        self.observer = self._watch.observer
        self.opening = self._watch.opening
        self._start = start

    @property
    def warnings(self) -> list[Notice]:
        diverged = [notice for chain in self._chains for notice in chain.notices]
        return diverged[:1] + self.observer.warnings

    def pieces(self) -> Iterator[tuple[Samples, Samples]]:
        """Yield the track's own frames, and the cleaned primaries that came of them. A gap stays one."""
        track = self.track
        leads = self.track.primaries
        blocks = track.blocks(self._watch.block_frames, self._start)
        waiting: list[Samples] = []
        queues = [deque[Samples]() for _ in range(leads)]

        def blocks_for(lead: int) -> Iterator[Samples]:
            while True:
                if not queues[lead] and (block := next(blocks, None)) is not None:
                    waiting.append(block)
                    for queue in queues:
                        queue.append(block)
                if not queues[lead]:
                    return
                yield queues[lead].popleft()[:, [lead, *self._references]]

        joins = [join - self._start for join in track.joins]
        streams = [clean_blocks(chain, blocks_for(lead), joins) for lead, chain in enumerate(self._chains)]
        for cleaned in map(np.column_stack, zip(*streams, strict=True)):
            raw, not_yet_cleaned = np.split(np.concatenate(waiting), [len(cleaned)])
            waiting[:] = [not_yet_cleaned]
            if len(cleaned):
                cleaned = self._limbs.made_consistent(raw, cleaned)
                self._watch.feed(raw, cleaned)
                yield raw, np.where(np.isnan(raw[:, :leads]), np.nan, cleaned)
        self.observer.finish()
