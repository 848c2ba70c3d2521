"""Counting lone specks against empty places.

Dirt falls without regard to what is on the page. So a speck stands alone in a square exactly as
often as a square is empty, and lone specks per empty place are the rate of the dirt, whatever the
size of the square. Print and halftones have few lone marks, and hardly enter the count.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sdude.geometry.marks import Indices, Ints, Marks, Mask, Plane
from sdude.methods.specks.clearance import Clearance

CELL = 16  # The side of the cells in which counts are kept.
STRIDE = 4  # The spacing of the places that are tried.
LARGEST = 200  # No speck has more pixels,
LONGEST = 25  # nor a longer side.
_PITCH = 48  # The widest spacing of leader dots.
Counts = NDArray[np.float64]


@dataclass(frozen=True)
class Census:
    marks: Marks
    room: Plane  # The clearance of each mark; 0 if it is too big for a speck.
    places: Plane  # The clearance of each place.

    @classmethod
    def of(cls, ink: Mask, valid: Mask | None) -> "Census":
        marks = Marks.of(ink if valid is None else ink & valid)
        clearance = Clearance.of(ink if valid is None else ink | ~valid)
        small = np.flatnonzero((marks.area <= LARGEST) & (marks.side <= LONGEST))
        room = np.zeros(len(marks.area), np.uint8)
        room[small] = clearance.around(*marks.centres(small), marks.area[small])
        return cls(marks, room, clearance.grid(STRIDE))

    def apart(self, large: Mask, radius: int) -> "Census":
        """The census of the paper that is at least `radius` from the `large` marks."""
        clearance = Clearance.of(self.marks.painted(large).view(bool))
        small, room = np.flatnonzero(self.room), self.room.copy()
        near = clearance.around(*self.marks.centres(small), np.zeros(len(small), np.int32)) < radius
        room[small[near]] = 0
        return Census(self.marks, room, self.places * (clearance.grid(STRIDE) >= radius))

    @cached_property
    def _roomier(self) -> Ints:
        return np.bincount(self.places.ravel(), minlength=256)[::-1].cumsum()[::-1]

    def open_area(self, radius: int) -> int:
        """How many pixels have an empty square of this radius about them."""
        return int(self._roomier[radius]) * STRIDE**2

    def lone(self, radius: int, largest: float) -> Indices:
        """The marks of at most `largest` pixels that lie well within an otherwise empty square."""
        marks = self.marks
        fits = (marks.side // 2 < radius) & (marks.area <= largest)
        return np.flatnonzero(fits & (self.room >= radius))

    def scattered(self, which: Indices) -> Indices:
        """These marks, less those in step with their like: leaders, dotted lines, screens."""
        return which[self.marks.beats(which, _PITCH).max(axis=1, initial=0) < 3]

    def marks_by_cell(self, which: Indices) -> Counts:
        rows, columns = self.marks.centres(which)
        height, width = (-(-side // CELL) for side in self.marks.shape)
        cells = rows // CELL * width + columns // CELL
        return np.bincount(cells, minlength=height * width).reshape(height, width).astype(float)

    def area_by_cell(self, radius: int) -> Counts:
        """The open area of each cell."""
        total = (self.places >= radius).view(np.uint8)
        for axis in (0, 1):
            starts = np.arange(0, total.shape[axis], CELL // STRIDE)
            total = np.add.reduceat(total, starts, axis, np.uint8)
        return total.astype(float) * STRIDE**2
