import naive
import numpy as np
import pytest

from sdude.geometry.contexts import contexts_of
from sdude.geometry.grid import Grid
from sdude.geometry.templates import reach_of, template
from sdude.runtime.threads import ThreadPool


def test_ties_go_by_row_then_column():
    expected = [[0, 1], [1, 0], [1, -1], [1, 1], [0, 2], [2, 0], [1, -2]]
    assert template(7, 2)[::2].tolist() == expected


@pytest.mark.parametrize(("k", "ndim"), [(0, 2), (5, 1), (30, 2), (14, 3), (6, 4)])
def test_templates_are_the_nearest_pairs(k, ndim):
    assert list(map(tuple, template(k, ndim).tolist())) == naive.neighbours(k, ndim)


@pytest.mark.parametrize(
    ("shape", "size", "k"),
    [((5000,), 2, 3), ((9, 11), 2, 4), ((30, 30), 2, 20), ((20, 9), 200, 5), ((4, 5, 6), 3, 9)],
)
def test_positions_share_an_id_when_they_share_their_neighbours(shape, size, k):
    rng = np.random.default_rng(k)
    symbols = (rng.integers(size, size=shape) * (rng.random(shape) < 0.1)).astype(np.uint8)
    found = contexts_of(Grid(symbols, size, fill=1), template(k, len(shape)), ThreadPool(2))
    expected = naive.contexts(symbols, k, outside=1)
    pairs = set(zip(found.ids.tolist(), expected, strict=True))
    assert len(pairs) == len(set(expected)) == len(set(found.ids.tolist()))
    assert found.ids.max() < found.count <= max(2**16, symbols.size)


def test_the_interior_is_where_the_context_fits():
    fits = [-1 not in c for c in naive.contexts(np.zeros((6, 7), int), 5, outside=-1)]
    assert (
        Grid(np.zeros((6, 7), "u1"), 2, 0).interior(reach_of(template(5, 2))).ravel().tolist()
        == fits
    )


@pytest.mark.parametrize("shape", [(10**6,), (900, 1100), (20, 50000), (100, 100, 100)])
def test_a_sample_is_near_its_size_and_spans_the_array(shape):
    positions = np.arange(np.prod(shape)).reshape(shape)
    sample = Grid(positions, 2, 0).sample(2**18).symbols
    assert 2**17 <= sample.size <= 2**19
    assert np.ptp(sample) > positions.size / 2
