import numpy as np
import pytest

from sdude.neural.muon import Muon, descend


def naive_factor(matrix):
    """Newton and Schulz's iteration, as what it does to each singular value."""
    if matrix.shape[1] == 1:
        return 1.5 * matrix / np.linalg.norm(matrix)
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    values /= np.sum(values**4) ** 0.25
    for _ in range(3):
        values = 3.4445 * values - 4.775 * values**3 + 2.0315 * values**5
    return left * values @ right


@pytest.mark.parametrize("shape", [(41, 16), (9, 32), (17, 1)])
def test_steps_follow_the_orthogonal_factor_of_nesterovs_momentum(shape):
    rng = np.random.default_rng(0)
    expected, momentum = rng.normal(size=shape), 0
    layer = Muon.of(expected.astype("f4"), np.zeros(shape, "f4"))
    for rate in (0.1, 0.05, 0.02):
        layer.gradient[:] = gradient = rng.normal(size=shape)
        descend(layer, rate, 0.5)
        momentum = 0.85 * momentum + gradient
        step = naive_factor(gradient + 0.85 * momentum) * np.sqrt(shape[0])
        expected = (1 - rate * 0.5) * expected - rate * step
        assert layer.weights == pytest.approx(expected, abs=1e-4) and not layer.gradient.any()


def test_no_gradient_moves_nothing():
    layer = Muon.of(np.ones((20, 16), "f4"), np.zeros((20, 16), "f4"))
    descend(layer, 0.01, 0.0)
    assert layer.weights == pytest.approx(1, abs=0.005)
