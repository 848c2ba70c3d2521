import numpy as np
import pytest
from maps.islands.scenes import classified, regions
from scipy import ndimage

from sdude.maps.islands.features import BLOCK, UNIT, confusion, disagreement, features, local_share
from sdude.maps.islands.planes import MOST_PLANES, Planes
from sdude.maps.islands.posterior import interpolated, posterior
from sdude.maps.patches import find_patches

SHAPES = [(24, 36), (8, 12, 16)]


def random_cells(shape, values):
    return np.random.default_rng(0).integers(values, size=shape, dtype=np.uint8)


@pytest.mark.parametrize("shape", [*SHAPES, (1, 9), (9, 1), (5, 1, 7)])
@pytest.mark.parametrize("values", [2, 4, 12])
def test_patches_are_those_that_scipy_finds(shape, values):
    cells = random_cells(shape, values)
    patches, total = find_patches(cells), 0
    for value in range(values):
        labels, count = ndimage.label(cells == value, np.ones([3] * len(shape)))
        total += count
        for number, box in enumerate(ndimage.find_objects(labels), 1):
            (patch,) = np.unique(patches.ids[labels == number])
            assert patches.areas[patch] == np.sum(labels == number)
            assert patches.lengths[patch] == max(labels[box].shape)
    assert len(patches.areas) == total


@pytest.mark.parametrize("shape", SHAPES)
def test_confusion_counts_cells_by_the_class_that_prevails_around_their_block(shape):
    cells, count = random_cells(shape, 4), 3
    places = np.argwhere(cells < count)
    shown, blocks = cells[*places.T], places // BLOCK
    expected = 1 / count + BLOCK * np.eye(count)
    for block in np.unique(blocks, axis=0):
        apart = np.abs(blocks - block)
        prevailing = np.bincount(shown, (2 - apart).clip(0).prod(axis=1)).argmax()
        expected[prevailing] += np.bincount(shown[~apart.any(axis=1)], minlength=count)
    assert np.allclose(confusion(cells, count), expected)


def test_disagreement_ignores_cells_with_no_data():
    cells = np.array([[0, 1, 2], [0, 0, 1]], np.uint8)
    assert (4 * disagreement(cells, 2)).tolist() == [[1, 2, 0], [0, 2, 1]]


def test_no_data_has_the_features_of_the_networks_own_padding():
    cells = random_cells((16, 16), 4)
    images = np.delete(features(cells, 3).images, 3, axis=1)  # The local share spreads into gaps.
    assert not images[..., cells == 3].any() and images[:, -1, cells < 3].all()


@pytest.mark.parametrize("shape", [(50, 70), (13, 20, 22)])
@pytest.mark.parametrize("stride", [1, 2])
def test_the_posterior_is_a_distribution_whatever_the_order_of_the_classes(shape, stride):
    noisy = classified(regions(shape, 3, 6))
    chances = posterior(Planes.of(noisy, 3), stride)
    assert chances.shape == (3, *shape) and np.allclose(chances.sum(axis=0), 1, atol=1e-5)
    assert np.abs(posterior(Planes.of(2 - noisy, 3), stride)[::-1] - chances).mean() < 0.005


@pytest.mark.parametrize("shape", SHAPES)
def test_interpolation_agrees_with_scipy(shape):
    lattice = (slice(2, None, 4),) * len(shape)
    coarse = np.random.default_rng(0).random(shape, np.float32)[lattice]
    expected = ndimage.map_coordinates(coarse, (np.indices(shape) - 2) / 4, order=1, mode="nearest")
    assert np.allclose(interpolated(coarse[None], lattice, shape)[0], expected, atol=1e-6)


@pytest.mark.parametrize(("shape", "taps"), [(SHAPES[0], [1, 4, 6, 4, 1]), (SHAPES[1], [1, 2, 1])])
def test_the_local_share_agrees_with_scipy(shape, taps):
    mask = random_cells(shape, 5).clip(max=1)
    expected = np.float64(mask)
    for axis in range(mask.ndim):
        expected = ndimage.correlate1d(expected, np.divide(taps, sum(taps)), axis, mode="constant")
    assert (local_share(mask) == np.floor(UNIT * expected)).all()


def test_classes_that_touch_never_share_a_plane_where_there_is_room():
    symbols = np.kron(np.arange(100).reshape(10, 10), np.ones((8, 8), int))
    planes = Planes.of(symbols, 100)
    assert planes.count == MOST_PLANES
    assert (np.take_along_axis(planes.labels, planes.cells[None], 0)[0] == symbols).all()
    for axis in (0, 1):
        assert ((np.diff(planes.cells, axis=axis) != 0) == (np.diff(symbols, axis=axis) != 0)).all()
