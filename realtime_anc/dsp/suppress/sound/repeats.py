"""Find what a heart's sound holds at this phase of its other beats, and the noise floor under that.

A finding returns at the same phase of every beat, and noise does not. Levels are natural logarithms of power.
Each band has two views: a brief one, in which a click stands out, and a long one for a murmur.
"""

import math

import numpy as np

from realtime_anc.dsp.suppress.same_phase import (
    CHANNELS,
    LAGS,
    MATCHER,
    MOST_MATCHES,
    forget,
    insert_sorted,
    match,
    tune_matcher,
)
from realtime_anc.dsp.suppress.sound.bands import BANDS, FRAME_S
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Record, layout

BRIEF, LONG = 0, BANDS  # where each view's bands begin
VIEWS = 2 * BANDS
ENOUGH_MATCHES = 8

_MEMORY_S = 0.4  # of the correlations that match beats
_NEAREST_S = 0.24  # the shortest time between two beats
_CHANNEL_EDGES = (0, 3, 6, 10)  # bands: up to about 100, 210 and 380 Hz
_CHANNEL_WEIGHTS = (1.0, 1.0, 0.6)
_COMPRESSION = 0.3
_LOUDEST = 4.0  # of a compressed envelope against its mean; a bump counts no more than a beat
_USUAL = FRAME_S / 2.0
_DEPTH = 5e-6  # against the sound's level; what is fainter counts as absent

_FLOOR_QUANTILE = 0.3
_FLOOR_STEP = 0.3
_FLOOR_FRAMES = 64  # the floor is the quantile of this many frames,
_FLOOR_STRIDE = 4  # which lie this far apart: 2 s in all
_STEADY_SCATTER = 0.9  # between the quartiles of the beats, in steady noise
_SCATTER_SMOOTHING = FRAME_S / 1.5

# A heart that was plain and then is not heard for a while has had the chestpiece moved.
_PLAIN, _LOST = 0.75, 0.4  # correlations
_PLAIN_FRAMES, _LOST_FRAMES = round(1.5 / FRAME_S), round(0.12 / FRAME_S)
_BEAT = 0.6  # an envelope this high counts as a beat
_QUIET_FRAMES = round(1.7 / FRAME_S)  # the longest wait for one

_ROW = (np.float32, VIEWS)
REPEATS = layout(
    frames=int,
    plain_for=int,
    lost_for=int,
    quiet_for=int,
    usual_envelopes=(float, CHANNELS),
    envelopes=(np.float32, CHANNELS),
    matcher=MATCHER,
    shorts=(float, (3, BANDS)),  # the last powers under each window, the newest first
    longs=(float, (3, BANDS)),
    views=(np.float32, (LAGS, VIEWS)),  # by the frame that each is centred on
    matched=(np.float32, (MOST_MATCHES, VIEWS)),
    past_medians=(np.float32, (_FLOOR_FRAMES, VIEWS)),
    below=_ROW,
    # What it finds:
    now=_ROW,  # the present level under the short window, and under the long one
    median=_ROW,  # of the other beats
    coming=_ROW,  # the same, a frame later
    last_beats=(np.float32, BANDS),  # the higher of the nearest two, in the long view
    floor=_ROW,  # the median's low quantile over time
    scatter=_ROW,  # between the beats, over time
)


def tune_repeats(repeats: Record) -> None:
    """Set up a `REPEATS` record."""
    tune_matcher(repeats["matcher"], FRAME_S, _MEMORY_S, _NEAREST_S)
    repeats["scatter"] = _STEADY_SCATTER


@inlined
def compare_with_other_beats(repeats: Record, sound: Record, level: float) -> None:
    """Update the findings in `repeats` from the next frame's spectrum.

    `level` is the logarithm of the sound's usual power.
    """
    repeats.frames += 1
    _keep_views(repeats, sound, _DEPTH * math.exp(level))
    _follow_envelopes(repeats, sound)
    match(repeats.matcher, repeats.envelopes)
    _notice_a_move(repeats)
    _update_medians(repeats)
    _follow_floor(repeats)


@inlined
def _keep_views(repeats: Record, sound: Record, least: float) -> None:
    """Store the frame's brief and long views.

    The long window's weight lies a frame before the short one's, so its view is complete a frame later.
    """
    shorts, longs = repeats.shorts, repeats.longs
    brief, long = repeats.views[(repeats.frames - 1) % LAGS], repeats.views[(repeats.frames - 2) % LAGS]
    for band in range(BANDS):
        shorts[2, band] = shorts[1, band]
        shorts[1, band] = shorts[0, band]
        shorts[0, band] = sound.short[band]
        longs[2, band] = longs[1, band]
        longs[1, band] = longs[0, band]
        longs[0, band] = sound.long[band]
        brief[BRIEF + band] = math.log((shorts[0, band] + 2 * shorts[1, band] + shorts[2, band]) / 4 + least)
        long[LONG + band] = math.log((longs[0, band] + longs[1, band] + longs[2, band]) / 3 + least)
        repeats.now[BRIEF + band] = math.log((shorts[0, band] + shorts[1, band]) / 2 + least)
        repeats.now[LONG + band] = long[LONG + band]


