"""Each kernel for stacks, against a version that tries every path or looks at every square."""

import itertools
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from sdude.maps.time.chain import Beliefs, Chain, Counts, infer
from sdude.maps.time.each_date import steady
from sdude.maps.time.events import Changes, Flicker, solid_patches
from sdude.maps.time.outlines import smooth_patches

SIZE = 4
BELL = {-3: 1, -2: 3, -1: 6, 0: 8, 1: 6, 2: 3, 3: 1}


def random_stack(rng, shape, gaps=0.1):
    shown = rng.choice(SIZE, shape, p=[0.55, 0.25, 0.15, 0.05]).astype(np.uint8)
    shown[rng.random(shape) < gaps] = SIZE
    return shown


def random_chain(rng):
    transitions, channel = (rng.random((SIZE, SIZE)) + 4 * np.eye(SIZE) for _ in range(2))
    channel[0, 2] = 0
    tables = rng.random(SIZE) + 0.1, transitions, channel
    loss = (0.5 + rng.random((SIZE, SIZE))) * (1 - np.eye(SIZE))
    return Chain(*map(np.float32, [*(it / it.sum(-1, keepdims=True) for it in tables), loss]))


def neighbours(shown, around, t, y, x):
    """The shares of the neighbours that are of each class, came to it, and wrongly show it."""
    present, arrived, mistaken = np.zeros((3, SIZE))
    for dy, dx in itertools.product(BELL, BELL) if around else ():
        cell = t, y + dy, x + dx
        is_inside = 0 <= cell[1] < shown.shape[1] and 0 <= cell[2] < shown.shape[2]
        if (dy or dx) and is_inside and shown[cell] != SIZE:
            weight = BELL[dy] * BELL[dx] / 720
            present[around.classes[cell]] += weight
            arrived[around.classes[cell]] += weight * around.changed[cell] / 255
            mistaken[shown[cell]] += weight * around.wrong[cell] / 255
    return present, arrived, mistaken


def weight_of(path, series, trusted, chain, near, end_weights):
    """The unnormalised probability that a cell's true classes were `path`."""
    weight, dated = float(chain.prior[path[0]]), np.flatnonzero(series != SIZE)
    for t, (true, seen) in enumerate(zip(path, series, strict=True)):
        present, arrived, mistaken = near[t]
        weight *= ((present[true] + 0.1) / (present.sum() + 0.1)) ** 0.25
        usual = 1 - chain.channel[true, true]
        error = min((mistaken.sum() + 0.05 * usual) / (present.sum() + 0.05), 0.97)
        if seen == true:
            weight *= 1 - error
        elif seen != SIZE:
            share = chain.channel[true, seen] / usual
            if trusted[t] or not share:
                return 0
            if t in (dated[0], dated[-1]):
                weight *= error * share * end_weights[int(t > dated[0])]
            else:
                weight *= error * (mistaken[seen] + 0.1 * share) / (mistaken.sum() + 0.1)
        if t and path[t - 1] == true:
            left = arrived.sum() - arrived[true] + 0.2 * (1 - chain.transitions[true, true])
            weight *= max(1 - left / (present.sum() + 0.2), 0.03)
        elif t:
            able = present.sum() - present[true] + arrived[true]
            weight *= (arrived[true] + 0.2 * chain.transitions[path[t - 1], true]) / (able + 0.2)
    return weight


def all_paths(shown, trusted, chain, around, end_weights, y, x):
    """Every path through the cell's own classes, and the probability of each."""
    series = shown[:, y, x]
    near = [neighbours(shown, around, t, y, x) for t in range(len(series))]
    paths = list(itertools.product(sorted(set(series) - {SIZE}), repeat=len(series)))
    weights = [weight_of(it, series, trusted[:, y, x], chain, near, end_weights) for it in paths]
    return np.array(paths), np.array(weights) / sum(weights)


@pytest.mark.parametrize(("dates", "is_local"), [(3, False), (5, False), (3, True), (5, True)])
def test_the_posterior_is_the_sum_over_all_paths(dates, is_local):
    rng, shape = np.random.default_rng(dates), (dates, 5, 11)
    shown, chain, trusted = random_stack(rng, shape), random_chain(rng), rng.random(shape) < 0.1
    shown[:, 0, 0], shown[:, 0, 1], around = SIZE, 1, None
    if is_local:
        classes = np.where(shown == SIZE, shown, random_stack(rng, shape, gaps=0))
        around = Beliefs(classes, *(rng.integers(0, 256, (2, *shape), np.uint8) * (shown != SIZE)))
    counts, (transitions, confusions) = (
        Counts(*np.zeros((2, SIZE, SIZE))),
        np.zeros((2, SIZE, SIZE)),
    )
    beliefs = infer(shown, trusted, chain, around, end_weights=(0.7, 2), counts=counts)
    assert_array_equal(beliefs, infer(shown, trusted, chain, around, end_weights=(0.7, 2)))
    assert_array_equal(beliefs.classes == SIZE, shown == SIZE)
    assert (beliefs.classes != shown).any()
    for y, x in zip(*np.nonzero((shown != SIZE).any(axis=0)), strict=True):
        paths, chances = all_paths(shown, trusted, chain, around, (0.7, 2), y, x)
        for t, seen in enumerate(shown[:, y, x]):
            if t in ([1, 2] if dates == 3 else range(2, dates - 1)):
                np.add.at(transitions, (paths[:, t - 1], paths[:, t]), chances)
            if seen == SIZE:
                continue
            if 0 < t < dates - 1:
                np.add.at(confusions, (paths[:, t], seen), chances)
            costs = {it: chances @ chain.loss[paths[:, t], it] for it in np.unique(paths)}
            assert costs[beliefs.classes[t, y, x]] <= min(costs.values()) + 1e-5
            changed = chances @ (paths[:, t] != paths[:, max(t - 1, 0)])
            expected = 255 * changed, 255 * chances @ (paths[:, t] != seen)
            assert_allclose([beliefs.changed[t, y, x], beliefs.wrong[t, y, x]], expected, atol=0.51)
    assert_allclose(counts, [transitions, confusions], atol=1e-3)


