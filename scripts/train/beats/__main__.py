"""Train the markers of R peaks and of heart sounds, and write the weights that the package ships.

scripts/setup train
.venv/bin/python -m scripts.train.beats r_peaks
.venv/bin/python -m scripts.train.beats heart_sounds
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from realtime_anc.analysis.beats import lead_features, sound_features
from realtime_anc.analysis.beats.marker import FRAME_RATE, weights_file
from scripts.train.augment import Random
from scripts.train.beats import leads, sounds
from scripts.train.beats.marks import Example
from scripts.train.beats.network import Marker
from scripts.train.dataset import Dataset
from scripts.train.fitting import Recipe, fit, mixed_precision, options_parser, replayed, set_up

_BATCH_FRAMES = 10_000
_KEPT_SCENES = 12_000


class Lesson(NamedTuple):
    version: int
    steps: int
    examples: Callable[[Random, Dataset], Iterator[Example]]
    features: Callable[[np.ndarray], np.ndarray]  # from a batch of signals
    windows_s: tuple[float, ...]  # from a stream's first window to a part of a file's
    uses: float  # of each scene


_LESSONS = {
    lead_features.KIND: Lesson(
        5, 20_000, leads.examples, leads.features, (3, 4.5, 6, 6, 6, 8, 10, 10, 14), 6
    ),
    sound_features.KIND: Lesson(4, 13_000, sounds.examples, sounds.features, (4, 5.5, 8, 8, 8, 10, 11.5), 4),
}
RECIPES = {
    kind: Recipe(f"scripts.train.beats {kind}", lesson.version, lesson.steps, weights_file(kind))
    for kind, lesson in _LESSONS.items()
}


def _batches(lesson: Lesson, rng: Random, dataset: Dataset) -> Iterator[list[Tensor]]:
    """Give the features, wanted outputs and weights of windows that are all of one length."""
    fresh = ([part.astype(np.float32) for part in each] for each in lesson.examples(rng, dataset))
    scenes = replayed(fresh, rng, lesson.uses, _KEPT_SCENES)
    while True:
        frames = round(rng.choice(lesson.windows_s) * FRAME_RATE) + rng.integers(8)
        windows = []
        for scene in itertools.islice(scenes, _BATCH_FRAMES // frames):
            start = rng.integers(len(scene[0]) - frames + 1)
            windows.append([part[start : start + frames] for part in scene])
        signals, wanted, weights = (np.stack(part) for part in zip(*windows, strict=True))
        yield [torch.from_numpy(part) for part in (lesson.features(signals), wanted, weights)]


def main() -> None:
    parser = options_parser(__doc__, steps=0)
    parser.add_argument("kind", choices=_LESSONS)
    args = parser.parse_args()
    args.steps = args.steps or RECIPES[args.kind].steps
    dataset, rng = set_up(args)
    batches = _batches(_LESSONS[args.kind], rng, dataset)
    features, wanted, _ = next(batches)
    marker = Marker(features.shape[-1], wanted.shape[-1])

    def next_losses(_: float) -> dict[str, Tensor]:
        features, wanted, weights = next(batches)
        with mixed_precision():
            logits = marker(features)
        errors = nn.functional.binary_cross_entropy_with_logits(logits, wanted, weights, reduction="none")
        return {"marks": 100 * errors.mean((0, 1))}

    fit(marker, next_losses, RECIPES[args.kind], dataset, rng, args)


if __name__ == "__main__":
    main()
