"""Families of hearts and of other signals that mislead beat finders. They share no code with training's."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import signal

from realtime_anc.native.memory import Floats
from scripts.bench.support.clinic_scenes import band

Random = np.random.Generator
SECONDS = 24


class Draw(NamedTuple):
    samples: Floats  # one channel, or frames x leads
    rate: int
    mode: str
    beats_s: Floats  # of the ventricles

    @property
    def bpm(self) -> float | None:
        return float(60 / np.diff(self.beats_s).mean()) if len(self.beats_s) else None


def _beats(rng: Random, bpm: float, swing: float = 0.03) -> Floats:
    """`swing` is how far breathing stretches and shrinks the intervals."""
    beats, breath_s = [rng.uniform(0.3, 0.9)], rng.uniform(2.5, 4.5)
    while beats[-1] < SECONDS - 0.4:
        beats.append(
            beats[-1]
            + 60 / bpm * (1 + swing * np.sin(2 * np.pi * beats[-1] / breath_s)) * rng.normal(1, 0.008)
        )
    return np.array(beats[:-1])


def _bells(rate: int, centres_s: Floats, width_s: float, hertz: float = 0) -> Floats:
    t, track = np.arange(SECONDS * rate) / rate, np.zeros(SECONDS * rate)
    for centre in centres_s:
        near = slice(*t.searchsorted([centre - 5 * width_s, centre + 5 * width_s]))
        since = t[near] - centre
        track[near] += np.exp(-0.5 * (since / width_s) ** 2) * np.cos(2 * np.pi * hertz * since)
    return track


def _recorded(rng: Random, lead: Floats, rate: int, beats_s: Floats) -> Draw:
    """With an amplifier's hiss, and a baseline that follows the breath."""
    wander = rng.uniform(0, 0.1) * np.sin(rng.uniform(1, 2.5) * np.arange(len(lead)) / rate)
    return Draw(
        rng.choice([1, 1, 1, -1]) * lead + wander + rng.normal(0, rng.uniform(0.002, 0.012), len(lead)),
        rate,
        "ecg",
        beats_s,
    )


def _lead(
    rng: Random, beats_s: Floats, atria_s: Floats | None = None, qrs_s: float = 0, p: float = 0, t: float = 0
) -> Draw:
    """With a QRS of that width, and P and T waves of those heights against it. Zero is a usual one."""
    period = np.median(np.diff(beats_s)) if len(beats_s) else 0.8
    rate, scale = (
        int(rng.choice([250, 360, 500] if period > 0.35 else [500, 1000])),
        min(1.2, period**0.5, 2 * period),
    )
    qrs_s = qrs_s or rng.uniform(0.008, 0.013) * min(1, 1.4 * scale)
    atria_s = beats_s - 0.17 * scale if atria_s is None else atria_s
    lead = _bells(rate, beats_s, qrs_s) - rng.uniform(0, 0.5) * _bells(rate, beats_s + 2.5 * qrs_s, qrs_s)
    lead += (t or rng.uniform(0.15, 0.4)) * _bells(
        rate, beats_s + 0.25 * scale + 2 * qrs_s, rng.uniform(0.035, 0.055) * scale
    )
    lead += (p or rng.uniform(0.08, 0.2)) * _bells(
        rate, atria_s, rng.uniform(0.018, 0.03) * min(1, 1.2 * scale)
    )
    return _recorded(rng, lead, rate, beats_s)


def _at_a_rate(low: float, high: float, rng: Random) -> Draw:
    return _lead(
        rng, _beats(rng, rng.uniform(low, high)), p=rng.uniform(0.08, 0.35), t=rng.uniform(0.15, 0.7)
    )


def _complete_block(rng: Random) -> Draw:
    beats, atria = _beats(rng, rng.uniform(24, 48), 0.005), _beats(rng, rng.uniform(62, 120))
    return _lead(rng, beats, atria, rng.uniform(0.01, 0.032), rng.uniform(0.12, 0.45), -rng.uniform(0.2, 0.5))


