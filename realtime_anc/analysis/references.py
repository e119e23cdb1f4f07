"""Checks whether an ECG's references explain its artefacts. Real accelerometers often do not."""

import numpy as np
from numpy.typing import NDArray

from realtime_anc.dsp.chain import Chain
from realtime_anc.errors import Action, Notice, Remedy
from realtime_anc.settings import Settings

_CHUNK_S = 2.0
# Of the chunks with an artefact, the fewest that are judged and the most that are kept.
_ENOUGH, _REMEMBERED = 4, 15
# A chunk has an artefact if its interquartile range is this share of its span. A still ECG lies on its
# baseline.
_RESTLESS = 0.1
_LEAST_DB = 1.5
_USELESS = Notice(
    "useless-reference",
    f"the references explain next to nothing of this lead's noise (under {_LEAST_DB:g} dB)",
    Remedy(
        "fix them at the electrode, or try strong cleaning (--suppress 1)",
        "fix them at the electrode, or try strong cleaning",
        (Action.CLEAN_STRONGLY,),
    ),
)


class ReferenceMeter:
    """Warns if a chain with these settings takes next to nothing off a lead's artefacts."""

    def __init__(self, rate: float, settings: Settings, references: int) -> None:
        self._chain = Chain(rate, settings, references)
        self._length = round(_CHUNK_S * rate)
        self._raw = np.full(self._chain.delay, np.nan)
        self._cancelled = np.empty(0)
        self._powers: list[tuple[float, float]] = []
        self.notices: list[Notice] = []
        self.warnings: list[Notice] = []  # the same, if it has held at some time

    def feed(self, raw: NDArray[np.floating]) -> None:
        """Add the next frames x channels, the lead first."""
        self._raw = np.concatenate([self._raw, raw[:, 0]])
        self._cancelled = np.concatenate([self._cancelled, self._chain.process(raw.astype(float))])
        while len(self._cancelled) >= self._length:
            before, self._raw = np.split(self._raw, [self._length])
            after, self._cancelled = np.split(self._cancelled, [self._length])
            if np.isfinite(before).all() and _has_artefact(before):
                self._powers = [*self._powers, (before.var(), after.var())][-_REMEMBERED:]
                self._evaluate()

    def _evaluate(self) -> None:
        before, after = np.sum(self._powers, axis=0)
        is_useless = len(self._powers) >= _ENOUGH and before < after * 10 ** (_LEAST_DB / 10)
        self.notices = [_USELESS] if is_useless else []
        self.warnings = self.notices or self.warnings


def _has_artefact(chunk: NDArray[np.floating]) -> bool:
    return bool(np.ptp(np.percentile(chunk, (25, 75))) > _RESTLESS * np.ptp(chunk))
