"""A padded layout of a grid, for reading wide windows at any position."""

import itertools
import math
from functools import reduce
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from sdude.geometry.grid import Grid, Mask, as_volume
from sdude.geometry.scans import Indices
from sdude.geometry.templates import Offsets, row_starts, strides_of
from sdude.runtime.jit import kernel
from sdude.runtime.threads import ThreadPool

Bytes = NDArray[np.uint8]

MAX_AXES = 3

_STEP = 1 << 20  # Cells in one job. With fewer, threads spend their time waiting for the GIL.
_TILE = {1: 64, 2: 8, 3: 4}  # The side of the tiles in which texture is measured, by axes.
_RINGS = {1: (3, 5, 9), 2: (3, 5, 9), 3: (3, 5)}  # In tiles across.


def margin_of(ndim: int) -> int:
    """Return how far windows reach beyond their grid. A block must start on a whole tile."""
    return _TILE[ndim] * (_RINGS[ndim][-1] // 2)


def can_be_windowed(shape: tuple[int, ...]) -> bool:
    """Tell whether an array has few enough axes, and is not dwarfed by its own margin."""
    if len(shape) > MAX_AXES:
        return False
    padded = math.prod(length + 2 * margin_of(len(shape)) for length in shape)
    return padded < max(8 * math.prod(shape), 1 << 26)


class Windows(NamedTuple):
    """Position p, in flat C order, is `symbols[rows[p // width] + p % width]`."""

    symbols: NDArray[Any]  # Flat, with a margin of no data.
    strides: Indices
    rows: Indices
    width: int
    texture: NDArray[np.float32]  # For each tile, how busy each ring of tiles around it is.
    tile_rows: Indices
    tile: int

    @classmethod
    def of(cls, grid: Grid, *, textured: bool = True) -> "Windows":
        """Lay out `grid`. Only the networks need its texture, which takes the longest."""
        if cls in grid.derived:
            return cast(Windows, grid.derived[cls])
        ndim, tile = len(grid.shape), _TILE[len(grid.shape)]
        margin = np.full(ndim, margin_of(ndim))
        padded = grid.with_void_outside().padded(margin)
        strides, texture = strides_of(padded.shape), np.zeros((1,) * (ndim + 1), np.float32)
        if textured:
            texture = _texture(padded, grid.size)
        windows = cls(
            padded.reshape(-1),
            strides,
            row_starts(grid.shape, strides) + margin @ strides,
            grid.shape[-1],
            texture.reshape(-1, texture.shape[-1]),
            row_starts(grid.shape, strides_of(texture.shape[:-1]), tile),
            tile,
        )
        return cast(Windows, grid.derived.setdefault(cls, windows)) if textured else windows

    def places(self, positions: Indices) -> Indices:
        """Convert flat positions in the grid to indices into `symbols`."""
        rows = positions // self.width
        return self.rows[rows] - rows * self.width + positions

    def find(self, positions: Indices) -> tuple[Indices, Indices]:
        """Return the `places` of these positions, and their rows of `texture`."""
        places, tiles = np.empty_like(positions), np.empty_like(positions)
        _find(self.rows, self.width, self.tile_rows, self.tile, positions, places, tiles)
        return places, tiles

    def matches(self, first: Offsets, second: Offsets, pool: ThreadPool) -> NDArray[np.uint8]:
        """Count, at each position, the i for which `first[i]` and `second[i]` hold equal cells."""
        pairs = np.column_stack([first @ self.strides, second @ self.strides])
        out = np.empty((len(self.rows), self.width), np.uint8)

        def match(tile: tuple[slice, slice]) -> None:
            """Compare one flat stretch of `symbols`, margins and all, and then crop it."""
            rows, width = self.rows[tile[0]] + tile[1].start, out[tile].shape[1]
            start, length = rows[0], rows[-1] - rows[0] + width
            counts, equal = np.zeros((2, length), np.uint8)
            for a, b in (start + pairs).tolist():
                cells = self.symbols[a : a + length], self.symbols[b : b + length]
                np.equal(*cells, out=equal.view(bool))
                counts += equal
            out[tile] = sliding_window_view(counts, width)[rows - start]

        height = max(_STEP // self.width, 1)
        corners = itertools.product(range(0, len(out), height), range(0, self.width, _STEP))
        pool.map(match, (np.s_[y : y + height, x : x + _STEP] for y, x in corners))
        return out.ravel()


def turned(offsets: Offsets) -> NDArray[np.intp]:
    """Return `offsets` as they are, then under each mirroring and quarter turn of the last axes."""
    ndim = offsets.shape[1]
    orders = [offsets, offsets[:, [*range(ndim - 2), -1, -2]]] if ndim > 1 else [offsets]
    signs = itertools.product((1, -1), repeat=ndim)
    return np.array([order * sign for sign in signs for order in orders])


def indices_of(mask: Mask) -> Indices:
    """Do as `np.flatnonzero`, which is slower where a few cells in a hundred are set at random."""
    found = np.empty(np.count_nonzero(mask) + 1, np.intp)
    _list_true(mask.ravel(), found)
    return found[:-1]


@kernel
def _list_true(mask: Mask, found: Indices) -> None:
    count = np.uintp(0)
    for i in range(len(mask)):
        found[count] = i  # Overwritten unless the cell is set: no branch to mispredict.
        count += np.uintp(mask[i])


def _texture(padded: NDArray[Any], nodata: int) -> NDArray[np.float32]:
    """Measure the share of adjacent cells that differ, in rings of tiles around each tile.

    Pairs stay inside a tile and a tile is in none of its own rings, so no cell sees itself.
    """
    tile, rings = _TILE[padded.ndim], _RINGS[padded.ndim]
    tiles = [-(-length // tile) for length in padded.shape]
    counts = np.zeros((2, *[1] * (MAX_AXES - padded.ndim), *tiles), np.int16)
    real, differing = np.zeros((2, padded.shape[-1]), np.uint8)
    _count_pairs(as_volume(padded), nodata, tile, real, differing, counts)
    counts = counts.reshape(2, *tiles)
    boxes = [_box_sums(counts, side, rings[-1] // 2) for side in (1, *rings)]
    counted = (outer - inner for inner, outer in itertools.pairwise(boxes))
    shares = [
        np.divide(differing, pairs.clip(min=1), dtype=np.float32) for pairs, differing in counted
    ]
    return np.stack(shares, axis=-1)


def _box_sums(counts: NDArray[np.int16], side: int, margin: int) -> NDArray[np.int16]:
    """Sum over cubes of `side` on all axes but the first, leaving out `margin` at each end."""
    for axis in range(1, counts.ndim):
        lined, length = np.moveaxis(counts, axis, 0), counts.shape[axis] - 2 * margin
        starts = range(margin - side // 2, margin + side // 2 + 1)
        counts = np.moveaxis(reduce(np.add, (lined[i : i + length] for i in starts)), 0, axis)
    return counts


@kernel
def _count_pairs(
    cells: NDArray[Any],
    nodata: int,
    tile: int,
    real: Bytes,
    differing: Bytes,
    counts: NDArray[np.int16],
) -> None:
    """For each tile, count its pairs of cells with data, and those of them that differ.

    Along each axis, a pair is a cell at an even place and the next one.
    """
    depth, height, width = cells.shape
    for z in range(depth):
        for y in range(height):
            line = cells[z, y]
            for x in range(width - 1):
                is_real = (x % 2 == 0) & (line[x] != nodata) & (line[x + 1] != nodata)
                real[x] += is_real
                differing[x] += is_real & (line[x] != line[x + 1])
            if y % 2:
                _add_pairs(cells[z, y - 1], line, nodata, real, differing)
            if z % 2:
                _add_pairs(cells[z - 1, y], line, nodata, real, differing)
            if (y + 1) % tile == 0 or y + 1 == height:
                _add_tiles(real, tile, counts[0, z // tile, y // tile])
                _add_tiles(differing, tile, counts[1, z // tile, y // tile])


@kernel
def _add_tiles(columns: NDArray[Any], tile: int, sums: NDArray[Any]) -> None:
    """Move the counts of each tile's columns into its sum."""
    for i in range(len(sums)):
        total = 0
        for x in range(np.uintp(i * tile), np.uintp(min(i * tile + tile, len(columns)))):
            total += columns[x]
        sums[i] += total
    for x in range(len(columns)):
        columns[x] = 0


@kernel
def _add_pairs(
    first: NDArray[Any], second: NDArray[Any], nodata: int, real: Bytes, differing: Bytes
) -> None:
    for x in range(len(real)):
        is_real = (first[x] != nodata) & (second[x] != nodata)
        real[x] += is_real
        differing[x] += is_real & (first[x] != second[x])


@kernel
def _find(
    rows: Indices,
    width: int,
    tile_rows: Indices,
    tile: int,
    positions: Indices,
    places: Indices,
    tiles: Indices,
) -> None:
    for i in range(len(positions)):
        row, column = divmod(np.uintp(positions[i]), np.uintp(width))
        places[i] = rows[row] + np.intp(column)
        tiles[i] = tile_rows[row] + np.intp(column * (1 / tile))  # Exact, for a power of two.
