"""From an item's lines to its days: what sold, less what markdowns added, and for how much of each
day there was stock. `level.sold_out` then says what a day that ran out would have sold.

The fit reads the days that it has seen. Later days are read one by one with its `Habits`, which is
quick, and lets no day change an earlier one.
"""

import numpy as np

from sim.retail.book.lines import Lines, between, shown, taken
from sim.retail.learn.fit.demand import Fitted
from sim.retail.learn.fit.history import History, Item
from sim.retail.learn.fit.opening import SEVERAL_ITEMS, Hours, trading_days
from sim.retail.learn.fit.portions import portion_of
from sim.retail.learn.fit.prices import SLIGHT, UNKNOWN_DEPTH, find_markdowns
from sim.retail.learn.forecast.demand import Demand, Habits, days_of
from sim.retail.learn.forecast.effects import slope_of
from sim.retail.learn.level.sold_out import UNTIMED
from sim.retail.read.dates import weekday
from sim.retail.read.sales import DAILY, HOURLY, TILL

# A smaller correction, as a share of the day's sales, is the fit's doubt and no event.
_NEGLIGIBLE = 0.04
_SOLD_OUT = 0.5  # The chance from which a day counts as that.
PRICE_DAYS = 21  # A day's regular price is read from its own lines, and from so many days' before.
_HOURS_KNOWN_AFTER = 60  # Days.
_DAYS_FOR_HOURS, _SALES_FOR_HOURS = 21, 100
_DEPTHS = np.arange(15) / 20
_ELASTICITY = 1.2, 1.0  # Before any evidence: its mean and spread.
_TRADING_HOURS, _THINNING = 16, 3
_DISCOUNTS = ("marked", "share_off", "amount_off")


def demand_of(item: Item, history: History, fitted: Fitted | None) -> Demand:
    is_telling = fitted and (history.grain != DAILY or history.marked.any())
    habits = habits_of(fitted) if fitted and is_telling else None
    is_cut = history.grain == DAILY and history.marked.any() and not has_stickers(history)
    if is_cut:
        habits = _with_lifts(history, habits)
    table = _days(history, habits, _shows_marks(item.lines))
    if fitted and is_telling and not is_cut:
        _as_fitted(table, fitted)
    if history.grain == DAILY:
        _time_stock_outs(table, item.lines)
    later = item.calendar.trading[item.calendar.trading > history.days[-1]]
    flagged, price = item.flagged_on(later), history.regular_price[-1]
    table = np.append(table, days_of(later, flagged=flagged, stocked=~flagged, price=price))
    return Demand(item.label, table, fitted.portion if fitted else portion_of(history), habits)


def has_stickers(history: History) -> bool:
    """Whether days sell at two prices. Otherwise any cut is on all stock, a day at a time."""
    marked, plain = (
        np.bincount(history.day, (history.units > 0) & it) > 0
        for it in (history.marked, ~history.marked)
    )
    return bool((marked & plain).sum() > 0.05 * marked.sum())


def _with_lifts(history: History, habits: Habits | None) -> Habits:
    """What whole days at a cut price add, from the days around them. A chain has such days for
    nearly every item, and this takes a hundredth of a fit's time."""
    plain, at = _days(history, None, True), history.days - history.days[0]
    units, cut = np.full(at[-1] + 1, np.nan), np.zeros(at[-1] + 1)
    units[at] = np.where(plain["stocked"] == 0, np.nan, plain["sold"]) / portion_of(history)
    cut[at] = -np.log1p(-plain["depth"].clip(0, _DEPTHS[-1]))
    extra = 1 - (1 - _DEPTHS) ** max(slope_of(units, cut, *_ELASTICITY), 0)
    habits = habits or Habits(history.regular_price[-1], (), (), 0.0, (0, 24), [[1.0]] * 7, False)
    return habits._replace(depths=_DEPTHS.tolist(), extra=extra.clip(0, 0.9).round(8).tolist())


