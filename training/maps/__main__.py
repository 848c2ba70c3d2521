"""Rebuild the weights of `Islands`, from nothing but a seed: python -m training.maps"""

import argparse
from pathlib import Path

import numpy as np
import torch

from sdude.maps.islands.unet import WEIGHTS
from training.maps.examples import draw_example
from training.maps.export import export
from training.maps.network import UNet
from training.maps.train import train
from training.maps.validation import validate

SEED = 0
STEPS = {2: 19000, 3: 2000}
EXAMPLES_A_STEP = {2: 0.5, 3: 0.65}  # Drawing one takes about as long as training on one.
CALIBRATION = 100  # Examples that show the range of each layer's activations.
VALIDATION = 150  # Further examples, which only score the result.


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ndim", type=int, choices=WEIGHTS, help="train only this network")
    parser.add_argument("--steps", type=int, help="take this many steps, and not the full number")
    parser.add_argument("--folder", type=Path, help="write here, and not into the package")
    options = parser.parse_args()
    torch.set_num_threads(1)  # More would add in another order, and give other weights.
    torch.set_flush_denormal(True)
    for ndim in [options.ndim] if options.ndim else WEIGHTS:
        torch.manual_seed(SEED)
        steps = options.steps or STEPS[ndim]
        count = 1 + int(steps * EXAMPLES_A_STEP[ndim])
        seeds = ([SEED, ndim, number] for number in range(count + min(count, VALIDATION)))
        examples = [draw_example(np.random.default_rng(seed), ndim) for seed in seeds]
        network = train(UNet(ndim), examples[:count], steps, np.random.default_rng(SEED))
        path = (options.folder or WEIGHTS[ndim].parent) / WEIGHTS[ndim].name
        export(network, examples[: min(count, CALIBRATION)], path)
        print(f"{ndim}-D, validation: {validate(network, examples[count:])}")


if __name__ == "__main__":
    main()
