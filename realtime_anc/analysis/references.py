"""Whether an ECG's references explain its artefacts. Real accelerometers often do not."""

import numpy as np
from numpy.typing import NDArray

from realtime_anc.dsp.chain import Chain
from realtime_anc.errors import Action, Notice, Remedy
from realtime_anc.settings import Settings

_CHUNK_S = 2.0
_ENOUGH, _REMEMBERED = 4, 15  # chunks with an artefact
_RESTLESS = 0.1  # the middle half of a chunk against its whole span; a still ECG lies on its baseline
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
    """Compares the lead before and after a chain with these settings."""

    def __init__(self, rate: float, settings: Settings, references: int) -> None:
        self._chain, self._length = Chain(rate, settings, references), round(_CHUNK_S * rate)
        self._raw, self._cancelled = np.full(self._chain.delay, np.nan), np.empty(0)
        self._powers: list[tuple[float, float]] = []
        self.notices: list[Notice] = []
        self.warnings: list[Notice] = []  # the same, if it has held at some time

    def feed(self, raw: NDArray[np.floating]) -> None:
        """Frames x channels, the lead first."""
        self._raw = np.concatenate([self._raw, raw[:, 0]])
        self._cancelled = np.concatenate([self._cancelled, self._chain.process(raw.astype(float))])
        while len(self._cancelled) >= self._length:
            before, self._raw = np.split(self._raw, [self._length])
            after, self._cancelled = np.split(self._cancelled, [self._length])
            if np.isfinite(before).all() and np.ptp(np.percentile(before, (25, 75))) > _RESTLESS * np.ptp(
                before
            ):
                self._powers = [*self._powers, (before.var(), after.var())][-_REMEMBERED:]
                self._evaluate()

    def _evaluate(self) -> None:
        before, after = np.sum(self._powers, axis=0)
        is_useless = len(self._powers) >= _ENOUGH and before < after * 10 ** (_LEAST_DB / 10)
        self.notices = [_USELESS] if is_useless else []
        self.warnings = self.notices or self.warnings
