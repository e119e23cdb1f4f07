"""Where the waves of an average beat begin and end, as far as that is plain.

A network proposes each edge in each lead. An edge stands only if the network is sure of it, its wave is high
enough, and two halves of the beats, averaged apart, put it in the same place.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from realtime_anc.analysis.average.wave_marker import FRAME_RATE, FRAME_TIMES_S, edge_probabilities
from realtime_anc.native.memory import Floats

P_ONSET, QRS_ONSET, QRS_END, T_END = range(4)

_TOLERANCES_S = np.array([0.02, 0.016, 0.016, 0.028])  # to each side
_SURE = 0.6  # the probability within that
_HALVES_APART_S = np.array([0.03, 0.024, 0.024, 0.04])
_ANTI_ALIASING_S = 0.0014  # a standard deviation, as in training
_P_WAVE_S = 0.1
_T_WAVE_S = 0.2  # before its end
_WAVE_SMOOTHING_S = 0.008
_LEAST_HEIGHTS_MV = (0.02, 0.04)  # of a P wave and a T wave
_LEAST_HEIGHTS = (0.012, 0.025)  # against the QRS, where the unit is not known
_OVER_NOISE = 4.0  # a wave's height, against the noise that is left in the average
_FEWEST_LEADS = 0.3  # the share in which an edge must be plain
_OUTER = 0.2  # the share of those leads in which a wave may begin sooner or end later


class WaveEdges(NamedTuple):
    """Times from the R peak. An edge that is not plain is `None`."""

    p_onset_s: float | None = None
    qrs_onset_s: float | None = None
    qrs_end_s: float | None = None
    t_end_s: float | None = None


def wave_edges_of(
    times_s: Floats, mean: Floats, halves: tuple[Floats, Floats], millivolt: float | None
) -> WaveEdges:
    """Find the edges in leads x times. A wave lasts from its first sign in any lead to its last in any."""
    leads = [
        _edges_in_lead(beat, one_half, other_half, millivolt)
        for beat, one_half, other_half in zip(
            *(_on_frames(times_s, each) for each in (mean, *halves)), strict=True
        )
        if np.ptp(beat) > 0
    ]
    edges: list[float | None] = []
    for edge, found_s in enumerate(np.reshape(leads, (-1, len(WaveEdges._fields))).T):
        plain_s = found_s[np.isfinite(found_s)]
        outer = _OUTER if edge in (P_ONSET, QRS_ONSET) else 1 - _OUTER
        is_plain = len(plain_s) >= max(1, _FEWEST_LEADS * len(leads))
        edges.append(float(np.quantile(plain_s, outer)) if is_plain else None)
    return WaveEdges(*edges)


def _on_frames(times_s: Floats, leads: Floats) -> Floats:
    smooth = ndimage.gaussian_filter1d(leads, _ANTI_ALIASING_S / (times_s[1] - times_s[0]))
    return np.array([np.interp(FRAME_TIMES_S, times_s, lead) for lead in smooth])


def _edges_in_lead(beat: Floats, one_half: Floats, other_half: Floats, millivolt: float | None) -> Floats:
    """Give the four edges of one lead, or NaN."""
    edges_s, certainty = _proposed(beat)
    apart_s = np.abs(_proposed(one_half)[0] - _proposed(other_half)[0])
    is_plain = (certainty > _SURE) & (apart_s <= _HALVES_APART_S)

    noise = (one_half - other_half) / 2
    qrs_height = np.ptp(beat[_frames_between(edges_s[QRS_ONSET], edges_s[QRS_END])])
    least = (
        np.multiply(_LEAST_HEIGHTS_MV, millivolt) if millivolt else np.multiply(_LEAST_HEIGHTS, qrs_height)
    )
    p_wave = _frames_between(edges_s[P_ONSET], min(edges_s[P_ONSET] + _P_WAVE_S, edges_s[QRS_ONSET]))
    t_wave = _frames_between(max(edges_s[T_END] - _T_WAVE_S, edges_s[QRS_END]), edges_s[T_END])
    for edge, wave, least_height in zip((P_ONSET, T_END), (p_wave, t_wave), least, strict=True):
        height = np.ptp(_smooth(beat[wave]))
        is_plain[edge] &= height > max(least_height, _OVER_NOISE * _smooth(noise[wave]).std())
    is_plain &= bool((np.diff(edges_s[is_plain]) > 0).all())
    return np.where(is_plain, edges_s, np.nan)


def _proposed(beat: Floats) -> tuple[Floats, Floats]:
    """Give the likeliest time of each edge, and the probability that it lies within tolerance of that."""
    edges_s, certainty = np.empty((2, len(_TOLERANCES_S)))
    for edge, chances in enumerate(edge_probabilities(beat)):
        reach = round(_TOLERANCES_S[edge] * FRAME_RATE)
        best = np.convolve(chances, np.ones(2 * reach + 1), "same").argmax()
        near = slice(max(0, best - reach), best + reach + 1)
        certainty[edge] = chances[near].sum()
        edges_s[edge] = np.average(FRAME_TIMES_S[near], weights=chances[near] + 1e-30)
    return edges_s, certainty


def _frames_between(start_s: float, stop_s: float) -> slice:
    """Give at least one frame."""
    first, last = FRAME_TIMES_S[:-1].searchsorted([start_s, stop_s])
    return slice(first, max(first, last) + 1)


def _smooth(wave: Floats) -> Floats:
    return np.asarray(ndimage.gaussian_filter1d(wave, _WAVE_SMOOTHING_S * FRAME_RATE, mode="nearest"))
