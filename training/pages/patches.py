"""Rebuild the weights that a page's own classifier starts from: python -m training.pages.patches"""

from functools import partial

import numpy as np

from sdude.geometry.grid import Mask
from sdude.methods.specks import patches
from sdude.neural.network import REPLICAS, Inputs, Network
from sdude.runtime.threads import ThreadPool
from training.pages.draws import Random
from training.pages.dust import scattered
from training.pages.scans import office_scan
from training.pages.sheets import new_sheet

_PAGES, _STEPS = 1500, 5000
_DECAY = 0.3  # Larger weights would be slow to adapt to a page.


def _dusty_page(number: int) -> tuple[Inputs, Mask]:
    rng = Random(0, number)
    ink = office_scan(rng, new_sheet(rng))
    return patches.examples(ink, scattered(rng, patches.DOSE, rng.scale(2, 10)) & ~ink, None, rng)


def main() -> None:
    inputs, is_dust = map(np.concatenate, zip(*map(_dusty_page, range(_PAGES)), strict=True))
    rng = np.random.default_rng(0)
    draws = [partial(patches.drawn, inputs, is_dust, own) for own in rng.spawn(REPLICAS)]
    network = Network.random(patches.SIZES, rng).trained(draws, _STEPS, ThreadPool(), _DECAY)
    np.save(patches.WEIGHTS, network.weights.astype(np.float16))


if __name__ == "__main__":
    main()
