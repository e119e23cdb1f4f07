"""Train the sound suppressor, and write the weights that the package ships.

scripts/setup train
.venv/bin/python -m scripts.train.sound
"""

import itertools

import torch

from realtime_anc.dsp.suppress.sound.model import WEIGHTS_FILE
from scripts.train.fitting import Recipe, chunks, fit, mixed_precision, options_parser, replayed, set_up
from scripts.train.layers import LstmStates, carried
from scripts.train.sound.examples import Example, example
from scripts.train.sound.loss import losses
from scripts.train.sound.model import Network
from scripts.train.sound.recordings import load_recordings
from scripts.train.sound.scenes import SceneMaker

RECIPE = Recipe("scripts.train.sound", version=5, steps=9000, shipped=WEIGHTS_FILE)
BATCH, CHUNK = 8, 768  # scenes, and frames of each
_STALE_STATE = 0.5  # the chance that a scene starts from another's state, as after a change of patient


def main() -> None:
    args = options_parser(__doc__, RECIPE.steps).parse_args()
    dataset, rng = set_up(args)
    network, maker = Network(), SceneMaker(rng, load_recordings(dataset))
    examples = replayed((example(rng, maker.scene()) for _ in itertools.count()), rng, 7, 4000)
    batches = chunks(examples, rng, BATCH, CHUNK, _STALE_STATE)
    states: LstmStates = (None, None)

    def next_losses(progress: float) -> dict[str, torch.Tensor]:
        nonlocal states
        parts, is_kept = next(batches)
        batch = Example(*parts)
        with mixed_precision():
            kept = carried(states[0], is_kept), carried(states[1], is_kept)
            gains, states = network(batch.inputs, batch.least_gains, kept)
        return losses(gains, batch, progress)

    fit(network, next_losses, RECIPE, dataset, rng, args)


if __name__ == "__main__":
    main()
