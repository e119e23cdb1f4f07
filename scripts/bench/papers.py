"""Repeat the five papers' experiments with the bare filters, and print our figures beside theirs.

Exits 1 unless signed-dual leads dual by about 5 dB and qrd-rls agrees with rls. The other rankings are
reported as they come out; docs/design/papers.md gives the set-ups and explains the differences.
"""

import argparse
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np
import soundfile
import wfdb
from scipy import linalg, signal

from realtime_anc.filters import AdaptiveFilter
from realtime_anc.native.memory import Floats
from scripts.bench.support.targets import add_shared_option, exit_status, need_folder

PATH = (0.1, 0.3, 0.5, 0.3, 0.1)
ECG_RATE, ECG_SAMPLES = 360, 3600
SIGNED_LEAD_DB = (4.0, 7.0)
DIVERGED_DB = -100
RLS_AGREEMENT_DB = 0.01

Trial = tuple[Floats, Floats, Floats]  # the clean signal, the primary, the reference
Parameters = Mapping[str, float]


def heart_sounds(data: Path, rate: int, count: int) -> Iterator[Floats]:
    for path in sorted(data.glob("pcg/*.wav")):
        samples, own_rate = soundfile.read(path)
        yield signal.resample_poly(samples[2 * own_rate :], rate, own_rate)[:count]  # past the handling noise


def ecgs(data: Path, pattern: str = "[0-9]*") -> Iterator[Floats]:
    for header in sorted(data.glob(f"ecg/{pattern}.hea")):
        lead = wfdb.rdrecord(str(header.with_suffix("")), sampto=ECG_SAMPLES).p_signal[:, 0]
        yield lead - lead.mean()


def decibels(ratio: float) -> float:
    return float(10 * np.log10(ratio))


def at_snr(snr_db: float, wanted: Floats, other: Floats) -> float:
    """The gain that puts `other` at `snr_db` under `wanted`."""
    return float(wanted.std() / other.std() * 10 ** (-snr_db / 20))


def residuals(name: str, parameters: Parameters, trials: list[Trial]) -> Floats:
    """What a canceller leaves besides the clean signal: trials x samples."""
    return np.array([AdaptiveFilter(name, **parameters).process(d, x) - clean for clean, d, x in trials])


def mean_snr(trials: list[Trial], left: Floats, start: int = 0) -> float:
    pairs = zip(trials, left, strict=True)
    return float(
        np.mean([decibels(clean[start:].var() / rest[start:].var()) for (clean, _, _), rest in pairs])
    )


def converged_at(trials: list[Trial], left: Floats) -> int:
    """Where the noise, averaged over the trials and 20 samples, is first 10 dB down."""
    noises = np.array([d - clean for clean, d, _ in trials])
    share = np.mean(left**2 / noises.var(axis=1, keepdims=True), axis=0)
    return int(np.argmax(np.convolve(share, np.ones(20) / 20, "valid") <= 0.1))


def table(title: str, *headings: str) -> Callable[..., None]:
    """Prints a heading, and returns the function that prints a row."""

    def row(name: str, *cells: object) -> None:
        texts = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells)
        print(f"  {name:18}" + "".join(f"{text:>14}" for text in texts))

    print(f"\n{title}")
    row("", *headings)
    return row


def ranking(scores: Mapping[str, float]) -> None:
    print("  ours, best first: " + ", ".join(sorted(scores, key=lambda name: -scores[name])))


