"""The SimPy store's clock, and a user's own processes on it."""

import runpy
from pathlib import Path

import pytest

from policies import Delayed
from sim import Case, InputError, RunSettings, Scenario, evaluate, prepared, trace

SCENARIO = Scenario().replace({"horizon": 4, "supply.lead_time": 1, "opening_stock": [9, 4]})
RULE = Delayed(discount=0.2, base_stock=25)
CASES = [Case("rule", SCENARIO, prepared(RULE, SCENARIO))]
RUN = RunSettings(replications=5)


def test_the_cooler_example_loses_money_and_stock(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples/cooler.py"), run_name="__main__")
    lines = [line.replace(",", "").split() for line in capsys.readouterr().out.splitlines()]
    (profit, wasted), (less, more) = ((float(line[4]), float(line[5])) for line in lines)
    assert less < profit - 10 and more > wasted + 5


@pytest.mark.parametrize("share", [0.03, 0.5])
def test_a_share_is_spoiled_on_average_however_small_the_shelf(share):
    lost, draws = [], []

    def leaks(store):
        yield store.at(0, 8)
        lost.append(store.shelves.spoil(share=share))
        draws.append(store.random.random())

    def sound(store):
        yield store.at(0, 8)
        draws.append(store.random.random())

    day = SCENARIO.replace({"horizon": 1, "customers.arrivals": 0})
    cases, run = [Case("rule", day, prepared(RULE, day))], RunSettings(replications=600, workers=1)
    wasted = evaluate(cases, "simpy", run, processes=[leaks]).summary.units_wasted[0]
    assert wasted == pytest.approx(13 * share, abs=0.07) == sum(lost) / 600
    assert set(lost) == {int(13 * share), int(13 * share) + 1}
    evaluate(cases, "simpy", run, processes=[sound])
    assert draws[:600] == draws[600:]


def test_nothing_sells_between_a_spoiling_and_the_next_delivery():
    def fails(store):
        yield store.at(1, 14)
        store.shelves.spoil()

    sound, failed = (trace(SCENARIO, RULE, processes=each) for each in ([], [fails]))
    before, after = (
        failed.day + failed.hour / 24 < 1 + 14 / 24,
        (failed.day == 1) & (failed.hour > 14),
    )
    assert failed[before].equals(sound[before]) and failed.hour.equals(sound.hour)
    assert sound[after].age.notna().any() and failed[after].age.isna().all()
    days = evaluate(CASES, "simpy", RUN, processes=[fails]).daily.query("replication == 0")
    gone = days.units_regular + days.units_markdown + days.units_wasted
    assert 13 + days.units_ordered[:-1].sum() == gone.sum() + days.units_left.iloc[-1]


def test_a_process_that_only_watches_changes_nothing_and_sees_customers_overlap():
    inside = []

    def watches(store):
        while True:
            yield store.env.timeout(0.05)
            inside.append(store.inside)

    watched = evaluate(CASES, "simpy", RUN, processes=[watches])
    assert watched.daily.equals(evaluate(CASES, "fast", RUN).daily)
    assert max(inside) > 1


def test_at_opening_a_process_comes_after_the_delivery_and_before_the_decision():
    def empties(store):
        yield store.at(1, store.scenario.store.opens)
        assert store.shelves.stock[0] == 12
        store.shelves.spoil()

    days = evaluate(CASES, "simpy", RUN, processes=[empties]).daily.query("day == 1")
    assert (days.units_ordered == 15).all() and not days.filter(like="stock_age").any().any()


def test_other_engines_refuse_processes():
    with pytest.raises(InputError, match="engine=simpy"):
        evaluate(CASES, "fast", RUN, processes=[lambda store: iter(())])
