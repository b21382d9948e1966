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
def offer(
    stocked: int, marked: int, freshest: bool, substitute: bool, shelf_life: int
) -> tuple[int, int, bool, bool]:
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
def utility(base_utility: float, theta: Any, quality: Any, price: Any) -> Any:
    """A shelf's utility before its shock."""
    return base_utility + theta * quality - price


@register_jitable
def choose(
    taste: Tastes,
    shelves: tuple[int, int, bool, bool],
    discount: float,
    theta: float,
    regular_shock: float,
    markdown_shock: float,
) -> int:
    """One customer's outcome. Each shock is the shelf's less that of buying nothing."""
    regular, markdown, missed, sold_out = shelves
    # An empty regular shelf is judged as fresh, for the shortage test below.
    full_price = utility(taste.base_utility, theta, taste.quality[max(regular, 0)], taste.price)
    full_price += taste.mu * regular_shock
    best, outcome = 0.0, NOTHING
    if regular != NO_AGE and full_price > best:
        best, outcome = full_price, SHORTAGE if missed else REGULAR
    if markdown != NO_AGE:
        quality = taste.quality[markdown] * taste.appeal
        reduced = utility(taste.base_utility, theta, quality, taste.price * (1 - discount))
        if reduced + taste.mu * markdown_shock > best:
            return SHORTAGE if sold_out else MARKDOWN
    if outcome == NOTHING and missed and full_price > 0:
        return SHORTAGE
    return outcome
