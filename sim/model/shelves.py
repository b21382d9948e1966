"""What a customer finds on the shelves, and what they do about it.

Age 0 is the freshest. A set of ages is a bit mask: bit a stands for age a. These functions run as
plain Python in the SimPy store, and are compiled into the other engines and the solver.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from sim.model.scenario import Scenario

NO_AGE = -1
NOTHING, REGULAR, MARKDOWN, SHORTAGE = range(4)
OUTCOMES = ("nothing", "regular", "markdown", "shortage")
Offer = tuple[int, int, bool, bool]
# Theta, whether they take the freshest unit, and each shelf's shock less that of buying nothing.
Customer = tuple[float, bool, float, float]


class Tastes(NamedTuple):
    """A scenario's choice parameters, in a form that kernels accept."""

    quality: np.ndarray
    price: float
    appeal: float
    base_utility: float
    mu: float
    similarity: float
    quality_seekers: float
    freshest_share: float
    substitute: bool


def tastes(scenario: Scenario) -> Tastes:
    product, customers = scenario.product, scenario.customers
    ages = np.linspace(0, 1, product.shelf_life)
    quality = np.interp(ages, np.linspace(0, 1, len(product.quality)), product.quality)
    return Tastes(
        quality,
        product.price,
        scenario.markdown.appeal,
        customers.base_utility,
        customers.mu,
        customers.similarity,
        customers.quality_seekers,
        customers.freshest_share,
        customers.substitute,
    )


@register_jitable
def stocked_ages(stock: Any) -> int:
    ages = 0
    for age in range(len(stock)):
        if stock[age] > 0:
            ages |= 1 << age
    return ages


@register_jitable
def reach(ages: int, freshest: bool) -> int:
    """The age that a customer takes from a shelf that holds `ages`."""
    age = NO_AGE
    while ages:
        age += 1
        if freshest and ages & 1:
            break
        ages >>= 1
    return age


@register_jitable
def offer(stocked: int, marked: int, freshest: bool, substitute: bool, shelf_life: int) -> Offer:
    """The age by which each shelf is judged (NO_AGE if it is no option), whether the regular
    shelf is missed, and whether the markdown shelf is an option though sold out.

    `marked` is as of the last decision, so it still holds batches that have sold out since.
    """
    regular = reach(stocked & ~marked, freshest)
    markdown = reach(stocked & marked, freshest)
    missed = regular == NO_AGE and not (marked & 1 != 0 and markdown != NO_AGE)
    sold_out = not substitute and marked != 0 and markdown == NO_AGE
    if missed and not substitute:
        regular = 0
    if sold_out:
        markdown = shelf_life - 1
    return regular, markdown, missed, sold_out


@register_jitable
def regular_utility(taste: Tastes, theta: Any, age: Any) -> Any:
    """A unit's utility on the regular shelf, before the shelf's shock."""
    return taste.base_utility + theta * taste.quality[age] - taste.price


@register_jitable
def markdown_utility(taste: Tastes, theta: Any, age: Any, discount: float) -> Any:
    quality = taste.quality[age] * taste.appeal
    return taste.base_utility + theta * quality - taste.price * (1 - discount)


@register_jitable
def group_fronts(ages: int, discounts: Any, freshest: bool) -> int:
    """Of the marked `ages`, the one that a customer reaches for at each price."""
    fronts = 0
    while ages:
        front = reach(ages, freshest)
        fronts |= 1 << front
        for age in range(len(discounts)):
            if discounts[age] == discounts[front]:
                ages &= ~(1 << age)
    return fronts


@register_jitable
def best_front(taste: Tastes, fronts: int, discounts: Any, theta: float) -> int:
    """The age that stands for the markdown shelf, to a customer with this taste for quality."""
    best, most = NO_AGE, -np.inf
    for age in range(len(discounts)):
        if fronts >> age & 1:
            worth = markdown_utility(taste, theta, age, discounts[age])
            if worth > most:
                best, most = age, worth
    return best


@register_jitable
def among_prices(
    taste: Tastes, shelves: Offer, reduced: int, discounts: Any, customer: Customer
) -> tuple[Offer, float]:
    """With a price for each batch: this customer's view of the shelves, and its discount.

    `reduced` holds the marked ages that have stock, of which there must be one.
    """
    best = best_front(taste, group_fronts(reduced, discounts, customer[1]), discounts, customer[0])
    return (shelves[0], best, shelves[2], shelves[3]), discounts[best]


@register_jitable
def serve(taste: Tastes, shelves: Offer, discount: float, customer: Customer) -> tuple[int, int]:
    """One customer's outcome, and the age that they buy or NO_AGE."""
    regular, markdown, missed, sold_out = shelves
    theta, _, regular_shock, markdown_shock = customer
    # An empty regular shelf is judged as fresh, to tell whether it is missed by this customer.
    full_price = regular_utility(taste, theta, max(regular, 0)) + taste.mu * regular_shock
    if markdown != NO_AGE:
        to_beat = max(full_price, 0.0) if regular != NO_AGE else 0.0
        if markdown_utility(taste, theta, markdown, discount) + taste.mu * markdown_shock > to_beat:
            return (SHORTAGE, NO_AGE) if sold_out else (MARKDOWN, markdown)
    if full_price > 0 and missed:
        return SHORTAGE, NO_AGE
    return (REGULAR, regular) if full_price > 0 and regular != NO_AGE else (NOTHING, NO_AGE)
