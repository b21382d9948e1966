"""What a policy decides as stock varies: slices of its states that fit on a page.

Each slice starts from a state that the policy really meets, and varies the oldest stock.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd

from sim.engines import fast
from sim.engines.draws import seed_key
from sim.model.policy import NO_DISCOUNT, ArrayPolicy, Case, DecidesMany, Decisions, Observations
from sim.model.scenario import Scenario

_PATHS = 101
_LAST_START = 28  # By then a store has forgotten how it opened, unless its stock lives long.
_MAP_STEPS, _REVIEW_STEPS = 16, 121


class _Witness(ArrayPolicy):
    """Follows a policy, and keeps what it saw on some days."""

    def __init__(self, policy: Any, days: Sequence[int]) -> None:
        self.policy, self.days = policy, days
        self.seen: dict[tuple[int, int], Observations] = {}

    def decide_many(self, seen: Observations) -> Decisions:
        if seen.day in self.days:
            self.seen[seen.day, seen.review] = deepcopy(seen)
        return self.policy.decide_many(seen)


def decisions(case: Case, seed: int = 0) -> pd.DataFrame | None:
    """A row for each state asked about; None for a policy that may have a memory.

    Morning rows are one order day's grid of `younger` against `last_day` stock, or for a
    one-day life a row for each weekday. Review rows vary `last_day` for each review, weekday, and
    discount that can be in force.
    """
    if not isinstance(case.policy, DecidesMany):
        return None
    scenario, days = case.scenario, _days(case.scenario)
    witness = _Witness(case.policy, days)
    fast.simulate(Case(case.name, scenario, witness), seed_key(seed), range(_PATHS), days[-1] + 1)
    slices = list(_mornings(scenario, witness.seen))
    if scenario.markdown.discounts:
        for review in range(1, len(scenario.decision_hours)):
            slices += _reviews(scenario, [witness.seen[day, review] for day in days])
    frames = [frame for states in slices for frame in _asked(case, states)]
    return pd.concat(frames, ignore_index=True) if frames else None


def _days(scenario: Scenario) -> range:
    """One cycle of days, as far from the opening and the end as the horizon allows."""
    settled = max(_LAST_START, 2 * (scenario.product.shelf_life + scenario.supply.lead_time))
    if scenario.horizon is None:
        settled += scenario.schedule.dated_days
        return range(settled, settled + scenario.cycle)
    start = min(max(scenario.horizon - scenario.cycle, 0) // 2, settled)
    return range(start, min(start + scenario.cycle, scenario.horizon))


def _mornings(scenario: Scenario, seen: dict[tuple[int, int], Observations]) -> Iterator[Any]:
    supply, life = scenario.supply, scenario.product.shelf_life
    mornings = [each for (_, review), each in seen.items() if not review]
    if life == 1:  # Nothing keeps overnight, so only the day matters.
        yield from (_states(each, np.sort(each.stock, axis=0)[[_PATHS // 2]]) for each in mornings)
        return
    # The order day whose last-day stock is largest has most to show.
    limit = scenario.schedule.order_limit
    met = max(mornings, key=lambda it: (limit(it.day) > 0, it.stock[:, -1].sum()))
    ages = np.arange(1, life - 1) if life > 2 else np.arange(life - 1 if supply.lead_time else 0)
    shares = met.stock[:, ages].sum(axis=0) + 1e-9
    step = supply.case_size if life == 2 else 1  # Then `younger` is the delivery.
    oldest = _counts(met.stock[:, -1], supply.capacity, _MAP_STEPS)
    totals = met.stock[:, ages].sum(axis=1)
    younger = _counts(totals, supply.capacity * len(ages), _MAP_STEPS, step)
    stock = np.tile(met.stock[_typical(met)], (len(oldest) * len(younger), 1))
    stock[:, -1] = np.tile(oldest, len(younger))
    if len(ages):
        running = np.outer(np.repeat(younger, len(oldest)), np.cumsum(shares) / shares.sum())
        stock[:, ages] = np.diff(running.round().astype(np.int64), prepend=0)
    yield _states(met, stock)


def _reviews(scenario: Scenario, days: Sequence[Observations]) -> Iterator[Observations]:
    """One review on each day of the cycle, all with the same counts and discounts in force."""
    left = np.concatenate([met.stock[:, -1] for met in days])
    oldest = _counts(left, scenario.supply.largest_order, _REVIEW_STEPS)[1:]
    in_force = np.unique(np.concatenate([[NO_DISCOUNT], *(met.discount for met in days)]))
    for met in days:
        stock = np.tile(met.stock[_typical(met)], (len(oldest), 1))
        stock[:, -1] = oldest
        yield from (_states(met, stock, discount) for discount in in_force)


def _typical(met: Observations) -> int:
    """The path whose other stock is nearest the median, age by age."""
    others = np.column_stack([met.stock[:, :-1], met.in_transit])
    return int(np.abs(others - np.median(others, axis=0)).sum(axis=1).argmin())


def _counts(met: np.ndarray, limit: int, steps: int, multiple: int = 1) -> np.ndarray:
    """At most `steps` even counts from 0: to the limit if they fit, else well past those met."""
    top = min(limit, max(int(1.5 * met.max()), (steps - 1) * multiple)) // multiple
    return np.arange(0, top + 1, max(1, -(-top // (steps - 1)))) * multiple


def _states(met: Observations, stock: np.ndarray, discount: float = NO_DISCOUNT) -> Observations:
    marked = 0 if discount == NO_DISCOUNT else 1 << (stock.shape[1] - 1)
    in_transit = np.tile(met.in_transit[_typical(met)], (len(stock), 1))
    rows = len(stock)
    columns = (stock, np.full(rows, marked), np.full(rows, discount), in_transit)
    return Observations(*met[:3], *columns).having(weekday=met.weekday)


def _asked(case: Case, states: Observations) -> list[pd.DataFrame]:
    """The policy's answers. These states are made up, so it may have none for some of them."""
    with suppress(Exception):
        if isinstance(case.policy, DecidesMany):
            return [_rows(case, states, case.policy.decide_many(deepcopy(states)))]
    half = len(states.marked) // 2
    parts = (slice(half), slice(half, None)) if half else ()
    return [frame for part in parts for frame in _asked(case, states.take(part))]


def _rows(case: Case, states: Observations, answer: Decisions) -> pd.DataFrame:
    stock, life = states.stock, states.stock.shape[1]
    mark = answer.mark | states.marked
    discount = np.where(answer.discount == NO_DISCOUNT, states.discount, answer.discount)
    rows = {"policy": case.name, "day": states.day, "weekday": states.weekday}
    rows |= {"review": states.review, "hour": states.hour}
    rows |= {f"in_transit_{slot + 1}": due for slot, due in enumerate(states.in_transit.T)}
    rows |= {f"stock_age_{age}": stock[:, age] for age in range(life)}
    rows |= {"younger": stock[:, int(life > 2) : -1].sum(axis=1), "last_day": stock[:, -1]}
    rows["discount_in_force"] = np.where(states.marked, states.discount, np.nan)
    rows |= {"order": answer.order, "mark": mark, "discount": np.where(mark, discount, np.nan)}
    return pd.DataFrame(rows)
