"""The Bayes decision: from the probability of each class to the class of least expected loss."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdude.model.channel import Matrix
from sdude.neural.network import Floats

_MOST_ODDS = 100.0  # At strength 0, another class must be this much likelier than the cell's own.


def decide(
    probabilities: Floats,
    labels: NDArray[Any],
    observed: NDArray[Any],
    strength: float,
    loss: Matrix | None,
) -> NDArray[Any]:
    """Return the class of least expected loss. A strength under 0.5 favours the `observed` class.

    `probabilities` and their `labels` are arrays (planes, cells).
    """
    odds = _MOST_ODDS ** (1 - 2 * strength)
    if odds > 1:
        probabilities = np.where(
            labels == observed, np.float32(odds) * probabilities, probabilities
        )
    if loss is None:
        return np.take_along_axis(labels, probabilities.argmax(axis=0)[None], axis=0)[0]
    costs, cells = loss.astype(np.float32), np.arange(len(observed))
    risks = np.zeros((len(observed), len(costs)), np.float32)
    for probability, label in zip(probabilities, labels, strict=True):
        risks += probability[:, None] * costs[label]
    best, own = risks.argmin(axis=1), observed.clip(max=len(costs) - 1)
    return np.where(risks[cells, best] < risks[cells, own], best, own)
