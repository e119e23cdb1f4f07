"""Whole recordings with nothing to remove must come through as they were; exit 1 if one does not.

ecg: every lead, at four rates and from three starting points. sound: every heart and lung recording,
joined into hours, through the hum canceller and through `auto` with a reference that holds only hiss.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import soundfile
import wfdb
from scipy import signal

from realtime_anc.dsp.chain import Chain
from realtime_anc.dsp.denoiser import clean_blocks
from realtime_anc.native.memory import Floats
from realtime_anc.settings import Settings
from scripts.bench.support.targets import Targets, run_checks

RATES = (250, 360, 500, 1000)
MOST_CHANGE_MV = 0.5
SOUND_RATE = 4000
LEAST_SNR_DB, LEAST_MEDIAN_SNR_DB = 20, 40  # of a recording, against all that the chain changes in it
_LATEST_START = 0.2  # of a lead
_LARGE_ECG_MV = 5
_CHUNK = 65_536


def through_chain(frames: Floats, rate: float, settings: Settings) -> tuple[Floats, int]:
    """The output, and how often the guard had to restart a stage."""
    chain = Chain(rate, settings, references=frames.shape[1] - 1)
    blocks = (frames[start : start + _CHUNK] for start in range(0, len(frames), _CHUNK))
    return np.concatenate(list(clean_blocks(chain, blocks))), chain.restarts


def ecg_records(shared: Path) -> list[Path]:
    folders = ("corpus/*/ecg", "faults/signals")
    return sorted(path for folder in folders for path in shared.glob(f"{folder}/*.hea"))


def leads_of(header: Path) -> Iterator[tuple[str, Floats, int]]:
    """Name, millivolts and rate."""
    record = wfdb.rdrecord(str(header.with_suffix("")))
    for name, lead in zip(record.sig_name, record.p_signal.T, strict=True):
        yield f"{header.stem} {name}", lead, record.fs


def uncalibrated_leads(shared: Path) -> Iterator[tuple[str, Floats, int]]:
    """Tables of converter counts. Each lead is taken to span a large ECG's millivolts."""
    for path in shared.glob("faults/signals/ecg_*.csv"):
        table = np.genfromtxt(path, delimiter=",", names=True)
        rate = round(1 / np.diff(table["time_s"]).mean())
        for name in (name for name in table.dtype.names if name.startswith("ads_")):
            lead = table[name] - table[name].mean()  # resampling would make tones of so large an offset
            yield f"{path.stem[:12]} {name}", lead * _LARGE_ECG_MV / np.ptp(lead), rate


def lead_change(lead: Floats, own_rate: int, rate: int, start: int) -> tuple[float, int]:
    """The largest change of a sample, and the number of restarts."""
    lead = signal.resample_poly(lead[start:], rate, own_rate, padtype="line")
    cleaned, restarts = through_chain(lead[:, None], rate, Settings("ecg", band="off"))
    return float(np.abs(cleaned - lead).max()), restarts


def check_ecg(targets: Targets, args: argparse.Namespace) -> None:
    rng = np.random.default_rng(args.seed)
    leads = [lead for header in ecg_records(args.shared) for lead in leads_of(header)]
    leads += uncalibrated_leads(args.shared)
    for rate in RATES:
        runs = [
            (f"{name} from {start}", (lead, own_rate, rate, start))
            for name, lead, own_rate in leads
            for start in (0, *rng.integers(_LATEST_START * len(lead), size=2))
        ]
        with ThreadPoolExecutor(args.jobs) as pool:
            changes, restarts = np.transpose(list(pool.map(lambda run: lead_change(*run[1]), runs)))
        worst = f"{rate} Hz, {len(runs)} runs: largest change, {runs[changes.argmax()][0]}"
        targets.show(worst, changes.max(), "mV", most=MOST_CHANGE_MV)
        targets.show(f"{rate} Hz: restarts", restarts.sum(), most=0)


def sound_files(shared: Path, mode: str) -> list[Path]:
    own = "pcg" if mode == "heart" else "lung"
    return sorted([*shared.glob(f"corpus/*/{mode}/*.flac"), *shared.glob(f"data/{own}/*.wav")])


def sound_snrs(paths: Sequence[Path], mode: str, way: str, seed: int) -> tuple[Floats, int]:
    """Each recording's SNR in dB when all are joined, and the number of restarts."""
    sounds = [signal.resample_poly(x, SOUND_RATE, rate) for x, rate in map(soundfile.read, paths)]
    frames = np.concatenate(sounds)[:, None]
    if way == "hiss":
        frames = np.c_[frames, 1e-4 * np.random.default_rng(seed).standard_normal(len(frames))]
    settings = Settings(mode, band="off", mains="auto" if way == "mains" else "off")
    cleaned, restarts = through_chain(frames, SOUND_RATE, settings)
    changes = np.split(cleaned - frames[:, 0], np.cumsum([len(sound) for sound in sounds])[:-1])
    ratios = [
        sound.std() / (np.sqrt(np.mean(change**2)) + 1e-12)
        for sound, change in zip(sounds, changes, strict=True)
    ]
    return np.minimum(100, 20 * np.log10(ratios)), restarts


def check_sound(targets: Targets, args: argparse.Namespace) -> None:
    for mode in ("heart", "lung"):
        paths = list(np.random.default_rng(args.seed).permutation(sound_files(args.shared, mode)))
        for way in ("mains", "hiss"):
            snrs, restarts = sound_snrs(paths, mode, way, args.seed)
            name = f"{len(paths)} {mode} files, {way}"
            targets.show(f"{name}: median SNR", np.median(snrs), "dB", least=LEAST_MEDIAN_SNR_DB)
            targets.show(f"{name}: worst, {paths[snrs.argmin()].stem}", snrs.min(), "dB", least=LEAST_SNR_DB)
            targets.show(f"{name}: restarts", restarts, most=0)


CHECKS = {"ecg": check_ecg, "sound": check_sound}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2, help="leads at a time")
    return run_checks(parser, CHECKS, needs="corpus")


if __name__ == "__main__":
    sys.exit(main())
