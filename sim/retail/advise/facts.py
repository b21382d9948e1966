"""What is stated or assumed of an item, beside its sales."""

import json
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sim.model.errors import InputError
from sim.model.groups import MAX_CAPACITY, Markdown
from sim.model.scenario import Scenario
from sim.model.statement import nest
from sim.retail.advise.futures import Moment
from sim.retail.advise.plan import Product
from sim.retail.book.counts import Terms
from sim.retail.learn.fit.cautions import ASSUMED_FACTS
from sim.retail.learn.fit.opening import Hours
from sim.retail.learn.fit.portions import keys_in_portions
from sim.retail.learn.fit.scenario_values import UNTRIED_DISCOUNTS, before_fit, late_review
from sim.retail.learn.item import Learnt
from sim.retail.learn.shoppers.belief import Belief, Shoppers, belief_in, has_seen_markdowns

_NO_LIMIT = 1e9
# Before any markdown has been seen or allowed, a batch gets a sticker only if half would expire.
_LEAST_WASTE_IF_UNTRIED = 0.5


class Clock(NamedTuple):
    """A scenario has one day's hours. A shorter or longer day is that day squeezed or stretched."""

    usual: Hours
    today: Hours

    def in_scenario(self, hour: float) -> float:
        if hour >= self.today[1]:
            raise InputError(f"hour={hour:g} is not before store.closes ({self.today[1]:g})")
        return hour if self._agree(hour) else float(np.interp(hour, self.today, self.usual))

    def on_the_wall(self, hour: float) -> float:
        if self._agree(hour):
            return hour
        return float(np.ceil(4 * np.interp(hour, self.usual, self.today) - 1e-6) / 4)

    def _agree(self, hour: float) -> bool:
        return self.usual[1] == self.today[1] and hour > max(self.usual[0], self.today[0])


class Facts(NamedTuple):
    """`scenario` and `product` count in portions."""

    scenario: Scenario
    product: Product
    portion: float
    belief: Belief
    stated: frozenset[str]  # The scenario keys that the user has given.
    cautions: tuple[str, ...]  # As in `CAUTIONS`.
    supplier: str = ""
    hours: Sequence[Hours | None] = ()  # By weekday, where they are not the scenario's.

    @property
    def price(self) -> float:
        return round(self.scenario.product.price / self.portion, 9)

    @property
    def cost(self) -> float:
        return round(self.scenario.costs.order / self.portion, 9)

    @property
    def case(self) -> float:
        return round(self.product.case * self.portion, 9)

    @property
    def states_demand(self) -> bool:
        return not self.stated.isdisjoint(("customers.daily_sales", "customers.arrivals"))

    @property
    def counting(self) -> Terms:
        lead_time, product = self.scenario.supply.lead_time, self.product
        return Terms(product.life, lead_time, self.case, self.price, product.discounts)

    def clock(self, weekday: int) -> Clock:
        usual = self.scenario.store.opens, self.scenario.store.closes
        is_stated = not self.stated.isdisjoint(("store.opens", "store.closes"))
        own = self.hours[weekday] if self.hours and not is_stated else None
        return Clock(usual, (own[0], own[1]) if own else usual)

    def hour(self, weekday: int, asked: float | None) -> float:
        """As a log has it: 0 until the store has opened."""
        return asked if asked and asked > self.clock(weekday).today[0] else 0.0

    def moment(self, weekday: int, hour: float) -> Moment:
        schedule = self.scenario.schedule
        passed = np.interp(self.clock(weekday).in_scenario(hour), *schedule.footfall) if hour else 0
        return Moment(tuple(schedule.part_bounds[:-1].tolist()), float(passed))

    def recounts(self, weekday: int) -> list[float]:
        """That day's hours for them."""
        hours = self.scenario.markdown.review_hours if self.product.discounts else ()
        return [self.clock(weekday).on_the_wall(each) for each in hours]


def facts_in(
    scenario: Scenario,
    portion: float,
    given: Mapping[str, Any],
    cautions: Collection[str],
    usual_price: float | None = None,
) -> Facts:
    """`given` has what the user has stated, for the sales file's unit. The scenario's tastes are
    those of shoppers who paid the `usual_price`."""
    is_seen = has_seen_markdowns(cautions)
    product = Product.of(scenario)._replace(availability=given.get("availability", 0.0))
    if case := given.get("supply.case_size"):
        product = product._replace(case=case / portion)
    if "supply.capacity" not in given:  # One that was sized to ordinary days would cap a holiday.
        product = product._replace(most=_NO_LIMIT)
    if "no markdowns seen" in cautions and "markdown.discounts" not in given:
        product = product._replace(least_waste=_LEAST_WASTE_IF_UNTRIED)
    assumed = [name for key, name in ASSUMED_FACTS.items() if name in cautions and key not in given]
    warned = (*assumed, *(each for each in cautions if each not in ASSUMED_FACTS.values()))
    belief = belief_in(scenario, given, is_seen, usual_price)
    return Facts(
        scenario, product, portion, belief, frozenset(given), warned, given.get("supplier", "")
    )


def facts_from(learnt: Learnt, given: Mapping[str, Any]) -> Facts:
    """At the till's latest price, unless one is given."""
    demand = learnt.demand
    return _facts(json.dumps([demand.price, demand.portion, *learnt[1:], given], default=str))


@lru_cache(4096)
def _facts(known: str) -> Facts:
    till, portion, fitted, cautions, usual_price, given = json.loads(known)
    stated = {k: v for k, v in given.items() if "." in k and not k.startswith("practice.")}
    stated = keys_in_portions(stated, portion)
    keys = {key: it.value for key, it in before_fit(till * portion, None, stated).items()}
    price = stated.get("product.price", keys["product.price"])
    keys |= Shoppers().keys(price) | {
        "supply.capacity": MAX_CAPACITY,
        "markdown.ages": "oldest_first",
    }
    keys |= {"markdown.discounts": UNTRIED_DISCOUNTS} | fitted | stated
    if keys["product.shelf_life"] == 1 and stated.get("markdown.discounts"):
        hours = keys["store.opens"], keys["store.closes"]
        keys.setdefault("markdown.review_hours", late_review(hours, keys.get("store.footfall")))
    assumed = [
        name for key, name in ASSUMED_FACTS.items() if key != "product.price" or till != till
    ]
    scenario = Scenario.parse(nest(with_label_prices(keys, portion)))
    return facts_in(scenario, portion, given, assumed + cautions, usual_price)


def with_label_prices(keys: Mapping[str, Any], portion: float) -> dict[str, Any]:
    """A price's ending is for the price on the label, not for that of a portion."""
    if (ending := keys.get("markdown.price_ending")) is None or portion == 1:
        return dict(keys)
    label, price = Markdown.parse({"price_ending": ending}), keys["product.price"] / portion
    discounts = [label.rounded(each, price) for each in keys["markdown.discounts"]]
    return {**keys, "markdown.price_ending": None, "markdown.discounts": discounts}
