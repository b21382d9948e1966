import pytest
from hypothesis import given
from hypothesis import strategies as st

from sim import InputError, Scenario, load_scenario
from sim.model.errors import key_hint, suggestion
from sim.studies.whatif_changes import changed

KEYS = [key for key in Scenario.key_names() if "." in key]
HINTS = {
    "product.cost": "Did you mean costs.order?",
    "costs.price": "Did you mean costs.order?",
    "product.discount": "Did you mean markdown.discounts?",
    "markdown.discount": "Did you mean markdown.discounts?",
    "customers.demand": "Did you mean customers.arrivals?",
    "customers.quality": "Did you mean product.quality?",
    "costs.storage": "Did you mean costs.holding?",
    "product.quantity": "The keys of product are shelf_life, price, quality",
    "supply.order": "The keys of supply are lead_time",
    "store.capacity": "The keys of store are opens",
    "costs.markdown": "The keys of costs are order",
}


@pytest.mark.parametrize("key", HINTS)
def test_a_hint_names_the_key_that_was_meant_or_none(key):
    for attempt in (
        lambda: load_scenario("paper", {key: 1}),
        lambda: Scenario().replace({key: 1}),
        lambda: changed(Scenario(), {key: 1}),
    ):
        with pytest.raises(InputError) as refusal:
            attempt()
        assert f"{key}. {HINTS[key]}" in str(refusal.value)


@given(st.sampled_from([key for key in KEYS if not key.endswith(".mu")]), st.data())
def test_one_slip_of_the_finger_leads_back_to_the_key(key, data):
    at = data.draw(st.sampled_from([n for n in range(len(key) - 1) if "." not in key[n : n + 2]]))
    dropped, swapped = key[:at] + key[at + 1 :], key[:at] + key[at + 1] + key[at] + key[at + 2 :]
    for typed in (dropped, swapped, key[:at] + "x" + key[at:], key.upper()):
        assert key_hint(typed, KEYS) == f" Did you mean {key}?"


def test_a_name_that_merely_ends_alike_is_not_offered():
    assert suggestion("gross_profit", ["profit", "net_profit"]) == ""
    assert suggestion("netprofit", ["profit", "net_profit"]) == " Did you mean net_profit?"
