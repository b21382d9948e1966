"""What happened on each day of each path, in units. Money is derived by the accounts."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from sim.engines.day import Closed, Decided, Missing, Sales, Shops
from sim.model.accounts import daily_accounts
from sim.model.scenario import Scenario
from sim.model.shelves import MARKDOWN, OUTCOMES, REGULAR, SHORTAGE
from sim.model.validation import WEEK


@dataclass(frozen=True)
class Ledger:
    """Arrays [day, path, ...]. The exact engine keeps expectations, as one path."""

    stock: np.ndarray  # By age, after the delivery and before the order.
    in_transit: np.ndarray
    ordered: np.ndarray
    deliveries: np.ndarray  # Whether anything was ordered.
    full_order: np.ndarray  # Whether the order was as large as the capacity allows.
    stickered: np.ndarray
    # These three: as the morning found them, then after each decision. Of simulated paths only.
    marked: np.ndarray
    discount: np.ndarray
    discounts: np.ndarray  # By age, where each batch has its own.
    # These three: for each part of the day.
    on_sale: np.ndarray  # Whether anything was marked.
    outcomes: np.ndarray  # Customers by outcome.
    revenue_markdown: np.ndarray
    expired: np.ndarray
    spoiled: np.ndarray  # By a user's own SimPy process.
    left: np.ndarray  # Overnight, after shrink.
    undelivered: np.ndarray
    lost: np.ndarray

    @classmethod
    def blank(cls, scenario: Scenario, days: int, paths: int, units: type = np.int64) -> "Ledger":
        parts, life = len(scenario.schedule.hours), scenario.product.shelf_life

        def column(*shape: int, kind: type = units) -> np.ndarray:
            return np.zeros((days, paths, *shape), kind)

        return cls(
            stock=column(life),
            in_transit=column(),
            ordered=column(),
            deliveries=column(),
            full_order=column(),
            stickered=column(),
            marked=column(parts + 1, kind=np.int64),
            discount=column(parts + 1, kind=float),
            discounts=column(parts + 1, life * scenario.markdown.per_batch, kind=float),
            on_sale=column(parts),
            outcomes=column(parts, len(OUTCOMES)),
            revenue_markdown=column(parts, kind=float),
            expired=column(),
            spoiled=column(),
            left=column(),
            undelivered=column(),
            lost=column(),
        )

    @classmethod
    def joined(cls, ledgers: Sequence["Ledger"]) -> "Ledger":
        columns = zip(*(ledger.columns() for ledger in ledgers), strict=True)
        return cls(*(np.concatenate(column, axis=1) for column in columns))

    def columns(self) -> list[np.ndarray]:
        return [getattr(self, field.name) for field in fields(self)]

    def record_morning(self, day: int, shops: Shops) -> None:
        self.stock[day] = shops.measure(shops.stores.stock)
        # Several times faster than sum(axis=1) over rows this short.
        self.in_transit[day] = shops.measure(np.einsum("ij->i", shops.stores.in_transit))
        self._record_prices(day, 0, shops)

    def record_decision(self, day: int, shops: Shops, decided: Decided) -> None:
        if not shops.review:
            largest = shops.scenario.supply.largest_order
            self.ordered[day] = shops.measure(decided.ordered)
            self.deliveries[day] = shops.measure(decided.ordered > 0)
            self.full_order[day] = shops.measure(decided.ordered == largest)
        self.stickered[day] += shops.measure(decided.stickered)
        self.on_sale[day, :, shops.review] = shops.measure(shops.stores.marked != 0)
        self._record_prices(day, shops.review + 1, shops)

    def _record_prices(self, day: int, step: int, shops: Shops) -> None:
        if self.stock.dtype.kind == "i":
            _, self.marked[day, :, step], self.discount[day, :, step], _, by_age = shops.stores
            self.discounts[day, :, step] = by_age

    def record_trading(
        self, day: int, part: int, sales: Sales, closed: Closed | None, missing: Missing
    ) -> None:
        self.outcomes[day, :, part], self.revenue_markdown[day, :, part] = sales
        self.undelivered[day] += missing.undelivered
        if closed:
            self.expired[day], self.lost[day] = closed.wasted, missing.lost
            self.left[day] = closed.left - missing.lost

    def repeat_last_week(self, day: int) -> None:
        """Fill `day` and all later days from the week before it."""
        for column in self.columns():
            column[day:] = column[day - WEEK + np.arange(len(column) - day) % WEEK]

    def accounts(self, scenario: Scenario) -> dict[str, np.ndarray]:
        """Every metric, [path, day]."""
        flows = {
            "units_ordered": self.ordered,
            "units_regular": self.outcomes[..., REGULAR].sum(axis=2),
            "units_markdown": self.outcomes[..., MARKDOWN].sum(axis=2),
            "units_short": self.outcomes[..., SHORTAGE].sum(axis=2),
            "units_wasted": self.expired + self.spoiled,
            "units_left": self.left,
            "units_held": self.left + self.expired + self.lost,
            "units_undelivered": self.undelivered,
            "units_lost": self.lost,
            "units_stickered": self.stickered,
            "deliveries": self.deliveries,
            "revenue_markdown": self.revenue_markdown.sum(axis=2),
        }
        return daily_accounts(scenario, {name: flow.T for name, flow in flows.items()})
