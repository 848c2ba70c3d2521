"""Line up each context's observations in scan order, and put the answers back."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdude.geometry.contexts import Contexts
from sdude.geometry.scans import Scan
from sdude.runtime.intrinsics import prefetch
from sdude.runtime.jit import inline, kernel
from sdude.runtime.threads import ThreadPool

_JOBS = 64  # Enough to keep threads evenly busy,
_LEAST_JOB = 1 << 14  # unless one would have fewer cells than repay handing it over.


@dataclass(frozen=True)
class Groups:
    """A counting sort of the positions by context. Group g fills `bounds[g]:bounds[g + 1]`."""

    bounds: NDArray[np.intp]
    _ids: NDArray[Any]
    _parts: list[tuple[Scan, NDArray[np.uint32]]]  # Stretches of scan, and where each one writes.

    @classmethod
    def of(cls, contexts: Contexts, scan: Scan, pool: ThreadPool) -> "Groups":
        # Each stretch has a table as long as the contexts, which must stay small beside the data.
        wanted = max(1, min(pool.workers, len(contexts.ids) // (4 * contexts.count + 65536)))
        cuts = np.linspace(0, len(scan.bases), wanted + 1).astype(int)
        parts = [scan.part(slice(*pair)) for pair in pairwise(cuts)]
        counts = np.zeros((wanted, contexts.count), np.uint32)
        pool.map(lambda i: _count(parts[i], contexts.ids, counts[i]), range(wanted))
        stops = np.cumsum(counts.T, dtype=np.uint32).reshape(counts.T.shape).T
        bounds = np.append(0, stops[-1][counts.any(axis=0)]).astype(np.intp)
        return cls(bounds, contexts.ids, list(zip(parts, stops - counts, strict=True)))

    def gather(self, values: NDArray[Any], pool: ThreadPool) -> NDArray[Any]:
        """Flat `values`, group by group."""
        lined = np.empty(len(values), values.dtype)
        pool.map(lambda p: _gather(p[0], self._ids, p[1].copy(), values, lined), self._parts)
        return lined

    def scatter(self, lined: NDArray[Any], pool: ThreadPool) -> NDArray[Any]:
        """The inverse of `gather`."""
        values = np.empty_like(lined)
        pool.map(lambda p: _scatter(p[0], self._ids, p[1].copy(), lined, values), self._parts)
        return values

    def jobs(self) -> list[NDArray[np.intp]]:
        """The bounds of batches of whole groups, the largest first so that threads end together."""
        marks = np.linspace(0, self.bounds[-1], min(_JOBS, self.bounds[-1] // _LEAST_JOB + 1) + 1)
        cuts = np.unique(np.searchsorted(self.bounds, marks))
        batches = [self.bounds[first : last + 1] for first, last in pairwise(cuts)]
        return sorted(batches, key=lambda bounds: bounds[0] - bounds[-1])


@inline
def _tile(scan: Scan, tile: int) -> tuple[int, NDArray[np.uint32], int]:
    """A tile's base and steps, and the next one's base: a processor cannot foresee the curve."""
    steps = scan.steps[scan.starts[tile] : scan.stops[tile]]
    return scan.bases[tile], steps, scan.bases[min(tile + 1, len(scan.bases) - 1)]


@kernel
def _count(scan: Scan, ids: NDArray[Any], counts: NDArray[np.uint32]) -> None:
    for tile in range(len(scan.bases)):
        base, steps, ahead = _tile(scan, tile)
        for i in range(len(steps)):
            prefetch(ids, ahead + steps[i])
            counts[ids[base + steps[i]]] += 1


@kernel
def _gather(
    scan: Scan,
    ids: NDArray[Any],
    cursors: NDArray[np.uint32],
    values: NDArray[Any],
    lined: NDArray[Any],
) -> None:
    for tile in range(len(scan.bases)):
        base, steps, ahead = _tile(scan, tile)
        for i in range(len(steps)):
            prefetch(ids, ahead + steps[i])
            prefetch(values, ahead + steps[i])
            position = base + steps[i]
            context = ids[position]
            cursor = cursors[context]
            cursors[context] = cursor + 1
            lined[cursor] = values[position]


@kernel
def _scatter(
    scan: Scan,
    ids: NDArray[Any],
    cursors: NDArray[np.uint32],
    lined: NDArray[Any],
    values: NDArray[Any],
) -> None:
    for tile in range(len(scan.bases)):
        base, steps, ahead = _tile(scan, tile)
        for i in range(len(steps)):
            prefetch(ids, ahead + steps[i])
            prefetch(values, ahead + steps[i])
            position = base + steps[i]
            context = ids[position]
            cursor = cursors[context]
            cursors[context] = cursor + 1
            values[position] = lined[cursor]
