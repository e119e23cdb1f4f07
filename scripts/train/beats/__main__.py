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
from realtime_anc.analysis.beats.marker import DILATIONS, POOLED_AFTER, WIDTH, weights_file
from scripts.train.beats import leads, sounds
from scripts.train.fitting import Recipe, fit, mixed_precision, options_parser, replayed, set_up
from scripts.train.layers import Exportable

BATCH, STEPS = 32, 8000
_EXAMPLES = {r_peaks.KIND: leads.examples, heart_sounds.KIND: sounds.examples}
_VERSIONS = {r_peaks.KIND: 4, heart_sounds.KIND: 3}
RECIPES = {
    kind: Recipe(f"scripts.train.beats {kind}", _VERSIONS[kind], STEPS, weights_file(kind))
    for kind in _EXAMPLES
}


class Marker(Exportable):
    def __init__(self, features: int, outputs: int) -> None:
        super().__init__()
        self.entry, self.exit = nn.Linear(features, WIDTH), nn.Linear(WIDTH, outputs)
        self.layers = nn.ModuleList(nn.Linear(3 * WIDTH, WIDTH) for _ in DILATIONS)
        self.pooled = nn.ModuleDict({str(index): nn.Linear(2 * WIDTH, WIDTH) for index in POOLED_AFTER})
        for parameter in self.pooled.parameters():
            nn.init.zeros_(parameter)
        nn.init.constant_(self.exit.bias, -3)

    def forward(self, features: Tensor) -> Tensor:
        hidden = self.entry(features).relu()
        for index, (step, layer) in enumerate(zip(DILATIONS, self.layers, strict=True)):
            padded = nn.functional.pad(hidden, (0, 0, step, step))
            taps = torch.cat([padded[:, : -2 * step], hidden, padded[:, 2 * step :]], -1)
            hidden = hidden + layer(taps).relu()
            if index in POOLED_AFTER:
                summary = torch.cat([hidden.mean(1), hidden.max(1).values], -1)
                hidden = hidden + self.pooled[str(index)](summary)[:, None]
        return self.exit(hidden).float()


def main() -> None:
    parser = options_parser(__doc__, STEPS)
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
        # A stream's first windows are shorter.
        frames = inputs.shape[1] if rng.random() < 0.85 else inputs.shape[1] * rng.integers(4, 8) // 8
        inputs, wanted, weights = (part[:, :frames] for part in (inputs, wanted, weights))
        with mixed_precision():
            logits = marker(inputs)
        errors = nn.functional.binary_cross_entropy_with_logits(logits, wanted, weights, reduction="none")
        return {"marks": 100 * errors.mean((0, 1))}

    fit(marker, next_losses, RECIPES[args.kind], dataset, rng, args)


if __name__ == "__main__":
    main()
