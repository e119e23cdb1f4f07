"""What the clinic scoreboard does not show of the suppressor; exit 1 on a missed target.

takes: the real stethoscope's raw recordings. rig: what the clinic's score for it is made of. voices: a real
talker or baby on one channel. findings, rhythms: ones that the corpus lacks. filters: a stethoscope that lets
out no bass. rates: other sample rates. meter: "noise removed" against the truth. speed.
"""

import argparse
import itertools
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

from realtime_anc import denoise
from realtime_anc.analysis.noise_meter import NoiseMeter
from realtime_anc.devices.synthetic import SECONDS, examination
from realtime_anc.native.memory import Floats
from realtime_anc.settings import Settings
from scripts.bench.clinic import WAYS, run
from scripts.bench.support.clinic_scenes import RATE, Scene, band, kept, scenes, snr
from scripts.bench.support.findings import (
    FINDINGS,
    RHYTHMS,
    WithFinding,
    WithoutBass,
    WithRhythm,
    WithVoice,
)
from scripts.bench.support.targets import Targets, run_checks

SCENES = 8
# The SNR, the number of ambient microphones, and the least that a finding may keep in the mean, in dB.
ROOMS = {
    "quiet, one channel": (60, 0, -0.5),
    "quiet, two": (40, 1, -0.5),
    "noisy, two": (-5, 1, -2),
    "noisy, one channel": (5, 0, -3),
}
VOICES = {"talker": "data/noise/speech_arctic.wav", "baby": "corpus/check/noise/crying-2.flac"}
RATES = (1000, 2000, 4000, 11_025, 44_100)


def corpus_of(args: argparse.Namespace) -> Path:
    return Path(args.shared) / "corpus" / "check"


def change_db(before: Floats, after: Floats, low: float, high: float) -> float:
    return float(
        20
        * np.log10(
            band(after, RATE, low, high)[2 * RATE :].std() / band(before, RATE, low, high)[2 * RATE :].std()
        )
    )


def plot(folder: Path | None, name: str, sounds: dict[str, Floats]) -> None:
    if folder is None:
        return
    from matplotlib.figure import Figure

    figure = Figure((14, 2.3 * len(sounds)), layout="constrained")
    top = None
    for axes, (label, sound) in zip(figure.subplots(len(sounds), sharex=True), sounds.items(), strict=True):
        hertz, seconds, power = signal.spectrogram(sound[: 12 * RATE], RATE, "hann", 256, 224, 512)
        decibels = 10 * np.log10(power + 1e-30)
        top = top or decibels.max()
        axes.pcolormesh(seconds, hertz, decibels, vmin=top - 65, vmax=top, cmap="magma")
        axes.set(title=f"{name}: {label}", ylim=(0, 1600), ylabel="Hz")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=80)


def check_takes(targets: Targets, args: argparse.Namespace) -> None:
    for path in sorted(corpus_of(args).glob("rig/*.flac")):
        chest, ambient = soundfile.read(path)[0].T
        outputs = {way: denoise(chest, ambient, RATE, band="off", **options) for way, options in WAYS.items()}
        outputs["suppress, one channel"] = denoise(chest, None, RATE, band="off", suppress=1)
        for way, output in outputs.items():
            name = f"{path.stem}, {way}"
            targets.show(f"{name}: 20-100 Hz changes", abs(change_db(chest, output, 20, 100)), "dB", most=1)
            targets.show(f"{name}: 200-2000 Hz falls", -change_db(chest, output, 200, 2000), "dB")
            if path.stem == "quiet" and way in WAYS:  # with one channel, its own noise is meant to go
                targets.show(f"{name}: SNR", -change_db(chest, output - chest, 20, 1000), "dB", least=25)
        plot(args.plots, path.stem, {"raw": chest} | outputs)


def under_a_voice(shared: Path, voice: str, mode: str, snr_db: float) -> tuple[float, float]:
    """On one channel, in dB: the voice's mean fall, A-weighted, and the mean gain of murmurs or wheezes.

    The voice comes in either polarity, so that the recording's own noise is left out of its figure.
    """
    clinic = WithVoice(shared / "corpus" / "check", 0, shared / VOICES[voice])
    bodies = {"heart": "heart/murmur*.flac", "lung": "lung/wheeze*.flac"}[mode]
    figures = []
    for scene in (clinic.sound(voice, bodies, snr_db, ambient=0) for _ in range(SCENES)):
        noise = scene.primary - scene.clean
        plus, minus = (run(replace(scene, primary=scene.clean + x), "suppress") for x in (noise, -noise))
        figures.append((as_heard(noise) - as_heard((plus - minus) / 2), kept(scene, plus)))
    removed, finding = np.mean(figures, axis=0)
    return removed, finding


