"""A small noisy map or volume, and what the library makes of it."""

import numpy as np

import sdude

CLASSES = np.array([1, 2, 4], np.uint8)
DUDE = "--noise 0.1 --method dude -k 2"
METHOD = sdude.Dude(2)


def noisy_map(shape=(48, 64), seed=0, nodata=None):
    """Blocks of three classes with a tenth of the cells wrong, and lone cells of `nodata`."""
    random = np.random.default_rng(seed)
    blocks = (np.indices(shape) // 16).sum(axis=0) + seed
    hits = (random.random(shape) < 0.1) * random.integers(1, 3, shape)
    cells = CLASSES[(blocks + hits) % 3]
    if nodata is not None:
        cells[random.random(shape) < 0.02] = nodata
    return cells


def cleaned(cells, **options):
    """What `DUDE` gives, which is never the input itself."""
    result = sdude.denoise(cells, 0.1, method=METHOD, **options)
    assert (result != cells).any()
    return result
