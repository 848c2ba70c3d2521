import numpy as np
import pytest
from scipy import ndimage

from sdude.geometry.marks import Marks
from sdude.methods.specks.clearance import Clearance
from sdude.methods.specks.rates import sums
from sdude.methods.specks.suspects import Edges
from sdude.methods.specks.views import LARGE, SMALL, View, Windows


def ink(share, shape=(40, 50)):
    return np.random.default_rng(0).random(shape) < share


@pytest.mark.parametrize("share", [0, 0.1, 0.4, 1])
@pytest.mark.parametrize("shape", [(40, 50), (1, 30), (30, 1)])
def test_marks_are_the_connected_components(share, shape):
    labels, count = ndimage.label(ink(share, shape), np.ones((3, 3)))
    marks = Marks.of(labels > 0)
    owners, rows, columns = marks.pixels(np.arange(count))
    assert len(owners) == np.count_nonzero(labels) and (labels[rows, columns] == owners + 1).all()
    assert (marks.painted(np.arange(1, count + 1)) == labels).all()
    assert marks.area.tolist() == np.bincount(labels.ravel())[1:].tolist()
    boxes = [(a.start, b.start, *labels[a, b].shape) for a, b in ndimage.find_objects(labels)]
    assert list(zip(marks.top, marks.left, marks.height, marks.width, strict=True)) == boxes


def test_beats_count_like_marks_at_one_pitch():
    page = np.zeros((30, 120), bool)
    for column in range(5, 110, 13):
        page[10:13, column : column + 3] = True
    page[11, 115] = page[25, 6] = True  # In step with the dots, but not like them.
    across, down = Marks.of(page).beats(np.arange(11), 20).T
    assert across.tolist() == [3, 4, 5, 6, 6, 6, 5, 4, 3, 0, 0] and not down.any()


def test_clearance_is_the_widest_empty_square_on_the_page():
    page = ink(0.01)

    def radius(row, column):
        room = min(row, column, 39 - row, 49 - column)
        squares = (
            page[row - r : row + r + 1, column - r : column + r + 1] for r in range(room + 1)
        )
        return max(sum(not square.any() for square in squares) - 1, 0)

    assert Clearance.of(page).grid(1).tolist() == [
        [radius(row, column) for column in range(50)] for row in range(40)
    ]


def test_a_view_is_a_square_of_pixels_and_the_ink_of_its_boxes():
    page = ink(0.3)
    labels, _ = ndimage.label(page, np.ones((3, 3)))
    large = page & (np.bincount(labels.ravel())[labels] > 6)
    windows, view = Windows.of(page, 6), View.of(1, [(SMALL, -3, 2, 0, 4), (LARGE, 1, 5, -6, -1)])
    [row] = view.at(windows, np.array([20]), np.array([30]))
    assert (row[:9] == 255 * page[19:22, 29:32].ravel()).all()
    shares = (page & ~large)[17:23, 30:35].mean(), large[21:26, 24:30].mean()
    assert row[9:] == pytest.approx(255 * np.sqrt(shares), abs=0.51)


def test_edges_are_the_pixels_of_large_marks_near_paper():
    page = ~ink(0.1)
    expected = page & (ndimage.convolve(page.astype(int), np.ones((5, 5))) <= 22)
    found = Edges.sized(2).find(Windows.of(page, 6), np.s_[5:35, 5:45])
    assert found.tolist() == [(5 + r) * 50 + 5 + c for r, c in np.argwhere(expected[5:35, 5:45])]


@pytest.mark.parametrize("window", [2, 5, 64])
def test_sums_are_scipys_box_filter(window):
    expected = ndimage.uniform_filter(ink(0.3) * 1.0, window, mode="constant") * window**2
    assert sums(ink(0.3), window) == pytest.approx(expected, abs=1e-9)
