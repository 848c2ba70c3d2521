"""Find the marks that repeat the shape of print. Glyphs and signs do, and dirt does not.

Shapes are matched as in symbol coding: Ascher and Nagy, "A means for achieving a high degree of
compaction on scan-digitized printed text", IEEE Trans. Computers C-23(11), 1974.
"""

import numpy as np
from numpy.typing import NDArray

from sdude.geometry.grid import Mask
from sdude.geometry.marks import Indices, Marks
from sdude.methods.specks.features import LONGEST
from sdude.methods.specks.survey import SMALL

_AT_RISK = 0.25  # The chance of being dirt from which a mark may lose some of its pixels.
_SLACK = 3  # Pixels by which the heights and widths of two copies may differ.
_OVERLAP = 0.7  # Their least intersection over union, which few blots have with any print.
_COMPARED = 64  # Of the marks that fit, those nearest in area. This bounds the time.
_SIDE = 2 * LONGEST + 1  # Of a square that holds any mark, with its centroid in the middle.


def repeat_print(marks: Marks, chance: NDArray[np.float64]) -> Mask:
    """Of the marks with some `chance` of being dirt, those whose copies are mostly print."""
    found = np.zeros(len(chance), bool)
    # Small marks are all much alike.
    usable = np.flatnonzero((marks.area > SMALL) & (marks.side <= LONGEST))
    asked = np.flatnonzero(chance[usable] > _AT_RISK)
    if not len(asked):
        return found
    area, height, width = marks.area[usable], marks.height[usable], marks.width[usable]
    shapes, stencil = _centred(marks, usable), np.zeros(_SIDE**2, bool)
    for i in asked:
        fits = (abs(height - height[i]) <= _SLACK) & (abs(width - width[i]) <= _SLACK)
        others = np.flatnonzero(fits)
        others = others[np.argsort(abs(area[others] - area[i]), kind="stable")[:_COMPARED]]
        stencil[shapes[i]] = True
        covered = stencil[np.concatenate([shapes[j] for j in others])]
        stencil[shapes[i]] = False
        shared = np.add.reduceat(covered, area[others].cumsum() - area[others], dtype=np.intp)
        are_copies = (shared >= _OVERLAP * (area[i] + area[others] - shared)) & (others != i)
        found[usable[i]] = are_copies.any() and np.median(chance[usable[others[are_copies]]]) < 0.5
    return found


def _centred(marks: Marks, which: Indices) -> list[NDArray[np.intp]]:
    """For each of these marks, the flat places of its pixels in a square of `_SIDE`."""
    (_, *axes), area = marks.pixels(which), marks.area[which]
    starts = area.cumsum() - area
    # Halves round up, so that a shape comes out the same wherever it lies.
    rows, columns = (
        axis + LONGEST - np.repeat((np.add.reduceat(axis, starts) + area // 2) // area, area)
        for axis in axes
    )
    return np.split(rows * _SIDE + columns, starts[1:])