def check_voices(targets: Targets, args: argparse.Namespace) -> None:
    for voice, mode, snr_db in itertools.product(VOICES, ("heart", "lung"), (0, 10)):
        removed, finding = under_a_voice(args.shared, voice, mode, snr_db)
        targets.show(f"{voice} over a {mode}, SNR {snr_db} dB: removed", removed, "dB")
        targets.show(f"{voice} over a {mode}, SNR {snr_db} dB: kept", finding, "dB", least=-3)


def finding_kept(corpus: Path, seed: int, name: str, room: str, way: str = "suppress") -> float:
    """In dB. With the finding in either polarity, the difference of the outputs holds it alone."""
    (mode, make), (snr_db, ambient, _) = FINDINGS[name], ROOMS[room]
    clinics = [WithFinding(corpus, seed, make, sign) for sign in (1, -1)]
    pair = [clinic.sound(name, f"{mode}/normal*.flac", snr_db, ambient) for clinic in clinics]
    heard, added = (run(pair[0], way) - run(pair[1], way)) / 2, clinics[0].added * pair[0].scored
    return float(20 * np.log10(heard @ added / (added @ added)))


def check_findings(targets: Targets, args: argparse.Namespace) -> None:
    for name in FINDINGS:
        for room, (_, _, least) in ROOMS.items():
            gains = [finding_kept(corpus_of(args), seed, name, room) for seed in range(SCENES)]
            targets.show(f"{name}; {room}: kept", np.mean(gains), "dB", least=least)
            targets.show(f"{name}; {room}: worst", min(gains), "dB")
    for kind in ("room", "room-lung", "mono", "mono-lung") if args.plots else ():
        firsts = {
            s.name.split("_")[0]: s for s in scenes(corpus_of(args), 0, kind, 6) if s.finding is not None
        }
        for name, scene in firsts.items():
            sounds = {"clean": scene.clean, "noisy": scene.primary, "cleaned": run(scene, "suppress")}
            plot(args.plots, f"{kind}-{name}", sounds)


def check_rhythms(targets: Targets, args: argparse.Namespace) -> None:
    for name, pauses_s in RHYTHMS.items():
        for room, (snr_db, ambient, least) in ROOMS.items():
            clinic = WithRhythm(corpus_of(args), 0, pauses_s)
            mixed = [clinic.sound(name, "heart/murmur*.flac", snr_db, ambient) for _ in range(SCENES)]
            outputs = [run(scene, "suppress") for scene in mixed]
            targets.show(f"{name}; {room}: SNR afterwards", np.mean(list(map(snr, mixed, outputs))), "dB")
            targets.show(
                f"{name}; {room}: murmur kept", np.mean(list(map(kept, mixed, outputs))), "dB", least=least
            )


def share_kept(scene: Scene, way: str) -> float:
    """Of the whole body sound, in dB."""
    wanted = scene.clean * scene.scored
    return float(20 * np.log10(run(scene, way) @ wanted / (wanted @ wanted)))


def kept_without_bass(corpus: Path, mode: str, corner_hz: float, ambient: int) -> list[float]:
    clinic = WithoutBass(corpus, 0, corner_hz)
    return [
        share_kept(clinic.sound("thin", f"{mode}/*.flac", 60, ambient), "suppress") for _ in range(SCENES)
    ]


def check_filters(targets: Targets, args: argparse.Namespace) -> None:
    for mode, corner_hz, ambient in itertools.product(("heart", "lung"), (100, 200), (0, 1)):
        gains = kept_without_bass(corpus_of(args), mode, corner_hz, ambient)
        name = f"{mode} above {corner_hz} Hz, {('one channel', 'two')[ambient]}"
        targets.show(f"{name}: kept", np.mean(gains), "dB", least=-0.5)
        targets.show(f"{name}: worst", min(gains), "dB")


