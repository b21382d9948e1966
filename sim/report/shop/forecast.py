"""The forecast's page: the coming days, the unusual ones among them, and each item's range."""

from pathlib import Path
from typing import Any

import pandas as pd

from sim.report.kit import style
from sim.report.kit.folder import read_run, read_table
from sim.report.kit.page import Page
from sim.report.shop import common as shop
from sim.report.shop.common import counted
from sim.retail.learn.forecast.effects import EXPECT
from sim.retail.learn.forecast.settings import DEFAULT_MODEL, Forecasting

_KEY = ["store", "item"]
_DRAWN, _LISTED = 8, 200
_NOTABLE = 0.05


def day_name(date: Any, year: bool = False) -> str:
    return f"{date:%a} {date.day} {date:%b}" + f" {date.year}" * year


def _unbroken(date: Any) -> str:
    return day_name(date).replace(" ", "\N{NO-BREAK SPACE}")


def amount(units: float) -> str:
    return style.number(units, 0 if units >= 9.95 or units == 0 else 1)


def _busiest(days: pd.DataFrame, most: int) -> list[pd.DataFrame]:
    largest = days.groupby(_KEY, sort=False)["mean"].sum().nlargest(most).index
    groups = days.groupby(_KEY, sort=False)
    return [groups.get_group(key) for key in largest]


def _title(rows: pd.DataFrame, days: pd.DataFrame) -> str:
    stores = days["store"].nunique() > 1
    return shop.titles(rows.iloc[:1])[0] + f", {rows['store'].iloc[0]}" * stores


def _why(rows: pd.DataFrame) -> str:
    """One date's reasons, and what they do to the items that are on sale."""
    on_sale = rows[~rows["closed"] & ~rows["reason"].str.startswith("Not sold since")]
    said = (rows if rows["closed"].all() else on_sale)["reason"]
    said = said.str.replace(f"{EXPECT}.*", "", regex=True).value_counts().index
    text = "; ".join([each for each in said if each][:2])
    change = on_sale["mean"].sum() / ((on_sale["mean"] / on_sale["effect"]).sum() + 1e-9) - 1
    if text and on_sale["mean"].any() and abs(change) >= _NOTABLE:
        text += f" ({style.percent(change, 0, signed=True)})"
    if shut := 0 if rows["closed"].all() else rows["closed"].sum():
        text = "; ".join(filter(None, [text, f"closed for {shut:,} of {len(rows):,} items"]))
    return text[:1].upper() + text[1:]


def by_date(days: pd.DataFrame, most: int = 4) -> pd.DataFrame:
    """One item's range, up to `most` items' means, or else the total."""
    items, dates = _busiest(days, most + 1), days.groupby("date")
    columns = {"Expected": dates["mean"].sum()}
    if len(items) == 1:
        columns |= {"Slow day": days["q10"], "Busy day": days["q90"]}
    elif len(items) <= most:
        columns = {_title(rows, days): rows["mean"] for rows in items}
    else:
        columns = {f"All {days.groupby(_KEY).ngroups:,} items": columns["Expected"]}
    table = pd.DataFrame({name: list(map(amount, units)) for name, units in columns.items()})
    table.insert(0, "Date", [_unbroken(date) for date, _ in dates], allow_duplicates=True)
    if any(why := [_why(rows) for _, rows in dates]):
        table.insert(table.shape[1], "Why", why, allow_duplicates=True)
    return table


def _conclusion(days: pd.DataFrame, recent: pd.DataFrame) -> list[str]:
    totals = days.groupby("date")["mean"].sum()
    items = days.groupby(_KEY).ngroups
    said = f"Expect demand for {counted(totals.sum(), 'unit')}"
    said += f" of {counted(items, 'item')}" * (items > 1)
    said += f" over {counted(len(totals), 'day')}." if len(totals) > 1 else "."
    start = totals.index[0] - pd.Timedelta(days=len(totals))
    before = recent.loc[recent["date"] >= start, "demand"].sum()
    if len(totals) % 7 == 0 and before > 0 and recent["date"].min() <= start:
        change = totals.sum() / before - 1
        how = f"{style.percent(abs(change), 0)} {'more' if change > 0 else 'less'} than"
        how = how if abs(change) >= 0.005 else "as much as"
        said += f" That is {how} in the last {len(totals)} days."
    open_days = set(days[~days["closed"] & (days["reason"] != "")]["date"])
    unusual = [(date, _why(rows)) for date, rows in days.groupby("date") if date in open_days]
    named = [f"{day_name(date)}: {why}." for date, why in unusual if why]
    more = [f"{counted(len(named) - 3, 'more unusual day')} below."] * (len(named) > 3)
    busiest = f"The busiest day is {day_name(totals.idxmax())}, with {amount(totals.max())}."
    return [said, *[busiest] * bool(len(totals) > 1 and totals.any()), *named[:3], *more]


