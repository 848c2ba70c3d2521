"""The chance of each class at each cell of a window, by the shipped networks.

`training/maps` describes the networks and makes their weights.
"""

from pathlib import Path

import numpy as np
import scipy

from sdude.methods.islands.features import Cells, features
from sdude.methods.islands.planes import Planes
from sdude.neural.network import Floats
from sdude.neural.onnx import run_onnx

WEIGHTS = {2: Path(__file__).with_name("maps.onnx"), 3: Path(__file__).with_name("volumes.onnx")}
_MULTIPLE = {2: 16, 3: 8}  # The networks halve a window's sides four and three times.
_TRUNCATE = 2.5  # Standard deviations, beyond which a Gaussian has 1% of its weight.
_LEAST_SCORE = -30  # Below the best. It keeps out denormal numbers, which are slow.
_TRACE = 1e-6  # The weight of a cell's own class where no sample lies near.


def posterior(planes: Planes, stride: int = 1, blur: float = 0.0) -> Floats:
    """An array (planes.count, *shape) that sums to 1 over its first axis.

    With a `stride`, the network sees only every so many cells, so that it takes patches that many
    times wider for noise. The chances are smoothed over `blur` cells, and at least half a stride.
    """
    cells, count = planes.cells, planes.count
    if stride == 1 and not blur:
        return _network(cells, count)
    chances = indicators(planes) * np.float32(_TRACE)
    for phase in {0, stride // 2}:
        lattice = tuple(slice(min(phase, side - 1), None, stride) for side in cells.shape)
        chances[:, *lattice] += _network(cells[lattice], count) * (cells[lattice] < count)
    return smoothed(chances, max(blur, stride / 2))


def indicators(planes: Planes) -> Floats:
    """For each plane, 1 at its own cells and 0 elsewhere."""
    return np.equal.outer(np.arange(planes.count, dtype=np.uint8), planes.cells).astype(np.float32)


def smoothed(weights: Floats, sigma: float) -> Floats:
    """Each plane's share of the Gaussian-weighted sum about each cell."""
    axes = tuple(range(1, weights.ndim))
    sums = scipy.ndimage.gaussian_filter(
        weights, sigma, mode="constant", truncate=_TRUNCATE, axes=axes
    )
    sums += np.float32(_TRACE**2)
    return sums / sums.sum(axis=0)


def softmax(scores: Floats) -> Floats:
    """The chances whose logarithms, along the first axis, are `scores` less a constant."""
    chances = np.exp(np.maximum(scores - scores.max(axis=0), _LEAST_SCORE))
    chances /= chances.sum(axis=0)
    return chances


def _network(cells: Cells, count: int) -> Floats:
    """The network's chances for a window, padded with no data to the sides that it needs."""
    if count == 1:
        return np.ones((1, *cells.shape), np.float32)
    lacking = [(0, -side % _MULTIPLE[cells.ndim]) for side in cells.shape]
    padded = np.pad(cells, lacking, constant_values=count)
    (scores,) = run_onnx(WEIGHTS[cells.ndim], *features(padded, count))
    return softmax(scores[:, *map(slice, cells.shape)])
