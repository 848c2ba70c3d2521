"""Ask the shipped U-Net which pixels are wrong. `training/pages` makes its weights."""

from pathlib import Path

import numpy as np

from sdude.geometry.marks import Plane
from sdude.neural.network import Floats
from sdude.neural.onnx import run_onnx
from sdude.runtime.threads import ThreadPool

WEIGHTS = Path(__file__).with_name("unet.onnx")
STEP, EVEN = 0.1, 160  # The network answers in bytes: so many log odds apart, and this one for 0.
_STRIDE = 32  # Of the network's coarsest level.
_OVERLAP = 2 * _STRIDE  # What lies further from a pixel hardly changes its odds.


def log_odds_by_halves(planes: Plane, pool: ThreadPool) -> Floats:
    """`log_odds` of the upper and the lower half, each seen with a margin, for two threads."""
    middle = planes.shape[1] // (2 * _STRIDE) * _STRIDE
    if middle < 4 * _OVERLAP:
        return log_odds(planes)
    halves = planes[:, : middle + _OVERLAP], planes[:, middle - _OVERLAP :]
    upper, lower = pool.map(log_odds, halves)
    return np.vstack([upper[:middle], lower[_OVERLAP:]])


def log_odds(planes: Plane) -> Floats:
    """For each pixel of these `features`, the log odds that it has the wrong value."""
    _, height, width = planes.shape
    padded = np.pad(planes, [(0, 0), (0, -height % _STRIDE), (0, -width % _STRIDE)])
    # For each of a cell's four pixels, one answer if it is ink and one if it is paper.
    cells = run_onnx(WEIGHTS, padded[None])[0].reshape(2, 2, 2, len(padded[0]) // 2, -1)
    pairs = (cells[:, :, 1] * np.uint16(256) + cells[:, :, 0]).astype("<u2", copy=False)
    if_ink, if_paper = pairs.swapaxes(1, 2).reshape(2, len(padded[0]), -1).view(np.uint8)
    answers = (if_ink - if_paper) * (padded[0] > 0) + if_paper  # Far faster than `np.where`.
    odds = np.subtract(answers[:height, :width], EVEN, dtype=np.float32)
    odds *= np.float32(STEP)
    return odds
