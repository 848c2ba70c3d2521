import numpy as np
import pytest
from scipy import ndimage

import sdude
from sdude import samples
from sdude.estimation.independence import Verdict, _errors, _majority, judge_independence
from sdude.geometry.grid import Grid
from sdude.model.channel import symmetric


def judged(symbols, rate, size=None):
    size = size or int(symbols.max()) + 1
    counted = None if (symbols < size).all() else symbols < size
    return judge_independence(Grid(symbols.astype("u1"), size, 0, counted), symmetric(rate, size))


def smooth(shape, size):
    fields = np.random.default_rng(0).normal(size=(size, *shape))
    return ndimage.gaussian_filter(fields, (0, *[min(max(shape) / 8, 100)] * len(shape))).argmax(0)


@pytest.mark.parametrize("shape", [(40_000,), (200, 200), (36, 36, 36), (3, 9000), (2, 9, 40, 40)])
@pytest.mark.parametrize(("size", "rate"), [(2, 0.005), (2, 0.3), (5, 0.03), (5, 0.3)])
def test_independent_noise_passes_at_every_rate(shape, size, rate):
    clean = smooth(shape, size)
    noisy = sdude.add_noise(clean, rate, seed=0)
    assert judged(np.unique(noisy, return_inverse=True)[1], rate) is Verdict.INDEPENDENT


@pytest.mark.parametrize("shape", [(40_000,), (200, 200), (36, 36, 36)])
@pytest.mark.parametrize("rate", [0.005, 0.05])
def test_errors_that_often_come_in_twos_do_not(shape, rate):
    rng = np.random.default_rng(0)
    seeds = rng.random(shape) < rate / 1.5
    wrong = seeds | np.roll(seeds & (rng.random(shape) < 0.5), 1, axis=-1)
    assert judged(smooth(shape, 2) ^ wrong, rate) is Verdict.DEPENDENT


def test_a_few_errors_are_too_few():
    assert judged(sdude.add_noise(samples.shapes((40, 40)), 0.01, seed=0), 0.01) is Verdict.TOO_FEW


def test_slight_errors_that_all_give_one_class_do_not_fit_a_symmetric_channel():
    ponds = np.random.default_rng(0).random((300, 300)) < 0.004
    assert judged(np.where(ponds, 0, smooth((300, 300), 6)), 0.004) is Verdict.DEPENDENT


def test_cells_with_no_data_beside_them_show_nothing():
    lattice = np.full((300, 300), 2)
    lattice[::2, ::2] = np.random.default_rng(0).random((150, 150)) < 0.05
    assert judged(lattice, 0.05, size=2) is not Verdict.INDEPENDENT


def test_the_majority_agrees_with_counting():
    votes = np.random.default_rng(0).choice(3, (16, 500), p=[0.2, 0.55, 0.25])
    counts = (votes == np.arange(3)[:, None, None]).sum(axis=1)
    has_one = counts.max(axis=0) > 8
    assert (_majority(list(votes)) == counts.argmax(axis=0))[has_one].all() and has_one.sum() > 200


def test_pairs_are_counted_by_value():
    predicted, shown = np.zeros(4, "u1"), np.array([0, 1, 1, 2], "u1")
    beside = np.array([[1, 1, 0, 3], [0, 1, 2, 2]], "u1")  # 3 is no data.
    errors = _errors(predicted, shown, beside, symmetric(0.5, 3))
    assert errors.seen.tolist() == [0, 2, 1] and errors.pairs.tolist() == [0, 2, 1]
    assert errors.expected.tolist() == [0, 1, 1] and errors.by_chance.tolist() == [0, 1.5, 0.5]