def signed_gradient(data: Path, rng: np.random.Generator) -> bool:
    start, shared = 10_000, {"taps": 5, "mu": 1e-5, "delta_mu": 1e-6, "mu_min": 0, "mu_max": 0.5}
    snrs: dict[str, list[float]] = {"dual": [], "signed-dual": []}
    for heart in heart_sounds(data, 11_025, 40_000):
        references = np.sqrt(0.3) * rng.standard_normal((100, len(heart)))
        noises = signal.lfilter(PATH, 1, references)
        clean = heart * at_snr(6.95, noises, heart[start:])
        trials = [(clean, clean + noise, x) for noise, x in zip(noises, references, strict=True)]
        for name, rho in (("dual", 2e-4), ("signed-dual", 1e-4)):
            left = residuals(name, shared | {"rho": rho}, trials)[:, start:]
            snrs[name].append(decibels(clean[start:].var() / left.var(axis=1).mean()))
    row = table("Signed-gradient step size: SNR in dB, from -6.95", "paper", "ours", "lowest", "highest")
    lead = np.subtract(snrs["signed-dual"], snrs["dual"])
    for name, paper, ours in (
        ("dual", 19.89, snrs["dual"]),
        ("signed-dual", 25.52, snrs["signed-dual"]),
        ("lead", 5.63, lead),
    ):
        row(name, paper, np.mean(ours), np.min(ours), np.max(ours))
    return bool(SIGNED_LEAD_DB[0] <= lead.mean() <= SIGNED_LEAD_DB[1])


def ecg_lms_nlms_rls(data: Path, rng: np.random.Generator) -> None:
    trials = []
    for clean in ecgs(data):
        for x in rng.standard_normal((20, len(clean))):
            noise = signal.lfilter(PATH, 1, x)
            gain = at_snr(0.89, clean, noise)
            trials.append((clean, clean + gain * noise, gain * x))
    # The paper's updates carry a factor of 2. It gives no step for NLMS and no λ.
    entries = {
        "lms": ({"mu": 2 * 0.009}, 6.08, 740),
        "nlms": ({"mu": 0.05}, 8.2, 620),
        "rls": ({"forgetting": 1}, 9.32, 255),
    }
    title = "LMS, NLMS and RLS on an ECG: dB gained from 0.89, and samples to converge at 19 taps"
    row = table(title, "paper", "ours", "11 taps", "22 taps", "paper", "ours")
    scores = {}
    for name, (parameters, gained, converged) in entries.items():
        lefts = [residuals(name, parameters | {"taps": taps}, trials) for taps in (19, 11, 22)]
        gains = [mean_snr(trials, left) - 0.89 for left in lefts]
        row(name, gained, *gains, converged, converged_at(trials, lefts[0]))
        scores[name] = gains[0]
    ranking(scores)


def mains_mnlms(data: Path, rng: np.random.Generator) -> None:
    (clean,) = ecgs(data, "100")
    phase = 2 * np.pi * 60 * np.arange(len(clean)) / ECG_RATE
    hum = np.sqrt(2) * clean.std()
    trials = [(clean, clean + hum * np.sin(phase + shift), np.sin(phase)) for shift in rng.uniform(0, 7, 20)]
    own = {"mnlms": {"alpha": 2**-5, "epsilon": 0.03, "settle": 50, "hold": ECG_SAMPLES}}
    title = "Modified NLMS on mains hum: SNR in dB, from 0; the paper ranks mnlms first and prints no figure"
    row = table(title, "all", "second half", "converged", "half, mu 0.05")
    scores = {}
    for name in ("lms", "nlms", "sign-data", "log-lms", "mnlms"):
        slow, fast = (
            residuals(name, {"taps": 2, "mu": mu} | own.get(name, {}), trials) for mu in (0.005, 0.05)
        )
        scores[name], half = mean_snr(trials, slow), len(clean) // 2
        row(
            name,
            scores[name],
            mean_snr(trials, slow, half),
            converged_at(trials, slow),
            mean_snr(trials, fast, half),
        )
    ranking(scores)


def least_squares_snr(clean: Floats, noisy: Floats) -> float:
    """Of the 16 fixed weights that turn `noisy` most nearly into `clean`."""
    rows = linalg.toeplitz(noisy, np.zeros(16))
    return decibels(clean.var() / (clean - rows @ linalg.lstsq(rows, clean)[0]).var())


