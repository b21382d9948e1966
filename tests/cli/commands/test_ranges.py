import json
from pathlib import Path

import pandas as pd
import pytest

import policies
import sim

PAIR = (
    "scenario=hendrix_pair customers.arrivals=2 supply.capacity=4 run.replications=40 run.days=20"
)
OUT = "hydra.run.dir=out"
pytestmark = pytest.mark.usefixtures("no_figures")


def table(name):
    return pd.read_csv(f"out/{name}.csv", keep_default_na=False, na_values=[""])


@pytest.mark.slow
def test_compare_has_totals_products_and_moves_and_keeps_names_as_text(sellby):
    Path("mine.yaml").write_text(
        "uncertain: {costs.order: [1, 2]}\n"
        "horizon: 4\nsupply: {capacity: 6}\ncustomers: {arrivals: 6}\nproducts:\n"
        '  "<b>$x$": {markdown: {review_hours: 18}}\n'
        '  "=1+1": {customers: {second_choice: {"<b>$x$": 1}, tempted_by: {"<b>$x$": 0.5}}}\n'
        'limits: [{name: "<i>", at_most: 5, uses: {"<b>$x$": 1, "=1+1": 1}}]\n'
    )
    ran = sellby(f"compare scenario=mine.yaml policies=[together,early] run.replications=50 {OUT}")
    assert ran.code == 0 and "scaled down to fit the limit <i>, for early" in ran.out
    summary, products = table("summary").set_index("policy"), table("products")
    assert list(summary.index) == ["together", "early", "separate"]
    for column in ("objective", "units_wasted", "waste_money"):
        sums = products.groupby("policy", sort=False)[column].sum()
        assert sums.tolist() == pytest.approx(summary[column].tolist())
    assert set(table("moves")["product"]) == {"'=1+1"}
    page = Path("out/report.html").read_text()
    assert "Where customers went" in page and "&lt;b&gt;$x$" in page and "<b>$x$" not in page
    assert sellby("report out").code == 0 and Path("out/report.html").read_text() == page


@pytest.mark.slow
def test_together_is_no_worse_than_the_own_optima_on_the_counter(sellby):
    assert sellby(f"compare scenario=counter policies=[together] {OUT}").code == 0
    assert table("comparison")["objective_diff_low"][0] > 0


@pytest.mark.parametrize(("chance", "value"), [(0.5, 4.50320306), (0, 4.43028599)])
@pytest.mark.slow
def test_solve_writes_the_joint_orders(sellby, chance, value):
    line = f"solve scenario=hendrix_pair products.B.customers.second_choice.A={chance} {OUT}"
    assert sellby(line).code == 0
    assert json.loads(Path("out/solution.json").read_text())["value"] == pytest.approx(value, 1e-6)
    assert len(table("policy")) == (11**4 if chance else 2 * 11**2)


def test_a_dropped_products_customers_all_miss_it(sellby):
    ran = sellby(f"whatif {PAIR} +change.drop=B {OUT}")
    assert "With B dropped, profit falls" in ran.out
    assert "Of the customers who miss B" in ran.out and "more of A" in ran.out
    rows, moves = table("products").set_index(["case", "product"]), table("moves").set_index("case")
    crowd = (
        rows.loc["baseline"].loc["B", ["units_regular", "units_short"]].sum()
        + moves["switched"]["baseline"]
    )
    for case in ("policy_kept", "policy_adapted"):
        assert rows["units_ordered"][case, "B"] == 0
        assert rows["units_short"][case, "B"] + moves["switched"][case] == pytest.approx(crowd)
    assert table("whatif")["profit_adapting"].iloc[-1] > 0


