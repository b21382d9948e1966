"""A shop's book: it remembers what it is given and what it has advised.

book = ShopBook("corner")
book.add(sales="till.csv", country="FR", given={"product.shelf_life": 1})
advice = book.today("2025-07-07")
book.review(days=7)
"""

import datetime as dt
import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from pydantic import Field

from sim.model.errors import InputError, suggestion
from sim.model.statement import flatten, nest, overlay
from sim.model.validation import Settings, Share, Whole
from sim.retail.advise.advice import Advice, when
from sim.retail.advise.book_list import Kept, coming, listed
from sim.retail.advise.facts import Facts
from sim.retail.advise.learning import Learning
from sim.retail.advise.limits import limits_after
from sim.retail.advise.review import Review, reviewed
from sim.retail.book import adding
from sim.retail.book.adding import KINDS, Addition, File
from sim.retail.book.export import tables_of
from sim.retail.book.file import BookFile
from sim.retail.book.log import Listed
from sim.retail.book.records import GIVEN, Records, sales_version
from sim.retail.learn.fit.history import picked
from sim.retail.learn.forecast.forecasting import MOST_DAYS
from sim.retail.learn.forecast.public_holidays import place_of
from sim.retail.learn.forecast.settings import Forecasting
from sim.retail.read.catalogue import checked
from sim.retail.read.headers import IGNORED
from sim.retail.read.tables import SKIPPED_COLUMNS
from sim.retail.settings import Names, Only, Reading
from sim.runtime.files import write_csv
from sim.runtime.workers import Parallel

_FORECASTING = ("country", "forecaster", "forecast", "forecast_columns")
REMEMBERED = (*KINDS.values(), "read", *_FORECASTING, "trials", "availability")
KEYS = (*REMEMBERED, "limits", "exclude", "include", "only", "parallel", "date", "hour")


class _Choices(Settings):
    trials: bool = True
    availability: Annotated[Share, Field(lt=1)] = 0.0
    exclude: Names = ()
    include: Names = ()
    days: Annotated[Whole, Field(ge=1)] = 7


class ShopBook:
    """Opens the book in a shop's folder, or starts one there. Several processes may use it at
    once."""

    def __init__(self, folder: str | Path) -> None:
        self.file = BookFile(folder)
        self._keys: dict[str, Any] = {}
        self._added: list[Addition] = []  # Since the last list, which says how they were read.

    def add(
        self,
        sales: File | None = None,
        stock: File | None = None,
        deliveries: File | None = None,
        catalogue: File | None = None,
        events: File | None = None,
        given: Mapping[str, Any] | None = None,
        drivers: File | None = None,
        **keys: Any,
    ) -> list[str]:
        """Add files or frames, scenario keys for all items, and the command's other keys: all of
        it, or on an error none. A count is for `date` and `hour`, or else for the next list.

        Returns the notes on how the files were read.
        """
        for key in keys.keys() - set(KEYS):
            raise InputError(f"Unknown argument {key}.{suggestion(key, (*KEYS, *KINDS))}")
        keys = {key: value for key, value in keys.items() if value is not None}
        given, records = dict(given or {}), self._records()
        about = {key: given.pop(key) for key in list(given) if key.partition(".")[0] == "limits"}
        limits = nest(about).get("limits", keys.get("limits"))
        stated = _settings(keys, overlay({}, given))
        if limits is not None:
            stated["limits"] = limits_after(records.settings.get("limits", []), limits)
        order = (records.stated | stated).get("read.date_order")
        day, hour = when(keys.get("date"), keys.get("hour"), order)
        files = {
            "sales": sales,
            "stock": stock,
            "deliveries": deliveries,
            "catalogue": catalogue,
            "events": events,
            "drivers": drivers,
        }
        addition = Addition(records, stated, (day, hour) if "date" in keys else (None, None))
        addition.coming = tuple(kind for kind in KINDS if files[kind] is not None)
        for kind in addition.coming:
            addition.read(kind, files[kind])  # type: ignore[arg-type]
        _exclude(
            addition, _Choices.parse({k: keys[k] for k in ("exclude", "include") if k in keys})
        )
        if not addition.is_empty:
            with self.file.writing() as book:
                addition.write(book)
        self._keys |= {key: keys[key] for key in ("only", "parallel") if key in keys}
        self._added.append(addition)
        return addition.notes + [note for each in _accounts([addition]) for note in each["notes"]]

    def undo(self) -> str:
        """Take back the last addition, and say what it held. Lists that were made since stay."""
        with self.file.writing() as book:
            if (what := adding.undo(book)) is None:
                raise InputError(f"{self.file.path} has no addition to undo.")
        self._added = self._added[:-1]
        return what

    def export(self, folder: str | Path) -> list[Path]:
        """Write all that the book holds as CSV files."""
        with self.file.reading() as book:
            tables = {
                Path(folder).expanduser() / f"{name}.csv": it
                for name, it in tables_of(book).items()
            }
        for path, table in tables.items():
            write_csv(path, table, for_excel=True)
        return list(tables)

    def today(
        self,
        date: dt.date | str | None = None,
        hour: float | str | None = None,
        *,
        only: Mapping[str, Any] | None = None,
        parallel: Mapping[str, Any] | None = None,
    ) -> Advice:
        """Make the list of `date` (today if None), at opening or for a recount at `hour`. It is
        kept, in place of any earlier one for that moment, and is taken to be followed."""
        day, asked = when(date, hour, self._records().stated.get("read.date_order"))
        limits = Only.parse(only or self._keys.get("only") or {}, "only.")
        workers = Parallel.parse(parallel or self._keys.get("parallel") or {}, "parallel.")
        while True:
            learning = Learning(self.file, day, workers)
            if learning.records.last_day is None:
                raise _no_sales(self.file)
            advice, lists = listed(learning, asked, limits)
            with self.file.writing() as book:
                if sales_version(book) == learning.records.version:
                    learning.keep(book)
                    _keep_lists(book, lists)
                    break
        added, self._added = self._added, []
        skipped = [it.skipped for each in added for it in (each.sales, *each.tables) if it]
        return replace(
            advice,
            skipped=pd.concat([pd.DataFrame(columns=SKIPPED_COLUMNS), *skipped], ignore_index=True),
            files=[*_accounts(added), *advice.files],
            notes=[*(note for each in added for note in each.notes), *advice.notes],
        )

    def facts(self, store: str, item: str) -> Facts:
        """What is stated of the item, and what is assumed or learnt."""
        learning = Learning(self.file, (self._records().last_day or 0) + 1, Parallel())
        for each in learning.items(None, binds_counts=False):
            if each.label[:2] == (store, item):
                if not (each.known and each.known.facts):
                    raise InputError(each.fault)
                return each.known.facts
        raise InputError(f"The book has no sales of {item}, or leaves it out.")

    def forecast(self, days: int = 14, date: dt.date | str | None = None) -> pd.DataFrame:
        """Each item's demand for `days` from `date` (today if None), as forecast.csv has it."""
        days, day = min(_Choices.parse({"days": days}).days, MOST_DAYS), when(date, None, None)[0]
        return coming(Learning(self.file, day, Parallel()), days)

    def review(
        self,
        days: int = 7,
        date: dt.date | str | None = None,
        *,
        only: Mapping[str, Any] | None = None,
    ) -> Review:
        """How the `days` up to `date` went, or those up to the last sales."""
        records, days = self._records(), _Choices.parse({"days": days}).days
        if records.last_day is None:
            raise _no_sales(self.file)
        last = (
            records.last_day if date is None else min(when(date, None, None)[0], records.last_day)
        )
        learning = Learning(self.file, last + 1, Parallel())
        items = learning.items(None, binds_counts=False)
        wanted = picked(Only.parse(only or {}, "only."), [each.label for each in items])
        known = [
            it.known for it, is_wanted in zip(items, wanted, strict=True) if is_wanted and it.known
        ]
        return reviewed(known, range(last + 1 - days, last + 1), learning.lessons)

    def _records(self) -> Records:
        with self.file.reading() as book:
            return Records(book)


