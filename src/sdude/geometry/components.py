"""Label the connected regions of one value, in a small array of any dimensions.

SciPy's `label` takes one value at a time, and is slower to import than a page is to diagnose. This
hooks and shortens trees of runs, after Shiloach and Vishkin, "An O(log n) parallel connectivity
algorithm", J. Algorithms 3(1), 1982.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def label_regions(values: NDArray[Any]) -> NDArray[np.int32]:
    """A number for each region whose cells share faces, from 0 up in reading order."""
    starts = np.ones(values.shape, bool)
    starts[..., 1:] = values[..., 1:] != values[..., :-1]
    runs = starts.cumsum(dtype=np.int32).reshape(values.shape) - np.int32(1)
    links = np.empty((2, 0), np.int32)
    for axis in range(values.ndim - 1):
        value, start, run = (np.moveaxis(each, axis, 0) for each in (values, starts, runs))
        meet = (value[1:] == value[:-1]) & (start[1:] | start[:-1])
        links = np.hstack([links, [run[:-1][meet], run[1:][meet]]])
    roots = np.arange(np.count_nonzero(starts), dtype=np.int32)
    while (links := links[:, links[0] != links[1]]).size:
        np.minimum.at(roots, links.max(axis=0), links.min(axis=0))
        while not np.array_equal(higher := roots[roots], roots):
            roots = higher
        links = roots[links]
    numbers = np.cumsum(roots == np.arange(len(roots)), dtype=np.int32) - np.int32(1)
    return numbers[roots][runs]
