"""Heart rates on fresh draws of unusual hearts and test signals; exit 1 if too many are wrong.

A rate within 5% of the ventricles' mean is right. Where that lies outside 20-350, any rate is wrong.
"""

import argparse
import sys
from collections import Counter

import numpy as np

from realtime_anc import denoise, find_beats
from scripts.bench.support.targets import Targets, add_only_option
from scripts.bench.support.unusual_hearts import FAMILIES, Draw

RIGHT, WRONG = "right", "wrong"


def outcome(draw: Draw) -> str:
    """Right, wrong, or the reason for no rate."""
    raw = draw.samples.reshape(len(draw.samples), -1)
    cleaned = np.column_stack([denoise(channel, None, draw.rate, draw.mode) for channel in raw.T])
    found = find_beats(np.where(np.isnan(raw), np.nan, cleaned), draw.rate, draw.mode)
    if found.rate_bpm is None:
        return str(found.no_rate_reason)
    return (
        RIGHT if draw.bpm and 20 <= draw.bpm <= 350 and abs(found.rate_bpm / draw.bpm - 1) <= 0.05 else WRONG
    )


def outcomes(family: str, draws: int, seed: int = 0) -> Counter[str]:
    rng = np.random.default_rng([seed, *family.encode()])
    return Counter(outcome(FAMILIES[family](rng)) for _ in range(draws))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add_only_option(parser, FAMILIES)
    parser.add_argument("--draws", type=int, default=100, help="of each family")
    parser.add_argument("--seed", type=int, default=0)
    args, targets, wrong = parser.parse_args(), Targets(), Counter[str]()
    for family in args.only:
        counts = outcomes(family, args.draws, args.seed)
        wrong[family] = counts[WRONG]
        print(
            f"{family:24}", "; ".join(f"{count} {name}" for name, count in counts.most_common()), flush=True
        )
    targets.show("wrong rates", 100 * wrong.total() / (args.draws * len(args.only)), "% of all draws", most=1)
    stopped = ("standstill", "flat-line", "no-capture", "fibrillation", "paced-fibrillation")
    targets.show("rates of a heart that does not beat", sum(wrong[family] for family in stopped), most=0)
    return targets.exit_status()


if __name__ == "__main__":
    sys.exit(main())
