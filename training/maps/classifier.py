"""A sensor's view of a scene, and the map that a per-cell classifier makes of that view.

The classifier is quadratic discriminant analysis. Its errors come from grain, texture, odd
regions, clutter, uneven light and cells that straddle a border, as those of real ones do.
"""

import numpy as np
from scipy import ndimage

from training.maps import shapes
from training.maps.fields import displaced, gaussian_field, gaussian_fields, log_uniform

TRAINING_CELLS = 2500
ERRORS = (0.08, 0.48)  # The range of error rates, as shares of that of guessing.
MOST_CLUTTER = 0.3  # Of its host class.
BAYES = 0.35  # The share of classifiers that minimise errors, and so miss much of each rare class.
FLOOR = 0.05  # The least spread of a band, so that a class never has a singular covariance.


def classified(rng, scene):
    """A classifier's map of `scene`, with a random error rate."""
    truth = scene.truth
    bands = rng.integers(1, 3) if scene.ordered or scene.count == 2 else rng.integers(2, 6)
    means = rng.normal(size=(scene.count, bands))
    if scene.ordered or scene.count == 2:
        means[:, 0] = np.cumsum(rng.uniform(1, 2, scene.count))
    seen = as_seen(rng, scene)
    blur = log_uniform(rng, 0.25, 1.2) * scene.zoom**0.5
    signal = _blurred(_cluttered(rng, scene.classes[seen], means, scene.zoom), blur)
    grain, texture = _nuisance(rng, scene, seen, means)
    noise = grain + _blurred(texture, blur)
    if rng.random() < 0.45:  # The classifier reads smoothed bands.
        smoothing = rng.uniform(0.6, 1.6)
        signal, noise = _blurred(signal, 0.6 * smoothing), _blurred(noise, smoothing)
        # The votes of a forest vary from cell to cell even so, which frays its borders.
        noise += noise.std() * rng.uniform(0, 0.6) * rng.standard_normal(noise.shape, np.float32)
    signal, noise = signal.reshape(bands, -1), noise.reshape(bands, -1) / noise.std()

    picks = rng.integers(truth.size, size=TRAINING_CELLS)
    labels = truth.ravel()[picks]
    counts = np.bincount(labels, minlength=scene.count)
    # A class that the scene lacks is still known to the classifier, and is sometimes answered.
    is_bayes = rng.random() < BAYES
    power = 1 if is_bayes else rng.choice([0.5, 0.65, 0.8, 0.9, 1, 1])
    wanted = (counts + log_uniform(rng, 3, 60)) ** power
    wanted *= np.exp(rng.normal(0, 0.1, scene.count))
    goal = rng.uniform(*ERRORS) * max(1 - np.sum((counts / len(picks)) ** 2), 0.06)
    low, high = 0.08, 3.0
    for _ in range(5):
        level = (low * high) ** 0.5
        examples = signal[:, picks] + level * noise[:, picks]
        classify = _fit(examples, labels, means, wanted / wanted.sum(), is_bayes)
        low, high = (level, high) if np.mean(classify(examples) != labels) < goal else (low, level)
    return classify(signal + level * noise).reshape(truth.shape).astype(np.uint8)


def as_seen(rng, scene):
    """The regions as a sensor sees them, with rougher borders than anyone would draw."""
    wobble, grain = rng.uniform(0, 0.6) * scene.zoom, log_uniform(rng, 0.7, 6) * scene.zoom**0.5
    return displaced(rng, scene.regions, wobble, grain, roughness=rng.random())


def _blurred(bands, sigma):
    return ndimage.gaussian_filter(bands, (0, *[sigma] * (bands.ndim - 1)), truncate=3)


