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
        runs = _runs(np.ascontiguousarray(ink).view(np.uint8))
        return cls(ink.shape, runs, *_measure(runs, _join(runs, int(diagonal))))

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

    def painted(self, values: NDArray[Any]) -> Plane:
        """An image of each mark's value, on 0."""
        plane = np.zeros(self.shape, np.uint8)
        _paint(self.runs, values.astype(np.uint8), plane)
        return plane


@kernel
def _runs(ink: Plane) -> Ints:
    height, width = ink.shape
    count = 0
    for row in range(height):
        line = ink[row]
        count += line[0]
        for column in range(width - 1):
            count += line[column + 1] > line[column]
    runs = np.empty((count, 4), np.int32)
    edges = np.empty(width + 2, np.int32)
    count = 0
    for row in range(height):
        line, found, before = ink[row], np.uint64(0), np.uint8(0)
        for column in range(width):
            edges[found] = column
            found += np.uint64(line[column] != before)
            before = line[column]
        edges[found] = width
        for edge in range(0, np.int64(found), 2):
            runs[count, 0], runs[count, 1], runs[count, 2] = row, edges[edge], edges[edge + 1]
            count += 1
    return runs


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
def _measure(runs: Ints, count: int) -> Ints:
    """Rows of area, top, left, height and width."""
    table = np.zeros((5, count), np.int32)
    for run in range(len(runs)):
        row, start, stop, mark = runs[run, 0], runs[run, 1], runs[run, 2], runs[run, 3]
        if table[0, mark] == 0:
            table[1, mark], table[2, mark] = row, start
        right = max(table[2, mark] + table[4, mark], stop)
        table[0, mark] = min(table[0, mark] + stop - start, 1 << 30)
        table[2, mark] = min(table[2, mark], start)
        table[3, mark] = row + 1 - table[1, mark]
        table[4, mark] = right - table[2, mark]
    return table


@kernel
def _paint(runs: Ints, values: Plane, plane: Plane) -> None:
    for run in range(len(runs)):
        value, line = values[runs[run, 3]], plane[runs[run, 0]]
        if value:
            for column in range(runs[run, 1], runs[run, 2]):
                line[column] = value
