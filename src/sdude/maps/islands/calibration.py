"""Fit, at the known cells, the weights of the network, of the map and of nearby known cells.

This is stacking (Wolpert, "Stacked generalization", 1992) by a conditional logit model: a class's
logit at a cell is a weighted sum of predictors, with weights that all classes share and a small
correction for each class. A Gaussian prior centres the weights on the network's own prediction.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from sdude.maps.islands.planes import Planes
from sdude.maps.islands.posterior import indicators, smoothed, softmax
from sdude.neural.network import Floats

Index = tuple[Any, ...]  # A box, or an array of indices for each axis.

_FLOOR = 0.01  # Added to a probability before its logarithm, so that known cells can overrule it.
_SIGMAS = (1, 3, 8)  # Cells, over which the map's own classes are counted.

# The prior's mean for each of `predictors`, then for each of `Residuals.votes`. The network's
# probabilities pass through unchanged, and a known cell has a modest weight nearby.
PRIOR = np.array([0, 2, 0, 0, 0, 0, 0, 0.3, 0.3], np.float32)
_SHARED_SPREAD, _CLASS_SPREAD = 0.5, 0.5  # The prior's standard deviations.
_ITERATIONS = 80  # Of L-BFGS, for a cost that is convex.


def predictors(planes: Planes, fine: Floats, coarse: Floats, where: Index) -> list[Floats]:
    """Return the model's predictors, as arrays (planes, cells) of about unit range.

    They are a constant, the network's log-probabilities at two strides, and the share of each plane
    in the cell itself and in ever wider neighbourhoods.
    """
    observed = indicators(planes)
    logs = [np.log(at(each, where) + _FLOOR) / 2 + 1 for each in (fine, coarse)]
    shares = [at(observed, where), *(at(smoothed(observed, sigma), where) for sigma in _SIGMAS)]
    return [np.full_like(logs[0], 2), *logs, *(2 * share - 1 for share in shares)]


def at(images: NDArray[Any], where: Index) -> NDArray[Any]:
    """Return the cells `where` of each image, as one row an image."""
    return images[:, *where].reshape(len(images), -1)


@dataclass(frozen=True)
class Calibration:
    """The weights of the conditional logit model."""

    weights: Floats  # A row for each predictor, and a column for each symbol.

    @classmethod
    def fit(
        cls, rows: Floats, labels: NDArray[Any], truths: NDArray[Any], counts: Floats, size: int
    ) -> "Calibration":
        """Return the maximum a posteriori weights. Known cell i counts `counts[i]` times.

        `rows` is (predictors, planes, cells) and `labels` is (planes, cells), with `size` for a
        plane that a cell's window lacks.
        """
        right = labels == truths
        counts = counts * right.any(axis=0)  # A class that is no candidate has no gradient.
        absent = np.where(labels == size, -np.inf, 0)
        pairs = np.ones(labels.size), (labels.ravel(), np.arange(labels.size))
        by_class = scipy.sparse.csr_array(pairs, (size + 1, labels.size))

        def weights_of(offsets: NDArray[np.float64]) -> NDArray[np.float64]:
            shared, own = np.split(offsets.reshape(len(PRIOR), -1), [1], axis=1)
            return PRIOR[:, None] + _SHARED_SPREAD * shared + _CLASS_SPREAD * own

        def cost(offsets: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
            probabilities = softmax((weights_of(offsets)[:, labels] * rows).sum(axis=0) + absent)
            losses = -np.log((probabilities * right).sum(axis=0) + ~right.any(axis=0))
            gradient = (
                by_class @ (rows * (probabilities - right) * counts).reshape(len(rows), -1).T
            ).T
            gradient = np.column_stack(
                [_SHARED_SPREAD * gradient.sum(axis=1), _CLASS_SPREAD * gradient]
            )
            return np.sum(counts * losses) + np.sum(offsets**2) / 2, gradient.ravel() + offsets

        start, options = np.zeros(len(PRIOR) * (size + 2)), {"maxiter": _ITERATIONS}
        found = scipy.optimize.minimize(cost, start, jac=True, method="L-BFGS-B", options=options)
        return cls(weights_of(found.x)[:, :size].astype(np.float32))

    def probabilities(self, rows: list[Floats], labels: NDArray[Any]) -> Floats:
        """Return the probability of each of `labels`, an array (planes, cells)."""
        logits = np.where(labels < self.weights.shape[1], np.float32(0), -np.inf)
        for weights, row in zip(self.weights, rows, strict=True):
            logits += weights.take(labels, mode="clip") * row
        return softmax(logits)