def nearest(series, t):
    """The classes at the nearest dates with data before and after `t`, or None."""
    before, after = ([it for it in part if it != SIZE] for part in (series[:t], series[t + 1 :]))
    return before[-1] if before else None, after[0] if after else None


def compared(shown):
    changing, staying, is_end = np.zeros((3, *shown.shape), bool)
    for t, y, x in zip(*np.nonzero(shown != SIZE), strict=True):
        adjacent = set(nearest(shown[:, y, x], t))
        changing[t, y, x] = bool(adjacent - {None, shown[t, y, x]})
        staying[t, y, x], is_end[t, y, x] = shown[t, y, x] in adjacent, None in adjacent
    return changing, staying, is_end


@pytest.mark.parametrize("width", [3, 7])
def test_solid_patches_surround_the_squares_that_change_together(width):
    rng = np.random.default_rng(width)
    shown = np.kron(random_stack(rng, (4, 3, 3), 0.2), np.ones((8, 8), np.uint8))
    shown = np.where(rng.random(shown.shape) < 0.1, random_stack(rng, shown.shape), shown)
    (changing, staying, _), expected = compared(shown), np.zeros(shown.shape, bool)
    for t, y, x in np.ndindex(4, 25 - width, 25 - width):
        square, centre = np.s_[t, y : y + width, x : x + width], (t, y + width // 2, x + width // 2)
        is_alike = shown == shown[centre]
        together, holes = (changing & is_alike)[square], (staying & ~is_alike)[square]
        if changing[centre] and together.mean() >= 0.75 and not holes.any():
            wider = np.s_[t, max(y - 2, 0) : y + width + 2, max(x - 2, 0) : x + width + 2]
            expected[wider] |= (changing & is_alike)[wider]
    assert 0.05 < expected.mean() < 0.9
    assert_array_equal(solid_patches(Changes.of(shown, SIZE), width), expected)


@pytest.mark.parametrize("width", [3, 7])
def test_smooth_patches_have_enough_edges_that_are_not_frayed(width):
    rng = np.random.default_rng(width)
    shown = np.kron(random_stack(rng, (5, 9, 14), 0.05), np.ones((4, 4), np.uint8))
    shown = np.where(rng.random(shown.shape) < 0.1, random_stack(rng, shown.shape), shown)
    shown[:, :6], shown[2, 2:4, :24], shown[2, 2:4, 30:55] = 0, 1, 1
    (changing, staying, is_end), expected = compared(shown), np.zeros(shown.shape, bool)

    def beside(mask):
        return ndimage.convolve(mask * 1.0, [[0, 1, 0], [1, 0, 1], [0, 1, 0]], mode="constant")

    for t, symbol in np.ndindex(len(shown), SIZE):
        inner, outer = changing[t] & (shown[t] == symbol), staying[t] & (shown[t] != symbol)
        costs = outer * np.select([beside(inner) > 2, beside(inner) == 2], [1.75, 0.75])
        evidence = beside(outer) * (1 - 1.75 * (beside(outer) > 2)) - beside(costs)
        patches, count = ndimage.label(inner)
        for patch in (patches == number + 1 for number in range(count)):
            bar = width if is_end[t][patch].any() else 2 * width
            is_short = np.ptp(np.argwhere(patch), axis=0).max() < 24
            expected[t] |= patch & is_short & (evidence[patch].sum() >= bar)
    assert expected[2, 2, 0] and not expected[2, 2, 30] and 0.1 < expected[changing].mean() < 0.9
    assert_array_equal(smooth_patches(Changes.of(shown, SIZE), width), expected)


def test_flicker_is_counted_between_dates_that_agree():
    shown = random_stack(np.random.default_rng(0), (5, 9, 12))
    counts, lone = np.zeros((2, 5, SIZE, SIZE), int)
    for t, y, x in np.ndindex(shown.shape):
        (before, after), seen = nearest(shown[:, y, x], t), shown[t, y, x]
        if seen == SIZE or before is None or before != after:
            continue
        counts[t, before, seen] += 1
        around = [(i, j) for i, j in np.ndindex(9, 12) if max(abs(i - y), abs(j - x)) == 1]
        alike = [shown[t, i, j] == seen != nearest(shown[:, i, j], t)[0] for i, j in around]
        lone[t, before, seen] += seen != before and not any(alike)
    found = Flicker.of(shown, SIZE)
    assert lone.any()
    assert_array_equal([found.counts, found.lone], [counts, lone])


def test_only_a_cell_that_never_changes_gets_its_commonest_answer():
    rng = np.random.default_rng(0)
    before = random_stack(rng, (4, 400), gaps=0.3)
    after = np.where(before == SIZE, before, random_stack(rng, before.shape, gaps=0))
    expected = before.copy()
    for old, answers, new in zip(before.T, after.T, expected.T, strict=True):
        if len(classes := set(old[dates := old != SIZE])) == 1:
            votes, own = Counter(answers[dates]), classes.pop()
            commonest, most = votes.most_common(1)[0]
            new[dates] = own if votes[own] == most else commonest
    steady(before, SIZE, after)
    assert (expected != before).any()
    assert_array_equal(after, expected)
