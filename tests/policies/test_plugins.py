import json
import subprocess
import sys

import numpy as np
import pytest

import policies
from sim import Case, InputError, RunSettings, Scenario, TooLarge, evaluate
from sim.model.policy import prepared

SMALL = Scenario().replace({"supply.capacity": 6, "customers.arrivals": 6, "horizon": 6})
REVIEWED = SMALL.replace({"markdown.review_hours": [13, 19]})


def run(policy, scenario=SMALL, engine="fast"):
    case = Case("policy", scenario, prepared(policy, scenario))
    return evaluate([case], engine, RunSettings(replications=60))


def objective(policy, scenario=SMALL):
    return run(policy, scenario, "exact").summary.objective[0]


@pytest.mark.parametrize(
    "rule, ages",
    [(policies.NoMarkdown, 0), (policies.Complete, 7), (policies.Early, 6), (policies.Delayed, 4)],
)
def test_each_rule_marks_its_ages_whenever_they_have_stock(rule, ages):
    days = run(rule()).daily
    stocked = (days.units_ordered > 0) + 2 * (days.stock_age_1 > 0) + 4 * (days.stock_age_2 > 0)
    assert (days.marked == stocked & ages).all()


def test_evening_marks_last_day_stock_at_the_last_review_only():
    days = run(policies.Evening(base_stock=14), REVIEWED).daily
    assert not days.marked.any() and not days.marked_review_1.any()
    assert set(days.marked_review_2) == {0, 4}
    assert (days.marked_review_2[days.units_wasted > 0] == 4).all()


def test_a_fixed_discount_and_level_are_obeyed_and_cost_something():
    days = run(policies.Early(discount=0.25, base_stock=7)).daily
    assert set(days.discount.dropna()) == {0.25}
    assert (days.units_ordered == (7 - days.stock_age_1 - days.stock_age_2).clip(0, 6)).all()
    both = objective(policies.Early(discount=0.25, base_stock=7))
    for one in (policies.Early(discount=0.25), policies.Early(base_stock=7)):
        assert both < objective(one) < objective(policies.Early())


def test_base_stock_finds_the_level_that_trying_all_finds():
    scenario = SMALL.replace({"supply.lead_time": 1, "supply.case_size": 2})
    best = max(objective(policies.BaseStock(level=level), scenario) for level in range(25))
    assert objective(policies.BaseStock(), scenario) == best


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: policies.Early(discount=30), "write 0.3 for 30%"),
        (lambda: policies.Early(discount=0.33), "not one of markdown.discounts"),
        (lambda: policies.Evening(), "markdown.review_hours"),
        (lambda: policies.BaseStock(level=-1), "greater than or equal to 0"),
        (lambda: policies.BaseStock(rule="erly"), "Did you mean early"),
        (lambda: policies.KCDP({"prunning": "none"}), "Did you mean solver.pruning"),
    ],
)
def test_bad_arguments_are_explained(build, message):
    with pytest.raises(InputError, match=message):
        build().check(SMALL)


def test_auto_is_exact_where_that_fits_and_says_when_it_is_not():
    assert prepared(policies.Auto(), SMALL).optimal
    assert not prepared(policies.Early(), SMALL).optimal
    fallback = prepared(policies.Auto({"max_seconds": 0}), SMALL)
    assert (fallback.solved_by, fallback.optimal, fallback.solution) == ("tuned", False, None)
    with pytest.raises(TooLarge, match="policy=auto"):
        policies.KCDP({"max_memory_gb": 1e-6}).check(SMALL)


class TestSaved:
    @pytest.mark.parametrize("kind", [policies.KCDP, policies.Tuned, policies.BaseStock])
    @pytest.mark.slow
    def test_a_later_run_loads_the_same_policy(self, kind, tmp_path):
        scenario = REVIEWED.replace({"horizon": None, "supply.order_days": [0, 1, 4]})
        policy = kind({"policy_dir": str(tmp_path)})
        first, second = run(policy, scenario), run(policy, scenario.replace({"name": "renamed"}))
        assert [each.cases[0].policy.loaded for each in (first, second)] == [False, True]
        assert first.daily.equals(second.daily)

    def test_another_scenario_or_rule_is_not_mistaken_for_it(self, tmp_path):
        solver = {"policy_dir": str(tmp_path)}
        prepared(policies.KCDP(solver), SMALL)
        assert not prepared(policies.KCDP(solver), SMALL.replace({"costs.holding": 0.02})).loaded
        assert not prepared(policies.Early(solver), SMALL).loaded
        assert prepared(policies.Auto(solver), SMALL).loaded

    @pytest.mark.parametrize("damage", ["empty", "cut", "flipped", "stale"])
    def test_a_bad_file_is_rebuilt(self, damage, tmp_path):
        policy = policies.KCDP({"policy_dir": str(tmp_path / "a")})
        value = prepared(policy, SMALL).solution.value
        prepared(policies.KCDP({"policy_dir": str(tmp_path)}), SMALL.replace({"costs.order": 2}))
        [path], [other] = (tmp_path / "a").glob("*.npz"), tmp_path.glob("*.npz")
        good = path.read_bytes()
        flipped = good[:-400] + bytes([good[-400] ^ 1]) + good[-399:]
        bad = {"empty": b"", "cut": good[:-50], "flipped": flipped, "stale": other.read_bytes()}
        path.write_bytes(bad[damage])
        rebuilt = prepared(policy, SMALL)
        assert not rebuilt.loaded and rebuilt.solution.value == value
        assert prepared(policy, SMALL).loaded

    def test_a_newer_format_is_left_alone(self, tmp_path):
        policy = policies.KCDP({"policy_dir": str(tmp_path)})
        prepared(policy, SMALL)
        [path] = tmp_path.glob("*.npz")
        np.savez(path, header=np.frombuffer(json.dumps({"format_version": 2}).encode(), np.uint8))
        newer = path.read_bytes()
        assert prepared(policy, SMALL).optimal
        assert path.read_bytes() == newer

    def test_a_folder_that_cannot_be_written_costs_only_the_saving(self, tmp_path):
        (tmp_path / "file").touch()
        assert prepared(policies.KCDP({"policy_dir": str(tmp_path / "file/x")}), SMALL).optimal


def test_the_simulator_never_imports_the_policies():
    script = "import sim, sys; [getattr(sim, n) for n in sim.__all__]; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "sim.engines.store" in loaded
    assert not {"policies", "hydra"} & set(loaded)
