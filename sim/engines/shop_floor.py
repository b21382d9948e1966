"""What the SimPy store's processes act on: the shelves, the tills and the books."""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from sim.engines.day import Luck, Missing, Sales, Shops
from sim.engines.ledger import Ledger
from sim.engines.manager import Manager
from sim.model.errors import InputError
from sim.model.policy import Case, DecidesMany
from sim.model.shelves import (
    NO_AGE,
    OUTCOMES,
    Offer,
    among_prices,
    offer,
    serve,
    stocked_ages,
    tastes,
)
from sim.model.stock import Stores, discount_on, markdown_revenue, opening_stores
from sim.model.walking import in_passing
from sim.runtime.kernels import kernel


@lru_cache(4096)
def _offers(stocked: int, marked: int, substitute: bool, life: int) -> list[Offer]:
    return [offer(stocked, marked, freshest, substitute, life) for freshest in (False, True)]


class Shelves:
    """One store's stock, which customers and processes meet at."""

    luck: np.random.Generator  # For spoiling. `with_luck` sets it.

    def __init__(self, floor: "ShopFloor", row: int) -> None:
        self._shops, self._taste, self._row = floor.shops, floor.taste, row
        self._spoiled = floor.ledger.spoiled[:, row]
        # Views that give Python's own numbers, which it works with faster than with numpy's.
        tables = (floor.shops.stores.stock, floor.sold, floor.outcomes)
        self._stock, self._sold, self._outcomes = (table[row].data for table in tables)
        self.price(0, 0.0, [])

    @property
    def stock(self) -> tuple[int, ...]:
        """Units by age, freshest first."""
        return tuple(self._stock)

    def spoil(self, ages: Iterable[int] | None = None, share: float = 1.0) -> int:
        """Throw away a share of these batches, or of all. Returns the units, which are waste.

        Part of a unit is lost with that chance, so the share is right on average on any shelf.
        """
        life = len(self._stock)
        batches = set(range(life) if ages is None else ages)
        if not (0 <= share <= 1 and batches <= set(range(life))):
            raise InputError(f"spoil takes ages from 0 to {life - 1}, and a share from 0 to 1.")
        shares = [share * units * (age in batches) for age, units in enumerate(self.stock)]
        lost = np.diff(np.cumsum([self.luck.random(), *shares]).astype(int)).tolist()
        for age, units in enumerate(lost):
            self._stock[age] -= units
        self._spoiled[self._shops.day] += sum(lost)
        self._refresh()
        return sum(lost)

    def price(self, marked: int, discount: float, by_age: list[float]) -> None:
        """Show what the manager has decided."""
        self._marked, self._discount, self._own = marked, discount, by_age
        self._refresh()

    def discount_on(self, age: int) -> float:
        return float(discount_on(self._shops.stores, self._row, age))

    def _refresh(self) -> None:
        stocked = stocked_ages(self._stock)
        self._offers = _offers(stocked, self._marked, self._taste.substitute, len(self._stock))
        self._reduced = stocked & self._marked if self._own else 0

    def serve_visitor(self, customer: Any, passing: bool) -> bool:
        """Whether another product's customer buys. One who does not is not counted here."""
        outcome, age = self.serve(customer, passing)
        if age == NO_AGE:
            self.forget(outcome)
        return age != NO_AGE

    def forget(self, outcome: int) -> None:
        self._outcomes[outcome] -= 1

    def serve(self, customer: Any, passing: bool = False) -> tuple[int, int]:
        shelves, off = self._offers[customer[1] > 0], self._discount
        if self._reduced:
            shelves, off = among_prices(self._taste, shelves, self._reduced, self._own, customer)
        outcome, age = serve(
            self._taste, in_passing(shelves) if passing else shelves, off, customer
        )
        self._outcomes[outcome] += 1
        if age != NO_AGE:
            self._stock[age] -= 1
            self._sold[age] += 1
            if not self._stock[age]:
                self._refresh()
        return outcome, age


def with_luck(process: Callable[[Any], Any], store: Any) -> Any:
    """Start a user's process, with a stream for spoiling that leaves `store.random` as it is."""
    store.shelves.luck = np.random.Generator(store.random.bit_generator.jumped())
    return process(store)


class ShopFloor:
    """One policy's stores, a row for each path."""

    def __init__(self, case: Case, luck: Luck, days: int) -> None:
        (name, scenario, policy), paths = case, len(luck.replications)
        taste = tastes(scenario)
        self.taste = taste._replace(quality=taste.quality.tolist())
        self.shops = Shops(scenario, opening_stores(scenario, paths), luck=luck)
        self.ledger = Ledger.blank(scenario, days, paths)
        # Since the last decision: units by age, and customers by outcome.
        self.sold = np.zeros_like(self.shops.stores.stock)
        self.outcomes = np.zeros((paths, len(OUTCOMES)), np.int64)
        self._takings: Sales | None = None  # If cashed up before closing.
        self.shelves = [Shelves(self, row) for row in range(paths)]
        if paths > 1 and isinstance(policy, DecidesMany):
            self.manager = Manager(name, policy.decide_many)
        else:
            self.manager = Manager.of_one_path(name, policy)

    def decide(self, review: int) -> None:
        shops, ledger, day = self.shops, self.ledger, self.shops.day
        self.before_deciding(review)
        if not review:
            ledger.record_morning(day, shops)
        ledger.record_decision(day, shops, self.manager.decide(shops))
        self._display()

    def before_deciding(self, review: int) -> Shops:
        """End the last part's trading. Asking twice does no harm."""
        shops = self.shops
        if review > shops.review:
            self.ledger.record_trading(shops.day, review - 1, self._cash_up(), None, Missing())
        shops.review = review
        shops.lapse()
        return shops

    def unload(self) -> None:
        self.ledger.undelivered[self.shops.day] += self.shops.unload()
        self._display()

    def unload_late(self) -> None:
        self._takings = self._cash_up()  # While the marks are still those that customers paid by.
        self.ledger.undelivered[self.shops.day] += self.shops.unload_late()

    def _display(self) -> None:
        _, marked, discount, _, by_age = (column.tolist() for column in self.shops.stores)
        for shelves, *prices in zip(self.shelves, marked, discount, by_age, strict=True):
            shelves.price(*prices)

    def close(self) -> None:
        shops, sales = self.shops, self._takings or self._cash_up()
        day, part, self._takings = shops.day, shops.review, None
        self.ledger.record_trading(day, part, sales, shops.close(), Missing(lost=shops.shrink()))

    def _cash_up(self) -> Sales:
        revenues = markdown_revenues(self.shops.stores, self.taste.price, self.sold)
        sales = Sales(self.outcomes.copy(), revenues)
        self.outcomes[:], self.sold[:] = 0, 0
        return sales


@kernel
def markdown_revenues(stores: Stores, price: float, sold: np.ndarray) -> np.ndarray:
    revenues = np.empty(len(sold))
    for row in range(len(sold)):
        revenues[row] = markdown_revenue(stores, row, price, sold[row])
    return revenues
