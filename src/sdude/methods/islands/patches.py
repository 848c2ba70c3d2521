"""Connected components of equal cells, for all classes at once. Corners connect."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdude.geometry.grid import as_volume
from sdude.runtime.jit import inline, kernel

Ints = NDArray[np.int32]


class Patches(NamedTuple):
    ids: Ints  # The patch of each cell, numbered from 0 in order of first appearance.
    areas: Ints  # The number of cells in each patch.
    lengths: Ints  # The longest side of each patch's bounding box.


def find_patches(labels: NDArray[Any]) -> Patches:
    """Label and measure the connected components of a map or volume."""
    ids, count = _label(as_volume(labels))
    return Patches(ids.reshape(labels.shape), *_measure(ids, count))


@inline
def _root(parents: Ints, cell: int) -> int:
    while parents[cell] != cell:
        parents[cell] = parents[parents[cell]]
        cell = parents[cell]
    return cell


@kernel
def _label(labels: NDArray[Any]) -> tuple[Ints, int]:
    """Union-find over runs: each run of a row joins those that it touches in earlier rows."""
    depth, height, width = labels.shape
    flat, parents = labels.ravel(), np.empty(labels.size, np.int32)
    for row in range(depth * height):
        z, y, start = row // height, row % height, row * width
        while start < (row + 1) * width:
            stop = start
            while stop < (row + 1) * width and flat[stop] == flat[start]:
                parents[stop] = start
                stop += 1
            low, high = max(start - 1, row * width), min(stop + 1, (row + 1) * width)
            for dz, dy in ((0, -1), (-1, -1), (-1, 0), (-1, 1)):
                if z + dz < 0 or not 0 <= y + dy < height:
                    continue
                shift = (dz * height + dy) * width
                for other in range(low + shift, high + shift):
                    is_new = other == low + shift or flat[other - 1] != flat[other]
                    if is_new and flat[other] == flat[start]:
                        first, second = _root(parents, start), _root(parents, other)
                        parents[max(first, second)] = min(first, second)
            start = stop
    count = 0
    for cell in range(labels.size):
        if parents[cell] == cell:
            parents[cell] = count
            count += 1
        else:  # A parent comes before its children, so it holds its patch's number by now.
            parents[cell] = parents[parents[cell]]
    return parents.reshape(labels.shape), count


@kernel
def _measure(ids: Ints, count: int) -> tuple[Ints, Ints]:
    """The area of each patch, and the longest side of its bounding box."""
    depth, height, width = ids.shape
    areas, lengths = np.zeros(count, np.int32), np.zeros(count, np.int32)
    low, high = np.full((count, 3), ids.size, np.int32), np.zeros((count, 3), np.int32)
    for z in range(depth):
        for y in range(height):
            start = 0
            for stop in range(1, width + 1):
                patch = ids[z, y, start]
                if stop < width and ids[z, y, stop] == patch:
                    continue
                areas[patch] += stop - start
                first, beyond = (z, y, start), (z + 1, y + 1, stop)
                for axis in range(3):
                    low[patch, axis] = min(low[patch, axis], first[axis])
                    high[patch, axis] = max(high[patch, axis], beyond[axis])
                    lengths[patch] = max(lengths[patch], high[patch, axis] - low[patch, axis])
                start = stop
    return areas, lengths
