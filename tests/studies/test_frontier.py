import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import policies
from sim import Decision, InputError, RunSettings, Scenario
from sim.report.frontier import conclusion
from sim.studies.frontier import frontier, weighted

SMALL = Scenario().replace(
    {"supply.capacity": 5, "customers.arrivals": 5, "horizon": 8, "markdown.discounts": [0.1, 0.4]}
)
RUN = RunSettings(replications=40, days=28, warmup=56)
FEW = {"prices": [0, 0.3, 1, 3, 12], "alphas": [0, 0.4, 0.8, 1]}


def rules():
    return {"no_markdown": policies.NoMarkdown(), "early": policies.Early()}


@settings(max_examples=12)
@given(
    st.fixed_dictionaries(
        {
            "objective": st.sampled_from(["profit", "net_profit", "balanced"]),
            "objective.discount": st.sampled_from([1, 0.7, 0.97]),
            "horizon": st.sampled_from([4, 9, None]),
            "costs.waste": st.sampled_from([0.5, 3]),
            "product.shelf_life": st.integers(2, 3),
            "supply.lead_time": st.integers(0, 1),
            "supply.capacity": st.just(4),
            "customers.arrivals": st.sampled_from([3, [2, 2, 3, 3, 5, 6, 1]]),
        }
    )
)
@pytest.mark.slow
def test_the_waste_price_frontier_is_monotone_and_unbeaten_in_its_own_objective(change):
    table = frontier(
        SMALL.replace(change), policies.KCDP(), rules(), run=RUN, waste_cut=None, **FEW
    )
    priced, slack = table[table["method"] == "waste_penalty"], 1e-4
    assert priced["weight"].is_monotonic_increasing
    assert (priced[["scored_profit", "scored_waste"]].diff().dropna() <= slack).all().all()
    for _, point in priced.iterrows():
        scores = table["scored_profit"] - point["weight"] * table["scored_waste"]
        assert scores[point.name] >= scores.max() - slack
    assert set(table["method"]) == {"waste_penalty", "alpha", "rule"}


@pytest.mark.parametrize(("horizon", "discount"), [(8, 1), (8, 0.9), (None, 0.97), (None, 1)])
def test_scored_profit_and_waste_make_up_the_solvers_value(horizon, discount):
    scenario = SMALL.replace({"horizon": horizon, "objective.discount": discount})
    table = frontier(scenario, policies.KCDP(), run=RUN, waste_cut=None, prices=[2], alphas=[])
    point = table.set_index("weight").loc[2]
    value = policies.solve(scenario.replace({"objective.waste_penalty": 2})).value
    days = RUN.days if (horizon, discount) == (None, 1) else 1
    assert point["scored_profit"] - 2 * point["scored_waste"] == pytest.approx(days * value)


def test_the_base_case_has_the_reference_values():
    table = frontier(Scenario(), policies.KCDP(), rules(), waste_cut=None, prices=[2], alphas=[0.5])
    # From a solver written apart from this one.
    expected = [405.025349, 393.752161, 122.229425, 337.595014, 404.264903]
    assert list(table["objective"]) == pytest.approx(expected, rel=1e-6)
    assert table["units_wasted_diff"][1] == pytest.approx(3.497879 - 10.213551, abs=0.01)


@pytest.mark.parametrize("objective", ["profit", "net_profit"])
def test_no_finer_search_meets_the_target_more_cheaply(objective):
    scenario = SMALL.replace({"objective": objective})
    table = frontier(scenario, policies.KCDP(), prices=[], alphas=[])
    (today,), (target,) = (table[table[flag]].itertuples() for flag in ("reference", "target"))
    assert today.weight == scenario.objective.waste_penalty
    assert target.units_wasted <= today.units_wasted / 2
    fine = np.linspace(today.weight, target.weight, 25).tolist()
    scan = frontier(scenario, policies.KCDP(), waste_cut=None, prices=fine, alphas=[])
    assert scan.loc[scan["waste_cut"] >= 0.5, "waste_cut"].min() >= target.waste_cut - 0.001
    again = policies.solve(weighted(scenario, target.method, target.weight))
    assert again.value == pytest.approx(target.objective)


def test_a_one_day_product_reaches_the_target_at_the_newsvendors_order():
    from scipy.stats import poisson

    everyone_buys = {"customers.base_utility": 1000, "markdown.discounts": []}
    scenario = Scenario().replace(
        everyone_buys | {"product.shelf_life": 1, "horizon": 1, "customers.arrivals": 8}
    )
    table = frontier(scenario, policies.KCDP(), prices=[], alphas=[])
    waste = [poisson.cdf(np.arange(order), 8).sum() for order in range(16)]
    best = int(poisson.ppf((4 + 1.1 - 1) / (4 + 1.1 + 0.01), 8))
    largest = max(order for order in range(16) if waste[order] <= waste[best] / 2)
    assert table.loc[table["reference"], "units_ordered"].item() == pytest.approx(best)
    assert table.loc[table["target"], "units_ordered"].item() == pytest.approx(largest)


def test_a_target_out_of_reach_is_said_to_be():
    doomed = SMALL.replace({"opening_stock": [0, 0, 12]})
    table = frontier(doomed, policies.KCDP(), waste_cut=0.9, prices=[], alphas=[])
    assert not table["target"].any()
    assert any("No policy found cuts waste by 90%" in note for note in table.attrs["notes"])


def test_no_waste_at_all_is_reached_by_ordering_little():
    table = frontier(SMALL, policies.KCDP(), waste_cut=1, prices=[], alphas=[])
    assert table.loc[table["target"], "units_wasted"].item() < 1e-5


class Approximate:
    """Stands in for the tuner, which is slow: it stocks less as waste gets dearer."""

    solved_by = "tuned"

    def prepare(self, scenario):
        self.level = 3 + int(5 / (1 + scenario.objective.waste_penalty))

    def decide(self, observation):
        return Decision(min(max(self.level - sum(observation.stock), 0), 5))


def test_tuned_policies_are_simulated_at_few_points_and_never_called_optimal():
    table = frontier(SMALL, Approximate(), run=RUN)
    assert set(table["engine"]) == {"fast"}
    assert not table["optimal"].any()
    assert len(table) <= 4 + 3 + 3
    target = table[table["target"]].iloc[0]
    assert target["waste_cut"] >= 0.5
    assert target["units_wasted_diff_high"] < 0 < target["units_wasted_diff_se"]
    words = " ".join(conclusion(table, SMALL, 0.5))
    assert "tuned policies" in words
    assert "optim" not in words and "most profitable" not in words


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"waste_cut": 50}, "target.waste_cut must be a fraction: write 0.5"),
        ({"prices": [-1]}, "frontier.prices"),
        ({"alphas": [float("nan")]}, "frontier.alphas"),
        ({"rules": {"evening": policies.Evening()}}, "review"),
    ],
)
def test_bad_settings_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        frontier(SMALL, policies.KCDP(), **arguments)
