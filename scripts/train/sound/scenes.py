"""Whole training scenes: a body, a room, a stethoscope between them, and the hand that holds it."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from realtime_anc.native.memory import Floats
from scripts.train.augment import Random, gain, log_uniform
from scripts.train.sound import acoustics, bodies, noises
from scripts.train.sound import signals as sig
from scripts.train.sound.recordings import Recordings
from scripts.train.sound.signals import HERTZ, LENGTH, RATE, SECONDS


@dataclass(frozen=True)
class Kind:
    share: float
    mode: str
    noise: str  # "room", "talker", "tuneful", "electronics", "steady", or "none" but the recording's own
    snr_db: tuple[float, float] = (-5, 20)  # A-weighted
    has_reference: bool = False
    leak_db: tuple[float, float] = (-50, -25)
    handled: float = 0.03  # the chance of bumps
    odd_path: float = 0.25  # the chance of a stethoscope unlike the plain model
    is_moved: bool = False
    no_body: float = 0.0  # the chance that the chestpiece lies on no chest
    other_body: float = 0.0  # the chance of a lung in heart mode, or of a heart in lung mode


KINDS = (
    Kind(0.175, "heart", "none", other_body=0.14),
    Kind(0.04, "heart", "electronics", (-6, 22), no_body=0.08),
    Kind(0.06, "heart", "steady", (-5, 12), no_body=0.08),
    Kind(0.05, "heart", "talker", (-14, 18), odd_path=0.4),
    Kind(0.04, "heart", "room", (-12, 18)),
    Kind(0.035, "heart", "tuneful", (-25, 12), odd_path=0.5),
    Kind(0.04, "heart", "room", (0, 30), handled=1),
    Kind(0.06, "lung", "none", other_body=0.12),
    Kind(0.02, "lung", "electronics", (-3, 22)),
    Kind(0.08, "lung", "talker", (-6, 15), odd_path=0.1),
    Kind(0.08, "lung", "room", (-6, 15), odd_path=0.1),
    Kind(0.045, "heart", "room", (-30, 15), True, odd_path=0.1, no_body=0.05),
    Kind(0.075, "heart", "room", (-32, 0), True, odd_path=1, no_body=0.05),
    Kind(0.025, "heart", "room", (-22, 0), True, odd_path=0.15, is_moved=True),
    Kind(0.025, "heart", "room", (-15, 10), True, handled=1),
    Kind(0.025, "heart", "room", (-15, 10), True, leak_db=(-20, -12)),
    Kind(0.02, "heart", "room", (20, 50), True, leak_db=(-45, -18), other_body=0.35),
    Kind(0.065, "lung", "room", (-28, 12), True, odd_path=0.1),
    Kind(0.015, "lung", "room", (-25, 5), True, odd_path=1),
    Kind(0.005, "lung", "room", (-15, 5), True, is_moved=True),
    Kind(0.02, "lung", "room", (20, 50), True, leak_db=(-45, -18), other_body=0.15),
)
_LOW_RATE = 0.08  # the chance of a recording at 1-3 kHz
_ABRUPT = 0.12  # the chance of a noise that begins or ends all at once
_UNSHARED = 0.12  # the chance of electronics that hiss at the chest alone, on top of the other noise


@dataclass
class Scene:
    mode: str
    body: bodies.Body
    primary: Floats
    reference: Floats | None


class SceneMaker:
    def __init__(self, rng: Random, recordings: Recordings) -> None:
        self.rng, self.recordings, self.rooms = rng, recordings, acoustics.Rooms(recordings.rooms)

    def scene(self) -> Scene:
        rng = self.rng
        kind = KINDS[rng.choice(len(KINDS), p=[kind.share for kind in KINDS])]
        is_lung = (kind.mode == "lung") != (rng.random() < kind.other_body)
        is_odd = rng.random() < kind.odd_path
        body = self.body(is_lung)
        body_level = sig.a_level(fft.rfft(body.sound))
        noise, field = self._noise(kind, is_odd)
        scale = body_level * gain(-rng.uniform(*kind.snr_db)) / sig.a_level(noise)
        noise, touch = scale * fft.irfft(noise), np.zeros(LENGTH)
        if is_odd and rng.random() < 0.5:  # a hand is never still
            noise *= 1 + rng.uniform(0, 0.3) * sig.wandering(rng, log_uniform(rng, 0.5, 10))
        if not kind.has_reference and rng.random() < _ABRUPT:
            noise *= (rng.uniform(1, 9) < SECONDS) == (rng.random() < 0.8)
        if rng.random() < kind.no_body:
            body = bodies.Body(np.zeros(LENGTH), np.zeros(LENGTH), np.zeros(LENGTH, int))
        if kind.is_moved:
            self._move(body, self.body(is_lung), noise, touch, scale * field, is_odd)
        if rng.random() < kind.handled * (not is_lung):  # over a lung, a bump could be a crackle or a rub
            for at in rng.uniform(0.5, LENGTH / RATE - 0.5, rng.integers(2, 5)):
                sig.add_at(touch, at, self.bump() * gain(rng.uniform(-3, 15)))
        hiss = noises.electronics(rng)
        hiss_db = (
            rng.uniform(-25, 5)
            if kind.noise != "none" and rng.random() < _UNSHARED
            else rng.uniform(-70, -30)
        )
        noise += fft.irfft(hiss) * body_level * gain(hiss_db) / sig.a_level(hiss)
        inside = body.sound + body.own_noise + touch
        reference = self._ambient(kind, scale * field[1:3], inside) if kind.has_reference else None
        scene = Scene(kind.mode, body, inside + noise, reference)
        return self._at_low_rate(scene) if rng.random() < _LOW_RATE else scene

    def body(self, is_lung: bool) -> bodies.Body:
        if is_lung:
            return bodies.lung(self.rng, self.recordings)
        return bodies.heart(self.rng, self.recordings)

    def bump(self) -> Floats:
        return noises.bump(self.rng, self.recordings.noises)

    def field(self, noise: str, may_cry: bool = True) -> np.ndarray:
        rng, clips = self.rng, self.recordings.noises
        if noise == "room":
            count = max(1 if may_cry else 2, rng.choice([1, 2, 3, 3, 3, 4, 5]))
            sources = [noises.source(rng, clips, may_cry) for _ in range(count)]
        else:
            sources = [(noises.talker if noise == "talker" else noises.tuneful)(rng, clips)]
        return self.rooms.field(rng, sources)

    def _noise(self, kind: Kind, is_odd: bool) -> tuple[np.ndarray, np.ndarray]:
        """The spectrum at the chest, and the field that it came from."""
        rng, silence = self.rng, np.zeros((4, len(HERTZ)))
        match kind.noise:
            case "none":
                return silence[0], silence
            case "electronics":
                return noises.electronics(rng), silence
            case "steady":  # where murmurs lie
                return fft.rfft(
                    sig.band_noise(rng, log_uniform(rng, 50, 200), log_uniform(rng, 300, 900))
                ), silence
        # Over a lung, and with no reference, a cry or any lone tone could be stridor.
        field = self.field(kind.noise, may_cry=kind.mode != "lung" or kind.has_reference)
        noise = acoustics.at_chest(rng, field, is_odd)
        if is_odd and rng.random() < 0.5:
            noise = noise * acoustics.scattering(rng)
        if is_odd and rng.random() < 0.65:  # the chest microphone's own noise, which no reference hears
            own = (
                sig.white_spectrum(rng) * acoustics.at_chest(rng, np.ones(4), is_odd) * sig.colouring(rng, 5)
            )
            noise = noise + own * sig.level(noise) * gain(rng.uniform(-22, -6)) / sig.level(own)
        return noise, field

    def _move(
        self,
        body: bodies.Body,
        other: bodies.Body,
        noise: Floats,
        touch: Floats,
        field: np.ndarray,
        is_odd: bool,
    ) -> None:
        """Lift the chestpiece, and set it down with a thump somewhere else."""
        rng = self.rng
        lifted = rng.uniform(2, 8)
        down, louder = lifted + rng.uniform(0.4, 1.5), gain(rng.uniform(-6, 6))
        before, after = lifted > SECONDS, down <= SECONDS
        body.sound = body.sound * before + other.sound * after * louder
        body.own_noise = body.own_noise * before + other.own_noise * after * louder
        body.states = body.states * before + other.states * after
        body.findings = [*(f * before for f in body.findings), *(f * after * louder for f in other.findings)]
        elsewhere = acoustics.at_chest(rng, field, is_odd)
        elsewhere *= sig.level(fft.rfft(noise)) * gain(rng.uniform(-5, 5)) / sig.level(elsewhere)
        noise[~before] = fft.irfft(field[0] * rng.uniform(1, 3))[~before]
        noise[after] = fft.irfft(elsewhere)[after]
        sig.add_at(touch, down - 0.5, self.bump() * gain(rng.uniform(5, 18)))

    def _ambient(self, kind: Kind, outside: np.ndarray, inside: Floats) -> Floats:
        rng = self.rng
        outside = outside[rng.permutation(2)[: 1 + (rng.random() < 0.15)]]
        if rng.random() < 0.04:  # it is covered, or in another room
            outside = outside * 1e-4
        leak = gain(rng.uniform(*kind.leak_db)) * np.roll(inside, rng.integers(3))
        hiss = rng.standard_normal((len(outside), LENGTH)) * gain(rng.uniform(-62, -38))
        return np.asarray(fft.irfft(outside) + leak + hiss).T

    def _at_low_rate(self, scene: Scene) -> Scene:
        """Only what a recording at 1-3 kHz would hold."""
        kept, body = self.rng.choice([500, 1000, 1000, 1000, 1500]) > HERTZ, scene.body
        parts = fft.irfft(fft.rfft([body.sound, body.own_noise, scene.primary, *body.findings]) * kept)
        body.sound, body.own_noise, scene.primary, *body.findings = parts
        if scene.reference is not None:
            scene.reference = fft.irfft(fft.rfft(scene.reference.T) * kept).T
        return scene
