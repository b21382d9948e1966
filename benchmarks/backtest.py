"""How well does a fit foretell the next day's sales?

    python -m benchmarks.backtest SALES_FILE [--first 28] [--every 1]

For each day of the file's first item, everything is fitted anew on the days before it. The rival
is a Poisson with the mean of the last four same weekdays. The pinball loss is the mean over the
quantiles 0.1, 0.2... 0.9.
"""

import argparse

import numpy as np
import pandas as pd
from scipy import stats

from sim.retail.book.lines import between
from sim.retail.learn.fit.history import history_of, items_of
from sim.retail.learn.fit.scenario_values import fit_scenario
from sim.retail.read.dates import weekday
from sim.retail.read.sales import read_sales
from sim.retail.settings import Only

CHANCES = np.arange(1, 10) / 10


def pinball(quantiles: np.ndarray, sold: float) -> float:
    miss = sold - quantiles
    return float(np.maximum(CHANCES * miss, (CHANCES - 1) * miss).mean())


def backtest(path: str, first: int = 28, every: int = 1) -> pd.DataFrame:
    item = next(items_of(read_sales(path), Only())[1])
    whole = history_of(item)
    sold, rows = whole.daily_units, []
    for at in range(first, len(sold), every):
        today = whole.days[at]
        # Cut at the lines, so that not even a later price can reach the fit.
        past = history_of(item._replace(lines=between(item.lines, 0, today)))
        _, fit = fit_scenario(past, item.calendar.hours, {"product.shelf_life": 1})
        means, excess = fit.forecasts(today)
        ours = stats.nbinom.ppf(CHANCES, means[-1] / excess, 1 / (1 + excess))
        same = sold[:at][weekday(whole.days[:at]) == weekday(today)][-4:]
        rival = stats.poisson.ppf(
            CHANCES, max(same.mean() if len(same) else sold[:at].mean(), 1e-9)
        )
        for name, quantiles in (("sellby", ours), ("poisson", rival)):
            covered = quantiles[0] <= sold[at] <= quantiles[-1]
            rows.append((name, covered, pinball(quantiles, sold[at])))
    days = pd.DataFrame(rows, columns=["forecast", "coverage_80", "pinball_loss"])
    return days.groupby("forecast").mean().assign(days=len(days) // 2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sales")
    parser.add_argument("--first", type=int, default=28, help="days before the first forecast")
    parser.add_argument("--every", type=int, default=1)
    options = parser.parse_args()
    print(backtest(options.sales, options.first, options.every).round(3).to_string())


if __name__ == "__main__":
    main()
