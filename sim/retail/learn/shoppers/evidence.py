"""What the days with known shelves say about the shoppers.

Each part of a day began with known stock and stickers, and a forecast. The shoppers are those who
would, on average, have bought what was sold. Stickers go on after slow trade, so each part's demand
is also allowed to carry on from the surprise before it; a slow day is then not blamed on them.
"""

from typing import NamedTuple

import numpy as np

from sim.model.policy import NO_DISCOUNT
from sim.retail.learn.shoppers.belief import Belief, Choices, Shoppers, choices_of, lift
from sim.retail.learn.shoppers.trade import new_memo, sell
from sim.runtime.kernels import kernel

INFORMED = 0.22  # The `doubt` below which a response counts as seen.
# Beside the shoppers: the forecast's scale, what carries over a night and within a day, and an
# error in the share of customers who come after a recount.
_OTHER_SPREADS = (0.1, 0.15, 0.3, 0.25)
_ROUNDS, _NUDGE, _LONGEST_STEP, _FREAK = 6, 0.05, 1.2, 3.5
_USUAL_DISCOUNT = 0.3
# Normal scores for a part's demand and for its choices: evenly spread, and uncorrelated.
_SCORES = np.array([-1.8, -1.05, -0.62, -0.3, 0.0, 0.3, 0.62, 1.05, 1.8]) * 0.97
_LUCK = _SCORES[[5, 1, 7, 2, 4, 8, 0, 6, 3]]


class Trading(NamedTuple):
    """A row for each part of a day, in portions and in order of time."""

    stock: np.ndarray  # [part, age], as is `off`.
    off: np.ndarray
    sold: np.ndarray
    marked: np.ndarray  # NaN where the till does not show it.
    mean: np.ndarray  # Of its demand, as forecast that morning.
    variance: np.ndarray
    follows: np.ndarray  # 1 if the row before is from the day before, 2 from the same day, else 0.

    @property
    def discounts(self) -> tuple[float, ...]:
        return tuple(np.unique(self.off[self.off != NO_DISCOUNT]).tolist())


def revised(belief: Belief, trading: Trading) -> Belief:
    """The likeliest shoppers within the belief's spreads, by Gauss and Newton's steps."""
    life, discounts = trading.stock.shape[1], trading.discounts
    spreads = np.array([*belief.spreads, *_OTHER_SPREADS])
    spreads[:4] *= bool(discounts)
    if not len(trading.sold) or not spreads[:5].any():
        return belief
    steps, free = np.zeros(len(spreads)), np.flatnonzero(spreads[:5])  # Steps count in spreads.

    def shoppers(steps: np.ndarray) -> Shoppers:
        return belief.shoppers.moved((steps * spreads)[:5])

    def foreseen(steps: np.ndarray, factor: np.ndarray) -> np.ndarray:
        return _foreseen(choices_of(shoppers(steps), life, discounts), trading, factor)

    seen = np.array([trading.sold, trading.marked])
    others = _other_causes(trading, foreseen(steps, 1 + 0 * trading.sold))
    for _ in range(_ROUNDS):
        factor = np.exp((steps * spreads)[5:] @ others)
        found, slopes = foreseen(steps, factor), np.zeros((len(steps), *seen.shape))
        for at in free:
            slopes[at] = (foreseen(steps + _NUDGE * (np.arange(len(steps)) == at), factor) - found)[
                :2
            ] / _NUDGE
        slopes[5:, 0] = (
            (foreseen(steps, factor * 1.02) - found)[0] / 0.02 * others * spreads[5:, None]
        )
        errors = np.sqrt(found[2:])
        misses = np.nan_to_num((seen - found[:2]) / errors).clip(-_FREAK, _FREAK).ravel()
        table = (slopes * np.isfinite(seen) / errors).reshape(len(steps), -1)
        covariance = np.linalg.inv(table @ table.T + np.eye(len(steps)))
        step = covariance @ (table @ misses - steps)
        steps += step * min(1, _LONGEST_STEP / (np.abs(step).max() + 1e-12))
        steps[4] = max(steps[4], 0)  # Nobody prefers an older unit.
        if np.abs(step[:4]).max() < 0.1 and (abs(step[4]) < 0.1 or not steps[4]):
            break
    steps[4] *= steps[4] ** 2 > covariance[4, 4]  # A slight dislike of age is noise.
    best = shoppers(steps.round(6))
    usual = round(_usual(choices_of(best, life, discounts), trading), 6)
    if not discounts or not spreads[:4].any():
        return belief._replace(shoppers=best._replace(usual=usual))
    lifts = [
        lift(shoppers(steps + _NUDGE * way), life, _USUAL_DISCOUNT)
        for way in np.eye(len(steps))[:5]
    ]
    slope = np.log(np.array(lifts) / lift(best, life, _USUAL_DISCOUNT)) / _NUDGE
    doubt = float(np.sqrt(slope @ covariance[:5, :5] @ slope))
    is_informed = belief.is_informed or doubt < INFORMED
    return belief._replace(
        shoppers=best._replace(usual=usual), is_informed=is_informed, doubt=doubt
    )


