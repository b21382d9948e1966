"""The chance of each choice: the nested logit, averaged over the taste for quality, theta.

Every utility is a straight line in theta, and a chance changes quickly only where two of them
cross. Gauss-Legendre panels are kept narrow there, whatever the scale of the shocks.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from sim.model.decisions import level_of
from sim.model.shelves import (
    NO_AGE,
    Tastes,
    best_front,
    group_fronts,
    markdown_utility,
    offer,
    regular_utility,
)

# The most by which a chance can be off. The tests hold it against adaptive integration.
CHANCE_ERROR = 1e-13
_NODES = 12
_PANEL = 3.0  # At most this much change in a utility over mu, near a crossing.
_MOST_EVEN_PANELS = 800
_NO_OPTION = -1e30  # As a utility.
_FRESH: Any = np.int64(0)  # For a plain 0, numba would compile the callee a second time.


class Odds(NamedTuple):
    """All that `sale_chances` needs. An index into `discounts` is a level."""

    taste: Tastes
    discounts: np.ndarray
    chances: np.ndarray  # From `choice_chances`.
    gauss: np.ndarray  # Nodes from 0 to 1, and their weights.


def _gauss(nodes: int) -> np.ndarray:
    points, weights = np.polynomial.legendre.leggauss(nodes)
    return np.array([(points + 1) / 2, weights / 2])


_GAUSS = _gauss(_NODES)


def odds_of(taste: Tastes, discounts: Sequence[float], rough: bool = False) -> Odds:
    """`rough` is for the tuner, which integrates a shelf with several prices in its inner loop."""
    gauss = _gauss(3) if rough else _GAUSS
    return Odds(taste, np.array(discounts, float), choice_chances(taste, discounts), gauss)


def choice_chances(taste: Tastes, discounts: Sequence[float]) -> np.ndarray:
    """Chances indexed [discount, regular age, markdown age, shelf], shelf 0 being the regular.

    The last index of each age axis, which NO_AGE selects, is for a shelf that is no option.
    """
    nest, life = 1 - taste.similarity, len(taste.quality)
    chances = np.zeros((len(discounts), life + 1, life + 1, 2))
    if is_sharp(taste):  # Each pair of shelves then needs panels of its own.
        ages = range(NO_AGE, life)
        for (level, discount), full, marked in product(enumerate(discounts), ages, ages):
            chances[level, full, marked] = _by_panels(taste, full, marked, discount)
        return chances
    panels = _even_panels(taste)
    theta, weights = _nodes(taste, np.arange(panels + 1), panels)
    column = np.arange(life)[:, None]
    regular = regular_utility(taste, theta, column) / taste.mu
    chances[:, :life, NO_AGE, 0] = _logistic(regular) @ weights
    for table, discount in zip(chances, discounts, strict=True):
        reduced = markdown_utility(taste, theta, column, discount) / taste.mu
        table[NO_AGE, :life, 1] = _logistic(reduced) @ weights
        for shelf, shares in enumerate(_shares(regular[:, None], reduced, nest)):
            table[:life, :life, shelf] = shares @ weights
    return chances


def chances_of(taste: Tastes, offers: Sequence[tuple[int, int, float]]) -> np.ndarray:
    """[offer, shelf]: some entries of `choice_chances`, by regular age, markdown age, discount."""
    if is_sharp(taste):
        return np.array([_by_panels(taste, *each) for each in offers])
    panels = _even_panels(taste)
    theta, weights = _nodes(taste, np.arange(panels + 1), panels)
    full, marked, discount = (np.array(column)[:, None] for column in zip(*offers, strict=True))
    utilities = _utilities(taste, (full, marked, discount), theta)
    for utility, ages in zip(utilities, (full, marked), strict=True):
        utility[ages[:, 0] == NO_AGE] = _NO_OPTION
    return (np.array(_shares(*utilities, 1 - taste.similarity)) @ weights).T


def _even_panels(taste: Tastes) -> float:
    steepest = taste.quality.max() * max(taste.appeal, 1) / (taste.mu * (1 - taste.similarity))
    return 2 * np.ceil(steepest / (2 * _PANEL)) + 2


def is_sharp(taste: Tastes) -> bool:
    """Whether choices turn too suddenly with theta for panels of one width."""
    return bool(_even_panels(taste) > _MOST_EVEN_PANELS)


def _nodes(taste: Tastes, edges: np.ndarray, scale: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for the mean over theta, on panels between `edges` / `scale`."""
    starts, widths = edges[:-1, None], np.diff(edges)[:, None]
    weights = _density(taste, starts / scale) * _GAUSS[1] * widths / scale
    return ((starts + widths * _GAUSS[0]) / scale).ravel(), weights.ravel()


def _by_panels(taste: Tastes, regular: int, markdown: int, discount: float) -> list[float]:
    edges = [0.0]
    while edges[-1] < 1:
        edges.append(_panel_end(taste, (regular, markdown, discount), edges[-1]))
    theta, weights = _nodes(taste, np.array(edges), 1.0)
    return [each @ weights for each in _shares_at(taste, (regular, markdown, discount), theta)]


@register_jitable
def _density(taste: Tastes, theta: Any) -> Any:
    seekers = taste.quality_seekers
    return 2 * (seekers * (theta >= 0.5) + (1 - seekers) * (theta < 0.5))


