"""Rebuild the weights of `Specks`: python -m training.pages"""

import argparse
import time
from itertools import islice
from pathlib import Path

import cv2
import numpy as np
import torch

from sdude.methods import specks
from training.pages.draws import Random
from training.pages.examples import examples
from training.pages.export import export
from training.pages.fit import encoded, fit
from training.pages.network import UNet

_REPORT = 500  # Steps between lines of progress, and between checkpoints.
_CALIBRATION = 60  # Pages that show the range of each layer's activations.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path(specks.__file__).with_name("unet.onnx"))
    parser.add_argument("--steps", type=int, default=50000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--checkpoint", type=Path, help="a file to save to, and to resume from")
    options = parser.parse_args()

    # One thread, so that the order of sums, and with it the weights, follow from the seed.
    torch.set_num_threads(1)
    cv2.setNumThreads(1)
    torch.manual_seed(options.seed)
    network, start, losses = UNet(), 0, []
    if options.checkpoint and options.checkpoint.exists():
        start, state = torch.load(options.checkpoint)
        network.load_state_dict(state)
    for step, loss in enumerate(fit(network, options.steps, options.seed, start), start + 1):
        losses.append(loss)
        if step % _REPORT == 0:
            mean = np.mean(losses[-_REPORT:])
            print(f"step {step}: loss {mean:.5f}, {time.process_time():.0f} s", flush=True)
            if options.checkpoint:
                torch.save((step, network.state_dict()), options.checkpoint)
    rng, pairs = Random(options.seed), islice(examples(options.seed), _CALIBRATION)
    export(network, (encoded(rng, *pair)[:-2] for pair in pairs), options.output)


if __name__ == "__main__":
    main()
