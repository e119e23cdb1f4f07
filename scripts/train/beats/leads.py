"""Scenes of an ECG with their R peaks, and with where noise or fast waves take the place of those."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import ndimage

from realtime_anc.analysis.beats.lead_features import POINTS, features_of, on_grid
from realtime_anc.analysis.beats.marker import FRAME_RATE
from realtime_anc.native.memory import Floats
from scripts.train.augment import Random, log_uniform
from scripts.train.beats import artefacts, drawn_leads, pacing, rhythms
from scripts.train.beats.marks import Example, marks_at
from scripts.train.beats.resting import load_resting
from scripts.train.dataset import Dataset
from scripts.train.ecg import leads, noises
from scripts.train.ecg import signals as sig
from scripts.train.ecg.records import Record, Records, load_records
from scripts.train.ecg.signals import HERTZ, LENGTH, RATE, SECONDS

_TOO_NOISY = (0.13, 0.26)  # the noise at 1-40 Hz against the QRS's span: from surely not to surely
_HIDING = 1 / (1 + (1 / (HERTZ + 1e-9)) ** 4) / (1 + (HERTZ / 40) ** 4)
_RATES = (360, 360, 360, 360, 360, 250, 250, 250, 200, 200, 130, 130, 100, 60, 40)
_LOWEST_PACED_RATE = 200  # under that, a spike is as broad as a narrow QRS
_PLAIN = 2  # the weight of a generated heart with little noise, whose truth is certain
_OTHER_WEIGHTS = (0.1, 0.1, 0.05)  # of the outputs after the beats
_BEATLESS_VOTE = 0.5  # of a lead that plainly shows a heart, but no QRS
_SETTLED = FRAME_RATE // 2  # frames at each end of a scene that filters spoil
_NO_BEATS = np.empty(0)


@dataclass
class Scene:
    lead: Floats
    beats_s: Floats = field(default_factory=_NO_BEATS.copy)
    noisy: Floats | float = 0.0  # how surely each sample is too noisy
    waves: Floats | float = 0.0  # and whether it lies in large, fast waves with no QRS
    vote: Floats | float = 1.0
    lowest_rate: float = 0  # at which it can still be read
    weight: float = 1  # of its beats


@dataclass(frozen=True)
class Sources:
    records: Records
    resting: list[Record]


def examples(rng: Random, dataset: Dataset) -> Iterator[Example]:
    sources = Sources(load_records(dataset), load_resting(dataset))
    shares = {
        _recorded: 0.48,
        _drawn: 0.235,
        _paced: 0.07,
        _broad_and_fast: 0.035,
        _standstill: 0.05,
        _fibrillation: 0.055,
        _noise_alone: 0.04,
        _test_signal: 0.025,
        _nothing: 0.01,
    }
    while True:
        make = list(shares)[rng.choice(len(shares), p=list(shares.values()))]
        yield _as_recorded(rng, make(rng, sources))


def features(signals: np.ndarray) -> np.ndarray:
    """From windows x frames x their points of the grid."""
    return features_of(signals.reshape(len(signals), -1).astype(float))


def _as_recorded(rng: Random, scene: Scene) -> Example:
    rate = max(scene.lowest_rate, rng.choice(_RATES))
    lead = sig.filtered(scene.lead, _amplifier(rng, rate, scene.lowest_rate / 5))
    samples = np.interp(np.arange(int(SECONDS[-1] * rate)) / rate, SECONDS, lead)
    grid = on_grid(samples * rng.choice([1, -1], p=[0.6, 0.4]), rate).reshape(-1, POINTS)
    moments_s = np.arange(len(grid)) / FRAME_RATE
    states = (np.broadcast_to(each, LENGTH) for each in (scene.noisy, scene.waves, scene.vote))
    wanted = np.column_stack(
        [marks_at(scene.beats_s, len(grid)), *(np.interp(moments_s, SECONDS, each) for each in states)]
    )
    weights = np.broadcast_to([scene.weight, *_OTHER_WEIGHTS], wanted.shape)
    return Example(*(part[_SETTLED:-_SETTLED] for part in (grid, wanted, weights)))


def _amplifier(rng: Random, rate: float, least_hz: float) -> np.ndarray:
    """Draw its frequency response, with the listening band's."""
    response = np.ones(len(HERTZ), complex)
    s = 1j * HERTZ
    if rng.random() < 0.6:
        response /= np.hypot(1, (HERTZ / min(0.45 * rate, log_uniform(rng, max(22, least_hz), 200))) ** 4)
    for _ in range(rng.choice(3, p=[0.3, 0.5, 0.2])):
        low = rng.choice([0.5, log_uniform(rng, 0.05, 1), log_uniform(rng, 1, 4)], p=[0.45, 0.47, 0.08])
        response *= s**2 / (s**2 + 2**0.5 * low * s + low**2) if rng.random() < 0.6 else s / (s + low)
    return response


