"""One visitor's files, in a temporary folder of their own."""

import datetime as dt
import shutil
import tempfile
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from sim.model.errors import InputError
from sim.retail.read.dates import as_date
from sim.retail.read.headers import SALES
from sim.retail.read.sales import read_sales
from sim.retail.read.tables import opened
from sim.retail.synthetic import write_shop
from sim.runtime.files import write_csv

ITEM = ["Store", "Item", "Name"]
FACTS = ["Shelf life", "Unit cost", "Case size", "Lead time"]
COUNT = [*ITEM, "Expiry date", "Units"]


class Reading(NamedTuple):
    """How a sales file was read. If it could not be, `error` says why."""

    headers: list[str]
    error: str = ""
    account: dict[str, Any] | None = None
    items: pd.DataFrame | None = None
    next_day: dt.date | None = None


class Folder:
    def __init__(self) -> None:
        self._temporary = tempfile.TemporaryDirectory(prefix="sellby-", ignore_cleanup_errors=True)
        self.remove = self._temporary.cleanup

    def fresh(self) -> Path:
        """A folder that no cancelled job is still writing to."""
        path = Path(self._temporary.name) / uuid.uuid4().hex
        path.mkdir()
        return path

    def keep(self, upload: Mapping[str, Any]) -> Path:
        """Under its own name, for messages, as far as that is a plain file name."""
        name = "".join(it if it.isalnum() or it in " .-_()" else "_" for it in upload["name"])
        return Path(
            shutil.move(upload["datapath"], self.fresh() / (name.strip(" .")[-80:] or "file"))
        )

    def table(self, name: str, frame: pd.DataFrame) -> Path:
        """A typed table as a file, without the columns that are empty."""
        path = self.fresh() / name
        write_csv(path, frame.loc[:, (frame != "").any() | frame.columns.isin(COUNT[-2:])])
        return path

    def synthetic_shop(self) -> tuple[Path, pd.DataFrame, pd.DataFrame]:
        """Its sales file, its items' facts, and its count."""
        write_shop(folder := self.fresh())
        facts, count = (
            pd.read_csv(folder / it, dtype=str) for it in ("catalogue.csv", "stock.csv")
        )
        return folder / "sales.csv", facts.assign(Store=count["Store"][0]), count


def read(sales: Path, columns: Mapping[str, str]) -> Reading:
    headers: list[str] = []
    try:
        with opened(sales, SALES, None, None) as (_, grid):
            headers = [header for header in grid.headers if header]
        found = read_sales(sales, columns)
    except InputError as error:
        return Reading(headers, str(error))
    lines = found.lines.drop_duplicates(["store", "item"], keep="last")
    items = lines.reindex(columns=[name.lower() for name in ITEM]).astype("string").fillna("")
    items = items.set_axis(ITEM, axis=1).astype(str).reset_index(drop=True)
    return Reading(headers, "", found.account, items, as_date(found.lines["day"].max() + 1))


def with_typed(items: pd.DataFrame, typed: pd.DataFrame | None, columns: list[str]) -> pd.DataFrame:
    """A row for each item, or for each that was typed about it, with blanks to fill in."""
    if typed is not None:
        items = items.merge(typed[["Store", "Item", *columns]], "left", ["Store", "Item"])
    return items.reindex(columns=[*ITEM, *columns]).fillna("").astype(str)
