"""One store, a decision at a time."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from sim.engines import exact
from sim.engines.crowd import Crowd, Visit
from sim.engines.day import Decided, Luck, Serve, Shops
from sim.engines.draws import seed_key
from sim.engines.fast import Till
from sim.engines.ledger import Ledger
from sim.engines.manager import Manager, for_paths
from sim.model.decisions import SAME_DISCOUNT, largest_order
from sim.model.errors import IllegalDecision, InputError
from sim.model.policy import Case, DecidesMany, Decision, Observation, Policy, encode, prepared
from sim.model.scenario import Scenario
from sim.model.settings import RunSettings
from sim.model.stock import opening_stores, position, stores_of

if TYPE_CHECKING:
    import pandas as pd

    from sim.engines.store import OwnProcess

# Beyond this many ways for the shelves to stand, an outlook is simulated instead of summed.
_MOST_STATES, _OUTLOOK_PATHS = 100_000, 2000


class Happened(NamedTuple):
    """From one decision to the next. The day's last step includes its closing."""

    decided: Observation  # The shelves just after the decision.
    totals: dict[str, float]  # Each column of summary.csv, undiscounted.
    visits: list[Visit]


class Expected(NamedTuple):
    """From the coming decision to closing."""

    decided: Observation
    totals: dict[str, float]


class Simulation:
    """A store that waits for a decision, at first on the morning of `day`, after the delivery.

    `stock` is by age, freshest first, and defaults to the scenario's opening stock. A seed and a
    replication bring the same customers as in every engine.
    """

    def __init__(
        self,
        scenario: Scenario,
        stock: Sequence[int] | None = None,
        day: int = 0,
        seed: int = 0,
        replication: int = 0,
    ) -> None:
        self.scenario, stores = scenario, opening_stores(scenario, 1)
        if stock is not None:
            stores.stock[0] = _counts(stock, scenario.product.shelf_life, "stock")
        day, replication = _counts([day, replication], 2, "day and replication")
        key = seed_key(RunSettings.parse({"seed": seed}).seed)
        self._shops = Shops(scenario, stores, day, luck=Luck.of(key, replication, 1))
        self._till = Till(Crowd(scenario, key), replication)

    @classmethod
    def resume(
        cls, scenario: Scenario, seen: Observation, seed: int = 0, replication: int = 0
    ) -> Self:
        """Start from any moment: at a review, with marked stock, or with orders on their way."""
        simulation = cls(scenario, seen.stock, seen.day, seed, replication)
        life, listed = scenario.product.shelf_life, scenario.markdown.discounts
        if seen.review not in range(len(scenario.schedule.hours)):
            raise InputError(f"markdown.review_hours has no review number {seen.review!r}.")
        if len(seen.marked) != life or len(seen.stock) != life:
            raise InputError(f"stock and marked need a value for each of the {life} ages.")
        for marked, off in zip(seen.marked, seen.discounts, strict=True):
            if marked and not any(abs((off or 0) - each) < SAME_DISCOUNT for each in listed):
                raise InputError(f"Marked stock needs one of markdown.discounts, not {off}.")
        due = _counts(seen.in_transit, scenario.supply.lead_time, "in_transit")
        rows = seen._replace(in_transit=tuple(due)).as_rows()
        shops = simulation._shops
        shops.stores, shops.review = stores_of(rows, scenario.markdown.per_batch), seen.review
        shops.lapse()
        return simulation

    @property
    def observation(self) -> Observation:
        return next(self._shops.observe().rows())

    @property
    def order_limit(self) -> int:
        """The most that may be ordered now."""
        shops = self._shops
        limit = 0 if shops.review else shops.schedule.order_limit(shops.day)
        return int(largest_order(shops.rules, limit, position(shops.stores, 0)))

    @property
    def done(self) -> bool:
        """Whether the scenario's horizon has passed. A steady state never ends."""
        return self.scenario.horizon is not None and self._shops.day >= self.scenario.horizon

    def step(self, decision: Decision) -> tuple[Observation, Happened]:
        """Decide, and trade until the next decision. An illegal decision changes nothing."""
        if self.done:
            raise IllegalDecision(f"The store has closed for good, at horizon={self._shops.day}.")
        asked = encode([decision], self.scenario.product.shelf_life)
        happened = self._advance(lambda shops: shops.decide(asked))
        return self.observation, happened

    def follow(self, policy: Policy, days: int) -> Iterator[Happened]:
        """Let a prepared policy take every decision until `days` closings have passed."""
        manager, end = Manager.of_one_path(type(policy).__name__, policy), self._shops.day + days
        while self._shops.day < end and not self.done:
            happened = self._advance(manager.decide)
            manager.hear(happened.visits)
            yield happened

    def _advance(self, decide: Callable[[Shops], Decided]) -> Happened:
        shops, ledger, visits = self._copy(), Ledger.blank(self.scenario, 1, 1), list[Visit]()
        ledger.record_decision(0, shops, decide(shops))
        decided, part = next(shops.observe().rows()), shops.review
        serve = partial(self._till.serve_and_tell, visits.extend)
        ledger.record_trading(0, part, *shops.trade(serve))
        self._shops = shops
        return Happened(decided, _totals(self.scenario, ledger), visits)

    def outlook(self, policy: Policy) -> Expected:
        """What to expect from now until closing, if a prepared policy takes every decision.

        It is exact for a small stock and a policy with `decide_many`, and else a mean of samples.
        """
        scenario, name = self.scenario, type(policy).__name__
        shops, first = self._copy(), self._copy()
        Manager.of_one_path(name, policy).decide(first)
        serve: Serve = self._till.serve
        if np.prod(first.stores.stock + 1.0) <= _MOST_STATES and isinstance(policy, DecidesMany):
            shops = exact.LikelyShops(scenario, shops.stores, shops.day, shops.review)
            paths, serve = 1, exact.Till(Case(name, scenario, policy), 1.0).serve
        else:
            paths, shops.stores = _OUTLOOK_PATHS, shops.stores.repeated(_OUTLOOK_PATHS)
            shops.luck = Luck.of(self._till.crowd.key, self._till.first_path, paths)
        if first.late is not None:
            shops.late = first.late.repeat(paths, axis=0)
        ledger = Ledger.blank(scenario, 1, paths, float)
        Manager(name, for_paths(policy, paths)).run_day(shops, serve, ledger, 0)
        return Expected(next(first.observe().rows()), _totals(scenario, ledger))

    def _copy(self) -> Shops:
        shops = copy(self._shops)
        shops.stores = shops.stores.repeated(1)
        return shops


