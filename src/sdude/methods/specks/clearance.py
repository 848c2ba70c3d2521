"""How much empty paper surrounds a place."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sdude.geometry.marks import Ints, Mask, Plane
from sdude.runtime.jit import inline, kernel

WIDEST = 24
Sums = NDArray[np.uint16]


@dataclass(frozen=True)
class Clearance:
    """A table of summed ink. It wraps around, which is harmless: no square holds 2^16 pixels."""

    sums: Sums

    @classmethod
    def of(cls, ink: Mask) -> "Clearance":
        return cls(summed(np.ascontiguousarray(ink).view(np.uint8)))

    def around(self, rows: Ints, columns: Ints, own: Ints) -> Plane:
        """The radius of the widest square about each place that holds at most `own` ink.

        Squares stay on the page, and radii go from 0 to `WIDEST`.
        """
        return _radii(self.sums, rows, columns, own)

    def grid(self, stride: int) -> Plane:
        """The radius of the widest empty square about every `stride`th row and column."""
        rows, columns = (np.arange(0, side - 1, stride, dtype=np.int32) for side in self.sums.shape)
        down, across = np.repeat(rows, len(columns)), np.tile(columns, len(rows))
        return self.around(down, across, np.zeros_like(down)).reshape(len(rows), len(columns))


@kernel
def summed(ink: Plane) -> Sums:
    sums = np.zeros((ink.shape[0] + 1, ink.shape[1] + 1), np.uint16)
    for row in range(ink.shape[0]):
        line, above, below, total = ink[row], sums[row, 1:], sums[row + 1, 1:], 0
        for column in range(len(line)):
            total += line[column]
            below[column] = above[column] + total
    return sums


@inline
def within(sums: Sums, row: int, column: int, radius: int) -> int:
    """The ink in a square."""
    top, bottom, left, right = row - radius, row + radius + 1, column - radius, column + radius + 1
    return (sums[bottom, right] + sums[top, left] - sums[top, right] - sums[bottom, left]) & 0xFFFF


@kernel
def _radii(sums: Sums, rows: Ints, columns: Ints, own: Ints) -> Plane:
    radii = np.empty(len(rows), np.uint8)
    radius = 0  # Places come in reading order, so the last answer is a good first guess.
    for i in range(len(rows)):
        row, column = rows[i], columns[i]
        room = min(row, column, sums.shape[0] - 2 - row, sums.shape[1] - 2 - column, WIDEST)
        radius = min(radius, room)
        while radius > 0 and within(sums, row, column, radius) > own[i]:
            radius -= 1
        while radius < room and within(sums, row, column, radius + 1) <= own[i]:
            radius += 1
        radii[i] = radius
    return radii
