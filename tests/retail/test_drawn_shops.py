"""Shops that trade oddly, drawn at random, with a true demand that owes nothing to the model."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from policies import Auto
from sim import calibrate, recommend


class Shop:
    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.length, self.life = int(random.integers(50, 200)), int(random.integers(1, 3))
        self.dates = pd.date_range("2025-03-03", periods=self.length + self.life)
        opens = random.choice([6, 8, 8, 8, 9.5, 15], 7)
        hours = np.column_stack([opens, np.minimum(opens + random.choice([4, 5, 10, 10], 7), 23)])
        self.hours = hours[self.dates.day_of_week]
        if random.random() < 0.4:  # Summer hours end.
            self.hours[: random.integers(10, self.length - 21), 1] += 3
        shut = random.choice(7, random.choice([0, 1, 1, 2, 5]), replace=False)
        self.is_open = ~np.isin(self.dates.day_of_week, shut)
        self.is_open[random.integers(self.length - 7)] = True  # Perhaps a one-off.
        away = random.integers(14, self.length - 14)
        self.is_open[away : away + random.choice([0, 3, 14])] = False
        items = random.choice([1, 1, 4])
        self.means = {f"item {n}": self._demand() for n in range(items)}

    def _demand(self):
        random, day = self.random, np.arange(len(self.dates))
        pace = random.choice([0.3, 0.8, 1.5]) * random.uniform(0.7, 1.4, 7)[self.dates.day_of_week]
        mean = pace * np.ptp(self.hours.clip(0, 24), axis=1) * self.is_open
        if random.random() < 0.6:
            return mean * (1 + 0.4 * np.sin(day / 58 + random.random() * 6))
        # The season ends or fades, long enough ago for its sales to be missed.
        missed = np.cumsum(mean[: self.length][::-1])
        ago = max(random.integers(5, 30), np.searchsorted(missed, 40))
        after = random.choice([0, 0.25])
        return mean * np.where(day < max(self.length - ago, 21), 1, after)

    def sales(self):
        random, lines = self.random, []
        promoted = np.zeros(self.length, bool)
        for start in random.integers(0, self.length - 3, random.choice([0, 1, 2, 7])):
            promoted[start : start + 3] = True
        for item, mean in self.means.items():
            units = random.poisson(mean[: self.length] * np.where(promoted, 3, 1))
            day = np.repeat(np.arange(self.length), units)
            hour = random.uniform(*self.hours.clip(0, 24)[day].T)
            when = self.dates[day] + pd.to_timedelta(hour * 3600 // 1, "s")
            price = np.where(promoted[day], 3.4, 4.0)
            lines.append(pd.DataFrame({"date": when, "item": item, "qty": 1, "price": price}))
        lines = pd.concat(lines)
        if random.random() < 0.25:
            days = lines.assign(date=lines["date"].dt.date).groupby(["date", "item", "price"])
            return days["qty"].sum().reset_index()
        return lines

    def most(self, item):
        """What today's order could sell before it expires, in all but one case in fifty."""
        return stats.poisson.ppf(0.98, self.means[item][self.length :].sum() + 1e-9)


def orders_for(seed, folder):
    shop = Shop(seed)
    shop.sales().to_csv(folder / "sales.csv", index=False)
    (folder / "stock.csv").write_text("item,expiry,units\n")
    found = calibrate(folder / "sales.csv", given={"product.shelf_life": shop.life})
    found.write(folder)
    orders = recommend(folder, folder / "stock.csv", Auto(), shop.dates[shop.length].date()).orders
    demand = {item: mean[shop.length] for item, mean in shop.means.items()}
    return orders.assign(most=orders["item"].map(shop.most), demand=orders["item"].map(demand))


@pytest.fixture(scope="module")
def orders(tmp_path_factory):
    return pd.concat([orders_for(seed, tmp_path_factory.mktemp("shop")) for seed in range(20)])


@pytest.mark.slow
def test_no_unflagged_order_is_twice_what_could_sell(orders):
    unflagged = orders[orders["warnings"] == ""]
    assert unflagged[unflagged["order_units"] > 2 * unflagged["most"]].empty


def test_that_is_not_done_by_flagging_all_or_ordering_little(orders):
    selling = orders[orders["demand"] > 3]
    assert (orders["status"] == "ok").all() and len(selling) > 15
    assert (selling["warnings"] != "").mean() < 0.1
    assert 0.9 < (selling["order_units"] / selling["demand"]).median() < 1.5