@register_jitable
def _logistic(x: Any) -> Any:
    return 0.5 + 0.5 * np.tanh(x / 2)


@register_jitable
def _shares(regular: Any, reduced: Any, nest: float) -> tuple[Any, Any]:
    """The chances of both shelves, from their utilities over mu."""
    buys = _logistic(nest * np.logaddexp(regular / nest, reduced / nest))
    lead = (regular - reduced) / nest
    return buys * _logistic(lead), buys * _logistic(-lead)


@register_jitable
def _utilities(taste: Tastes, units: tuple, theta: Any) -> tuple[Any, Any]:
    """Over mu, for the regular age, the markdown age and its discount."""
    regular = regular_utility(taste, theta, units[0]) / taste.mu
    return regular, markdown_utility(taste, theta, units[1], units[2]) / taste.mu


@register_jitable
def _shares_at(taste: Tastes, units: tuple[int, int, float], theta: Any) -> tuple[Any, Any]:
    regular, reduced = _utilities(taste, units, theta)
    if units[0] != NO_AGE and units[1] != NO_AGE:
        return _shares(regular, reduced, 1 - taste.similarity)
    return _logistic(regular) * (units[0] != NO_AGE), _logistic(reduced) * (units[1] != NO_AGE)


@register_jitable
def _panel_end(taste: Tastes, units: tuple[int, int, float], start: float) -> float:
    """Panels widen with their distance from every crossing. None spans theta's step at 0.5."""
    here, on = _utilities(taste, units, start), _utilities(taste, units, start + 1)
    nest, end = 1 - taste.similarity, 0.5 if start < 0.5 else 1.0
    leads = (here[0] - here[1]) / nest, (on[0] - on[1]) / nest
    for value, later in ((here[0], on[0]), (here[1], on[1]), leads):
        if later != value:
            end = min(end, start + max(max(_PANEL, 0.4 * abs(value)) / abs(later - value), 1e-15))
    return end


@register_jitable
def _at_several_prices(
    odds: Odds, regular: int, fronts: int, discounts: np.ndarray, sales: np.ndarray, share: float
) -> tuple[float, float]:
    """The chances of both shelves. Adds `share` of each marked age's chance to `sales`."""
    taste, start, full_price, reduced = odds.taste, 0.0, 0.0, 0.0
    while start < 1:
        turn = _next_turn(taste, fronts, discounts, start)
        age = best_front(taste, fronts, discounts, (start + turn) / 2)
        units = (regular, age, discounts[age])
        while start < turn:
            end = min(_panel_end(taste, units, start), turn)
            for node in range(odds.gauss.shape[1]):
                first, second = _shares_at(
                    taste, units, start + (end - start) * odds.gauss[0, node]
                )
                weight = _density(taste, start) * (end - start) * odds.gauss[1, node]
                full_price, reduced = full_price + weight * first, reduced + weight * second
                sales[age] += share * weight * second
            start = end
    return full_price, reduced


@register_jitable
def _next_turn(taste: Tastes, fronts: int, discounts: np.ndarray, start: float) -> float:
    """The first theta after `start` at which two marked units are worth the same, or 1."""
    turn = 1.0
    for one in range(len(discounts)):
        for other in range(one if fronts >> one & 1 else 0):
            better = (taste.quality[other] - taste.quality[one]) * taste.appeal
            if fronts >> other & 1 and better != 0:
                theta = taste.price * (discounts[one] - discounts[other]) / better
                turn = theta if start < theta < turn else turn
    return turn


@register_jitable
def sale_chances(
    odds: Odds, stocked: int, marked: int, discounts: np.ndarray, sales: np.ndarray
) -> float:
    """Fill `sales` with the chance that the next customer buys each age; return that of a
    shortage. `discounts` is by age; where marked stock shares a price, every age holds that."""
    taste, shortage = odds.taste, 0.0
    for age in range(len(sales)):
        sales[age] = 0.0
    for freshest in (False, True):
        share = taste.freshest_share if freshest else 1 - taste.freshest_share
        if share == 0:
            continue
        regular, markdown, missed, sold_out = offer(
            stocked, marked, freshest, taste.substitute, len(sales)
        )
        fronts = group_fronts(stocked & marked, discounts, freshest)
        if fronts & (fronts - 1):
            full_price, reduced = _at_several_prices(odds, regular, fronts, discounts, sales, share)
            if_fresh = (0.0, 0.0)
            if missed:
                if_fresh = _at_several_prices(odds, _FRESH, fronts, discounts, sales, 0.0)
        else:
            level = min(level_of(odds.discounts, discounts[markdown]), len(odds.discounts) - 1)
            chances = odds.chances[level]
            full_price, reduced = chances[regular, markdown, 0], chances[regular, markdown, 1]
            if_fresh = chances[0, markdown, 0], chances[0, markdown, 1]
            if markdown != NO_AGE and not sold_out:
                sales[markdown] += share * reduced
        if missed and taste.substitute:
            # Those who buy nothing now, but would buy with a fresh unit on the regular shelf.
            shortage += share * (if_fresh[0] + if_fresh[1] - reduced)
        elif missed:
            shortage += share * full_price
        elif regular != NO_AGE:
            sales[regular] += share * full_price
        if sold_out:
            shortage += share * reduced
    return shortage
