"""Rearrange the U-Net's first and last weights for the layouts of `sdude.methods.specks.unet`.

The answers stay the same. ONNX Runtime is several times slower on layers of few channels.
"""

import numpy as np

from sdude.methods.specks.unet import ABREAST


def by_blocks(weights: np.ndarray) -> np.ndarray:
    """A 4 x 4 kernel of stride 2 over pixels, as a 2 x 2 kernel over blocks of 2 x 2 pixels."""
    outputs, planes, _, _ = weights.shape
    split = weights.reshape(outputs, planes, 2, 2, 2, 2)
    return split.transpose(0, 3, 5, 1, 2, 4).reshape(outputs, 4 * planes, 2, 2)


def abreast(
    weights: np.ndarray, scales: np.ndarray, bias: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The head for `ABREAST` cells at once. Its outputs go by value, row, cell and column."""
    _, cell, column = places = np.indices((4, ABREAST, 2)).reshape(3, -1)
    outputs = 2 * places[0] + column
    wide = np.zeros((len(outputs), ABREAST, *weights.shape[1:]), weights.dtype)
    wide[np.arange(len(outputs)), cell] = weights[outputs]
    return wide.reshape(len(outputs), -1, 1, 1), scales[outputs], bias[outputs]
