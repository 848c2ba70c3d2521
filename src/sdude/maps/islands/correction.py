"""Fit a correction of the network's probabilities to the known cells, and validate it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from sdude.geometry.grid import Box, Grid
from sdude.geometry.known import Known
from sdude.geometry.templates import Offsets, template
from sdude.maps.islands.calibration import Calibration, at, predictors
from sdude.maps.islands.inference import Inference
from sdude.maps.islands.planes import MOST_PLANES, Planes
from sdude.maps.islands.residuals import Residuals, spacing_of
from sdude.maps.islands.validation import beats, held_out, is_right, trusted_weight
from sdude.maps.patches import find_patches
from sdude.neural.network import Floats
from sdude.runtime.threads import ThreadPool

MIN_KNOWN = 20  # Known cells. Weights fitted to fewer do no better than the network alone.
_MAX_KNOWN = 4000  # More add little but time.
_SAMPLE = 1 << 20  # Cells, from which the shares of the classes are taken.
_CROWDED = 4  # Cells closer than the mean spacing over this are redundant, as in a polygon.
_MOST_IMBALANCE = 2  # The factor by which a class's share may differ from that on the map.
_LEAST_ERROR = 0.01  # With fewer errors at the known cells, they probably trained the classifier.
_MISPLACEMENTS = 112  # The nearest offsets, which reach 6 cells in a map and 3 in a volume.
# Few known cells fall on a line, so they do not overrule a line of this probability.
_LINE_PROBABILITY = 0.9
_LINE_CELLS = 30  # A thin patch is a line if it has this many cells,
_LINE_SHARE = 0.3  # and its class holds less than this of the wider neighbourhood.

TOO_FEW = (
    "only {count} known cells lie apart from one another, and Islands needs {fewest} to learn "
    "from; they come out as given, but give a few hundred, spread over the map"
)
NO_ERRORS = (
    "the map is right at nearly every known cell, so they show nothing of its errors; "
    "if they trained the classifier, give other cells"
)
NO_GAIN = (
    "the known cells come out as given, but correct no others, since cross-validation on them "
    "shows no gain; give more of them, or check that they lie on the map's grid"
)
MISPLACED = (
    "the known cells come out as given, but correct no others, since they fit the map better at "
    "an offset of {offset} cells along its axes; check that they lie on the map's grid"
)


@dataclass(frozen=True)
class Correction:
    """A model, fitted at the known cells, that corrects the network everywhere."""

    residuals: Residuals
    calibration: Calibration
    weight: float  # Against the probabilities without known cells.

    def probabilities(
        self, planes: Planes, fine: Floats, coarse: Floats, core: Box, tile: Box
    ) -> Floats:
        """Return the corrected probabilities in the `core` of a window, as (planes, cells).

        The core is `tile` of the whole map. `fine` and `coarse` are the network's two passes.
        """
        labels, places = at(planes.labels, core), np.mgrid[tile].reshape(len(tile), -1).T
        rows, fine = predictors(planes, fine, coarse, core), at(fine, core)
        thin = rows[-2] < 2 * _LINE_SHARE - 1
        on_line = (
            (fine > _LINE_PROBABILITY) & thin & (labels == planes.symbols[core].ravel())
        ).any(axis=0)
        patches = find_patches(planes.cells)
        on_line &= patches.areas[patches.ids[core]].ravel() >= _LINE_CELLS
        rows += self.residuals.votes(places, labels, at(coarse, core))
        change = self.calibration.probabilities(rows, labels) - fine
        return fine + np.float32(self.weight) * change * ~on_line


class Fit(NamedTuple):
    """The result of fitting to the known cells."""

    correction: Correction | None = None
    is_cautious: bool = False  # The network shows no gain either, so the map may be right.
    warnings: tuple[str, ...] = ()


class _Samples(NamedTuple):
    """The predictors at some known cells, which run along the last axis."""

    indices: NDArray[np.intp]
    observed: NDArray[Any]  # A row for each of the `_offsets`.
    labels: NDArray[Any]
    fine: Floats
    coarse: Floats
    rows: Floats


def fit_correction(known: Known, grid: Grid, inference: Inference, pool: ThreadPool) -> Fit:
    """Fit a correction, and keep it if cross-validation shows a gain. `grid` may be a sample."""
    chosen = _spread_out(known.positions)
    if len(chosen) < MIN_KNOWN:
        return Fit(warnings=(TOO_FEW.format(count=len(chosen), fewest=MIN_KNOWN),))
    _, tiles = np.unique(
        known.positions[chosen] // inference.tiling.side, axis=0, return_inverse=True
    )
    groups = [chosen[tiles.ravel() == tile] for tile in range(tiles.max() + 1)]
    parts = pool.map(lambda indices: _sample(known, indices, inference), groups)
    samples = _Samples(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))
    positions, truths = known.positions[samples.indices], known.symbols[samples.indices]
    fits = samples.observed == truths
    if np.mean(~fits[0]) < _LEAST_ERROR:
        return Fit(warnings=(NO_ERRORS,))
    predictions = samples.labels[samples.coarse.argmax(axis=0), np.arange(len(truths))]
    spacing = spacing_of(positions, len(positions))
    residuals = Residuals(
        scipy.spatial.KDTree(positions), spacing, truths, predictions, samples.coarse.max(axis=0)
    )
    rows = np.concatenate(
        [samples.rows, residuals.votes(positions, samples.labels, samples.coarse)]
    )
    problem = rows, samples.labels, truths, _counts(truths, grid), grid.size
    corrected = held_out(*problem)
    right, best = is_right(corrected, samples.labels, truths), fits.sum(axis=1).argmax()
    is_cautious = not beats(is_right(samples.fine, samples.labels, truths), fits[0])
    if beats(fits[best], right) and beats(fits[best], fits[0]):
        offset = tuple(_offsets(len(grid.shape))[best].tolist())
        return Fit(None, is_cautious, (MISPLACED.format(offset=offset),))
    weight = trusted_weight(samples.fine, corrected, samples.labels, truths)
    if not weight or not beats(right, fits[0]):
        return Fit(None, is_cautious, (NO_GAIN,))
    return Fit(Correction(residuals, Calibration.fit(*problem), weight))


def _offsets(ndim: int) -> Offsets:
    """Return the zero offset, and then those by which the known cells may have been misplaced."""
    return np.vstack([np.zeros(ndim, np.intp), template(_MISPLACEMENTS // 2, ndim)])


def _spread_out(positions: NDArray[np.intp]) -> NDArray[np.intp]:
    """Return the indices of at most `_MAX_KNOWN` cells, no two of which share a small block."""
    order = np.random.default_rng(0).permutation(len(positions))
    if not len(order):
        return order
    side = max(1, int(spacing_of(positions, min(len(order), _MAX_KNOWN)) / _CROWDED))
    _, firsts = np.unique(positions[order] // side, axis=0, return_index=True)
    return order[np.sort(firsts)[:_MAX_KNOWN]]


def _sample(known: Known, indices: NDArray[np.intp], inference: Inference) -> _Samples:
    """Return the predictors at these known cells, all of which lie in one tile."""
    positions, side = known.positions[indices], inference.tiling.side
    tile = tuple(slice(start, start + side) for start in (positions[0] // side * side).tolist())
    outer, _ = inference.tiling.window(tile)
    window = known.read(outer)
    where = tuple((positions - [each.start for each in outer]).T)
    planes = Planes.of(window.symbols, window.size)
    coarse, lacking = inference.coarse(planes), ((0, MOST_PLANES - planes.count), (0, 0))
    fine = inference.fine(planes)
    moved = np.transpose(where) + _offsets(len(where))[:, None]
    return _Samples(
        indices,
        window.symbols[*np.moveaxis(moved.clip(0, np.subtract(window.shape, 1)), -1, 0)],
        np.pad(at(planes.labels, where).astype(np.intp), lacking, constant_values=window.size),
        np.pad(at(fine, where), lacking),
        np.pad(at(coarse, where), lacking),
        np.pad(predictors(planes, fine, coarse, where), ((0, 0), *lacking)),
    )


def _counts(truths: NDArray[np.intp], grid: Grid) -> Floats:
    """Return a weight for each known cell, which corrects for sampling stratified by class."""
    symbols = grid.sample(_SAMPLE).symbols.ravel()
    areas = np.bincount(symbols, minlength=grid.size)[: grid.size] + 1
    ratios = (areas / areas.sum())[truths] * len(truths) / np.bincount(truths)[truths]
    counts = ratios / ratios.clip(1 / _MOST_IMBALANCE, _MOST_IMBALANCE)
    return (counts / counts.mean()).astype(np.float32)