def _counts(values: Sequence[int], most: int, name: str) -> list[int]:
    """Whole numbers, padded with zeros to `most` of them."""
    try:
        counts = [int(value) for value in values]
        if len(counts) <= most and counts == list(values) and all(0 <= n < 2**40 for n in counts):
            return counts + [0] * (most - len(counts))
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be at most {most} whole numbers from 0 (got {values!r:.60}).")


def _totals(scenario: Scenario, ledger: Ledger) -> dict[str, float]:
    return {name: float(days.mean()) for name, days in ledger.accounts(scenario).items()}


def trace(
    scenario: Scenario,
    policy: Policy,
    run: RunSettings | None = None,
    replication: int = 0,
    processes: "Sequence[OwnProcess]" = (),
) -> "pd.DataFrame":
    """Every customer of one path, a row each, warm-up included. `processes` as for `evaluate`."""
    import pandas as pd

    case = Case(type(policy).__name__, scenario, prepared(policy, scenario))
    run = run or RunSettings()
    days, visits = scenario.days(run)[1], list[Visit]()
    if processes:
        from sim.engines.shop_floor import with_luck
        from sim.engines.store import Chain

        path = range(replication, replication + 1)
        chain = Chain([case], Crowd(scenario, seed_key(run.seed)), path, days)
        chain.stores[0].visits = visits
        chain.run([partial(with_luck, each) for each in processes])
    else:
        simulation = Simulation(scenario, seed=run.seed, replication=replication)
        visits = [each for step in simulation.follow(case.policy, days) for each in step.visits]
    return pd.DataFrame(visits, columns=Visit._fields).astype({"age": "Int64"})
