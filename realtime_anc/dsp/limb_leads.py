"""Keeps the limb leads in step, so that III = II - I holds after cleaning as it did before.

All six are views of two voltages. A suppressor takes a little from each that the others do not match, which
cannot be the heart's and is taken out again. That happens only at moments when the raw leads agree, so leads
that were measured apart, or are wrongly named, are left as they are.
"""

from collections.abc import Sequence

import numpy as np

from realtime_anc.native.jit import entry, inlined
from realtime_anc.native.memory import Floats, Record, address_of, layout, new_record, record_at

_OF_I_AND_II = {
    "i": (1, 0),
    "ii": (0, 1),
    "iii": (-1, 1),
    "avr": (-0.5, -0.5),
    "avl": (1, -0.5),
    "avf": (-0.5, 1),
}
_MOST = len(_OF_I_AND_II)
_AGREEING = 0.04  # of a lead's range; twice that is no agreement
_RANGE_S, _RETURN_S = 3.0, 0.1

LIMB_LEADS = layout(
    count=int,
    places=(int, _MOST),  # among the leads
    excess=(float, (_MOST, _MOST)),  # gives the part of the leads that two voltages cannot explain
    decay=float,
    step=float,
    has_started=bool,
    means=(float, _MOST),
    reach=float,  # the recent peak of any of them, from its mean
    share=float,
    corrections=(float, _MOST),
)


def lead_of(name: str) -> str:
    """Reduce a name such as `ECG aVR`, `Lead II` or `MLII` to the lead's own, in lower case."""
    return name.casefold().replace("_", " ").replace("-", " ").strip().rpartition(" ")[2].removeprefix("ml")


def tune_limb_leads(limbs: Record, names: Sequence[str], rate: float) -> None:
    """With fewer than three limb leads among those names, it will do nothing."""
    places = {lead_of(name): place for place, name in enumerate(names) if lead_of(name) in _OF_I_AND_II}
    if len(places) < 3:
        return
    views = np.array([_OF_I_AND_II[lead] for lead in places], float)
    limbs["count"] = count = len(places)
    limbs["places"][:count] = list(places.values())
    limbs["excess"][:count, :count] = np.eye(count) - views @ np.linalg.pinv(views)
    limbs["decay"] = 1 / (_RANGE_S * rate)
    limbs["step"] = 1 / (_RETURN_S * rate)
    limbs["share"] = 1


@inlined
def keep_in_step(limbs: Record, raw: np.ndarray, cleaned: np.ndarray) -> None:
    """Correct one frame of the cleaned leads. `raw` is the frame that it came of."""
    disagreement = 0.0
    for row in range(limbs.count):
        excess = correction = 0.0
        for column in range(limbs.count):
            excess += limbs.excess[row, column] * raw[limbs.places[column]]
            correction += limbs.excess[row, column] * cleaned[limbs.places[column]]
        if not np.isfinite(excess + correction):  # a gap
            limbs.share = 0
            return
        disagreement = max(disagreement, abs(excess))
        limbs.corrections[row] = correction
    limbs.reach *= 1 - limbs.decay
    for row in range(limbs.count):
        sample = raw[limbs.places[row]]
        limbs.reach = max(limbs.reach, abs(sample - limbs.means[row]))
        limbs.means[row] += (limbs.decay if limbs.has_started else 1.0) * (sample - limbs.means[row])
    limbs.has_started = True
    allowed = min(max(2 - disagreement / (_AGREEING * limbs.reach + 1e-100), 0.0), 1.0)
    limbs.share = min(limbs.share + limbs.step, allowed)
    for row in range(limbs.count):
        cleaned[limbs.places[row]] -= limbs.share * limbs.corrections[row]


class LimbLeads:
    """For leads that are cleaned outside the engine."""

    def __init__(self, names: Sequence[str], rate: float) -> None:
        self._limbs = new_record(LIMB_LEADS)
        tune_limb_leads(self._limbs, names, rate)

    def in_step(self, raw: Floats, cleaned: Floats) -> Floats:
        """Take the next frames x leads of both, and give the corrected ones."""
        if not self._limbs["count"]:
            return cleaned
        corrected = np.array(cleaned, float, order="C")
        _keep_all_in_step(address_of(self._limbs), np.array(raw, float, order="C"), corrected)
        return corrected


@entry
def _keep_all_in_step(address: int, raw: Floats, cleaned: Floats) -> None:
    limbs = record_at(address, LIMB_LEADS)
    for frame in range(len(cleaned)):
        keep_in_step(limbs, raw[frame], cleaned[frame])