def _nuisance(rng, scene, seen, means):
    """What varies within a class: the sensor's grain, and the ground's own texture."""
    shape, bands, labels = seen.shape, means.shape[1], scene.classes[seen]

    def by_class(spread):
        return np.exp(rng.normal(0, spread, scene.count)).astype(np.float32)[labels]

    unevenness = rng.uniform(0.1, 0.7)
    grain = rng.standard_normal((bands, *shape), np.float32) * by_class(unevenness)
    grain *= log_uniform(rng, 0.05, 1.8)
    texture = np.zeros_like(grain)
    for size, weight in (
        (log_uniform(rng, 0.5, 1.8) * scene.zoom**0.55, log_uniform(rng, 0.3, 1.6)),
        (log_uniform(rng, 1.5, 5) * scene.zoom**0.7, log_uniform(rng, 0.25, 1.2)),
        (log_uniform(rng, 5, 24), log_uniform(rng, 0.08, 0.6)),
    ):
        stretch = log_uniform(rng, 1, 6) if rng.random() < 0.45 else 1
        fields = gaussian_fields(rng, shape, bands, size, roughness=rng.random(), stretch=stretch)
        texture += weight * fields * by_class(unevenness)
    texture *= np.exp(rng.uniform(0, 0.5) * gaussian_field(rng, shape, log_uniform(rng, 3, 20)))
    spread = (grain.var() + texture.var()) ** 0.5
    offsets = rng.normal(0, spread * log_uniform(rng, 0.05, 0.6), (bands, len(scene.classes)))
    texture += offsets.astype(np.float32)[:, seen]
    return grain, texture


def _cluttered(rng, labels, means, zoom):
    """The bands of each cell's class, moved towards another class's where there is clutter."""
    bands = means.T.astype(np.float32)[:, labels]
    for _ in range(rng.choice([0, 0, 0, 1, 2] if zoom == 1 else [0, 1, 2, 3, 4, 6])):
        host = rng.choice(labels.ravel())
        guise = (host + rng.integers(1, len(means))) % len(means)
        mask = _clutter(rng, labels.shape, zoom) & (labels == host)
        if mask.sum() < MOST_CLUTTER * np.sum(labels == host):
            likeness = rng.uniform(0.3, 1) + 0.25 * gaussian_field(rng, labels.shape, 3 * zoom**0.5)
            bands[:, mask] = (means[host] + likeness[mask, None] * (means[guise] - means[host])).T
    return bands


def _clutter(rng, shape, zoom):
    """Where a class holds things that the true map ignores: windows, shadows, bushes, markings."""
    kind = rng.random()
    if kind < 0.2:
        mask = shapes.objects(rng, shape, (zoom - 0.7) * log_uniform(rng, 0.2, 1.5))
    elif kind < 0.4:
        mask = shapes.dashes(rng, shape, zoom * log_uniform(rng, 0.5, 1.6))
    elif kind < 0.5:
        mask = shapes.walls(rng, shape, log_uniform(rng, 0.5, 1.5 * zoom))
        mask &= gaussian_field(rng, shape, 2.5 * zoom**0.5) > rng.uniform(0, 0.8)
    else:
        size, stretch = zoom**1.2 * log_uniform(rng, 0.6, 2), log_uniform(rng, 1, 5)
        field = gaussian_field(rng, shape, size, roughness=rng.random(), stretch=stretch)
        mask = field > rng.uniform(0.6, 1.8)
    return mask & (gaussian_field(rng, shape, 15) > rng.uniform(-2, 0.5))


def _fit(examples, labels, means, shares, is_bayes):
    """A function from bands to classes.

    Bayes's rule takes `shares` as the prior. Otherwise each class is answered about that often.
    """
    bands = len(examples)
    pooled = np.atleast_2d(np.cov(examples - means.T[:, labels])) + FLOOR**2 * np.eye(bands)
    centres, whiteners = [], []
    for label, mean in enumerate(means):
        own = examples[:, labels == label]
        centres.append((own.sum(axis=1) + 5 * mean) / (own.shape[1] + 5))
        own = own - centres[-1][:, None]
        covariance = (own @ own.T + 30 * pooled) / (own.shape[1] + 30)
        whiteners.append(np.linalg.inv(np.linalg.cholesky(covariance)))
    centres, whiteners = np.float32(centres)[..., None], np.float32(whiteners)

    def likelihood(cells):
        return -0.5 * np.square(whiteners @ (cells.astype(np.float32) - centres)).sum(axis=1)

    bias, scores = np.log(shares * np.linalg.det(whiteners)), likelihood(examples[:, :1000])
    for step in np.geomspace(1.2, 0.08, 0 if is_bayes else 14):  # A fixed step would oscillate.
        answered = np.bincount((scores + bias[:, None]).argmax(axis=0), minlength=len(means))
        bias += step * np.log((1000 * shares + 3) / (answered + 3)).clip(-1, 1)
    return lambda cells: (likelihood(cells) + bias[:, None]).argmax(axis=0)
