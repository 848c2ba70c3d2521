"""Run a shipped U-Net, which gives a logit for each class. `training/maps` makes the weights.

ONNX Runtime is several times slower on layers of few channels. So the network takes and returns
blocks of two cells a side, whose cells are stacked as channels (space to depth).
"""

import math
from pathlib import Path

import numpy as np

from sdude.geometry.scans import Indices
from sdude.geometry.windows import Bytes
from sdude.maps.islands.features import IMAGES, UNIT, Inputs
from sdude.neural.network import Floats
from sdude.neural.onnx import run_onnx
from sdude.runtime.jit import kernel

WEIGHTS = {2: Path(__file__).with_name("maps.onnx"), 3: Path(__file__).with_name("volumes.onnx")}
MULTIPLE = {2: 16, 3: 8}  # Of a window's sides, which the networks halve four and three times.
GATED = 4  # The first images reach the logits directly, each times a learned image.


def logits(inputs: Inputs) -> Floats:
    """Return an array (classes, *shape), whose softmax along the first axis is the posterior."""
    (gates,) = run_onnx(WEIGHTS[inputs.images.ndim - 2], blocks(inputs.images), inputs.statistics)
    return gated(gates, inputs.images)


def blocks(images: Bytes) -> Bytes:
    """Rearrange the images into blocks, the first of which starts one cell before the corner."""
    count, _, *shape = images.shape
    halves = [side // 2 + 1 for side in shape]
    places = _places(halves)[(np.s_[1:-1],) * len(shape)].ravel()
    out = np.zeros((count, *halves, IMAGES << len(shape)), np.uint8)
    _scatter(images.reshape(count, IMAGES, -1), places, out.reshape(count, -1, IMAGES))
    return out


def gated(gates: Floats, images: Bytes) -> Floats:
    """Return at each cell the first output, plus the other outputs times the gated images."""
    count, _, *shape = images.shape
    places, out = _places([side // 2 for side in shape]), np.empty((count, *shape), np.float32)
    gates, images = gates.reshape(count, places.size, 1 + GATED), images.reshape(count, IMAGES, -1)
    _gate(gates, images, places.ravel(), out.reshape(count, -1))
    return out


def _places(halves: list[int]) -> Indices:
    """Return the index of each cell of so many blocks, when they are counted block by block."""
    ndim = len(halves)
    places = np.zeros((), np.intp)
    for axis, half in enumerate(halves):
        block, within = np.divmod(np.arange(2 * half), 2)
        steps = block * (math.prod(halves[axis + 1 :]) << ndim) + (within << ndim - 1 - axis)
        places = np.add.outer(places, steps)
    return places


@kernel
def _scatter(images: Bytes, places: Indices, out: Bytes) -> None:
    for label in range(len(images)):
        for i in range(len(places)):
            place = np.uintp(places[i])
            for image in range(IMAGES):
                out[label, place, image] = images[label, image, i]


@kernel
def _gate(gates: Floats, images: Bytes, places: Indices, out: Floats) -> None:
    for label in range(len(images)):
        for i in range(len(places)):
            place, total = np.uintp(places[i]), np.float32(0)
            for image in range(GATED):
                total += gates[label, place, 1 + image] * np.float32(images[label, image, i])
            out[label, i] = gates[label, place, 0] + total * np.float32(1 / UNIT)
