"""A shop's files and settings, as `forecast` and `replay` both take them."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from sim.config.scenario_files import overlay
from sim.model.errors import InputError, suggestion
from sim.retail.book.lines import by_item
from sim.retail.learn.fit.history import Item, items_of
from sim.retail.learn.forecast.public_holidays import place_of
from sim.retail.learn.forecast.settings import Forecasting
from sim.retail.read.catalogue import checked, read_catalogue
from sim.retail.read.labels import Label, loosely
from sim.retail.read.sales import read_sales
from sim.retail.read.tables import Table
from sim.retail.settings import Only, Reading
from sim.runtime import progress
from sim.runtime.workers import Parallel

KEYS = ("columns", "catalogue_columns", "read", "only", "parallel", *Forecasting.model_fields)


class Shop:
    def __init__(
        self,
        sales: str | Path,
        catalogue: str | Path | None,
        given: Mapping[str, Any] | None,
        keys: Mapping[str, Any],
    ) -> None:
        for key in keys.keys() - set(KEYS):
            raise InputError(f"Unknown argument {key}.{suggestion(key, KEYS)}")
        self.settings = Forecasting.among(keys)
        if self.settings.country:
            place_of(self.settings.country)
        self.reading = Reading.parse(keys.get("read") or {}, "read.")
        self.only = Only.parse(keys.get("only") or {}, "only.")
        self.parallel = Parallel.parse(keys.get("parallel") or {}, "parallel.")
        self.given = checked(overlay({}, given or {}))
        columns = keys.get("catalogue_columns")
        self.catalogue = read_catalogue(catalogue, columns, self.reading) if catalogue else None
        listed = self.catalogue[1].columns if self.catalogue else ()
        priced = "product.price" in self.given or "price" in listed
        with progress.task("Reading the sales", None):
            self.sales = read_sales(sales, keys.get("columns"), self.reading, priced)
        self.last_day = int(self.sales.lines["day"].max())

    def items(self) -> tuple[int, Iterator[tuple[Item, dict[str, Any], str]]]:
        """How many there are; and each, with its scenario keys and any fault in its facts."""
        count, items = items_of(self.sales, self.only)
        return count, map(self._with_facts, items)

    def newcomers(self) -> tuple[list[tuple[Label, str]], list[str]]:
        """The catalogue's items without sales, each with the item that it is like; and notes."""
        if not self.catalogue or self.only.item:
            return [], []
        catalogue = self.catalogue[0]
        new, notes = catalogue.newcomers(label for label, _ in by_item(self.sales))
        stores = {loosely(each) for each in self.only.store}
        new = [each for each in new if not stores or loosely(each.store) in stores]
        return [(each, catalogue.facts(*each)[0].get("like", "")) for each in new], notes

    def _with_facts(self, item: Item) -> tuple[Item, dict[str, Any], str]:
        try:
            own, name = self.catalogue[0].facts(*item[:3]) if self.catalogue else ({}, "")
        except InputError as error:
            return item, self.given, str(error)
        named = item._replace(name=name) if name and item.name in ("", item.item) else item
        return named, self.given | own, ""

    def accounts(self, tables: Sequence[Table]) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
        """The rows that were left out of all its files and these, and how each file was read."""
        if self.catalogue:
            catalogue, table = self.catalogue
            catalogue.skip_unused(table)
            tables = [table, *tables]
        skipped = pd.concat([self.sales.skipped, *(it.skipped for it in tables)], ignore_index=True)
        return skipped, [self.sales.account, *(it.account() for it in tables)]
