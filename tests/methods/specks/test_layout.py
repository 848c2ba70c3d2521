"""The exported first and last layers give what the trained ones do, where `unet.py` reads it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from training.pages.layout import abreast, by_blocks


def convolved(planes, weights, stride=1):
    windows = sliding_window_view(planes, weights.shape[2:], (1, 2))[:, ::stride, ::stride]
    return np.einsum("pyxij,opij->oyx", windows, weights)


def test_the_first_layer_reads_blocks():
    rng = np.random.default_rng(0)
    padded, weights = rng.integers(9, size=(3, 8, 10)), rng.integers(9, size=(5, 3, 4, 4))
    blocks = np.concatenate([padded[:, row::2, column::2] for row in (0, 1) for column in (0, 1)])
    assert np.array_equal(convolved(blocks, by_blocks(weights)), convolved(padded, weights, 2))


def test_the_last_layer_answers_for_four_cells():
    rng = np.random.default_rng(0)
    cells, weights = rng.random((4, 3)), rng.random((8, 3, 1, 1))
    scales, bias = rng.random((2, 8))
    expected = scales * (cells @ weights[..., 0, 0].T + bias)
    wide, scales, bias = abreast(weights, scales, bias)
    answers = scales * (wide[..., 0, 0] @ cells.ravel() + bias)
    for value, y, x in np.ndindex(2, 2, 8):
        own = expected[x // 2, 4 * value + 2 * y + x % 2]
        assert np.isclose(answers[16 * value + 8 * y + x], own)