def impulsive_wilcoxon(data: Path, rng: np.random.Generator) -> None:
    def impulses(clean: Floats) -> Floats:
        spikes = (rng.random(len(clean)) < 0.01) * rng.standard_normal(len(clean))
        return spikes * at_snr(7, clean, spikes)

    leads = [clean for clean in ecgs(data) for _ in range(20)]
    # The clean ECG is the target, so e itself is what the filter's estimate gets wrong.
    pairs = [(clean, clean + impulses(clean)) for clean in leads]
    entries = {
        "lms": ({"mu": 2 * 0.08}, 3.52),
        "nlms": ({"mu": 0.08, "delta": 0.001}, 5.54),
        "wlms": ({"mu": 0.08 / 16, "window": 16}, 8.31),
        "ma-wlms": ({"mu": 0.08, "delta": 0.001, "window": 16, "gamma": 0.5, "cap": ECG_SAMPLES}, 9.74),
    }
    row = table("Wilcoxon filters on impulses: dB gained from 7", "paper", "ours", "best mu", "at that mu")
    scores = {}

    def gained(name: str, parameters: Parameters) -> float:
        errors = [AdaptiveFilter(name, taps=16, **parameters).process(clean, noisy) for clean, noisy in pairs]
        with np.errstate(all="ignore"):  # a filter that diverges is a result too
            snrs = [10 * np.log10(clean.var() / e.var()) for clean, e in zip(leads, errors, strict=True)]
        return float(np.median(np.fmax(np.subtract(snrs, 7), DIVERGED_DB)))

    for name, (parameters, paper) in entries.items():
        sweep = {
            mu: gained(name, parameters | {"mu": mu}) for mu in parameters["mu"] * 2.0 ** np.arange(-7, 4)
        }
        best, scores[name] = max(sweep, key=sweep.__getitem__), sweep[parameters["mu"]]
        row(
            name,
            paper,
            scores[name] if scores[name] > DIVERGED_DB else "diverged",
            f"{best:.2g}",
            sweep[best],
        )
    row("best fixed filter", "", float(np.median([least_squares_snr(*pair) for pair in pairs]) - 7))
    ranking(scores)


def pcg_cut_offs(data: Path, rng: np.random.Generator) -> bool:
    cut_offs, hearts = (0.1, 0.5, 0.9, 0.95, 0.99), list(heart_sounds(data, 4000, 10_000))
    scenes = []
    for cut_off in cut_offs:
        references = 0.5 * rng.standard_normal((len(hearts), len(hearts[0])))
        noises = signal.lfilter(signal.firwin(32, cut_off), 1, references)
        cleans = [heart * at_snr(0, noise, heart) for heart, noise in zip(hearts, noises, strict=True)]
        scenes.append([(c, c + n, x) for c, n, x in zip(cleans, noises, references, strict=True)])
    entries = {
        "lms": ({"mu": 0.08}, 1.37),
        "nlms": ({"mu": 0.08}, 1.01),
        "dlms": ({"mu": 0.08, "delay": 1}, 1.51),
        "rls": ({"forgetting": 1}, 20.70),
        "qrd-rls": ({"forgetting": 1}, 0.0025),
    }
    title = "Five filters on a heart sound: SNR in dB, from 0, by cut-off; the last two columns at 0.99"
    row = table(title, *map(str, cut_offs), "second half", "paper")
    snrs = {}
    for name, (parameters, paper) in entries.items():
        lefts = [residuals(name, parameters | {"taps": 32}, trials) for trials in scenes]
        snrs[name] = list(map(mean_snr, scenes, lefts))
        row(name, *snrs[name], mean_snr(scenes[-1], lefts[-1], len(hearts[0]) // 2), paper)
    ranking({name: figures[-1] for name, figures in snrs.items()})
    return np.allclose(snrs["rls"], snrs["qrd-rls"], rtol=0, atol=RLS_AGREEMENT_DB)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add_shared_option(parser)
    data = parser.parse_args().shared / "data"
    need_folder(parser, data)
    rngs = np.random.default_rng(0).spawn(5)
    missed = [] if signed_gradient(data, rngs[0]) else ["signed-dual's lead"]
    ecg_lms_nlms_rls(data, rngs[1])
    mains_mnlms(data, rngs[2])
    impulsive_wilcoxon(data, rngs[3])
    missed += [] if pcg_cut_offs(data, rngs[4]) else ["qrd-rls against rls"]
    return exit_status(missed)


if __name__ == "__main__":
    sys.exit(main())
