import pytest

from policies import KCDP, Auto, Delayed, Early, NoMarkdown, solve
from sim import (
    Case,
    Decision,
    InputError,
    Observation,
    RunSettings,
    Scenario,
    TooLarge,
    frontier,
    load_scenario,
    tornado,
    whatif,
)
from sim.engines.results import keeping_what_fits
from sim.report.kit.policy_views import review_table
from sim.studies.compare import compare
from sim.studies.compare_decisions import decisions
from sim.studies.exact_size import check_exact_size
from sim.studies.paired import Measuring
from sim.studies.sweep import sweep

SMALL = Scenario().replace({"supply.capacity": 6, "customers.arrivals": 6, "horizon": 6})
POLICIES = {"kcdp": KCDP(), "no_markdown": NoMarkdown(), "early": Early()}


def test_the_gain_splits_into_a_shelf_and_a_price():
    free, sticker, plain = (
        solve(SMALL.replace({"markdown.discounts": discounts})).value
        for discounts in (SMALL.markdown.discounts, [0], [])
    )
    gain = compare(SMALL, POLICIES, "exact").gain().set_index("part")["objective_diff"]
    assert gain.to_dict() == pytest.approx(
        {"second_shelf": sticker - plain, "price": free - sticker, "total": free - plain}, abs=1e-6
    )


def test_the_parts_add_up_to_simpys_gap():
    found = compare(SMALL, POLICIES, run=RunSettings(replications=10))
    shelf, price, total = found.gain()["profit_diff"]
    assert shelf + price == pytest.approx(total) == found.comparison["profit_diff"][0]


def test_no_gain_is_split_against_a_hobbled_baseline():
    policies = {"kcdp": KCDP(), "no_markdown": NoMarkdown(base_stock=3)}
    assert compare(SMALL, policies, "exact").gain() is None


def test_noise_does_not_unseat_the_optimum():
    runs = [
        compare(SMALL, POLICIES, "fast", RunSettings(seed=n, replications=20)) for n in range(6)
    ]
    unlucky = [found for found in runs if found.summary["objective"].idxmax() != 0]
    assert unlucky and all(it.best == "kcdp" and "early" in it.level_with("kcdp") for it in unlucky)


def test_every_policy_is_checked_before_any_is_prepared():
    class Slow:
        def prepare(self, scenario):
            pytest.fail("work began")

        def decide(self, seen):
            return Decision()

    with pytest.raises(TooLarge):
        compare(SMALL.replace({"product.shelf_life": 30}), {"slow": Slow(), "kcdp": KCDP()})


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"product.shelf_life": 1, "supply.lead_time": 1, "supply.case_size": 2},
        {"product.shelf_life": 2, "supply.lead_time": 2, "supply.capacity": 3, "horizon": None},
        {"product.shelf_life": 4, "supply.capacity": 3, "supply.order_days": [0, 3]},
        {"horizon": 1},
    ],
)
def test_the_map_shows_what_the_policy_decides(changes):
    scenario = SMALL.replace({"markdown.review_hours": [18], "markdown.discounts": [0.3]} | changes)
    case = compare(scenario, {"kcdp": KCDP()}, "fast", RunSettings(replications=1)).results.cases[0]
    rows = decisions(case)
    mornings = rows[rows["review"] == 0]
    assert len(mornings) and not mornings.duplicated(["younger", "last_day"]).any()
    for _, row in rows[rows["discount_in_force"].isna()].iloc[::3].iterrows():
        stock, due = tuple(row.filter(like="stock_age")), tuple(row.filter(like="in_transit"))
        seen = Observation(*row[["day", "review", "hour"]], stock, (False,) * len(stock), None, due)
        order, ages, _ = case.policy.decide(seen)
        assert (order, sum(1 << age for age in ages)) == (row["order"], row["mark"])


def test_the_pin_up_table_joins_counts_that_get_the_same_price():
    scenario = SMALL.replace({"markdown.review_hours": [18]})
    case = compare(scenario, {"it": Delayed(discount=0.2, base_stock=6)}, "exact").results.cases[0]
    rows = decisions(case).query("review == 1 and discount_in_force.isna()").copy()
    rows.loc[rows["last_day"] < 3, "mark"] = 0
    rows.loc[rows["last_day"] > 3, "discount"] = 0.3
    assert review_table(rows, scenario).values.tolist() == [
        ["1 to 2", "full price"],
        ["3", "20% off"],
        ["4 or more", "30% off"],
    ]


