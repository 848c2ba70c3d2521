"""Measure how dirty a page is, by running the U-Net on a sample of it."""

from dataclasses import dataclass

import numpy as np

from sdude.geometry.components import Components
from sdude.geometry.grid import OVERVIEW, Grid, Mask
from sdude.runtime.threads import ThreadPool
from sdude.scans.components import PageComponents
from sdude.scans.printed import bears_writing
from sdude.scans.specks.features import Statistics, features
from sdude.scans.specks.rows import in_rows
from sdude.scans.specks.unet import logits_by_halves

MAX_SPECK_AREA = 40  # Pixels.
BLOT_AREAS = 32, 400  # Rare in dust, but common in fragments of stains and show-through.

_SAMPLE = 1_500_000  # Pixels that the network is shown: a sixth of a sheet at 300 dpi.
_BAND = 256  # The side of the sample's squares, whose seams cut print into fragments.
_MAX_INK_SHARE = 0.7  # A value that covers more of the page is its paper.
_MIN_DUST_RATE = 3e-4  # Isolated components a pixel. The holes of a dark halftone give fewer.
_POSSIBLE, _LIKELY, _SURE = 0.1, 0.7, 0.8  # Probabilities of being dirt.
# Across these areas, a component must be ever more surely dirt to serve as a sample of dust.
# Otherwise the patch classifier would learn that the page's small signs are dust.
_SIGN_AREAS = 8, 20
_CERTAIN = 0.95  # The probability at which a hole counts, since clean print has pinholes too.
_MIN_SPECKS = 8  # Sure specks that make a page dirty. Fewer may be the network's mistakes.
# The fewest sure specks for each small component of print, by the density of those components. With
# fewer, too many of the specks are the print's own dots and fragments.
_FINENESS, _MIN_SPECK_RATIOS = (1e-3, 4e-3), (0.02, 0.11)
# If isolated components are this many times as dense as the small ones of print, the latter are
# dust that the network doubts, as it does beside a halftone.
_DOUBTED_DUST_RATIO = 2
_CELL, _HALFTONE_DOTS = 32, 16  # A cell with more small components than this is in a halftone.
_MERGED_SHARE = 0.002  # The share of specks that run together into what looks like a blot.
_PSEUDOCOUNT = 30  # Added to a denominator, so that one or two cases are no large share.


@dataclass(frozen=True)
class Dirt:
    """The dirt that a sample of a page shows."""

    ink: int  # The symbol of the print.
    statistics: Statistics
    sample: Mask  # The sample's ink.
    specks: Mask  # The likely specks in it.
    shapes: Mask  # The isolated specks, whose sizes are a fair sample of the dust's.
    count: int  # The components and holes that are surely dirt.
    spared: int  # The small components that are likely to be print, outside halftones.
    blots: float  # The share of blot-sized components that are likely to be dirt.
    pinholes: float  # The share of small holes that are likely to be dirt.

    @property
    def is_significant(self) -> bool:
        """Whether there are too many specks to be the network's mistakes."""
        return self.count >= _MIN_SPECKS

    @property
    def is_outnumbered(self) -> bool:
        """Whether the print has so many small components that cleaning would risk too much."""
        fineness = self.spared / self.sample.size
        least = np.interp(fineness, _FINENESS, _MIN_SPECK_RATIOS) * self.spared
        return bool(self.count < least and self.statistics.lone[0] < _DOUBTED_DUST_RATIO * fineness)


def survey(page: Grid, pool: ThreadPool) -> Dirt | None:
    """Measure the dirt of a page, however little it has. A blank page gives `None`."""
    page = page.sample(OVERVIEW)
    found = ink_and_statistics(page, pool)
    return None if found is None else _dirt(page.sample(_SAMPLE), *found, pool)


def ink_and_statistics(page: Grid, pool: ThreadPool) -> tuple[int, Statistics] | None:
    """Find the symbol of the print, and measure its components. A blank page gives `None`."""
    areas = [np.count_nonzero(page.symbols == symbol) for symbol in (0, 1)]
    inks = [int(ink) for ink in np.argsort(areas) if 0 < areas[ink] <= _MAX_INK_SHARE * sum(areas)]
    if not inks:
        return None
    if len(inks) == 2:
        written = [ink for ink in inks if bears_writing(page.symbols == ink)]
        inks = written or inks
    found = pool.map(lambda ink: Statistics.of(PageComponents.of_page(page, ink)), inks)
    # If writing has not settled it, the rarer value is the ink, unless the other lies about as dust
    # and owes its area to a dark picture.
    choice = -1 if found[-1].lone[0] > 2 * found[0].lone[0] + _MIN_DUST_RATE else 0
    return inks[choice], found[choice]


def _dirt(sample: Grid, ink: int, statistics: Statistics, pool: ThreadPool) -> Dirt:
    parts = PageComponents.of_page(sample, ink)
    logits = logits_by_halves(features(parts, statistics), pool)
    components, holes, probability = (
        parts.foreground,
        parts.holes,
        parts.foreground.mean_probability(logits),
    )
    probability[in_rows(components, probability > _POSSIBLE)] = 0
    is_sure = _avoids_seams(components) & (probability > _SURE)
    hole_probability = holes.mean_probability(logits, _avoids_seams(holes))
    count = int(is_sure.sum() + np.sum(hole_probability > _CERTAIN))
    is_small, is_middling = (
        components.area <= MAX_SPECK_AREA,
        (components.area > BLOT_AREAS[0]) & (components.area <= BLOT_AREAS[1]),
    )
    least = np.interp(components.area, _SIGN_AREAS, (_POSSIBLE, _SURE))
    return Dirt(
        ink,
        statistics,
        parts.ink,
        specks=components.mask(is_small & (probability > _LIKELY)),
        shapes=components.mask(is_small & parts.lone & (probability > least)),
        count=count,
        spared=_count_outside_halftones(components, is_small & (probability <= _LIKELY)),
        blots=_share(
            probability[is_middling & _avoids_seams(components)] > _LIKELY, _MERGED_SHARE * count
        ),
        pinholes=_share(hole_probability[holes.area <= MAX_SPECK_AREA] > _LIKELY),
    )


def _count_outside_halftones(components: Components, dots: Mask) -> int:
    """Count the `dots` that are too sparse to form a halftone, which the network spares."""
    cells = (
        components.top[dots] // _CELL * (components.shape[1] // _CELL + 1)
        + components.left[dots] // _CELL
    )
    counts = np.bincount(cells)
    return int(counts[counts <= _HALFTONE_DOTS].sum())


def _share(are_dirt: Mask, by_chance: float = 0) -> float:
    return float(max(are_dirt.sum() - by_chance, 0) / (len(are_dirt) + _PSEUDOCOUNT))


def _avoids_seams(components: Components) -> Mask:
    """Tell which components lie clear of the seams that a sample may have."""
    down, across = (
        (start - 1) // _BAND == (start + length) // _BAND
        for start, length in (
            (components.top, components.height),
            (components.left, components.width),
        )
    )
    return down & across
