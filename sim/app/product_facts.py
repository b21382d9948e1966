"""The way from a shop's item to its what-if: what the book knows, as the form's first values."""

import json
from functools import partial
from typing import Any
from urllib.parse import urlencode

from starlette.responses import Response

from sim.app.coming import still_sold
from sim.app.product_form import STEPS
from sim.app.screens import Visit, screen
from sim.app.shops import Shop
from sim.model.clock import clock
from sim.retail.advise.facts import Facts
from sim.retail.book.records import lines_of, split
from sim.retail.learn.fit.cautions import ASSUMED_FACTS
from sim.retail.learn.fit.history import history_of, items_before
from sim.retail.learn.fit.practice import steps_of
from sim.retail.read.dates import as_date

_RECENT_DAYS, _LADDER_DAYS = 56, 182
_LEAST_DAYS_OF_WASTE = 14
_MARKED_OFTEN = 0.02  # Of the units sold.


@screen("whatif")
def what_if(visit: Visit) -> Response:
    shop, items = visit.shop, still_sold(visit.shop)
    if not visit.text("item"):
        return visit.page("whatif", items=items["title"].to_dict())
    item = visit.item()
    work = partial(known_of, shop, item)
    if not (known := shop.answer("whatif", (item, shop.pulse), work, f"whatif?item={item}")):
        return visit.to("wait")
    return visit.to(f"/product/?{urlencode(known, doseq=True)}")


def known_of(shop: Shop, item: int) -> dict[str, Any]:
    """In portions, where it is sold by weight. `doubts` names what the page must say of it."""
    records = shop.records
    label, day = records.stated_of(records.items[item].label)[0], (records.last_day or 0) + 1
    facts, ahead = shop.book.facts(*label[:2]), shop.book.forecast(28, as_date(day))
    past = shop.book.review(_RECENT_DAYS).days
    ahead, past = (it[(it.store == label.store) & (it.item == label.item)] for it in (ahead, past))
    # The forecast is of a full shelf at the regular price. Its median passes over holidays.
    sales = ahead.groupby(ahead["date"].dt.weekday)["mean"].median() / facts.portion
    scenario, steps = facts.scenario, _ladder(shop, item, facts, day)
    known: dict[str, Any] = {
        "shop": shop.key,
        "name": label.name,
        "price": f"{scenario.product.price:.2f}",
        "cost": f"{scenario.costs.order:.{2 if scenario.costs.order >= 0.1 else 4}f}",
        "life": facts.product.life,
        "sales": " ".join(f"{round(each, 0 if each >= 10 else 1):g}" for each in sales),
        "lead": scenario.supply.lead_time,
        "case": max(round(facts.product.case), 1),
        "opens": clock(scenario.store.opens),
        "closes": clock(scenario.store.closes),
        "days": list(scenario.supply.order_days or range(7)),
        "doubts": [key for key, caution in ASSUMED_FACTS.items() if caution in facts.cautions],
    }
    for at, step in enumerate(steps[:STEPS]):
        known |= {f"left{at}": step["days_left"], f"off{at}": f"{100 * step['discount']:g}"}
        known |= {f"hour{at}": clock(step["from_hour"])} if "from_hour" in step else {}
    if steps or past["sold_marked"].sum() > _MARKED_OFTEN * past["sold"].sum():
        known["doubts"].append("ladder seen" if steps else "ladder unseen")
    if facts.belief.is_informed:
        tastes = facts.belief.shoppers[:5]  # Up to their `quality`.
        known["shoppers"] = json.dumps([*tastes, scenario.store.footfall])
    if past["wasted"].count() >= _LEAST_DAYS_OF_WASTE:
        known["bins"] = f"{round(7 * past['wasted'].mean() / facts.portion, 1):g}"
    return known | ({"portion": f"{facts.portion:g}"} if facts.portion != 1 else {})


def _ladder(shop: Shop, item: int, facts: Facts, day: int) -> list[dict[str, Any]]:
    """The markdowns that the till shows."""
    entered = shop.records.items
    label, store = entered[item].label, facts.scenario.store
    with shop.file.reading() as book:
        lines = split(lines_of(book, label.store, day - _LADDER_DAYS))
    sold = items_before({entered[at].label: own for at, own in lines.items()}, day, False)
    if label not in sold:
        return []
    return steps_of(history_of(sold[label]), (store.opens, store.closes), facts.product.life)
