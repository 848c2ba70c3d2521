"""What a stack's own cells show to be real change, whatever rates are fitted to it.

A flood, a burn or a crop in rotation lasts one date, just as an error does. These rules, and that
of `outlines.py`, tell them apart by their look, and bound what the chain may change. Arrays have
the shape (dates, rows, columns), and the symbol `size` marks a cell without data.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdude.geometry.grid import Mask
from sdude.maps.time.neighbours import Symbols
from sdude.runtime.jit import kernel

UNBOUNDED = 0.75  # The least strength at which none of the rules applies.
SOLID = 0.75  # The share of a square that must change to or from one class together.
RIM = 2  # Cells this near to such a square, and that change with it, belong to its patch.
# A classifier leaves about a tenth of its one-date errors as lone cells. Events leave almost none.
LEAST_LONE = 0.02
# Classes alternate if A-B-A and B-A-B are each at least this common beside the other, and beside
# the rarer of A-A-A and B-B-B. Errors at a rate of 15% reach about half of this.
ALTERNATING = 0.45


def solid_width(strength: float) -> int:
    """Return the width from which a patch is taken to be real: 7 by default, 0 if none is."""
    return 0 if strength >= UNBOUNDED else 3 + 2 * int(4 * strength)


def adjacent_dates(shown: Symbols, size: int) -> tuple[Symbols, Symbols]:
    """Return the class of each cell at the nearest earlier and later date with data, or `size`."""
    before, after = np.full_like(shown, size), np.full_like(shown, size)
    for maps, passed in (shown, before), (shown[::-1], after[::-1]):
        for date in range(1, len(shown)):
            passed[date] = np.where(maps[date - 1] == size, passed[date - 1], maps[date - 1])
    return before, after


class Changes(NamedTuple):
    """How each cell compares with its adjacent dates. One that a lasting change hits does both."""

    size: int
    changing: Symbols  # The class that it takes on or gives up, or `size`.
    staying: Symbols  # The class that it shares with one of them, or `size`.
    is_end: Mask  # It has no earlier or no later date with data.

    @classmethod
    def of(cls, shown: Symbols, size: int) -> "Changes":
        """Compare the dates of a stack."""
        before, after = adjacent_dates(shown, size)
        differs = ((shown != before) & (before != size)) | ((shown != after) & (after != size))
        lasts = (shown == before) | (shown == after)
        changing, staying = (np.where(it, shown, shown.dtype.type(size)) for it in (differs, lasts))
        return cls(size, changing, staying, (before == size) | (after == size))


def solid_patches(changes: Changes, width: int) -> Mask:
    """Find the cells that take on or give up a class together with a square of this odd width.

    A patch of errors has holes, in which the land shows its usual class. The holes of a real event
    are errors, of yet another class. So a square is solid if most of it changes together, and no
    cell in it stays in another class. A width of 0 finds nothing.
    """
    solid = np.zeros(changes.is_end.shape, bool)
    if width:
        _solid_patches(changes.changing, changes.staying, changes.size, width // 2, solid)
    return solid


@dataclass(frozen=True)
class Flicker:
    """How often a cell shows the class of a column between two dates with the class of a row."""

    counts: NDArray[np.int64]  # By date.
    lone: NDArray[np.int64]  # Of those, where no adjacent cell takes on the same class.

    @classmethod
    def of(cls, shown: Symbols, size: int) -> "Flicker":
        """Count the cells of a stack."""
        counts, lone = np.zeros((2, len(shown), size, size), np.int64)
        _count_flicker(shown, *adjacent_dates(shown, size), counts, lone)
        return cls(counts, lone)

    @property
    def total(self) -> NDArray[np.int64]:
        """The counts of all dates."""
        return self.counts.sum(axis=0)

    def is_ragged(self) -> Mask:
        """Find the pairs that leave lone cells at most dates, as a classifier's errors do."""
        is_seen = self.counts.sum(axis=2, keepdims=True) > 0
        dates = is_seen.sum(axis=0)
        enough = self.lone * dates > LEAST_LONE * self.total
        return 2 * enough.sum(axis=0) > dates

    def is_lasting(self) -> Mask:
        """Find the classes that some cell keeps for three dates in a row."""
        return self.total.diagonal() > 0

    def is_alternating(self) -> Mask:
        """Find the pairs that follow each other to and fro, as crops in rotation do."""
        total = self.total
        steady = np.minimum.outer(total.diagonal(), total.diagonal())
        bar = ALTERNATING * np.maximum(np.maximum(total, total.T), steady)
        return (np.minimum(total, total.T) > bar) & ~np.eye(len(total), dtype=bool)


@kernel
def _solid_patches(
    changing: Symbols, staying: Symbols, size: int, radius: int, solid: Mask
) -> None:
    dates, height, width = changing.shape
    for t in range(dates):
        for y in range(radius, height - radius):
            for x in range(radius, width - radius):
                symbol = changing[t, y, x]
                together, holes, row = 0, int(symbol == size), y - radius
                while not holes and row <= y + radius:
                    for column in range(x - radius, x + radius + 1):
                        stayed = staying[t, row, column]
                        holes += (stayed != symbol) & (stayed != size)
                        together += changing[t, row, column] == symbol
                    row += 1
                if holes or together < SOLID * (2 * radius + 1) ** 2:
                    continue
                reach = radius + RIM
                for row in range(max(y - reach, 0), min(y + reach + 1, height)):
                    for column in range(max(x - reach, 0), min(x + reach + 1, width)):
                        if changing[t, row, column] == symbol:
                            solid[t, row, column] = True


@kernel
def _count_flicker(
    shown: Symbols,
    before: Symbols,
    after: Symbols,
    counts: NDArray[np.int64],
    lone: NDArray[np.int64],
) -> None:
    dates, height, width = shown.shape
    size = counts.shape[1]
    for t in range(dates):
        for y in range(height):
            for x in range(width):
                symbol, usual = shown[t, y, x], before[t, y, x]
                if size in (symbol, usual) or usual != after[t, y, x]:
                    continue
                counts[t, usual, symbol] += 1
                if symbol == usual:
                    continue
                together = 0
                for row in range(max(y - 1, 0), min(y + 2, height)):
                    for column in range(max(x - 1, 0), min(x + 2, width)):
                        together += shown[t, row, column] == symbol != before[t, row, column]
                lone[t, usual, symbol] += together == 1
