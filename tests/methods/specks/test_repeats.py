import numpy as np
import pytest
from scipy import ndimage

from sdude.geometry.marks import Marks
from sdude.methods.specks.repeats import repeat_dots, repeat_print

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


def test_a_doubted_dot_is_print_if_another_is_set_like_it():
    dot, letter = np.ones((3, 3), bool), np.ones((20, 9), bool)
    letter[:6], letter[:3, 3:6] = False, True
    ink = np.zeros((40, 200), bool)
    for left in (20, 60):
        ink[10:30, left : left + 9] = letter
    ink[10:13, 100:103] = ink[10:13, 140:143] = dot  # Nothing stands beside these two.
    marks, chance = Marks.of(ink), np.array([0.9, 0.1, 0.9, 0.1, 0.01, 0.01])
    assert repeat_dots(ink, marks, chance, 200).tolist() == [1, 0, 0, 0, 0, 0]
    for others in (0, 0.9):  # Not judged, or doubted too.
        chance[1] = others
        assert not repeat_dots(ink, marks, chance, 200).any()


@pytest.mark.parametrize(("usual", "reach"), [(50, 8), (320, 16)])
def test_dots_against_windows_of_pixels(usual, reach):
    rng = np.random.default_rng(0)
    cell = ndimage.gaussian_filter(rng.normal(size=(50, 50)), 1.5) > 0.13
    ink = np.tile(cell, (3, 3)) ^ (rng.random((150, 150)) < 0.05)
    labels, count = ndimage.label(ink, np.ones((3, 3)))
    areas, chance = np.bincount(labels.ravel())[1:], rng.random(count)
    step, wide, windows = reach // 8, np.pad(ink, reach), []
    for box in ndimage.find_objects(labels):
        row, column = ((side.start + side.stop) // 2 for side in box)
        windows.append(wide[row:, column:][: 2 * reach + 1 : step, : 2 * reach + 1 : step])

    def vouches(j, i):
        a, b, larger = windows[i], windows[j], max(areas[i], areas[j])
        fit = i != j and larger <= 40 and abs(areas[i] - areas[j]) <= round(0.35 * larger)
        is_set = fit and chance[j] < 0.5 and b.sum() * ((2 * reach + 1) / 17) ** 2 > areas[j] + 30
        return is_set and 5 * np.sum(a & b) > 3 * np.sum(a | b)

    expected = [
        chance[i] >= 0.15 and any(vouches(j, i) for j in range(count)) for i in range(count)
    ]
    assert 10 < sum(expected) < count / 2
    assert repeat_dots(ink, Marks.of(ink), chance, usual).tolist() == expected
