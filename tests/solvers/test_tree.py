import naive
import naive_tree
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sdude
from sdude import samples
from sdude.geometry.contexts import Contexts
from sdude.model.costs import Costs
from sdude.runtime.threads import ThreadPool
from sdude.solvers import pruning, slack
from sdude.solvers.fixed import solve_fixed
from sdude.solvers.tree import by_leaf, find_leaves


def solve_tree(contexts, observations, costs, pool, **tree):
    regions = find_leaves(contexts, observations, costs, pool, **tree)
    counted = np.minimum(observations, costs.blank)
    return solve_fixed(by_leaf(contexts, regions, tree["shape"]), counted, costs, pool), regions


class Problem:
    """Patchy observations, some blank or held out, with each rule's naive cost at each cell."""

    def __init__(self, seed, shape, rows=2, columns=2, contexts=3, spare=0):
        rng = np.random.default_rng(seed)
        channel = naive.random_channel(rng, rows, columns)
        loss = rng.random((rows, rows)) + 1 - np.eye(rows)
        patches = np.indices(shape).sum(axis=0) // rng.integers(1, 9) % rows
        self.seen = np.where(rng.random(shape) < 0.3, rng.integers(columns, size=shape), patches)
        self.role = rng.choice(["counted", "blank", "held"], shape, p=[0.8, 0.1, 0.1])
        self.ids, self.count = rng.integers(contexts, size=shape) + spare, contexts + spare
        self.costs = Costs.estimated(channel, loss, np.arange(rows))
        self.rules = np.array(naive.rules(columns, rows))
        full = np.array([naive.estimated_loss(channel, loss, r) for r in self.rules]).T
        self.table = full[self.seen] * (self.role == "counted")[..., None]

    def solve(self, leaves, greedy=False):
        blank = self.costs.blank
        observations = np.where(self.role == "held", self.seen + blank + 1, self.seen)
        observations[self.role == "blank"] = blank
        return solve_tree(
            Contexts(self.ids.ravel().astype(np.uint16), self.count),
            observations.ravel().astype(np.uint8),
            self.costs,
            ThreadPool(),
            shape=self.ids.shape,
            leaves=leaves,
            greedy=greedy,
        )

    def cost(self, leaves, greedy=False):
        regions = self.solve(leaves, greedy)[1]
        cover = np.zeros(self.ids.shape, int)
        for region in regions:
            cover[region] += 1
        assert (cover == 1).all() and len(regions) <= leaves
        return sum(naive_tree.region_cost(self.table, self.ids, region) for region in regions)


@pytest.mark.parametrize("shape", [(1,), (2, 2), (13,), (8, 8), (5, 7), (2, 11), (3, 4, 5)])
@pytest.mark.parametrize(("rows", "columns"), [(2, 2), (2, 3), (3, 3)])
def test_the_tree_equals_exhaustive_search_and_greedy_never_beats_it(shape, rows, columns):
    for seed in range(3):
        problem = Problem(seed, shape, rows, columns)
        trees = naive_tree.every_tree(problem.table, problem.ids, 16)
        for leaves in (1, 2, 4, 6, 7, 11, 16):
            least = min(cost for used, cost in trees if used <= leaves)
            assert problem.cost(leaves) == pytest.approx(least, abs=1e-5)
            assert problem.cost(leaves, greedy=True) >= least - 1e-5


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(
    seed=st.integers(0, 10**6),
    shape=st.lists(st.integers(1, 9), min_size=1, max_size=3).map(tuple),
    leaves=st.integers(1, 40),
)
def test_no_tree_does_better_on_any_shape(seed, shape, leaves):
    problem = Problem(seed, shape)
    table = naive_tree.least_by_leaves(problem.table, problem.ids)
    least = min(cost for used, cost in table.items() if used <= leaves)
    assert problem.cost(leaves) == pytest.approx(least, abs=1e-4)