def _settings(keys: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Checked, as dotted keys. None, or `none` for a forecast's key, takes a setting back."""
    stated = {key: keys[key] for key in REMEMBERED if key in keys}
    stated |= {key: given[key] for key in ("availability",) if key in given}
    _Choices.parse({key: stated[key] for key in ("trials", "availability") if key in stated})
    Reading.parse(stated.get("read", {}), "read.")
    dropped = {key: None for key in _FORECASTING if stated.get(key) == IGNORED}
    settings = Forecasting.among(stated | dropped)
    if settings.country:
        place_of(stated.setdefault("country", settings.country) or settings.country)
        stated["country"] = settings.country
    if settings.forecast:
        stated["forecast"] = str(Path(settings.forecast).expanduser().absolute())
    if "forecaster" in stated and stated["forecaster"] != {"name": None, "model": None}:
        stated["forecaster"] = settings.forecaster.model_dump()
    found = {
        key: it for key, it in flatten(stated).items() if it is not None and it != {}
    } | dropped
    scenario = {key: it for key, it in given.items() if key != "availability"}
    scenario |= checked({key: it for key, it in scenario.items() if it is not None})
    scenario |= {"availability": found.pop("availability")} if "availability" in found else {}
    return found | {
        GIVEN + key: json.loads(json.dumps(it, default=str)) for key, it in scenario.items()
    }


def _exclude(addition: Addition, choices: _Choices) -> None:
    for names, is_excluded in ((choices.exclude, True), (choices.include, False)):
        if names:
            labels = [each.label for each in addition.records.items.values()] + addition.labels
            try:
                wanted = picked(Only(item=names), labels)
            except InputError as error:
                key = "exclude" if is_excluded else "include"
                raise InputError(str(error).replace("only.item", key)) from None
            addition.state(
                list({it[:2]: it for it, on in zip(labels, wanted, strict=True) if on}.values()),
                {"exclude": is_excluded},
            )


def _accounts(added: list[Addition]) -> list[dict[str, Any]]:
    return [
        account
        for each in added
        for account in (
            *([each.sales.account] if each.sales else []),
            *(it.account() for it in each.tables),
        )
    ]


def _no_sales(file: BookFile) -> InputError:
    return InputError(
        f"The book in {file.path.parent} has no sales yet. Add the till's export, as in "
        "sales=till.csv."
    )


def _keep_lists(book: Any, lists: list[Kept]) -> None:
    moments = [(item, line.day, line.hour) for item, line, _ in lists]
    book.executemany("DELETE FROM lists WHERE item = ? AND day = ? AND hour = ?", moments)
    book.executemany(
        "DELETE FROM moves WHERE item = ? AND day = ? AND hour = ? AND addition IS NULL", moments
    )
    marks = ", ".join("?" * (1 + len(Listed._fields)))
    book.executemany(
        f"INSERT INTO lists VALUES ({marks})", [(item, *map(float, it)) for item, it, _ in lists]
    )
    moves = [(item, *map(float, move)) for item, _, own in lists for move in own]
    book.executemany("INSERT INTO moves VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", moves)
