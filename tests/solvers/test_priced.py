import itertools

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from sdude.solvers.priced import shift_at_a_price


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    counts=arrays("i4", st.tuples(st.integers(1, 6), st.just(2)), elements=st.integers(0, 9)),
    costs=arrays("i8", (2, 3), elements=st.integers(-20, 20)),
    price=st.integers(0, 60),
)
def test_no_path_is_cheaper(counts, costs, price):
    def total(path):
        shifts = sum(a != b for a, b in itertools.pairwise(path))
        return (
            sum(row @ costs[:, rule] for row, rule in zip(counts, path, strict=True))
            + price * shifts
        )

    best = min(map(total, itertools.product(range(3), repeat=len(counts))))
    assert total(shift_at_a_price(counts, costs, price)) == best


def test_a_shift_must_pay_for_itself():
    counts, costs = np.int32([[5, 0], [0, 2], [5, 0]]), np.array([[0, 1], [1, 0]])
    assert shift_at_a_price(counts, costs, 0).tolist() == [0, 1, 0]
    assert shift_at_a_price(counts, costs, 2).tolist() == [0, 0, 0]
