"""Predict each cell from its neighbours, and count by tile how often the prediction misses.

The prediction is the cell on the right, and a neighbour *dissents* if it differs from that. A cell
is used only where few neighbours dissent, which does not depend on its own symbol. So in a plain
area, the share of misses is the noise rate.
"""

import math
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdude.geometry.grid import Grid, Mask
from sdude.geometry.scans import Indices
from sdude.geometry.templates import template
from sdude.geometry.windows import Bytes, Windows
from sdude.runtime.threads import ThreadPool

Tile = tuple[int, ...]

CUBES: dict[int, Tile] = {1: (64,), 2: (8, 8), 3: (4, 4, 4)}  # By axes; 64 cells each.

_RING, _WINDOW = 8, 24  # Neighbours.
_MAX_RING_DISSENT = 2  # In the ring. More are a sign of an edge, at any rate that can be estimated.
_USED_SHARE = 0.4  # The share of a cube's cells that take part: those whose windows agree best.
_PLAIN = 0.8  # A cell looks plain with this share of the dissent that noise alone gives.
_BAND = 1 << 20  # Cells that a thread takes at a time.
_SHORT = 8  # NumPy is slow to reduce an axis of at most this length. Two such fit a byte.
_UNUSED = 2  # The code of a cell that takes no part; 0 is a hit and 1 a miss.


