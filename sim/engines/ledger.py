"""What happened on each day of each path, in units. Money is derived by the accounts."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from sim.model.accounts import daily_accounts
from sim.model.scenario import Scenario
from sim.model.shelves import MARKDOWN, OUTCOMES, REGULAR, SHORTAGE
from sim.model.stock import Stores


@dataclass(frozen=True)
class Ledger:
    """Arrays [day, path, ...]. The exact engine keeps expectations, as one path."""

    stock: np.ndarray  # By age, after the delivery and before the order.
    in_transit: np.ndarray
    ordered: np.ndarray
    full_order: np.ndarray  # Whether the order was as large as the capacity allows.
    # These two: as the morning found them, then after each decision.
    marked: np.ndarray
    discount: np.ndarray
    # These three: for each part of the day.
    on_sale: np.ndarray  # Whether anything was marked.
    outcomes: np.ndarray  # Customers by outcome.
    revenue_markdown: np.ndarray
    wasted: np.ndarray
    left: np.ndarray

    @classmethod
    def blank(cls, scenario: Scenario, days: int, paths: int, units: type = np.int64) -> "Ledger":
        parts = len(scenario.decision_hours)

        def column(*shape: int, kind: type = units) -> np.ndarray:
            return np.zeros((days, paths, *shape), kind)

        return cls(
            stock=column(scenario.product.shelf_life),
            in_transit=column(),
            ordered=column(),
            full_order=column(),
            marked=column(parts + 1, kind=np.int64),
            discount=column(parts + 1, kind=float),
            on_sale=column(parts),
            outcomes=column(parts, len(OUTCOMES)),
            revenue_markdown=column(parts, kind=float),
            wasted=column(),
            left=column(),
        )

    @classmethod
    def joined(cls, ledgers: Sequence["Ledger"]) -> "Ledger":
        columns = zip(*(ledger.columns() for ledger in ledgers), strict=True)
        return cls(*(np.concatenate(column, axis=1) for column in columns))

    def columns(self) -> list[np.ndarray]:
        return [getattr(self, field.name) for field in fields(self)]

    def record_morning(self, day: int, stores: Stores) -> None:
        self.stock[day], self.in_transit[day] = stores.stock, _last_axis_sum(stores.in_transit)
        self.marked[day, :, 0], self.discount[day, :, 0] = stores.marked, stores.discount

    def record_decision(self, day: int, part: int, stores: Stores, order: np.ndarray) -> None:
        self.ordered[day] += order
        self.marked[day, :, part + 1] = stores.marked
        self.discount[day, :, part + 1] = stores.discount

    def record_closing(self, day: int, stores: Stores) -> None:
        self.wasted[day], self.left[day] = stores.stock[:, -1], _last_axis_sum(stores.stock[:, :-1])

    def completed(self, scenario: Scenario) -> "Ledger":
        """Fill in the columns that follow from a simulated path's records."""
        prices = scenario.product.price * (1 - self.discount[..., 1:])
        self.revenue_markdown[:] = prices * self.outcomes[..., MARKDOWN]
        self.on_sale[:] = self.marked[..., 1:] != 0
        self.full_order[:] = self.ordered == scenario.supply.largest_order
        return self

    def accounts(self, scenario: Scenario) -> dict[str, np.ndarray]:
        """Every metric, [path, day]."""
        flows = {
            "units_ordered": self.ordered,
            "units_regular": self.outcomes[..., REGULAR].sum(axis=2),
            "units_markdown": self.outcomes[..., MARKDOWN].sum(axis=2),
            "units_short": self.outcomes[..., SHORTAGE].sum(axis=2),
            "units_wasted": self.wasted,
            "units_left": self.left,
            "revenue_markdown": self.revenue_markdown.sum(axis=2),
        }
        return daily_accounts(scenario, {name: flow.T for name, flow in flows.items()})


def _last_axis_sum(values: np.ndarray) -> np.ndarray:
    # Several times faster than sum(axis=1) over rows this short.
    return np.einsum("ij->i", values)