def _second_degree_block(rng: Random) -> Draw:
    atria, cycle = _beats(rng, rng.uniform(62, 110)), rng.integers(2, 6)
    place = np.arange(len(atria)) % cycle
    beats = atria + 0.17 + place * rng.choice([0, 0.04])
    return _lead(rng, beats[place < cycle - 1], atria, p=rng.uniform(0.1, 0.4))


def _dog(rng: Random) -> Draw:
    beats = _beats(rng, rng.uniform(65, 110), rng.uniform(0.25, 0.5))
    return _lead(rng, beats, beats - 0.1, 0.008, t=rng.choice([-1, 1]) * rng.uniform(0.1, 0.3))


def _test_generator(rng: Random) -> Draw:
    rate = int(rng.choice([250, 500]))
    phase = 2 * np.pi * (hertz := rng.uniform(0.5, 4)) * np.arange(SECONDS * rate) / rate
    pulses = signal.square(phase, min(0.5, hertz * rng.uniform(0.06, 0.2)))
    wave = (signal.sawtooth(phase), signal.sawtooth(phase, 0.5), signal.square(phase), pulses)[
        rng.integers(4)
    ]
    if rng.random() < 0.5:  # through a monitor's amplifier
        wave = signal.sosfilt(
            signal.butter(rng.integers(1, 3), (0.5, 40), "band", fs=rate, output="sos"), wave
        )
    return _recorded(rng, wave, rate, np.empty(0))


def fibrillation(rng: Random) -> Draw:
    hertz, rate = rng.uniform(3, 7), 250
    waves = band(rng.standard_normal(SECONDS * rate), rate, 0.8 * hertz, 1.25 * hertz)
    return _recorded(rng, rng.uniform(0.2, 0.6) * waves / waves.std(), rate, np.empty(0))


def _with_spikes(rng: Random, draw: Draw, moments_s: Floats) -> Draw:
    """Add a pacemaker's pulses with their recharge, 0.2-10 times as high as a QRS, behind some front end."""
    fine = 32 * draw.rate
    pulses = np.zeros(SECONDS * fine)
    width = max(1, round(rng.uniform(0.0004, 0.0015) * fine))
    for first in np.rint(moments_s[moments_s > 0] * fine).astype(int):
        pulses[first : first + width] += 1
        pulses[first + width : first + 21 * width] -= 0.04
    corner_hz = rng.choice([40, 100, 0.45 * draw.rate])
    shown = signal.sosfilt(signal.butter(2, corner_hz, fs=fine, output="sos"), pulses)
    height = rng.choice([-1, 1]) * np.exp(rng.uniform(np.log(0.2), np.log(10)))
    return draw._replace(samples=draw.samples + height * shown[::32] / shown.max())


def _broad(rng: Random, beats_s: Floats, atria_s: Floats | None = None) -> Draw:
    atria_s = np.empty(0) if atria_s is None else atria_s
    return _lead(rng, beats_s, atria_s, rng.uniform(0.022, 0.04), t=-rng.uniform(0.25, 0.55))


def _paced_beats(rng: Random) -> Floats:
    return _beats(rng, rng.uniform(50, 110), 0)


def _atrial_pacing(rng: Random) -> Draw:
    beats = _paced_beats(rng)
    return _with_spikes(rng, _lead(rng, beats), beats - rng.uniform(0.18, 0.3))


def _ventricular_pacing(rng: Random) -> Draw:
    beats = _paced_beats(rng)
    return _with_spikes(rng, _broad(rng, beats), beats - rng.uniform(0.05, 0.11))


def _dual_pacing(rng: Random) -> Draw:
    beats = _paced_beats(rng)
    spikes = beats - rng.uniform(0.05, 0.11)
    return _with_spikes(
        rng, _broad(rng, beats, spikes - 0.11), np.r_[spikes, spikes - rng.uniform(0.15, 0.2)]
    )


def _no_capture(rng: Random) -> Draw:
    atria = _beats(rng, rng.uniform(50, 120)) if rng.random() < 0.7 else np.empty(0)
    return _with_spikes(rng, _lead(rng, np.empty(0), atria), _paced_beats(rng))