def gain_at(rate: int, scene: Scene) -> float:
    """Of what a recording at that rate would hold."""

    def there(x: Floats) -> Floats:
        return np.asarray(signal.resample_poly(x, rate, RATE))

    def back(x: Floats) -> Floats:
        return np.asarray(signal.resample_poly(x, RATE, rate))[: len(scene.clean)]

    primary, reference = there(scene.primary), None if scene.reference is None else there(scene.reference)
    output = denoise(primary, reference, rate, scene.mode, band="off", suppress=1)
    narrowed = replace(scene, clean=back(there(scene.clean)))
    return snr(narrowed, back(output)) - snr(narrowed, back(primary))


def check_rates(targets: Targets, args: argparse.Namespace) -> None:
    for kind in ("room", "mono"):
        mixed = list(scenes(corpus_of(args), 0, kind, SCENES))
        usual = np.mean([gain_at(RATE, scene) for scene in mixed])
        for rate in RATES:
            gained = np.mean([gain_at(rate, scene) for scene in mixed])
            least = usual - 1 if rate >= 4000 else usual / 2  # slower ones hold less of the noise to remove
            targets.show(
                f"{kind} at {rate} Hz: gain, against {usual:.1f} at 8 kHz", gained, "dB", least=least
            )


def as_heard(sound: Floats) -> float:
    """The A-weighted level in dB, from 2 s on."""
    hertz, power = signal.periodogram(sound[2 * RATE :], RATE)
    f2 = hertz**2
    return float(
        10 * np.log10(np.sum(power * f2**4 / ((f2 + 20.6**2) ** 2 * (f2 + 107.7**2) * (f2 + 737.9**2))))
    )


def check_meter(targets: Targets, args: argparse.Namespace) -> None:
    for kind in ("rig", "room", "mono"):
        for strength in (0, 1):
            read, true = [], []
            for scene in scenes(corpus_of(args), 0, kind, SCENES):
                output = denoise(scene.primary, scene.reference, RATE, suppress=strength)
                meter = NoiseMeter(RATE, Settings())
                meter.feed(
                    np.column_stack([x for x in (scene.primary, scene.reference) if x is not None]), output
                )
                clean, noisy = (denoise(x, None, RATE) for x in (scene.clean, scene.primary))
                read.append(meter.overall_db)
                true.append(as_heard(noisy - clean) - as_heard(output - clean))
            name = f"{kind}, suppress {strength}: it reads, against a true {np.mean(true):.1f}"
            targets.show(name, np.mean(read), "dB", most=np.mean(true) + 3)


def check_rig(targets: Targets, args: argparse.Namespace) -> None:
    """Part the clinic's `rig` into the noise that is left and the change to the recording itself.

    Each scene is cleaned again with its noise inverted. Half the difference is the noise that came through.
    """
    figures = []
    for scene in scenes(args.shared / "corpus" / "check", 0, "rig", 12):
        assert scene.reference is not None
        noise = scene.primary - scene.clean
        inverted = replace(scene, primary=scene.clean - noise, reference=-scene.reference)
        out, out_inverted = run(scene, "suppress"), run(inverted, "suppress")
        errors = out - scene.clean, (out - out_inverted) / 2, (out + out_inverted) / 2 - scene.clean
        figures.append([noise[scene.scored].var() / error[scene.scored].var() for error in errors])
    names = "all error", "the noise that is left", "the change to the recording"
    for name, figure in zip(names, np.mean(10 * np.log10(figures), axis=0), strict=True):
        targets.show(f"rig: {name}, under the noise that was added", figure, "dB")


def check_speed(targets: Targets, args: argparse.Namespace) -> None:
    scene = examination("heart", 48_000)
    primary, reference = np.tile(scene.primary, 4), np.tile(scene.reference, 4)
    for way, least in (("cancel", 100), ("suppress", 70), ("offline", 0)):
        seconds = []
        for _ in range(3):  # the first may compile
            start = time.process_time()
            denoise(primary, reference, 48_000, **WAYS[way])
            seconds.append(time.process_time() - start)
        targets.show(f"denoise at 48 kHz, {way}", 4 * SECONDS / min(seconds), "x real time", least=least)


CHECKS = {
    "takes": check_takes,
    "rig": check_rig,
    "voices": check_voices,
    "findings": check_findings,
    "rhythms": check_rhythms,
    "filters": check_filters,
    "rates": check_rates,
    "meter": check_meter,
    "speed": check_speed,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plots", type=Path, help="write spectrograms, before and after, to this folder")
    return run_checks(parser, CHECKS, needs="corpus")


if __name__ == "__main__":
    sys.exit(main())
