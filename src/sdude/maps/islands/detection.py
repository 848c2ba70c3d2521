"""Tell a classifier's map from a clean one, and from one with independent noise.

Take three cells in a line, around which some class does not occur. Independent noise, at whatever
rate, is as likely to give that class to two cells that touch as to the two ends. A classifier's
errors prefer to touch, and a map that was drawn by hand has next to none of either.
"""

import math
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from sdude.geometry.grid import Grid
from sdude.maps.patches import find_patches
from sdude.runtime.threads import ThreadPool

_SAMPLE = 1 << 18  # Cells.
_SIGNIFICANT = 4  # Standard deviations of the excess of touching pairs.
_LEAST_RATIO = 1.4  # Of touching to parted pairs.
_MOST_RATIO = 25  # For two values only: the fine detail of a picture goes higher.
_PAIRS_PER_BORDER = 0.001  # The least excess, for each two neighbours that differ.
_LETTER = (12, 1000)  # Cells. Most of the ink of a page is in components of this area.
_DEEP = 3  # Cells from the border,
_SOLID = 0.01  # at which at least this share of a mask lies. A halftone has less.


def looks_classified(grid: Grid, pool: ThreadPool) -> bool:
    """Return whether a sample of a map or volume has the tiny patches that a classifier leaves."""
    if len(grid.shape) not in (2, 3):
        return False
    symbols, axes = grid.sample(_SAMPLE).symbols, range(len(grid.shape))
    counts = pool.map(lambda axis: lone_pairs(symbols, grid.size, axis), axes)
    touching, parted = np.sum(counts, axis=0).tolist()
    borders = sum(np.count_nonzero(np.diff(symbols, axis=axis)) for axis in axes)
    least = max(_SIGNIFICANT * math.sqrt(touching + parted), _PAIRS_PER_BORDER * borders)
    if touching - parted <= least or touching <= _LEAST_RATIO * (parted + 1):
        return False
    may_be_page = grid.size == 2 and symbols.ndim == 2
    return not may_be_page or (touching < _MOST_RATIO * (parted + 1) and _is_mask(symbols))


def lone_pairs(symbols: NDArray[Any], nodata: int, axis: int) -> tuple[int, int]:
    """Count the triples along `axis` that read aab, and those that read aba, with no a around."""
    inner = np.zeros(symbols.shape, bool)
    inner[*(slice(1 + (a == axis), -1 - (a == axis)) for a in range(symbols.ndim))] = True
    steps = np.array(inner.strides)
    shell = np.ones([3 + 2 * (a == axis) for a in range(symbols.ndim)], bool)
    shell[(slice(1, -1),) * symbols.ndim] = False
    around = (np.argwhere(shell) - np.array(shell.shape) // 2) @ steps
    flat, step = symbols.ravel(), steps[axis]
    first, last = np.roll(flat, step), np.roll(flat, -step)
    counts = []
    for same, other in ((flat, last), (last, flat)):
        middles = np.flatnonzero(
            inner.ravel() & (first == same) & (first != other) & (first != nodata)
        )
        for offset in around:
            middles = middles[flat[middles + offset] != first[middles]]
        counts.append(len(middles))
    return counts[0], counts[1]


def _is_mask(symbols: NDArray[Any]) -> bool:
    """Return whether the rarer of two values forms solid regions, unlike writing or a halftone."""
    marked = min(symbols == 0, symbols == 1, key=np.count_nonzero)
    patches = find_patches(symbols)
    areas = patches.areas[patches.ids[marked]]
    in_letters = np.mean((_LETTER[0] < areas) & (areas < _LETTER[1]))
    if in_letters >= 1 / 2:
        return False
    return bool(scipy.ndimage.minimum_filter(marked, 2 * _DEEP + 1)[marked].mean() > _SOLID)
