"""Connected components of a graph, in NumPy alone.

Importing SciPy or Numba would take longer than labelling a page does.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdude.geometry.scans import Indices


def label_graph(parents: Indices, first: Indices, second: Indices) -> tuple[Indices, int]:
    """Label the components of a forest with further edges from `first` to `second`.

    No parent may come after its child. Returns the labels, which follow the order of each
    component's first node, and their number. Trees are contracted by pointer jumping and hooked
    to one another until no edge is left.
    """
    is_root = parents == np.arange(len(parents))
    while not np.array_equal(ancestors := parents.take(parents), parents):
        parents = ancestors
    trees, count = (is_root.cumsum() - 1).take(parents), int(np.count_nonzero(is_root))
    first, second = trees.take(first), trees.take(second)
    if not (between := first != second).any():
        return trees, count
    first, second, hooked = first[between], second[between], np.arange(count)
    np.minimum.at(hooked, np.maximum(first, second), np.minimum(first, second))
    labels, count = label_graph(hooked, first, second)
    return labels.take(trees), count


def label_cells(values: NDArray[Any]) -> NDArray[np.intp]:
    """Label the regions of equal cells that share a face."""
    starts = np.ones(values.shape, bool)  # Of the runs along the last axis, which are the nodes.
    starts[..., 1:] = values[..., 1:] != values[..., :-1]
    runs, edges = starts.cumsum().reshape(values.shape) - 1, [np.empty((2, 0), np.intp)]
    for axis in range(values.ndim - 1):
        lines, numbers, is_new = (np.moveaxis(each, axis, 0) for each in (values, runs, starts))
        meet = (lines[1:] == lines[:-1]) & (is_new[1:] | is_new[:-1])
        edges.append(np.array([numbers[1:][meet], numbers[:-1][meet]]))
    return label_graph(np.arange(np.count_nonzero(starts)), *np.hstack(edges))[0].take(runs)


def ranges(starts: NDArray[Any], lengths: NDArray[Any]) -> Indices:
    """Concatenate `range(start, start + length)` for each start and length."""
    numbers = np.repeat(starts + lengths - lengths.cumsum(dtype=np.intp), lengths)
    numbers += np.arange(len(numbers))
    return numbers
