"""Ways to divide a map into regions about `size` cells across. Each returns region numbers."""

import numpy as np
from scipy import ndimage

from training.maps.fields import (
    coordinates,
    displaced,
    gaussian_field,
    gaussian_fields,
    log_uniform,
)


def voronoi(rng, shape, size):
    """Cells about random seeds, with straight or wavy borders."""
    seeds = np.zeros(shape, np.intp)
    count = 2 + int(np.prod(shape) / size ** len(shape))
    seeds.flat[rng.integers(seeds.size, size=count)] = np.arange(1, count + 1)
    nearest = ndimage.distance_transform_edt(
        seeds == 0, return_distances=False, return_indices=True
    )
    grain = log_uniform(rng, 5, 16)
    return displaced(rng, seeds[tuple(nearest)], grain * rng.uniform(0, 0.3), grain)


def parcels(rng, shape, size):
    """Fields and city blocks: boxes, split again and again."""
    places = coordinates(rng, shape, aligned=0.45).reshape(len(shape), -1)
    regions, waiting, count = np.zeros(places.shape[1], np.intp), [np.arange(places.shape[1])], 0
    while waiting:
        cells = waiting.pop()
        if len(cells) < max(8, size ** len(shape) * log_uniform(rng, 0.4, 3)) and (
            count or waiting
        ):
            regions[cells], count = count, count + 1
            continue
        some = places[:, cells[:: 1 + len(cells) // 200]]
        axis = np.argmax(np.ptp(some, axis=1) * rng.uniform(0.3, 1, len(shape)))
        low = places[axis, cells] < np.quantile(some[axis], rng.uniform(0.25, 0.75))
        if low.any() and not low.all():
            waiting += [cells[low], cells[~low]]
    return regions.reshape(shape)


def patches(rng, shape, size):
    """Natural cover: whichever of a few random fields is highest."""
    options = {"roughness": rng.choice([0, 0, 0, 0.1]), "stretch": log_uniform(rng, 1, 3)}
    return gaussian_fields(rng, shape, rng.integers(2, 7), size / 2.5, **options).argmax(axis=0)


def layers(rng, shape, size):
    """Nested bands, numbered in order: tissues, strata, or zones of height."""
    options = {"roughness": rng.choice([0, 0, 0.1]), "stretch": log_uniform(rng, 1, 4)}
    height = gaussian_field(rng, shape, size / 3, **options)
    if rng.random() < 0.4:  # Folded, like the cortex.
        height = np.abs(height)
    shares = rng.dirichlet(np.full(rng.integers(2, 5), 3.0))
    return np.digitize(height, np.quantile(height.flat[::7], shares.cumsum()[:-1]))
