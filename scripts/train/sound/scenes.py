"""Whole training scenes: a body, a room, a stethoscope between them, and the hand that holds it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import fft

from realtime_anc.dsp.suppress.sound.network import Job
from realtime_anc.native.memory import Floats
from scripts.train.chance import Random, gain, log_uniform
from scripts.train.sound import bodies, noises
from scripts.train.sound import signals as sig
from scripts.train.sound.signals import HERTZ, LENGTH, RATE, SECONDS
from scripts.train.sound.stock import Stock


@dataclass(frozen=True)
class Kind:
    share: float
    snr_db: tuple[float, float]
    leak_db: tuple[float, float] = (-50, -25)
    handled: float = 0.02  # the chance of bumps
    soft_bumps: float = 0.15  # the chance of one that is left alone, since it could be the body's
    odd_path: float = 0.25  # the chance of a stethoscope unlike the plain model
    other_body: float = 0.04  # the chance of a lung in heart mode, or of a heart in lung mode
    low_rate: float = 0.06  # the chance of a recording at 1-3 kHz
    is_moved: bool = False
    lone: noises.Source | None = None  # the one thing to be heard in a quiet room
    keeps_bumps: bool = False  # beside a strong leak, all that the body makes looks like noise


KINDS = {
    Job("heart", has_reference=True): (
        Kind(0.16, (-14, 3), odd_path=0.1, soft_bumps=0.6),
        Kind(0.03, (-28, -10), odd_path=0.1),
        Kind(0.32, (-10, 6), odd_path=1),
        Kind(0.17, (-10, 2), odd_path=0.15, is_moved=True),
        Kind(0.16, (0, 15), handled=1, odd_path=0.15),
        Kind(0.06, (-3, 15), leak_db=(-20, -12), handled=0.3, keeps_bumps=True),
        Kind(0.10, (20, 60), leak_db=(-45, -18), handled=0, other_body=0.3),
    ),
    Job("heart", has_reference=False): (
        Kind(0.37, (-2, 7), odd_path=0.08),
        Kind(0.23, (-8, 21), odd_path=0.5, other_body=0, low_rate=0.25, lone=noises.tuneful),
        Kind(0.02, (-10, 6), odd_path=1),
        Kind(0.16, (14, 30), handled=1),
        Kind(0.02, (8, 25)),
        Kind(0.20, (40, 80), handled=0, soft_bumps=0.5, other_body=0.25),
    ),
    Job("lung", has_reference=True): (
        Kind(0.36, (-14, 2), odd_path=0.1),
        Kind(0.14, (-28, -12), odd_path=0.1),
        Kind(0.13, (-10, 6), odd_path=1),
        Kind(0.06, (-10, 2), odd_path=0.15, is_moved=True),
        Kind(0.07, (0, 15), handled=1, odd_path=0.15),
        Kind(0.05, (-3, 15), leak_db=(-20, -12), handled=0.3, keeps_bumps=True),
        Kind(0.19, (20, 60), leak_db=(-45, -18), handled=0, other_body=0.2),
    ),
    Job("lung", has_reference=False): (
        Kind(0.48, (-2, 7), odd_path=0.05),
        Kind(0.09, (0, 16), lone=noises.speech),
        Kind(0.09, (-16, -4), odd_path=0.05),
        Kind(0.02, (-10, 6), odd_path=1),
        Kind(0.06, (14, 30), handled=1),
        Kind(0.03, (8, 25)),
        Kind(0.23, (40, 80), handled=0, soft_bumps=0.5, other_body=0.2),
    ),
}
_UNSHARED = 0.08  # the chance of a steady noise over a heart, which the reference does not hear at all
_FAINT_DB = 16  # with one channel, a room this far under the body could be a continuous murmur
_QUIET_DB = 22


@dataclass
class Scene:
    mode: str
    body: bodies.Body
    primary: Floats
    reference: Floats | None


class SceneMaker:
    def __init__(self, corpus: Path, rng: Random, job: Job) -> None:
        self.rng, self.job = rng, job
        self.stock = Stock(corpus, rng)

    def scene(self) -> Scene:
        rng, kinds = self.rng, KINDS[self.job]
        kind = kinds[rng.choice(len(kinds), p=[kind.share for kind in kinds])]
        is_lung = (self.job.mode == "lung") != (rng.random() < kind.other_body)
        is_odd = rng.random() < kind.odd_path
        snr_db = rng.uniform(*kind.snr_db)
        # What is tuneful must be told from the musical murmurs that bodies in quiet rooms get.
        body = self.stock.body(is_lung, snr_db > _QUIET_DB or kind.lone is noises.tuneful)
        # Over a lung, and with no reference, a lone cry could be stridor.
        fewest = 2 if self.job == Job("lung", has_reference=False) else 1
        field = self.stock.lone_field(kind.lone) if kind.lone else self.stock.field(is_odd, fewest)
        noise = self.stock.at_chest(field, is_odd)
        if is_odd and rng.random() < 0.5:
            noise = noise * self.stock.scattering()
        scale = gain(-snr_db) / sig.level(noise)
        noise, touch = scale * fft.irfft(noise), np.zeros(LENGTH)
        if is_odd and rng.random() < 0.5:  # a hand is never still
            noise *= 1 + rng.uniform(0, 0.3) * sig.wandering(rng, log_uniform(rng, 0.5, 10))
        if is_odd and rng.random() < 0.65:  # the chest microphone's own noise, which no reference hears
            own = sig.white_spectrum(rng) * self.stock.at_chest(np.ones(4), is_odd) * sig.colouring(rng, 5)
            noise += fft.irfft(own) * noise.std() * gain(rng.uniform(-22, -6)) / sig.level(own)
        if self.job.has_reference and not is_lung and rng.random() < _UNSHARED:
            low = log_uniform(rng, 220, 800)
            noise += sig.band_noise(rng, low, low * rng.uniform(1.5, 5)) * gain(rng.uniform(-14, 10))
        if kind.is_moved:
            self._move(body, self.stock.body(is_lung), noise, touch, scale * field, is_odd)
        if rng.random() < kind.handled:
            for at in rng.uniform(0.5, LENGTH / RATE - 0.5, rng.integers(2, 5)):
                sig.add_at(touch, at, self.stock.bump() * gain(rng.uniform(2, 15)))
        if rng.random() < kind.soft_bumps:
            soft = self.stock.bump() * gain(rng.uniform(-10, 0.5))
            sig.add_at(body.sound, rng.uniform(0, LENGTH / RATE), soft)
        if snr_db > _FAINT_DB and not (self.job.has_reference or kind.lone):
            body.sound, noise = body.sound + noise, np.zeros(LENGTH)
        if kind.keeps_bumps:
            body.sound, touch = body.sound + touch / 2, np.zeros(LENGTH)
        body.sound += self.stock.hiss()  # so faint a hiss is left alone
        reference = (
            self._ambient(kind, scale * field[1:3], body.sound + touch) if self.job.has_reference else None
        )
        scene = Scene(self.job.mode, body, body.sound + noise + touch, reference)
        return self._at_low_rate(scene) if rng.random() < kind.low_rate else scene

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
        for site, share in ((body, before), (other, after * louder)):
            for finding in site.findings:
                finding.sound *= share
        body.findings += other.findings
        elsewhere = self.stock.at_chest(field, is_odd)
        elsewhere *= sig.level(fft.rfft(noise)) * gain(rng.uniform(-5, 5)) / sig.level(elsewhere)
        noise[~before] = fft.irfft(field[0] * rng.uniform(1, 3))[~before]
        noise[after] = fft.irfft(elsewhere)[after]
        sig.add_at(touch, down - 0.5, self.stock.bump() * gain(rng.uniform(5, 18)))

    def _ambient(self, kind: Kind, outside: np.ndarray, inside: Floats) -> Floats:
        rng = self.rng
        outside = outside[rng.permutation(2)[: 1 + (rng.random() < 0.18)]]
        if rng.random() < 0.03:  # it is covered, or in another room
            outside = outside * 1e-4
        leak = gain(rng.uniform(*kind.leak_db)) * np.roll(inside, rng.integers(3))
        return np.stack([fft.irfft(one) + leak + self.stock.hiss() for one in outside], axis=1)

    def _at_low_rate(self, scene: Scene) -> Scene:
        """Only what a recording at 1-3 kHz would hold."""
        kept = self.rng.choice([500, 1000, 1000, 1500]) > HERTZ
        scene.body.sound, scene.primary = fft.irfft(fft.rfft([scene.body.sound, scene.primary]) * kept)
        if scene.reference is not None:
            scene.reference = fft.irfft(fft.rfft(scene.reference.T) * kept).T
        return scene
