"""Where the solver's features meet: rule, pricing, reviews, room, calendar, horizon and storage.

SELLBY_THOROUGH=20 draws twenty times as many cases.
"""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from itertools import count
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from policies import KCDP, Restriction, saved, solve
from policies.solver import checkpoints
from policies.solver.backup import Backups
from policies.solver.bounded.backup import BoundedBackups
from sim import Case, RunSettings, Scenario, Simulation, evaluate, prepared
from tests.strategies import ruled, scenarios

THOROUGH = int(os.environ.get("SELLBY_THOROUGH", 1))
SOLVER = {"max_iterations": 150}
ANY = scenarios(most_cells=130, longest=6) | scenarios(most_cells=40, steady=True)
ROOMS = st.sampled_from([None, 3, 5, 100])
FREE = ANY.map(lambda scenario: (scenario, Restriction()))
LADDER = [{"days_left": 1, "discount": 0.3}, {"days_left": 0, "from_hour": 20, "discount": 0.6}]
SMALL = Scenario().replace({"supply.capacity": 5, "customers.arrivals": 4, "horizon": 5})


def found(scenario, restriction, **solver):
    return prepared(KCDP(SOLVER | solver).within(**dict(restriction)), scenario)


def earned(scenario, policy):
    run = RunSettings(days=7, warmup=3)
    return evaluate([Case("it", scenario, policy)], "exact", run).summary.objective[0]


@contextmanager
def killed_after(days):
    """With a checkpoint after every day."""
    done = count()
    with pytest.MonkeyPatch.context() as patch, suppress(KeyboardInterrupt):
        patch.setattr(checkpoints, "EVERY_SECONDS", 0)
        patch.setattr(checkpoints, "_WORK_PER_SAVE", 0)
        for kind in (Backups, BoundedBackups):

            def day(*arguments, work=kind.day):
                if next(done) == days:
                    raise KeyboardInterrupt
                return work(*arguments)

            patch.setattr(kind, "day", day)
        yield


@settings(max_examples=80 * THOROUGH)
@given(ruled(ANY), st.sampled_from([3, 5, 100]))
@pytest.mark.slow
def test_full_and_bounded_tables_agree_on_a_rule_and_it_never_beats_the_optimum(problem, room):
    scenario, restriction = problem[0].replace({"supply.max_stock": room}), problem[1]
    bounded, best = solve(scenario, SOLVER, restriction), solve(scenario, SOLVER)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("policies.solver.bounded.sizing.can_bound", lambda *_: False)
        full = solve(scenario, SOLVER, restriction)
    assume(full.converged and best.converged)
    assert bounded.value == pytest.approx(full.value, abs=full.error_bound + bounded.error_bound)
    assert full.value <= best.value + full.error_bound + best.error_bound
    if scenario.horizon:
        assert earned(scenario, found(scenario, restriction)) == pytest.approx(full.value, abs=1e-7)


def tempting(scenario):
    """With old stock on the shelf, and stickers that would pay if the rule let them come sooner."""
    life, crowd = scenario.product.shelf_life, {"max_arrivals": None, "arrivals_pmf": None}
    markdown = {"discounts": [0.1, 0.5], "appeal": 1.5, "review_hours": [12, 21]}
    keys = {"opening_stock": [0, 1, 1, 1][:life], "objective": "profit", "costs.order": 0.8}
    return scenario.replace(keys | {"customers": crowd, "markdown": markdown})


def due(scenario, restriction, age, hour):
    """What the rule says of a batch with stock: the discounts allowed, where None is unmarked."""
    left, markdown = scenario.product.shelf_life - 1 - age, scenario.markdown
    if restriction.rule == "ladder":
        steps = [
            step.discount
            for step in restriction.steps
            if left < step.days_left or (left == step.days_left and hour >= (step.from_hour or 0))
        ]
        return [max(steps, default=None)]
    is_marked = {
        "no_markdown": False,
        "complete": True,
        "early": age > 0,
        "delayed": left == 0,
        "evening": left == 0 and (hour,) == markdown.review_hours[-1:],
    }[restriction.rule]
    listed = markdown.discounts if restriction.discount is None else [restriction.discount]
    return listed if is_marked and listed else [None]


@settings(max_examples=80 * THOROUGH)
@given(ruled(ANY | ANY.map(tempting)), ROOMS)
def test_a_fixed_rule_is_obeyed_on_every_simulated_day(problem, room):
    scenario, restriction = problem[0].replace({"supply.max_stock": room}), problem[1]
    policy = found(scenario, restriction)
    for path in range(2):
        for step in Simulation(scenario, replication=path).follow(policy, 9):
            seen = step.decided
            for age in np.flatnonzero(seen.stock) if scenario.schedule.is_open(seen.day) else ():
                assert seen.discounts[age] in due(scenario, restriction, age, seen.hour), seen


