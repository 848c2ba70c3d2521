"""Find anchor points: the cells whose clean value is most certain from their neighbours.

A cell's own symbol has no part in its rank. So any cells that are picked by rank show a row of the
channel plus the remaining uncertainty, and an estimate from them errs only upwards.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdude.geometry.grid import Grid
from sdude.geometry.templates import template
from sdude.geometry.windows import Windows
from sdude.model.channel import symmetric
from sdude.neural.network import BATCH
from sdude.neural.trainer import Trainer
from sdude.runtime.threads import ThreadPool

Counts = NDArray[np.int64]

_LEVELS = 64  # Of uncertainty.
_WINDOWS = (4, 12, 56)  # Pairs of neighbours.
_SIGMAS = 3.5  # Wide, since the least of many bounds is taken.
_FIRST_RATE = 0.1  # Assumed until the smallest window has given one.
# The most certain share of the cells, and how far its rate may differ from that of all.
_CORE, _TOLERANCE = 1 / 8, 0.05
_EPOCHS, _STEPS = 5, (40, 150)  # A ranking needs less training than a denoiser.
_LEARNED_WINDOW = 40  # The pairs of neighbours that a network in effect weighs.
_SPAN = 1 << 18  # Cells that a thread counts at a time.
_MAX_RANKED = 1 << 17  # The most cells, beside the hard ones, that a network is asked about.


@dataclass(frozen=True)
class AnchorPoints:
    """The counts of the symbols seen at the anchor points of one clean value."""

    value: int
    counts: Counts
    worth: float = 1.0  # The effective sample size, as a share of the counts.
    is_stable: bool = True  # Whether the most certain of them show the same rate.

    @classmethod
    def best(cls, value: int, ranked: Counts, worth: float) -> "AnchorPoints":
        """Take the most certain levels of `ranked`, as many as minimise the `upper` bound.

        `ranked` holds counts by level of uncertainty and symbol.
        """
        running = ranked.cumsum(axis=0)
        cells = running.sum(axis=1)
        errors = cells - running[:, value]
        last = upper_bound(errors * worth, cells * worth).argmin()
        core = np.searchsorted(cells, cells[last] * _CORE)
        expected = cells[core] * errors[last] / max(cells[last], 1)
        is_stable = abs(errors[core] - expected) <= _TOLERANCE * expected + 3 * np.sqrt(
            expected / worth
        )
        return cls(value, running[last], worth, bool(is_stable))

    @property
    def cells(self) -> int:
        return int(self.counts.sum())

    @property
    def errors(self) -> int:
        return self.cells - int(self.counts[self.value])

    @property
    def rate(self) -> float:
        return self.errors / max(self.cells, 1)

    @property
    def upper(self) -> float:
        """An upper confidence bound on the noise rate."""
        return float(upper_bound(self.errors * self.worth, self.cells * self.worth))


def surest(rows: Iterable[AnchorPoints]) -> AnchorPoints:
    """Return the anchor points with the least upper bound on their rate."""
    return min(rows, key=lambda anchors: anchors.upper)


def better(*rankings: list[AnchorPoints]) -> list[AnchorPoints]:
    """For each value, pick the anchor points that bound its rate most tightly."""
    return list(map(surest, zip(*rankings, strict=True)))


def by_agreement(grid: Grid, pool: ThreadPool) -> list[AnchorPoints]:
    """Rank cells by how many neighbours differ from the nearest, in windows of several sizes."""
    windows, near = Windows.of(grid, textured=False), template(_WINDOWS[-1], len(grid.shape))
    beside = np.roll(grid.symbols, -1, axis=-1)
    uncertainty, done, rate, rankings = np.zeros(grid.symbols.size, np.uint8), 1, _FIRST_RATE, []
    for pairs in _WINDOWS:
        ring = near[done : 2 * pairs]
        uncertainty += np.uint8(len(ring)) - windows.matches(ring, 0 * ring + near[0], pool)
        done = 2 * pairs
        table = _tabulate(beside.ravel(), uncertainty, grid.symbols.ravel(), grid.size, pool)
        rankings.append(_anchor_points(table, pairs * rate))
        rate = surest(rankings[0]).rate
    return better(*rankings)


def by_learning(grid: Grid, rate: float, pool: ThreadPool) -> list[AnchorPoints]:
    """Rank each half of the cells by a network trained on the other, for noise near `rate`."""
    first = np.random.default_rng(0).integers(2, size=grid.shape, dtype=bool)
    halves = [half if grid.counted is None else half & grid.counted for half in (first, ~first)]
    channel = symmetric(rate, grid.size)
    trainers = pool.map(
        lambda half: Trainer(replace(grid, counted=half), channel, ThreadPool()), halves
    )

    def ranked(half: int) -> Counts:
        trainer, other = trainers[half], trainers[1 - half]
        predictor = trainer.predictor(
            int(np.clip(_EPOCHS * trainer.epoch // BATCH, *_STEPS)), 1, ThreadPool()
        )
        positions = np.flatnonzero(halves[1 - half])
        if len(positions) > _MAX_RANKED:
            hard = other.positions(min(other.epoch, _MAX_RANKED), np.random.default_rng(0))
            positions = np.union1d(hard, positions[:: len(positions) // _MAX_RANKED + 1])
        table = np.zeros((grid.size, _LEVELS, grid.size), np.int64)
        for some in np.array_split(positions, len(positions) // 16384 + 1):
            probabilities = predictor.predict(trainer.windows, some)
            values, seen = probabilities.argmax(axis=1), grid.symbols.ravel()[some]
            probabilities[np.arange(len(some)), values] = 1e-30
            uncertainty = (_LEVELS + 3 * np.log(probabilities.sum(axis=1))).clip(0, _LEVELS - 1)
            table += _tabulate(
                values.astype(seen.dtype),
                uncertainty.astype(np.uint8),
                seen,
                grid.size,
                ThreadPool(),
            )
        return table

    return _anchor_points(np.sum(pool.map(ranked, range(2)), axis=0), _LEARNED_WINDOW * rate)


def _anchor_points(table: Counts, crowding: float) -> list[AnchorPoints]:
    """Choose each value's anchor points, discounting their counts for correlation.

    A patch that noise happened to miss ranks high as a whole, so its cells are not independent. The
    variance grows by `crowding`, which is about half the errors in a window.
    """
    return [
        AnchorPoints.best(value, ranked, 1 / (1 + crowding)) for value, ranked in enumerate(table)
    ]


def upper_bound(errors: Any, cells: Any) -> Any:
    """Return the upper Poisson score bound on a rate."""
    square = _SIGMAS**2
    return (errors + square / 2 + _SIGMAS * np.sqrt(errors + square / 4)) / (cells + 1e-9)


def _tabulate(
    values: NDArray[Any],
    uncertainty: NDArray[np.uint8],
    seen: NDArray[Any],
    size: int,
    pool: ThreadPool,
) -> Counts:
    """Count by expected value, level of uncertainty and symbol seen, skipping nodata."""
    shape = size + 1, _LEVELS, size + 1
    bins = math.prod(shape)

    def count(span: slice) -> Counts:
        keys = values[span].astype(np.min_scalar_type(bins)) * _LEVELS
        keys = (keys + uncertainty[span].clip(0, _LEVELS - 1)) * shape[2] + seen[span]
        return np.bincount(keys, minlength=bins)

    tables = pool.spans(count, len(seen), max(_SPAN, bins))
    return reduce(np.add, tables).reshape(shape)[:-1, :, :-1]