def _other_causes(trading: Trading, found: np.ndarray) -> np.ndarray:
    """[cause, part]: a constant, the surprise of the day before and of the part before, and
    whether it follows a recount."""
    surprise = ((trading.sold - found[0]) / (trading.mean + 2)).clip(-1, 1)
    before = np.append(0, surprise[:-1] - surprise.mean())
    return np.array(
        [
            1 + 0 * before,
            before * (trading.follows == 1),
            before * (trading.follows == 2),
            trading.follows == 2,
        ]
    )


@kernel
def _foreseen(choices: Choices, trading: Trading, factor: np.ndarray) -> np.ndarray:
    """[4, part]: the mean of units sold, and of marked units given those; then their variances."""
    found, shelf = np.zeros((4, len(factor))), np.zeros(trading.stock.shape[1])
    memo, count = new_memo(len(shelf)), len(_SCORES)
    for part in range(len(factor)):
        mean, off, sold = trading.mean[part] * factor[part], trading.off[part], trading.sold[part]
        ninth = min(trading.variance[part] / trading.mean[part] ** 2, 3.0) / 9
        squares, is_marked = 0.0, off.max() != NO_DISCOUNT
        for node in range(count + count * is_marked):
            for age in range(len(shelf)):
                shelf[age] = trading.stock[part, age]
            if node < count:
                wanted = mean * max(1 - ninth + np.sqrt(ninth) * _SCORES[node], 0.0) ** 3
                luck, until = _LUCK[node], np.inf
            else:  # As many come as it takes. The luck is scaled to that crowd.
                wanted, until = 1e4 * (sold + 1), sold
                luck = _SCORES[node - count] * np.sqrt(wanted / max(sold, 1.0))
            sales = sell(choices, memo, shelf, off, (wanted, luck), until)
            if node < count:
                found[0, part] += sales.units / count
                squares += sales.units**2 / count
            else:
                found[1, part] += sales.marked / count
        share = found[1, part] / max(sold, 1.0)
        found[2, part] = squares - found[0, part] ** 2 + 0.1 * trading.variance[part] + 0.1
        found[3, part] = 1.2 * sold * share * (1 - share) + 0.3
    return found


@kernel
def demand_behind(
    choices: Choices, stock: np.ndarray, off: np.ndarray, sold: np.ndarray
) -> np.ndarray:
    """[part]: the demand that it took to sell so many from these shelves."""
    found, shelf = np.zeros(len(sold)), np.zeros(stock.shape[1])
    memo = new_memo(len(shelf))
    for part in range(len(sold)):
        for age in range(len(shelf)):
            shelf[age] = stock[part, age]
        sales = sell(choices, memo, shelf, off[part], (10 * sold[part], 0.0), sold[part])
        found[part] = sales.demand if sales.units > sold[part] - 1e-5 else sold[part]
    return found


def _usual(choices: Choices, trading: Trading) -> float:
    """What these shelves would have sold without their stickers, beside fresh ones."""
    plain = np.full(trading.off.shape, NO_DISCOUNT)
    wanted = np.minimum(trading.mean, trading.stock.sum(axis=1))
    return float(
        (wanted.sum() + 1e-9) / (demand_behind(choices, trading.stock, plain, wanted).sum() + 1e-9)
    )
