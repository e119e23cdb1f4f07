"""Train the ECG's suppressor, and write the weights that the package ships.

It learns from the corpus's `learn` part, and from the part of the noise stress records that is not scored.

scripts/setup train
.venv/bin/python -m scripts.train.ecg
"""

import numpy as np
import torch

from realtime_anc.dsp.suppress.ecg.network import WEIGHTS_FILE
from scripts.train.ecg.examples import Example, example
from scripts.train.ecg.loss import losses
from scripts.train.ecg.model import Network
from scripts.train.ecg.specimen import write_specimen
from scripts.train.fitting import fit, options_parser, quickly, start
from scripts.train.layers import carried

BATCH = 16


def main() -> None:
    args = start(options_parser(__doc__, steps=4200).parse_args())
    network, memories = Network(), (None, None)
    records, rng = sorted(args.shared.glob("corpus/learn/ecg/*.hea")), np.random.default_rng(args.seed)
    if not records:
        raise SystemExit(f"{args.shared} lacks ECG records; docs/benchmarks.md says what belongs there")

    def next_losses(progress: float) -> dict[str, torch.Tensor]:
        nonlocal memories
        examples = (example(rng, records, args.shared / "data" / "ecg") for _ in range(BATCH))
        batch = Example(*(torch.from_numpy(np.stack(part)) for part in zip(*examples, strict=True)))
        remembers = torch.rand(BATCH, 1) < 0.4  # of another patient, so that memory may be old
        with quickly():
            verdicts, memories = network(batch, tuple(carried(each, remembers) for each in memories))
        return losses(verdicts, batch, progress)

    fit(network, next_losses, args, WEIGHTS_FILE)
    if not args.output:
        write_specimen()


if __name__ == "__main__":
    main()
