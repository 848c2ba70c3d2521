"""A copier's haze: a band of grain that runs the whole length of one side of the sheet.

Seen from close by it is like a stippled picture, so the network keeps it. But a picture stops
short of the margins.
"""

import numpy as np

from sdude.geometry.grid import Mask
from sdude.geometry.marks import Ints, Marks
from sdude.methods.specks.rows import in_rows

_GRAIN = 60  # The most area of a grain, in pixels: less than that of a letter.
_STRIP = 32  # Pixels. A band is made of strips of this width,
_SIDE = 1 / 4  # which lie within this share of the sheet from an edge.
_SECTIONS = 12  # Of a strip's length. The first and the last lie in the margins.
_FEWEST = 6  # Grains that every section of a band has. Dust makes fewer by chance.
_GRAINY = 2e-3  # And grains a pixel,
_CONTRAST = 3  # beyond so many times what the page's usual strip has.


def haze(ink: Mask) -> Mask:
    """The loose grains of a whole page's haze. Those that have run together may hold print."""
    marks = Marks.of(ink)
    are_small = marks.area <= _GRAIN
    found = are_small & _in_bands(marks, are_small)
    if found.any():  # A printed tint has as many dots, but they lie in rows.
        found &= _in_bands(marks, are_small & ~in_rows(marks, found))
    return marks.mask(found)


def _in_bands(marks: Marks, are_grains: Mask) -> Mask:
    """Which marks lie in a band of these grains, down the page or across it."""
    (rows, columns), (height, width) = marks.centres(np.arange(len(are_grains))), marks.shape
    down = _bands(rows[are_grains], columns[are_grains], height, width)
    across = _bands(columns[are_grains], rows[are_grains], width, height)
    return down[columns // _STRIP] | across[rows // _STRIP]


def _bands(along: Ints, across: Ints, length: int, width: int) -> Mask:
    """Which strips along the first axis are hazy, given the places of the grains."""
    starts = np.arange(0, width, _STRIP)
    cells = across // _STRIP * _SECTIONS + along * _SECTIONS // length
    least = np.bincount(cells, minlength=len(starts) * _SECTIONS).reshape(-1, _SECTIONS).min(axis=1)
    needed = max(_FEWEST, _GRAINY * _STRIP * length / _SECTIONS) + _CONTRAST * np.median(least)
    return (least >= needed) & (np.minimum(starts + _STRIP, width - starts) <= _SIDE * width)
