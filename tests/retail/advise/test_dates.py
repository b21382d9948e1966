"""Advice on real dates, for a shop whose true demand is known."""

import datetime as dt
import html
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from policies import Auto, BaseStock
from sim import InputError, calibrate, recommend, replay
from sim.cli.main import main
from sim.cli.sweep.inputs import Digests

DATES = pd.date_range("2024-01-01", "2025-07-06")
MONDAY = dt.date(2025, 7, 7)
FAIRS = [*pd.date_range("2024-02-07", "2025-06-30", freq="8W-WED"), pd.Timestamp("2025-07-09")]
RELEASE = Path(__file__).parents[2] / "release" / "stored"


def sales(dates, factor=1.0):
    """Three times as much on a fair's days, and shut on New Year's Day and Christmas Day."""
    dates = dates[~dates.strftime("%m-%d").isin(["01-01", "12-25"])]
    means = np.outer([20, 8], np.where(dates.isin(FAIRS), 3, 1) * factor)
    units = np.random.default_rng(len(dates)).poisson(means).ravel()
    items = np.repeat(["bun", "soup"], len(dates))
    return pd.DataFrame({"date": np.tile(dates, 2), "item": items, "qty": units, "price": 2.0})


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shop")
    sales(DATES).to_csv(folder / "sales.csv", index=False)
    events = [f"{day:%F},Town fair\n" for day in FAIRS] + ["2025-07-16,Closed\n2025-07-17,Closed\n"]
    (folder / "events.csv").write_text("date,event\n" + "".join(events))
    (folder / "facts.csv").write_text("item,shelf life,order days\nbun,1,\nsoup,3,Mon Tue Fri\n")
    given = {"costs.order": 0.8, "costs.waste": 0, "markdown.discounts": [0.3]}
    files = folder / "sales.csv", folder / "facts.csv"
    calibrate(*files, given, country="GB", events=folder / "events.csv").write(folder / "fit")
    return folder


@pytest.fixture
def advise(shop):
    def run(days, stock="", policy=None, scenarios=shop / "fit", **keys):
        (shop / "stock.csv").write_text("item,expiry,units\n" + stock)
        policy = policy or Auto({"policy_dir": str(shop / "saved")})
        advice = recommend(
            scenarios, shop / "stock.csv", policy, MONDAY + dt.timedelta(days), **keys
        )
        assert (advice.orders["status"] == "ok").all(), advice.orders["status"].tolist()
        return *advice.orders.itertuples(), advice

    return run


def test_a_peak_is_ordered_for_explained_and_not_flagged(advise):
    plain, fair = advise(1)[0], advise(2)[0]
    assert plain.order_units == pytest.approx(stats.poisson.ppf(0.6, 20), abs=2)
    seen = sales(DATES).query("item == 'bun' and date in @FAIRS")["qty"].mean()
    assert fair.order_units == pytest.approx(stats.poisson.ppf(0.6, seen), rel=0.1)
    assert fair.expected_sales == pytest.approx(0.96 * seen, rel=0.1) and not plain.reason
    assert fair.reason.startswith("Today: Town fair (expect") and not fair.warnings


def test_a_longer_life_stocks_up_before_a_peak_and_runs_down_before_a_closure(advise):
    peak, closure, plain = (advise(days)[1] for days in (1, 8, 15))
    assert plain.order_units == pytest.approx(25, abs=3)
    assert peak.order_units == pytest.approx(41, abs=5) and "Wed 9 Jul: Town fair" in peak.reason
    assert closure.order_units == pytest.approx(9, abs=2) and "to Thu 17 Jul" in closure.reason
    assert not (peak.warnings or closure.warnings)


def test_nothing_is_ordered_for_a_closed_day(advise):
    stated, learnt = advise(9)[0], advise((dt.date(2025, 12, 25) - MONDAY).days)[0]
    assert (stated.order_units, stated.expected_sales, stated.next_review) == (0, 0, "")
    assert learnt.order_units == 0 and "Closed for Christmas Day" in learnt.reason
    ahead = {"changes": {"supply.lead_time": 1}}
    last, during, back = (advise(days, **ahead)[0] for days in (8, 9, 10))
    assert (last.delivery_date, during.order_units, back.delivery_date) == (
        "2025-07-18",
        0,
        "2025-07-18",
    )
    assert advise(9, policy=BaseStock(level=12))[0].order_units == 0


def test_stickers_follow_the_day(advise):
    def stickered(days, life_left, units, **keys):
        stock = f"soup,{MONDAY + dt.timedelta(days + life_left)},{units}\n"
        return len(advise(days, stock, only={"item": "soup"}, **keys)[-1].markdowns)

    assert (stickered(16, 0, 20), stickered(2, 0, 20)) == (1, 0)  # The fair will sell them.
    daily = {"changes": {"supply.order_days": None}}
    assert (stickered(15, 1, 14, **daily), stickered(8, 1, 14, **daily)) == (0, 1)  # Then it shuts.


