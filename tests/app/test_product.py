import pytest

from policies import Auto, Practice
from sim import InputError, compare, load_scenario
from sim.app import product_form
from sim.app.product import _before_and_after

TYPED = dict.fromkeys(product_form.INPUTS, "") | {"days": ["Mon", "Wed", "Fri"], "off0": "30"}
TYPED |= {name: first for name, (_, _, first) in product_form.FIELDS.items()}
TYPED |= {"sales": "3", "level": "8", "more_sales": 0, "more_price": 0, "more_cost": 0}


@pytest.mark.parametrize(
    "typed", [{"cost": "4.50"}, {"cost": "27"}, {"cost": "4", "more_cost": 20}]
)
def test_a_cost_at_or_above_the_price_is_named_beside_its_field(typed):
    with pytest.raises(InputError, match="no sale makes money") as refusal:
        product_form.scenario_of(TYPED | typed)
    assert product_form.place_of(str(refusal.value)) == "cost"


def test_a_slider_is_shown_as_before_and_after_in_its_own_key():
    assert _before_and_after(TYPED, Auto()) == ""
    said = _before_and_after(TYPED | {"more_sales": 20}, Auto())
    assert said.startswith("With the daily sales at 3.6 instead of 3, profit rises from")


def test_the_download_keeps_the_scenario_and_what_was_assumed(tmp_path):
    scenario = product_form.scenario_of(TYPED | {"more_price": 10, "more_sales": -5})
    (path := tmp_path / "mine.yaml").write_text(product_form.as_file(scenario))
    assert load_scenario(path).fingerprint() == scenario.fingerprint()
    assert load_scenario(path).statement.assumes("customers.freshest_share")


@pytest.mark.parametrize("price", ["£1.20", "€1,20", " 1.20 $"])
def test_a_price_may_carry_its_currency(price):
    assert product_form.scenario_of(TYPED | {"price": price, "cost": ".5"}).product.price == 1.2


def test_a_longer_life_and_fewer_deliveries_are_shown_as_before_and_after():
    changes = {"more_life": 1, "new_days": ["Mon", "Thu"]}
    changed = product_form.scenario_of(TYPED | changes)
    assert (changed.product.shelf_life, changed.supply.order_days) == (3, (0, 3))
    assert "profit" in _before_and_after(TYPED | changes, Auto())


def test_what_is_thrown_away_today_gives_the_level_that_wastes_as_much():
    today, run = product_form.scenario_of(TYPED), product_form.RUN
    found = compare(today, {"practice": Practice()}, "fast", run).summary
    bins = f"{found.units_wasted.iloc[0] * 7 / run.days:.1f}"
    assert product_form.with_level(TYPED | {"level": "", "bins": bins}, Auto())["level"] == "8"
