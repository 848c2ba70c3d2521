"""The map of change that a threshold makes of two radar images of one place.

Speckle multiplies each image, so analysts threshold the absolute logarithm of their ratio. The
ground's own brightness cancels in that ratio, and is not drawn.
"""

import numpy as np
from scipy import ndimage

from training.maps.classifier import as_seen
from training.maps.fields import gaussian_field, log_uniform

CONTRAST = (2.5, 6.5)  # The range of a change's mean size, in standard deviations of the noise.
MARKED = (0.65, 1.25)  # The range of the area above the threshold, over the area that changed.


def detected_changes(rng, scene):
    """Ones where a threshold finds change in a `scene` of two classes."""
    seen = as_seen(rng, scene)
    shape, changed = seen.shape, scene.classes[seen]
    # Some regions change more than others, and none evenly.
    sizes = rng.normal(0, rng.uniform(0, 0.3), len(scene.classes))[seen]
    sizes += rng.uniform(0, 0.3) * gaussian_field(rng, shape, log_uniform(rng, 1.5, 12))
    signal = ndimage.gaussian_filter(changed * np.exp(sizes), rng.uniform(0.4, 1.1))

    window, looks = rng.choice([1, 1, 3, 3]), log_uniform(rng, 1, 8)
    speckle = ndimage.gaussian_filter(
        rng.gamma(looks, size=(2, *shape)), rng.uniform(0.3, 0.9), axes=(1, 2)
    )
    before, after = np.log(ndimage.uniform_filter(speckle, window, axes=(1, 2)))
    noise = (after - before) / np.std(after - before)
    noise *= np.exp(rng.uniform(0, 0.3) * gaussian_field(rng, shape, log_uniform(rng, 4, 30)))
    noise += rng.uniform(0, 0.7) * gaussian_field(rng, shape, log_uniform(rng, 1, 8), roughness=0.5)

    signal = ndimage.uniform_filter(signal, window)
    signal *= log_uniform(rng, *CONTRAST) * changed.sum() / np.sum(signal * changed)
    ratio = np.abs(signal + noise / noise.std())
    return (ratio > np.quantile(ratio, 1 - changed.mean() * rng.uniform(*MARKED))).astype(np.uint8)