@pytest.mark.slow
def test_a_frontier_a_tornado_a_target_and_a_sweep_take_a_range(sellby):
    assert (
        sellby(
            f"frontier {PAIR} policies=[base_stock] frontier.prices=[0,1,4] {OUT}",
            "frontier.alphas=[1]",
        ).code
        == 0
    )
    assert table("frontier").query("target")["waste_cut"].item() >= 0.5
    assert sellby(f"whatif {PAIR} tornado.keys=[costs.order] {OUT}").code == 0
    assert table("tornado").query("side == 'high'")["profit_diff"].max() < 0
    assert sellby(f"run {PAIR} target.fill_rate=0.93 {OUT}").code == 0
    assert table("summary")["fill_rate"][0] >= 0.93
    swept = "products.B.customers.second_choice.A"
    assert sellby(f"run -m {PAIR} {swept}=0.1,1 hydra.sweep.dir=sweep").code == 0
    assert pd.read_csv("sweep/summary.csv").set_index(swept)["profit"].idxmax() == 1


def test_a_plugin_decides_for_the_whole_range(sellby):
    plugin = Path(__file__).parents[3] / "examples/cover.yaml"
    assert sellby(f"run {PAIR} policy={plugin} policy.level=5 engine=simpy {OUT}").code == 0
    days = (
        pd.read_parquet("out/daily.parquet").groupby(["replication", "day"]).sum(numeric_only=True)
    )
    assert set(days[["stock_age_0", "stock_age_1", "units_ordered"]].sum(axis=1)) <= {4, 5}
    assert "no decide method" in sellby(f"run policy={plugin}").err


OWN = {"products.A.practice.base_stock": 3, "products.B.practice.base_stock": 7}
SMALL = {"customers.arrivals": 2, "supply.capacity": 4}
RUN = sim.RunSettings(replications=40, days=20, workers=1)


@pytest.mark.parametrize("policy", [policies.Auto, policies.Practice])
def test_products_with_practices_of_their_own_are_todays_policy(policy):
    pair = sim.load_scenario("hendrix_pair", SMALL | OWN)
    rivals = {"kcdp": policies.KCDP(), "separate": policies.Separate()}
    found = sim.compare(pair, rivals, "fast", RUN)
    profits = found.summary.set_index("policy")["profit"]
    assert found.baseline == "practice" and profits["practice"] < 0.9 * profits["kcdp"]
    cases = sim.whatif(pair, {"costs.order": 0.6}, policy(), "fast", RUN)
    assert cases["practice"].tolist() == [True, True, False]
    assert cases["profit"][0] == profits["practice"]


def test_a_practice_that_only_some_products_state_is_not_dropped_in_silence():
    pair = sim.load_scenario("hendrix_pair", SMALL | {"products.A.practice.base_stock": 3})
    notes = sim.compare(pair, {"kcdp": policies.KCDP()}, "fast", RUN).notes
    assert any("for B, no practice is stated" in note for note in notes)


def test_a_joint_plan_is_set_beside_the_products_own_optima_under_any_name():
    pair = sim.load_scenario("hendrix_pair", SMALL)
    rivals = {"mine": policies.Together(), "no_markdown": policies.NoMarkdown()}
    assert sim.compare(pair, rivals, "fast", RUN).baseline == "separate"


def test_a_whatif_names_a_change_to_all_products_once_and_prices_their_supplier(sellby, no_report):
    ran = sellby(f"whatif {PAIR} policy=separate change=unreliable_supplier {OUT}")
    assert " ".join(ran.out.split()).count("instead of reliable deliveries") == 1
    today, kept, _ = (row for _, row in table("whatif").iterrows())
    assert kept["reliable_worth"] == pytest.approx(-kept["profit_diff"] / today["units_ordered"])


def test_a_tornado_varies_one_products_key_or_a_limit():
    van = {"limits": [{"name": "van", "at_most": 5, "uses": {"A": 1, "B": 1}}]}
    pair, rule = sim.load_scenario("hendrix_pair", SMALL | van), policies.Separate()
    lows = {"products.B.costs.order": 0.4, "limits.van.at_most": 4}
    sides = sim.tornado(pair, rule, "fast", RUN, keys=list(lows)).query("side == 'low'")
    for key, value in lows.items():
        side, alone = sides[sides["key"] == key], sim.whatif(pair, {key: value}, rule, "fast", RUN)
        assert set(side["value"]) == {value}
        assert side["profit"].tolist() == alone["profit"][1:].tolist()
