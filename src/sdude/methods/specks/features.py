"""What the network reads: the ink, and the size and shape of the mark that each pixel is part of.

Convolutions measure areas poorly, and see only their surroundings. These planes bring in both a
mark's own measures and the page's usual ones.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sdude.geometry.grid import Mask
from sdude.geometry.marks import Ints, Marks, Plane
from sdude.runtime.jit import kernel

PLANES = 6
UNIT = 64  # The planes are bytes, in which this stands for 1.
LONGEST = 128  # Marks with a longer side all read alike, so that a block needs only such a halo.

_FULL_AREA = 4096  # Pixels. A larger mark is not small at any resolution.
_LEAST_GLYPH = 8  # Pixels a side. Dust and the dots of a halftone have no say in the page's scale.
_BODY_TEXT = 200, 3  # The scale of 10 point type at 300 dpi, for a page that has no glyphs.
_VOTE = 300  # The most outline that one mark weighs in the page's scale: about a word's.
_USUAL = 0.7  # The quantile that stands for print. Dirt is smaller and thinner, and may be half.


@dataclass(frozen=True)
class Components:
    """The connected components of a page's ink, and those of its paper."""

    ink: Mask
    marks: Marks
    holes: Marks

    @classmethod
    def of(cls, ink: Mask) -> "Components":
        return cls(ink, Marks.of(ink), Marks.of(~ink))

    @cached_property
    def outline(self) -> Ints:
        """Half of each mark's perimeter. The area over this is the width of its strokes."""
        pixels = np.ascontiguousarray(self.ink).view(np.uint8)
        return _half_perimeters(pixels, self.marks.runs, len(self.marks.area))


@dataclass(frozen=True)
class Scale:
    """The area and stroke width of a page's usual mark, in pixels."""

    area: float
    width: float

    @classmethod
    def of(cls, parts: Components) -> "Scale":
        glyphs = parts.marks.side >= _LEAST_GLYPH
        if not glyphs.any():
            return cls(*_BODY_TEXT)
        area, outline = parts.marks.area[glyphs], parts.outline[glyphs]
        measures, votes = (np.minimum(area, _FULL_AREA), area / outline), np.minimum(outline, _VOTE)
        usual = (np.quantile(m, _USUAL, weights=votes, method="inverted_cdf") for m in measures)
        return cls(*map(float, usual))


def features(parts: Components, usual: Scale) -> Plane:
    """`PLANES` images, of which all but the third are 0 on paper.

    They hold the ink; how small each mark is; how small each hole is; how far a mark's area and
    stroke width fall short of the usual ones; and how much of its bounding square it fills.
    """
    marks, holes = parts.marks, parts.holes
    bounded = marks.side <= LONGEST
    area = np.where(bounded, np.minimum(marks.area, _FULL_AREA), _FULL_AREA)
    width = np.where(bounded, marks.area / parts.outline, usual.width)
    measures = [
        (marks, np.ones(len(area))),
        (marks, _smallness(marks)),
        (holes, _smallness(holes)),
        (marks, 1 + np.log(usual.area / area) / 2),
        (marks, 1 + np.log(usual.width / width) * 1.5),
        (marks, 2 * bounded * (marks.area / marks.side / marks.side)),
    ]
    return np.stack([owner.painted((UNIT * value).clip(0, 255)) for owner, value in measures])


def _smallness(marks: Marks) -> NDArray[np.float64]:
    """From 2 for a single pixel down to 0, by the logarithm of the area."""
    return (2 - 2 * np.log(marks.area) / np.log(_FULL_AREA)).clip(0) * (marks.side <= LONGEST)


@kernel
def _half_perimeters(ink: Plane, runs: Ints, count: int) -> Ints:
    """For each mark, its pixels with paper to the left plus those with paper above."""
    lengths = np.zeros(count, np.int32)
    for run in range(len(runs)):
        row, start, stop = runs[run, 0], runs[run, 1], runs[run, 2]
        edges = 1 + stop - start
        if row:
            for column in range(start, stop):
                edges -= ink[row - 1, column]
        lengths[runs[run, 3]] += edges
    return lengths
