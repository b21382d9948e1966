"""How many customers come to one product, given how soon the other sells out."""

import numpy as np

from sim.model.arrivals import crowd, cut_tail
from sim.model.schedule import Schedule

_LOST = 1e-13  # Customers a day, by cutting the tail of a count.


def counts(mean: float, length: int | None = None) -> np.ndarray:
    """Poisson chances, padded to `length`."""
    pmf = cut_tail(crowd(mean, 1.0), _LOST)[0]
    return pmf if length is None else np.pad(pmf, (0, length))[:length]


def slices(own: Schedule, other: Schedule) -> np.ndarray:
    """[slice, 2]: each crowd's share of its day, in stretches over which both are steady."""
    hours = np.union1d(own.footfall[0], other.footfall[0])
    shares = np.diff([np.interp(hours, *it.footfall) for it in (own, other)]).T
    return np.ones((1, 2)) if np.ptp(shares, axis=1).max() < 1e-14 else shares


def visits(crowds: np.ndarray, overflow: float, size: tuple[int, int]) -> np.ndarray:
    """Two tables [m, n], for a neighbour that sells out at its m-th customer, or in the last row
    never. The first has the chance of n visits by closing. The second has the mean number of
    this product's own customers who come after just n visits.

    `crowds` [slice, 2] are the mean own and neighbouring customers. Once the neighbour has sold
    out, the share `overflow` of its customers comes here.
    """
    tables = np.zeros((2, *size))
    tables[0, :, 0] = 1
    for own, other in crowds[::-1]:
        if own + other > 0:
            events, tables = tables, np.zeros_like(tables)
            for chance in counts(own + other):
                tables += chance * events
                events = _one_more(events, own / (own + other), overflow)
    return tables


def _one_more(later: np.ndarray, own: float, overflow: float) -> np.ndarray:
    """With one more customer before them, who is this product's with the chance `own`."""
    visited = np.zeros_like(later)
    visited[..., 1:] = later[..., :-1]
    neighbours = later.copy()
    neighbours[:, 1:-1] = later[:, :-2]
    neighbours[:, 0] += overflow * (visited[:, 0] - later[:, 0])
    visited[1, :, 0] = 1
    return own * visited + (1 - own) * neighbours
