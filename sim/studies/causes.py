"""Why one policy earns more than another: its orders, its markdowns, or a second shelf."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from sim.engines.manager import Ask, for_paths
from sim.engines.results import Results
from sim.model.errors import IllegalDecision
from sim.model.policy import (
    NO_DISCOUNT,
    ArrayPolicy,
    BuiltIn,
    Case,
    Decisions,
    Observations,
    Policy,
    prepared,
    solved_by,
)
from sim.studies.paired import Measuring

_MONEY = ("objective", "profit", "net_profit", "cash_profit")
_COLUMNS = [f"{metric}_diff{end}" for metric in _MONEY for end in ("", "_se", "_low", "_high")]


def follows(policy: Policy, rule: str) -> bool:
    """Whether it is a built-in that keeps to `rule`, with orders and discounts left open."""
    return (
        has_best_orders(policy)
        and isinstance(policy, BuiltIn)
        and (policy.restriction == type(policy.restriction)(rule=rule))
    )


def has_best_orders(policy: Policy) -> bool:
    solved = solved_by(policy) not in ("search", "given")
    return solved and isinstance(policy, BuiltIn) and policy.restriction.base_stock is None


def shelf_and_price(free: Case, plain: Case, unprepared: Policy, how: Measuring) -> pd.DataFrame:
    """`free`'s gain over `plain`, as `second_shelf` + `price` = `total`."""
    sticker = free.scenario.replace({"markdown.discounts": [0], "practice.steps": None})
    results = how.quick().measure(
        plain._replace(name="plain"),
        Case("sticker", sticker, prepared(unprepared, sticker)),
        free._replace(name="free"),
    )
    parts = {"second_shelf": ("sticker", "plain"), "price": ("free", "sticker")}
    table = _differences(results, parts | {"total": ("free", "plain")})
    return table.assign(policy=free.name, baseline=plain.name)[
        ["part", "policy", "baseline", *_COLUMNS]
    ]


def orders_and_markdowns(
    cases: list[Case], baseline: str, free: Case, how: Measuring
) -> pd.DataFrame:
    """Each case's gain over the baseline, as `ordering` + `markdowns` = `total`.

    `markdowns` is the gain that remains when both are given good orders. A plugin that cannot run
    with other orders than its own has no rows.
    """
    # One worker, as a plugin's memory cannot be shared between threads.
    how = replace(how.quick(), run=how.run.model_copy(update={"workers": 1}))
    base = next(case for case in cases if case.name == baseline)
    well_ordered = {case.name: _well_ordered(case, free.policy) for case in cases}
    tables = []
    for case in (case for case in cases if case is not base):
        policies = (base.policy, well_ordered[base.name], well_ordered[case.name], case.policy)
        with suppress(IllegalDecision):
            four = how.measure(*(Case(str(n), case.scenario, it) for n, it in enumerate(policies)))
            table = _differences(four, {"markdowns": ("2", "1"), "total": ("3", "0")})
            ordering = {f"{m}_diff": table[f"{m}_diff"].diff().iloc[1] for m in _MONEY}
            table = pd.concat([pd.DataFrame([{"part": "ordering"} | ordering]), table])
            tables.append(table.assign(policy=case.name, baseline=baseline))
    columns = ["part", "policy", "baseline", *(f"{metric}_diff" for metric in _MONEY)]
    return (
        pd.concat(tables, ignore_index=True)[columns] if tables else pd.DataFrame(columns=columns)
    )


def _differences(results: Results, parts: dict[str, tuple[str, str]]) -> pd.DataFrame:
    rows = [
        results.comparison(less).set_index("policy").loc[it, _COLUMNS]
        for it, less in parts.values()
    ]
    return pd.DataFrame(rows, list(parts), dtype=float).rename_axis("part").reset_index()


def _well_ordered(case: Case, free: Policy) -> Policy:
    """The same markdowns, with the best orders that can be found for them."""
    policy = case.policy
    if has_best_orders(policy):
        return policy
    if isinstance(policy, BuiltIn):
        return prepared(
            policy.within(**dict(policy.restriction) | {"base_stock": None}), case.scenario
        )
    return _Reordered(policy, free)


class _Reordered(ArrayPolicy):
    """A plugin's markdowns, with another policy's orders."""

    def __init__(self, marks: Policy, orders: Policy) -> None:
        self.marks, self.orders = marks, for_paths(orders, 1)
        self.ask: Ask | None = None

    def decide_many(self, seen: Observations) -> Decisions:
        if self.ask is None or not (seen.day or seen.review):  # New paths start with no memory.
            self.ask = for_paths(self.marks, len(seen.marked))
        own = self.ask(seen)
        order = own.order if seen.review else self.orders(seen).order
        no_fresh = (seen.stock[:, 0] == 0) & ((order == 0) | bool(seen.in_transit.size))
        discounts = np.array(own.discounts)
        discounts[no_fresh, :1] = NO_DISCOUNT
        return Decisions(order, own.mark & ~(1 * no_fresh), own.discount).having(
            discounts=discounts
        )
