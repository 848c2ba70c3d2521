import numpy as np
import pytest

from sdude.geometry.marks import Marks
from sdude.methods.specks.rows import in_rows
from sdude.samples import dirty


def found(ink):
    marks = Marks.of(ink)
    return in_rows(marks, marks.area > 0)


def dots(places, sides=3):
    ink = np.zeros((260, 260), bool)
    for place, side in zip(places, np.broadcast_to(sides, len(places)), strict=True):
        row, column = np.round(place).astype(int)
        ink[row : row + side, column : column + side] = True
    return ink


@pytest.mark.parametrize("pitch", [6, 14.5, 47])
@pytest.mark.parametrize("angle", [0, 0.4, np.pi / 4, np.pi / 2])
def test_five_dots_make_a_row_and_four_do_not(pitch, angle):
    places = np.arange(5)[:, None] * pitch * np.array([np.sin(angle), np.cos(angle)])
    assert found(dots(places)).all() and not found(dots(places[:4])).any()


def test_a_row_may_curve():
    angles = np.arange(0, 6.2, 0.15)
    assert found(dots(130 + 90 * np.column_stack([np.sin(angles), np.cos(angles)]))).all()


def test_uneven_steps_and_unlike_dots_make_no_row():
    assert not found(dots([(9, x) for x in (0, 10, 25, 35, 55, 65, 90)])).any()
    assert not found(dots([(9, 15 * n) for n in range(6)], [3, 3, 6, 3, 3, 3])).any()


def test_dense_dust_seldom_does():
    assert found(dirty.specks((600, 600), 0.004)).mean() < 0.02


def test_a_dot_stays_in_its_row_when_a_speck_sticks_to_it():
    ink = dots([(20, 21 * n) for n in range(1, 12)], 5)
    ink[22, 131:138] = True
    assert found(ink).all()
