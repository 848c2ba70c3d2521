"""What is known of a page's dirt, and how to make more of it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sdude.geometry.marks import Indices, Ints, Marks, Mask
from sdude.methods.specks.census import CELL


@dataclass(frozen=True)
class Shapes:
    """Specks cut from a page. Shape i has `areas[i]` pixels; all follow each other in `offsets`."""

    areas: Ints
    offsets: NDArray[np.intp]  # Rows, then columns, from the centre of the shape.
    shares: NDArray[np.float64]  # Of the dirt's specks.

    @classmethod
    def cut(cls, marks: Marks, which: Indices, fair: Indices) -> "Shapes":
        """These marks, weighted so that their sizes are spread as those of the `fair` ones.

        Networks would learn a few shapes by heart, but the many include full stops.
        """
        sizes = (2 * np.log2(marks.area)).astype(int)
        shares = (
            np.bincount(sizes[fair], None, 64)[sizes[which]]
            / np.bincount(sizes[which])[sizes[which]]
        )
        owners, rows, columns = marks.pixels(which)
        offsets = np.array([rows, columns]) - marks.centres(owners)
        return cls(marks.area[which], offsets, shares / shares.sum())

    def scatter(self, expected: NDArray[np.float64], rng: np.random.Generator) -> Mask:
        """An image of random specks, given how many to expect in each cell."""
        cells = np.repeat(np.arange(expected.size), rng.poisson(expected).ravel())
        spots = np.array(np.unravel_index(cells, expected.shape)) * CELL
        spots += rng.integers(CELL, size=spots.shape)
        chosen = rng.choice(len(self.areas), len(cells), p=self.shares)
        areas = self.areas[chosen]
        shifts = np.repeat(self.areas.cumsum()[chosen] - areas.cumsum(), areas)
        mirrors = np.repeat(rng.choice([-1, 1], spots.shape), areas, 1)
        offsets = mirrors * self.offsets[:, shifts + np.arange(areas.sum())]
        rows, columns = np.repeat(spots, areas, 1) + offsets
        specks = np.zeros(np.multiply(expected.shape, CELL), bool)
        inside = (rows >= 0) & (rows < len(specks)) & (columns >= 0) & (columns < len(specks.T))
        specks[rows[inside], columns[inside]] = True
        return specks


@dataclass(frozen=True)
class Dirt:
    """The specks of one colour: dirt on the paper, or holes in the ink."""

    symbol: int
    shapes: Shapes
    rates: NDArray[np.float64]  # Specks a pixel, for each cell of the page.
    largest: int  # Marks of more pixels are not single specks.
    unit: int  # A length that follows the size of the print, near that of a full stop.
    presumed: Mask | None = None  # Pixels that are taken for dirt in training, however they lie.

    @property
    def is_clumped(self) -> bool:
        """Whether it is more than lone pixels that fall independently."""
        return self.presumed is not None or bool(
            self.shapes.shares @ (self.shapes.areas == 1) < 0.6
        )
