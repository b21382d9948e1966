from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sim.model.allocation import cut_to_fit, share_out


@settings(max_examples=40)
@given(st.integers(0, 10_000), st.integers(1, 2))
def test_sharing_out_equals_brute_force(seed, limits):
    luck = np.random.default_rng(seed)
    gains, least = luck.normal(1, 1.5, (4, 4)), luck.integers(0, 3, 4)
    uses, at_most = luck.integers(0, 4, (limits, 4)) / 10, luck.integers(0, 14, limits) / 10

    def earned(cases):
        fits = (uses @ cases <= at_most + 1e-9).all() and not any(
            0 < n < m for n, m in zip(cases, least, strict=True)
        )
        return sum(row[:n].sum() for row, n in zip(gains, cases, strict=True)) if fits else -np.inf

    best = max(map(earned, product(range(5), repeat=4)))
    assert earned(share_out(gains, uses, at_most, least)) == pytest.approx(best, rel=1e-4)


def test_an_items_cases_end_at_nan():
    assert share_out([[5, np.nan, 9], [1, 1, -1]], [1, 1], 10).tolist() == [1, 2]


def test_the_quick_cut_keeps_what_earns_most_for_its_room():
    # The loaf earns 3 for two places, so its cases go before the bun's, which earn 2 for one.
    cases, gains = np.array([3, 3]), np.array([[2.0, 2, 2], [3, 3, 3]])
    cut_to_fit(cases, gains, np.array([[1.0, 2]]), np.array([5.0]), np.array([0, 0]))
    assert cases.tolist() == [3, 1]
    cut_to_fit(cases, gains, np.array([[1.0, 2]]), np.array([2.0]), np.array([3, 0]))
    assert cases.tolist() == [0, 1]