@settings(max_examples=50 * THOROUGH)
@given(ruled(ANY) | FREE, ROOMS, st.integers(1, 4))
def test_fresh_resumed_and_saved_policies_agree(problem, room, days):
    scenario, restriction = problem[0].replace({"supply.max_stock": room}), problem[1]
    fresh = found(scenario, restriction)
    assume(fresh.solved_by == "exact")
    with TemporaryDirectory() as folder:
        with killed_after(days):
            found(scenario, restriction, policy_dir=folder)
        resumed, loaded = (found(scenario, restriction, policy_dir=folder) for _ in range(2))
        assert not list(saved.folder_of(folder).glob("unfinished/*"))
    reach = fresh.solution.error_bound + resumed.solution.error_bound
    assert resumed.solution.value == pytest.approx(fresh.solution.value, abs=reach)
    assert loaded.loaded and loaded.solution.value == resumed.solution.value
    assert earned(scenario, loaded) == earned(scenario, resumed)
    if scenario.horizon:
        assert earned(scenario, loaded) == pytest.approx(fresh.solution.value, abs=1e-7)


@pytest.mark.parametrize(
    ("keys", "reviews", "value"),
    [({"rule": "evening"}, [19], 338.9356), ({"rule": "ladder", "steps": LADDER}, [], 386.0816)],
)
def test_room_that_cannot_bind_leaves_a_rules_value(keys, reviews, value):
    scenario = Scenario().replace({"supply.max_stock": 45, "markdown.review_hours": reviews})
    rule = Restriction(**keys)
    assert solve(rule.widen(scenario), None, rule).value == pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize(("rule", "trusted"), [("evening", False), ("early", True)])
def test_a_policy_saved_before_bounded_tables_kept_the_rule_is_solved_again(
    tmp_path, rule, trusted
):
    scenario = SMALL.replace({"supply.max_stock": 9, "markdown.review_hours": [19]})
    found(scenario, Restriction(rule=rule), policy_dir=str(tmp_path))
    (path,) = tmp_path.glob("*.npz")
    with np.load(path) as file:
        as_then = {name: file[name] for name in file if name != "mended"}
    np.savez(path, **as_then)
    again = [found(scenario, Restriction(rule=rule), policy_dir=str(tmp_path)) for _ in range(2)]
    assert [policy.loaded for policy in again] == [trusted, True]


def test_a_checkpoint_outlasts_a_failure_to_store_the_policy(tmp_path, monkeypatch):
    def full_disk(solution):
        raise OSError(28, "No space left on device")

    with killed_after(3):
        found(SMALL, Restriction(), policy_dir=str(tmp_path))
    with monkeypatch.context() as patch:
        patch.setattr("policies.planned.pack", full_disk)
        found(SMALL, Restriction(), policy_dir=str(tmp_path))
    resumed = found(SMALL, Restriction(), policy_dir=str(tmp_path)).solution
    assert resumed.evaluations < solve(SMALL).evaluations / 2
    assert resumed.value == pytest.approx(solve(SMALL).value, abs=1e-9)


WRITER = """
import pathlib, sys, time, numpy
from policies.saved import Record, Slot
def stall(file, **arrays):
    print(flush=True)
    time.sleep(60)
numpy.savez = stall
Slot.of(pathlib.Path(sys.argv[1]), {}).write(Record({}, {}), compress=False)
"""


def test_the_part_file_of_a_killed_solve_is_cleared_and_a_live_one_is_not(tmp_path):
    unfinished = tmp_path / "unfinished"
    line = [sys.executable, "-c", WRITER, str(unfinished)]
    with subprocess.Popen(line, stdout=subprocess.PIPE) as writer:
        try:
            writer.stdout.readline()
            solve(SMALL, {"policy_dir": str(tmp_path)})
            assert len(list(unfinished.glob(".*.part"))) == 1
        finally:
            writer.send_signal(signal.SIGKILL)
    prepared(KCDP({"policy_dir": str(tmp_path)}), SMALL)
    assert not list(unfinished.iterdir())


def test_more_memory_replaces_a_policy_that_was_saved_for_want_of_it(tmp_path):
    cheap = {"costs.order": 0.01, "costs.holding": 0, "costs.waste": 0}
    scenario = Scenario().replace(cheap | {"supply.capacity": 35})

    def within(memory):
        policy = prepared(KCDP({"max_memory_gb": memory, "policy_dir": str(tmp_path)}), scenario)
        return policy.loaded, policy.solved_by, round(policy.solution.value, 3)

    assert within(0.0018) == (False, "unconverged", 581.732)
    assert within(0.0018) == (True, "unconverged", 581.732)
    loaded, _, wider = within(0.003)
    assert not loaded and wider > 581.732
    assert within(4) == (False, "exact", 583.414)
    assert within(0.0018) == (True, "exact", 583.414)