def _recorded(rng: Random, sources: Sources) -> Scene:
    lead = _recorded_lead(rng, sources)
    if rng.random() < 0.16:  # slow and broad, as an escape rhythm is
        slower = rng.uniform(1.2, 1.9)
        is_inside = lead.beats_s * slower < SECONDS[-1]
        wave = np.interp(SECONDS / slower, SECONDS, lead.wave)
        lead = leads.Lead(wave, lead.beats_s[is_inside] * slower, lead.is_ectopic[is_inside])
    if rng.random() < 0.15:
        _shrink_usual_beats(rng, lead)
    if rng.random() < 0.12:  # behind a recorder that rounds each QRS off
        lead.wave = sig.filtered(lead.wave, 1 / np.hypot(1, (HERTZ / rng.uniform(14, 25)) ** 4))
    lead.wave += leads.finding(rng, lead) * rng.uniform(0.3, 1) * lead.wave.std()
    if rng.random() < 0.08:
        is_paced = lead.is_ectopic | (rng.random() < 0.4)
        spikes = (
            pacing.in_step(rng, lead.beats_s, is_paced) if rng.random() < 0.7 else pacing.out_of_step(rng)
        )
        scene = _in_noise(rng, sources, lead, spikes * _span(lead))
        return replace(scene, lowest_rate=_LOWEST_PACED_RATE)
    return _in_noise(rng, sources, lead)


def _recorded_lead(rng: Random, sources: Sources) -> leads.Lead:
    if rng.random() < 0.7:
        return leads.recorded(rng, sources.records, is_calm=False)
    return leads.varied(rng, sources.resting[rng.integers(len(sources.resting))], sources.records, True)


def _drawn(rng: Random, sources: Sources) -> Scene:
    rhythm = rhythms.rhythm(rng, rhythms.any_period(rng), SECONDS[-1])
    wave = drawn_leads.bare_spikes(rng, rhythm) if rng.random() < 0.04 else drawn_leads.lead_of(rng, rhythm)
    scene = _of_drawn_heart(rng, sources, rhythm, wave)
    return replace(scene, lowest_rate=360 if rhythm.period < 0.4 else 130)


def _paced(rng: Random, sources: Sources) -> Scene:
    """A heart that follows its pacemaker, always or now and then, or that beats on beside it."""
    kind = rng.random()
    if kind < 0.33:
        make = rhythms.escape if rng.random() < 0.6 else rhythms.rhythm
        rhythm = make(rng, 60 / log_uniform(rng, 20, 100), SECONDS[-1])
        spikes = pacing.out_of_step(rng)
    else:
        rhythm = rhythms.paced(rng, SECONDS[-1])
        spikes = pacing.in_step(rng, rhythm.ventricles_s, rhythm.is_wide)
        if kind < 0.46:
            is_captured = rng.random(len(rhythm.is_wide)) < rng.uniform(0.4, 0.9)
            rhythm = rhythm._replace(
                ventricles_s=rhythm.ventricles_s[is_captured], is_wide=rhythm.is_wide[is_captured]
            )
    scene = _of_drawn_heart(rng, sources, rhythm, drawn_leads.lead_of(rng, rhythm), spikes)
    return replace(scene, lowest_rate=_LOWEST_PACED_RATE)


def _broad_and_fast(rng: Random, sources: Sources) -> Scene:
    rhythm = rhythms.ventricular_tachycardia(rng, SECONDS[-1])
    if rng.random() < 0.6:
        wave = drawn_leads.broad_complexes(rng, rhythm)
    else:
        wave = drawn_leads.real_complexes(rng, sources.records, rhythm)
    return replace(_of_drawn_heart(rng, sources, rhythm, wave), lowest_rate=100)


