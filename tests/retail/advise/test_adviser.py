"""The daily list as a policy in the simulated store."""

import html
from copy import deepcopy

import pandas as pd
import pytest

import policies
import sim
from benchmarks.adviser import earned
from sim.cli.main import main
from sim.model.policy import till_lines
from sim.retail.advise import adviser

SMALL = {
    "product.price": 3,
    "product.shelf_life": 2,
    "costs.order": 1.3,
    "customers.daily_sales": 7,
}


def grocery(**changes):
    return sim.load_scenario(
        "grocery", SMALL | {key.replace("__", "."): it for key, it in changes.items()}
    )


def ledger(scenario, engine, days=21, **keys):
    run = sim.RunSettings(replications=2, days=days, warmup=0, workers=1)
    return sim.compare(scenario, {"adviser": sim.Adviser(**keys)}, engine, run).daily


@pytest.mark.parametrize(
    "changes",
    [
        {"markdown__review_hours": [18], "supply__lead_time": 1, "calendar__closed": [6]},
        {"markdown__pricing": "per_batch", "product__shelf_life": 3, "supply__min_order": 9},
        {"markdown__reset": False, "supply__max_stock": 12, "supply__order_days": [0, 2, 4]},
        {"product__shrink": 0.1, "supply__mishaps": [{"chance": 0.3, "share": 0.5}]},
    ],
)
def test_its_decisions_are_legal_and_the_engines_agree(changes):
    fast, simpy = (ledger(grocery(**changes), engine) for engine in ("fast", "simpy"))
    assert fast.equals(simpy) and fast["units_regular"].mean() > 3


def test_two_stores_that_give_the_same_records_get_the_same_decisions(monkeypatch):
    true = grocery(markdown__review_hours=[18], supply__capacity=30, customers__mu=0.4)
    other = true.replace(
        {"customers": {"daily_sales": 25, "mu": 2, "freshest_share": 1, "dispersion": 1}}
    )
    other = other.replace(
        {"product.quality": [9, 1], "markdown.appeal": 0.5, "store.footfall": [9, 1]}
    )
    history = adviser._history(true, 56, 0)
    monkeypatch.setattr(adviser, "_history", lambda *_: history)
    twins, store, marked = (
        [sim.prepared(sim.Adviser(), it) for it in (true, other)],
        sim.Simulation(true),
        0,
    )
    for _ in range(120):
        ours, theirs = (each.decide(store.observation) for each in twins)
        assert ours == theirs
        lines, marked = till_lines(store.step(ours)[1].visits), marked + bool(ours.mark)
        for each in twins:
            each.read_till(deepcopy(lines))
    assert marked


@pytest.mark.parametrize(("freshest", "utility", "till"), [(0, 0, "daily"), (1, -2.4, "timed")])
@pytest.mark.slow
def test_it_learns_who_takes_the_freshest_and_what_a_discount_does(freshest, utility, till):
    keys = {"customers__freshest_share": freshest, "customers__base_utility": utility}
    scenario = grocery(
        customers__daily_sales=15,
        customers__mu=0.5,
        supply__lead_time=1,
        supply__case_size=10,
        **keys,
    )
    found = sim.prepared(sim.Adviser(till=till), scenario).beliefs(scenario, 200).set_index("what")
    assert found.at["Share who take the freshest", "believed"] == pytest.approx(freshest, abs=0.2)
    for what in ("Demand a day", "Sales at 30% off, as a multiple"):
        assert found.at[what, "believed"] == pytest.approx(found.at[what, "true"], rel=0.25)


def test_it_comes_near_the_optimum_and_beats_the_ladder_that_it_starts_from():
    steps = [{"days_left": 1, "discount": 0.3}, {"days_left": 0, "discount": 0.6}]
    scenario = policies.Practice().widen(grocery(**{"practice__steps": steps}))
    rivals = {"best": policies.KCDP(), "ladder": policies.Practice(), "ours": sim.Adviser()}
    found = earned(scenario, rivals, 2, 7, 84)
    assert found["ours"] > max(0.93 * found["best"], found["ladder"])


@pytest.mark.slow
def test_the_command_reports_its_share_and_its_beliefs(tmp_path, capsys):
    line = "compare scenario=grocery customers.daily_sales=5 product.shelf_life=2"
    line += " policies=[kcdp,adviser]"
    assert main([*line.split(), "--cfg", "job"]) == 0
    assert "replications: 16" in capsys.readouterr().out
    short = "run.replications=2", "run.days=21", "run.warmup=0", "policies.adviser.till=daily"
    assert main([*line.split(), *short, f"hydra.run.dir={tmp_path}"]) == 0
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert (
        "of what the optimum does" in page and "of what the optimum does" in capsys.readouterr().out
    )
    assert pd.read_csv(tmp_path / "beliefs.csv")["true"].iloc[0] == pytest.approx(5, rel=0.1)


def test_what_it_cannot_do_is_refused():
    with pytest.raises(sim.InputError, match="policy.till"):
        sim.Adviser(till="hourly")
    with pytest.raises(sim.InputError, match="one product at a time"):
        sim.compare(sim.load_scenario("hendrix_pair"), {"adviser": sim.Adviser()}, "fast")
    with pytest.raises(sim.InputError, match="engine"):
        sim.compare(grocery(), {"adviser": sim.Adviser()}, "exact")
