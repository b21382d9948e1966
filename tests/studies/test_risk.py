"""Bad weeks, a bad supplier's price, paired rates, and results that plot themselves."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import sim
from policies import KCDP, Delayed, NoMarkdown
from sim import RunSettings, Scenario

SMALL = Scenario().replace({"supply.capacity": 6, "customers.arrivals": 6, "horizon": 30})
RIVALS = {"delayed": Delayed(discount=0.3, base_stock=7), "no_markdown": NoMarkdown(base_stock=5)}
RUN = RunSettings(replications=200)


def test_weeks_are_those_of_the_daily_rows_whatever_the_engine():
    found = sim.compare(SMALL, RIVALS, "fast", RUN)
    days = found.daily.query("day < 28").assign(out=lambda it: it.units_short > 0)
    weeks = days.groupby(["policy", "replication", days.day // 7])[
        ["profit", "units_wasted", "out"]
    ].sum()
    row, own = found.weeks().iloc[0], weeks.loc["delayed"]
    assert row.week_profit_q10 == pytest.approx(sorted(own.profit)[79])
    assert row.week_units_wasted_q90 == sorted(own.units_wasted)[719]
    assert row.week_sold_out_days_q95 == sorted(own.out)[759]
    gap = own.profit - weeks.loc["no_markdown"].profit
    assert 0 < row.profit_loses_week == (gap < -1e-9).mean()
    assert row.profit_loses_month == (gap.groupby("replication").sum() < -1e-9).mean()
    pd.testing.assert_frame_equal(sim.compare(SMALL, RIVALS, "exact", RUN).weeks(), found.weeks())
    assert sim.compare(SMALL.replace({"horizon": 6}), RIVALS).weeks().iloc[0, 1:].isna().all()


def test_a_whatif_gives_the_chance_that_its_change_loses():
    table = sim.whatif(SMALL, {"costs.order": 1.1}, RIVALS["delayed"], run=RUN)
    assert table.profit_loses_week.tolist() == [0, 1, 1]
    assert table.week_profit_q50[1] < table.week_profit_q50[0]


@pytest.mark.parametrize("mishap", [{"share": 0.5}, {"days_old": 1}, {"days_old": 2}])
def test_a_reliable_supplier_is_worth_the_price_that_leaves_the_shop_level(mishap):
    change, rule = {"supply.mishaps": [{"chance": 0.3} | mishap]}, RIVALS["delayed"]
    table = sim.whatif(SMALL, change, rule, "exact", weeks=False)
    dearer = {"costs.order": 1 + table.reliable_worth[1]}
    assert sim.whatif(SMALL, dearer, rule, "exact").profit[1] == pytest.approx(table.profit[1])
    back = sim.whatif(SMALL.replace(change), {"supply.mishaps": []}, rule, "exact", weeks=False)
    assert back.reliable_worth[1] == pytest.approx(table.reliable_worth[1])
    solved = sim.whatif(SMALL, change, KCDP(), weeks=False)
    assert solved.reason[1] == ""
    assert solved.objective[1] < solved.objective[2] < solved.objective[0]


def test_the_rates_paired_errors_are_those_of_a_bootstrap():
    scenario = SMALL.replace({"horizon": 8, "opening_stock": [0, 3]})
    found = sim.compare(scenario, RIVALS, "fast", RunSettings(replications=2000, keep_paths=2000))
    paths = found.daily.groupby(["policy", "replication"]).sum(numeric_only=True)
    paths = paths.assign(sold=paths.units_regular + paths.units_markdown)
    draws = np.random.default_rng(0).multinomial(2000, [1 / 2000] * 2000, 1500) / 2000
    rates = {"waste_rate": [], "fill_rate": []}
    for name in RIVALS:
        mean = pd.DataFrame(draws @ paths.loc[name].to_numpy(float), columns=paths.columns)
        rates["waste_rate"].append(mean.units_wasted / (mean.units_ordered + 3))
        rates["fill_rate"].append(mean.sold / (mean.sold + mean.units_short))
    table = sim.sweep(scenario, RIVALS, {"costs.waste": [0.5]}, "fast", found.results.run)
    for rate, (own, other) in rates.items():
        assert table[f"{rate}_diff_se"][0] == pytest.approx((own - other).std(), rel=0.06)
        assert table[f"{rate}_diff"][0] == pytest.approx(table[rate][0] - table[rate][1])


def test_results_plot_on_the_callers_axis_and_tables_stay_frames():
    short, run = SMALL.replace({"horizon": 3}), RunSettings(replications=5)
    results = {
        "Profit, less": sim.compare(short, RIVALS, "fast", run),
        "Regret": sim.robust(short, RIVALS, worlds=2),
        "Unit cost": sim.sweep(short, RIVALS, {"costs.order": [1, 2], "horizon": [2, 3]}, "exact"),
        "Units wasted": sim.frontier(short, KCDP(), waste_cut=None, prices=[2], alphas=[]),
        "Profit, less the": sim.tornado(short, KCDP(), keys=["costs.order"]),
        "": (table := sim.whatif(short, {"costs.order": 2}, KCDP())),
    }
    for axis_label, result in results.items():
        ax = Figure().subplots()
        assert result.plot(ax) is ax and ax.has_data() and ax.get_xlabel().startswith(axis_label)
    assert [bar.get_width() for bar in ax.patches[::-1]] == table.profit.tolist()
    assert table.plot(x="profit", y="units_wasted", ax=Figure().subplots()).get_xlabel() == "profit"
    assert table.plot.bar(y="profit", ax=Figure().subplots()).has_data()
    assert type(table) is pd.DataFrame and table.attrs["notes"]
