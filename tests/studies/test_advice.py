"""Advice is followable, worth its change, and honest about the shoppers."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sim
from policies import KCDP, Delayed, NoMarkdown, Simple
from sim import Case, Decisions, RunSettings, evaluate, load_scenario
from sim.cli.main import main
from sim.model.policy import ArrayPolicy
from sim.report.compare.findings import Findings
from sim.report.compare.words import conclusion
from sim.studies.advice import study
from sim.studies.advice.choice import simplest_of_the_best, worth_changing
from sim.studies.advice.options import Options
from sim.studies.doubts import last_day_lift

KEYS = {"product.price": 4, "product.shelf_life": 2, "costs.order": 2, "customers.daily_sales": 4}
KEYS |= {"markdown.discounts": [0.2, 0.5], "supply.capacity": 10}
LADDER = {"practice.steps": [{"days_left": 1, "discount": 0.5}], "practice.base_stock": 7}
RUN = RunSettings(replications=200, days=70, warmup=14, keep_paths=0)
RIVALS = {"kcdp": KCDP(), "no_markdown": NoMarkdown()}


@pytest.fixture(scope="module", autouse=True)
def short_searches():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("policies.simple.search._FEWEST_VISITS", 40_000)
        yield


def advised(keys, rivals=RIVALS, **more):
    found = sim.compare(load_scenario("grocery", KEYS | keys), rivals, "fast", RUN)
    said = sim.advice(found, Simple(), **more)
    return found, said, Findings.of(found, said)


@pytest.fixture(scope="module")
def from_a_ladder():
    return advised(LADDER)


class ToTheLetter(ArrayPolicy):
    """Tops up to each weekday's level, and marks nothing."""

    def __init__(self, levels, old_counts):
        self.levels, self.old_counts = levels, old_counts

    def decide_many(self, seen):
        counted = np.ceil(self.old_counts * seen.stock[:, 1] - 0.5).astype(int)
        order = np.clip(self.levels.get(seen.weekday, 0) - counted, 0, 10)
        return Decisions(order, 0 * order, seen.discount)


def test_the_headline_is_scored_exactly_as_it_is_worded():
    weekly = {"customers.daily_sales": [2, 2, 3, 3, 5, 6, 1], "supply.order_days": [0, 2, 4, 5]}
    found, _, findings = advised(weekly)
    answer, steps, _ = conclusion(findings)
    days = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
    levels = {days.index(day): int(n) for day, n in re.findall(r"(\w{3}) (\d+)", steps[0])}
    worths = {"nothing": 0, "a quarter": 0.25, "a half": 0.5, "three quarters": 0.75}
    counts = next((it for words, it in worths.items() if f"unit as {words}" in str(steps)), 1)
    case = Case("staff", found.results.cases[0].scenario, ToTheLetter(levels, counts))
    earned = evaluate([case], "fast", RUN).summary.profit[0] * 365 / 70
    assert list(levels) == [0, 2, 4, 5] and "Mark nothing down." in steps
    assert answer.startswith("Stay with no markdowns") and f"makes {earned:,.0f} a year" in answer


def test_a_generous_ladder_is_dropped_and_the_way_that_does_no_harm_stands_beside(from_a_ladder):
    _, said, findings = from_a_ladder
    answer, steps, more = conclusion(findings)
    best, gentle, today = (
        findings.summary.loc[it] for it in (said.advised, said.gentle, "practice")
    )
    assert answer.startswith("Mark nothing down, and order by this rule") and "Stop" in steps[-1]
    assert best.fill_rate < today.fill_rate <= gentle.fill_rate + 0.0005
    assert gentle.units_wasted <= today.units_wasted * 1.005 and gentle.profit > today.profit
    cost = f"which is {findings.yearly(best.profit - gentle.profit)} less"
    assert cost in " ".join(more) and "about as well" not in " ".join(more)


