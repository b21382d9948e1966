"""A manager's questions, as they are typed."""

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[3]
SMALL = "supply.capacity=5 customers.arrivals=4 horizon=7 engine=exact hydra.run.dir=out"


@pytest.mark.slow
def test_the_tutorial_says_whether_todays_ladder_is_right(sellby, no_figures):
    page = (ROOT / "docs/tutorial.md").read_text().partition("## With no sales file")[2]
    file, command = (re.search(rf"```{kind}\n(.*?)```", page, re.S)[1] for kind in ("yaml", "sh"))
    assert len(file.splitlines()) <= 10 and file == (ROOT / "examples/ladder.yaml").read_text()
    Path("ladder.yaml").write_text(file)
    ran = sellby(command.strip().removeprefix("sellby "), "hydra.run.dir=out")
    assert "Mark nothing down, and order by this rule" in ran.out
    (_, rule), (_, gentle) = pd.read_csv("out/rules.csv").iterrows()
    today, best = (pd.read_csv("out/summary.csv").iloc[at] for at in (-1, 0))
    assert rule.units_markdown == 0 and rule.profit > 0.98 * best.profit
    assert gentle.units_wasted < today.units_wasted and gentle.fill_rate > today.fill_rate - 0.0005
    for gain in (rule.profit_diff, gentle.profit_diff):  # The tutorial quotes both.
        assert f"{gain * 365 / 364:,.0f}" in ran.out and f"{gain * 365 / 364:,.0f} " in page
    assert "Stop taking 30% off at opening on the day before the last" in ran.out
    assert set(pd.read_csv("out/comparison.csv").baseline) == {"practice"}
    assert set(pd.read_csv("out/split.csv").part) == {"ordering", "markdowns", "total"}


def test_a_ladder_is_typed_on_the_line(sellby, no_figures):
    steps = "policy.steps=[{days_left:1,discount:0.3},{days_left:0,from_hour:'20:00',discount:0.6}]"
    for command in ("run", "solve"):
        ran = sellby(f"{command} policy=ladder {SMALL}", steps)
        assert "Take 60% off at 20:00 on the last day." in ran.out and "adds these" in ran.out


@pytest.mark.parametrize("busy", ["demand={2026-12-23:2.5}", "demand.2026-12-23=2.5"])
def test_christmas_week_is_a_whatif(sellby, no_figures, busy):
    dates = (
        f"calendar.start=2026-12-19 +change.calendar.{busy} +change.calendar.closed=[2026-12-25]"
    )
    assert sellby(f"whatif {SMALL} {dates}").code == 0
    adapted = pd.read_csv("out/whatif.csv").iloc[-1]
    assert sellby(f"run {SMALL} {dates.replace('+change.', '')}").code == 0
    assert pd.read_csv("out/summary.csv").objective[0] == pytest.approx(adapted.objective)
    assert pd.read_parquet("out/daily.parquet").customers.tolist() == pytest.approx(
        [4] * 4 + [10, 4, 0]
    )


def test_the_two_step_example_loses_by_its_ordering(sellby, no_figures):
    shutil.copytree(ROOT / "examples", "examples")
    files = "scenario=examples/my-product.yaml policies=[kcdp,no_markdown,examples/two_step.yaml]"
    ran = sellby(f"compare {files} run.replications=10 hydra.run.dir=out")
    assert re.search(r"two_step makes [\d,]+ less .* mainly through its ordering", ran.out)


@pytest.mark.parametrize("command", ["compare", "run", "frontier"])
@pytest.mark.slow
def test_a_fill_rate_target_says_what_it_costs(sellby, no_figures, command):
    keys = "costs.order=2.6 costs.shortage=0 supply.capacity=8 target.fill_rate=0.97"
    keys += " policies=[kcdp,no_markdown]" * (command != "run")
    assert re.search(r"97%.* costs \d", sellby(f"{command} {SMALL} {keys}").out)


@pytest.mark.parametrize(
    "keys, message",
    [
        ("policy=ladder", "needs steps"),
        ("policy=ladder policy.steps=[{days_left:3,discount:0.3}]", "beyond the shelf life"),
        ("policy=practice", "needs a practice block"),
        ("target.fill_rate=97", "write 0.97"),
        ("costs.salvage=2", "above the unit cost"),
    ],
)
def test_bad_levers_are_named(sellby, keys, message):
    ran = sellby(f"run {keys}")
    assert ran.code == 2 and message in ran.err
