"""The chance of each choice: the nested logit, averaged over the taste for quality."""

from collections.abc import Sequence

import numpy as np
from numba.extending import register_jitable

from sim.model.shelves import NO_AGE, Tastes, offer, utility

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_MOST_PANELS = 400


def theta_quadrature(taste: Tastes) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for the mean over theta; finer where choice is sharper."""
    sharpness = taste.quality.max() * max(taste.appeal, 1) / (taste.mu * (1 - taste.similarity))
    panels = int(min(np.ceil(sharpness / 6) + 1, _MOST_PANELS))
    theta = (np.arange(2 * panels)[:, None] + (_NODES + 1) / 2) / (2 * panels)
    segment = np.repeat([1 - taste.quality_seekers, taste.quality_seekers], panels)
    return theta.ravel(), (segment[:, None] * _WEIGHTS / (2 * panels)).ravel()


def choice_chances(taste: Tastes, discounts: Sequence[float]) -> np.ndarray:
    """Chances indexed [discount, regular age, markdown age, shelf], shelf 0 being the regular.

    The last index of each age axis, which NO_AGE selects, is for a shelf that is no option.
    """
    theta, weights = theta_quadrature(taste)
    nest, life = 1 - taste.similarity, len(taste.quality)
    chances = np.zeros((len(discounts), life + 1, life + 1, 2))
    quality = taste.quality[:, None]
    regular = utility(taste.base_utility, theta, quality, taste.price) / taste.mu
    chances[:, :life, NO_AGE, 0] = _logistic(regular) @ weights
    for table, discount in zip(chances, discounts, strict=True):
        price = taste.price * (1 - discount)
        reduced = utility(taste.base_utility, theta, quality * taste.appeal, price) / taste.mu
        table[NO_AGE, :life, 1] = _logistic(reduced) @ weights
        buys = _logistic(nest * np.logaddexp(regular[:, None] / nest, reduced / nest))
        lead = (regular[:, None] - reduced) / nest
        table[:life, :life, 0] = (buys * _logistic(lead)) @ weights
        table[:life, :life, 1] = (buys * _logistic(-lead)) @ weights
    return chances


def _logistic(x: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(x / 2)


@register_jitable
def sale_chances(
    chances: np.ndarray,
    stocked: int,
    marked: int,
    freshest_share: float,
    substitute: bool,
    sales: np.ndarray,
) -> float:
    """Fill `sales` with the chance that the next customer buys each age; return that of a
    shortage. `chances` is one discount's part of `choice_chances`."""
    sales[:] = 0.0
    shortage = 0.0
    for freshest in (False, True):
        share = freshest_share if freshest else 1 - freshest_share
        if share == 0:
            continue
        regular, markdown, missed, sold_out = offer(
            stocked, marked, freshest, substitute, len(sales)
        )
        full_price, reduced = chances[regular, markdown, 0], chances[regular, markdown, 1]
        if missed and substitute:
            # Those who buy nothing now, but would buy with a fresh unit on the regular shelf.
            shortage += share * (chances[0, markdown, 0] + chances[0, markdown, 1] - reduced)
        elif missed:
            shortage += share * full_price
        elif regular != NO_AGE:
            sales[regular] += share * full_price
        if sold_out:
            shortage += share * reduced
        elif markdown != NO_AGE:
            sales[markdown] += share * reduced
    return shortage
