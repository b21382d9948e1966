"""An item that starts like another: the other's past stands in for its own for four weeks."""

from collections.abc import Sequence

import numpy as np

from sim.retail.learn.forecast.demand import Demand
from sim.retail.read.labels import Roster

_OWN_DAYS = 28
_WORTH_DAYS = 1.5  # Of its own sales: what the likeness says of its level.


def with_borrowed_pasts(demands: Sequence[Demand]) -> Sequence[Demand]:
    new = [at for at, it in enumerate(demands) if it.like and (it.sold > 0).sum() < _OWN_DAYS]
    if not new:
        return demands
    selling, found = {it.label: it for it in demands if it.sold.any()}, list(demands)
    roster = Roster(selling)
    for at in new:
        own = demands[at]
        if other := roster.find(own.label._replace(item=own.like, name=own.like)):
            found[at] = _after(selling[other], own)
    return found


def _after(other: Demand, own: Demand) -> Demand:
    """The borrowed days are scaled by how the two have sold side by side."""
    earlier = other.between(-np.inf, own.days.min(initial=10**6)).table.copy()
    _, mine, theirs = np.intersect1d(own.days[own.sold > 0], other.days, return_indices=True)
    prior = _WORTH_DAYS * other.units[-_OWN_DAYS:].mean() + 1e-9
    scale = (own.units[own.sold > 0][mine].sum() + prior) / (other.units[theirs].sum() + prior)
    for name in ("sold", "units"):
        earlier[name] *= scale
    portion = own.portion if own.sold.any() else other.portion
    return own._replace(table=np.append(earlier, own.table), portion=portion)
