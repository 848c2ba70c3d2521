"""Estimate the channel from noisy data alone."""

from dataclasses import dataclass, replace

import numpy as np

from sdude.estimation.certainty import SureCells, better, by_agreement, by_learning, surest
from sdude.geometry.grid import Grid
from sdude.geometry.windows import MAX_AXES
from sdude.model.channel import Matrix, symmetric
from sdude.runtime.threads import ThreadPool

_SAMPLE = 1 << 21
_LEARNABLE = 4096  # Cells.
_COMMON = 0.02  # The share of the data that makes a value's row worth training networks for.
_AMPLE = 10_000  # Sure cells for each value. Fewer are more likely to hold real detail.
_SLIGHT = 0.002  # A rate that needs no closer look.

CANNOT_TELL = (
    "no part of the data is predictable enough to show its noise, so it is taken to have none; "
    "if you know the noise rate, give it"
)


@dataclass(frozen=True)
class Estimate:
    matrix: Matrix
    warnings: tuple[str, ...] = ()


def estimate(grid: Grid, pool: ThreadPool) -> Estimate:
    """The symmetric channel that the surest cells show, with the rows that clearly differ."""
    if grid.size == 1:
        return Estimate(np.eye(1))
    sample = _with_few_axes(grid.sample(_SAMPLE))
    counts = np.bincount(sample.symbols.ravel()[:: sample.symbols.size >> 16 | 1], None, grid.size)
    shares = counts[: grid.size] / max(counts[: grid.size].sum(), 1)
    witnesses = by_agreement(sample, pool.quiet())
    if sample.count >= _LEARNABLE and not _is_settled(witnesses, shares):
        guess = float(np.clip(0.8 * surest(witnesses).rate, 0.001, 0.25))
        witnesses = better(witnesses, by_learning(sample, guess, pool))
    pool.report(1)
    best = surest(witnesses)
    # Without structure, noise on a constant looks just like data that is random itself.
    has_structure = 1 - best.upper > shares[best.value] + 0.02
    if best.upper > (0.72 * (1 - 1 / grid.size) if has_structure else 0.27):
        return Estimate(np.eye(grid.size), (CANNOT_TELL,))
    return Estimate(channel_shown_by(witnesses))


def channel_shown_by(witnesses: list[SureCells], usual: Matrix | None = None) -> Matrix:
    """The `usual` channel, by default a symmetric one, with the rows that clearly differ."""
    matrix = symmetric(_common_rate(witnesses), len(witnesses)) if usual is None else usual.copy()
    for witness in _standing_apart(witnesses):
        row = witness.counts + symmetric(0.5, len(witnesses))[witness.value]  # Rules nothing out.
        matrix[witness.value] = row / row.sum()
    return matrix


def _with_few_axes(grid: Grid) -> Grid:
    shape = (-1, *grid.shape[1:][1 - MAX_AXES :])
    counted = None if grid.counted is None else grid.counted.reshape(shape)
    return replace(grid, symbols=grid.symbols.reshape(shape), counted=counted)


def _is_settled(witnesses: list[SureCells], shares: Matrix) -> bool:
    """Whether plain areas have shown one rate, which every common value bears out."""
    best = surest(witnesses)
    is_plain = best.upper < _SLIGHT or (best.is_level and best.errors * best.worth >= 1000)
    common = [witness for witness in witnesses if shares[witness.value] > _COMMON]
    agree = all(witness.rate < 1.3 * best.rate + _SLIGHT for witness in common)
    return is_plain and agree and not _standing_apart(witnesses)


def _common_rate(witnesses: list[SureCells]) -> float:
    """The rate of those that bear out the surest, which alone would be the luckiest of many."""
    best = surest(witnesses)
    alike = [w for w in witnesses if w.rate - (w.upper - w.rate) / 2 <= best.upper]
    alike = [w for w in alike if 8 * w.cells * w.worth >= best.cells * best.worth]
    return sum(w.errors * w.worth for w in alike) / max(sum(w.cells * w.worth for w in alike), 1)


def _standing_apart(witnesses: list[SureCells]) -> list[SureCells]:
    """Those whose noise differs from the symmetric channel's by more than doubt and chance do."""
    size, rate = len(witnesses), _common_rate(witnesses)

    def differs(witness: SureCells) -> bool:
        # The few surest cells of a rare value are often speckled by nature.
        if witness.cells < 500 * (size - 1) or witness.upper > 0.45:
            return False
        wrong = np.delete(witness.counts, witness.value) / witness.cells
        by_chance = (
            (2 + np.sqrt(size - 1)) * np.sqrt(witness.errors / witness.worth) / witness.cells
        )
        by_doubt = (0.15 if witness.cells > _AMPLE * size else 0.5) * rate + 0.005
        return bool(np.abs(wrong - rate / (size - 1)).sum() > by_chance + by_doubt)

    return list(filter(differs, witnesses))
