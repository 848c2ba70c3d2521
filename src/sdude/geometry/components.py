"""The connected components of a binary image, stored as horizontal runs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdude.geometry.graphs import label_graph, ranges
from sdude.geometry.grid import Mask
from sdude.geometry.runs import Ints
from sdude.geometry.scans import Indices

Plane = NDArray[np.uint8]

_MAX_AREA = 1 << 30  # Areas are clipped to this many pixels, so that they fit 32 bits.


class Runs(NamedTuple):
    """Horizontal runs of pixels, in reading order, and the component of each."""

    rows: Indices
    columns: Indices
    lengths: Indices
    labels: Indices

    def within(self, which: Mask) -> "Runs":
        """Select the runs of the components for which `which` is true."""
        kept = np.flatnonzero(which.take(self.labels))
        return Runs._make(field.take(kept) for field in self)

    def pixels(self, width: int) -> Indices:
        """Return the flat index of every pixel, in an image of this width."""
        return ranges(self.rows * width + self.columns, self.lengths)


@dataclass(frozen=True)
class Components:
    """Connected components with their areas and bounding boxes, in reading order."""

    shape: tuple[int, ...]
    runs: Runs
    area: Ints
    top: Ints
    left: Ints
    height: Ints
    width: Ints

    @classmethod
    def of(cls, image: Mask, *, diagonal: bool = True) -> "Components":
        """Find the 8-connected components of the true pixels, or else the 4-connected ones."""
        runs, count = _labelled_runs(image, diagonal)
        rows, columns, lengths, labels = runs
        area = np.bincount(labels, lengths, count).clip(max=_MAX_AREA)
        (top, left), (bottom, right) = np.full((2, count), image.size), np.zeros((2, count), int)
        np.minimum.at(top, labels, rows)
        np.minimum.at(left, labels, columns)
        np.maximum.at(bottom, labels, rows)
        np.maximum.at(right, labels, columns + lengths)
        table = np.array([area, top, left, bottom + 1 - top, right - left], np.int32)
        return cls(image.shape, runs, *table)

    @classmethod
    def with_holes(cls, image: Mask) -> tuple["Components", "Components"]:
        """Find the 8-connected foreground components and the 4-connected background ones."""
        return cls.of(image), cls.of(~image, diagonal=False)

    @cached_property
    def side(self) -> Ints:
        """The longer side of each bounding box."""
        return np.maximum(self.height, self.width)

    @cached_property
    def pixels(self) -> Indices:
        """The flat index of every pixel of every component, in reading order."""
        return self.runs.pixels(self.shape[1])

    def per_pixel(self, values: NDArray[Any]) -> NDArray[Any]:
        """Repeat each component's value for each of its `pixels`."""
        return values.take(self.runs.labels).repeat(self.runs.lengths)

    def centres(self, which: NDArray[Any]) -> tuple[Ints, Ints]:
        """Return the row and column at the centre of each selected bounding box."""
        return self.top[which] + self.height[which] // 2, self.left[which] + self.width[which] // 2

    def owners(self, pixels: Indices) -> Indices:
        """Return the component of each of these flat indices, none of which may be background."""
        starts = self.runs.rows * self.shape[1] + self.runs.columns
        return self.runs.labels[np.searchsorted(starts, pixels, "right") - 1]

    def sums(self, image: NDArray[Any], which: Mask | None = None) -> NDArray[np.float64]:
        """Sum an image over each component. All but `which` get 0."""
        return self._totals(*self._read(image, which))

    def mean_probability(
        self, logits: NDArray[np.float32], which: Mask | None = None
    ) -> NDArray[np.float64]:
        """Average the sigmoid of an image over each component. All but `which` get 0."""
        runs, values = self._read(logits, which)
        # NumPy's single-precision exp differs by processor, and its last bit can break a tie.
        with np.errstate(over="ignore"):
            odds = np.exp(-values, dtype=np.float64).astype(np.float32)
        probabilities = np.add(1, odds, dtype=np.float64)
        return self._totals(runs, np.reciprocal(probabilities, out=probabilities)) / self.area

    def half_perimeters(self, image: Mask) -> NDArray[np.float64]:
        """Count each component's left and top edges. The area over this is its stroke width."""
        is_top = np.ones(self.shape, bool)
        np.logical_not(image[:-1], out=is_top[1:])
        return np.bincount(self.runs.labels, minlength=len(self.area)) + self.sums(is_top)

    def paint(self, values: NDArray[Any], plane: Plane | None = None) -> Plane:
        """Paint each component whose value is not 0, on `plane` or else on a blank image."""
        plane = np.zeros(self.shape, np.uint8) if plane is None else plane
        assert plane.shape == self.shape
        runs = self.runs.within(values != 0)
        colours = values.astype(np.uint8).take(runs.labels).repeat(runs.lengths)
        plane.put(runs.pixels(self.shape[1]), colours)
        return plane

    def mask(self, which: Mask) -> Mask:
        """Return an image that is true on the selected components."""
        image = np.zeros(self.shape, bool)
        image.ravel()[self.runs.within(which).pixels(self.shape[1])] = True
        return image

    def _read(self, image: NDArray[Any], which: Mask | None) -> tuple[Runs, NDArray[Any]]:
        """Return the runs of these components, or of all, and the image at their pixels."""
        assert image.shape == self.shape
        if which is None:
            return self.runs, image.take(self.pixels)
        runs = self.runs.within(which)
        return runs, image.take(runs.pixels(self.shape[1]))

    def _totals(self, runs: Runs, values: NDArray[Any]) -> NDArray[np.float64]:
        """Sum by component, given a value for each pixel of `runs`."""
        by_run = np.add.reduceat(values, runs.lengths.cumsum() - runs.lengths, dtype=np.float64)
        return np.bincount(runs.labels, by_run, len(self.area)).astype(np.float64)


def _labelled_runs(image: Mask, diagonal: bool) -> tuple[Runs, int]:
    """Find the runs of true pixels, and count their components."""
    height, stride = len(image), image.shape[1] + 1
    padded = np.zeros(height * stride + 1, bool)  # A false pixel lies before and after each row.
    padded[1:].reshape(height, stride)[:, :-1] = image
    starts, stops = np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2).T.copy()
    # A run's parent is the first run that it touches in the row above. Few touch any more.
    low, high = starts - (stride + diagonal), stops - (stride - diagonal)
    above = np.searchsorted(stops, low, "right")
    parents = np.where(starts.take(above) < high, above, np.arange(len(starts)))
    forks = np.flatnonzero(starts.take(above + 1, mode="clip") < high)
    extra = np.searchsorted(starts, high[forks]) - above[forks] - 1
    labels, count = label_graph(parents, forks.repeat(extra), ranges(above[forks] + 1, extra))
    rows = starts // stride
    return Runs(rows, starts - rows * stride, stops - starts, labels), count