def _of_drawn_heart(
    rng: Random, sources: Sources, rhythm: rhythms.Rhythm, wave: Floats, spikes: Floats | float = 0.0
) -> Scene:
    lead = leads.Lead(wave + _faint_noise(rng, sources) * rng.random(), rhythm.ventricles_s, rhythm.is_wide)
    if rng.random() < 0.55:
        return Scene(lead.wave + spikes, lead.beats_s, weight=_PLAIN)
    return _in_noise(rng, sources, lead, spikes, loudest=0.4)


def _standstill(rng: Random, sources: Sources) -> Scene:
    """P waves or a flat line, for a while or throughout, perhaps with a pacemaker that nothing follows."""
    rhythm = rhythms.standstill(rng, SECONDS[-1])
    beats_s = rhythm.ventricles_s
    is_paced = rng.random() < 0.45
    is_flat = is_paced and not len(beats_s) and rng.random() < 0.35
    lead = np.zeros(LENGTH) if is_flat else drawn_leads.lead_of(rng, rhythm)
    lead += _faint_noise(rng, sources) * (1 if len(beats_s) else log_uniform(rng, 1, 6))
    if is_paced:
        lead += pacing.out_of_step(rng) * (1 if len(beats_s) else log_uniform(rng, 1, 10))
    vote = np.where(sig.at_each(beats_s, np.ones(3 * RATE), -1.5) > 0, 1, _BEATLESS_VOTE)
    return Scene(lead, beats_s, vote=vote, lowest_rate=_LOWEST_PACED_RATE)


def _fibrillation(rng: Random, sources: Sources) -> Scene:
    """It may be movement instead, but is not called noise. In half of the scenes, it begins or ends."""
    if rng.random() < 0.7:
        waves = drawn_leads.fibrillation(rng)
    else:
        waves = drawn_leads.polymorphic(rng, sources.records)
    waves += _faint_noise(rng, sources) * log_uniform(rng, 1, 8)
    is_paced = rng.random() < 0.35
    if is_paced:
        waves += pacing.out_of_step(rng) * 2
    if rng.random() < 0.25:
        waves += artefacts.transients(rng) * 2
    before = _recorded_lead(rng, sources)
    onset_s = rng.choice([0, rng.uniform(3, 14)])
    is_waves = (onset_s <= SECONDS) == (rng.random() < 0.75 or not onset_s)
    return Scene(
        np.where(is_waves, waves * log_uniform(rng, 0.4, 3), before.wave),
        before.beats_s[np.interp(before.beats_s, SECONDS, is_waves) < 0.5],
        waves=is_waves * 1.0,
        vote=np.where(is_waves, _BEATLESS_VOTE, 1),
        lowest_rate=_LOWEST_PACED_RATE if is_paced else 0,
        weight=_PLAIN,
    )


def _noise_alone(rng: Random, sources: Sources) -> Scene:
    noise = _noise(rng, sources.records)
    if rng.random() < 0.3:
        noise += artefacts.transients(rng) * log_uniform(rng, 2, 30)
    return Scene(noise, noisy=1.0, vote=0.0)


def _test_signal(rng: Random, sources: Sources) -> Scene:
    lead = drawn_leads.generator_signal(rng) + _faint_noise(rng, sources) * rng.choice([0, 1])
    return Scene(lead, vote=0.0, lowest_rate=100)


def _nothing(rng: Random, sources: Sources) -> Scene:
    return Scene(drawn_leads.no_signal(rng) + _faint_noise(rng, sources) * rng.choice([0, 0.2]), vote=0.0)


def _shrink_usual_beats(rng: Random, lead: leads.Lead) -> None:
    """As in a lead across the heart's axis, where only ectopic beats are large. Some get more of those."""
    if rng.random() < 0.4 and len(lead.beats_s) > 1:
        lead.is_ectopic = lead.is_ectopic | (np.arange(len(lead.beats_s)) % rng.integers(2, 5) == 1)
        moments = lead.beats_s[lead.is_ectopic]
        wide = rhythms.Rhythm(
            moments, _NO_BEATS, np.ones(len(moments), bool), np.median(np.diff(lead.beats_s))
        )
        lead.wave = (
            lead.wave * (1 - _near(moments)) + drawn_leads.lead_of(rng, wide) * np.abs(lead.wave).max()
        )
    smaller = log_uniform(rng, 0.07, 0.6)
    lead.wave = lead.wave * (smaller + (1 - smaller) * _near(lead.beats_s[lead.is_ectopic]))


