"""Tables over only the states within a limit on stock, against the full box."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from policies import KCDP, Restriction, estimate, solve
from policies.solver import checkpoints
from policies.solver.backup import Backups
from policies.solver.bounded.backup import BoundedBackups
from policies.solver.bounded.space import Space, count_cells
from policies.solver.shapes import Shape
from sim import Case, Observation, Scenario, Simulation, evaluate, prepared
from tests.memory import peak_bytes
from tests.strategies import scenarios

ROOMY = Scenario().replace({"supply.capacity": 30, "customers.arrivals": 5, "horizon": 6})
NO_ROOM_FOR_THE_BOX = {"max_memory_gb": 0.008}


@pytest.mark.parametrize(
    "shape, case", [(Shape((4, 1, 6), (), 1, 0), 1), (Shape((5, 3), (3, 2), 1, 0), 2)]
)
def test_every_state_within_the_limit_has_one_number(shape, case):
    axes = [*map(range, shape.stock), *(range(0, size * case, case) for size in shape.transit)]
    allowed = sorted(state for state in product(*axes) if sum(state) <= 6)
    space = Space(shape, 6, case)
    listed = space.contents(np.arange(space.cells))
    assert sorted(map(tuple, listed.tolist())) == allowed and count_cells(shape, 6, case) == len(
        allowed
    )
    assert space.nearest(listed)[0].tolist() == list(range(space.cells))


@settings(max_examples=60)
@given(
    scenarios(longest=6) | scenarios(most_cells=60, steady=True),
    st.sampled_from([2, 5, 100]),
    st.sampled_from(["free", "free", "early", "no_markdown"]),
)
def test_the_bounded_solve_equals_the_full_box(scenario, limit, rule):
    scenario, solver = scenario.replace({"supply.max_stock": limit}), {"max_iterations": 150}
    bounded = solve(scenario, solver, Restriction(rule=rule))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("policies.solver.bounded.sizing.can_bound", lambda *_: False)
        box = solve(scenario, solver, Restriction(rule=rule))
    assume(box.converged)
    assert type(box) is not type(bounded)
    assert bounded.value == pytest.approx(box.value, abs=box.error_bound + bounded.error_bound)
    if scenario.horizon:
        earned = evaluate([Case("bounded", scenario, bounded)], "exact").summary.objective[0]
        assert earned == pytest.approx(box.value, abs=1e-7)


def test_a_bound_is_found_where_the_box_does_not_fit_and_is_not_called_a_proof(tmp_path):
    assert estimate(ROOMY).memory_gb > NO_ROOM_FOR_THE_BOX["max_memory_gb"]
    solver = NO_ROOM_FOR_THE_BOX | {"policy_dir": str(tmp_path)}
    policy, loaded = (prepared(KCDP(solver), ROOMY) for _ in range(2))
    found = policy.solution
    assert found.value == pytest.approx(solve(ROOMY).value, rel=1e-7)
    assert (found.bound_check, policy.solved_by, policy.optimal) == (
        "unchanged_by_widening",
        "exact",
        False,
    )
    assert "not a proof" in policy.notes[0]
    table = pd.concat(found.tables())
    assert table.filter(like="stock_age").sum(axis=1).max() == found.stock_bound
    assert loaded.loaded and pd.concat(loaded.solution.tables()).equals(table)


def test_a_stock_beyond_the_bound_gets_a_sound_decision():
    policy = prepared(KCDP(NO_ROOM_FOR_THE_BOX), ROOMY)
    glut = Observation(3, 0, 8, (0, 40, 25), (False,) * 3, None, ())
    decision = policy.decide(glut)
    assert decision.order == 0 and decision.mark
    Simulation.resume(ROOMY, glut).step(decision)


@pytest.mark.parametrize(
    "changes",
    [
        {"product.shelf_life": 4, "horizon": 6},
        {"supply.lead_time": 2, "horizon": None, "markdown.discounts": []},
        {"markdown.review_hours": [19], "horizon": None, "costs.sticker": 0.1},
    ],
)
def test_the_memory_estimate_is_between_the_peak_and_three_times_it(changes):
    scenario, solver = Scenario().replace(changes | {"supply.max_stock": 20}), {"threads": 1}
    solve(ROOMY.replace({"supply.max_stock": 4}))  # Loading kernels is not table memory.
    peak = peak_bytes(solve, scenario, solver)
    assert peak <= estimate(scenario, solver).memory_gb * 2**30 <= 3 * peak


@pytest.mark.parametrize(
    "changes, limits, days_done",
    [({}, {}, 4), ({"horizon": None}, {}, 8), ({}, NO_ROOM_FOR_THE_BOX, 10)],
    ids=["horizon", "steady", "widening"],
)
def test_a_killed_solve_goes_on_from_its_checkpoint(
    tmp_path, monkeypatch, changes, limits, days_done
):
    scenario, solver = ROOMY.replace(changes), limits | {"policy_dir": str(tmp_path)}
    kind, days = BoundedBackups if limits else Backups, []
    work = kind.day

    def counted(*arguments, last=None):
        if len(days) == last:
            raise KeyboardInterrupt
        days.append(arguments[1])
        return work(*arguments)

    monkeypatch.setattr(kind, "day", counted)
    whole, all_days = solve(scenario, solver), len(days)
    days.clear()
    monkeypatch.setattr(checkpoints, "EVERY_SECONDS", 0)
    monkeypatch.setattr(checkpoints, "_WORK_PER_SAVE", 0)
    monkeypatch.setattr(kind, "day", lambda *arguments: counted(*arguments, last=days_done))
    with pytest.raises(KeyboardInterrupt):
        solve(scenario, solver)
    monkeypatch.setattr(kind, "day", counted)
    resumed = solve(scenario, solver)
    assert len(days) == all_days and resumed.value == pytest.approx(whole.value, abs=1e-9)
    assert all(
        np.array_equal(a[0], b[0]) for a, b in zip(resumed.actions, whole.actions, strict=True)
    )
    assert not list(tmp_path.rglob("*.npz"))