def date_axis(ax: Any) -> None:
    from matplotlib.dates import AutoDateLocator, DateFormatter

    ax.xaxis.set_major_locator(AutoDateLocator(minticks=3, maxticks=7))
    ax.xaxis.set_major_formatter(DateFormatter("%d %b"))


def _draw(page: Page, title: str, rows: pd.DataFrame, past: pd.DataFrame) -> None:
    from sim.report.kit.figures import legend_below

    caption = f"{title}: the last weeks, and the forecast."
    with page.figure(f"forecast-{title}", caption, (7, 2.9)) as ax:
        ahead = rows.set_index("date")[["mean", "q10", "q90"]]
        ahead.loc[rows["closed"].to_numpy()] = float("nan")
        past = past.set_index("date")[["sold", "demand"]].asfreq("D")
        ax.plot(past["sold"], ".-", color=style.GREY, linewidth=0.8, label="Sold")
        if len(modelled := past.query("abs(demand - sold) > 1e-6")):
            look = {"color": style.ORANGE, "markersize": 3, "label": "Corrected demand"}
            ax.plot(modelled["demand"], "o", **look)
        ax.plot(ahead["mean"], ".-", color=style.BLUE, label="Expected")
        look = {"color": style.BLUE, "alpha": 0.2, "width": 1.0, "linewidth": 0}
        height = ahead["q90"] - ahead["q10"]
        ax.bar(ahead.index, height, bottom=ahead["q10"], label="8 days in 10", **look)
        date_axis(ax)
        ax.set(ylim=(0, None), ylabel="Units a day")
        legend_below(ax)


def _items(page: Page, days: pd.DataFrame, recent: pd.DataFrame) -> None:
    items, count = _busiest(days, _LISTED), days.groupby(_KEY).ngroups
    page.section(
        "Each item",
        "On 8 days in 10, demand lies between the slow day and the busy day. The right order is "
        "seldom the expected demand: the morning's list weighs waste against lost sales.",
    )
    for number, rows in enumerate(items):
        title, (store, item) = _title(rows, days), rows[_KEY].iloc[0]
        if number < _DRAWN:
            page.heading(title)
            _draw(page, title, rows, recent[(recent["store"] == store) & (recent["item"] == item)])
        elif number == _DRAWN:
            page.heading("Other items")
        shown = {"mean": "Expected", "q10": "Slow day", "q90": "Busy day"}
        table = {heading: rows[name].map(amount) for name, heading in shown.items()}
        table = {"Date": rows["date"].map(_unbroken), **table, "Why": rows["reason"]}
        page.table(pd.DataFrame(table), f"{title}, day by day", folded=True)
    if count > len(items):
        page.text(f"The other {counted(count - len(items), 'item')} are in forecast.csv.")


def method(config: dict[str, Any]) -> dict[str, str]:
    """Where the forecast came from, for a page's closing facts."""
    settings = Forecasting.among(config)
    source = "Sellby's own, from each item's past and that of the others"
    if settings.forecaster.name == "pretrained":
        source += f", blended with {settings.forecaster.model or DEFAULT_MODEL}"
    if settings.forecast:
        source = f"Yours, from {Path(settings.forecast).name}. On other days: {source}"
    return {
        "Forecast": f"{source}.",
        "Public holidays": settings.country or "None known. Give country=, such as country=FR.",
        "Your events": Path(settings.events).name
        if settings.events
        else "None known. List promotions and closures in a file, and give events=FILE.",
        "Drivers": Path(settings.drivers).name
        if settings.drivers
        else "None known. Give the weather or planned discounts as drivers=FILE.",
    }


def read_rows(path: Path) -> pd.DataFrame:
    texts = ["store", "item", "name", "reason", "warnings"]
    table = read_table(path, texts)
    for name in table.columns.intersection(texts):
        table[name] = table[name].astype(object).fillna("").astype(str)
    return table


def build(folder: Path) -> Path:
    run = read_run(folder)
    days = read_rows(folder / "forecast.csv")
    days["date"], recent = pd.to_datetime(days["date"]), pd.read_parquet(folder / "recent.parquet")
    first, last = days["date"].agg(["min", "max"])
    span = f"{day_name(first, first.year != last.year)} to " * (first != last) + day_name(
        last, True
    )
    page = Page(folder, "Demand forecast", _conclusion(days, recent), span)
    page.notes(run.facts["notes"])
    page.section("Day by day", "Demand is what a full shelf would sell at the regular price.")
    page.table(by_date(days, 1))
    _items(page, days, recent)
    page.section("What it rests on")
    page.facts(method(run.config))
    shop.add_reading(page, run.facts["files"])
    return page.write()
