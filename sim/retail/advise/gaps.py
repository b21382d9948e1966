"""Sales that the book seems to lack: whole days, or the end of the last one."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from sim.retail.advise.morning import Foreseen
from sim.retail.read.dates import as_date
from sim.retail.read.grid import listing

_DAYS = 28
# A last day under this share of the quietest such weekday, and so many portions short of it.
_PART_OF_A_DAY, _LEAST_LACKING = 0.5, 20


def notes_on_sales(items: Sequence[Foreseen]) -> list[str]:
    stores = defaultdict(list)
    for each in items:
        stores[each.known.demand.label.store].append(each)
    missing, thin = set[int](), []
    for store, own in stores.items():
        first = own[0].today - _DAYS - 1
        sold, is_in = _sold(own, first)
        missing.update((first + np.flatnonzero(_expected(own, first) & ~is_in)).tolist())
        earlier = sold[-8::-7][is_in[-8::-7]]
        quietest = earlier.min() if len(earlier) > 2 and is_in[-1] else 0
        if sold[-1] < min(_PART_OF_A_DAY * quietest, quietest - _LEAST_LACKING):
            thin.append(store)
    notes = []
    if missing:
        days = listing([str(as_date(each)) for each in sorted(missing)], 5)
        notes.append(f"The book has no sales for {days}. If the shop was open then, add them.")
    elif items and items[0].today - (end := max(it.known.sales_end for it in items)) > 1:
        notes.append(f"The book has no sales for {as_date(end)} or since. Add them.")
    if thin:
        where = f" in {listing(thin, 5)}" * any(thin)
        notes.append(
            f"Yesterday's sales{where} are under half of the usual. If they were exported before "
            "closing, add the whole day."
        )
    return notes


def _sold(items: list[Foreseen], first: int) -> tuple[np.ndarray, np.ndarray]:
    """By day until yesterday: the store's portions, and whether its sales are in."""
    sold, is_in = np.zeros(_DAYS + 1), np.zeros(_DAYS + 1, bool)
    for each in items:
        demand = each.known.demand.between(first, each.today)
        sold[demand.days - first] += demand.sold / demand.portion
        is_in[demand.days - first] = True
    return sold, is_in


def _expected(items: list[Foreseen], first: int) -> np.ndarray:
    """By day: whether a list expected trade."""
    expected = np.zeros(_DAYS + 1, bool)
    for each in items:
        listed = each.known.log.listed
        days = listed.day[listed.mean > 0].astype(int) - first
        expected[days[(days >= 0) & (days <= _DAYS)]] = True
    return expected