def _broad_tachycardia(rng: Random) -> Draw:
    beats, rate = _beats(rng, rng.uniform(160, 250), 0.01), int(rng.choice([250, 360, 500]))
    period, width = np.median(np.diff(beats)), rng.uniform(0.022, 0.038)
    lead = _bells(rate, beats, width) - rng.uniform(0.25, 0.6) * _bells(rate, beats + period / 2, 1.5 * width)
    return _recorded(rng, lead, rate, beats)


def _slow_fibrillating_atria(rng: Random) -> Draw:
    beats = np.cumsum(60 / rng.uniform(36, 55) * rng.lognormal(0, rng.uniform(0.15, 0.27), 40)) - 0.4
    draw = _lead(rng, beats[beats < SECONDS - 0.4], np.empty(0))
    waves = band(rng.standard_normal(len(draw.samples)), draw.rate, 5, 8)
    return draw._replace(samples=draw.samples + rng.uniform(0.01, 0.06) * waves / waves.std())


def _lost_packets(rng: Random) -> Draw:
    draw = _lead(rng, _beats(rng, rng.uniform(60, 110)))
    is_lost = (1 + np.arange(len(draw.samples)) / draw.rate) % rng.uniform(2, 4) < rng.uniform(0.04, 0.12)
    return draw._replace(samples=np.where(is_lost, np.nan, draw.samples))


def _one_bad_lead(rng: Random) -> Draw:
    """The first of two or three has come off, or holds only noise or a loose electrode's steady flicks."""
    draw = _lead(rng, _beats(rng, rng.uniform(45, 130)))
    hiss = rng.standard_normal(len(draw.samples))
    flicks = _bells(draw.rate, _beats(rng, rng.uniform(40, 160)), 0.003)
    bad = (0 * hiss, 5 * band(hiss, draw.rate, 1, 25), flicks + 0.01 * hiss)[rng.integers(3)]
    good = [
        rng.uniform(0.3, 1) * draw.samples + 0.01 * rng.permutation(hiss) for _ in range(rng.integers(1, 3))
    ]
    return draw._replace(samples=np.column_stack([bad, *good]))


def _mostly_flat(rng: Random) -> Draw:
    lead = _lead(rng, _beats(rng, rng.uniform(50, 100)))
    kept = lead.samples[: round(rng.uniform(14, SECONDS) * lead.rate)]
    return lead._replace(samples=np.pad(kept, lead.rate * rng.integers(20, 70, 2), "edge"))


def _sound(rng: Random, beats_s: Floats, hertz: float = 0, noise: float = 0.01) -> Draw:
    """`noise` is in the heart's own band, against a first sound's peak."""
    period, rate, hertz = np.median(np.diff(beats_s)), 2000, hertz or rng.uniform(40, 90)
    systole, width = min(0.42, 0.32 * period**0.5, 0.44 * period), min(rng.uniform(0.012, 0.022), period / 18)
    sound = _bells(rate, beats_s, width, hertz)
    sound += rng.uniform(0.5, 1.2) * _bells(
        rate, beats_s + systole, 0.75 * width, rng.uniform(1.1, 1.6) * hertz
    )
    sound *= 1 + rng.uniform(0, 0.2) * np.sin(rng.uniform(1, 2.5) * np.arange(len(sound)) / rate)
    hiss = band(rng.standard_normal(len(sound)), rate, 15, 2.5 * hertz)
    return Draw(0.3 * (sound + noise * hiss / hiss.std()), rate, "heart", beats_s)


def _heard_at_a_rate(low: float, high: float, rng: Random) -> Draw:
    return _sound(rng, _beats(rng, rng.uniform(low, high)), noise=rng.uniform(0.005, 0.06))


def _continuous_murmur(rng: Random) -> Draw:
    heart = _sound(rng, _beats(rng, rng.uniform(70, 150)))
    cycle = (
        np.interp(np.arange(len(heart.samples)) / heart.rate, heart.beats_s, np.arange(len(heart.beats_s)))
        % 1
    )
    murmur = band(rng.standard_normal(len(cycle)), heart.rate, rng.uniform(50, 100), rng.uniform(200, 400))
    swell = np.interp(cycle, [0, 0.42, 1], [0.35, 1, 0.35])
    return heart._replace(samples=heart.samples + rng.uniform(0.04, 0.18) * swell * murmur / murmur.std())


