"""How well a fit matches the sales, and what a user should know before trusting it."""

from typing import Any

import numpy as np

from sim.retail.learn.fit import spells
from sim.retail.learn.fit.cautions import ASSUMED_FACTS
from sim.retail.learn.fit.crowds import log_chance, quantiles
from sim.retail.learn.fit.likelihood import Fit
from sim.retail.learn.fit.prices import SLIGHT
from sim.retail.learn.fit.scenario_values import ASSUMED, Values
from sim.retail.learn.level.presence import presence_on
from sim.retail.read.dates import weekday
from sim.retail.read.sales import DAILY

SCORES = (
    "fitted_days",
    "fitted_daily_demand",
    "current_daily_demand",
    "current_daily_demand_se",
    "lost_share",
    "dispersion",
    "markdown_lift",
    "markdown_lift_se",
    "half_life_days",
    "coverage_80",
    "mean_absolute_error",
    "log_likelihood_per_day",
)
_FEW_MARKED_UNITS = 30


def by_day(found: Fit) -> dict[str, np.ndarray]:
    """Each day's sales, what the level before it foretold, and the demand that went unmet."""
    mean, excess = found.forecasts()
    return {
        "date": found.days.day.astype("datetime64[D]").astype("datetime64[ms]"),
        "units": found.sold,
        "forecast": mean,
        "low": quantiles(mean, excess, 0.1),
        "high": quantiles(mean, excess, 0.9),
        "lost": found.lost,
        "log_likelihood": log_chance(found.sold, mean, excess),
    }


def by_hour(found: Fit) -> dict[str, np.ndarray]:
    """Mean units a day in each hour, observed and fitted, recent days counting most."""
    if found.history.grain == DAILY:
        return {}
    history, weights, width = found.history, found.days.weights, len(found.footfall)
    hours = found.trade.hours
    weights = weights / weights.sum()
    hour = ((history.hour - hours[0]) / (hours[1] - hours[0]) * width).clip(0, width - 1)
    cheaper = history.marked & ~(history.depth <= SLIGHT)
    marked = np.maximum(history.units, 0) * cheaper * weights[history.day]
    marked = np.bincount(hour.astype(int), marked, width)
    shelves = (
        np.einsum("dh,dhc->hc", weights[:, None] * found.crowd, found.shelves.hours) @ found.rates
    )
    return {
        "hour": np.linspace(*hours, width + 1)[:-1],
        "footfall": (footfall := found.footfall * (weights @ found.trade.open)) / footfall.sum(),
        "regular": weights @ found.trade.by_hour - marked,
        "markdown": marked,
        "fitted_regular": shelves[:, 0],
        "fitted_markdown": shelves[:, 1],
    }


def scores(found: Fit, daily: dict[str, np.ndarray], portion: float) -> dict[str, Any]:
    """In the file's units, of which the fit's are a `portion`."""
    level, sold, lost = found.level, daily["units"], daily["lost"]
    within = (np.rint(sold) >= daily["low"]) & (np.rint(sold) <= daily["high"])
    demand = found.week[found.week > 0].mean() * found.usual * portion
    figures = (
        len(sold),
        (sold + lost).mean() * portion,
        demand,
        demand * level.now_error / level.now,
        lost.sum() / (sold + lost).sum(),
        1 + level.excess * np.average(found.open_share, weights=found.week),
        *_lift(found),
        level.half_life,
        within.mean(),
        np.abs(sold - daily["forecast"]).mean() * portion,
        daily["log_likelihood"].mean(),
    )
    # The last digits differ between processors, and say nothing.
    return {name: float(f"{value:.6g}") for name, value in zip(SCORES, figures, strict=True)} | {
        "fitted_days": len(sold)
    }


def _lift(found: Fit) -> tuple[float, float]:
    """By what share the shop's markdowns raise sales while they are on, and its error."""
    if not found.marked_units.any():
        return np.nan, np.nan
    time = np.einsum("d,dhc,h->c", found.days.weights, found.shelves.hours, found.footfall)
    # Unmarked, that stock would have stood at the front of the regular shelf: the last cell.
    shares = time[1:-1, None] / (time[1:-1].sum() + 1e-300) * found.rates[1:-1] / found.rates[-1, 0]
    slope = np.einsum("cs,cst->t", shares, found.slopes[1:-1] - found.slopes[-1, 0])
    covariance = found.covariance[: len(slope), : len(slope)]
    return shares.sum() - 1, np.sqrt(slope @ covariance @ slope)


def warnings(found: Fit, values: Values, portion: float, later: np.ndarray) -> list[str]:
    """Keys of `cautions.CAUTIONS`. `later` are the store's trading days after the last sale, less
    those on which the item is flagged as out of stock."""
    history, trade = found.history, found.trade
    marked, daily = found.marked_units.sum(), history.grain == DAILY
    unknown_depth = np.isnan(history.depth[history.marked])
    left_out, recent = found.days.weights == 0, found.sold[-28:].mean()
    counted = [spell for spell in spells.promotions(history) if not left_out[spell].all()]
    later = later[~np.isin(weekday(later), history.closed)]
    since = np.append(history.days, later), np.append(found.sold, 0 * later)
    holds = {name: values[key].source == ASSUMED for key, name in ASSUMED_FACTS.items()} | {
        "no margin": values["costs.order"].value >= values["product.price"].value,
        "no markdowns seen": not marked,
        "few markdowns seen": 0 < marked < _FEW_MARKED_UNITS,
        "always marked down": not trade.has_regular,
        "markdown depth assumed": unknown_depth.any() and unknown_depth.mean() > 0.5,
        "markdowns seen by the day": marked > 0 and (daily or trade.whole_price),
        "promotions left out": (left_out & (found.sold > 0)).any(),
        "few promotions": trade.whole_price and 0 < len(counted) < spells.FEW_PROMOTIONS,
        "stock-outs unseen": daily and history.stockout is None,
        "demand far above sales": found.week[found.week > 0].mean() > 2 * recent + 1,
        "sold by weight": portion < 1,
        "short history": len(history.days) < 28 and history.days[-1] - history.days[0] < 56,
        "absent for a spell": found.absent_days > 0,
        "not sold lately": presence_on(*since).absent_for > 0,
    }
    return [name for name, true in holds.items() if true]
