"""A conclusion claims no more than its numbers show."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from policies import KCDP, Delayed
from sim import RunSettings, Scenario
from sim.cli import job
from sim.cli.main import main
from sim.report import frontier as frontier_report
from sim.report.compare.findings import Findings
from sim.report.compare.words import conclusion, shelf_or_price
from sim.report.kit.wording import ONE_PATH
from sim.report.shop import review
from sim.report.sweep.words import Sweep
from sim.report.whatif import page as whatif_report
from sim.report.whatif import tornado as whatif_tornado
from sim.studies.frontier import frontier
from sim.studies.whatif import tornado, whatif

KEYS = {"supply.capacity": 6, "customers.arrivals": 5, "horizon": 5}
SMALL = Scenario().replace(KEYS)
ONCE = RunSettings(replications=1)


@pytest.fixture
def compared(tmp_path, monkeypatch):
    monkeypatch.setattr(job, "build_report", lambda kind, folder: folder)

    def run(*keys):
        small = [f"{key}={value}" for key, value in KEYS.items()]
        assert main(["compare", *small, *keys, f"hydra.run.dir={tmp_path}"]) == 0
        return Findings.read(Path(tmp_path))

    return run


def test_the_second_shelf_gets_the_share_that_it_clearly_has(compared):
    found = compared("engine=exact", "policies=[kcdp,no_markdown]")

    def said(shelf, reach=0):
        parts = pd.Series([shelf, 100 - shelf, 100], found.gain.index)
        gain = found.gain.assign(profit_diff=parts, profit_diff_low=parts - reach)
        return shelf_or_price(replace(found, gain=gain)).partition(" of the gain")[0]

    assert [said(shelf) for shelf in (101, 100, 99.7, 99, 51, 50)] == [
        *("All", "All", "Almost all"),
        *("Most (99%)", "Most (51%)", ""),
    ]
    assert (said(51, reach=5), said(80, reach=5)) == ("", "Most (80%)")


def test_a_gain_too_small_to_show_is_no_reason_to_change(compared):
    found = compared("engine=exact", "product.price=0", "policies=[kcdp,no_markdown]")
    assert (found.best, found.advice.advised) == ("kcdp", "no_markdown")


def test_one_path_settles_nothing(compared):
    found = compared("engine=fast", "run.replications=1", "policies=[kcdp,no_markdown,delayed]")
    assert found.summary["objective"].idxmax() == "delayed" and found.best == "kcdp"
    answer, _, (*_, caveat) = conclusion(found)
    assert answer.startswith("No policy is clearly ahead") and caveat == ONE_PATH
    table = whatif(SMALL, {"costs.order": 1.5}, KCDP(), "fast", ONCE)
    assert whatif_report.conclusion(table, SMALL, SMALL)[-1] == ONE_PATH


def test_a_tornado_names_only_what_moves():
    table = tornado(SMALL, KCDP(), keys=["costs.waste"])
    assert whatif_tornado.conclusion(table, SMALL)[0].startswith("None of these assumptions moves")
    assert any("leaves out costs.waste" in note for note in table.attrs["notes"])
    table = tornado(SMALL, KCDP(), keys=["costs.waste", "costs.order"])
    assert "wasted unit" not in " ".join(whatif_tornado.conclusion(table, SMALL))


def test_a_cost_within_the_noise_is_not_called_a_cost():
    run = RunSettings(replications=20)
    table = frontier(SMALL, KCDP(), {}, "fast", run, waste_cut=0.2, prices=[1], alphas=[])

    def said(reach):
        ends = {"profit_diff": -2.0, "profit_diff_low": -2 - reach, "profit_diff_high": -2 + reach}
        return frontier_report.conclusion(table.assign(**ends), SMALL, 0.2)[0]

    assert said(1).startswith("Cutting waste by 20% costs 2.0 ± 1.0")
    assert said(3).endswith("has no clear cost: profit changes by -2.0 (-5.0 to 1.0).")


def test_with_no_waste_to_cut_the_target_is_todays_policy():
    table = frontier(SMALL, KCDP(), {"delayed": Delayed()}, "fast", ONCE, prices=[], alphas=[])
    assert not table["units_wasted"].any() and table["target"].equals(table["reference"])


@pytest.mark.parametrize("keys", ["product.price=12 costs.order=7", "costs.order=3.3"])
def test_a_gain_on_a_loss_or_on_next_to_nothing_has_no_percentage(compared, keys):
    found = compared("engine=exact", "policies=[kcdp,no_markdown]", *keys.split())
    assert found.summary["profit"]["no_markdown"] < 2 and "%) more" not in conclusion(found).answer
    table = whatif(found.scenario, {"costs.shortage": 2}, KCDP())
    assert "%)" not in " ".join(whatif_report.conclusion(table, found.scenario, found.scenario))


def test_a_gain_on_a_sound_profit_has_its_percentage(compared):
    found = compared("engine=exact", "policies=[kcdp,no_markdown]")
    best, plain = found.summary["profit"]
    assert f"({best / plain - 1:.1%}) more" in conclusion(found).answer


def test_a_flat_frontier_says_why():
    fixed = Delayed(discount=0.2, base_stock=9)
    table = frontier(SMALL, fixed, prices=[0, 1], alphas=[0.5], name="mine")
    answer = frontier_report.conclusion(table, SMALL, 0.5)[0]
    assert "flat: mine" in answer and "ignores the objective" in answer
    assert answer in table.attrs["notes"]
    table = frontier(SMALL, KCDP(), waste_cut=None, prices=[0, 8], alphas=[])
    assert "flat" not in " ".join(frontier_report.conclusion(table, SMALL, None))


@pytest.mark.parametrize(
    ("units", "rate", "said"),
    [
        (1, -0.01, "Waste rises by 73 units a year.* Its share of stock falls from"),
        (-1, 0.01, "Waste falls by 73 units a year.* Its share of stock rises from"),
        (-1, -0.01, "Waste falls from .* of stock: 73 units less a year"),
        (0, -0.01, "About as many units are wasted, and their share of stock falls"),
    ],
)
def test_the_word_for_waste_follows_the_units_that_it_quotes(compared, units, rate, said):
    found = compared("engine=exact", "policies=[kcdp,no_markdown]")
    summary = found.summary.assign(units_wasted=[3 + units, 3], waste_rate=[0.1 + rate, 0.1])
    assert re.match(said, conclusion(replace(found, summary=summary)).more[0])


@pytest.mark.slow
def test_a_rule_that_leads_the_optimum_over_the_counted_days_is_named_and_explained(tmp_path):
    # Over so few days, it pays to enter with more stock and to leave with less.
    line = "engine=exact horizon=null objective.discount=0.9 run.days=1 run.warmup=1"
    line += (
        " supply.capacity=6 customers.arrivals=5 policies=[kcdp,early] policies.early.base_stock=6"
    )
    line += f" policies.early.discount=0.1 -m run.seed=0,1 hydra.sweep.dir={tmp_path}"
    assert main(["compare", *line.split()]) == 0
    swept = Sweep.read(tmp_path)
    optimum, rule = swept.rows["objective"][:2]
    assert rule > optimum + 0.001
    assert swept.conclusion()[0].startswith("Marking from day two comes first at every point")
    assert any("enters and leaves the counted days" in note for note in swept.notes(tmp_path))


def test_a_frontier_says_that_it_does_not_start_from_todays_practice():
    table = frontier(SMALL, KCDP(), prices=[0, 8], alphas=[])
    practised = SMALL.replace({"practice.base_stock": 5})
    said = [" ".join(frontier_report.conclusion(table, it, 0.5)) for it in (SMALL, practised)]
    assert ["not from today's practice" in each for each in said] == [False, True]


def test_a_review_says_on_how_many_days_it_knows_the_waste():
    days = pd.DataFrame({"date": [1, 2, 3], "delivered": [None, None, 10], "sold_out": False})
    days = days.assign(revenue=20, profit=9, wasted=days["delivered"] / 5, lost_to_waste=1)
    assert review.verdict(days)[1].startswith("On the 1 day on record, you threw away 2 units")
    assert "on record" not in " ".join(review.verdict(days[2:]))