def _as_fitted(table: np.ndarray, fitted: Fitted) -> None:
    """The fit knows better than habit what was on the shelves."""
    found, at = fitted.fit, np.searchsorted(table["day"], fitted.fit.days.day)
    time, sold = found.shelves.hours.sum(axis=2) @ found.footfall, table["sold"][at]
    plain = found.sold * (time + 1e-9) / (found.days.exposure.sum(axis=0) + 1e-9)
    plain *= found.usual * fitted.portion
    slight = _NEGLIGIBLE * sold + 0.01 * sold.mean()
    table["units"][at] = np.where(np.abs(plain - sold) > slight, plain, sold)
    if found.history.grain != DAILY:
        stocked = time / (found.trade.open @ found.footfall + 1e-9)
        table["stocked"][at] = np.where(stocked < 1 - _NEGLIGIBLE, stocked.round(6), 1)


def habits_of(fitted: Fitted) -> Habits:
    fit, depths = fitted.fit, len(fitted.fit.trade.depths)
    # [both shelves or the markdown shelf alone, depth, shelf]
    rates, sales = (each[1:-1].reshape(2, depths, 2) for each in (fit.rates, fit.shelves.sales))
    weights = sales[..., 1] + 1e-6 * np.array([[1.0], [fit.trade.whole_price]])
    extra = ((rates.sum(axis=2) - 1) / rates[..., 1] * weights).sum(axis=0) / weights.sum(axis=0)
    sells_out = np.average(fit.lost > 0.1 * fit.sold, weights=fit.days.weights)
    footfall = fit.trade.open_now * fit.footfall
    if np.ptp(fit.days.day) < _HOURS_KNOWN_AFTER and fit.history.stockout is None:
        # Too soon to tell an early closing from a sell-out, so each day ends with its latest sale.
        sold = np.eye(7)[weekday(fit.days.day)].T @ fit.trade.by_hour
        footfall *= sold[:, ::-1].cumsum(axis=1)[:, ::-1] > 0
        sells_out *= np.ptp(fit.days.day) >= _HOURS_KNOWN_AFTER / 3
    numbers = (
        fit.history.regular_price[-1] / fitted.portion,
        *(fit.trade.depths, extra.clip(0, 0.9), sells_out, fit.trade.hours, footfall),
    )
    stickers = bool(fit.trade.marked_units.any()) and not fit.trade.whole_price
    return Habits(*(np.round(each, 8).tolist() for each in numbers))._replace(stickers=stickers)


def extended(demand: Demand, lines: Lines, first: int) -> Demand:
    """With the days that `lines` have from `first` on, in place of any that it had. The lines
    should begin `PRICE_DAYS` earlier, if there are such."""
    known, own = demand.between(-np.inf, first), between(lines, first)
    days, day = np.unique(own["day"].astype(np.int64), return_inverse=True)
    price, marked, depth = _marks_as_known(lines, days, known.price)
    second, flags = own.get("second", np.full(len(day), np.nan)), own.get("stockout")
    table, out = days_of(days), None if flags is None else flags > 0
    # A till may be exported with its times on one day, and as totals on the next.
    kinds = np.bincount(day, np.where(np.isnan(second), np.inf, second % 3600 > 0), len(days))
    for grain, which in ((DAILY, np.isinf(kinds)), (HOURLY, kinds == 0), (TILL, kinds > 0)):
        if (which := which & (np.isfinite(kinds) | (grain == DAILY))).any():
            whole = History(
                grain, (), days, price, day, second / 3600, own["units"], marked, depth, out
            )
            table[which] = _days(whole.on(which), demand.habits, True)
    _time_stock_outs(table, taken(lines, np.isnan(lines["second"])) if "second" in lines else lines)
    telling = sum(np.isfinite(own[it]) for it in ("price", *_DISCOUNTS) if it in own) + 0 * day
    table["marked"][np.bincount(day, telling, len(days)) == 0] = np.nan
    return known.followed_by(table)


