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

_DOT_AT_RISK = 0.15  # Even the highest strength keeps a dot with less chance of being dirt.
_LETTER, _REACHES = 0.9, (8, 20)  # A letter's width over the root of its area, and its bounds.
_POINTS = 17  # A side of the grid at which a dot's setting is read.
_BESIDE = 30  # The least other ink there, in pixels. With nothing beside it, a dot is like a speck.
_SAME_SETTING = 0.6  # The intersection over union that few specks have with any dot.
_SAME_AREA = 0.35  # The share by which the areas of two copies of a dot may differ.
_MOST_DOTS = 512  # That one is compared with. This bounds the time.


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


def repeat_dots(ink: Mask, marks: Marks, chance: NDArray[np.float64], usual: float) -> Mask:
    """Of the small marks with some `chance` of being dirt, those set just as a dot of print is.

    All dots have much the same shape, so they are compared with the ink around them. `usual` is the
    area of the page's glyphs. A chance of 0 means that the mark was not judged.
    """
    found, small = np.zeros(len(chance), bool), np.flatnonzero(marks.area <= SMALL)
    asked = small[chance[small] >= _DOT_AT_RISK]
    dots = small[(chance[small] > 0) & (chance[small] < 0.5)]
    dots = dots[:: len(dots) // _MOST_DOTS + 1]
    reach = int(np.clip(_LETTER * np.sqrt(usual), *_REACHES))
    padded = np.pad(ink, reach)
    theirs, their_ink = _settings(padded, reach, marks, dots)
    are_set = their_ink * ((2 * reach + 1) / _POINTS) ** 2 > marks.area[dots] + _BESIDE
    dots, theirs, their_ink = dots[are_set], theirs[:, are_set], their_ink[are_set]
    for some in np.array_split(asked, len(asked) // _MOST_DOTS + 1):
        own, own_ink = _settings(padded, reach, marks, some)
        may_match = own_ink > _SAME_SETTING * their_ink.min(initial=_POINTS**2)
        some, own, own_ink = some[may_match], own[:, may_match], own_ink[may_match]
        shared = np.zeros((len(some), len(dots)), np.uint16)
        for ours, others in zip(own, theirs, strict=True):
            shared += np.bitwise_count(ours[:, None] & others)
        either = own_ink[:, None] + their_ink - shared
        pairs = np.flatnonzero(shared > np.float32(_SAME_SETTING) * either)
        rows, columns = np.unravel_index(pairs, shared.shape)
        mark, dot = some[rows], dots[columns]
        less, more = np.sort([marks.area[mark], marks.area[dot]], axis=0)
        found[mark[(more - less <= np.rint(_SAME_AREA * more)) & (mark != dot)]] = True
    return found


def _settings(
    padded: Mask, reach: int, marks: Marks, which: Indices
) -> tuple[NDArray[np.uint64], NDArray[np.uint16]]:
    """By word and mark, the bits of a grid around it; and by mark, how many of them are ink."""
    grid = np.rint(np.linspace(0, 2 * reach, _POINTS)).astype(np.intp)
    offsets = (grid[:, None] * padded.shape[1] + grid).ravel()
    corners = np.ravel_multi_index(marks.centres(which), padded.shape)
    points = padded.take(corners[:, None] + offsets)
    words = np.packbits(np.pad(points, [(0, 0), (0, -(_POINTS**2) % 64)]), axis=1)
    return words.view(np.uint64).T.copy(), points.sum(axis=1, dtype=np.uint16)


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
