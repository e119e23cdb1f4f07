"""Train the markers of R peaks and of heart sounds, and write the weights that the package ships.

scripts/setup train
.venv/bin/python -m scripts.train.beats r_peaks
.venv/bin/python -m scripts.train.beats heart_sounds
"""

import itertools

import numpy as np
import torch
from torch import Tensor, nn

from realtime_anc.analysis.beats import heart_sounds, r_peaks
from realtime_anc.analysis.beats.marker import DILATIONS, WIDTH, weights_file
from scripts.train.beats import leads, sounds
from scripts.train.fitting import Recipe, fit, mixed_precision, options_parser, replayed, set_up
from scripts.train.layers import Exportable

BATCH = 32
_EXAMPLES = {r_peaks.KIND: leads.examples, heart_sounds.KIND: sounds.examples}


class Marker(Exportable):
    def __init__(self, features: int, outputs: int) -> None:
        super().__init__()
        self.entry, self.exit = nn.Linear(features, WIDTH), nn.Linear(WIDTH, outputs)
        self.layers = nn.ModuleList(nn.Linear(3 * WIDTH, WIDTH) for _ in DILATIONS)
        nn.init.constant_(self.exit.bias, -3)

    def forward(self, features: Tensor) -> Tensor:
        hidden = self.entry(features).relu()
        for step, layer in zip(DILATIONS, self.layers, strict=True):
            padded = nn.functional.pad(hidden, (0, 0, step, step))
            hidden = (
                hidden + layer(torch.cat([padded[:, : -2 * step], hidden, padded[:, 2 * step :]], -1)).relu()
            )
        return self.exit(hidden).float()


def main() -> None:
    parser = options_parser(__doc__, steps=4000)
    parser.add_argument("kind", choices=_EXAMPLES)
    args = parser.parse_args()
    dataset, rng = set_up(args)
    fresh = ([part.astype(np.float16) for part in each] for each in _EXAMPLES[args.kind](rng, dataset))
    examples = replayed(fresh, rng, 2.7, 12_000)
    features, wanted, _ = next(examples)
    marker = Marker(features.shape[1], wanted.shape[1])

    def next_losses(_: float) -> dict[str, Tensor]:
        rows = itertools.islice(examples, BATCH)
        inputs, wanted, weights = (torch.tensor(np.stack(part)).float() for part in zip(*rows, strict=True))
        with mixed_precision():
            logits = marker(inputs)
        errors = nn.functional.binary_cross_entropy_with_logits(logits, wanted, weights, reduction="none")
        return {"marks": 100 * errors.mean((0, 1))}

    recipe = Recipe(f"scripts.train.beats {args.kind}", 2, args.steps, weights_file(args.kind))
    fit(marker, next_losses, recipe, dataset, rng, args)


if __name__ == "__main__":
    main()
