"""Silence before closing is a stock-out only where chance does not explain it."""

import numpy as np
import pandas as pd
import pytest

import sim


def till(seed, rate, stocked):
    """Synthetic: eight weeks of one-unit lines from 8:00 to 17:00, until the stock is gone."""
    random, moments = np.random.default_rng(seed), []
    for date in pd.date_range("2025-01-06", periods=56):
        hours = np.sort(random.uniform(8, 17, random.poisson(rate)))[:stocked]
        moments += list(date + pd.to_timedelta((3600 * hours).astype(int), "s"))
    return pd.DataFrame({"date": moments, "item": "bun", "units": 1, "price": 2.0})


@pytest.mark.parametrize("seed", range(4))
def test_a_slow_seller_that_never_sold_out_has_lost_nothing(saved, seed):
    recent = sim.forecast(saved(till(seed, 5, 99)), 1).recent
    assert recent["demand"].sum() == pytest.approx(recent["sold"].sum(), rel=0.005)


def test_a_shelf_that_ran_out_is_still_seen_to(saved):
    recent = sim.forecast(saved(till(0, 30, 24)), 1).recent
    assert recent["demand"].mean() == pytest.approx(30, rel=0.1)
