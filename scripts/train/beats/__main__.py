"""Train the markers of R peaks and of heart sounds, and write the weights that the package ships.

scripts/setup train
.venv/bin/python -m scripts.train.beats r_peaks
.venv/bin/python -m scripts.train.beats heart_sounds
"""

import itertools
from collections import deque

import numpy as np
import torch
from torch import Tensor, nn

from realtime_anc.analysis.beats import heart_sounds, r_peaks
from realtime_anc.analysis.beats.marker import DILATIONS, WIDTH, weights_file
from scripts.train.beats import leads, sounds
from scripts.train.beats.marks import Example
from scripts.train.fitting import fit, options_parser, quickly, start
from scripts.train.layers import Stored

BATCH = 32
_EXAMPLES = {r_peaks.KIND: leads.examples, heart_sounds.KIND: sounds.examples}
_FRESH, _POOL = 12, 12_000  # examples that join the pool at every step, and the most that it holds


class Marker(Stored):
    def __init__(self, clues: int, outputs: int) -> None:
        super().__init__()
        self.entry, self.exit = nn.Linear(clues, WIDTH), nn.Linear(WIDTH, outputs)
        self.layers = nn.ModuleList(nn.Linear(3 * WIDTH, WIDTH) for _ in DILATIONS)
        nn.init.constant_(self.exit.bias, -3)

    def forward(self, clues: Tensor) -> Tensor:
        hidden = self.entry(clues).relu()
        for step, layer in zip(DILATIONS, self.layers, strict=True):
            padded = nn.functional.pad(hidden, (0, 0, step, step))
            hidden = (
                hidden + layer(torch.cat([padded[:, : -2 * step], hidden, padded[:, 2 * step :]], -1)).relu()
            )
        return self.exit(hidden).float()


def main() -> None:
    parser = options_parser(__doc__, steps=4000)
    parser.add_argument("kind", choices=_EXAMPLES)
    args = start(parser.parse_args())
    rng = np.random.default_rng(args.seed)
    fresh = ([part.astype(np.float16) for part in each] for each in _EXAMPLES[args.kind](rng, args.shared))
    pool = deque(itertools.islice(fresh, 20 * BATCH), _POOL)
    marker = Marker(pool[0][0].shape[1], pool[0][1].shape[1])

    def next_losses(_: float) -> dict[str, Tensor]:
        pool.extend(itertools.islice(fresh, _FRESH))
        rows = [pool[index] for index in rng.integers(len(pool), size=BATCH)]
        batch = Example(*(torch.from_numpy(np.stack(part)).float() for part in zip(*rows, strict=True)))
        with quickly():
            logits = marker(batch.clues)
        errors = nn.functional.binary_cross_entropy_with_logits(
            logits, batch.wanted, batch.weights, reduction="none"
        )
        return {"marks": 100 * errors.mean((0, 1))}

    fit(marker, next_losses, args, weights_file(args.kind))


if __name__ == "__main__":
    main()
