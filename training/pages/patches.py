"""Rebuild the weights that a page's own classifier starts from: python -m training.pages.patches"""

from functools import partial

import numpy as np

from sdude.methods.specks import patches
from sdude.methods.specks.patches import PatchReader
from sdude.neural.network import REPLICAS, Examples, Network
from sdude.runtime.threads import ThreadPool
from training.pages.draws import Random
from training.pages.dust import scattered
from training.pages.scans import office_scan
from training.pages.sheets import new_sheet

_PAGES, _STEPS = 1500, 5000
_MIXED = 32  # Pages in one draw.
_DECAY = 0.05

Page = tuple[PatchReader, np.ndarray]  # The places to learn from, and which of them are dust.


def _dusty_page(number: int) -> Page:
    rng = Random(0, number)
    ink = office_scan(rng, new_sheet(rng))
    return patches.examples(ink, scattered(rng, patches.DOSE, rng.scale(2, 10)) & ~ink, None, rng)


def main() -> None:
    pages, rng = list(map(_dusty_page, range(_PAGES))), np.random.default_rng(0)
    draws = [partial(_mixed, pages, own) for own in rng.spawn(REPLICAS)]
    network = Network.random(patches.SIZES, rng)
    network = network.trained(draws, _STEPS, ThreadPool(), _DECAY)
    np.save(patches.WEIGHTS, network.weights.astype(np.float16))


def _mixed(pages: list[Page], rng: np.random.Generator, count: int) -> Examples:
    """So many examples, from enough pages that no batch is of one kind of print."""
    parts = [patches.drawn(pages, rng, count // _MIXED) for _ in range(_MIXED)]
    order = rng.permutation(count)
    inputs, _, yes, no = (np.concatenate(each) for each in zip(*parts, strict=True))
    return Examples.yes_or_no(inputs[order], yes[order], no[order])


if __name__ == "__main__":
    main()