@pytest.mark.parametrize("shape", [(300,), (33, 20), (3, 70), (9, 5, 10), (3, 3, 5, 4)])
@pytest.mark.parametrize("spare", [0, 60_000])  # Far more context numbers than contexts that occur.
def test_unopened_nodes_hide_no_better_tree(shape, spare):
    problem = Problem(spare, shape, spare=spare)
    table = naive_tree.least_by_leaves(problem.table, problem.ids)
    for leaves in (3, 9, 20, 64, 65, 66, 130, 10**6):
        least = min(cost for used, cost in table.items() if used <= leaves)
        assert problem.cost(leaves) == pytest.approx(least, abs=1e-4)


@pytest.mark.parametrize("shape", [(90,), (16, 16), (11, 19), (6, 5, 7)])
def test_greedy_merges_the_cheapest_siblings_first(shape):
    # A different loss at every cell leaves no ties for the order to depend on.
    rng, size = np.random.default_rng(0), np.prod(shape)
    losses, ids = rng.random((size, 40)), rng.integers(2, size=shape)
    costs = Costs.true(losses, np.zeros(size, np.intp), np.arange(40), 1)
    table = losses.reshape(*shape, -1)
    steps = list(naive_tree.merged_greedily(table, ids))
    problem = Contexts(ids.ravel().astype(np.uint16), 2), np.arange(size, dtype=np.uint16), costs
    for leaves in (1, 4, 8, 13, 22, 40, 60):
        answers, _ = solve_tree(*problem, ThreadPool(), shape=shape, leaves=leaves, greedy=True)
        expected = next(cost for used, cost in steps if used <= leaves)
        assert losses[np.arange(size), answers].sum() == pytest.approx(expected)


def test_cells_are_answered_by_the_rule_of_their_leaf():
    problem = Problem(1, (40, 50), contexts=2)
    answers, regions = problem.solve(7)
    answers = answers.reshape(40, 50)
    for region in regions:
        for context in range(2):
            here = problem.ids[region] == context
            rule = problem.table[region][here].sum(axis=0).argmin()
            seen, role = problem.seen[region][here], problem.role[region][here]
            assert (answers[region][here] == problem.rules[rule][seen])[role == "counted"].all()
    assert len(regions) > 1


def test_the_quadrants_of_a_mosaic_are_found_whatever_the_workers():
    clean = samples.mosaic((512, 512))[None]
    noisy = sdude.add_noise(clean, 0.1, seed=0)
    result = sdude.explain(noisy, 0.1, method=sdude.Quadtree(4, 4), workers=1)
    halves = slice(0, 256), slice(256, 512)
    assert result.regions == tuple(
        (slice(0, 1), halves[row], halves[column]) for row, column in naive.hilbert_square(1)
    )
    fixed = sdude.denoise(noisy, 0.1, method=sdude.Dude(4))
    assert sdude.error_rate(clean, result.denoised) < 0.9 * sdude.error_rate(clean, fixed)
    assert (result.shifted == (result.denoised != fixed)).all()
    assert (sdude.denoise(noisy, 0.1, method=sdude.Quadtree(4, 1)) == fixed).all()
    one, many = (sdude.denoise(noisy, 0.1, method=sdude.Quadtree(4, 99), workers=w) for w in (1, 3))
    assert (one == many).all()


def test_a_small_budget_opens_few_nodes(monkeypatch):
    measured, measure = [], slack.Line.slack
    monkeypatch.setattr(
        slack.Line, "slack", lambda *args: measured.append(len(args[1])) or measure(*args)
    )
    noisy = sdude.add_noise(samples.page((512, 512)), 0.1, seed=0)
    sdude.denoise(noisy, 0.1, method=sdude.Quadtree(4, 16))
    assert 16 < sum(measured) < noisy.size / 100


def test_more_leaves_than_the_table_allows_are_refused_unless_greedy(monkeypatch):
    monkeypatch.setattr(pruning, "MAX_TABLE_BITS", 1000)
    problem = Problem(0, (40, 40))
    with pytest.raises(sdude.SdudeError, match="use fewer leaves"):
        problem.solve(200)
    assert len(problem.solve(200, greedy=True)[1]) > 190
