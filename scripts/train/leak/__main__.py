"""Train the canceller's leak classifier, and write the weights that the package ships.

scripts/setup train
.venv/bin/python -m scripts.train.leak
"""

import itertools

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from realtime_anc.filters.auto.classifier import MARGINS_DB, WEIGHTS_FILE
from scripts.train.fitting import Recipe, chunks, fit, mixed_precision, options_parser, replayed, set_up
from scripts.train.layers import LstmStates, carried
from scripts.train.leak.examples import BAND_COUNT, example
from scripts.train.leak.model import Network
from scripts.train.leak.scenes import scene
from scripts.train.sound.recordings import load_recordings
from scripts.train.sound.scenes import SceneMaker

RECIPE = Recipe("scripts.train.leak", version=4, steps=13_000, shipped=WEIGHTS_FILE)
BATCH, CHUNK = 32, 384  # scenes, and rounds of each
_STALE_STATE = 0.25  # the chance that a scene starts from another's state
_SOFT_DB = 2.0
_QUIET_DB, _HARM = -6, 3.0  # where the leak is all that there is to hear, a mistake counts this much more
_IMPORTANCE = torch.tensor([1, 1, 1, 1, 1, 1, 0.7, 0.5, 0.3, 0.2])  # of each band


def main() -> None:
    args = options_parser(__doc__, RECIPE.steps).parse_args()
    dataset, rng = set_up(args)
    network, maker = Network(), SceneMaker(rng, load_recordings(dataset))
    examples = replayed((example(rng, scene(maker)) for _ in itertools.count()), rng, 12, 4000)
    batches = chunks(examples, rng, BATCH, CHUNK, _STALE_STATE)
    states: LstmStates = (None, None)

    def next_losses(progress: float) -> dict[str, Tensor]:
        nonlocal states
        (features, margins_db, has_band), is_kept = next(batches)
        kept = carried(states[0], is_kept), carried(states[1], is_kept.repeat_interleave(BAND_COUNT, 0))
        with mixed_precision():
            logits, states = network(features, kept)
        truth = ((margins_db[..., None] - torch.tensor(MARGINS_DB)) / _SOFT_DB).sigmoid()
        errors = binary_cross_entropy_with_logits(logits, truth, reduction="none")
        weights = has_band * _IMPORTANCE * (1 + _HARM * (margins_db < _QUIET_DB))
        return {"cross-entropy": 10 * (errors * weights[..., None]).mean((0, 1, 2))}

    fit(network, next_losses, RECIPE, dataset, rng, args)


if __name__ == "__main__":
    main()
