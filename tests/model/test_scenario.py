import numpy as np
import pytest
from scipy import stats

from sim import InputError, Scenario
from sim.model.arrivals import crowd, cut_tail
from sim.model.shelves import tastes

PAPER = Scenario()


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"costs.wast": 1}, "Unknown key costs.wast. Did you mean costs.waste"),
        ({"shelf_life": 1}, "Did you mean product.shelf_life"),
        ({"costs.order": -1}, "costs.order must be greater than or equal to 0"),
        ({"costs.order": True}, "costs.order must be a number"),
        ({"costs.order": float("nan")}, "costs.order must be a finite number, not NaN"),
        ({"product.price": float("inf")}, "product.price must be"),
        ({"markdown.discounts": [30]}, "markdown.discounts .* write 0.3 for 30%"),
        ({"markdown.discounts": ["30%"]}, "markdown.discounts .* write 0.3 for 30%"),
        ({"markdown.discounts": [1]}, "markdown.discounts must be fractions below 1"),
        ({"markdown.review_hours": [23]}, "outside the opening hours"),
        ({"markdown.review_hours": [19], "customers.max_arrivals": 30}, "max_arrivals=null"),
        ({"markdown.review_hours": [19], "customers.arrivals_pmf": [1]}, "arrivals_pmf=null"),
        ({"customers.arrivals": [5] * 6}, "seven with Monday first, not 6"),
        ({"customers.arrivals": 100_001}, "100,000"),
        ({"customers.arrivals_pmf": [0.5, 0.4]}, "must sum to 1, but sums to 0.9"),
        ({"customers.dispersion": 0.5}, "customers.dispersion must be greater than or equal to 1"),
        ({"supply.case_size": 16}, "Raise the capacity"),
        ({"supply.capacity": 10_001}, "supply.capacity must be less than or equal to 10000"),
        ({"supply.order_days": [7]}, r"0 \(Monday\) to 6"),
        ({"product.shelf_life": 61}, "product.shelf_life must be less than or equal to 60"),
        ({"product.shelf_life": 2.5}, "product.shelf_life must be a valid integer"),
        ({"opening_stock": [1, 2, 3, 4]}, "opening_stock lists 4 ages"),
        ({"store.opens": 22}, "must come before store.closes"),
        ({"objective": "netprofit"}, "Did you mean net_profit"),
    ],
)
def test_impossible_settings_say_what_to_change(changes, message):
    with pytest.raises(InputError, match=message):
        PAPER.replace(changes)


@pytest.mark.parametrize("typed", [19.5, "19:30", 1170, [1170], ["19:30", 19.5]])
def test_a_review_hour_reads_the_same_however_it_is_typed(typed):
    assert PAPER.replace({"markdown.review_hours": typed}).markdown.review_hours == (19.5,)


def test_net_profit_follows_the_waste_cost_unless_told_otherwise():
    net = PAPER.replace({"objective": "net_profit"})
    assert net.replace({"costs.waste": 2}).objective.waste_penalty == 2
    fixed = net.replace({"objective.waste_penalty": 3})
    assert fixed.replace({"costs.waste": 2}).objective.waste_penalty == 3
    assert net.replace({"objective": "cost"}).objective.model_dump() == {
        "name": "cost",
        "alpha": 0,
        "waste_penalty": 0,
        "discount": 1,
    }


@pytest.mark.parametrize(
    "changes, cap",
    [
        ({}, 30),
        ({"customers.arrivals": 16}, None),
        ({"customers.dispersion": 2}, None),
        ({"markdown.review_hours": [19]}, None),
        ({"customers.arrivals": 40, "customers.max_arrivals": 45}, 45),
    ],
)
def test_auto_caps_only_the_papers_crowd(changes, cap):
    assert PAPER.replace(changes).schedule.cap == cap


@pytest.mark.parametrize("mean, spread", [(0.01, 1), (15, 1), (100_000, 1), (0.2, 30), (400, 12)])
def test_count_chances_equal_scipys(mean, spread):
    pmf = crowd(mean, spread)
    law = stats.poisson(mean) if spread == 1 else stats.nbinom(mean / (spread - 1), 1 / spread)
    np.testing.assert_allclose(pmf, law.pmf(np.arange(len(pmf))), rtol=1e-7, atol=1e-15)
    assert law.sf(len(pmf)) < 1e-15


def test_a_cut_tail_sits_on_the_cap_and_its_loss_is_counted():
    assert PAPER.schedule.counts(15)[0][30] == pytest.approx(stats.poisson(15).sf(29))
    pmf, lost = cut_tail(crowd(15, 1), 0.01)
    assert 0.001 < lost <= 0.01
    assert pmf @ np.arange(len(pmf)) == pytest.approx(15 - lost)


@pytest.mark.parametrize("life, quality", [(3, [8, 6.5, 5]), (1, [8]), (4, [8, 7, 6, 5])])
def test_quality_falls_evenly(life, quality):
    assert tastes(PAPER.replace({"product.shelf_life": life})).quality == pytest.approx(quality)


def test_a_bad_waste_cost_is_not_blamed_on_the_penalty_that_follows_it():
    with pytest.raises(InputError, match="costs.waste") as raised:
        Scenario.parse({"objective": "net_profit", "costs": {"waste": -1}})
    assert "waste_penalty" not in str(raised.value)
