"""The map that a deep network makes of a scene: smooth, and wrong mostly along its borders."""

import numpy as np
from scipy import ndimage

from training.maps.classifier import as_seen
from training.maps.fields import gaussian_fields, log_uniform


def segmented(rng, scene):
    """The likeliest class under smooth, noisy scores. Thin things break, or swell."""
    shape, labels = scene.regions.shape, scene.classes[as_seen(rng, scene)]
    scores = np.equal.outer(np.arange(scene.count), labels).astype(np.float32)
    blur = (0, *[log_uniform(rng, 0.5, 1.3) * scene.zoom**0.3] * len(shape))
    scores = ndimage.gaussian_filter(scores, blur)
    grain = log_uniform(rng, 1.5, 6) * scene.zoom**0.5
    scores += rng.uniform(0.08, 0.26) * gaussian_fields(rng, shape, scene.count, grain)
    return (np.moveaxis(scores, 0, -1) + rng.normal(0, 0.08, scene.count)).argmax(axis=-1)
