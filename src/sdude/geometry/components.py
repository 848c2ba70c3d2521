"""Label the connected regions of equal cells, for all values at once.

SciPy's `label` takes one value at a time, and is slower to import than a page is to diagnose.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdude.geometry.grid import as_volume
from sdude.geometry.marks import Ints
from sdude.runtime.jit import inline, kernel


def label_regions(values: NDArray[Any], *, diagonal: bool = False) -> tuple[Ints, int]:
    """Each cell's region, from 0 up in reading order, and their count.

    Cells connect by their faces, and with `diagonal` also by their edges and corners.
    """
    regions, count = _label(as_volume(values), int(diagonal))
    return regions.reshape(values.shape), count


@inline
def _root(parents: Ints, cell: int) -> int:
    while parents[cell] != cell:
        parents[cell] = parents[parents[cell]]
        cell = parents[cell]
    return cell


@kernel
def _label(labels: NDArray[Any], slack: int) -> tuple[Ints, int]:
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
            low, high = max(start - slack, row * width), min(stop + slack, (row + 1) * width)
            for dz, dy in ((0, -1), (-1, -1), (-1, 0), (-1, 1)):
                if z + dz < 0 or not 0 <= y + dy < height or (dz and dy and not slack):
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
        else:  # A parent comes before its children, so it holds its region's number by now.
            parents[cell] = parents[parents[cell]]
    return parents.reshape(labels.shape), count
