"""A whole recording through the chain, a piece at a time: one chain for each of its leads."""

import bisect
from collections import deque
from collections.abc import Iterator

import numpy as np

from realtime_anc.analysis.observer import Observer
from realtime_anc.dsp.chain import Chain
from realtime_anc.dsp.denoiser import clean_blocks
from realtime_anc.dsp.limb_leads import LimbLeads
from realtime_anc.errors import Notice
from realtime_anc.files.pieces import PIECE, Samples
from realtime_anc.files.signal import Signal
from realtime_anc.settings import Settings

_SOUND_BLOCK_S = 2.0  # its level and the noise that is left are judged at the end of each block
_ECG_BLOCK_S = 40.0  # of all leads together; with so few samples, a shorter one would be mostly overhead


class Cleaning:
    """The observer finds beats and the noise removed only if this `measures`."""

    def __init__(self, signal: Signal, settings: Settings, measures: bool = True, start: int = 0) -> None:
        self._signal, self._references = signal, list(range(signal.primaries, len(signal.channels)))
        count = len(self._references)
        self._chains = [Chain(signal.rate, settings, count) for _ in range(signal.primaries)]
        names = [lead.name for lead in signal.channels[: signal.primaries]]
        self._limbs = LimbLeads(names if settings.is_suppressing else [], signal.rate)
        self.delay = self._chains[0].delay
        self.observer = Observer(
            signal.rate,
            settings,
            signal.full_scale,
            count,
            leads=signal.primaries,
            millivolt=signal.channels[0].millivolt,
            is_live=False,
            health_only=not measures,
        )
        self._block_s = _SOUND_BLOCK_S if settings.kind.is_played else _ECG_BLOCK_S / signal.primaries
        self.observer.skip(start)
        self._start = start

    @property
    def warnings(self) -> list[Notice]:
        diverged = [notice for chain in self._chains for notice in chain.notices]
        return diverged[:1] + self.observer.warnings

    def pieces(self) -> Iterator[tuple[Samples, Samples]]:
        """The signal's own frames, and the cleaned leads that came of them. A gap stays one."""
        signal, leads = self._signal, self._signal.primaries
        blocks = signal.blocks(min(PIECE, round(self._block_s * signal.rate)), self._start)
        at = self._start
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

        joins = [join - at for join in signal.joins]
        streams = [clean_blocks(chain, blocks_for(lead), joins) for lead, chain in enumerate(self._chains)]
        for cleaned in map(np.column_stack, zip(*streams, strict=True)):
            raw, waiting[:] = (joined := np.concatenate(waiting))[: len(cleaned)], [joined[len(cleaned) :]]
            if len(cleaned):
                first, stop = (bisect.bisect_left(signal.joins, edge) for edge in (at, at + len(cleaned)))
                for frame in signal.joins[first:stop]:
                    self.observer.note_join(frame)
                at += len(cleaned)
                cleaned = self._limbs.in_step(raw, cleaned)
                self.observer.feed(raw, cleaned)
                yield raw, np.where(np.isnan(raw[:, :leads]), np.nan, cleaned)
        self.observer.finish()
