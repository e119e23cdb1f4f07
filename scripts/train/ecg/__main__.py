"""Train the ECG's suppressor, and write the weights that the package ships.

scripts/setup train
.venv/bin/python -m scripts.train.ecg
"""

import itertools

import numpy as np
import torch

from realtime_anc.dsp.suppress.ecg.model import WEIGHTS_FILE
from scripts.train.ecg.examples import Example, example
from scripts.train.ecg.loss import losses
from scripts.train.ecg.model import Network
from scripts.train.ecg.records import load_records
from scripts.train.ecg.scenes import scene
from scripts.train.fitting import Recipe, fit, mixed_precision, options_parser, replayed, set_up
from scripts.train.layers import LstmStates, carried

RECIPE = Recipe("scripts.train.ecg", version=3, steps=9_000, shipped=WEIGHTS_FILE)
BATCH = 16
_STALE_STATE = 0.4  # the chance of starting from another lead's state, as after a change of patient


def main() -> None:
    args = options_parser(__doc__, RECIPE.steps).parse_args()
    dataset, rng = set_up(args)
    network, records = Network(), load_records(dataset)
    examples = replayed((example(scene(rng, records)) for _ in itertools.count()), rng, 2.5, 6000)
    states: LstmStates = (None, None)

    def next_losses(progress: float) -> dict[str, torch.Tensor]:
        nonlocal states
        rows = zip(*itertools.islice(examples, BATCH), strict=True)
        batch = Example(*(torch.from_numpy(np.stack(part)) for part in rows))
        is_kept = torch.rand(BATCH, 1) < _STALE_STATE
        with mixed_precision():
            outputs, states = network(batch, (carried(states[0], is_kept), carried(states[1], is_kept)))
        return losses(outputs, batch, progress)

    fit(network, next_losses, RECIPE, dataset, rng, args)


if __name__ == "__main__":
    main()
