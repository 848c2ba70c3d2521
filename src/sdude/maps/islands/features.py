"""The network's inputs for a window: the same few images and statistics for each class."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdude.geometry.grid import as_volume
from sdude.geometry.windows import Bytes
from sdude.maps.patches import Ints, find_patches
from sdude.neural.network import Floats
from sdude.runtime.jit import kernel

Cells = Bytes  # Each cell's class from 0, and their number where there is no data.

IMAGES, STATISTICS = 7, 11
UNIT = 168  # Stands for 1 in an image. Twelfths are exact, and 1.5 fits a byte.
BLOCK = 4  # Cells a side of the blocks whose votes give the local majority.
# Beyond this area and length in cells, patches are alike to the network. Training must exceed both.
_LARGE, _LONG = 1000, {2: 80, 3: 20}
_RADIUS = {2: 2, 3: 1}  # Of `local_share`, whose sums must fit 16 bits.
_EVERY = 3  # Statistics are taken from every third cell, which is as good and faster.


class Inputs(NamedTuple):
    """For class c, at a cell of class z, the images hold:

    0. whether z is c;
    1. if so, how small its connected component is,
    2. and how short;
    3. the share of c among the cells nearby;
    4. how often z occurs where c is the local majority;
    5. how often c is the local majority where z occurs;
    6. a half plus the cell's `disagreement`, or 0 where there is no data.
    """

    images: Bytes  # (classes, IMAGES, *shape)
    statistics: Floats  # (classes, STATISTICS), of the whole window.


def features(cells: Cells, count: int) -> Inputs:
    """Return the features of a window of `count` classes, whose sides are multiples of `BLOCK`."""
    joint, patches = confusion(cells, count), find_patches(cells)
    tables = np.zeros((2, count, count + 1), np.float32)
    tables[0, :, :count] = np.sqrt(joint / joint.sum(axis=1, keepdims=True))
    tables[1, :, :count] = np.sqrt(joint / joint.sum(axis=0))
    differing, by_patch = disagreement(cells, count), _shortfall(patches.areas, _LARGE)
    smallness = _bytes(by_patch).take(patches.ids)
    shortness = _bytes(_shortfall(patches.lengths, _LONG[cells.ndim])).take(patches.ids)
    images, observed = np.empty((count, IMAGES, *cells.shape), np.uint8), cells.astype(np.intp)
    for label, own in enumerate(images):
        is_own = (cells == label).view(np.uint8)
        own[0], own[1], own[2] = is_own * UNIT, is_own * smallness, is_own * shortness
        own[3] = local_share(is_own)
        for image, table in enumerate(_bytes(tables[:, label]), 4):
            table.take(observed, out=own[image], mode="clip")
    images[:, 6] = _bytes(differing + np.float32(0.5)) * (cells < count)
    some = np.s_[::_EVERY]
    sample = (
        observed.ravel()[some],
        by_patch.take(patches.ids.ravel()[some]),
        differing.ravel()[some],
    )
    agreements = tables[0].diagonal(), tables[1].diagonal()
    return Inputs(images, np.column_stack([*agreements, *_texture(count, *sample)]))


def local_share(mask: Bytes) -> Bytes:
    """Return a mask under a binomial filter, 5 cells wide in a map and 3 in a volume."""
    radius = _RADIUS[mask.ndim]
    sums = np.pad(mask, radius).astype(np.uint16)
    for axis in range(mask.ndim):
        lines = np.moveaxis(sums, axis, 0)
        for _ in range(2 * radius):
            lines = lines[1:] + lines[:-1]
        sums = np.moveaxis(lines, 0, axis)
    return (sums * UNIT >> 2 * radius * mask.ndim).astype(np.uint8)


def confusion(cells: Cells, count: int) -> NDArray[np.float64]:
    """Count the cells by the majority class around them (rows) and by their own (columns)."""
    volume = as_volume(cells)
    votes = np.zeros((count + 1, *(-(-side // BLOCK) for side in volume.shape)), np.int32)
    _count_blocks(volume, votes)
    around = votes = votes[:count]
    for axis in range(1, votes.ndim):  # Weights of 1, 2, 1 along each axis.
        near, around = np.moveaxis(around, axis, 0), 2 * around
        np.moveaxis(around, axis, 0)[1:] += near[:-1]
        np.moveaxis(around, axis, 0)[:-1] += near[1:]
    majority = around.argmax(axis=0).ravel()
    joint = np.column_stack([np.bincount(majority, each.ravel(), count) for each in votes])
    return joint + 1 / count + BLOCK * np.eye(count)  # A prior keeps every row above 0.


def disagreement(cells: Cells, count: int) -> Floats:
    """Return the share of each cell's face neighbours that hold another class."""
    differing = np.zeros(cells.shape, np.uint8)
    for axis in range(cells.ndim):
        lines, total = np.moveaxis(cells, axis, 0), np.moveaxis(differing, axis, 0)
        border = (lines[1:] != lines[:-1]) & (np.maximum(lines[1:], lines[:-1]) < count)
        total[1:] += border
        total[:-1] += border
    return differing * np.float32(0.5 / cells.ndim)


def _bytes(values: Floats) -> Bytes:
    return np.rint(values * np.float32(UNIT)).astype(np.uint8)


def _shortfall(sizes: Ints, limit: int) -> Floats:
    """Return 1 for a size of 1, falling with its logarithm to 0 at `limit`."""
    return (1 - np.log(sizes.clip(max=limit)) / np.log(limit)).astype(np.float32)


def _texture(
    count: int, observed: NDArray[np.intp], smallness: Floats, differing: Floats
) -> Floats:
    """Return rows of statistics with a column for each class.

    They are its share, four measures of its fragmentation, and those four for all classes together.
    """
    weights = None, smallness, differing, smallness * differing, differing * (smallness == 1)
    sums = np.array([np.bincount(observed, each, count + 1)[:count] for each in weights])
    rows = [sums[0] / (sums[0].sum() + 1)]
    for area, small, border, small_border, lone in (sums, sums.sum(axis=1, keepdims=True)):
        rows += [small / (area + 1), border / (area + 1)]
        rows += [small_border / (border + 1), lone / (border + 1)]
    return np.sqrt(np.broadcast_arrays(*rows)).astype(np.float32)


@kernel
def _count_blocks(cells: Cells, counts: Ints) -> None:
    """Count the cells of each class, and of no data, in each block."""
    depth, height, width = cells.shape
    for z in range(depth):
        for y in range(height):
            for x in range(width):
                counts[cells[z, y, x], z // BLOCK, y // BLOCK, x // BLOCK] += 1
