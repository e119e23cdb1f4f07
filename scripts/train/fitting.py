"""The loop that the networks learn in."""

import argparse
import copy
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from scripts.bench.support.targets import add_shared_option
from scripts.train.layers import Stored
from scripts.train.optimiser import optimisers

_REPORT_EVERY = 250
_AVERAGED_STEPS = 500  # what is written is a running mean of the weights, which scores better than the last


def options_parser(description: str | None, steps: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    add_shared_option(parser)
    parser.add_argument("--steps", type=int, default=steps)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--start", type=Path, help="weights to go on from")
    parser.add_argument("--pace", type=float, default=1.0, help="a factor on the learning rates")
    parser.add_argument("--output", type=Path, help="default: the weights that the package ships")
    return parser


def start(args: argparse.Namespace) -> argparse.Namespace:
    torch.set_num_threads(1)  # a second thread gains little on matrices this small
    torch.set_flush_denormal(True)
    torch.manual_seed(args.seed)
    return args


def quickly() -> torch.autocast:
    """In bfloat16, where the processor has it; that is twice as fast."""
    return torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported())


def compressed(error: Tensor, compression: Tensor) -> Tensor:
    """Like decibels near 1, but flatter below. In decibels, doing nothing would pay whenever in doubt."""
    return 10 / np.log(10) / compression * (error**compression - 1)


def fit(
    network: Stored,
    next_losses: Callable[[float], dict[str, Tensor]],
    args: argparse.Namespace,
    shipped: Path,
) -> None:
    """`next_losses` is told the progress from 0 to 1; for weights that have learnt before, always 1."""
    if args.start:
        network.restore(args.start)
    output = args.output or shipped
    steppers, draft = optimisers(network), output.with_suffix(".draft.npz")
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(
            s, lambda n: args.pace * min((n + 1) / 50, 1, 1.6 * (1.005 - n / args.steps))
        )
        for s in steppers
    ]
    history, began, average = defaultdict(list), time.monotonic(), copy.deepcopy(network)
    for step in range(1, args.steps + 1):
        parts = next_losses(1.0 if args.start else step / args.steps)
        network.zero_grad()
        sum(parts.values()).mean().backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 5.0, error_if_nonfinite=True)
        for stepper in (*steppers, *schedules):
            stepper.step()
        for mean, latest in zip(average.parameters(), network.parameters(), strict=True):
            mean.data.lerp_(latest.data, max(1 / _AVERAGED_STEPS, min(1, 4 / step)))
        for name, value in parts.items():
            history[name].append(value.detach().numpy())
        if step % _REPORT_EVERY == 0 or step == args.steps:
            means = (f"{name} {np.mean(values, axis=0).round(2)}" for name, values in history.items())
            print(f"step {step}  {time.monotonic() - began:.0f} s ", *means, flush=True)
            history.clear()
            np.savez_compressed(draft, **average.stored())
    draft.replace(output)
