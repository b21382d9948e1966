"""Shared limits, such as an oven: each store's orders are cut where that loses least."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sim.model.allocation import share_out
from sim.model.errors import InputError
from sim.model.ranges import Limit
from sim.retail.advise.morning import Foreseen, Line, planned, planner_for
from sim.retail.read.catalogue import USES
from sim.retail.read.headers import plain
from sim.retail.read.labels import Label, loosely


class Cut(NamedTuple):
    item: Foreseen  # With no room for more than its share.
    note: str


def limits_after(earlier: Sequence[Mapping[str, Any]], stated: Any) -> list[dict[str, Any]]:
    """A list of limits replaces the earlier ones. A mapping sets each named one's `at_most`, or
    with None removes it."""
    if isinstance(stated, Mapping):
        found = {each["name"]: dict(each) for each in earlier}
        for name, most in stated.items():
            changes = dict(most) if isinstance(most, Mapping) else {"at_most": most}
            found[name] = found.get(name, {"name": name}) | changes
        stated = [each for each in found.values() if each.get("at_most", 0) is not None]
    if not isinstance(stated, list | tuple) or not all(isinstance(it, Mapping) for it in stated):
        raise InputError("limits must be such as limits.oven=300, or [{name: oven, at_most: 300}].")
    return [Limit.parse({"uses": {}} | dict(each), "limits.").model_dump() for each in stated]


def uses_of(
    label: Label, given: Mapping[str, Any], limits: Sequence[Mapping[str, Any]]
) -> list[float]:
    """What one unit takes of each limit: by the catalogue's column of that name, or by the
    limit."""
    names, found = {loosely(label.item), loosely(label.name)}, []
    for limit in limits:
        own = next((use for name, use in limit["uses"].items() if loosely(name) in names), 0.0)
        own = given.get(USES, own) if len(limits) == 1 else own
        found.append(given.get(USES + plain(limit["name"]), own))
    return found


def shared_out(
    items: Sequence[Foreseen], uses: np.ndarray, limits: Sequence[Mapping[str, Any]]
) -> tuple[dict[int, Cut], list[str]]:
    """For one store's `items`, which each use `uses[item, limit]`: the cuts, and a note on each
    limit that binds."""
    at_most = np.array([each["at_most"] for each in limits])
    using = np.flatnonzero(uses.any(axis=1))
    lines = {
        at: line for at in using.tolist() if (line := planned(items[at], trials=False)).plan.order
    }
    wanted = np.array([round(it.plan.order / it.item.facts.case) for it in lines.values()], int)
    by_case = uses[list(lines)].T * [it.item.facts.case for it in lines.values()]
    if not (is_over := by_case @ wanted > at_most + 1e-9).any():
        return {}, []
    gains = np.full((len(lines), wanted.max()), np.nan)
    for row, line, cases in zip(gains, lines.values(), wanted, strict=True):
        row[:cases] = _gains(line, cases)
    least = [
        np.ceil(it.item.facts.product.least / it.item.facts.product.case - 1e-9)
        for it in lines.values()
    ]

    def best(room: np.ndarray) -> tuple[np.ndarray, float]:
        cases = share_out(gains, by_case, room, least)
        return cases, float(gains.sum(where=np.arange(gains.shape[1]) < cases[:, None]))

    (cases, worth), cuts, notes = best(at_most), {}, []
    for (at, line), got, asked, needs in zip(lines.items(), cases, wanted, by_case.T, strict=True):
        if got < asked:
            facts = line.item.facts
            names = " and ".join(
                it["name"] for it, on in zip(limits, is_over & (needs > 0), strict=True) if on
            )
            facts = facts._replace(product=facts.product._replace(most=got * facts.product.case))
            cuts[at] = Cut(
                line.item._replace(facts=facts),
                f"Cut from {line.plan.order:g} to fit the {names or 'limits'}.",
            )
    for at in np.flatnonzero(is_over).tolist():
        tray = by_case[at].max()
        more = best(at_most + tray * (np.arange(len(limits)) == at))[1] - worth
        notes.append(
            f"The {limits[at]['name']} is full: {by_case[at] @ wanted:g} were wanted and it takes "
            f"{at_most[at]:g}, so the units that earn least were cut. Room for {tray:g} more would "
            f"earn about {max(more, 0):,.2f}."
        )
    return cuts, notes


def _gains(line: Line, cases: int) -> np.ndarray:
    item = line.item
    planner = planner_for(item, line.shelf, item.due, item.facts.moment(0, 0.0))
    gains = np.diff(planner.worth_of(cases, line.plan.off))
    # Cases that are ordered for the sake of availability are cut last among those that earn little.
    return np.maximum(gains, 1e-6) if line.plan.is_raised else gains
