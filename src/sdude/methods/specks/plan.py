"""Remove the specks that trained judges condemn."""

from dataclasses import dataclass

from sdude.geometry.grid import Grid
from sdude.methods.plan import Outcome
from sdude.methods.specks.dirt import Dirt
from sdude.methods.specks.judges import Court, tiles_of
from sdude.methods.specks.suspects import Window
from sdude.methods.specks.training import train
from sdude.methods.specs import Specks
from sdude.runtime.threads import ThreadPool


@dataclass(frozen=True)
class SpecksPlan:
    method: Specks
    courts: tuple[Court, ...]

    def reach(self, ndim: int) -> int:
        return max((court.margin for court in self.courts), default=0)

    def apply(self, grid: Grid, pool: ThreadPool, *, explain: bool = False) -> Outcome:
        cleaned = grid.symbols.copy()
        bar = 400 ** (0.5 - self.method.strength)  # Odds from 20 to 1 down to 1 to 20.

        def clean(tile: Window) -> None:
            for court in self.courts:
                cleaned[tile][court.odds(grid, tile) > bar] = 1 - court.symbol

        pool.map(clean, tiles_of(grid.shape))
        return Outcome(cleaned)


def plan_specks(method: Specks, page: Grid, dirt: tuple[Dirt, ...], pool: ThreadPool) -> SpecksPlan:
    parts = (pool.part(i / len(dirt), (i + 1) / len(dirt)) for i in range(len(dirt)))
    return SpecksPlan(method, tuple(map(train, [page] * len(dirt), dirt, parts)))
