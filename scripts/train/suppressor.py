"""Train the sound suppressor on the corpus's `learn` part, and write the weights that the package ships.

scripts/setup train
.venv/bin/python -m scripts.train.suppressor
"""

import argparse
import itertools
import multiprocessing
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import torch

from realtime_anc.dsp.suppress.network import WEIGHTS_FILE, WIDTH
from scripts.bench.support.targets import add_shared_option
from scripts.train.examples import HOP, Example, example
from scripts.train.loss import losses
from scripts.train.model import Network
from scripts.train.optimiser import optimisers
from scripts.train.scenes import SceneMaker
from scripts.train.signals import LENGTH
from scripts.train.specimen import write_specimen

BATCH = 16
CHUNK = 512  # frames that are learnt from in one step; the LSTM's memory carries on into the next
_CHUNKS = LENGTH // HOP // CHUNK
_FIRST_SCENES, _MOST_SCENES = 500, 4000  # in the pool, which one new scene joins at every step
_REPORT_EVERY = 250


@cache
def _maker(corpus: Path) -> SceneMaker:
    return SceneMaker(corpus, np.random.default_rng())


def make_example(corpus: Path, seed: int, number: int) -> Example:
    maker = _maker(corpus)
    maker.rng = np.random.default_rng([seed, number])
    return example(maker.rng, maker.scene())


def fresh_examples(corpus: Path, seed: int) -> Iterator[Example]:
    """Made a few ahead, in a second process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        ordered = (pool.submit(make_example, corpus, seed, number) for number in itertools.count())
        ahead = deque(itertools.islice(ordered, 20))
        for future in ordered:
            ahead.append(future)
            yield ahead.popleft().result()


def batches(fresh: Iterator[Example], rng: np.random.Generator) -> Iterator[tuple[Example, torch.Tensor]]:
    """Each row goes through a scene chunk by chunk. Also gives the rows that keep their memory."""
    pool = deque(itertools.islice(fresh, _FIRST_SCENES), _MOST_SCENES)
    rows = [pool[row] for row in range(BATCH)]
    for step, newest in enumerate(fresh):
        pool.append(newest)
        chunks, remembers = [], torch.ones(BATCH, 1)
        for row in range(BATCH):
            at = (step + row) % _CHUNKS
            if (
                at == 0
            ):  # half of the time it is the same stream with a new patient, so that memory may be old
                rows[row], remembers[row] = pool[rng.integers(len(pool))], rng.integers(2)
            chunks.append([np.split(part, _CHUNKS)[at] if part.size > CHUNK else part for part in rows[row]])
        parts = (torch.from_numpy(np.stack(part)).float() for part in zip(*chunks, strict=True))
        yield Example(*parts), remembers


def train(network: Network, fresh: Iterator[Example], steps: int, seed: int, output: Path) -> None:
    steppers = optimisers(network)
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(stepper, lambda n: min((n + 1) / 50, 1, 1.6 * (1.005 - n / steps)))
        for stepper in steppers
    ]
    memory = (torch.zeros(1, BATCH, WIDTH), torch.zeros(1, BATCH, WIDTH))
    history, began = defaultdict(list), time.monotonic()
    for step, (batch, remembers) in zip(range(1, steps + 1), batches(fresh, np.random.default_rng(seed))):  # noqa: B905
        memory = (memory[0].detach() * remembers, memory[1].detach() * remembers)
        gains, memory = network(batch.clues.transpose(0, 1).contiguous(), batch.conditions, memory)
        parts = losses(gains, batch, step / steps)
        network.zero_grad()
        sum(parts.values()).mean().backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 5.0, error_if_nonfinite=True)
        for stepper in (*steppers, *schedules):
            stepper.step()
        for name, value in parts.items():
            history[name].append(value.detach().numpy())
        if step % _REPORT_EVERY == 0 or step == steps:
            means = "  ".join(
                f"{name} {np.mean(values, axis=0).round(2)}" for name, values in history.items()
            )
            print(f"step {step}  {time.monotonic() - began:.0f} s  {means}", flush=True)
            history.clear()
            np.savez(output.with_suffix(".draft.npz"), **network.stored())
    output.with_suffix(".draft.npz").replace(output)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add_shared_option(parser)
    parser.add_argument("--steps", type=int, default=10_500)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, default=WEIGHTS_FILE)
    args = parser.parse_args()
    torch.set_num_threads(1)  # the other core makes scenes
    torch.set_flush_denormal(True)
    torch.manual_seed(args.seed)
    fresh = fresh_examples(args.shared / "corpus" / "learn", args.seed)
    train(Network(), fresh, args.steps, args.seed, args.output)
    if args.output == WEIGHTS_FILE:
        write_specimen()


if __name__ == "__main__":
    main()