def test_newer_sales_move_the_order_and_the_fits_age(advise, shop):
    newer = pd.date_range("2025-07-07", "2025-08-05")
    sales(newer, 2).to_csv(shop / "newer.csv", index=False)
    stale, fresh = advise(30)[0], advise(30, sales=shop / "newer.csv")[0]
    assert "31 days old" in stale.warnings and "old" not in fresh.warnings.split()
    assert "`sellby today`" in fresh.warnings and "`sellby today`" in stale.notes
    assert stale.order_units < 24 and fresh.order_units == pytest.approx(41, abs=5)
    # Sales from today on change nothing.
    assert advise(0, sales=shop / "newer.csv")[0].order_units == advise(0)[0].order_units


def test_replay_tests_the_orders_that_are_advised(advise, shop):
    keys = {"country": "GB", "events": shop / "events.csv"}
    given = {"costs.order": 0.8, "costs.waste": 0}
    lived = replay(
        shop / "sales.csv", days=7, catalogue=shop / "facts.csv", given=given, **keys
    ).days
    first = lived[(lived["method"] == "sellby") & (lived["date"] == lived["date"].min())]
    assert [each.order_units for each in advise(-7)[:2]] == first["order_units"].tolist()


def test_a_date_before_the_sales_gets_the_scenarios_order(advise):
    assert advise(-700)[0].order_units == pytest.approx(22, abs=3)


def test_newer_sales_that_do_not_fit_say_so(advise, shop):
    newer = sales(pd.date_range("2025-07-20", "2025-07-21"))
    newer.assign(price=2.4).to_csv(shop / "gap.csv", index=False)
    bun, _, advice = advise(15, sales=shop / "gap.csv")
    assert "till charged 2.40" in bun.warnings and "start on 2025-07-20" in advice.notes[0]
    newer.assign(item="x" + newer["item"]).to_csv(shop / "other.csv", index=False)
    with pytest.raises(InputError, match="none of the scenarios' items.*sales_columns.item"):
        advise(15, sales=shop / "other.csv")


def test_a_wider_forecast_of_ones_own_orders_more(advise, shop):
    orders = []
    for half in (3, 20):
        rows = f"ds,unique_id,yhat,yhat_lower,yhat_upper\n{MONDAY},bun,30,{30 - half},{30 + half}\n"
        (shop / "own.csv").write_text(rows)
        orders.append(advise(0, forecast=shop / "own.csv")[0].order_units)
    assert orders == [round(30 + half * stats.norm.ppf(0.6) / 1.2816) for half in (3, 20)]


def test_demand_that_the_user_states_wins_over_the_forecast(advise):
    plain, fair = (advise(days, changes={"customers.arrivals": 20})[0] for days in (1, 2))
    assert plain.order_units == pytest.approx(11, abs=1) and "as its scenario" in plain.notes
    assert fair.order_units == pytest.approx(3 * plain.order_units, rel=0.15)


def test_a_scenario_without_sales_follows_the_events_too(advise, shop, tmp_path):
    (tmp_path / "bun.yaml").write_text("product: {shelf_life: 1}\nsupply: {capacity: 40}\n")
    (tmp_path / "e.csv").write_text("date,event,factor\n2025-07-08,Party,2\n2025-07-09,Closed,\n")
    plain, party, shut = (
        advise(days, scenarios=tmp_path, events=tmp_path / "e.csv")[0] for days in range(3)
    )
    assert plain.order_units == advise(0, scenarios=tmp_path)[0].order_units
    assert party.order_units > 1.6 * plain.order_units and shut.order_units == 0


def test_a_folder_of_the_first_release_takes_dates_when_asked(tmp_path):
    (tmp_path / "e.csv").write_text("date,event\n2025-02-17,Closed\n")
    files = RELEASE / "fit", RELEASE / "stock.csv"
    advice = recommend(*files, Auto(), "2025-02-17", events=tmp_path / "e.csv")
    assert advice.orders["order_units"][0] == 0 and advice.markdowns.empty


def test_the_page_and_the_terminal_say_why(shop, tmp_path, capsys):
    (tmp_path / "stock.csv").write_text("item,expiry,units\n")
    files = f"scenarios={shop}/fit", f"stock={tmp_path}/stock.csv", f"hydra.run.dir={tmp_path}"
    assert main(["recommend", *files, "only.item=bun", "date=2025-07-09"]) == 0
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "Today: Town fair" in page and "Today: Town fair" in capsys.readouterr().out


def test_a_sweep_is_not_resumed_over_an_edited_scenario_or_event(shop, tmp_path):
    fit, events = shutil.copytree(shop / "fit", tmp_path / "fit"), tmp_path / "events.csv"
    shutil.copy(shop / "events.csv", events)
    record = fit / "fit.json"
    record.write_text(record.read_text().replace(str(shop), str(tmp_path)))
    digests = []
    for path in (None, None, fit / "scenarios" / "bun.yaml", events):
        if path:
            path.write_text(path.read_text() + "\n")
        digests.append(Digests("recommend", (), tmp_path / "sweep").of({"scenarios": str(fit)}))
    assert digests[0] == digests[1] and len(set(digests)) == 3
