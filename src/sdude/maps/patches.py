"""The patches of a map: connected components of one class."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdude.geometry.grid import as_volume
from sdude.geometry.runs import Ints, label_regions
from sdude.runtime.jit import kernel


class Patches(NamedTuple):
    ids: Ints  # The patch of each cell, numbered from 0 in order of first appearance.
    areas: Ints  # The number of cells in each patch.
    lengths: Ints  # The longest side of each patch's bounding box.


def find_patches(labels: NDArray[Any], *, diagonal: bool = True) -> Patches:
    """Label and measure the connected components of a map or volume. Corners may connect."""
    ids, count = label_regions(labels, diagonal=diagonal)
    patches = Patches(ids, *np.zeros((2, count), np.int32))
    low, high = np.full((count, 3), ids.size, np.int32), np.zeros((count, 3), np.int32)
    _measure(as_volume(ids), low, high, patches.areas, patches.lengths)
    return patches


@kernel
def _measure(ids: Ints, low: Ints, high: Ints, areas: Ints, lengths: Ints) -> None:
    """Fill in each patch's bounding box, its area, and the box's longest side."""
    depth, height, width = ids.shape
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
