from types import SimpleNamespace

import pandas as pd
import pytest

from sim.app.product import _less_waste


@pytest.mark.parametrize(
    "cut, said",
    [(0, "Move the slider"), (0.03, "4% costs next to nothing"), (0.3, "50% costs 60 a year")],
)
def test_less_waste_never_costs_less_than_nothing(cut, said):
    points = pd.DataFrame({"waste_cut": [0, 0.04, 0.5], "profit": [1000, 1002, 940]})
    points = points.assign(reference=[True, False, False], units_wasted=[50, 48, 25])
    found = SimpleNamespace(days=365, yearly=str, a_year=lambda total: total)
    assert said in str(_less_waste(points.assign(units_ordered=900, fill_rate=0.9), found, cut))
