import pytest

from policies import KCDP, Ladder, Simple
from policies.simple.rule import SimpleRule, Terms
from sim import Case, InputError, Observation, Scenario, compare, evaluate, load_scenario, prepared

WEEK = {"customers.daily_sales": [3, 3, 4, 4, 6, 8, 2], "product.shelf_life": 2}
WEEK |= {"supply.lead_time": 1, "markdown.review_hours": [19]}
LADDER = [
    {"days_left": 1, "discount": 0.3},
    {"days_left": 0, "from_hour": "20:00", "discount": 0.6},
]


@pytest.mark.slow
def test_it_earns_nearly_the_optimum_and_is_saved(tmp_path):
    scenario, solver = load_scenario("grocery", WEEK), {"policy_dir": str(tmp_path)}
    simple = prepared(Simple(solver), scenario)
    cases = [Case("simple", scenario, simple), Case("kcdp", scenario, prepared(KCDP(), scenario))]
    ours, optimum = evaluate(cases, "exact").summary.objective
    assert 0.97 * optimum < ours < optimum
    assert len(simple.restriction.steps or ()) <= 3 and "Sat" in simple.sentences[0]
    loaded = prepared(Simple(solver), scenario)
    assert loaded.loaded and loaded.sentences == simple.sentences


def test_the_sentences_say_what_it_decides():
    changes = {"supply.case_size": 2, "supply.order_days": ["Mon", "Thu"], "supply.capacity": 30}
    scenario = Scenario().replace(changes | {"supply.lead_time": 1, "markdown.review_hours": [19]})
    steps = [{"days_left": 0, "from_hour": 19, "discount": 0.3}]
    rule = SimpleRule(
        scenario, Terms(levels=(20, 0, 0, 25, 0, 0, 0), quarters=(0, 2, 4), steps=steps)
    )
    assert rule.sentences == [
        "Each morning, order enough to bring the stock on hand and on order up to this many "
        "units: Mon 20, Thu 25, rounded up to cases of 2.",
        "Count a unit as nothing if it expires today, and as a half if it expires tomorrow.",
        "Take 30% off at 19:00 on the last day.",
    ]
    thursday = Observation(3, 0, 8, (5, 6, 7), (False,) * 3, None, (0,))
    assert rule.decide(thursday)[:2] == (18, ())  # 25 less 5 and half of 6, in whole cases.
    assert rule.decide(thursday._replace(review=1, hour=19)) == (0, (2,), {2: 0.3})


def test_a_ladder_widens_the_scenario_for_every_policy():
    scenario = Scenario().replace({"supply.capacity": 4, "customers.arrivals": 4, "horizon": 4})
    found = compare(scenario, {"kcdp": KCDP(), "ladder": Ladder(steps=LADDER)}, "exact")
    for _, wide, _ in found.results.cases:
        assert (wide.markdown.pricing, wide.markdown.review_hours) == ("per_batch", (20,))
    assert "a review at 20:00, 60% off, a price for each batch" in found.notes[0]
    with pytest.raises(InputError, match="policy.widen"):
        prepared(Ladder(steps=LADDER), scenario)
