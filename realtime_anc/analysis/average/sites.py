"""Telling from the heart sounds themselves that the chestpiece was lifted or moved to another site."""

import numpy as np

from realtime_anc.analysis.average.cycles import FRAME_S, Cycles
from realtime_anc.analysis.average.spectrograms import Spectrograms
from realtime_anc.analysis.average.stacking import median_of
from realtime_anc.analysis.beats.beat_list import Flags
from realtime_anc.native.memory import Floats

_EDGES_HZ = (0, 65, 130, 260)  # of the ranges in which each sound's level is followed
_SOUND_FRAMES = 8  # to each side
_FEWEST_CYCLES = 3  # at a site
_STEP_DB, _STEP_AFTER_PAUSE_DB = 7.0, 4.0  # in a level, from one site to the next
_STEP_IN_SCATTERS = 4.5  # breathing changes the levels too
_CERTAINTY = 9.0  # standard errors
_PAUSE_S = 1.5  # without a like cycle, as after a thump
_LIFTED_DB = 12.0
_OVER_NOISE_DB = 8.0  # a level nearer to the noise follows the room, and not the site


def one_site(cycles: Cycles, spectrograms: Spectrograms, prefers_latest: bool) -> slice:
    """Choose the cycles of the latest site, or of the one that has most."""
    levels_db, is_clear = _sound_levels_db(cycles, spectrograms)
    pauses_s = cycles.beats_s - np.r_[cycles.beats_s[0], (cycles.beats_s + cycles.intervals_s)[:-1]]
    least_steps_db = np.where(pauses_s > _PAUSE_S, _STEP_AFTER_PAUSE_DB, _STEP_DB)

    def sites_in(site: slice) -> list[slice]:
        move = _plainest_move(levels_db[site], is_clear[site], least_steps_db[site])
        if move is None:
            return [site]
        return sites_in(slice(site.start, site.start + move)) + sites_in(slice(site.start + move, site.stop))

    sites = sites_in(slice(0, len(levels_db)))
    return sites[-1] if prefers_latest else max(sites, key=lambda site: site.stop - site.start)


def are_in_contact(cycles: Cycles, spectrograms: Spectrograms) -> Flags:
    """Tell the cycles whose sounds are not far fainter than usual, as when the chestpiece is lifted."""
    levels_db, _ = _sound_levels_db(cycles, spectrograms)
    loudest_db = levels_db.max(axis=1)
    return np.asarray(loudest_db > np.median(loudest_db) - _LIFTED_DB)


def _sound_levels_db(cycles: Cycles, spectrograms: Spectrograms) -> tuple[Floats, Flags]:
    """Measure cycles x levels: each sound in each range. Also tells those that stand clear of the noise."""
    around_s = FRAME_S * np.arange(-_SOUND_FRAMES, _SOUND_FRAMES + 1)
    firsts = np.unique(spectrograms.frequencies_hz.searchsorted(_EDGES_HZ))

    def in_ranges(moments_s: Floats) -> Floats:
        return np.add.reduceat(spectrograms.at(moments_s)[..., : firsts[-1]], firsts[:-1], axis=2)

    sounds = [
        in_ranges(sounds_s[:, None] + around_s).mean(axis=1)
        for sounds_s in (cycles.first_sounds_s, cycles.second_sounds_s)
    ]
    noise = median_of(in_ranges(np.linspace(cycles.second_sounds_s, cycles.intervals_s, 32).T), axis=1)
    levels_db = 10 * np.log10(np.hstack(sounds))
    return levels_db, levels_db > 10 * np.log10(np.tile(noise, 2)) + _OVER_NOISE_DB


def _plainest_move(levels_db: Floats, is_clear: Flags, least_steps_db: Floats) -> int | None:
    """Find the cycle at which some level steps, to stay, by far more than it scatters."""
    count = len(levels_db)
    splits = np.arange(_FEWEST_CYCLES, count - _FEWEST_CYCLES + 1)
    if not len(splits):
        return None
    # The cumulative sum of a level's deviations is furthest from zero where it steps.
    sums = np.cumsum(levels_db - levels_db.mean(axis=0), axis=0)[splits - 1]
    likeliest = splits[(np.abs(sums) / np.sqrt(splits * (count - splits))[:, None]).argmax(axis=0)]
    moves = []
    for level_db, clear, split in zip(levels_db.T, is_clear.T, likeliest.tolist(), strict=True):
        before_db, after_db = median_of(level_db[:split]), median_of(level_db[split:])
        step_db = abs(after_db - before_db)
        scatter_db = 1.25 * np.mean(np.abs(np.r_[level_db[:split] - before_db, level_db[split:] - after_db]))
        error_db = scatter_db * np.sqrt(1 / split + 1 / (count - split))
        needed_db = max(least_steps_db[split], _STEP_IN_SCATTERS * scatter_db, _CERTAINTY * error_db)
        louder = clear[split:] if after_db > before_db else clear[:split]
        if step_db > needed_db and louder.mean() > 0.5:
            moves.append((step_db / needed_db, split))
    return max(moves)[1] if moves else None
