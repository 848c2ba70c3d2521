"""How the rate of the dirt varies over the page."""

import numpy as np

from sdude.geometry.marks import Indices, Mask
from sdude.methods.specks.census import CELL, Census, Counts

_WINDOWS = (41, 13, 5)  # In cells, from coarse to fine.
_TRUST = 8  # A window needs about this many specks to outweigh the coarser one.
_BESIDE = 7  # Small marks this near to large ones may be broken print.
_TEXTURE = 0.012  # Small marks a pixel, above which an area is a halftone or a shaded box.


def rate_map(census: Census, specks: Indices, radius: int, typical: float) -> Counts:
    """Specks a pixel in each cell, given a fair sample of them and their `typical` rate.

    Dense dirt leaves no wide empty squares, so this counts in narrow ones. There full stops stand
    alone too, so it counts only the smaller specks, and scales up.
    """
    sizes = census.marks.area[specks]
    tiny = np.quantile(sizes, 0.7)
    radius = min(radius, int(np.sqrt(tiny)) + 2)
    share = np.mean(sizes <= tiny)
    census = census.apart(census.marks.area > 4 * tiny + 4, _BESIDE)
    counts = census.marks_by_cell(census.lone(radius, tiny))
    exposure = share * census.area_by_cell(radius)

    texture = _crowded(census, 4 * tiny + 4, max(_TEXTURE, 3 * typical))
    counts[texture] = exposure[texture] = 0

    rates = np.full(counts.shape, typical)
    for window in _WINDOWS:
        rates *= (sums(counts, window) + _TRUST) / (sums(exposure * rates, window) + _TRUST)
    return np.where(texture, np.minimum(rates, typical), rates)


def dust(census: Census, largest: int) -> Mask:
    """The pixels of all marks up to this size, but for those in the thick of a screen."""
    marks = census.marks
    rows, columns = marks.centres(np.arange(len(marks.area)))
    screened = _crowded(census, 4 * largest + 4, 3 * _TEXTURE)[rows // CELL, columns // CELL]
    return marks.painted((marks.area <= largest) & ~screened).view(bool)


def _crowded(census: Census, largest: float, rate: float) -> Mask:
    """The cells in and around areas that have more than this rate of small marks."""
    small = census.marks_by_cell(np.flatnonzero(census.marks.area <= largest))
    busy = sums(small, 3) > rate * (3 * CELL) ** 2
    return sums(sums(busy, 2) == 4, 7) > 0


def sums(cells: Counts | Mask, window: int) -> Counts:
    """The sum over a square about each cell. SciPy has this, but takes 0.2 s to import."""
    total = np.pad(cells, (window // 2 + 1, (window - 1) // 2)).cumsum(0, float).cumsum(1)
    rows = total[window:] - total[:-window]
    return rows[:, window:] - rows[:, :-window]
