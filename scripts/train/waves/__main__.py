"""Train the marker of an average beat's wave edges, and write the weights that the package ships.

scripts/setup train
.venv/bin/python -m scripts.train.waves
"""

from itertools import islice

import numpy as np
import torch
from torch import Tensor

from realtime_anc.analysis.average.wave_marker import EDGES, FRAME_TIMES_S, R_PEAK_FRAME, WEIGHTS, features_of
from realtime_anc.native.memory import Floats
from scripts.train.beats.network import Marker
from scripts.train.fitting import Recipe, fit, mixed_precision, options_parser, set_up
from scripts.train.waves.beats import ABSENT, examples

RECIPE = Recipe("scripts.train.waves", 1, 4000, WEIGHTS)

_BATCH = 24
_BLURS_S = np.array([0.006, 0.004, 0.005, 0.008])  # how exactly each edge is marked


def _wanted(edges_s: Floats) -> Tensor:
    """Turn beats x edges into beats x choices x edges. The last choice is absence; unknown edges get none."""
    near = np.nan_to_num(np.exp(-0.5 * ((FRAME_TIMES_S[:, None] - edges_s[:, None]) / _BLURS_S) ** 2))
    choices = np.concatenate([near, edges_s[:, None] == ABSENT], axis=1)
    return torch.from_numpy(choices / (choices.sum(axis=1, keepdims=True) + 1e-9)).float()


def main() -> None:
    args = options_parser(__doc__, RECIPE.steps).parse_args()
    dataset, rng = set_up(args)
    beats = examples(rng, dataset)
    marker = Marker(features_of(next(beats)[0][None]).shape[-1], 2 * EDGES)

    def next_losses(_: float) -> dict[str, Tensor]:
        frames, edges_s = (np.stack(part) for part in zip(*islice(beats, _BATCH), strict=True))
        with mixed_precision():
            outputs = marker(torch.from_numpy(features_of(frames)))
        choices = torch.cat([outputs[..., :EDGES], outputs[:, R_PEAK_FRAME, None, EDGES:]], 1)
        return {"edges": -(_wanted(edges_s) * choices.log_softmax(1)).sum(1).mean(0)}

    fit(marker, next_losses, RECIPE, dataset, rng, args)


if __name__ == "__main__":
    main()
