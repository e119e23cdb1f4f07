"""All that is worked out of a frame before the network runs: its inputs, and the least gains.

Training runs this same code.
"""

import numpy as np

from realtime_anc.dsp.suppress.sound.bands import BANDS
from realtime_anc.dsp.suppress.sound.features import EXTRACTOR, FEATURES, extract, tune_extractor
from realtime_anc.dsp.suppress.sound.gain_floor import GAIN_FLOOR, set_least_gains
from realtime_anc.dsp.suppress.sound.repeats import (
    BRIEF,
    ENOUGH_MATCHES,
    LONG,
    REPEATS,
    compare_with_other_beats,
    tune_repeats,
)
from realtime_anc.native.jit import inlined
from realtime_anc.native.layers import Singles
from realtime_anc.native.memory import Record, layout

# The inputs are the bands' features, then what the other beats hold in each band, then the conditions.
_OTHER_BEATS = FEATURES * BANDS
_CONDITIONS = _OTHER_BEATS + 4 * BANDS
_TOLD = 5  # of the conditions; the rest describe the other beats
INPUTS = _CONDITIONS + _TOLD + 3

_MOST = 4.0

ANALYSIS = layout(
    has_beats=bool,  # a lung has no such clock
    told=(np.float32, _TOLD),
    extractor=EXTRACTOR,
    repeats=REPEATS,
    floor=GAIN_FLOOR,
)


def tune_analysis(analysis: Record, rate: float, mode: str, references: int) -> None:
    """What is noise over a heart can be a finding in a lung, so the network is told the mode."""
    analysis["has_beats"] = mode != "lung"
    analysis["told"] = mode == "lung", mode != "lung", references == 0, references == 1, references > 1
    tune_extractor(analysis["extractor"], rate, references > 0)
    tune_repeats(analysis["repeats"])


@inlined
def analyse_frame(analysis: Record, inputs: Singles, least_gains: Singles) -> None:
    """Fill both from the samples that `analysis.extractor` has been given."""
    extractor = analysis.extractor
    extract(extractor)
    for feature in range(FEATURES):
        for band in range(BANDS):
            inputs[feature * BANDS + band] = extractor.features[feature, band]
    for condition in range(_TOLD):
        inputs[_CONDITIONS + condition] = analysis.told[condition]
    if analysis.has_beats:
        compare_with_other_beats(analysis.repeats, extractor.sound, extractor.level)
        set_least_gains(analysis.floor, analysis.repeats)
    _describe_other_beats(analysis.repeats, inputs)
    for band in range(BANDS):
        least_gains[band] = analysis.floor.gains[band]


@inlined
def _describe_other_beats(repeats: Record, inputs: Singles) -> None:
    """Tell the network what earlier beats held. With few beats, each figure is drawn towards zero."""
    matcher = repeats.matcher
    count = min(matcher.count, ENOUGH_MATCHES)
    trust = min(1.0, count / 4)
    for band in range(BANDS):
        brief, long = BRIEF + band, LONG + band
        values = (
            0.6 * (repeats.median[brief] - repeats.floor[brief]),
            0.6 * (repeats.coming[long] - repeats.floor[long]),
            0.4 * (repeats.now[brief] - repeats.median[brief]),
            0.8 * (repeats.scatter[long] - 1.0),
        )
        for index in range(4):
            inputs[_OTHER_BEATS + index * BANDS + band] = trust * min(max(values[index], -_MOST), _MOST)
    inputs[_CONDITIONS + _TOLD] = 2 * count / ENOUGH_MATCHES
    inputs[_CONDITIONS + _TOLD + 1] = 3 * min(matcher.best, 1.0) ** 2
    inputs[_CONDITIONS + _TOLD + 2] = min(matcher.age / 250, 2.0)