def _time_stock_outs(table: np.ndarray, lines: Lines) -> None:
    """From daily totals' hours out of stock. They are taken to be the day's last, and custom to
    thin out towards its end. A day is as long as the longest recent stock-out, if that is longer
    than most shops open: such a file counts the night too."""
    if "hours_out" not in lines or not len(lines["day"]):
        return
    first = lines["day"][0] - PRICE_DAYS
    hours = np.zeros(max(lines["day"][-1], table["day"].max(initial=0)) + 1 - first)
    np.fmax.at(hours, lines["day"] - first, lines["hours_out"])
    longest = np.lib.stride_tricks.sliding_window_view(hours, PRICE_DAYS + 1).max(axis=1)
    at = (table["day"] - first).clip(PRICE_DAYS)
    share = hours[at] / np.maximum(longest[at - PRICE_DAYS], _TRADING_HOURS)
    timed = (share > 0) & (table["stocked"] == UNTIMED)
    table["stocked"][timed] = (1 - share[timed] ** _THINNING).round(6)


def _shows_marks(lines: Lines) -> bool:
    return bool(lines.keys() & {"price", *_DISCOUNTS})


def _marks_as_known(lines: Lines, days: np.ndarray, price: float) -> tuple:
    """As `find_markdowns`, which looks a week ahead, and so must be shown each day in turn."""
    on, prices = lines["day"], np.full(len(days), price)
    marked, depth = np.zeros(len(on), bool), np.full(len(on), np.nan)
    paid = [lines[it] for it in ("price", "regular_price") if it in lines]
    told = [lines[it] for it in _DISCOUNTS if it in lines]
    for at, day in enumerate(days.tolist()):
        first, start, stop = np.searchsorted(on, (day - PRICE_DAYS, day, day + 1))
        other = (
            np.isfinite(it[start:stop]) & ~(np.abs(it[start:stop] - price) < 1e-6) for it in paid
        )
        if any(map(np.any, other)) or any((it[start:stop] > 0).any() for it in told):
            # Earlier lines that lack a column of today's would be misread by it.
            today = shown(taken(lines, slice(start, stop)))
            recent = {name: lines[name][first:stop] for name in today}
            listed, index = np.unique(on[first:stop], return_inverse=True)
            regular, *marks = find_markdowns(recent, index, len(listed))
            marked[start:stop], depth[start:stop] = (it[start - first :] for it in marks)
            price = regular[-1] if np.isfinite(regular[-1]) else price
        prices[at] = price
    own = slice(np.searchsorted(on, days[0]) if len(days) else len(on), None)
    return prices, marked[own], depth[own]


def _days(history: History, habits: Habits | None, shows_marks: bool) -> np.ndarray:
    """Each day by its own lines alone."""

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(history.day, values, len(history.days)).clip(0)

    depth = np.where(np.isnan(history.depth), UNKNOWN_DEPTH, history.depth)
    cut, sold, flagged = history.marked * (depth > SLIGHT), total(history.units), history.flagged
    extra = cut * np.interp(depth, habits.depths, habits.extra) if habits else 0
    marked = total(history.units * cut)
    table = days_of(
        history.days,
        sold=sold,
        units=total(history.units * (1 - extra)),
        stocked=np.where(flagged, UNTIMED * (sold > 0), 1),
        flagged=flagged,
        marked=marked if shows_marks else np.nan,
        depth=total(history.units * cut * depth) / np.maximum(marked, 1e-9),
        price=history.regular_price,
    )
    if history.grain != DAILY:
        selling = history.units > 0
        np.fmin.at(table["first"], history.day[selling], history.hour[selling])
        ends = history.hour[selling] + (history.grain == HOURLY)
        np.fmax.at(table["last"], history.day[selling], ends)
        if habits:
            table["passed"], table["stocked"] = _stocked(history, habits, table)
    return table


