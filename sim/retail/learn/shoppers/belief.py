"""What we believe of an item's shoppers, in the model's terms, with money counted in prices."""

from collections.abc import Collection
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sim.model.choice import Odds, odds_of
from sim.model.scenario import Scenario
from sim.model.shelves import NO_AGE, Tastes
from sim.retail.learn.fit.cautions import RESPONSE_ASSUMED

TASTE_KEYS = {
    *("customers.base_utility", "customers.mu", "customers.similarity"),
    *("product.quality", "markdown.appeal"),
}
# The ways in which the shoppers may differ from a first belief, each with its prior spread.
SPREADS = {"base": 0.3, "mu": 0.6, "similarity": 1.2, "appeal": 0.15, "ageing": 0.1}
_KEYS = (
    *("customers.base_utility", "customers.mu", "customers.similarity"),
    *("markdown.appeal", "product.quality"),
)
_USUAL_AGE = 0.7  # Of the unit at the front of the usual shelf, as a share of the oldest.
_AFTER_A_FIT = 0.6  # What is left of those spreads once the till has shown the shop's markdowns.


class Shoppers(NamedTuple):
    """Until the sales say otherwise, they take the oldest unit and do not mind its age. A quarter
    off then sells about 1.4 times as many, and half price twice as many."""

    base: float = -0.05
    mu: float = 0.35
    similarity: float = 0.8
    appeal: float = 0.95
    quality: tuple[float, ...] = (1.2,)
    seekers: float = 0.5
    freshest: float = 0.0
    substitute: bool = True
    usual: float = 1.0  # What its usual shelf sells, beside a fresh one. Demand is of the former.

    def keys(self, price: float) -> dict[str, Any]:
        """As a scenario states these tastes."""
        quality = [price * each for each in self.quality]
        tastes = price * self.base, (price or 1) * self.mu, self.similarity, self.appeal, quality
        return dict(zip(_KEYS, tastes, strict=True))

    def moved(self, steps: np.ndarray) -> "Shoppers":
        """By a step for each of SPREADS. Ageing leaves a marked last-day unit's worth as it was."""
        base, mu, similarity, appeal, ageing = steps.tolist()
        odds = np.exp(similarity) * self.similarity / max(0.96 - self.similarity, 0.01)
        kept = 1 - min(max(ageing, 0.0), 0.6)
        return self._replace(
            base=self.base + base,
            # Shoppers who pay no heed to the price are only a few steps away.
            mu=self.mu * float(np.exp(mu + max(mu, 0) ** 2 / 2)),
            similarity=float(0.96 * odds / (1 + odds)) if similarity else self.similarity,
            appeal=self.appeal * float(np.exp(appeal)) / kept,
            quality=self.quality if kept == 1 else (self.quality[0], self.quality[-1] * kept),
        )


class Belief(NamedTuple):
    shoppers: Shoppers = Shoppers()
    spreads: tuple[float, ...] = tuple(SPREADS.values())  # 0 for what the user has stated.
    is_picking_stated: bool = False
    is_informed: bool = False  # Their answer to a discount is seen or stated, not assumed.
    doubt: float = 0.3  # The standard error of the log of what a discount sells.

    @property
    def trial_chance(self) -> float:
        """How often stock that would expire anyway gets a trial discount."""
        return min(5 * self.doubt**2 + self.doubt, 0.7)


def has_seen_markdowns(cautions: Collection[str]) -> bool:
    return RESPONSE_ASSUMED.isdisjoint(cautions)


def belief_in(
    scenario: Scenario,
    stated: Collection[str],
    has_markdowns: bool,
    usual_price: float | None = None,
) -> Belief:
    """From the keys that the user has `stated`, and from a fit if that `has_markdowns` to go by.
    The fit's tastes are for the `usual_price`.

    A till cannot tell whether its usual shelf sells as it does because of its age. Taken as age,
    that would have the list bin good stock to make room for fresh. So every unmarked unit is taken
    to sell as the usual shelf does, and a marked one as the fit found.
    """
    product = scenario.product
    customers = scenario.customers
    is_stated = bool(TASTE_KEYS & set(stated))
    price = (None if is_stated else usual_price) or product.price or 1.0
    quality, appeal = tuple(each / price for each in product.quality), scenario.markdown.appeal
    if "product.quality" not in stated:
        usual = quality[0] + _USUAL_AGE * (quality[-1] - quality[0]) * (product.shelf_life > 1)
        if "markdown.appeal" not in stated and product.shelf_life > 1 and usual:
            appeal *= quality[-1] / usual
        quality = (usual,)
    tastes = customers.base_utility / price, customers.mu / price, customers.similarity
    shoppers = Shoppers(*tastes, appeal, quality)
    if not has_markdowns and not is_stated:
        shoppers = Shoppers()
    elif not has_markdowns and not {"product.quality", "markdown.appeal"} & set(stated):
        shoppers = shoppers._replace(appeal=Shoppers().appeal)
    picking = {"freshest": customers.freshest_share, "substitute": customers.substitute}
    spreads = np.array(list(SPREADS.values())) * [key not in stated for key in _KEYS]
    spreads[:-1] *= _AFTER_A_FIT if has_markdowns else 1
    spreads[-1] *= product.shelf_life > 1
    return Belief(
        shoppers._replace(seekers=customers.quality_seekers, **picking),  # type: ignore[arg-type]
        tuple(spreads.tolist()),
        "customers.freshest_share" in stated,
        has_markdowns or is_stated,
        0.0 if is_stated else 0.15 if has_markdowns else Belief().doubt,
    )


class Choices(NamedTuple):
    """The shoppers as kernels take them."""

    odds: Odds
    buyers: float  # Units of demand for each shopper.


@lru_cache(512)
def choices_of(shoppers: Shoppers, life: int, discounts: tuple[float, ...]) -> Choices:
    """`discounts` ascend, and hold every one that the shelves may show."""
    ages, stated = np.linspace(0, 1, life), np.linspace(0, 1, len(shoppers.quality))
    taste = Tastes(
        np.interp(ages, stated, shoppers.quality),
        1.0,
        *(shoppers.appeal, shoppers.base, shoppers.mu, shoppers.similarity),
        *(shoppers.seekers, shoppers.freshest, shoppers.substitute),
    )
    odds = odds_of(taste, discounts or (0.0,), rough=True)
    return Choices(odds, max(float(odds.chances[0, 0, NO_AGE, 0]), 1e-12) * shoppers.usual)


def price_effect(shoppers: Shoppers, ratio: float) -> float:
    """What a fresh shelf sells at this multiple of its regular price, over what it sells now."""
    dearer = shoppers._replace(base=shoppers.base + 1 - ratio)
    return choices_of(dearer, 1, ()).buyers / choices_of(shoppers, 1, ()).buyers


def lift(shoppers: Shoppers, life: int, discount: float) -> float:
    """What a last-day batch sells at this discount, over what it sells at the regular price."""
    chances = choices_of(shoppers, life, (discount,)).odds.chances[0]
    return float(chances[NO_AGE, life - 1, 1] / max(chances[life - 1, NO_AGE, 0], 1e-12))
