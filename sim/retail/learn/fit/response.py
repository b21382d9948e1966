"""How customers answer a markdown: the model's tastes, fitted together with footfall.

Money is counted in regular prices, so tastes move with the price as it changes. Sales show how
the shelves share buyers and how many more a markdown draws, but never who walked past. Priors
settle what is left open, and the crowd is then as large as the sales require.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from sim.model.choice import chances_of
from sim.model.scenario import Customers
from sim.model.shelves import NO_AGE, Tastes
from sim.retail.learn.fit.shelf_states import Shelves, Trade

# Each taste on a scale without bounds: the prior's centre and spread. The centres are the paper's
# customers, except that two shelves of one product are taken to be much alike.
PRIORS = {
    "base_utility": (0.0, 0.3),
    "log_mu": (np.log(0.3), 0.5),
    "logit_similarity": (0.0, 1.5),
    "log_quality": (np.log(2.0), 0.25),
    "logit_kept": (0.8, 1.0),  # The share of fresh quality that a marked unit keeps.
}
CENTRE, SPREAD = np.array(list(PRIORS.values())).T
BASE, MU, SIMILARITY, QUALITY, KEPT = range(len(PRIORS))
_STICKER_ALONE = 2.0  # Added to logit_kept where a marked unit is no older than the rest.
_FOOTFALL_STEP = 0.5  # The prior's spread for the change in log footfall from hour to hour.
_LONGEST_STEP = 0.7
_NUDGE = 1e-4


def _logistic(x: float) -> float:
    return float(1 / (1 + np.exp(-x)))


class Response(NamedTuple):
    """What is known of an item's customers before the fit. `given` has scenario keys."""

    shelf_life: int
    price: float
    whole_price: bool
    stale: bool
    given: Mapping[str, Any]

    def keys(self, x: np.ndarray) -> dict[str, Any]:
        """The scenario's keys at these tastes, in money."""
        ages = self.shelf_life > 1
        fresh = self.price * np.exp(x[QUALITY])
        kept = _logistic(x[KEPT] + (0 if ages else _STICKER_ALONE))
        keys = {
            "customers.base_utility": self.price * x[BASE],
            "customers.mu": self.price * np.exp(x[MU]),
            "customers.similarity": 0.95 * _logistic(x[SIMILARITY]),
            "product.quality": (fresh, fresh * kept) if ages else (fresh,),
            # With one day's life all units are alike, so any reluctance is down to the sticker.
            "markdown.appeal": 1.0 if ages or self.whole_price else kept,
        }
        return {key: self.given.get(key, value) for key, value in keys.items()}

    def chances(self, x: np.ndarray, depths: np.ndarray) -> np.ndarray:
        """A customer's chance of buying [cell, shelf], with cells as in `Shelves`."""
        keys, usual = self.keys(x), Customers.model_fields
        freshest = self.given.get("customers.freshest_share", 0.0)
        alone, beside = (age * (1 - freshest) for age in _usual_ages(self.shelf_life))
        alone, oldest = (beside, 1 - freshest) if self.stale else (alone, alone)
        curve = keys["product.quality"]
        marked_age = float(self.shelf_life > 1)
        taste = Tastes(
            np.interp((alone, beside, marked_age, oldest), np.linspace(0, 1, len(curve)), curve),
            self.price,
            keys["markdown.appeal"],
            keys["customers.base_utility"],
            keys["customers.mu"],
            keys["customers.similarity"],
            self.given.get("customers.quality_seekers", usual["quality_seekers"].default),
            freshest,
            True,
        )
        only_marked = 0 if self.whole_price else 2
        offers = [(*ages, off) for ages in ((1, 2), (NO_AGE, only_marked)) for off in depths]
        offers = [(0, NO_AGE, 0.0), *offers, (3, NO_AGE, 0.0)]
        return chances_of(taste, offers) + 1e-9 * (np.array(offers)[:, :2] != NO_AGE)

    def rates(self, x: np.ndarray, depths: np.ndarray) -> np.ndarray:
        """Sales relative to those of the regular shelf alone."""
        chances = self.chances(x, depths)
        return chances / chances[0, 0]

    def slopes(self, x: np.ndarray, depths: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """Of the log of each rate [cell, shelf, taste]."""
        nudged = np.stack([self.rates(x + step, depths) for step in _NUDGE * np.eye(len(x))], -1)
        return np.log((nudged + 1e-300) / (rates[..., None] + 1e-300)) / _NUDGE


@cache
def _usual_ages(shelf_life: int) -> tuple[float, float]:
    """How far through its life a unit from the regular shelf is, alone and beside marked stock.

    No till shows it. Each age is taken to sell half as often as the one before, and the last a
    quarter as often; beside a markdown shelf, the last is on that shelf.
    """
    if shelf_life == 1:
        return 0.0, 0.0
    weights, ages = 0.5 ** np.arange(shelf_life), np.linspace(0, 1, shelf_life)
    weights[-1] /= 2
    return np.average(ages, weights=weights), np.average(ages[:-1], weights=weights[:-1])


class Evidence(NamedTuple):
    """What a scoring step needs of the days, [part, day] each."""

    hindsight: np.ndarray  # Demand given the part's own sales.
    scale: np.ndarray  # The gamma scale of demand beforehand.
    unseen: np.ndarray  # Demand beyond the sales, where it sold out at an unknown time.
    weights: np.ndarray  # [day]


def _likelihood(
    trade: Trade,
    shelves: Shelves,
    days: Evidence,
    rates: tuple[np.ndarray, np.ndarray],
    footfall: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The slope of the log-likelihood in tastes and log footfall, and their Fisher information.

    Each crowd is integrated out. A slow day therefore explains its own low sales, which do not
    count against the markdown that it brought on.
    """
    total, slopes = rates[0].sum(axis=1), rates[1]
    shares = rates[0] / total[:, None]
    mean_slope = np.einsum("cs,cst->ct", shares, slopes)
    exposure = shelves.hours * footfall[:, None] * total
    slope = np.append(np.einsum("cs,cst->t", shelves.sales, slopes), days.weights @ trade.evened)
    absorbed, cells = np.zeros((len(slope),) * 2), np.zeros(exposure.shape[1:])
    for part, within in enumerate(trade.parts):
        by_hour = exposure.sum(axis=2) * within
        moved = np.hstack([exposure[:, within].sum(axis=1) @ mean_slope, by_hour])
        whole = by_hour.sum(axis=1) + 1e-300
        # Unseen demand is shared out as the model expects, so it is taken off what is due.
        due = days.weights * (days.hindsight[part] - days.unseen[part] / whole)
        slope -= due @ moved
        due = due.clip(0)
        cells[within] = np.einsum("d,dhc->hc", due, exposure[:, within])
        absorbed += np.einsum(
            "di,dj->ij", moved * (due / (1 / days.scale[part] + whole))[:, None], moved
        )
    own = np.einsum("c,cs,cst,csu->tu", cells.sum(axis=0), shares, slopes, slopes)
    cross = cells @ mean_slope
    return slope, np.block([[own, cross.T], [cross, np.diag(cells.sum(axis=1))]]) - absorbed


def scoring_step(
    trade: Trade,
    shelves: Shelves,
    days: Evidence,
    rates: np.ndarray,
    slopes: np.ndarray,
    now: tuple[np.ndarray, np.ndarray],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Better tastes and footfall than `now`, by Fisher scoring, and their covariance."""
    x, footfall = now
    tastes, hours = len(x), len(footfall)
    slope, information = _likelihood(trade, shelves, days, (rates, slopes), footfall)
    precision = np.zeros_like(information)
    steps = np.diff(np.eye(hours), axis=0) / _FOOTFALL_STEP
    precision[:tastes, :tastes], precision[tastes:, tastes:] = np.diag(SPREAD**-2), steps.T @ steps
    # Counting a basket's units one by one would overstate the evidence.
    trust = 1 / max(trade.basket, 1.0)
    slope = trust * slope - precision @ np.append(x - CENTRE, np.log(footfall))
    covariance = np.linalg.inv(trust * information + precision + 1e-6 * np.eye(len(slope)))
    step = covariance @ slope
    step *= min(
        1.0, _LONGEST_STEP / (np.abs(step / np.append(SPREAD, np.ones(hours))).max() + 1e-12)
    )
    x = np.clip(x + step[:tastes], CENTRE - 4 * SPREAD, CENTRE + 4 * SPREAD)
    return x, footfall * np.exp(step[tastes:]), covariance
