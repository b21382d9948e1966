"""What the planner is given of an item, and what it gives back."""

from typing import NamedTuple

import numpy as np

from sim.model.accounts import Weights, objective_weights
from sim.model.scenario import Scenario


class Product(NamedTuple):
    """All that a plan needs of a scenario. Amounts are in portions."""

    life: int
    weights: Weights  # Its `revenue` is what a unit at the regular price is worth.
    case: float
    most: float
    room: float
    discounts: tuple[float, ...]
    per_batch: bool
    availability: float = 0.0  # The share of demand that the order must meet.
    # Unless the shoppers' answer is known, a batch gets a sticker only if this share would expire.
    least_waste: float = 0.25
    least: float = 0.0  # In an order, if there is one.

    @classmethod
    def of(cls, scenario: Scenario) -> "Product":
        supply, weights = scenario.supply, objective_weights(scenario)
        weights = Weights(
            *map(float, weights._replace(revenue=weights.revenue * scenario.product.price))
        )
        amounts = float(supply.case_size), float(supply.capacity), float(supply.max_stock or np.inf)
        markdown = scenario.markdown
        terms = (
            scenario.product.shelf_life,
            weights,
            *amounts,
            markdown.discounts,
            markdown.per_batch,
        )
        return cls(*terms)._replace(least=float(supply.min_order))

    @property
    def too_few(self) -> float:
        """What a unit too few costs."""
        return self.weights.revenue + self.weights.short - self.weights.ordered

    @property
    def too_many(self) -> float:
        """What a unit costs that is thrown away."""
        return self.weights.ordered + self.weights.held + self.weights.wasted


class Shelf(NamedTuple):
    stock: np.ndarray  # By age, freshest first, with today's delivery.
    off: np.ndarray  # Each batch's discount, or NO_DISCOUNT.
    coming: np.ndarray  # By day from today. NaN where no order is on record.

    def times(self, factor: float) -> "Shelf":
        return Shelf(self.stock * factor, self.off, self.coming * factor)


class Plan(NamedTuple):
    order: float
    off: np.ndarray
    sales: float  # From now until closing, as are the next two.
    markdown_sales: float
    waste_today: float
    waste: np.ndarray  # By day, until all that is on hand, on order and now ordered has expired.
    is_trial: bool = False
    is_capped: bool = False
    is_raised: bool = False  # For the sake of `availability`.
    is_order_tried: bool = False  # It does not pay, but will show what sells.

    def times(self, portion: float) -> "Plan":
        """In the sales file's unit."""
        amounts = (portion * each for each in self[2:6])  # type: ignore[operator]
        return Plan._make([round(portion * self.order, 9), self.off, *amounts, *self[6:]])
