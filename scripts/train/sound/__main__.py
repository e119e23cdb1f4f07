"""Train the sound suppressor on the corpus's `learn` part, and write the weights that the package ships.

scripts/setup train
.venv/bin/python -m scripts.train.sound
"""

import argparse
import itertools
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch

from realtime_anc.dsp.suppress.sound.bands import BANDS
from realtime_anc.dsp.suppress.sound.network import Job
from scripts.train.fitting import fit, options_parser, quickly, start
from scripts.train.layers import carried
from scripts.train.sound.examples import HOP, Example, example
from scripts.train.sound.loss import losses
from scripts.train.sound.model import Network
from scripts.train.sound.scenes import KINDS, SceneMaker
from scripts.train.sound.signals import LENGTH
from scripts.train.sound.specimen import write_specimen

BATCH = 16
CHUNK = 512  # frames that are learnt from in one step; the LSTM's memory carries on into the next
_CHUNKS = LENGTH // HOP // CHUNK
_FIRST_SCENES, _MOST_SCENES = 700, 5000  # in the pool
_NEW_SCENES = 3  # at every step. With much fewer, it learns the pool by heart


def fresh_examples(corpus: Path, seed: int, job: Job) -> Iterator[Example]:
    maker = SceneMaker(corpus, np.random.default_rng(seed), job)
    while True:
        yield example(maker.rng, maker.scene())


def batches(fresh: Iterator[Example], rng: np.random.Generator) -> Iterator[tuple[Example, torch.Tensor]]:
    """Each row goes through a scene chunk by chunk. Also gives the rows that keep their memory."""
    pool = deque(itertools.islice(fresh, _FIRST_SCENES), _MOST_SCENES)
    rows = [pool[row] for row in range(BATCH)]
    for step in itertools.count():
        pool.extend(itertools.islice(fresh, _NEW_SCENES))
        chunks, remembers = [], torch.ones(BATCH, 1)
        for row in range(BATCH):
            at = (step + row) % _CHUNKS
            if at == 0:  # half of the time the stream goes on with a new patient, so that memory may be old
                rows[row], remembers[row] = pool[rng.integers(len(pool))], rng.integers(2)
            chunks.append([np.split(part, _CHUNKS)[at] if part.size > CHUNK else part for part in rows[row]])
        parts = (torch.from_numpy(np.stack(part)).float() for part in zip(*chunks, strict=True))
        yield Example(*parts), remembers


def train(args: argparse.Namespace, job: Job) -> None:
    network, memories = Network(), (None, None)
    fresh = fresh_examples(args.shared / "corpus" / "learn", args.seed, job)
    stream = batches(fresh, np.random.default_rng(args.seed))

    def next_losses(progress: float) -> dict[str, torch.Tensor]:
        nonlocal memories
        batch, remembers = next(stream)
        with quickly():
            clues = batch.clues.transpose(0, 1).contiguous()
            kept = (
                carried(memories[0], remembers),
                carried(memories[1], remembers.repeat_interleave(BANDS, 0)),
            )
            gains, memories = network(clues, batch.has_several, kept)
        return losses(gains, batch, job, progress)

    fit(network, next_losses, args, job.weights_file)


def main() -> None:
    parser = options_parser(__doc__, steps=18_000)
    jobs = {job.weights_file.stem: job for job in KINDS}
    parser.add_argument("--only", choices=jobs, help="default: all sets of weights, one after the other")
    args = start(parser.parse_args())
    if (args.start or args.output) and not args.only:
        parser.error("--start and --output are for one set of weights; name it with --only")
    for name in [args.only] if args.only else jobs:
        train(args, jobs[name])
    if not args.output:
        write_specimen()


if __name__ == "__main__":
    main()
