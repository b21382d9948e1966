import re

import pytest
import yaml

from policies import KCDP
from sim import Scenario, compare, frontier, load_scenario, tornado, whatif
from sim.config.scenario_files import built_in
from sim.studies.doubts import buying_share, doubts

SMALL = Scenario().replace({"supply.capacity": 4, "customers.arrivals": 4, "horizon": 3})
DEAR = {"product.price": 12, "costs.order": 7}


@pytest.mark.parametrize("name", built_in("scenario"))
def test_a_sound_scenario_raises_no_doubt(name):
    assert doubts(load_scenario(name)) == []


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (DEAR, "almost nobody buys.*do not follow the price"),
        ({"product.quality": [0.8, 0.5]}, "almost nobody buys.*Raise product.quality"),
        ({"product.price": 0.4, "costs.order": 0.1}, "hardly notice product.price"),
        ({"costs.order": 24}, "costs.order .24. is not below product.price"),
        ({"customers.arrivals": 0}, "no customers come"),
        ({"supply.case_size": 96, "supply.capacity": 96}, "a case cannot pay"),
        ({"supply.lead_time": 3}, "no order arrives in time"),
    ],
)
def test_a_senseless_scenario_has_its_cause_named(change, cause):
    (doubt,) = doubts(SMALL.replace(change))
    assert re.search(cause, doubt)


@pytest.mark.parametrize("price", [0.3, 12, 450])
def test_the_keys_that_a_doubt_offers_bring_back_the_papers_customers(price):
    odd = SMALL.replace({"product.price": price, "costs.order": price / 2})
    offered = re.findall(r"([\w.]+)=([^ ;]+)", doubts(odd)[0])
    mended = odd.replace({key: yaml.safe_load(text) for key, text in offered})
    assert doubts(mended) == [] and buying_share(mended) == pytest.approx(buying_share(SMALL))


def test_every_study_passes_the_doubt_on():
    dear = SMALL.replace(DEAR)
    notes = [
        compare(dear, {"kcdp": KCDP()}, "exact").notes,
        tornado(dear, KCDP(), keys=["costs.order"]).attrs["notes"],
        frontier(dear, KCDP(), waste_cut=None, prices=[], alphas=[]).attrs["notes"],
    ]
    assert [each[0] for each in notes] == doubts(dear) * 3
    assert "after the change, almost nobody" in whatif(SMALL, DEAR, KCDP()).attrs["notes"][0]
