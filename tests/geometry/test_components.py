import numpy as np
import pytest
from scipy import ndimage, special

from sdude.geometry.components import Components


def ink(share, shape=(40, 50)):
    return np.random.default_rng(0).random(shape) < share


@pytest.mark.parametrize("share", [0, 0.1, 0.4, 0.6, 1])
@pytest.mark.parametrize("shape", [(40, 50), (1, 30), (30, 1)])
@pytest.mark.parametrize("diagonal", [True, False])
def test_components_are_scipys(share, shape, diagonal):
    labels, count = ndimage.label(ink(share, shape), np.ones((3, 3)) if diagonal else None)
    found = Components.of(labels > 0) if diagonal else Components.with_holes(labels == 0)[1]
    assert found.pixels.tolist() == np.flatnonzero(labels).tolist()
    assert (found.per_pixel(np.arange(1, count + 1)) == labels[labels > 0]).all()
    assert (found.owners(np.flatnonzero(labels)) + 1 == labels[labels > 0]).all()
    assert (found.mask(np.arange(count) % 2 == 0) == (labels % 2 == 1)).all()
    assert (found.paint(np.arange(1, count + 1)) == labels % 256).all()
    assert found.area.tolist() == np.bincount(labels.ravel())[1:].tolist()
    boxes = [(a.start, b.start, *labels[a, b].shape) for a, b in ndimage.find_objects(labels)]
    assert list(zip(found.top, found.left, found.height, found.width, strict=True)) == boxes


def test_sums_and_mean_probabilities_are_scipys():
    labels, count = ndimage.label(ink(0.35), np.ones((3, 3)))
    logits = np.random.default_rng(1).normal(0, 3, labels.shape).astype("f4")
    found, numbers = Components.of(labels > 0), np.arange(1, count + 1)
    assert found.sums(logits) == pytest.approx(ndimage.sum_labels(logits, labels, numbers))
    assert found.sums(logits, numbers > 3) == pytest.approx(found.sums(logits) * (numbers > 3))
    logits[::7], logits[3::7] = -np.inf, 200
    expected = ndimage.mean(special.expit(logits), labels, numbers)
    assert found.mean_probability(logits) == pytest.approx(expected)
    assert found.mean_probability(logits, numbers % 2 == 0) == pytest.approx(
        expected * (numbers % 2 == 0)
    )