def _gated(rng: Random) -> Draw:
    heart = _sound(rng, _beats(rng, rng.uniform(55, 110)), rng.uniform(50, 130))
    return heart._replace(
        samples=heart.samples * (abs(signal.hilbert(heart.samples)) > rng.uniform(0.015, 0.05))
    )


def _mechanical_valve(rng: Random) -> Draw:
    """Two like clicks a beat, which are almost evenly spaced."""
    beats, rate = _beats(rng, rng.uniform(55, 95), 0.015), 4000
    systole = min(0.5, rng.uniform(0.42, 0.47) * np.median(np.diff(beats)))
    sound = band(rng.standard_normal(SECONDS * rate), rate, 50, 400) * rng.uniform(0.02, 0.1)
    for times in (beats, beats + systole):
        sound += rng.uniform(0.7, 1) * _bells(rate, times, rng.uniform(0.005, 0.014), rng.uniform(110, 220))
        sound += rng.uniform(0.1, 0.6) * _bells(rate, times, 0.0015, rng.uniform(500, 900))
    return Draw(0.3 * sound, rate, "heart", beats)


def _dropped_beats(rng: Random) -> Draw:
    beats = _beats(rng, rng.uniform(60, 100))
    return _sound(rng, np.delete(beats, np.s_[2 :: rng.integers(4, 7)]))


FAMILIES: dict[str, Callable[[Random], Draw]] = {
    "standstill": lambda rng: _lead(
        rng, np.empty(0), _beats(rng, rng.uniform(50, 120)), p=rng.uniform(0.1, 0.3)
    ),
    "complete-block": _complete_block,
    "second-degree-block": _second_degree_block,
    "tall-t": lambda rng: _lead(rng, _beats(rng, rng.uniform(45, 110)), t=rng.uniform(1, 2.5)),
    "slower-than-20": partial(_at_a_rate, 12, 19),
    "slow": partial(_at_a_rate, 20.5, 35),
    "fast": partial(_at_a_rate, 200, 345),
    "faster-than-350": partial(_at_a_rate, 360, 600),
    "dog": _dog,
    "narrow-qrs": lambda rng: _lead(
        rng, _beats(rng, rng.uniform(140, 230)), None, rng.uniform(0.003, 0.005), *rng.uniform(0.3, 0.8, 2)
    ),
    "test-generator": _test_generator,
    "fibrillation": fibrillation,
    "mostly-flat": _mostly_flat,
    "flat-line": lambda rng: _lead(rng, np.empty(0), np.empty(0)),
    "atrial-pacing": _atrial_pacing,
    "ventricular-pacing": _ventricular_pacing,
    "dual-pacing": _dual_pacing,
    "no-capture": _no_capture,
    "no-capture-over-escape": lambda rng: _with_spikes(rng, _complete_block(rng), _paced_beats(rng)),
    "paced-fibrillation": lambda rng: _with_spikes(rng, fibrillation(rng), _paced_beats(rng)),
    "broad-tachycardia": _broad_tachycardia,
    "slow-broad-escape": lambda rng: _broad(rng, _beats(rng, rng.uniform(22, 40), 0.005)),
    "no-t-wave": lambda rng: _lead(rng, _beats(rng, rng.uniform(45, 130)), t=1e-9),
    "slow-fibrillating-atria": _slow_fibrillating_atria,
    "lost-packets": _lost_packets,
    "one-bad-lead": _one_bad_lead,
    "slow-sound": partial(_heard_at_a_rate, 20.5, 40),
    "fast-sound": partial(_heard_at_a_rate, 190, 345),
    "sound-faster-than-350": partial(_heard_at_a_rate, 360, 600),
    "foetal": lambda rng: _sound(
        rng, _beats(rng, rng.uniform(115, 170)), rng.uniform(30, 60), rng.uniform(0.1, 0.4)
    ),
    "continuous-murmur": _continuous_murmur,
    "gated": _gated,
    "high-pitched": lambda rng: _sound(rng, _beats(rng, rng.uniform(55, 110)), rng.uniform(160, 350)),
    "dropped-beats": _dropped_beats,
    "mechanical-valve": _mechanical_valve,
}
