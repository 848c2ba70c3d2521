"""`Temporal` as a plan, for a grid whose first axis holds the dates."""

import itertools
from dataclasses import dataclass

import numpy as np

from sdude.geometry.grid import Box, Grid, Mask
from sdude.maps.time.chain import Chain, infer
from sdude.maps.time.events import RIM, Changes, solid_patches, solid_width
from sdude.maps.time.fitting import fit_chain
from sdude.maps.time.neighbours import RADIUS, Indices, Symbols
from sdude.maps.time.outlines import REACH, smooth_patches
from sdude.maps.time.survey import as_maps, overview
from sdude.methods.encoded import Encoded
from sdude.methods.parameters import Temporal
from sdude.methods.plan import Outcome
from sdude.runtime.progress import counted
from sdude.runtime.threads import ThreadPool

_ROUNDS = 4  # Of local rates, after one with the rates of the whole stack.
# At a cell's first and last date, nothing tells an error from a change but the neighbours. The
# first round presumes a change, and the later ones keep only those that come in solid patches.
# It presumes more at the last date: a later map can still correct that, but not restore a change.
_FIRST_END_WEIGHTS, _LATER_END_WEIGHTS = (0.2, 0.125), (2.5, 2.5)
_TILE_CELLS = 1 << 22  # Over all dates. A thread needs about 12 bytes for each.
_LEAST_SIDE = 64


@dataclass(frozen=True, eq=False)
class TemporalPlan:
    """Solves each cell's chain, tile by tile. The result does not depend on the tiles."""

    method: Temporal
    chain: Chain | None  # `None` if no class is ever mistaken for another.
    known: tuple[Indices, Indices] | None = None  # Positions in the whole stack, and symbols.

    def reach(self, ndim: int) -> int:
        return max(_ROUNDS * RADIUS + solid_width(self.method.strength) + RIM, REACH)

    def apply(self, grid: Grid, pool: ThreadPool, *, explain: bool = False) -> Outcome:
        if self.chain is None:
            return Outcome(grid.symbols)
        chain, symbols = self.chain, grid.symbols.copy()

        def clean(tile: Box) -> None:
            block = grid.block(tile)
            window, core = block.with_halo(self.reach(len(tile)))
            start = np.subtract(block.origin, [side.start for side in core])
            classes = self._classes(chain, window, start)
            symbols[tile] = classes.reshape(window.shape)[core]

        tiles = _tiles(grid.shape)
        pool.map(counted(clean, len(tiles)), tiles)
        return Outcome(symbols)

    def _classes(self, chain: Chain, window: Grid, start: Indices) -> Symbols:
        """Denoise a window that has this `start` in the whole stack."""
        shown = as_maps(window.symbols, window.size)
        changes, width = Changes.of(shown, window.size), solid_width(self.method.strength)
        trusted = solid_patches(changes, width)
        self._set_known(shown, trusted, window.shape, start)
        beliefs = infer(shown, trusted, chain, end_weights=_FIRST_END_WEIGHTS)
        for _ in range(_ROUNDS):
            beliefs = infer(shown, trusted, chain, beliefs, end_weights=_LATER_END_WEIGHTS)
        # Some smooth patches are errors. If the chain trusted them, they would shield their fringe.
        return np.where(smooth_patches(changes, width), shown, beliefs.classes)

    def _set_known(
        self, shown: Symbols, trusted: Mask, shape: tuple[int, ...], start: Indices
    ) -> None:
        if self.known is None:
            return
        positions, symbols = self.known[0] - start, self.known[1]
        inside = ((positions >= 0) & (positions < shape)).all(axis=1)
        dates, *place = positions[inside].T
        cells = dates, *[0] * (2 - len(place)), *place
        shown[cells], trusted[cells] = symbols[inside], True


def plan_temporal(method: Temporal, data: Encoded, pool: ThreadPool) -> TemporalPlan:
    """Fit the rates of true change, for the channel of the diagnosis."""
    model, size = data.model, data.grid.size
    if model.is_noiseless:
        return TemporalPlan(method, None)
    channel, loss = np.empty((size, size)), np.empty((size, size), np.float32)
    channel[model.clean], loss[np.ix_(model.clean, model.answers)] = model.channel, model.loss
    shown = overview(data.grid)
    trusted = solid_patches(Changes.of(shown, size), solid_width(method.strength))
    chain = fit_chain(shown, trusted, channel)
    known = None if data.known is None else (data.known.positions, data.known.symbols)
    return TemporalPlan(method, chain._replace(loss=loss), known)


def _tiles(shape: tuple[int, ...]) -> list[Box]:
    """Cut the maps into tiles of about equal size, each with all its dates."""
    side = max(int((_TILE_CELLS / shape[0]) ** (1 / max(len(shape) - 1, 1))), _LEAST_SIDE)
    edges = (np.linspace(0, n, -(-n // side) + 1).astype(int).tolist() for n in shape[1:])
    spans = ([slice(*pair) for pair in itertools.pairwise(each)] for each in edges)
    return list(itertools.product([slice(0, shape[0])], *spans))
