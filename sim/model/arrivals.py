"""The chances of 0, 1, 2... customers."""

from functools import lru_cache

import numpy as np


@lru_cache(maxsize=256)
def crowd(mean: float, dispersion: float) -> np.ndarray:
    """Poisson or negative binomial chances, out to where they vanish in floating point."""
    if mean <= 0:
        return np.ones(1)
    counts = np.arange(int(mean + 10 * np.sqrt(mean * dispersion) + 40 * dispersion))
    # Both laws obey this ratio of successive chances, which spares importing scipy.stats.
    ratios = (mean + counts * (dispersion - 1)) / (dispersion * (counts + 1))
    logs = np.append(0.0, np.cumsum(np.log(ratios)))
    pmf = np.exp(logs - logs.max())
    return pmf / pmf.sum()


def capped(pmf: np.ndarray, cap: int) -> np.ndarray:
    """The same chances with the tail's mass on `cap`."""
    return pmf if cap >= len(pmf) - 1 else np.append(pmf[:cap], pmf[cap:].sum())


def chances_of_more(pmf: np.ndarray) -> np.ndarray:
    """P(N > k) for each k."""
    return np.append(np.cumsum(pmf[:0:-1])[::-1], 0.0)


def cut_tail(pmf: np.ndarray, customers: float) -> tuple[np.ndarray, float]:
    """Cap the count so as to lose at most `customers` on average; also return the mean lost."""
    lost = np.cumsum(chances_of_more(pmf)[::-1])[::-1]
    cap = int(np.argmax(lost <= customers))
    return capped(pmf, cap), float(lost[cap])
