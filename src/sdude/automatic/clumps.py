"""Recognise plain errors that are too wide for independent noise: bursts, and strays.

Both show as a gap in the sizes of a class's patches. Real patches have every size.
"""

import math

import numpy as np

from sdude.geometry.census import Census
from sdude.geometry.grid import Grid

_BURSTS = (2, 3, 4, 6, 8, 12, 16, 24)  # The longest bursts that are looked for, in steps.
_STEADY = 6  # Half of a state's steps lie in runs this many times as long as its bursts.
# Bursts outnumber the runs that are up to twice as long by this factor. Geometric and log-normal
# durations give under 1.5.
_GAP = 2.5
_SIGMAS = 3  # By which they must do so.

_LARGEST_STRAY = {2: 80, 3: 500}  # Cells, by axes. `Islands` removes no larger ones.
_LEAST_BODY = 1000  # Cells.
_DWARFED = 30  # Every body of a class has this many times the cells of any of its strays.
_FEWEST_STRAYS = 2
_MOST_STRAY_SHARE = 0.05  # Of a class's cells. With more, it is a class of small objects.


def longest_burst(grid: Grid) -> int:
    """The length up to which brief runs break into the long states of a sequence, or 0."""
    if len(grid.shape) != 1:
        return 0
    symbols, lengths, _ = Census.of(grid.symbols)
    # A run beside a gap in the data may have been cut short.
    is_whole = np.convolve(symbols == grid.size, [1, 1, 1])[1:-1] == 0
    symbols, lengths = symbols[is_whole], lengths[is_whole]
    steps, scores = np.bincount(symbols, lengths, grid.size), {0: 0.0}
    for longest in _BURSTS:
        in_long_runs = np.bincount(symbols, lengths * (lengths >= _STEADY * longest), grid.size)
        steady = lengths[(2 * in_long_runs > steps)[symbols]]
        brief = np.count_nonzero((steady > 1) & (steady <= longest))
        longer = np.count_nonzero((steady > longest) & (steady <= 2 * longest))
        if brief - _GAP * longer > _SIGMAS * math.sqrt(brief + _GAP * longer):
            scores[longest] = brief - _GAP * longer
    return max(scores, key=scores.__getitem__)


def largest_stray(grid: Grid) -> int:
    """The cells of the largest of the small blobs that lie apart from a large object, or 0."""
    if len(grid.shape) not in _LARGEST_STRAY:
        return 0
    symbols, areas, firsts = Census.of(grid.symbols)
    is_small = areas <= _LARGEST_STRAY[len(grid.shape)]
    # A stray floats in the background, so that is what comes before its first cell.
    is_afloat = grid.symbols.take(firsts - 1) == grid.fill
    largest = 0
    for symbol in np.setdiff1d(symbols[areas >= _LEAST_BODY], [grid.fill, grid.size]):
        own = symbols == symbol
        bodies = areas[own & ~is_small]
        strays = areas[own & is_small]
        if (
            np.count_nonzero(own & is_small & is_afloat) >= _FEWEST_STRAYS
            and _DWARFED * strays.max() <= bodies.min()
            and strays.sum() <= _MOST_STRAY_SHARE * bodies.sum()
        ):
            largest = max(largest, int(strays.max()))
    return largest
