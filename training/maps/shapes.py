"""Things that lie on a map: roads, vessels, walls, rows and objects. Each returns a mask.

`width` is the breadth in cells of the thickest stroke.
"""

import numpy as np
from scipy import ndimage

from training.maps.fields import coordinates, gaussian_field, log_uniform, rotation
from training.maps.layouts import parcels, voronoi


def _path(rng, start, heading, length, bend):
    """Points one cell apart on a smooth curve, and its last heading."""
    turns = ndimage.gaussian_filter1d(rng.normal(0, bend, (length, len(start))), 4, axis=0)
    headings = heading + turns.cumsum(axis=0)
    headings /= np.linalg.norm(headings, axis=1, keepdims=True)
    # A step of one along the leading axis draws the thinnest line that still holds together.
    steps = headings / np.abs(headings).max(axis=1, keepdims=True)
    return start + steps.cumsum(axis=0), headings[-1]


def _stroke(mask, points, width):
    """Draw a round pen along `points`."""
    span = max(1, round(width))
    pen = np.indices([span] * mask.ndim).reshape(mask.ndim, -1).T - (span - 1) / 2
    pen = pen[np.linalg.norm(pen, axis=1) <= span / 2]
    cells = np.floor(points[:, None] + pen + 0.5).astype(np.intp).reshape(-1, mask.ndim)
    mask[tuple(cells[((cells >= 0) & (cells < mask.shape)).all(axis=1)].T)] = True


def roads(rng, shape, width):
    """Straight or winding lines that cross the map."""
    mask, bend = np.zeros(shape, bool), rng.choice([0, 0.03, 0.08, 0.2])
    for _ in range(round(log_uniform(rng, 1, 7))):
        start, heading = rng.uniform(0, shape), rotation(rng, len(shape))[0]
        if rng.random() < 0.2:
            heading = np.eye(len(shape))[rng.integers(len(shape))]
        own = width * rng.uniform(0.4, 1)
        for sign in (1, -1):
            _stroke(mask, _path(rng, start, sign * heading, max(shape), bend)[0], own)
    return mask


def vessels(rng, shape, width):
    """Trees whose branches taper to a single cell, as rivers and blood vessels do."""
    mask, bend, run = np.zeros(shape, bool), rng.uniform(0.05, 0.25), log_uniform(rng, 14, 45)
    for _ in range(rng.integers(1, 4)):
        start, heading = rng.uniform(0, shape), rotation(rng, len(shape))[0]
        growing = [(start, heading, width, 0), (start, -heading, width, 0)]
        while growing:
            start, heading, own, depth = growing.pop()
            points, heading = _path(rng, start, heading, int(run * rng.uniform(0.5, 1.5)), bend)
            _stroke(mask, points, own)
            if depth < 4 and ((points[-1] > 0) & (points[-1] < shape)).all():
                growing.append((points[-1], heading, 0.85 * own, depth + 1))
                if rng.random() < 0.7:
                    fork = heading + rotation(rng, len(shape))[0] * 0.95
                    growing.append((points[-1], fork, 0.55 * own, depth + 2))
    return mask


def walls(rng, shape, width):
    """The borders of a tiling: membranes, hedges or streets."""
    size = max(width, 2) * log_uniform(rng, 6, 20)
    tiles = (voronoi if rng.random() < 0.6 else parcels)(rng, shape, size)
    span = max(1, round(width)) + 1
    mask = ndimage.maximum_filter(tiles, span) != ndimage.minimum_filter(tiles, span)
    if rng.random() < 0.4:
        mask |= ndimage.binary_dilation(mask) & (gaussian_field(rng, shape, 4) > 0.3)
    return mask


def rows(rng, shape, width):
    """Parallel strips in part of the map: lanes, ponds, terraces or lines of houses."""
    places, width = coordinates(rng, shape), width + 1
    mask = places[0] % (width * rng.uniform(1.4, 4)) < width
    if rng.random() < 0.4:
        length = width * rng.uniform(2, 6)
        mask &= places[1] % length < 0.7 * length
    if rng.random() < 0.5:
        return mask & (gaussian_field(rng, shape, 25) > rng.uniform(0, 1))
    sides = rng.uniform(0.15, 0.5, len(shape)) * shape
    return mask & (np.abs(np.moveaxis(places, 0, -1)) < sides).all(axis=-1)


def dashes(rng, shape, width):
    """Short straight marks, mostly parallel: road markings, furrows, the edges of roofs."""
    mask, heading = np.zeros(shape, bool), rotation(rng, len(shape))[0]
    longest, scatter = width * log_uniform(rng, 4, 16), rng.choice([0.1, 0.3, 2])
    for _ in range(min(80, 1 + int(mask.size * log_uniform(rng, 0.01, 0.15) / longest / width))):
        own = heading + scatter * rng.normal(size=len(shape))
        points, _ = _path(rng, rng.uniform(0, shape), own, 2 + int(longest * rng.random()), 0)
        _stroke(mask, points, width * rng.uniform(0.5, 1))
    return mask


def objects(rng, shape, width):
    """Scattered boxes or ellipsoids: buildings, trees, cars, nuclei."""
    mask, ndim = np.zeros(shape, bool), len(shape)
    radius, power = 2.5 + width * rng.uniform(0.8, 2.3), rng.choice([2, np.inf])
    room = np.prod(shape) / (2 * radius) ** ndim
    frame, scattered = rotation(rng, ndim), rng.random() < 0.5
    for _ in range(min(60, 1 + int(room * log_uniform(rng, 0.01, 0.35)))):
        centre, radii = rng.uniform(0, shape), radius * np.exp(rng.normal(0, 0.3, ndim))
        reach = 1.5 * radii.max()
        low, high = (centre - reach).clip(0).astype(int), (centre + reach).clip(1, shape)
        box = tuple(map(slice, low, high.astype(int)))
        offsets = np.moveaxis(np.mgrid[box], 0, -1) - centre
        turned = offsets @ (rotation(rng, ndim) if scattered else frame)
        mask[box] |= np.linalg.norm(turned / radii, power, axis=-1) <= 1
    return mask