@dataclass(frozen=True)
class Misses:
    """For each cell, its prediction and whether that was a hit or a miss."""

    windows: Windows
    symbols: NDArray[Any]
    predicted: NDArray[Any]
    dissent: Bytes  # How many of the other neighbours differ from the prediction.
    codes: Bytes
    is_paired: Mask  # The cell is used, and some neighbour dissents.

    @classmethod
    def of(cls, grid: Grid, pool: ThreadPool) -> "Misses":
        windows, near = Windows.of(grid, textured=False), template(_WINDOW // 2, len(grid.shape))
        inner, outer = (
            windows.matches(ring, 0 * ring + near[0], pool).reshape(grid.shape)
            for ring in (near[1:_RING], near[_RING:])
        )
        predicted, cube = np.roll(grid.symbols, -1, axis=-1), CUBES[len(grid.shape)]
        usable = None if grid.counted is None else grid.counted & np.roll(grid.counted, -1, axis=-1)
        codes, dissent = outer, inner  # Each band is read before it is written.
        is_paired = np.empty(grid.shape, bool)

        def encode(band: slice) -> None:
            near, far = _RING - 1 - inner[band], _WINDOW - _RING - outer[band]
            if len(grid.shape) > 1 or band.stop == len(codes):  # The last cell has no prediction.
                far[..., -1] = _WINDOW
            if usable is not None:
                np.copyto(far, _WINDOW, where=~usable[band])
            limits = by_cell(_dissent_limits(far, cube), cube, far.shape)
            used = (far <= limits) & (near <= _MAX_RING_DISSENT)
            is_hit = used & (predicted[band] == grid.symbols[band])
            np.subtract(_UNUSED - used.view(np.uint8), is_hit.view(np.uint8), out=codes[band])
            np.add(near, far, out=dissent[band])
            np.logical_and(used, dissent[band] > 0, out=is_paired[band])

        pool.spans(encode, len(codes), cube[0] * (_BAND * len(codes) // codes.size // cube[0] + 1))
        return cls(windows, grid.symbols, predicted, dissent, codes, is_paired)

    def by_tile(self, tile: Tile) -> NDArray[np.int32]:
        """Count the hits and the misses in each tile."""
        split = _split(self.codes, tile, _UNUSED)
        return np.stack([_tile_sums(split == code) for code in (0, 1)], axis=-1)

    def by_neighbour(self, tile: Tile, regions: Indices, which: Mask) -> NDArray[np.int64]:
        """Count, by region and neighbour, the hits and the misses where that neighbour dissents.

        Only the regions for which `which` is true are counted.
        """
        numbers = (which * which.cumsum()).astype(np.min_scalar_type(2 * len(which) + _UNUSED))
        numbers = by_cell(numbers[regions], tile, self.codes.shape)
        cells = np.flatnonzero(self.is_paired & (numbers > 0))
        keys = 2 * (numbers.take(cells) - 1) + self.codes.take(cells)
        order = np.argsort(keys, kind="stable")
        present, firsts = np.unique(keys[order], return_index=True)
        offsets = template(_WINDOW // 2, len(tile)) @ self.windows.strides
        starts = self.windows.places(cells[order]) + offsets.min()
        seen = (self.windows.symbols[skip:].take(starts) for skip in offsets - offsets.min())
        predicted, sums = next(seen), np.zeros((2 * which.sum(), len(offsets) - 1), np.int64)
        for column, neighbours in zip(sums.T, seen, strict=True):
            column[present] = np.add.reduceat(neighbours != predicted, firsts, dtype=np.int32)
        counts = np.zeros((len(which), len(offsets) - 1, 2), np.int64)
        counts[which] = sums.reshape(-1, 2, len(offsets) - 1).swapaxes(1, 2)
        return counts

    def by_context(self, cells: Mask, groups: Indices) -> NDArray[np.intp]:
        """Count the hits and misses among `cells`, by group and by the ring's pattern of dissent.

        `groups` holds a number for each of `cells`.
        """
        starts, symbols = self.windows.places(np.flatnonzero(cells)), self.windows.symbols
        first, *others = template(_RING // 2, cells.ndim) @ self.windows.strides
        predicted, keys = symbols[starts + first], groups.astype(np.intp)
        for offset in (*others, 0):
            keys = 2 * keys + (symbols[starts + offset] != predicted)
        size = (groups.max(initial=0) + 1) << _RING
        return np.bincount(keys, minlength=size).reshape(-1, 1 << (_RING - 1), 2)

    def lone(self, cells: Mask) -> NDArray[np.int64]:
        """Count the hits and misses of `cells` where no neighbour dissents, then where one does."""
        missed, counts, kind = self.predicted != self.symbols, [], np.empty(cells.shape, bool)
        for dissent in (0, 1):
            np.equal(self.dissent, dissent, out=kind)
            total = np.count_nonzero(np.logical_and(kind, cells, out=kind))
            misses = np.count_nonzero(np.logical_and(kind, missed, out=kind))
            counts.append((total - misses, misses))
        return np.array(counts)

    def confusion(self, size: int, cells: Mask, rate: float) -> NDArray[np.int64]:
        """Count by prediction and symbol, among those `cells` that look plain at this `rate`."""
        plain = cells & (self.dissent <= max(1, _PLAIN * rate * _WINDOW))
        pairs = self.predicted[plain].astype(np.intp) * size + self.symbols[plain]
        return np.bincount(pairs, minlength=size**2).reshape(size, size)


def by_cell(values: NDArray[Any], tile: Tile, shape: tuple[int, ...]) -> NDArray[Any]:
    """Expand a value for each tile to a value for each cell, in a read-only array."""
    for axis in reversed(range(len(shape))):
        if values.shape[axis] > 1:
            values = values.take(np.arange(shape[axis]) // tile[axis], axis)
    return np.broadcast_to(values, shape)


def _dissent_limits(dissent: Bytes, cube: Tile) -> Bytes:
    """Return each cube's `_USED_SHARE` quantile of dissent, or at least 1, ignoring `_WINDOW`."""
    split = _split(dissent, cube, _WINDOW)
    within, among = range(1, split.ndim, 2), range(0, split.ndim, 2)
    cells = split.transpose(*within, *among).reshape(math.prod(cube), *split.shape[::2])
    needed = np.ceil(_USED_SHARE * _count(cells < _WINDOW)).astype(np.uint8)
    limits = np.zeros_like(needed)
    for bit in reversed(range(_WINDOW.bit_length())):  # A binary search in all cubes at once.
        limits += (_count(cells < limits + (1 << bit)) < needed) * np.uint8(1 << bit)
    return limits.clip(min=1)


def _tile_sums(split: Mask) -> NDArray[np.int32]:
    """Count the true cells in each tile of an array that is `_split`."""
    sums, tile = split.view(np.uint8), split.shape[1::2]
    narrowest = np.min_scalar_type(math.prod(tile))  # NumPy adds narrow integers much faster.
    for axis in range(1, len(tile) + 1):
        if sums.shape[axis] > _SHORT:
            sums = sums.sum(axis, narrowest)
        else:
            sums = reduce(np.add, np.moveaxis(sums, axis, 0))
    return sums.astype(np.int32)


def _count(cells: Mask) -> Bytes:
    return cells.view(np.uint8).sum(axis=0, dtype=np.uint8)


def _split(values: Bytes, tile: Tile, fill: int) -> Bytes:
    """Pad `values` to whole tiles, and split each axis into the tile and the place in it."""
    lacking = np.negative(values.shape) % tile
    if lacking.any():
        values = np.pad(values, [(0, each) for each in lacking], constant_values=fill)
    return values.reshape(np.column_stack([np.floor_divide(values.shape, tile), tile]).ravel())
