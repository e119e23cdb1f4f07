"""Train the canceller's judge of leaks on the corpus's `learn` part, and write the weights that ship.

scripts/setup train
.venv/bin/python -m scripts.train.leak
"""

import itertools
from collections import deque
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from realtime_anc.filters.auto.judge import MARGINS_DB, WEIGHTS_FILE
from scripts.train.fitting import fit, options_parser, quickly, start
from scripts.train.layers import carried
from scripts.train.leak.examples import BAND_COUNT, HOP, Example, example
from scripts.train.leak.model import Network
from scripts.train.leak.scenes import SITES, scene
from scripts.train.leak.specimen import write_specimen
from scripts.train.sound.signals import LENGTH
from scripts.train.sound.stock import Stock

BATCH = 32
CHUNK = 384  # rounds that are learnt from in one step; the memories carry on into the next
_CHUNKS = SITES * LENGTH // HOP // CHUNK
_FIRST_SCENES, _MOST_SCENES = 600, 6000  # in the pool
_NEW_SCENE_EVERY = 2  # steps
_OLD_MEMORY = 0.25  # the chance that a scene starts with the memories of another
_SOFT_DB = 2.0
_QUIET_DB, _HARM = -6, 1.5  # where the leak is all that there is to hear, a mistake counts this much more
_IMPORTANCE = torch.tensor([1, 1, 1, 1, 1, 1, 0.7, 0.5, 0.3, 0.2])  # of each band


def batches(stock: Stock) -> Iterator[tuple[Example, Tensor]]:
    """Each row goes through a scene chunk by chunk. Also gives the rows that keep their memory."""
    rng = stock.rng
    pool = deque((example(rng, scene(stock)) for _ in range(_FIRST_SCENES)), _MOST_SCENES)
    rows = [pool[row] for row in range(BATCH)]
    for step in itertools.count():
        if step % _NEW_SCENE_EVERY == 0:
            pool.append(example(rng, scene(stock)))
        chunks, remembers = [], torch.ones(BATCH, 1)
        for row in range(BATCH):
            at = (step + row) % _CHUNKS * CHUNK
            if at == 0:
                rows[row], remembers[row] = pool[rng.integers(len(pool))], float(rng.random() < _OLD_MEMORY)
            clues, margins_db, has_band = rows[row]
            chunks.append((clues[at : at + CHUNK], margins_db[at : at + CHUNK], has_band[None]))
        parts = (torch.from_numpy(np.stack(part, 1)).float() for part in zip(*chunks, strict=True))
        yield Example(*parts), remembers


def main() -> None:
    args = start(options_parser(__doc__, steps=15_000).parse_args())
    network, memories = Network(), (None, None)
    stream = batches(Stock(args.shared / "corpus" / "learn", np.random.default_rng(args.seed)))

    def next_losses(progress: float) -> dict[str, Tensor]:
        nonlocal memories
        batch, remembers = next(stream)
        of_scenes = carried(memories[0], remembers)
        of_bands = carried(memories[1], remembers.repeat_interleave(BAND_COUNT, 0))
        with quickly():
            odds, memories = network(batch.clues, (of_scenes, of_bands))
        truth = ((batch.margins_db[..., None] - torch.tensor(MARGINS_DB)) / _SOFT_DB).sigmoid()
        errors = binary_cross_entropy_with_logits(odds, truth, reduction="none")
        weights = batch.has_band * _IMPORTANCE * (1 + _HARM * (batch.margins_db < _QUIET_DB))
        return {"surprise": 10 * (errors * weights[..., None]).mean((0, 1, 2))}

    fit(network, next_losses, args, WEIGHTS_FILE)
    if not args.output:
        write_specimen()


if __name__ == "__main__":
    main()
