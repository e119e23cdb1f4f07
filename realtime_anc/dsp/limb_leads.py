"""Keep the limb leads in step, so that III = II - I holds after cleaning as it did before.

All six are views of two voltages. A suppressor takes a little from each that the others do not match, which
cannot be the heart's and is taken out again. That happens only at moments when the raw leads agree, so leads
that were measured apart, or are wrongly named, are left as they are.
"""

from collections.abc import Sequence

import numpy as np

from realtime_anc.native.callback import CONTINUE, Hook, audio_callback, signed
from realtime_anc.native.jit import entry, inlined
from realtime_anc.native.memory import Floats, Record, address_of, array_at, layout, new_record, record_at

_OF_I_AND_II = {
    "i": (1, 0),
    "ii": (0, 1),
    "iii": (-1, 1),
    "avr": (-0.5, -0.5),
    "avl": (1, -0.5),
    "avf": (-0.5, 1),
}
_MOST_LEADS = len(_OF_I_AND_II)
_AGREEING = 0.04  # of a lead's range; twice that is no agreement
_RANGE_S = 3.0  # the memory of a lead's range
_RETURN_S = 0.1  # the correction's fade-in after the raw leads disagreed

LIMB_LEADS = layout(
    count=int,
    places=(int, _MOST_LEADS),  # among the leads
    excess=(
        float,
        (_MOST_LEADS, _MOST_LEADS),
    ),  # gives the part of the leads that two voltages cannot explain
    decay=float,
    step=float,
    has_started=bool,
    means=(float, _MOST_LEADS),
    reach=float,  # the recent peak of any of them, from its mean
    share=float,
    corrections=(float, _MOST_LEADS),
)


def lead_of(name: str) -> str:
    """Reduce a name such as `ECG aVR`, `Lead II` or `MLII` to the lead's own, in lower case."""
    return name.casefold().replace("_", " ").replace("-", " ").strip().rpartition(" ")[2].removeprefix("ml")


def _new_limb_leads(names: Sequence[str], rate: float) -> Record | None:
    """Make the state for leads of those names, unless fewer than three of them are limb leads."""
    places = {lead_of(name): place for place, name in enumerate(names) if lead_of(name) in _OF_I_AND_II}
    count = len(places)
    if count < 3:
        return None
    views = np.array([_OF_I_AND_II[lead] for lead in places], float)
    limbs = new_record(
        LIMB_LEADS, count=count, decay=1 / (_RANGE_S * rate), step=1 / (_RETURN_S * rate), share=1
    )
    limbs["places"][:count] = list(places.values())
    limbs["excess"][:count, :count] = np.eye(count) - views @ np.linalg.pinv(views)
    return limbs


@inlined
def _keep_in_step(limbs: Record, raw: np.ndarray, cleaned: np.ndarray) -> None:
    """Correct one frame of the cleaned leads in place. `raw` is the same frame before cleaning."""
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


def limb_leads_hook(names: Sequence[str], rate: float) -> Hook | None:
    """Make the hook that a stream calls `across_primaries`, if those leads need one."""
    limbs = _new_limb_leads(names, rate)
    return None if limbs is None else Hook(_keep_rows_in_step, limbs)


@audio_callback
def _keep_rows_in_step(raw: int, cleaned: int, frames: int, time: int, width: int, state: int) -> int:
    """Correct a stream's rows. Its flags carry `width`, the length of a row."""
    limbs = record_at(state, LIMB_LEADS)
    raw_rows = array_at(raw, signed(frames), signed(width), np.float32)
    cleaned_rows = array_at(cleaned, signed(frames), signed(width), np.float32)
    for frame in range(signed(frames)):
        _keep_in_step(limbs, raw_rows[frame], cleaned_rows[frame])
    return CONTINUE


class LimbLeads:
    """Keeps the limb leads of a whole recording in step, a block at a time."""

    def __init__(self, names: Sequence[str], rate: float) -> None:
        self._limbs = _new_limb_leads(names, rate)

    def made_consistent(self, raw: Floats, cleaned: Floats) -> Floats:
        """Return the next block of cleaned leads, corrected. Both arguments are frames x leads."""
        if self._limbs is None:
            return cleaned
        corrected = np.array(cleaned, float, order="C")
        _keep_all_in_step(address_of(self._limbs), np.array(raw, float, order="C"), corrected)
        return corrected


@entry
def _keep_all_in_step(address: int, raw: Floats, cleaned: Floats) -> None:
    limbs = record_at(address, LIMB_LEADS)
    for frame in range(len(cleaned)):
        _keep_in_step(limbs, raw[frame], cleaned[frame])
