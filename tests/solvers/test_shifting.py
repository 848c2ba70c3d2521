import itertools

import naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sdude
from sdude.model.costs import Costs
from sdude.solvers.shifting import find_cuts


def problem(seed, rows, columns, length):
    """Observations whose source changes now and then, our costs, and the naive ones by step."""
    rng = np.random.default_rng(seed)
    channel = naive.random_channel(rng, rows, columns)
    loss = rng.random((rows, rows)) + 1 - np.eye(rows)
    steady = np.repeat(rng.integers(rows, size=length), max(2, length // 9))[:length]
    seen = np.where(rng.random(length) < 0.4, rng.integers(columns, size=length), steady)
    table = np.array([naive.estimated_loss(channel, loss, r) for r in naive.rules(columns, rows)])
    return seen.astype(np.uint8), Costs.estimated(channel, loss, np.arange(rows)), table.T[seen]


def cost_of_cuts(seen, costs, steps, shifts, *, listed=True, price=0.0):
    rules = costs.of_every_rule() if listed else None
    cuts = find_cuts(
        seen, np.array([0, len(seen)]), costs, rules, shifts, round(price / costs.unit)
    )
    assert len(cuts) <= shifts + 2
    stretches = sum(steps[a:b].sum(axis=0).min() for a, b in itertools.pairwise(cuts))
    return stretches + price * (len(cuts) - 2)


@pytest.mark.parametrize(("rows", "columns"), [(2, 2), (2, 3), (3, 3), (3, 4), (4, 4)])
@pytest.mark.parametrize("price", [0.0, 0.7])
def test_the_programme_equals_exhaustive_search(rows, columns, price):
    for seed, shifts in itertools.product(range(8), range(4)):
        seen, costs, steps = problem(seed, rows, columns, 4 + seed)
        found = cost_of_cuts(seen, costs, steps, shifts, price=price)
        assert found == pytest.approx(naive.least_cost(steps, shifts, price), abs=1e-5)


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(seen=st.lists(st.integers(0, 2), min_size=1, max_size=9), shifts=st.integers(0, 3))
def test_no_shifts_do_better_whatever_is_seen(seen, shifts):
    channel, loss = naive.random_channel(np.random.default_rng(0), 2, 3), 1 - np.eye(2)
    steps = np.array([naive.estimated_loss(channel, loss, r) for r in naive.rules(3, 2)]).T[seen]
    costs = Costs.estimated(channel, loss, np.arange(2))
    found = cost_of_cuts(np.uint8(seen), costs, steps, shifts)
    assert found == pytest.approx(naive.least_cost(steps, shifts, 0), abs=1e-5)


@pytest.mark.parametrize(("size", "shifts"), [(2, 1), (2, 40), (3, 5), (4, 9)])
def test_the_programme_equals_the_papers_recursion(size, shifts):
    seen, costs, steps = problem(shifts, size, size, 1500)
    expected = naive.least_cost_by_recursion(steps, shifts)
    assert cost_of_cuts(seen, costs, steps, shifts) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_candidate_rules_recover_most_of_the_gain(seed):
    seen, costs, steps = problem(seed, 4, 4, 1500)
    fixed, best = steps.sum(axis=0).min(), naive.least_cost_by_recursion(steps, 6)
    found = cost_of_cuts(seen, costs, steps, 6, listed=False)
    assert best - 1e-3 <= found <= best + 0.1 * (fixed - best)


@pytest.mark.parametrize("scan", ["hilbert", "raster"])
@pytest.mark.parametrize("shape", [(20, 27), (6, 7, 9)])
def test_each_context_shifts_along_the_scan(shape, scan):
    rng = np.random.default_rng(0)
    clean, noisy = rng.integers(2, size=(2, *shape))
    order = sdude.hilbert_order(shape) if scan == "hilbert" else range(noisy.size)
    errors = np.array(naive.rules(2, 2)).T[noisy.ravel()] != clean.reshape(-1, 1)
    groups = naive.by_context(noisy, 1, order)
    expected = sum(naive.least_cost_by_recursion(errors[group], 3) for group in groups)
    assert (sdude.genie(clean, noisy, sdude.SDude(1, 3, scan=scan)) != clean).sum() == expected


def test_more_shifts_than_memory_allows_are_refused():
    noisy = np.random.default_rng(0).integers(2, size=10**5)
    with pytest.raises(ValueError, match="smaller m"):
        sdude.denoise(noisy, 0.1, method=sdude.SDude(0, 10**6))
