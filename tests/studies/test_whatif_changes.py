import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sim import InputError, Scenario
from sim.model.accounts import objective_weights
from sim.studies.whatif_changes import changed, differences

BASE = Scenario()


@pytest.mark.parametrize(
    ("change", "moved"),
    [
        ({"costs.waste": 2}, {"costs.waste": (0.5, 2)}),
        ({"costs": {"order": {"times": 1.2}}}, {"costs.order": (1, 1.2)}),
        ({"customers.arrivals": "+30%"}, {"customers.arrivals": (15, 19.5)}),
        ({"product.price": "-12.5%"}, {"product.price": (4, 3.5)}),
        ({"product.shelf_life.plus": 1}, {"product.shelf_life": (3, 4)}),
        ({"supply.capacity.times": 1.3}, {"supply.capacity": (15, 20)}),
        ({"product.quality.plus": -1}, {"product.quality": ((8, 5), (7, 4))}),
        ({"costs.order": {"times": 2, "plus": 1}}, {"costs.order": (1, 3)}),
        ({"costs.order.times": 1, "waste_tax": 0}, {}),
    ],
)
def test_a_change_moves_what_it_names_and_nothing_else(change, moved):
    assert differences(BASE, changed(BASE, change)) == moved


def test_a_relative_change_scales_each_weekday():
    weekly = BASE.replace({"customers.arrivals": [10, 10, 10, 20, 20, 30, 0]})
    after = changed(weekly, {"customers.arrivals.times": 1.5})
    assert after.customers.arrivals == (15, 15, 15, 30, 30, 45, 0)


@given(st.lists(st.integers(1, 9), min_size=2, max_size=12), st.floats(0.1, 3))
def test_more_arrivals_stretch_a_pmf_to_the_new_mean(weights, factor):
    pmf = np.array(weights) / sum(weights)
    before = BASE.replace({"customers.arrivals_pmf": pmf.tolist()})
    after = np.array(changed(before, {"customers.arrivals.times": factor}).customers.arrivals_pmf)
    assert after.sum() == pytest.approx(1)
    assert after @ np.arange(len(after)) == pytest.approx(factor * pmf @ np.arange(len(pmf)))


def test_a_pmf_is_untouched_by_a_factor_of_one_and_refuses_weekdays():
    before = BASE.replace({"customers.arrivals_pmf": [1 / 3, 1 / 7, 11 / 21]})
    assert changed(before, {"customers.arrivals.times": 1}) == before
    assert changed(before, {"customers.arrivals": 4}).customers.weekday_means[0] == pytest.approx(4)
    with pytest.raises(InputError, match="arrivals_pmf=null"):
        changed(before, {"customers.arrivals": [1, 2, 3, 4, 5, 6, 7]})


@pytest.mark.parametrize("objective", ["profit", "cost", "balanced", "net_profit"])
@pytest.mark.parametrize(("tax", "amount"), [("25%", 1.0), (0.3, 0.3)])
def test_a_waste_tax_is_counted_once_whatever_the_objective(objective, tax, amount):
    before = BASE.replace({"objective": objective})
    after = changed(before, {"waste_tax": tax})
    assert after.costs.waste == pytest.approx(0.5 + amount)
    assert objective_weights(after).wasted - objective_weights(before).wasted == pytest.approx(
        amount
    )


def test_net_profit_follows_a_changed_waste_cost():
    after = changed(BASE.replace({"objective": "net_profit"}), {"costs.waste.times": 4})
    assert after.objective.waste_penalty == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"costs.wast": 1}, r"Unknown key change.costs.wast. Did you mean costs.waste\?"),
        ({"costs.wast.times": 2}, r"Did you mean costs.waste\?"),
        ({"arrivals": 20}, r"Did you mean customers.arrivals\?"),
        ({"costs.order.time": 2}, r"Did you mean times\?"),
        ({"waste_tx": 2}, r"Did you mean waste_tax\?"),
        ({"costs": 2}, "is a group"),
        ({"costs.order.times": "lots"}, "must be a number"),
        ({"costs.order.times": float("nan")}, "must be a number"),
        ({"costs.order.plus": -2}, "After the change, costs.order"),
        ({"customers.max_arrivals.plus": 1}, "Give its new value"),
        ({"waste_tax": -1}, "0 or more"),
    ],
)
def test_bad_changes_are_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        changed(BASE, change)
