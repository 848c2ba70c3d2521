"""The marks of a page: its 8-connected groups of ink, found and kept as horizontal runs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdude.geometry.grid import Mask
from sdude.geometry.scans import Indices
from sdude.runtime.jit import inline, kernel

Plane = NDArray[np.uint8]
Ints = NDArray[np.int32]


@dataclass(frozen=True)
class Marks:
    """Marks are numbered in the reading order of their first pixels."""

    shape: tuple[int, ...]
    runs: Ints  # Row, first column, column past the last, mark.
    area: Ints
    top: Ints
    left: Ints
    height: Ints
    width: Ints

    @classmethod
    def of(cls, ink: Mask, *, diagonal: bool = True) -> "Marks":
        """Without `diagonal` the groups are 4-connected, as the paper between marks is."""
        pixels = np.ascontiguousarray(ink).view(np.uint8)
        runs = np.empty((_count_runs(pixels), 4), np.int32)
        _find_runs(pixels, np.empty(ink.shape[1] + 2, np.int32), runs)
        table = np.zeros((5, _join(runs, int(diagonal))), np.int32)
        _measure(runs, table)
        return cls(ink.shape, runs, *table)

    @cached_property
    def side(self) -> Ints:
        return np.maximum(self.height, self.width)

    def pixels(self, which: Indices) -> tuple[Indices, Indices, Indices]:
        """The mark, row and column of every pixel of these marks, one mark after another."""
        runs = self.runs[np.isin(self.runs[:, 3], which, kind="table")]
        runs = runs[np.argsort(runs[:, 3], kind="stable")].astype(np.intp)
        lengths = runs[:, 2] - runs[:, 1]
        rows, _, stops, marks = np.repeat(runs, lengths, axis=0).T
        return marks, rows, stops + np.arange(len(rows)) - np.repeat(lengths.cumsum(), lengths)

    def centres(self, which: NDArray[Any]) -> tuple[Ints, Ints]:
        return self.top[which] + self.height[which] // 2, self.left[which] + self.width[which] // 2

    def sums(self, image: NDArray[Any]) -> NDArray[np.float64]:
        """The sum of the image over each mark."""
        assert image.shape == self.shape
        sums = np.zeros(len(self.area))
        _add_up(self.runs, np.ascontiguousarray(image), sums)
        return sums

    def means(self, image: NDArray[Any]) -> NDArray[np.float64]:
        """The mean of the image over each mark."""
        return self.sums(image) / self.area

    def outlines(self, ink: Mask) -> NDArray[np.float64]:
        """Half of each mark's perimeter: its pixels with no `ink` to the left, and above.

        The area over this is the width of its strokes.
        """
        bare = np.ones(self.shape, np.uint8)
        np.logical_not(ink[:-1], out=bare[1:].view(bool))
        return np.bincount(self.runs[:, 3], minlength=len(self.area)) + self.sums(bare)

    def painted(self, values: NDArray[Any]) -> Plane:
        """An image of each mark's value, on 0."""
        plane = np.zeros(self.shape, np.uint8)
        _paint(self.runs, values.astype(np.uint8), plane)
        return plane


@kernel
def _count_runs(ink: Plane) -> int:
    count = 0
    for row in range(len(ink)):
        line = ink[row]
        count += line[0]
        for column in range(len(line) - 1):
            count += line[column + 1] > line[column]
    return count


@kernel
def _find_runs(ink: Plane, edges: Ints, runs: Ints) -> None:
    """Fill in each run's row and columns. `edges` is room for those of one row."""
    count = 0
    for row in range(len(ink)):
        line, found, before = ink[row], np.uint64(0), np.uint8(0)
        for column in range(len(line)):
            edges[found] = column
            found += np.uint64(line[column] != before)
            before = line[column]
        edges[found] = len(line)
        for edge in range(0, np.int64(found), 2):
            runs[count, 0], runs[count, 1], runs[count, 2] = row, edges[edge], edges[edge + 1]
            count += 1


@inline
def _root(parents: Ints, run: int) -> int:
    while parents[run] != run:
        parents[run] = parents[parents[run]]
        run = parents[run]
    return run


@kernel
def _join(runs: Ints, slack: int) -> int:
    """Fill in each run's mark, and count the marks. A parent always precedes its child."""
    parents = runs[:, 3]
    above = 0
    for run in range(len(runs)):
        row, start, stop = runs[run, 0], runs[run, 1] - slack, runs[run, 2] + slack
        parents[run] = run
        while runs[above, 0] < row - 1 or (runs[above, 0] < row and runs[above, 2] <= start):
            above += 1
        other = above
        while runs[other, 0] < row and runs[other, 1] < stop:
            a, b = _root(parents, other), _root(parents, run)
            parents[max(a, b)] = min(a, b)
            other += 1
    count = 0
    for run in range(len(runs)):
        if parents[run] == run:
            parents[run] = count
            count += 1
        else:
            parents[run] = parents[parents[run]]
    return count


@kernel
def _measure(runs: Ints, table: Ints) -> None:
    """Fill in rows of area, top, left, height and width."""
    for run in range(len(runs)):
        row, start, stop, mark = runs[run, 0], runs[run, 1], runs[run, 2], runs[run, 3]
        if table[0, mark] == 0:
            table[1, mark], table[2, mark] = row, start
        right = max(table[2, mark] + table[4, mark], stop)
        table[0, mark] = min(table[0, mark] + stop - start, 1 << 30)
        table[2, mark] = min(table[2, mark], start)
        table[3, mark] = row + 1 - table[1, mark]
        table[4, mark] = right - table[2, mark]


@kernel
def _add_up(runs: Ints, image: NDArray[Any], sums: NDArray[np.float64]) -> None:
    for run in range(len(runs)):
        line, total = image[runs[run, 0]], 0.0
        for column in range(runs[run, 1], runs[run, 2]):
            total += line[column]
        sums[runs[run, 3]] += total


@kernel
def _paint(runs: Ints, values: Plane, plane: Plane) -> None:
    for run in range(len(runs)):
        value, line = values[runs[run, 3]], plane[runs[run, 0]]
        if value:
            for column in range(runs[run, 1], runs[run, 2]):
                line[column] = value