def test_other_shoppers_meet_the_very_rule_that_is_advised(from_a_ladder):
    found, said, findings = from_a_ladder
    row = said.shoppers.set_index(["response", "picking"]).loc["strong", "freshest"]
    world = found.results.cases[0].scenario.replace(
        {"markdown.appeal": 1.15, "customers.freshest_share": 1}
    )
    pair = [case._replace(scenario=world) for case in said.cases[:2]]
    truth = evaluate(pair, "exact", RUN).comparison("practice").profit_diff[1]
    assert len(said.shoppers) == 9 and row.gain_low < truth < row.gain_high
    assert said.shoppers.gain[3] == pytest.approx(said.rules.profit_diff[0])  # As assumed.
    assert "This holds whether they respond weakly or strongly" in str(conclusion(findings))


def test_markdowns_break_even_at_the_lift_that_is_quoted(from_a_ladder):
    found, said, _ = from_a_ladder
    even, scenario = said.break_even, found.results.cases[0].scenario
    plain, marking = (
        sim.prepared(Simple().keeping_to(it.restriction), scenario)
        for it in (NoMarkdown(), Delayed())
    )
    for appeal in np.arange(0.7, 1.6, 0.1):
        world = scenario.replace({"markdown.appeal": appeal})
        cases = [Case("plain", world, plain), Case("marking", world, marking)]
        gain = evaluate(cases, "exact", RUN).comparison("plain").profit_diff[1]
        beyond = last_day_lift(world, even["discount"]) - even["needs"]
        assert abs(beyond) < 0.05 or (gain > 0) == (beyond > 0)
    assert even["lift"] < even["needs"] < even["most"]


def test_shoppers_that_were_stated_are_not_varied():
    _, said, findings = advised(LADDER | {"markdown.appeal": 0.9, "customers.freshest_share": 0.3})
    assert said.shoppers is said.break_even is None and "assumed" not in str(conclusion(findings))


def test_a_change_that_can_lose_more_than_it_gains_is_not_advised(from_a_ladder, monkeypatch):
    found, said, _ = from_a_ladder
    risky = said.shoppers.assign(gain=[-1e6, *said.shoppers.gain[1:]])
    monkeypatch.setattr(study, "other_shoppers", lambda *_: risky)
    answer, _, more = conclusion(Findings.of(found, sim.advice(found, Simple())))
    assert answer.startswith("Keep what you do") and "but it loses" in " ".join(more)


def test_a_gain_under_one_percent_is_no_reason_to_change():
    found, said, findings = advised({"practice.steps": [], "costs.order": 1.2})
    gap = found.comparison.iloc[0]
    assert 0 < gap.profit_diff_low < gap.profit_diff < 0.01 * found.summary.profit[2]
    assert said.advised == "practice" and conclusion(findings).answer.startswith("Keep what you do")


def test_a_waste_target_is_met_from_the_practice_as_cheaply_as_on_the_frontier():
    found, said, findings = advised({"practice.steps": []}, waste_cut=0.5)
    rows, scenario = findings.summary, found.results.cases[0].scenario
    limit = rows.units_wasted["practice"] / 2
    points = sim.frontier(scenario, KCDP(), None, "fast", RUN, waste_cut=None, alphas=[])
    assert rows.profit[said.cheapest] >= points.profit[points.units_wasted <= limit].max()
    assert (
        0.8 * limit < rows.units_wasted[said.cheapest] <= limit >= rows.units_wasted[said.advised]
    )
    assert rows.profit[said.advised] >= 0.99 * rows.profit[said.cheapest]
    assert conclusion(findings).answer.startswith("To cut waste by 50%")


ROW = st.tuples(st.integers(90, 110), st.integers(0, 3), st.booleans())


