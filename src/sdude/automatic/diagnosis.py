"""What the data is, and what independent noise it holds."""

from dataclasses import dataclass

import numpy as np

from sdude.automatic.printed import bears_print
from sdude.estimation.channel import estimate
from sdude.estimation.levels import Levels, by_cell
from sdude.estimation.misses import Misses
from sdude.estimation.pitch import downsample, enlargement
from sdude.estimation.regions import RegionalNoise, estimate_regions, rate_of
from sdude.geometry.grid import OVERVIEW, Grid
from sdude.geometry.windows import can_be_windowed
from sdude.model.channel import Channel, Matrix
from sdude.model.model import Assumptions, Content
from sdude.runtime.threads import ThreadPool

_NEGLIGIBLE = 0.0005  # Clean scans show rates of up to a half of this.
_SLIGHT = 0.01  # Small objects and clumped dirt pass for noise of less than this rate.
_MANY = 50  # Lone cells. Fewer say nothing about how they fall.
_PAIRED = 0.4  # Cells in pairs beyond chance, for each lone one. Real detail has 0.6 or more.
_SIGMAS = 3


@dataclass(frozen=True)
class Diagnosis:
    """The independent noise of a grid, at its true pitch."""

    channel: Channel  # That of the cleanest region, if there are several.
    regions: RegionalNoise | None = None
    factors: tuple[float, ...] | None = None  # By which the data was enlarged.
    doubtful_rate: float = 0  # Of lone cells that are not taken for noise, since they may be real.
    warnings: tuple[str, ...] = ()


def diagnose(grid: Grid, assumptions: Assumptions, pool: ThreadPool) -> Diagnosis:
    """All that the default needs to choose a method for independent noise."""
    factors = enlargement(grid)
    if assumptions.channel is not None:
        return Diagnosis(assumptions.channel, factors=factors)
    return diagnose_regions(grid, factors, assumptions, pool)


def diagnose_evenly(
    grid: Grid, factors: tuple[float, ...] | None, assumptions: Assumptions, pool: ThreadPool
) -> Diagnosis:
    """The channel that was given, or else one estimate for the whole grid."""
    if assumptions.channel is not None:
        return Diagnosis(assumptions.channel, factors=factors)
    found = estimate(downsample(grid, factors), pool)
    return Diagnosis(assumptions.named(found.matrix), factors=factors, warnings=found.warnings)


def diagnose_regions(
    grid: Grid, factors: tuple[float, ...] | None, assumptions: Assumptions, pool: ThreadPool
) -> Diagnosis:
    """The channel of each region, where slight noise that may be content counts as none."""
    coarse = downsample(grid, factors)
    sample, found, noiseless = coarse.sample(OVERVIEW), estimate(coarse, pool), np.eye(grid.size)
    floor, is_faint = found.matrix, _is_faint(found.matrix)
    if found.warnings or not can_be_windowed(sample.shape):
        floor = noiseless if is_faint else floor
        return Diagnosis(assumptions.named(floor), factors=factors, warnings=found.warnings)

    misses, doubtful_rate = Misses.of(sample, pool.quiet()), 0.0
    levels = Levels.of(misses, rate_of(floor))
    if rate_of(floor) < _SLIGHT:
        counts = misses.lone(by_cell(levels.grown() == 0, levels.tile, sample.shape))
        are_paired, are_many = _are_paired(counts), counts[0, 1] >= _MANY
        if is_faint and (are_paired or not are_many):
            floor = noiseless
        elif are_paired or (is_faint and not is_scan(grid, assumptions.content)):
            floor, doubtful_rate = noiseless, rate_of(floor)
    regions = estimate_regions(misses, levels, floor)
    return Diagnosis(assumptions.named(floor), regions, factors, doubtful_rate)


def is_page(grid: Grid) -> bool:
    """Whether the grid is flat and has two values, as a scan does, and many a mask."""
    return grid.size == 2 and len(grid.shape) == 2


def is_scan(grid: Grid, content: Content | None) -> bool:
    """Whether its file or, if that is silent, its print shows the grid to be a scanned page."""
    return is_page(grid) and (content == "scan" if content else bears_print(grid))


def _is_faint(channel: Matrix) -> bool:
    return bool(1 - channel.diagonal().min() < _NEGLIGIBLE)


def _are_paired(counts: np.ndarray) -> bool:
    """Whether lone cells are the small end of clumps, by the counts of `Misses.lone`.

    Independent noise hits a cell as often beside one odd neighbour as beside none.
    """
    (plain, beside), (lone, paired) = counts.sum(axis=1), counts[:, 1]
    excess = paired - beside * lone / max(plain, 1)
    return bool(excess > max(_PAIRED * lone, _SIGMAS * np.sqrt(paired)))
