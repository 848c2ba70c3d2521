import naive
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import sdude
from sdude.geometry.contexts import Contexts
from sdude.model.costs import Costs
from sdude.runtime.threads import ThreadPool
from sdude.solvers.fixed import solve_fixed


@settings(derandomize=True, deadline=None, max_examples=20, database=None)
@given(seed=st.integers(0, 10**6))
def test_dude_gives_each_context_its_best_rule(seed):
    rng = np.random.default_rng(seed)
    rows, extra, k = rng.integers(2, 4), rng.integers(2), rng.integers(4)
    channel, loss = naive.random_channel(rng, rows, rows + extra), rng.random((rows, rows))
    noisy = rng.integers(rows + extra, size=[(200,), (14, 15), (5, 6, 7)][seed % 3])
    rules = naive.rules(rows + extra, rows)
    costs = np.array([naive.estimated_loss(channel, loss, rule) for rule in rules])
    expected = np.empty(noisy.size, int)
    for group in naive.by_context(noisy, k, range(noisy.size)):
        seen = noisy.ravel()[group]
        expected[group] = np.array(rules[costs[:, seen].sum(axis=1).argmin()])[seen]
    denoised = sdude.denoise(noisy, channel, method=sdude.Dude(k), loss=loss)
    assert denoised.ravel().tolist() == expected.tolist()


def test_a_tie_keeps_the_noisy_symbol():
    # At a rate of 0.1 the threshold is exactly 18 ones in 100.
    for ones, left in [(18, 18), (17, 0)]:
        noisy = np.arange(100) < ones
        assert sdude.denoise(noisy, 0.1, method=sdude.Dude(0)).sum() == left


def test_sorting_and_tabulating_give_the_same_answers():
    rng = np.random.default_rng(0)
    costs = Costs.estimated(naive.random_channel(rng, 3, 3), rng.random((3, 3)), np.arange(3))
    ids, observations = rng.integers(4, size=90, dtype="u4"), rng.integers(4, size=90, dtype="u1")
    tabled, lined = (
        solve_fixed(Contexts(ids, n), observations, costs, ThreadPool(2)) for n in (4, 2**20)
    )
    assert (tabled == lined)[observations != costs.blank].all()
