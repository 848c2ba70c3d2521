"""The exported first and last layers give what the trained ones do, where `unet.py` reads it."""

import numpy as np
import pytest
from scipy import signal

from sdude.maps.islands import unet
from sdude.maps.islands.features import IMAGES, UNIT
from training.layout import abreast, by_blocks

SHAPES = [(6, 8), (4, 2, 6)]


def convolved(planes, weights, stride=1):
    sums = np.array([signal.correlate(planes, each, "valid", "direct")[0] for each in weights])
    return sums[:, *[np.s_[::stride]] * (sums.ndim - 1)]


@pytest.mark.parametrize("shape", SHAPES)
def test_the_first_layer_reads_blocks(shape):
    rng = np.random.default_rng(0)
    images = rng.integers(256, size=(2, IMAGES, *shape), dtype="u1")
    weights = rng.integers(9, size=(5, IMAGES, *[4] * len(shape)))
    for own, blocks in zip(images, unet.blocks(images), strict=True):
        expected = convolved(np.pad(own, [(0, 0)] + [(1, 1)] * len(shape)), weights, 2)
        assert np.array_equal(convolved(np.moveaxis(blocks, -1, 0), by_blocks(weights)), expected)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_score_is_the_first_gate_plus_the_others_times_their_images(shape):
    rng = np.random.default_rng(0)
    images = rng.integers(256, size=(2, IMAGES, *shape), dtype="u1")
    gates = rng.random((2, *np.floor_divide(shape, 2), *[2] * len(shape), 5), "f4")
    scores = unet.gated(gates, images)
    for label, *cell in np.ndindex(scores.shape):
        first, *others = gates[label, *np.concatenate(np.divmod(cell, 2))]
        expected = first + images[label, :4, *cell] / UNIT @ others
        assert scores[label, *cell] == pytest.approx(expected, 1e-5)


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
