"""Stickers on the last-day batch, in a replay that is given discounts. All of it is modelled."""

from typing import Any, NamedTuple

import numpy as np

from sim.model.accounts import Weights
from sim.model.choice import choice_chances
from sim.model.scenario import Scenario
from sim.model.shelves import NO_AGE, tastes


class Response(NamedTuple):
    marked: Any  # Units sold from the markdown shelf.
    wanted: Any  # Units still wanted at the regular price.


class Stickers:
    """They go on once a day: at the scenario's first review, or else at opening."""

    def __init__(self, scenario: Scenario) -> None:
        self.discounts = np.array(scenario.markdown.discounts)
        reviews = scenario.markdown.review_hours
        self.day_gone = scenario.schedule.part_bounds[1] if reviews else 0.0
        chances = choice_chances(tastes(scenario), scenario.markdown.discounts)
        last = scenario.product.shelf_life - 1
        # [whether fresher stock is beside it, discount, shelf], for each unit of plain demand.
        rates = np.array([chances[:, NO_AGE, last], chances[:, 0, last]])
        self._rates = rates / max(chances[0, 0, NO_AGE, 0], 1e-9)

    def response(self, shelf: np.ndarray, level: Any, demand: Any) -> Response:
        """Until the batch is gone, `demand` splits as the fitted customers would."""
        regular, reduced = self._rates[int(shelf[:-1].any()), level].T
        marked = np.minimum(demand * reduced, shelf[-1])
        lasts = marked / np.maximum(demand * reduced, 1e-12)
        return Response(marked, demand * (1 - lasts + lasts * regular))

    def choose(self, shelf: np.ndarray, quantiles: np.ndarray, weights: Weights) -> int | None:
        """The index of the discount that is expected to pay best, if any pays at all."""
        last, fresher = shelf[-1], shelf[:-1].sum()
        demand = quantiles[1:-1, None] * (1 - self.day_gone)

        def value(price: Any, of_last: np.ndarray, wanted: np.ndarray) -> np.ndarray:
            # A fresher unit that is sold has to be ordered again.
            sold = np.minimum(wanted, fresher)
            money = (price + weights.wasted) * of_last + (weights.revenue - weights.ordered) * sold
            return (money - weights.short * (wanted - sold)).mean(axis=0)

        plain = value(weights.revenue, np.minimum(demand, last), np.maximum(demand - last, 0))
        response = self.response(shelf, np.arange(len(self.discounts)), demand)
        marked = value(weights.revenue * (1 - self.discounts), *response) - weights.stickered * last
        return int(marked.argmax()) if marked.max() > plain[0] + 1e-9 else None
