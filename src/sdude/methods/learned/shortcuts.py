"""Fixed answers for the cells that a cheap context settles, which then need no network."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdude.geometry.templates import template
from sdude.geometry.windows import Indices, Windows
from sdude.model.model import Model
from sdude.neural.network import Floats
from sdude.runtime.jit import kernel
from sdude.runtime.threads import ThreadPool

_INNER, _OUTER = 4, 32  # Neighbours, whose two counts fit in a byte.
_CODES = 256
_REGRET = 0.006  # The share of the remaining loss that shortcuts may add,
_LEAST_REGRET = 0.1  # plus this many errors among the probes, for data with no loss left.
_UNSEEN_REGRET = 0.02  # Errors that a case may hide, though its probes showed none.
_ASK = -1

Shortcuts = NDArray[np.int16]  # An answer or `_ASK`, by symbol and code of agreement.


def agreement(windows: Windows, pool: ThreadPool) -> NDArray[np.uint8]:
    """A code for how many of the nearest neighbours, and of the next ones, equal each cell."""
    near = template((_INNER + _OUTER) // 2, len(windows.strides))
    inner, outer = (windows.matches(ring, 0 * ring, pool) for ring in np.split(near, [_INNER]))
    inner *= np.uint8(_OUTER + 1)
    inner += outer
    return inner


def no_shortcuts(size: int) -> Shortcuts:
    """The table that asks the networks about every cell with data."""
    shortcuts = np.full((size + 1, _CODES), _ASK, np.int16)
    shortcuts[size] = 0
    return shortcuts


def find_shortcuts(
    seen: NDArray[Any], codes: NDArray[np.uint8], risks: Floats, model: Model
) -> Shortcuts:
    """A fixed answer for the cases in which asking the networks gains next to nothing."""
    shortcuts, least = no_shortcuts(model.channel.shape[1]), risks.min(axis=1)
    cases, case_of = np.unique(seen.astype(np.intp) * _CODES + codes, return_inverse=True)
    regrets = np.column_stack([np.bincount(case_of, column - least) for column in risks.T])
    regret = regrets.min(axis=1) + _UNSEEN_REGRET * model.loss.max()
    order = np.argsort(regret / np.bincount(case_of), kind="stable")
    allowed = _REGRET * least.sum() + _LEAST_REGRET * model.loss.max()
    taken = order[regret[order].cumsum() <= allowed]
    shortcuts.flat[cases[taken]] = model.answers[regrets.argmin(axis=1)[taken]]
    return shortcuts


@kernel
def take_shortcuts(
    shortcuts: Shortcuts, noisy: NDArray[Any], codes: NDArray[np.uint8], answers: NDArray[np.uint8]
) -> Indices:
    """Fill in the answers that are known, and return the other positions."""
    asked, count = np.empty(len(noisy), np.intp), 0
    for i in range(len(noisy)):
        answer = shortcuts[noisy[i], codes[i]]
        answers[i], asked[count] = answer, i
        count += answer == _ASK
    return asked[:count]
