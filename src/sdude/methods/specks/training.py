"""Teach judges a page's dirt, from a second dose of it.

On the page as it is, the odds of added against original ink, for a dose equal to the page's own,
are the chance that the original is dirt. That is learned briefly, for a network soon memorises
the page's own specks as print. The second round takes off each piece of ink by that chance. What
is left stands for the clean page, so the odds then learned are those of dirt against print.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdude.geometry.grid import Grid
from sdude.geometry.marks import Mask, Plane
from sdude.methods.specks.census import CELL
from sdude.methods.specks.dirt import Dirt
from sdude.methods.specks.judges import Court, Judge, as_inputs, cut, inner, margin_for, tiles_of
from sdude.methods.specks.suspects import Edges, SmallMarks, Suspects, Window
from sdude.methods.specks.views import Scene
from sdude.neural.network import Examples, Network
from sdude.runtime.threads import ThreadPool


class _Round(NamedTuple):
    steps: tuple[int, int]  # For small marks, and for edges.
    rate: float
    decay: float
    mirrors: bool


_FIRST = _Round((600, 800), 0.004, 1.0, True)
_SECOND = _Round((600, 2500), 0.008, 0.1, False)
_VISITS = 32  # To tiles in a round, each with fresh specks.
_PLENTY = (1 << 20, 5 << 20)  # The pixels of a small page, and of a large one.
_MORE_STEPS = 1400  # For the small marks of a large page.
_HIDDEN = (48, 32)
_COVER = 0.025  # The dose is raised towards covering this share of the page.
_DOSES = (1.5, 40)
_MOSTLY = 0.6  # The share of a mark that must be added ink for it to count as dirt.
_EDGES_KEPT = 0.2  # Edge pixels are so many that only this share of the original ones is used.
_GUILTY = (80, 180)  # Each visit takes off the ink whose guilt passes a level in this range.


def train(page: Grid, dirt: Dirt, pool: ThreadPool) -> Court:
    court = Court(dirt.symbol, dirt.largest, margin_for(dirt.unit), ())
    guilt = np.zeros(page.shape, np.uint8)  # The chance of being dirt, in 255ths.
    lessons = _Lessons.of(page, dirt, guilt)

    def taught(round_: _Round, pool: ThreadPool) -> Court:
        marks = replace(SmallMarks.sized(dirt.unit), sees_shape=round_ is _SECOND)
        kinds: list[Suspects] = [marks, Edges.sized(dirt.unit)]
        return replace(court, judges=tuple(pool.map(lambda k: lessons.judge(k, round_), kinds)))

    rough = taught(_FIRST, pool.part(0, 0.3))

    def accuse(tile: Window) -> None:
        guilt[tile] = 255 * rough.odds(page, tile).clip(max=1)

    pool.part(0.3, 0.4).map(accuse, lessons.tiles)
    if dirt.presumed is not None:
        guilt[dirt.presumed] = 255
    return taught(_SECOND, pool.part(0.4, 1))


@dataclass(frozen=True)
class _Lessons:
    page: Grid
    dirt: Dirt
    guilt: Grid
    tiles: list[Window]
    dose: float
    expected: NDArray[np.float64]  # The specks to add to each cell, with a margin.

    @classmethod
    def of(cls, page: Grid, dirt: Dirt, guilt: Plane) -> "_Lessons":
        # Tiles that hold data come first, in random order.
        every = tiles_of(page.shape)
        tiles = [every[i] for i in np.random.default_rng(0).permutation(len(every))]
        tiles.sort(key=lambda tile: page.counted is not None and not page.counted[tile].any())
        cover = dirt.rates.mean() * (dirt.shapes.shares @ dirt.shapes.areas)
        dose = float(np.clip(_COVER / cover, *_DOSES))
        expected = np.pad(dose * CELL**2 * dirt.rates, margin_for(dirt.unit) // CELL)
        return cls(page, dirt, Grid(guilt, 255, 0), tiles[:_VISITS], dose, expected)

    def judge(self, suspects: Suspects, round_: _Round) -> Judge:
        rng, are_edges = np.random.default_rng(0), isinstance(suspects, Edges)
        kept, rows = _EDGES_KEPT if are_edges else 1.0, []
        for visit in range(_VISITS):
            ink, added = self._dosed(self.tiles[visit % len(self.tiles)], rng)
            if round_.mirrors:
                axes = tuple(np.flatnonzero(rng.integers(2, size=2)).tolist())
                ink, added = np.flip(ink, axes).copy(), np.flip(added, axes).copy()
            scene = Scene.of(ink, self.dirt.largest)
            found = suspects.find(scene, inner(ink, margin_for(self.dirt.unit)))
            owners, pixels = suspects.pixels(scene, found)
            area = np.bincount(owners)
            # A dot that a speck has fallen on is still a dot.
            is_added = np.bincount(owners, added.flat[pixels]) > _MOSTLY * area
            taken = is_added | (rng.random(len(found)) < kept)
            rows.append((suspects.describe(scene, found[taken]), is_added[taken], area[taken]))
        seen, labels, area = map(np.concatenate, zip(*rows, strict=True))
        # The larger marks are few, but they are the ones that may be full stops.
        urn = np.repeat(np.arange(len(seen)), np.round(area**0.75).astype(int))
        network = Network.random((seen.shape[1], *_HIDDEN), rng)
        if not labels.any():
            return Judge(suspects, network, 0.0)

        def draw(count: int) -> Examples:
            picks = urn[rng.integers(len(urn), size=count)]
            return Examples.yes_or_no(as_inputs(seen[picks]), labels[picks], ~labels[picks])

        # A larger page is harder to memorise, so the places of its dots can be learned in full.
        plenty = float(np.interp(self.page.count, _PLENTY, (0, 1)))
        steps = round_.steps[are_edges] + (0 if are_edges else round(_MORE_STEPS * plenty))
        decay = round_.decay * (1 - 0.7 * plenty)
        network = network.trained(draw, steps, rate=round_.rate, decay=decay)
        return Judge(suspects, network, kept / self.dose)

    def _dosed(self, tile: Window, rng: np.random.Generator) -> tuple[Mask, Mask]:
        """The ink of a tile and its margin after a fresh dose, and which of it was added."""
        symbol, margin = self.dirt.symbol, margin_for(self.dirt.unit)
        ink, paper = (cut(self.page, each, tile, margin) for each in (symbol, 1 - symbol))
        off = self.guilt.block(tile).padded(np.full(2, margin)) > rng.integers(*_GUILTY)
        cells = tuple(slice(s.start // CELL, -(-(s.stop + 2 * margin) // CELL)) for s in tile)
        specks = self.dirt.shapes.scatter(self.expected[cells], rng)
        added = specks[: len(ink), : ink.shape[1]] & (paper | off)
        return ink & ~off | added, added
