"""The training loop that all recipes share."""

import argparse
import copy
import ctypes
import json
import platform
import sys
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from itertools import count, islice
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor

from realtime_anc.native.layers import METADATA
from scripts.bench.support.targets import add_shared_option
from scripts.train.augment import Random
from scripts.train.dataset import Dataset
from scripts.train.layers import Exportable
from scripts.train.optimiser import optimisers

T = TypeVar("T")

_FORMAT = 1  # of a weights file
_REPORT_EVERY = 250
_WARM_UP_STEPS = 50
_AVERAGED_STEPS = 500  # what is written is a moving average of the weights, which scores better than the last
_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4  # glibc's malloc.h


class Recipe(NamedTuple):
    command: str  # the module, and its arguments but for the options
    version: int  # raise it with any change that gives other weights
    steps: int
    shipped: Path


def options_parser(description: str | None, steps: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    add_shared_option(parser)
    parser.add_argument("--steps", type=int, default=steps)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, help="default: the weights that the package ships")
    parser.add_argument("--resume", action="store_true", help="go on from an interrupted run's checkpoint")
    return parser


def set_up(args: argparse.Namespace) -> tuple[Dataset, Random]:
    torch.set_num_threads(1)  # a second thread gains little on matrices this small
    torch.set_flush_denormal(True)
    torch.manual_seed(args.seed)
    if platform.libc_ver()[0] == "glibc":  # mapping each large tensor afresh takes a quarter of the time
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_MAX, 0)
        mallopt(_M_TRIM_THRESHOLD, 2**31 - 1)
    return Dataset(args.shared), np.random.default_rng(args.seed)


def mixed_precision() -> torch.autocast:
    """In bfloat16, where the processor has it; that is twice as fast."""
    return torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported())


def replayed(fresh: Iterator[T], rng: Random, uses: float, capacity: int) -> Iterator[T]:
    """Draws from a replay buffer, so that each example, which is slow to make, serves about `uses` times."""
    buffer = deque(islice(fresh, 1), capacity)
    while True:
        if rng.random() < max(1 / uses, 1 - 10 * len(buffer) / capacity):  # it fills faster at first
            buffer.append(next(fresh))
        yield buffer[rng.integers(len(buffer))]


def chunks(
    examples: Iterator[Sequence[np.ndarray]], rng: Random, rows: int, frames: int, stale: float
) -> Iterator[tuple[list[Tensor], Tensor]]:
    """Batches for truncated backpropagation: each row goes through an example, `frames` at a time.

    Gives the parts as frames x rows x the rest, and whether each row keeps its recurrent state. With the
    chance `stale`, a row keeps it into a new example.
    """
    current = list(islice(examples, rows))
    for step in count():
        pieces, is_kept = [], torch.ones(rows, 1)
        for row in range(rows):
            at = (step + row) * frames % len(current[row][0])
            if at == 0:
                current[row], is_kept[row] = next(examples), float(rng.random() < stale)
            pieces.append([part[at : at + frames] for part in current[row]])
        yield [torch.from_numpy(np.stack(part, 1)).float() for part in zip(*pieces, strict=True)], is_kept


def compressed(error: Tensor, exponent: float) -> Tensor:
    """Like decibels near 1, but flatter below. In decibels, doing nothing would pay whenever in doubt."""
    return 10 / np.log(10) / exponent * (error**exponent - 1)


def fit(
    network: Exportable,
    next_losses: Callable[[float], dict[str, Tensor]],
    recipe: Recipe,
    dataset: Dataset,
    rng: Random,
    args: argparse.Namespace,
) -> None:
    """`next_losses` is told the progress from 0 to 1."""
    output, steppers = args.output or recipe.shipped, optimisers(network)
    draft, checkpoint = output.with_suffix(".draft.npz"), output.with_suffix(".checkpoint")
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(
            stepper, lambda n: min((n + 1) / _WARM_UP_STEPS, 1, 1.6 * (1.005 - n / args.steps))
        )
        for stepper in steppers
    ]
    history, began, average = defaultdict(list), time.monotonic(), copy.deepcopy(network)
    stateful: list[Any] = [network, average, *steppers, *schedules]
    done, resumed_at = 0, []
    if args.resume:
        if not checkpoint.exists():
            sys.exit(f"there is no {checkpoint} to go on from; leave out --resume")
        done, resumed_at, rng.bit_generator.state, states = torch.load(checkpoint)
        resumed_at.append(done)  # the replay buffer starts empty again, so the weights depend on this
        for part, state in zip(stateful, states, strict=True):
            part.load_state_dict(state)
    for step in range(done + 1, args.steps + 1):
        parts = next_losses(step / args.steps)
        network.zero_grad()
        torch.stack(list(parts.values())).sum(0).mean().backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 5.0, error_if_nonfinite=True)
        for stepper, schedule in zip(steppers, schedules, strict=True):
            with mixed_precision():
                stepper.step()
            schedule.step()
        for mean, latest in zip(average.parameters(), network.parameters(), strict=True):
            mean.data.lerp_(latest.data, max(1 / _AVERAGED_STEPS, min(1, 8 / step)))
        for name, value in parts.items():
            history[name].append(value.detach().numpy())
        if step % _REPORT_EVERY == 0 or step == args.steps:
            means = (f"{name} {np.mean(values, axis=0).round(2)}" for name, values in history.items())
            print(f"step {step}  {time.monotonic() - began:.0f} s ", *means, flush=True)
            history.clear()
            arrays = average.exported() | {METADATA: _metadata(recipe, dataset, args, resumed_at)}
            np.savez_compressed(draft, allow_pickle=False, **arrays)
            states = [part.state_dict() for part in stateful]
            torch.save((step, resumed_at, rng.bit_generator.state, states), checkpoint)
    draft.replace(output)
    checkpoint.unlink()


def _metadata(
    recipe: Recipe, dataset: Dataset, args: argparse.Namespace, resumed_at: list[int]
) -> np.ndarray:
    facts = {
        "format": _FORMAT,
        "version": recipe.version,
        "recipe": f"python -m {recipe.command} --steps {args.steps} --seed {args.seed}",
        "seed": args.seed,
        "resumed_at": resumed_at,
        "data": dataset.manifest,
        "libraries": {"torch": str(torch.__version__), "numpy": np.__version__},
    }
    return np.array(json.dumps(facts))
