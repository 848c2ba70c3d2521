"""Networks that weigh suspects, and the tiles of a page that they work on."""

from dataclasses import dataclass

import numpy as np

from sdude.geometry.grid import Grid
from sdude.geometry.marks import Mask, Plane
from sdude.methods.specks.census import CELL, LONGEST
from sdude.methods.specks.suspects import Suspects, Window
from sdude.methods.specks.views import Scene
from sdude.neural.network import Floats, Network

_TILE = 512
_PIECE = 2048


@dataclass(frozen=True)
class Judge:
    """Its network's odds, times `scale`, are those of dirt against the ink that it was shown."""

    suspects: Suspects
    network: Network
    scale: float


@dataclass(frozen=True)
class Court:
    """The judges of the specks of one colour."""

    symbol: int
    largest: int
    margin: int
    judges: tuple[Judge, ...]

    def odds(self, page: Grid, tile: Window) -> Floats:
        """For each pixel of a tile, the odds that it is dirt."""
        scene = Scene.of(cut(page, self.symbol, tile, self.margin), self.largest)
        odds = np.zeros(scene.ink.shape, np.float32)
        # A small mark whose centre lies just outside the tile may reach into it.
        window = inner(scene.ink, self.margin - LONGEST // 2 - 1)
        for judge in self.judges:
            found = judge.suspects.find(scene, window)
            scores = np.empty(len(found), np.float32)
            for start in range(0, len(found), _PIECE):
                seen = judge.suspects.describe(scene, found[start : start + _PIECE])
                scores[start : start + _PIECE] = judge.network.score(as_inputs(seen))
            owners, pixels = judge.suspects.pixels(scene, found)
            odds.flat[pixels] = judge.scale * np.exp(scores.clip(max=30))[owners]
        return odds[inner(odds, self.margin)]


def margin_for(unit: int) -> int:
    """Whole cells that hold all that a suspect's view reaches, and any small mark in it."""
    return -(-(18 * unit + 2 * LONGEST) // CELL) * CELL


def as_inputs(seen: Plane) -> Floats:
    inputs = np.multiply(seen, np.float32(1 / 128))
    inputs -= np.float32(0.75)
    return inputs


def tiles_of(shape: tuple[int, ...]) -> list[Window]:
    rows, columns = ([slice(i, min(i + _TILE, n)) for i in range(0, n, _TILE)] for n in shape)
    return [(down, across) for down in rows for across in columns]


def cut(page: Grid, symbol: int, tile: Window, margin: int) -> Mask:
    """Where a tile and its margin hold `symbol`."""
    return page.block(tile).with_void_outside().padded(np.full(2, margin)) == symbol


def inner(image: np.ndarray, margin: int) -> Window:
    return slice(margin, image.shape[0] - margin), slice(margin, image.shape[1] - margin)
