"""`Islands`: give each cell of a classifier's map the class of least expected loss."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdude.errors import InvalidValue
from sdude.geometry.grid import Box, Grid
from sdude.maps.islands.calibration import at
from sdude.maps.islands.correction import Correction, Fit, fit_correction
from sdude.maps.islands.decision import decide
from sdude.maps.islands.inference import Inference
from sdude.maps.islands.planes import MOST_PLANES, Planes
from sdude.maps.islands.sequence import SequencePlan
from sdude.maps.islands.tiles import shifted
from sdude.maps.islands.unet import WEIGHTS
from sdude.maps.islands.widths import WidthPlan, with_wide_features
from sdude.methods.encoded import Encoded
from sdude.methods.parameters import Islands
from sdude.methods.plan import Outcome, Passes, Plan
from sdude.model.channel import Matrix
from sdude.neural.network import Floats
from sdude.runtime import progress
from sdude.runtime.threads import ThreadPool

_PLANES_AT_ONCE = 96  # Over all threads. Each takes about 20 MB.
_MOST_COARSE = 0.7  # The weight, at strength 1, of a second pass at twice the stride.
# Taken off the strength if known cells show no gain. The default then needs odds of 2 to 1.
_CAUTION = 0.075

_NEEDS_SCALE = "for a sequence, give the length of the briefest real state as the scale"
_KNOWN_NOT_USED = (
    "the known cells come out as given, but in a sequence Islands does not learn from them"
)


@dataclass(frozen=True)
class IslandsPlan:
    """Runs the network tile by tile, and calibrates it by the known cells if there are any."""

    method: Islands
    strength: float  # That of the method, unless known cells advise caution.
    inference: Inference
    loss: Matrix | None = None
    correction: Correction | None = None
    warnings: tuple[str, ...] = ()

    def reach(self, ndim: int) -> int:
        return self.inference.tiling.margin

    def apply(self, grid: Grid, pool: ThreadPool, *, explain: bool = False) -> Outcome:
        around = grid.symbols if grid.surround is None else grid.surround
        symbols = grid.symbols.copy()

        def clean(tile: Box) -> None:
            outer, core = self.inference.tiling.window(shifted(tile, grid.corner or 0))
            if (grid.symbols[tile] == grid.size).all():
                return
            planes, place = Planes.of(around[outer], grid.size), shifted(tile, grid.origin or 0)
            if self.method.scale is None or self.correction is not None:
                symbols[tile] = self._classes(planes, core, place, grid.size)
                return
            cleaned = self._classes(planes, (slice(None),) * len(tile), place, grid.size)
            cleaned = with_wide_features(cleaned, planes.symbols, grid.size, self.method.scale)
            symbols[tile] = cleaned[core]

        most = _PLANES_AT_ONCE // min(grid.size, MOST_PLANES)
        tiles = list(self.inference.tiling.tiles(grid))
        ThreadPool(min(pool.workers, most)).map(progress.counted(clean, len(tiles)), tiles)
        return Outcome(symbols, warnings=self.warnings)

    def _classes(self, planes: Planes, core: Box, tile: Box, nodata: int) -> NDArray[Any]:
        """Return the new classes in the `core` of a window, which is `tile` of the whole map."""
        observed, probabilities = planes.symbols[core], self._probabilities(planes, core, tile)
        best = decide(
            probabilities, at(planes.labels, core), observed.ravel(), self.strength, self.loss
        )
        return np.where(observed == nodata, observed, best.reshape(observed.shape))

    def _probabilities(self, planes: Planes, core: Box, tile: Box) -> Floats:
        """Return the probabilities in that core, as an array (planes, cells)."""
        fine, share = self.inference.fine(planes), _MOST_COARSE * (2 * self.strength - 1)
        if self.correction is None and share <= 0:
            return at(fine, core)
        coarse = self.inference.coarse(planes)
        if self.correction is None:
            probabilities = at(fine, core)
        else:
            probabilities = self.correction.probabilities(planes, fine, coarse, core, tile)
        return probabilities + np.float32(max(share, 0)) * (at(coarse, core) - probabilities)


def plan_islands(method: Islands, data: Encoded, pool: ThreadPool) -> Plan:
    """Return the plan for a map, which learns from its known cells if it has any."""
    grid, loss, known = data.grid, data.assumptions.loss, data.known
    ndim = len(grid.shape)
    if ndim not in WEIGHTS and (ndim != 1 or method.scale is None):
        raise InvalidValue(
            f"Islands cleans maps and volumes, of 2 or 3 dimensions, but this data has {ndim}; "
            + (_NEEDS_SCALE if ndim == 1 else "denoise one volume at a time")
        )
    if loss is not None and loss.shape != (grid.size, grid.size):
        raise InvalidValue(
            f"the loss has shape {loss.shape}, but Islands needs a row and a column for each of "
            f"the {grid.size} classes"
        )
    if ndim == 1 and method.scale is not None:
        return SequencePlan(method, method.scale, loss, (_KNOWN_NOT_USED,) * (known is not None))
    wide = Inference.of(method.scale, ndim, with_coarse=True)
    correction, is_cautious, warnings = (
        Fit() if known is None else fit_correction(known, grid, wide, pool)
    )
    strength = max(method.strength - _CAUTION * is_cautious, 0)
    inference = Inference.of(method.scale, ndim, with_coarse=bool(correction) or strength > 0.5)
    plan = IslandsPlan(method, strength, inference, loss, correction, warnings)
    return Passes((plan, WidthPlan(method, method.scale))) if method.scale else plan