def _stocked(history: History, habits: Habits, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shares of each day's customers who came by its last sale, and while there was stock."""
    count, footfall = len(history.days), np.array(habits.footfall)[weekday(history.days)] + 1e-9
    shares = footfall / footfall.sum(axis=1, keepdims=True)
    (opens, closes), width, selling = habits.hours, shares.shape[1], history.units > 0
    # An hour's row is taken to have sold until halfway through it.
    last = np.nan_to_num(table["last"]) - 0.5 * (history.grain == HOURLY)
    last = np.clip((last - opens) / (closes - opens) * width, 0, width - 1e-9)
    rows, hour = np.arange(count), last.astype(int)
    passed = (shares.cumsum(axis=1)[rows, hour] - (hour + 1 - last) * shares[rows, hour]).clip(0, 1)
    if history.stockout is not None:
        time = (history.hour + 0.5 * (history.grain == HOURLY) - opens) / (closes - opens) * width
        part, (out, sold) = np.clip(time, 0, width - 1e-9), np.zeros((2, count, width), bool)
        for cells, lines in ((out, history.stockout & (time == part)), (sold, selling)):
            cells[history.day[lines], part[lines].astype(int)] = True
        return passed, (1 - (shares * out * np.where(sold, 0.5, 1)).sum(axis=1)).round(6)
    # Only a long silence before closing betrays a stock-out.
    visits = np.bincount(
        history.day, selling * (history.units if history.grain == HOURLY else 1), count
    )
    beforehand = habits.sells_out / (1.001 - habits.sells_out) / np.maximum(visits, 1)
    sold_out = beforehand / (beforehand + passed**visits + 1e-300)
    stocked = passed + (1 - sold_out) * (1 - passed)
    return passed, np.where((sold_out > _SOLD_OUT) & (visits > 0), stocked, 1)


def open_days(demands: list[Demand]) -> np.ndarray:
    """Those of the store that has these items."""
    table = np.concatenate([each.table for each in demands])
    listed, at = np.unique(table["day"], return_inverse=True)
    totals, flagged = (np.bincount(at, table[name]) for name in ("sold", "flagged"))
    return trading_days(listed, totals, flagged > 0, len(demands))[0]


def recent_hours(demands: list[Demand]) -> list[Hours | None]:
    """That store's hours by weekday, from the first and last sales of its last three such days."""
    table = np.concatenate([each.table[-_DAYS_FOR_HOURS:] for each in demands])
    table = table[
        np.isfinite(table["last"]) & (table["day"] > table["day"].max() - _DAYS_FOR_HOURS)
    ]
    found: list[Hours | None] = []
    for on in range(7):
        own = table[weekday(table["day"]) == on]
        is_told = len(own) >= 3 * SEVERAL_ITEMS and own["sold"].sum() >= _SALES_FOR_HOURS
        hours = (
            (np.floor(2 * own["first"].min()) / 2, np.ceil(2 * own["last"].max()) / 2)
            if is_told
            else None
        )
        found.append(hours if hours and hours[1] - hours[0] >= 1 else None)
    return found


def on_open_days(demands: list[Demand], opened: np.ndarray) -> list[Demand]:
    """One store's items, each with a row for every open day from its first sale, and for no other
    day unless it sold on that. Time after the store's last sale of all is no stock-out."""
    found, closing = [], _closing_hours(demands, opened)
    for demand in demands:
        selling = demand.days[demand.sold > 0]
        days = np.union1d(opened[opened > selling[0]], selling) if len(selling) else selling
        if not np.array_equal(days, demand.days):
            table, kept = days_of(days), demand.table[np.isin(demand.days, days)]
            table[np.searchsorted(days, kept["day"])] = kept
            demand = demand._replace(table=table)
        if closing is not None and len(days):
            table, at = demand.table.copy(), np.searchsorted(opened, days).clip(0, len(opened) - 1)
            shut = (closing[at] - table["last"] < 0.25) & (table["flagged"] == 0)
            table["stocked"][shut & (table["stocked"] > 0)] = 1
            demand = demand._replace(table=table)
        found.append(demand)
    return found


def _closing_hours(demands: list[Demand], opened: np.ndarray) -> np.ndarray | None:
    """The hour of the store's last sale on each open day on which several items tell of it."""
    timed = [each.table for each in demands if np.isfinite(each.table["last"]).any()]
    if len(timed) < SEVERAL_ITEMS or not len(opened):
        return None
    last, items = np.zeros((2, len(opened)))
    for table in timed:
        known = np.isfinite(table["last"]) & np.isin(table["day"], opened)
        at = np.searchsorted(opened, table["day"][known])
        last[at], items[at] = np.maximum(last[at], table["last"][known]), items[at] + 1
    return np.where(items >= SEVERAL_ITEMS, last, np.nan)
