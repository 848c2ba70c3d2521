"""Trained networks, which give the distribution of each clean symbol from its context alone."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from sdude.geometry.windows import Indices, Windows
from sdude.neural.features import Features, Options
from sdude.neural.network import Floats, Network
from sdude.runtime.jit import kernel

_PIECE = 16384  # Cells at a time. With fewer, threads wait for each other between the calls.


@dataclass(frozen=True)
class Predictor:
    features: Features
    rest: Floats  # By first option: how "none of these" divides among the classes.
    networks: tuple[Network, ...]

    def predict(self, windows: Windows, positions: Indices) -> Floats:
        """For each position, the chance of each clean class."""
        chances = np.empty((len(positions), len(self.rest)), np.float32)
        # One for all pieces, since in a Dask worker every large allocation is mapped afresh.
        room = self.features.room(_PIECE)
        for start in range(0, len(positions), _PIECE):
            some = positions[start : start + _PIECE]
            options = self.features.options(windows, some)
            inputs = self.features.read(windows, some, options, np.zeros(len(some), np.uint8), room)
            scores = reduce(np.add, (network.score(inputs) for network in self.networks))
            scores /= len(self.networks)
            _spread(options, self.rest, scores, chances[start:])
        return chances


@kernel
def _spread(options: Options, rest: Floats, scores: Floats, chances: Floats) -> None:
    """The softmax of each position's scores, with "none of these" divided among the rest."""
    row = 0
    for i in range(len(options)):
        for kind in range(len(rest)):
            chances[i, kind] = rest[options[i, 0], kind]
        for j in range(options.shape[1]):
            if options[i, j] >= 0:
                chances[i, options[i, j]] = 0
        unit = np.float32(0)
        for kind in range(len(rest)):
            unit += chances[i, kind]
        total = unit
        for j in range(options.shape[1]):
            if options[i, j] >= 0:
                odds = unit * np.exp(min(max(scores[row], np.float32(-30)), np.float32(30)))
                chances[i, options[i, j]] = odds
                total += odds
                row += 1
        for kind in range(len(rest)):
            chances[i, kind] /= total
