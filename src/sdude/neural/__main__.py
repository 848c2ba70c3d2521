"""Compile the network's kernels into the cache, by taking one step of training."""

import numpy as np

from sdude.neural.network import Examples, Network
from sdude.neural.products import LANES
from sdude.runtime import process
from sdude.runtime.threads import ThreadPool


def _blank(count: int) -> Examples:
    return Examples.yes_or_no(np.zeros((count, LANES), np.int8), np.ones(count), np.ones(count))


def _train() -> None:
    process.tune()
    process.compile_without_blas()
    network = Network.random((LANES, LANES, LANES), np.random.default_rng(0))
    network.trained([_blank], 1, ThreadPool()).score(_blank(1).inputs)


if __name__ == "__main__":
    process.run_to_exit(_train)
