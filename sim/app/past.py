"""How it went: the review of any span of days, and its replay."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from starlette.responses import Response

from sim.app.coming import still_sold
from sim.app.screens import Visit, screen
from sim.app.shops import Shop
from sim.model.errors import InputError
from sim.report.shop import replay as replay_words
from sim.report.shop import review as review_words
from sim.retail.book import entries
from sim.retail.read.catalogue import KEYS
from sim.retail.read.dates import as_date, as_day
from sim.retail.replay.stores import OWN
from sim.retail.replay.study import Replay, replay
from sim.runtime.files import write_csv

_LISTED = 15


@screen("past")
def past(visit: Visit) -> Response:
    shop, items = visit.shop, still_sold(visit.shop)
    newest = shop.records.last_day or 0
    last = min(visit.day("to", newest), newest)
    if (first := visit.day("from", last - 6)) > last:
        raise InputError(f"Choose a first day before the last. The sales end on {as_date(newest)}.")
    span, then = range(first, last + 1), f"past?from={as_date(first)}&to={as_date(last)}"
    then += "&replay=1" * bool(visit.text("replay"))
    work = partial(shop.book.review, len(span), as_date(last))
    if not (review := shop.answer("review", (span, shop.pulse), work, then)):
        return visit.to("wait")
    shown: dict[str, Any] = {"replayed": None, "newest": newest, "remarks": review.notes}
    if visit.text("replay"):
        found = shop.answer("replay", span, partial(_replayed, shop, span), then)
        if not found:
            return visit.to("wait")
        shown["replayed"] = {
            "verdict": replay_words.verdict(found.totals, found.summary),
            "table": replay_words.by_method(found.totals).iloc[:, :4],
            "notes": found.notes + replay_words.cautions(found.items),
            "has_own": OWN in set(found.totals["method"]),
        }
    days = review.days.assign(date=pd.to_datetime(review.days["date"]))
    unpriced = sum("product.price" not in each for each in items["stated"]) * (not shop.is_priced)
    return visit.page(
        "past",
        ends=[as_day(each.date()) for each in days["date"].agg(["min", "max"])],
        unpriced=unpriced,
        has_prices=unpriced < len(items),
        verdict=review_words.verdict(days),
        losses=review_words.losses(days).head(_LISTED),
        departures=review_words.departures(days).head(_LISTED),
        **shown,
    )


def _replayed(shop: Shop, span: range) -> Replay:
    """`replay` reads files, so the book is written out as it stood on the span's last day."""
    items, records = entries.items_of(shop.file), shop.records
    keys = {k: v for k, v in records.settings.items() if k in ("country", "forecaster", "trials")}
    shop.scratch.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=shop.scratch) as folder:
        files = {each.stem: each for each in shop.book.export(folder)}
        if span[-1] < (records.last_day or 0):
            sales = _as_text(files["sales"])
            write_csv(files["sales"], sales[sales["date"] <= str(as_date(span[-1]))])
        keys |= {it: files[it] for it in ("events", "drivers") if len(_as_text(files[it]))}
        moves = _as_text(files["moves"])
        came = moves[moves["kind"] == "delivered"].rename(columns={"units": "delivered"})
        # Within a week of each end, since a shop need not order daily.
        if (came["date"] <= str(as_date(span[0] + 7))).any() and (
            came["date"] >= str(as_date(span[-1] - 7))
        ).any():
            write_csv(files["moves"], came[["date", "store", "item", "delivered"]])
            keys["orders"] = files["moves"]
        excluded = [str(int(each.get("exclude", False))) for each in items["stated"]]
        write_csv(files["catalogue"], entries.catalogue_of(items, KEYS).assign(exclude=excluded))
        return replay(files["sales"], len(span), files["catalogue"], records.given, **keys)


def _as_text(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype=str, keep_default_na=False)
