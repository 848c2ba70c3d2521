"""Predict each cell from its neighbours, and count by tile how often the prediction misses.

The prediction is the cell on the right. A cell takes part only where the other neighbours bear
that out, and its own symbol has no say in whether they do. So in a plain area, the share of misses
is the noise rate.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdude.geometry.grid import Grid, Mask, as_volume
from sdude.geometry.scans import Indices
from sdude.geometry.templates import template
from sdude.geometry.windows import Bytes, Windows
from sdude.runtime.jit import kernel
from sdude.runtime.threads import ThreadPool

Tile = tuple[int, ...]

CUBES: dict[int, Tile] = {1: (64,), 2: (8, 8), 3: (4, 4, 4)}  # By axes; 64 cells each.

_RING, _WINDOW = 8, 24  # Neighbours.
_MOST_DISSENT = 2  # In the ring. More are a sign of an edge, at any rate that can be estimated.
_CALM = 0.4  # The share of a cube's cells that take part: those whose windows agree best.
_PLAIN = 0.8  # A cell looks plain with this share of the dissent that noise alone gives.
_BAND = 1 << 18  # Cells that a thread takes at a time.
_UNUSED = 2  # The code of a cell that takes no part; 0 is a hit and 1 a miss.


@dataclass(frozen=True)
class Misses:
    """For each cell, its prediction and how that fared."""

    windows: Windows
    symbols: NDArray[Any]
    predicted: NDArray[Any]
    dissent: Bytes  # How many of the other neighbours differ from the prediction.
    codes: Bytes

    @classmethod
    def of(cls, grid: Grid, pool: ThreadPool) -> "Misses":
        windows, near = Windows.of(grid, textured=False), template(_WINDOW // 2, len(grid.shape))
        inner, outer = (
            windows.matches(ring, 0 * ring + near[0], pool).reshape(grid.shape)
            for ring in (near[1:_RING], near[_RING:])
        )
        predicted, cube = np.roll(grid.symbols, -1, axis=-1), CUBES[len(grid.shape)]
        usable = np.ones(grid.shape, bool) if grid.counted is None else grid.counted.copy()
        usable[..., :-1] &= usable[..., 1:]
        usable[..., -1] = False
        codes, dissent = np.empty((2, *grid.shape), np.uint8)

        def encode(band: slice) -> None:
            near, far = _RING - 1 - inner[band], _WINDOW - _RING - outer[band]
            far = np.maximum(far, ~usable[band] * np.uint8(_WINDOW))
            limits = by_cell(_calm_limits(far, cube), cube, far.shape)
            unused = ((far > limits) | (near > _MOST_DISSENT)) * np.uint8(_UNUSED)
            codes[band] = np.maximum(unused, predicted[band] != grid.symbols[band])
            dissent[band] = np.minimum(near + far, _WINDOW)

        pool.spans(encode, len(codes), cube[0] * (_BAND * len(codes) // codes.size // cube[0] + 1))
        return cls(windows, grid.symbols, predicted, dissent, codes)

    def by_tile(self, tile: Tile) -> NDArray[np.int32]:
        """The hits and the misses in each tile."""
        return np.stack(list(_histograms(self.codes, tile, _UNUSED + 1)[:_UNUSED]), axis=-1)

    def by_neighbour(
        self, tile: Tile, regions: NDArray[np.int32], which: Mask
    ) -> NDArray[np.int64]:
        """By region and neighbour, the hits and the misses where that neighbour dissents.

        Only `which` regions are counted.
        """
        offsets = template(_WINDOW // 2, len(tile)) @ self.windows.strides
        counts = np.zeros((len(which), _UNUSED, len(offsets) - 1), np.int64)
        chosen = as_volume(np.where(which[regions], regions, np.int32(-1)))
        _pairs(self.windows, offsets, as_volume(self.codes), _solid_tile(tile), chosen, counts)
        return counts.transpose(0, 2, 1)

    def by_context(self, cells: Mask, groups: NDArray[np.int32]) -> NDArray[np.intp]:
        """By group and by which of the ring dissent, the hits and the misses among `cells`.

        `groups` holds a number for each of `cells`.
        """
        positions = np.flatnonzero(cells)
        rows, columns = np.divmod(positions, self.windows.width)
        starts, symbols = self.windows.rows[rows] + columns, self.windows.symbols
        first, *others = template(_RING // 2, cells.ndim) @ self.windows.strides
        predicted, keys = symbols[starts + first], groups.astype(np.intp)
        for offset in (*others, 0):
            keys = 2 * keys + (symbols[starts + offset] != predicted)
        size = (groups.max(initial=0) + 1) << _RING
        return np.bincount(keys, minlength=size).reshape(-1, 1 << (_RING - 1), 2)

    def lone(self, cells: Mask) -> NDArray[np.int64]:
        """The hits and misses of `cells` where no neighbour dissents, then where one does."""
        missed = self.predicted != self.symbols
        kinds = (cells & (self.dissent == count) for count in (0, 1))
        return np.array([[np.count_nonzero(k & m) for m in (~missed, missed)] for k in kinds])

    def confusion(self, size: int, cells: Mask, rate: float) -> NDArray[np.int64]:
        """Counts by prediction and symbol, among those `cells` that look plain at this `rate`."""
        plain = cells & (self.dissent <= max(1, _PLAIN * rate * _WINDOW))
        pairs = self.predicted[plain].astype(np.intp) * size + self.symbols[plain]
        return np.bincount(pairs, minlength=size**2).reshape(size, size)


def by_cell(values: NDArray[Any], tile: Tile, shape: tuple[int, ...]) -> NDArray[Any]:
    """The value of each cell's tile."""
    for axis in reversed(range(len(shape))):
        values = values.take(np.arange(shape[axis]) // tile[axis], axis)
    return values


def _solid_tile(tile: Tile) -> Tile:
    return (1,) * (3 - len(tile)) + tile


def _calm_limits(dissent: Bytes, cube: Tile) -> Bytes:
    """For each cube, the `_CALM` quantile of its dissent, or 1. `_WINDOW` does not count."""
    running = _histograms(dissent, cube, _WINDOW + 1)[:_WINDOW]
    for fewer, more in pairwise(running):
        more += fewer
    needed = np.ceil(_CALM * running[-1]).astype(running.dtype)
    return (running[1:] < needed).sum(axis=0, dtype=np.uint8) + np.uint8(1)


def _histograms(values: Bytes, tile: Tile, size: int) -> NDArray[np.int32]:
    """By value below `size` and by tile, how often the value occurs."""
    cells, solid = as_volume(values), _solid_tile(tile)
    counts = np.zeros((size, *-(np.negative(cells.shape) // solid)), np.int32)
    _tally(cells, solid, np.arange(cells.shape[2], dtype=np.uintp) // solid[2], counts)
    return counts.reshape(size, *counts.shape[4 - len(tile) :])


@kernel
def _tally(cells: Bytes, tile: Tile, columns: NDArray[np.uintp], counts: NDArray[np.int32]) -> None:
    for z in range(cells.shape[0]):
        for y in range(cells.shape[1]):
            layer, row = np.uintp(z // tile[0]), np.uintp(y // tile[1])
            for x in range(len(columns)):
                counts[cells[z, y, x], layer, row, columns[x]] += 1


@kernel
def _pairs(
    windows: Windows,
    offsets: Indices,
    codes: Bytes,
    tile: Tile,
    regions: NDArray[np.int32],
    counts: NDArray[np.int64],
) -> None:
    """Count by region and code how often each later offset's cell differs from the first one's."""
    depth, height, width = codes.shape
    for z in range(depth):
        for y in range(height):
            line, start = codes[z, y], windows.rows[z * height + y]
            predicted = windows.symbols[start + offsets[0] :]
            row, column = regions[z // tile[0], y // tile[1]], 0
            while column < len(row):  # A run of tiles of one region at a time, which vectorises.
                region, first = row[column], column * tile[2]
                while column < len(row) and row[column] == region:
                    column += 1
                for j in range(1, len(offsets) if region >= 0 else 0):
                    near, hits, misses = windows.symbols[start + offsets[j] :], 0, 0
                    for i in range(np.uintp(first), np.uintp(min(column * tile[2], width))):
                        hits += (near[i] != predicted[i]) & (line[i] == 0)
                        misses += (near[i] != predicted[i]) & (line[i] == 1)
                    counts[region, 0, j - 1] += hits
                    counts[region, 1, j - 1] += misses
