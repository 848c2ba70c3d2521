"""The kernels that count misses, against loops over the cells."""

import itertools
import math

import numpy as np
import pytest

from sdude.estimation.misses import CUBES, Misses
from sdude.geometry.grid import Grid
from sdude.geometry.templates import template
from sdude.runtime.threads import ThreadPool

SIZE = 3


@pytest.fixture(params=[(150,), (19, 27), (6, 9, 11)], ids=str)
def case(request):
    """Symbols with some gaps, their `Misses`, and the 24 neighbours of each cell."""
    shape = request.param
    symbols = np.random.default_rng(0).choice(4, shape, p=[0.85, 0.07, 0.05, 0.03]).astype("u1")
    around = {}
    for cell in np.ndindex(shape):
        others = (tuple(cell + offset) for offset in template(12, len(shape)))
        inside = lambda at: all(0 <= i < n for i, n in zip(at, shape, strict=True))  # noqa: E731
        around[cell] = [symbols[at] if inside(at) else SIZE for at in others]
    return symbols, Misses.of(Grid(symbols, SIZE, 0, symbols != SIZE), ThreadPool()), around


def tile_of(cell, tile):
    return tuple(i // side for i, side in zip(cell, tile, strict=True))


def test_the_calmest_cells_of_each_cube_take_part(case):
    symbols, misses, around = case
    cubes, expected = {}, np.full(symbols.shape, 2)
    for cell, (right, *others) in around.items():
        if SIZE not in (symbols[cell], right):
            dissent = sum(z != right for z in others[:7]), sum(z != right for z in others[7:])
            cubes.setdefault(tile_of(cell, CUBES[symbols.ndim]), []).append((cell, *dissent))
    for members in cubes.values():
        quantile = sorted(outer for *_, outer in members)[math.ceil(0.4 * len(members)) - 1]
        for cell, inner, outer in members:
            if outer <= max(1, quantile) and inner <= 2:
                expected[cell] = symbols[cell] != around[cell][0]
    assert (misses.codes == expected).all() and set(expected.flat) == {0, 1, 2}


def test_counts_by_tile_and_by_neighbour(case):
    symbols, misses, around = case
    tile = (2, 4, 5)[-symbols.ndim :]
    tiles = np.zeros(
        (*(-(-n // side) for n, side in zip(symbols.shape, tile, strict=True)), 2), int
    )
    regions = np.random.default_rng(1).integers(3, size=tiles.shape[:-1], dtype="i4")
    which, pairs = np.array([True, False, True]), np.zeros((3, 23, 2), int)
    for cell, (right, *others) in around.items():
        if (code := misses.codes[cell]) < 2:
            tiles[tile_of(cell, tile)][code] += 1
            pairs[regions[tile_of(cell, tile)], :, code] += np.not_equal(others, right)
    assert (misses.by_tile(tile) == tiles).all()
    assert (misses.by_neighbour(tile, regions, which) == pairs * which[:, None, None]).all()


def test_counts_by_context_and_of_lone_cells(case):
    symbols, misses, around = case
    cells = np.random.default_rng(1).random(symbols.shape) < 0.7
    groups = np.arange(cells.sum(), dtype="i4") % 2
    contexts, lone = np.zeros((2, 128, 2), int), np.zeros((2, 2), int)
    for cell, group in zip(itertools.compress(around, cells.flat), groups, strict=True):
        right, *others = around[cell]
        missed, dissent = int(symbols[cell] != right), [int(z != right) for z in others]
        contexts[group, int("".join(map(str, dissent[:7])), 2), missed] += 1
        if sum(dissent) < 2 and SIZE not in (symbols[cell], right):
            lone[sum(dissent), missed] += 1
    assert (misses.by_context(cells, groups) == contexts).all()
    assert (misses.lone(cells) == lone).all()