def test_a_sweep_in_a_notebook_keeps_going_past_a_bad_point():
    with pytest.warns(UserWarning, match="Point 1.*costs.order"):
        table = sweep(SMALL, {"kcdp": KCDP()}, {"costs.order": [1, -1, 2]}, "exact")
    values = [solve(SMALL.replace({"costs.order": cost})).value for cost in (1, 2)]
    assert table["objective"].tolist() == pytest.approx(values) and list(table.attrs["failed"]) == [
        1
    ]
    with pytest.raises(InputError, match="Did you mean costs.order"):
        sweep(SMALL, POLICIES, {"costs.ordr": [1]})


@pytest.mark.parametrize("name", ["milk", "yoghurt"])
@pytest.mark.slow
def test_the_exact_engine_is_refused_before_any_tuning_where_that_is_clear(name, monkeypatch):
    monkeypatch.setattr(Auto, "prepare", lambda *_: pytest.fail("It was tuned."))
    large = load_scenario(name)
    for study in (
        lambda: compare(large, {"auto": Auto()}, "exact"),
        lambda: whatif(large, {"costs.order": 1}, Auto(), "exact"),
        lambda: tornado(large, Auto(), "exact"),
        lambda: frontier(large, Auto(), engine="exact"),
    ):
        with pytest.raises(TooLarge, match="engine=fast"):
            study()


def test_a_large_capacity_alone_does_not_rule_out_the_exact_engine():
    roomy = SMALL.replace({"supply.capacity": 2000})
    assert Measuring.by("exact", None, 4).check(roomy, [("auto", Auto())]) is None


def test_daily_rows_that_would_take_gigabytes_are_sampled_and_totals_are_not(monkeypatch):
    long = [Case("it", SMALL.replace({"horizon": 10_000}), None)]
    assert keeping_what_fits(long, RunSettings()).keep_paths * 10_000 < 500_000
    usual = [Case("it", load_scenario("yoghurt"), None)] * 5
    assert keeping_what_fits(usual, RunSettings()) == RunSettings()
    whole = compare(SMALL, POLICIES, "fast")
    monkeypatch.setattr("sim.engines.results._MOST_DAILY_CELLS", 10_000)
    monkeypatch.setattr("sim.engines.results._SAMPLE_CELLS", 5_000)
    cut = compare(SMALL, POLICIES, "fast")
    kept = cut.daily["replication"].nunique()
    assert 0 < kept < 20 and f"first {kept} paths only" in " ".join(cut.notes)
    assert cut.summary.equals(whole.summary)


def test_the_exact_engine_is_refused_after_one_tuning_and_only_if_it_must_be():
    tunings = []

    class Slow:
        solved_by = "tuned"

        def __init__(self, order):
            self.order = order

        def prepare(self, scenario):
            tunings.append(self.order)

        def decide(self, seen):
            return Decision(self.order)

    large = SMALL.replace({"product.shelf_life": 10, "supply.capacity": 150})
    with pytest.raises(TooLarge, match="follow first .* engine=fast"):
        compare(large, {"first": Slow(150), "second": Slow(1)}, "exact", max_memory_gb=1e-4)
    assert tunings == [150]
    found = compare(large, {"first": Slow(0), "second": Slow(1)}, "exact", max_memory_gb=1e-4)
    assert found.summary["units_ordered"].tolist() == pytest.approx([0, 6])


@pytest.mark.parametrize(
    "changes",
    [
        {"calendar.closed": [6]},
        {"calendar.start": "2026-12-23", "supply.order_days": [0, 3]},
        {"supply.max_stock": 40},
    ],
)
def test_the_trial_of_the_exact_engines_size_orders_only_what_is_allowed(changes):
    with pytest.raises(TooLarge, match="engine=fast"):
        check_exact_size(load_scenario("milk", changes), RunSettings(), 1e-6)
