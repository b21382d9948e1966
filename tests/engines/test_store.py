import numpy as np
import pytest
from scipy import integrate

from sim import (
    Case,
    Decision,
    IllegalDecision,
    RunSettings,
    Scenario,
    TooLarge,
    evaluate,
    trace,
)

# One day, and more stock of each age than the crowd can buy.
FULL = Scenario().replace(
    {"horizon": 1, "opening_stock": [10_000] * 3, "customers.arrivals": 12_000}
)


class Scripted:
    def __init__(self, *days, review=None):
        self.days, self.review = days, review or Decision()

    def decide(self, seen):
        return self.review if seen.review else self.days[min(seen.day, len(self.days) - 1)]


@pytest.mark.parametrize("similarity, seekers, appeal", [(0, 0.5, 1), (0.7, 0.8, 0.9)])
def test_choice_shares_equal_the_logit_formula(similarity, seekers, appeal):
    changes = {"customers.similarity": similarity, "customers.quality_seekers": seekers}
    scenario = FULL.replace(changes | {"markdown.appeal": appeal})
    policy = Scripted(Decision(0, [2], 0.3))
    visits = [trace(scenario, policy, replication=path).outcome for path in range(4)]
    outcomes, nest = np.concatenate(visits), 1 - similarity

    def share(theta, shelf):
        pulls = np.exp(np.array([6.5 * theta - 4, 5 * appeal * theta - 2.8]) / 1.2 / nest)
        density = 2 * (seekers if theta > 0.5 else 1 - seekers)
        return density * pulls[shelf] * pulls.sum() ** (nest - 1) / (1 + pulls.sum() ** nest)

    for shelf, name in enumerate(["regular", "markdown"]):
        expected = integrate.quad(share, 0, 1, (shelf,), points=[0.5])[0]
        error = np.sqrt(expected * (1 - expected) / len(outcomes))
        assert np.mean(outcomes == name) == pytest.approx(expected, abs=4 * error)


def test_customers_follow_the_footfall_and_meet_the_price_of_their_hour():
    changes = {"store.footfall": [1, 0, 3, 4], "store.closes": 20, "markdown.review_hours": [18]}
    scenario = FULL.replace(changes | {"customers.freshest_share": 0.25})
    visits = trace(scenario, Scripted(Decision(), review=Decision(0, [2], 0.2)))
    assert visits.hour.is_monotonic_increasing
    shares = np.histogram(visits.hour, [8, 11, 14, 17, 20])[0] / len(visits)
    assert shares == pytest.approx([1 / 8, 0, 3 / 8, 1 / 2], abs=0.02)
    reduced, early = visits[visits.outcome == "markdown"], visits[visits.hour < 18].dropna()
    assert reduced.hour.min() >= 18 and set(reduced.price) == {3.2} and set(reduced.age) == {2}
    assert (early.age == np.where(early.takes_freshest, 0, 2)).all()
    assert visits.takes_freshest.mean() == pytest.approx(0.25, abs=0.02)


def test_counts_have_the_weekday_means_and_the_dispersion():
    means = [5, 10, 0, 20, 8, 30, 2]
    changes = {"customers.arrivals": means, "customers.dispersion": 3, "horizon": 7}
    scenario = Scenario().replace(changes | {"markdown.review_hours": [12, 19]})
    run = RunSettings(replications=20_000, keep_paths=20_000)
    days = evaluate([Case("idle", scenario, Scripted(Decision()))], "fast", run).daily
    counts = days.groupby("weekday").customers
    assert counts.mean().tolist() == pytest.approx(means, rel=0.03)
    assert counts.var().tolist() == pytest.approx(np.multiply(means, 3), rel=0.08)


QUIET = {"customers.arrivals": 0, "opening_stock": [0, 2, 2], "horizon": 4}


@pytest.mark.parametrize("engine", ["simpy", "fast", "exact"])
@pytest.mark.parametrize(
    "changes, policy, message",
    [
        ({}, Scripted(Decision(16)), "day 0.*supply.capacity"),
        ({}, Scripted(Decision(-1)), "day 0.*from 0 to"),
        ({}, Scripted(Decision(1.5)), "day 0.*whole number"),
        ({}, Scripted(Decision(float("nan"))), "day 0.*whole number"),
        ({}, Scripted(3), "day 0.*must return a Decision"),
        ({"supply.case_size": 2}, Scripted(Decision(3)), "day 0.*supply.case_size"),
        ({"supply.order_days": [0]}, Scripted(Decision(3)), "day 1.*supply.order_days"),
        ({}, Scripted(Decision(0, [0], 0.1)), "day 0.*holds stock"),
        ({}, Scripted(Decision(0, [3], 0.1)), "day 0.*ages from 0 to 2"),
        ({}, Scripted(Decision(0, [False, True], 0.1)), "day 0.*ages from 0 to 2"),
        ({}, Scripted(Decision(0, [1], 0.12)), "day 0.*markdown.discounts"),
        ({}, Scripted(Decision(0, [1])), "day 0.*gave none"),
        ({}, Scripted(Decision(0, [1], 0.3), Decision(0, [], 0.1)), "day 1.*shallower"),
        ({"markdown.ages": "oldest_first"}, Scripted(Decision(0, [1], 0.1)), "day 0.*older"),
        (
            {"markdown.reset": False},
            Scripted(Decision(0, [2], 0.3), Decision(0, [2], 0.1)),
            "day 1.*shallower",
        ),
        (
            {"markdown.review_hours": [19.5]},
            Scripted(Decision(), review=Decision(1)),
            "day 0 at 19:30.*morning",
        ),
        ({}, Scripted(), "day 0.*raised IndexError"),
    ],
)
def test_an_illegal_decision_names_the_plugin_the_day_and_the_rule(
    engine, changes, policy, message
):
    case = Case("mine", Scenario().replace(QUIET | changes), policy)
    with pytest.raises(IllegalDecision, match=f"mine.*{message}"):
        evaluate([case], engine, RunSettings(replications=2))


def test_a_discount_resets_once_its_stock_is_gone():
    policy = Scripted(Decision(0, [2], 0.3), Decision(0, [2], 1 - 0.9), Decision())
    case = Case("mine", Scenario().replace(QUIET), policy)
    days = evaluate([case], "simpy", RunSettings(replications=1)).daily
    assert days.discount.fillna(0).tolist() == [0.3, 0.1, 0, 0]
    assert days.units_wasted.tolist() == [2, 2, 0, 0]


def test_exact_refuses_a_plugin_with_memory():
    class Replaces:
        had = 0

        def decide(self, seen):
            order = min(15, max(self.had - sum(seen.stock), 5))
            self.had = sum(seen.stock) + order
            return Decision(order)

    with pytest.raises(IllegalDecision, match="memory.*engine=fast"):
        evaluate([Case("mine", Scenario(), Replaces())], "exact")


def test_exact_refuses_a_store_that_it_cannot_hold():
    with pytest.raises(TooLarge, match="engine=fast"):
        evaluate([Case("mine", FULL, Scripted(Decision()))], "exact")


def test_caps_that_bind_get_a_note():
    def notes(changes, order):
        case = Case("mine", Scenario().replace(changes), Scripted(Decision(order)))
        return " ".join(evaluate([case], "fast", RunSettings(replications=2)).notes)

    assert notes({}, 9) == ""
    assert "supply.capacity binds for mine (100%" in notes({}, 15)
    assert "customers.max_arrivals (12) binds" in notes({"customers.max_arrivals": 12}, 9)
