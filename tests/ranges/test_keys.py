import pickle
from functools import partial

import pytest

from policies import KCDP, Restriction, solve
from sim import InputError, Simulation, load_scenario
from sim.model.ranges import scenario_from, scenario_of
from sim.studies.whatif_changes import changed, differences

OVEN = {"name": "oven", "at_most": 9, "uses": {"rye": 1}}


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"products.ryee.costs.order": 1}, "'ryee', an unknown product. Did you mean rye"),
        ({"products.rye.customers.second_choice.bagel": 0.1}, "second_choice names 'bagel'"),
        (
            {"products.rye.customers.second_choice.baguette": 0.5},
            "rye.customers.second_choice sum to 1.15",
        ),
        ({"products.rye.customers.tempted_by.baguette": 30}, "tempted_by.baguette.*0.3 for 30%"),
        ({"products.rye.customers.tempted_by": "baguette"}, "must map other products to chances"),
        ({"products.rye.customers.second_choice.rye": 0.1}, "its own second choice"),
        ({"products.rye.store.closes": 18}, "products.rye.store.closes .* opening hours"),
        ({"products.rye.horizon": 3}, "products.rye.horizon"),
        ({"products.rye.objective": "cost"}, "products.rye.objective.alpha"),
        ({"products.rye.costs.ordr": 1}, "products.rye.costs.ordr. Did you mean costs.order"),
        ({"products.rye.costs.order": -1}, "products.rye: costs.order"),
        ({"products.rye": 3}, "products.rye must be a group"),
        ({"products": ["rye"]}, "products must be a group"),
        ({"limits": [OVEN | {"uses": {"pie": 1}}]}, "limits.oven.uses names 'pie'"),
        ({"limits": [OVEN, OVEN]}, "'oven' twice"),
        ({"limits.oven.at_most": -1}, "limits.at_most"),
        ({"limits.ovn.at_most": 1}, "Did you mean oven"),
    ],
)
def test_bad_input_names_its_cause(change, said):
    with pytest.raises(InputError, match=said):
        load_scenario("counter", change)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"limits": [OVEN]}, "limits is for a range"),
        ({"customers.second_choice.rye": 1}, "lists no products"),
        ({"products": dict.fromkeys(range(501))}, "the limit is 500"),
        ({"products": {"Milk 1.5l": {"product": {"price": 1}}}}, "cannot hold a dot"),
    ],
)
def test_keys_that_make_no_range(keys, said):
    with pytest.raises(InputError, match=said):
        load_scenario("paper", keys)


@pytest.mark.parametrize(
    "use", [Simulation, partial(solve, restriction=Restriction(rule="early")), KCDP().prepare]
)
def test_what_needs_one_product_refuses_a_range(use):
    with pytest.raises(InputError, match="needs one product"):
        use(load_scenario("hendrix_pair"))


def test_a_product_is_what_it_would_be_alone_and_later_keys_reach_all(tmp_path):
    shared = "base: grocery\nproduct: {shelf_life: 2, price: 9}\n"
    (tmp_path / "all.yaml").write_text(f"{shared}products:\n  101:\n  b: {{product: {{price: 2}}}}")
    (tmp_path / "b.yaml").write_text(shared.replace("9", "2"))
    for later in ({}, {"product.price": 3}, {"customers.arrivals": 4}):
        whole, alone = (load_scenario(tmp_path / name, later) for name in ("all.yaml", "b.yaml"))
        assert list(whole.products) == ["101", "b"]
        assert whole.products["b"].fingerprint() == alone.fingerprint()


def test_a_range_survives_every_way_of_keeping_it():
    whole = load_scenario(
        "counter", {"products.rye.dropped": True, "products.rye.customers.tempted_by": None}
    )
    assert (whole.tempted_by["rye"], whole.dropped) == ({}, ("rye",))
    for copy in (
        scenario_of(whole.statement),
        scenario_from(whole.model_dump(mode="json")),
        pickle.loads(pickle.dumps(whole)),
    ):
        assert copy == whole and copy.fingerprint() == whole.fingerprint()
    assert whole.replace({"limits.oven.uses.rye": 2}).fingerprint() != whole.fingerprint()


def test_a_relative_change_starts_from_each_products_own_value():
    before = load_scenario("counter")
    change = {
        "costs.order": "+10%",
        "products.rye.costs.order.plus": 1,
        "limits.oven.at_most": "-25%",
    }
    change |= {"products.rye.customers.second_choice.sourdough.times": 0.2, "drop": ["baguette"]}
    moved = differences(before, changed(before, change))
    assert [moved[f"products.{it}.costs.order"] for it in ("croissant", "rye")] == [
        (0.5, 0.55),
        (1.7, 2.7),
    ]
    assert moved["products.rye.customers.second_choice.sourdough"] == (0.65, 0.13)
    assert (moved["limits.oven.at_most"], moved["products.baguette.dropped"]) == (
        (160, 120),
        (False, True),
    )