def _near(beats_s: Floats) -> Floats:
    """1 during those beats, and 0 away from them."""
    return sig.at_each(beats_s, sig.plateau(0.6, 0.08), -0.18).clip(0, 1)


def _noise(rng: Random, records: Records) -> Floats:
    kind = rng.random()
    if kind < 0.15:  # in the QRS's own band, where the recorded noises have little
        return sig.band_noise(rng, log_uniform(rng, 0.1, 4), log_uniform(rng, 14, 80), rng.uniform(2, 6))
    return noises.stress_noise(rng, records) if kind < 0.55 else noises.board_noise(rng, records)


def _faint_noise(rng: Random, sources: Sources) -> Floats:
    """What even a good recording has, against a QRS of height 1."""
    faint = noises.stress_noise(rng, sources.records) * log_uniform(rng, 0.001, 0.04)
    faint += sig.band_noise(rng, 1, 150) * log_uniform(rng, 1e-3, 0.03)
    if rng.random() < 0.12:  # hum, which a recorder's rate may have folded to any pitch
        faint += log_uniform(rng, 0.005, 0.08) * np.sin(2 * np.pi * rng.uniform(12, 62) * SECONDS)
    return faint


def _span(lead: leads.Lead) -> float:
    """Measure the usual QRS, from its lowest point to its highest."""
    beats_s = lead.beats_s[(lead.beats_s > 0) & (lead.beats_s < SECONDS[-1])]
    around = np.rint(beats_s * RATE).astype(int)[:, None] + np.arange(-30, 31)
    spans = np.ptp(lead.wave.take(around, mode="clip"), axis=1)
    return float(np.median(spans) if len(spans) else np.ptp(lead.wave))


def _in_noise(
    rng: Random, sources: Sources, lead: leads.Lead, spikes: Floats | float = 0.0, loudest: float = 0.7
) -> Scene:
    """Add noise of up to `loudest` times the QRS's span, and the faults of a recorder."""
    span = _span(lead)
    levels = [0.003, log_uniform(rng, 0.01, 0.12), log_uniform(rng, 0.08, loudest)]
    noise = _noise(rng, sources.records) * rng.choice(levels, p=[0.22, 0.36, 0.42])
    if rng.random() < 0.3:  # it comes and goes, perhaps all at once
        bursts = np.clip(log_uniform(rng, 3, 300) * sig.wandering(rng, 0.4), log_uniform(rng, 0.002, 0.05), 1)
        noise *= log_uniform(rng, 1, 8) * bursts
    for _ in range(rng.choice(3, p=[0.68, 0.24, 0.08])):
        noise += artefacts.transients(rng)
    hiding = np.sqrt(np.abs(ndimage.uniform_filter1d(sig.filtered(noise, _HIDING) ** 2, 3 * RATE // 2)))
    if rng.random() < 0.15:
        hertz, most = ((50, 0.6), (60, 0.6), (rng.uniform(12, 45), 0.1))[rng.integers(3)]
        noise += log_uniform(rng, 0.01, most) * np.sin(2 * np.pi * hertz * SECONDS)

    wave = (lead.wave + spikes) / span + noise
    if rng.random() < 0.12:
        wave *= artefacts.changing_gain(rng)
    is_lost = np.zeros(LENGTH, bool)
    if rng.random() < 0.08:  # the amplifier meets its rails
        clipped = wave.clip(*(np.median(wave) + rng.uniform(0.3, 2, 2) * [-1, 1]))
        is_lost = ndimage.binary_opening(clipped != wave, np.ones(RATE // 6))
        hiding[is_lost] = 1
        wave = clipped
    elif rng.random() < 0.07:
        is_lost = artefacts.dropouts(rng)
        hiding[is_lost] = 0
        wave = artefacts.bridged(wave, is_lost)
    if rng.random() < 0.05:  # a converter of few bits
        step = log_uniform(rng, 0.02, 0.15)
        wave = np.round(wave / step) * step
    return Scene(
        wave,
        lead.beats_s[np.interp(lead.beats_s, SECONDS, is_lost) < 0.5],
        noisy=np.interp(hiding, _TOO_NOISY, (0, 1)),
        vote=np.where(is_lost, 0, np.interp(hiding, (0.03, 0.3), (1, 0.1))),
    )
