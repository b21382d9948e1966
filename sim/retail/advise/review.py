"""How the last days went, against what was advised."""

from collections.abc import MutableMapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from sim.model.errors import InputError
from sim.retail.advise.facts import Facts
from sim.retail.advise.morning import Known
from sim.retail.book.log import Log
from sim.retail.book.shelves import UNKNOWN
from sim.retail.learn.forecast.forecasting import write_table
from sim.retail.learn.level.sold_out import all_completed
from sim.retail.learn.shoppers.belief import Belief
from sim.retail.learn.shoppers.hindsight import in_hindsight
from sim.retail.read.dates import as_date
from sim.retail.read.labels import Label

COLUMNS = [
    *("store", "item", "date", "advised", "delivered", "sold", "wasted", "sold_out", "profit"),
    *("mean", "q10", "q50", "q90", "name", "sold_marked", "revenue", "net_profit", "missed"),
    *("lost_to_waste", "lost_to_sell_outs"),
]


@dataclass(frozen=True)
class Review:
    """What the book cannot know, such as the waste of a day without a list, is NaN."""

    days: pd.DataFrame  # As review.csv: a row for each store, item and date.
    notes: list[str]

    def write(self, folder: str | Path) -> None:
        write_table(Path(folder) / "review.csv", self.days)


def reviewed(items: Sequence[Known], span: range, beliefs: MutableMapping[str, Belief]) -> Review:
    found = [(it.demand.label, _days(it, it.facts, span, beliefs)) for it in items if it.facts]
    found = [
        (label, days) for label, days in found if days["sold"].any() or np.nansum(days["delivered"])
    ]
    if not found:
        raise InputError(f"The book has no sales from {as_date(span[0])} to {as_date(span[-1])}.")
    table = pd.DataFrame(
        {name: np.concatenate([days[name] for _, days in found]) for name in found[0][1]}
    )
    labels = pd.DataFrame(
        [label for label, days in found for _ in days["sold"]], columns=Label._fields
    )
    cautions = {each for it in items if it.facts for each in it.facts.cautions}
    notes = {
        "Some unit costs are assumed to be half the price. Give them in a "
        "catalogue.": "unit cost assumed" in cautions,
        "On days without a list or a record of deliveries, the book cannot know the waste. Their "
        "profit is the margin on what was sold.": table["delivered"].isna().any(),
    }
    return Review(labels.join(table)[COLUMNS], [note for note, holds in notes.items() if holds])


def _days(
    known: Known, facts: Facts, span: range, beliefs: MutableMapping[str, Belief]
) -> dict[str, np.ndarray]:
    today, log = span.stop, known.log
    demand, _, shelves = in_hindsight(
        known.demand, log, facts.product.life, facts.belief, (known.sales_end, today), beliefs
    )
    first = today + 1 - len(shelves.days.wasted)
    days = np.arange(max(span.start, demand.days[0]), min(today, known.sales_end))

    def on_days(when: np.ndarray, values: np.ndarray, otherwise: float = np.nan) -> np.ndarray:
        found, kept = np.full(len(days), otherwise), np.isin(when, days)
        found[np.searchsorted(days, when[kept])] = values[kept]
        return found

    table, listed = demand.table, Log(lists=log.lists[log.listed.hour == 0]).listed
    sold, marked, depth, flagged = (
        np.nan_to_num(on_days(demand.days, table[it]))
        for it in ("sold", "marked", "depth", "flagged")
    )
    lived = first + np.arange(len(shelves.days.wasted))
    said = np.concatenate([listed.due, log.moves[:, 0], listed.day])
    is_known = (
        (on_days(lived, shelves.days.outcome, UNKNOWN) != UNKNOWN)
        | np.isin(days, said)
        | ((days > log.start) & (sold == 0))
    )
    delivered, wasted = (np.where(is_known, on_days(lived, it), np.nan) for it in shelves.days[:2])
    advised = np.array([listed.order[listed.due == day].sum() for day in days], float)
    advised[
        ~np.isin(days, listed.due)
        & ~(
            (days > listed.due[np.isfinite(listed.due)].min(initial=np.inf))
            & np.isin(days, listed.day)
        )
    ] = np.nan
    forecast = {
        name: on_days(listed.day, getattr(listed, name)) for name in ("mean", "q10", "q50", "q90")
    }
    price = on_days(demand.days, table["price"])
    price = np.where(np.isnan(price), on_days(listed.day, listed.price, facts.price), price)
    cost, disposal = facts.cost, facts.scenario.costs.waste / facts.portion
    stocked, revenue = on_days(demand.days, table["stocked"], 1.0), price * (sold - marked * depth)
    due = np.where(forecast["mean"] > 0, forecast["mean"], sold + 1e-9)
    relative = on_days(listed.day, listed.variance, 0.0) / due**2 + 1e-3
    missed = all_completed(sold, stocked, due, relative, np.full(len(days), np.inf)) - sold
    profit = revenue - cost * np.where(is_known, delivered, sold)
    money = {
        **{
            "revenue": revenue,
            "profit": profit,
            "net_profit": profit - disposal * np.nan_to_num(wasted),
        },
        **{
            "lost_to_waste": (cost + disposal) * wasted,
            "lost_to_sell_outs": (price - cost).clip(0) * missed,
        },
    }
    units = {
        "advised": advised,
        "delivered": delivered,
        "sold": sold,
        "wasted": wasted,
        "sold_marked": marked,
    }
    found = {name: it.round(6) + 0.0 for name, it in (units | money).items()}
    found |= {name: it.round(3) for name, it in (forecast | {"missed": missed}).items()}
    return found | {
        "date": days.astype("datetime64[D]"),
        "sold_out": (stocked != 1) | (flagged > 0),
    }
