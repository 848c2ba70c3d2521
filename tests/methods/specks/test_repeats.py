import numpy as np
import pytest
from scipy import ndimage

from sdude.geometry.marks import Marks
from sdude.methods.specks.repeats import repeat_print

SEVEN = np.pad(np.zeros((14, 9), bool), [(4, 0), (0, 4)], constant_values=True)


def in_a_row(*shapes):
    ink = np.zeros((40, 40 * len(shapes)), bool)
    for place, shape in enumerate(shapes):
        ink[5 : 5 + len(shape), 40 * place : 40 * place + shape.shape[1]] = shape
    return Marks.of(ink)


def test_a_doubted_figure_is_print_if_its_copies_are():
    marks = in_a_row(SEVEN, SEVEN, SEVEN, SEVEN[::-1, ::-1])
    assert repeat_print(marks, np.array([0.9, 0, 0.1, 0.9])).tolist() == [1, 0, 0, 0]


def test_one_blot_that_passes_for_print_spares_no_others():
    marks = in_a_row(*[np.ones((9, 9), bool)] * 4)
    assert not repeat_print(marks, np.array([0.9, 0.9, 0.9, 0.1])).any()


@pytest.mark.parametrize("seed", range(3))
def test_against_sets_of_pixels(seed):
    rng = np.random.default_rng(seed)
    ink = ndimage.gaussian_filter(rng.normal(size=(400, 400)), 4) > 0.09
    labels, count = ndimage.label(ink, np.ones((3, 3)))
    chance, pixels = rng.random(count), [np.argwhere(labels == n + 1) for n in range(count)]
    shapes = [set(map(tuple, each - np.floor(each.mean(axis=0) + 0.5))) for each in pixels]

    def are_copies(i, j):
        a, b = shapes[i], shapes[j]
        fit = np.abs(np.ptp(pixels[i], axis=0) - np.ptp(pixels[j], axis=0)).max() <= 3
        return i != j and fit and min(len(a), len(b)) > 40 and len(a & b) >= 0.7 * len(a | b)

    copies = [[chance[j] for j in range(count) if are_copies(i, j)] for i in range(count)]
    expected = (chance > 0.25) & [bool(each) and np.median(each) < 0.5 for each in copies]
    assert expected.any()
    assert np.array_equal(repeat_print(Marks.of(ink), chance), expected)
