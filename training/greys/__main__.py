"""Rebuild the weights of `binarize`: python -m training.greys"""

from itertools import islice

from sdude.scans.binarize_network import WEIGHTS
from sdude.scans.paper import PLANES
from training.descent import configure, train
from training.greys.export import export
from training.greys.fit import Binarizer, encoded, fit
from training.greys.scans import scans
from training.pages.draws import Random

_STEPS = 15000
_CALIBRATION_PAGES = 60  # These measure the range of each layer's activations.


def main() -> None:
    options = configure(__doc__, WEIGHTS.parent, _STEPS)
    train(network := Binarizer(), fit, options)
    rng, pages = (
        Random(options.seed),
        islice(scans(options.seed), min(options.steps, _CALIBRATION_PAGES)),
    )
    export(network, (encoded(rng, page)[:PLANES] for page in pages), options.folder / WEIGHTS.name)


if __name__ == "__main__":
    main()
