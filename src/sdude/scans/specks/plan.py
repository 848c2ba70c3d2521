"""Clean a page tile by tile, by flipping the pixels that the classifier takes for dirt."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from sdude.geometry.components import Components
from sdude.geometry.grid import Box, Grid, Mask
from sdude.methods.advice import advice
from sdude.methods.encoded import Encoded
from sdude.methods.parameters import Specks
from sdude.methods.plan import Outcome
from sdude.methods.removals import CERTAIN, Doubt
from sdude.runtime import progress
from sdude.runtime.threads import ThreadPool
from sdude.scans.components import PageComponents
from sdude.scans.specks.artefacts import artefacts
from sdude.scans.specks.classifier import BOLD, Classifier
from sdude.scans.specks.features import LONGEST
from sdude.scans.specks.haze import haze
from sdude.scans.specks.surround import without_surround
from sdude.scans.specks.survey import survey

_TILE = 1024  # Tiles keep their places in the whole array, so that its blocks agree with it.
_CONTEXT = 48  # Pixels around a tile that the network is shown.
_MIN_HELD_BACK_SHARE = 0.005  # Of the ink. With less, no warning is given.

NO_DIRT = "the page is blank, so no specks were removed"
STAINS_KEPT = advice(
    "some marks look like stains or show-through, but may be faint print, so they were kept; "
    "to remove them, use {}, and check the result",
    flags="--strength 0.75",
    python="method=sdude.Auto(0.75)",
)

Corner = NDArray[np.intp]


@dataclass(frozen=True)
class SpecksPlan:
    """`Specks` for one page, or for any block of it."""

    method: Specks
    ink: int = 0
    classifier: Classifier | None = None  # None leaves the page as it is.
    artefacts: Components | None = None

    def reach(self, ndim: int) -> int:
        return LONGEST

    def apply(self, grid: Grid, pool: ThreadPool, *, explain: bool = False) -> Outcome:
        if (classifier := self.classifier) is None:
            return Outcome(grid.symbols, warnings=(NO_DIRT,))
        # Places count from the corner of the block's halo, which lies at `origin` in the page.
        corner = np.array(grid.corner or (0, 0))
        origin = np.array(grid.origin or (0, 0)) - corner
        ink = (grid.symbols if grid.surround is None else grid.surround) == self.ink
        flipped = self._artefacts_in(ink, origin)
        ink &= ~flipped
        # The probability that each pixel is right as it is. It stays 0 in the artefacts.
        right = np.zeros(grid.shape if explain else 0, np.uint8)

        def clean(tile: Corner) -> int:
            """Flip the dirt of one tile, and count the pixels that the bound held back."""
            near, seen = (np.maximum(tile - margin, 0) for margin in (LONGEST, _CONTEXT))
            window = ink[_box(near, tile + _TILE + LONGEST)]
            decision = classifier.judge(window, _box(seen, tile + _TILE + _CONTEXT, near))
            first, last = np.maximum(tile, corner), np.minimum(tile + _TILE, corner + grid.shape)
            own = _box(first, last, near)
            flips, logits = decision.flips[own], decision.logits[own]
            if grid.counted is not None:
                flips &= grid.counted[_box(first, last, corner)]
            flipped[_box(first, last)] ^= flips
            if explain:
                judged = flips | window[own]
                probability = 0.5 - 0.5 * np.tanh(logits[judged] / 2)  # This cannot overflow.
                right[_box(first, last, corner)][judged] = np.rint(CERTAIN * probability)
            return int(np.count_nonzero(decision.held_back[own]))

        firsts = corner - (origin + corner) % _TILE
        tiles = np.array([*product(*map(range, firsts, corner + grid.shape, (_TILE, _TILE)))])
        held_back = sum(pool.map(progress.counted(clean, len(tiles)), tiles))
        flips = flipped[_box(corner, corner + grid.shape)]
        is_stained = held_back > _MIN_HELD_BACK_SHARE * np.count_nonzero(grid.symbols == self.ink)
        return Outcome(
            grid.with_symbols(grid.symbols ^ flips, grid.counted),
            doubt=_doubt(right, PageComponents.of_page(grid, self.ink), flips) if explain else None,
            warnings=(STAINS_KEPT,) * bool(is_stained),
        )

    def _artefacts_in(self, ink: Mask, origin: Corner) -> Mask:
        """Return the page's artefacts within this block."""
        if (components := self.artefacts) is not None:
            page = components.mask(np.ones(len(components.area), bool))
            part = page[_box(origin, origin + ink.shape)]
            # A plan that saw only a sample of a huge array has them in the wrong places.
            if part.shape == ink.shape and ink[part].all():
                return part
        return np.zeros(ink.shape, bool)


def plan_specks(method: Specks, data: Encoded, pool: ThreadPool) -> SpecksPlan:
    """Survey the page's dirt, and return the plan that removes it."""
    is_bold = method.strength >= BOLD
    page = (is_bold and data.grid.once(without_surround)) or data.grid
    if (dirt := page.once(survey, pool)) is None:
        return SpecksPlan(method)
    found = None
    if is_bold:
        ink = page.symbols == dirt.ink
        found = Components.of(artefacts(ink) | haze(ink) | (page.symbols != data.grid.symbols))
    return SpecksPlan(method, dirt.ink, Classifier.of(dirt, method.strength, pool), found)


def _doubt(right: NDArray[np.uint8], parts: PageComponents, flips: Mask) -> Doubt:
    """Give each removed pixel the mean probability of being real of its connected component.

    A piece that is cut from a stroke is thus doubtful however sure the classifier was of it, and
    so is a border where print adjoins it. A filled hole keeps its own probabilities.
    """
    components, removed = parts.foreground, np.flatnonzero(flips & parts.ink)
    owners = components.owners(removed)
    sums = components.sums(right, np.bincount(owners, minlength=len(components.area)) > 0)
    right.ravel()[removed] = np.rint(sums / components.area)[owners]
    np.maximum(right, 1, out=right)
    return Doubt(np.multiply(right, flips, out=right), parts.ink)


def _box(first: Corner, last: Corner, corner: Corner | int = 0) -> Box:
    """Return the box from `first` up to `last`, in an image that starts at `corner`."""
    return tuple(map(slice, (first - corner).tolist(), (last - corner).tolist()))
