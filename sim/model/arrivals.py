"""How many customers come, and when."""

from functools import lru_cache

import numpy as np

from sim.model.scenario import Scenario

PAPER_MEAN, PAPER_CAP = 15.0, 30


def arrivals_cap(scenario: Scenario) -> int | None:
    """The most customers in a day. `auto` caps the paper's crowd and no other."""
    customers = scenario.customers
    if customers.arrivals_pmf is not None:
        return None
    if customers.max_arrivals != "auto":
        return customers.max_arrivals
    papers_crowd = set(customers.weekday_means) == {PAPER_MEAN} and customers.dispersion == 1
    return PAPER_CAP if papers_crowd and not scenario.markdown.review_hours else None


def footfall_curve(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """Hours, and the share of the day's customers who have come by each; linear between."""
    weights = np.array(scenario.store.footfall or (1.0,))
    hours = np.linspace(scenario.store.opens, scenario.store.closes, len(weights) + 1)
    return hours, np.append(0.0, np.cumsum(weights)) / weights.sum()


def part_bounds(scenario: Scenario) -> np.ndarray:
    """The share of the day's customers who have come by each decision, and by closing."""
    return np.interp((*scenario.decision_hours, scenario.store.closes), *footfall_curve(scenario))


def count_chances(scenario: Scenario, day: int) -> list[np.ndarray]:
    """For each part of `day`, the chances of 0, 1, 2... customers."""
    customers = scenario.customers
    if customers.arrivals_pmf is not None:
        pmf = np.trim_zeros(np.array(customers.arrivals_pmf), "b")
        return [pmf / pmf.sum()]
    mean, cap = customers.weekday_means[day % 7], arrivals_cap(scenario)
    parts = [crowd(mean * share, customers.dispersion) for share in np.diff(part_bounds(scenario))]
    return [pmf if cap is None else capped(pmf, cap) for pmf in parts]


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
