import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import policies
from sim import Decision, InputError, RunSettings, Scenario
from sim.report.whatif.page import conclusion
from sim.studies.whatif import tornado, whatif

SMALL = Scenario().replace({"supply.capacity": 6, "customers.arrivals": 6, "horizon": 6})
RUN = RunSettings(replications=40, days=28, warmup=14, workers=1)


class Fixed:
    """Orders the same every day, chosen from the scenario that it is prepared for."""

    def __init__(self, order):
        self.choose = order

    def prepare(self, scenario):
        self.order = self.choose(scenario)

    def decide(self, observation):
        return Decision(self.order)


def rows(change, policy=None, scenario=SMALL, engine="auto"):
    return whatif(scenario, change, policy or policies.KCDP(), engine, RUN).set_index("case")


@pytest.mark.parametrize("engine", ["exact", "fast", "simpy"])
def test_a_change_that_changes_nothing_shows_differences_of_exactly_zero(engine):
    table = rows({"costs.waste": 0.5, "customers.arrivals.times": 1}, engine=engine)
    assert list(table.index) == ["baseline", "policy_kept", "policy_adapted"]
    assert (table.filter(like="_diff") == 0).all().all()
    assert (table.filter(like="_adapting").loc["policy_adapted"] == 0).all()
    assert table.loc["baseline", "units_ordered"] > 0


def test_baseline_and_adapted_rows_are_the_two_optima():
    # Both values come from a solver written apart from this one.
    table = rows({"supply.lead_time": 1})
    assert table.loc["policy_adapted", "objective"] == pytest.approx(35.363493, rel=1e-6)
    table = rows({"customers.similarity": 0.6})
    assert table.loc["policy_adapted", "objective"] == pytest.approx(44.755580, rel=1e-6)
    assert table.loc["baseline", "objective"] == pytest.approx(policies.solve(SMALL).value)
    assert list(table["optimal"]) == [True, False, True]
    assert set(table["engine"]) == {"exact"}


@pytest.mark.parametrize("engine", ["exact", "fast"])
def test_a_dearer_unit_costs_the_kept_policy_just_that_on_each_order(engine):
    table = rows({"costs.order.plus": 0.75}, engine=engine)
    baseline, kept, adapted = (row for _, row in table.iterrows())
    assert kept["profit_diff"] == pytest.approx(-0.75 * baseline["units_ordered"])
    assert kept["profit_diff_se"] == pytest.approx(0.75 * baseline["units_ordered_se"])
    assert adapted["profit_adapting"] == pytest.approx(adapted["profit"] - kept["profit"])
    assert adapted["units_ordered_adapting"] < 0


@settings(max_examples=25)
@given(
    st.sampled_from(["profit", "cost", "balanced", "net_profit"]),
    st.sampled_from([5, None]),
    st.sampled_from([1, 0.8]),
    st.sampled_from(["customers.arrivals", "costs.order", "product.price", "customers.mu"]),
    st.floats(0.5, 1.6),
)
def test_on_exact_values_adapting_is_never_worse(objective, horizon, discount, key, factor):
    scenario = SMALL.replace(
        {"objective": objective, "objective.discount": discount, "horizon": horizon}
        | {"supply.capacity": 4, "customers.arrivals": 4, "markdown.discounts": [0.1, 0.4]}
    )
    table = whatif(scenario, {key: {"times": factor}}, policies.KCDP(), "exact", RUN)
    assert table["objective"][2] >= table["objective"][1]
    if horizon:  # Here the optimum must win by itself, without falling back on today's policy.
        assert not any("keeps today's" in note for note in table.attrs["notes"])


def test_adapting_keeps_todays_policy_if_the_new_one_is_worse_and_says_so():
    panics = Fixed(lambda scenario: 3 if scenario.costs.order == 1 else 0)
    table = whatif(SMALL, {"costs.order": 1.1}, panics, "exact")
    assert table["objective"][2] == table["objective"][1]
    assert any("keeps today's" in note for note in table.attrs["notes"])


@pytest.mark.parametrize(
    "change", [{"product.shelf_life": 4}, {"supply.capacity": 2}, {"horizon": 9}]
)
def test_a_kept_policy_that_cannot_run_keeps_its_row_with_the_reason(change):
    table = rows(change)
    assert "cannot go on" in table.loc["policy_kept", "reason"]
    assert table.select_dtypes("float").loc["policy_kept"].isna().all()
    optimum = policies.solve(SMALL.replace(change))
    assert table.loc["policy_adapted", "objective"] == pytest.approx(optimum.value)
    assert table.filter(like="_adapting").isna().all().all()


def test_a_fault_in_the_baseline_is_not_blamed_on_the_change():
    with pytest.raises(InputError, match="Policy baseline cannot go on"):
        rows({"costs.order": 2}, Fixed(lambda scenario: 99))


def test_a_waste_cost_that_the_objective_ignores_gets_a_note_and_a_tax_does_not():
    cost, tax = (whatif(SMALL, {k: 2}, policies.KCDP()) for k in ("costs.waste", "waste_tax"))
    assert any("leaves out costs.waste" in note for note in cost.attrs["notes"])
    assert not any("leaves out costs.waste" in note for note in tax.attrs["notes"])
    assert tax["objective_diff"][1] < -2 * tax["units_wasted"][0] + 1e-9


def test_tuned_policies_are_simulated_and_never_called_optimal():
    # A stand-in for the tuner, which is slow.
    unlucky = Fixed(lambda scenario: 3 if scenario.costs.order == 1 else 1)
    unlucky.solved_by = "tuned"
    table = whatif(SMALL, {"costs.order": 1.1}, unlucky, run=RUN)
    assert set(table["engine"]) == {"fast"}
    assert not table["optimal"].any()
    words = " ".join(conclusion(table, SMALL, SMALL.replace({"costs.order": 1.1})))
    assert "tuned policies" in words and "Keep today's policy" in words
    assert "policy_adapted" not in set(tornado(SMALL, unlucky, run=RUN, keys="costs.order")["case"])


def test_the_tornado_is_a_whatif_for_each_valid_side():
    keys = ["costs.order", "supply.lead_time", "customers.similarity"]
    table = tornado(SMALL, policies.KCDP(), keys=keys, swing=0.25)
    sides = table.dropna(subset="key").drop_duplicates(["key", "side"])
    assert sides[["key", "side", "value"]].to_numpy().tolist() == [
        ["costs.order", "low", 0.75],
        ["costs.order", "high", 1.25],
        ["supply.lead_time", "high", 1],
        ["customers.similarity", "high", 0.25],
    ]
    dearer = table[(table["key"] == "costs.order") & (table["side"] == "high")]
    alone = rows({"costs.order": 1.25})
    assert list(dearer["profit_diff"]) == list(alone["profit_diff"].iloc[1:])


def test_without_adapting_the_tornado_solves_only_where_the_kept_policy_cannot_run():
    table = tornado(SMALL, policies.KCDP(), keys=["costs.order", "product.shelf_life"], adapt=False)
    assert set(table.loc[table["case"] == "policy_adapted", "key"]) == {"product.shelf_life"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"keys": ["costs.ordr"]}, "Did you mean costs.order"),
        ({"keys": ["markdown.ages"]}, "no number"),
        ({"swing": 20}, "fraction"),
        ({"engine": "exat"}, "Did you mean exact"),
    ],
)
def test_bad_tornado_settings_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        tornado(SMALL, policies.KCDP(), **arguments)
