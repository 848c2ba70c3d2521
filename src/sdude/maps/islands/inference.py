"""How the network is run for a given `scale`: in which tiles, at which stride, and how smoothed."""

from dataclasses import dataclass

import numpy as np

from sdude.maps.islands.planes import Planes
from sdude.maps.islands.posterior import indicators, posterior, smoothed
from sdude.maps.islands.tiles import Tiling
from sdude.maps.patches import find_patches
from sdude.neural.network import Floats

_LONGEST_STRIDE = {2: 8, 3: 2}  # Beyond these, a tile's margin would cost more than the tile.
_SAMPLES_PER_FEATURE = 2  # The stride leaves at least this many across the smallest real feature.
_SIGMAS_PER_FEATURE = 4  # A strip four standard deviations wide keeps 95% of its height.
_MAJORITY_FLOOR = 2  # Over the stride. The majority then gives odds of at most 1 + stride / 2.
_LINE_LENGTH, _LINE_WIDTH = 12, 1.5  # In cells. Errors seldom form a patch so long and so thin.
_LINE_ODDS = 4  # In favour of a line. A gap in a road is far worse than a stray streak.


@dataclass(frozen=True)
class Inference:
    """The stride at which the network samples a window, and the smoothing of its output."""

    stride: int
    blur: float
    tiling: Tiling

    @classmethod
    def of(cls, scale: int | None, ndim: int, *, with_coarse: bool) -> "Inference":
        """Choose for features `scale` cells wide. `with_coarse` leaves a margin for `coarse`."""
        stride, scale = 1, scale or 1
        while 2 * stride <= min(scale / _SAMPLES_PER_FEATURE, _LONGEST_STRIDE[ndim]):
            stride *= 2
        blur = scale / _SIGMAS_PER_FEATURE if scale > 1 else 0
        return cls(stride, blur, Tiling.of(ndim, 2 * stride if with_coarse else stride))

    def fine(self, planes: Planes) -> Floats:
        """Return the probability of each plane at each cell."""
        probabilities = posterior(planes, self.stride, self.blur)
        if not self.blur:
            ids, areas, lengths = find_patches(planes.cells)
            is_line = (lengths >= _LINE_LENGTH) & (areas <= _LINE_WIDTH * lengths)
            cells = np.nonzero(is_line.take(ids) & (planes.cells < planes.count))
            probabilities[planes.cells[cells], *cells] *= _LINE_ODDS
        elif self.stride > 1:
            # A stride blurs the borders. The map's own local majority puts them back.
            floor = np.float32(_MAJORITY_FLOOR / self.stride)
            probabilities *= smoothed(indicators(planes), 1) + floor
        return probabilities / probabilities.sum(axis=0)

    def coarse(self, planes: Planes) -> Floats:
        """Return the probabilities at twice the stride, where wider patches count as noise."""
        return posterior(planes, 2 * self.stride, self.blur)