@inlined
def _follow_envelopes(repeats: Record, sound: Record) -> None:
    """Update the envelopes by which beats are matched.

    All have one scale, so the bands in which the heart is loudest lead.
    """
    smoothing = max(_USUAL, 1 / repeats.frames)
    usual = repeats.usual_envelopes
    scale = (usual[0] + usual[1] + usual[2]) / CHANNELS + 1e-100
    for channel in range(CHANNELS):
        power = 0.0
        for band in range(_CHANNEL_EDGES[channel], _CHANNEL_EDGES[channel + 1]):
            power += repeats.shorts[0, band] + repeats.shorts[1, band]
        envelope = _CHANNEL_WEIGHTS[channel] * power**_COMPRESSION
        usual[channel] += smoothing * (envelope - usual[channel])
        repeats.envelopes[channel] = min(max((envelope - usual[channel]) / scale, -_LOUDEST), _LOUDEST)


@inlined
def _notice_a_move(repeats: Record) -> None:
    """Forget the earlier beats once a heart that was plain is lost, as when the chestpiece is moved."""
    best = repeats.matcher.best
    repeats.plain_for += best > _PLAIN
    repeats.lost_for = repeats.lost_for + 1 if best < _LOST else 0
    is_loud = max(repeats.envelopes[0], repeats.envelopes[1], repeats.envelopes[2]) > _BEAT
    repeats.quiet_for = 0 if is_loud else repeats.quiet_for + 1
    if repeats.lost_for >= _LOST_FRAMES or repeats.quiet_for >= _QUIET_FRAMES:
        if repeats.plain_for >= _PLAIN_FRAMES:
            forget(repeats.matcher)
        repeats.plain_for = 0


@inlined
def _update_medians(repeats: Record) -> None:
    """Update the median and the scatter of the other beats.

    With no other beat, a frame stands for itself, which keeps the floor up to date.
    """
    count = repeats.matcher.count
    matched = repeats.matched
    for k in range(count):
        insert_sorted(matched, k, repeats.views[(repeats.frames + 1 - repeats.matcher.lags[k]) % LAGS])
    _update_last_beats(repeats)
    if count == 0:
        insert_sorted(matched, 0, repeats.now)
    lower, upper = matched[max(0, count - 1) // 2], matched[count // 2]
    for view in range(VIEWS):
        repeats.median[view] = repeats.coming[view]
        repeats.coming[view] = np.float32(0.5) * (lower[view] + upper[view])
    if count >= 4:
        lower, upper = matched[(count - 1) // 4], matched[count - 1 - (count - 1) // 4]
        share = np.float32(1 if count > 4 else 0.65)  # of four, those are the least and the most
        for view in range(VIEWS):
            spread = share * (upper[view] - lower[view])
            repeats.scatter[view] += np.float32(_SCATTER_SMOOTHING) * (spread - repeats.scatter[view])


@inlined
def _update_last_beats(repeats: Record) -> None:
    """Set `last_beats` to the higher of the two nearest matches, in the long view."""
    nearest = second = LAGS
    for k in range(repeats.matcher.count):
        lag = repeats.matcher.lags[k]
        nearest, second = min(nearest, lag), min(second, max(nearest, lag))
    last = repeats.views[(repeats.frames + 1 - nearest) % LAGS]
    before = repeats.views[(repeats.frames + 1 - second) % LAGS]
    for band in range(BANDS):
        repeats.last_beats[band] = max(last[LONG + band], before[LONG + band])


@inlined
def _follow_floor(repeats: Record) -> None:
    """Move the floor towards the low quantile of the last seconds, which does not swing with the beat."""
    floor = repeats.floor
    below = repeats.below
    latest = (repeats.frames - 1) // _FLOOR_STRIDE
    kept = min(latest + 1, _FLOOR_FRAMES)
    newest = repeats.past_medians[latest % _FLOOR_FRAMES]
    for view in range(VIEWS):
        newest[view] = repeats.coming[view]
        below[view] = 0
    for frame in range(kept):
        past = repeats.past_medians[frame]
        for view in range(VIEWS):
            below[view] += np.float32(past[view] < floor[view])
    for view in range(VIEWS):
        if below[view] == 0 or below[view] == kept:  # far off, as at the start or after silence
            floor[view] = newest[view]
        floor[view] += _FLOOR_STEP * (_FLOOR_QUANTILE - below[view] / kept)