@given(st.lists(ROW, min_size=1, max_size=6))
def test_no_simpler_row_beats_the_one_that_is_chosen(rows):
    table = pd.DataFrame(rows, columns=["objective", "steps", "worded"]).rename(index=str)
    chosen = table.loc[simplest_of_the_best(table, table.objective.idxmax())]
    assert not ((table.steps < chosen.steps) & (table.objective > chosen.objective)).any()
    assert chosen.objective >= 0.95 * table.objective.max()


def test_a_change_must_beat_both_its_error_and_a_share_of_profit():
    table = pd.DataFrame({"profit_diff": [0, 0.9, 1.1, 5], "profit_diff_low": [0, 0.8, 1, -1]})
    table = table.assign(profit=100, revenue_regular=200, revenue_markdown=0, cost_order=100)
    assert worth_changing(table, 0, "profit").tolist() == [False, False, True, False]


def test_a_cost_above_the_price_is_the_answer():
    found = sim.compare(load_scenario("grocery", KEYS | {"costs.order": 4}), RIVALS, "fast", RUN)
    assert str(conclusion(Findings.of(found))).startswith("Check the unit cost. At 4 it is not")


@pytest.mark.parametrize("command", ["compare", "whatif +change.customers.daily_sales=5"])
def test_a_page_says_what_the_terminal_says_from_its_files(command, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("sim.report.kit.page._png", lambda figure: b"")
    monkeypatch.setattr("sim.report.kit.page.FORKS", False)
    (file := tmp_path / "mine.yaml").write_text(str({"base": "grocery"} | KEYS | LADDER))
    line = f"{command} scenario={file} run.days=70 run.replications=50 hydra.run.dir={tmp_path}/out"
    assert main(line.split()) == 0
    said, page = capsys.readouterr().out, (tmp_path / "out/report.html").read_text()
    for words in ("Each morning, order", "shoppers are assumed", "With no more waste"):
        assert words in said and words in page
    if command != "compare":
        assert "With the daily sales at 5 instead of 4, profit rises from" in page


@pytest.mark.parametrize(
    "keys",
    [
        "policies=[no_markdown] target.waste_cut=0.5",
        "policies=[kcdp,delayed] target.fill_rate=0.97 supply.min_order=4",
        "policies=[kcdp] practice.base_stock=9 horizon=7 product.shelf_life=1 run.replications=1",
    ],
)
def test_advice_keeps_to_the_targets_and_the_suppliers_terms(keys, tmp_path, monkeypatch):
    monkeypatch.setattr("sim.cli.job.build_report", lambda kind, folder: folder)
    (file := tmp_path / "mine.yaml").write_text(str({"base": "grocery"} | KEYS))
    line = f"compare scenario={file} run.days=35 {keys} hydra.run.dir={tmp_path}/out"
    assert main(line.split()) == 0
    found = Findings.read(tmp_path / "out")
    row, base = (found.summary.loc[it] for it in (found.advice.advised, found.baseline))
    assert row.fill_rate >= (found.fill_rate or 0)
    assert row.units_wasted <= base.units_wasted / 2 or "waste_cut" not in keys
    assert found.advice.is_a_change is not ("replications=1" in keys) or "fill_rate" in keys


@pytest.mark.slow
def test_the_harmless_choice_is_found_where_whole_units_leave_it_little_room():
    keys = {"product.price": 4.2, "costs.order": 1.5, "product.shelf_life": 1, "store.closes": 20}
    keys["customers.daily_sales"] = [19, 17, 20, 22, 23, 28, 21]
    keys["practice.steps"] = [{"days_left": 0, "from_hour": 17, "discount": 0.5}]
    run = RunSettings(replications=100, days=182, keep_paths=0)
    options = Options(sim.compare(load_scenario("grocery", keys), RIVALS, "fast", run), Simple())
    options.steered()
    gentle, today = (options.table.loc[it] for it in ("gentle_list", "practice"))
    assert gentle.profit > 1.03 * today.profit and gentle.units_wasted < 1.005 * today.units_wasted
    assert gentle.fill_rate > today.fill_rate - 0.0005
