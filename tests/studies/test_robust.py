"""Policies by worlds, against a plain double loop."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sim
from policies import KCDP, Delayed, NoMarkdown, solve
from sim import Case, Decision, InputError, RunSettings, Scenario, evaluate, load_scenario, prepared
from sim.studies.robust.unknowns import unknowns
from sim.studies.robust.worlds import Range, Worlds
from tests.strategies import scenarios, unlucky

SMALL = Scenario().replace({"supply.capacity": 5, "customers.arrivals": 5, "horizon": 4})
RIVALS = {"kcdp": KCDP(), "no_markdown": NoMarkdown(), "delayed": Delayed()}
DOUBTS = {"markdown.appeal": [0.4, 1.1], "costs.order": [0.8, 2]}
FITTED = next((Path(__file__).parents[1] / "release/stored/fit/scenarios").glob("*0101*"))


@pytest.fixture(scope="module")
def found():
    return sim.robust(SMALL, RIVALS, DOUBTS, worlds=8)


def test_it_agrees_with_a_plain_double_loop(found):
    regrets = {name: [] for name in RIVALS}
    for _, rows in found.worlds.groupby("world"):
        world = SMALL.replace(rows.iloc[0][list(DOUBTS)].to_dict())
        best = solve(world).value
        for name, policy in RIVALS.items():
            earned = evaluate([Case(name, world, prepared(policy, SMALL))], "exact").summary
            regrets[name].append(best - earned.objective[0])
        assert rows["best"].tolist() == pytest.approx([best] * 3, abs=1e-8)
        assert rows["regret"].tolist() == pytest.approx(
            [it[-1] for it in regrets.values()], abs=1e-8
        )
    regrets, summary = pd.DataFrame(regrets), found.summary.set_index("policy")
    assert summary.regret_max.tolist() == pytest.approx(regrets.max().tolist())
    assert summary.regret_mean.tolist() == pytest.approx(regrets.mean().tolist())
    assert summary.regret_q90.tolist() == pytest.approx(np.quantile(regrets, 0.9, axis=0))
    assert summary.best_share.tolist() == [(regrets.idxmin(axis=1) == it).mean() for it in RIVALS]
    assert found.safest == regrets.max().idxmin() and summary.regret_stated["kcdp"] == 0


def test_worlds_fill_each_range_evenly_and_more_of_them_start_alike(found):
    for key, (low, high) in DOUBTS.items():
        eighths = (found.worlds[key].unique() - low) / (high - low) * 8
        assert sorted(eighths.astype(int)) == list(range(8))
    possible = Worlds(found.scenario)
    assert possible.draw(20, 0)[:8] == possible.draw(8, 0) != possible.draw(8, 1)


@settings(max_examples=6)
@given(
    unlucky(scenarios(most_cells=40, longest=4)) | scenarios(most_cells=30, steady=True),
    st.sampled_from(["exact", "fast"]),
)
def test_regret_is_never_negative_beyond_its_error(scenario, engine):
    ranges = {"product.shrink": [0, 0.3], "customers.mu": [0.5, 2], "customers.arrivals": [1, 4]}
    run = RunSettings(replications=300, days=14, warmup=7, workers=1)
    scenario = scenario.replace({"objective.discount": 1})
    worlds = sim.robust(scenario, RIVALS, ranges, 2, engine, run).worlds
    assert (worlds.regret >= -4.5 * worlds.regret_se - 1e-9).all() and not worlds.reason.any()


def test_the_deciding_unknown_and_its_flip_are_found_where_they_are():
    draws = np.random.default_rng(0).random((200, 2))
    rows = [
        {"world": at, "a": a, "b": b, "policy": name, "best": 100, "regret": loss + 40 * a}
        for at, (a, b) in enumerate(draws)
        for name, loss in (("low", 10 * max(b - 0.3, 0)), ("high", 10 * max(0.3 - b, 0)))
    ]
    ranges = [Range(key, 0, 1, 0.5, "given") for key in "ab"]
    first, second = (row for _, row in unknowns(pd.DataFrame(rows), ranges, "high").iterrows())
    assert (first.key, first.below, first.above) == ("b", "low", "high")
    assert first.flips_at == pytest.approx(0.3, abs=0.01)
    assert first.worth == pytest.approx(10 * np.maximum(0.3 - draws[:, 1], 0).mean())
    assert np.isnan(second.flips_at) and second.explains > 0.95


def test_a_few_worlds_explain_nothing_by_chance():
    def explains(count, seed):
        a, noise = np.random.default_rng(seed).random((2, count))
        rows = pd.DataFrame({"world": range(count), "a": a, "regret": noise})
        ranges = [Range("a", 0, 1, 0.5, "given")]
        return unknowns(rows.assign(policy="it", best=1), ranges, "it").explains[0]

    assert explains(4, 0) == 0 and np.median([explains(8, seed) for seed in range(21)]) < 0.05


def test_without_ranges_what_was_assumed_is_varied_and_sales_are_held(tmp_path):
    (path := tmp_path / "mine.yaml").write_text(
        "base: grocery\ncustomers: {daily_sales: 4, similarity: 0.9}\nmarkdown.appeal: 1"
    )
    possible = Worlds(load_scenario(path, {"customers.dispersion": 1.5}))
    varied = {span.key.partition(".")[2] for span in possible.ranges}
    assert varied == {"freshest_share", "mu", "quality_seekers"}
    fitted = Worlds(load_scenario(FITTED))
    spans = {span.key: span[1:] for span in fitted.ranges}
    assert spans["customers.similarity"] == pytest.approx((0.0245, 0.99, 0.5645, "fitted"))
    assert spans["markdown.appeal"] == (0.75, 1, 0.9469, "assumed")
    low, high, sales, _ = spans["customers.daily_sales"]
    assert (high - low) / sales == pytest.approx(4 * 1.8 / 11.429, rel=1e-3)
    for point in fitted.draw(4, 0):
        sold = np.mean(fitted.at(point).daily_sales)
        assert sold == pytest.approx(point["customers.daily_sales"])


def test_a_policy_that_cannot_run_everywhere_is_not_ranked():
    rivals = {"kcdp": KCDP(), "rule": Delayed(discount=0.2, base_stock=5)}
    found = sim.robust(SMALL, rivals, {"product.shelf_life": [2, 3]}, 4)
    assert set(found.worlds["product.shelf_life"]) == {2, 3} and found.safest == "rule"
    assert any("kcdp is not ranked" in note for note in found.notes)
    with pytest.raises(InputError, match="No policy can run in every world"):
        sim.robust(SMALL, {"kcdp": KCDP()}, {"product.shelf_life": [2, 3]}, 4)


class Two:
    def decide(self, seen):
        return Decision(2)


def test_workers_change_nothing_and_a_plugin_needs_an_optimum():
    def regrets(workers):
        run = RunSettings(replications=20, workers=workers)
        found = sim.robust(SMALL, {"two": Two()}, DOUBTS, 5, run=run, optimum=KCDP())
        return found.worlds.regret

    assert regrets(1).equals(regrets(2))
    with pytest.raises(InputError, match="optimum="):
        sim.robust(SMALL, {"two": Two()})


@pytest.mark.parametrize(
    ("ranges", "said"),
    [
        ({"markdown.appeal": [1, 0.7]}, r"markdown.appeal in uncertain has its ends swapped"),
        ({"markdown.apeal": [0.7, 1]}, "unknown key markdown.apeal. Did you mean markdown.appeal"),
        ({"markdown.appeal": 0.7}, "a lowest and a highest number for markdown.appeal"),
        ({"product.shrink": [0, 1.2]}, "allows product.shrink=1.2, which is no scenario"),
        ({"supply.lead_time": [0, 1.5]}, "whole numbers for supply.lead_time"),
        ({"markdown.ages": [0, 1]}, "markdown.ages, which holds no amount"),
        ({"customers": [0, 1]}, "customers, which holds no amount"),
    ],
)
def test_a_bad_range_names_its_cause(ranges, said):
    with pytest.raises(InputError, match=said):
        sim.robust(SMALL, RIVALS, ranges)


def test_ranges_survive_every_way_of_stating_and_storing_them(tmp_path):
    (path := tmp_path / "mine.yaml").write_text(
        "uncertain:\n  markdown: {appeal: [0.4, 1.1]}\nuncertain.costs.order: [0.8, 2]"
    )
    scenario = load_scenario(path).replace({"horizon": 3})
    assert scenario.uncertain == SMALL.replace({"uncertain": DOUBTS}).uncertain
    assert Scenario.parse(json.loads(scenario.model_dump_json())) == scenario
    assert scenario.fingerprint() == Scenario().replace({"horizon": 3}).fingerprint()
