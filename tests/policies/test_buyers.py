"""Leaving out those who would not buy, and rough early sweeps, against the plain way."""

import numpy as np
import pytest
from scipy import stats

from policies import solve
from policies.solver.backup import Backups, Days
from policies.solver.buyers import buyers
from sim import load_scenario


@pytest.mark.parametrize("lost", [1e-11, 1e-3])
def test_likely_buyers_of_a_poisson_crowd_are_poisson(lost):
    chances = np.array([[0.1, 0.3], [0.2, 0.0]])
    pmf, customers = buyers(stats.poisson.pmf(np.arange(120), 30), chances, lost, 10**6)
    counts, likely = np.arange(len(pmf)), stats.poisson(30 * 0.4)
    assert chances == pytest.approx(np.array([[0.25, 0.75], [0.5, 0]]))
    assert pmf == pytest.approx([*likely.pmf(counts[:-1]), likely.sf(counts[-2])], abs=1e-13)
    assert customers[counts] == pytest.approx(likely.sf(counts) / 0.4, abs=1e-12)
    assert customers[counts[-1] :].sum() <= lost < customers[counts[-2] :].sum()


def test_rough_sweeps_save_work_and_change_no_order(monkeypatch):
    scenario = load_scenario("de_moor", {"product.shelf_life": 3})
    quick = solve(scenario)
    monkeypatch.setattr(Backups, "aim_within", Days.aim_within)
    plain = solve(scenario)
    assert quick.cell_passes < 0.8 * plain.cell_passes
    assert quick.value == pytest.approx(plain.value, abs=quick.error_bound + plain.error_bound)
    assert quick.error_bound < 1e-4 and np.array_equal(quick.actions, plain.actions)
