from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sim
from sim.cli.main import main
from tests.dated_shop import ONE_DAY, on, totals

MEANS, COSTS, USES = {"bun": 14, "loaf": 9, "tart": 6}, [1.3, 0.4, 0.8], [1, 3, 1]
FACTS = pd.DataFrame({"item": list(MEANS), "unit cost": COSTS, "Oven": USES})
SALES = pd.concat(
    totals(np.random.default_rng(mean).poisson(mean, 350), item=item)
    for item, mean in MEANS.items()
)


def earned(orders, means):
    sold = (
        stats.poisson.sf(np.arange(order), mean).sum()
        for order, mean in zip(orders, means, strict=True)
    )
    return 2 * sum(sold) - np.dot(COSTS, orders)


def best(room, means):
    fitting = (
        it for it in product(range(15), range(13), range(9)) if room - 3 < np.dot(USES, it) <= room
    )
    return max(earned(each, means) for each in fitting)


def test_a_full_oven_goes_where_it_earns_most_and_the_list_says_what_was_cut(book, saved):
    true = pd.DataFrame({"item": list(MEANS), "date": on(350), "mean": list(MEANS.values())})
    true = true.assign(
        **{f"q{n}": true["mean"] + z * true["mean"] ** 0.5 for n, z in ((10, -1.28), (90, 1.28))}
    )
    book.add(sales=SALES, catalogue=FACTS, given=ONE_DAY, limits={"oven": 30}, forecast=saved(true))
    advice = book.today(on(350))
    orders, means = advice.orders["order_units"].tolist(), advice.orders["forecast"]
    assert np.dot(USES, orders) <= 30 and earned(orders, means) > 0.995 * best(30, means)
    assert advice.orders["notes"].str.contains("to fit the oven").sum() >= 2
    assert float(advice.notes[0].split("about ")[1][:-1]) == pytest.approx(
        best(33, means) - best(30, means), abs=0.25
    )
    assert book.today(on(350), only={"item": "loaf"}).orders["order_units"].tolist() == orders[1:2]
    book.add(limits={"oven": None})
    assert np.dot(USES, book.today(on(350)).orders["order_units"]) > 45


def test_limits_hold_for_each_store_with_cases_and_longer_lives(book):
    given = ONE_DAY | {"product.shelf_life": 2, "supply.case_size": 2, "supply.min_order": 4}
    limits = [
        {"name": "van", "at_most": 15, "uses": {"Bun": 1, "loaf": 1}},
        {"name": "oven", "at_most": 9},
    ]
    book.add(sales=pd.concat([SALES.assign(store=it) for it in "NS"]), given=given, limits=limits)
    advice = book.today(on(350))
    orders = advice.orders.pivot(index="store", columns="item", values="order_units")
    assert (orders["bun"] + orders["loaf"]).tolist() == [14, 14] and (orders >= 4).all().all()
    assert "No item uses the oven" in advice.notes[2]
    with pytest.raises(sim.InputError, match="at_most"):
        book.add(limits={"oven": -1})


@pytest.mark.parametrize(
    "limit", ["limits.oven=30", "limits.oven.at_most=30", "limits=[{name: oven, at_most: 30}]"]
)
def test_the_command_takes_a_limit(limit, saved, tmp_path):
    files = f"sales={saved(SALES)}", f"catalogue={saved(FACTS, 'facts.csv')}", f"shop={tmp_path}"
    assert (
        main(
            [
                "today",
                *files,
                limit,
                "product.shelf_life=1",
                f"date={on(350):%F}",
                f"hydra.run.dir={tmp_path}/list",
            ]
        )
        == 0
    )
    assert 27 < pd.read_csv(tmp_path / "list/orders.csv")["order_units"] @ USES <= 30
