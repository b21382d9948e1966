"""The folder that `calibrate` wrote, read back. docs/calibration.md gives its format."""

import hashlib
import json
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sim.config.yaml_files import check_format
from sim.model.errors import InputError
from sim.retail.learn.fit.opening import Hours
from sim.retail.learn.forecast.demand import Demand, days_of, from_frame, to_frame
from sim.retail.read.labels import Label, tidy_name
from sim.runtime.files import write_json

FORMAT_VERSION = 1
Key = tuple[str, str]  # Store and item.
_TEXT = (
    *("store", "item", "name", "scenario", "status", "warnings", "fit_warnings", "notes"),
    *("assumed", "value", "next_review", "delivery_date", "reason"),
    *("why", "recent_sales", "supplier", "counted_on"),
)


class Record(NamedTuple):
    """What is kept of an item beside its scenario."""

    store: str
    item: str
    name: str
    scenario: str  # The file's name; empty if the item was not fitted.
    status: str
    warnings: list[str]
    price: float | None  # The till's latest, for the sales file's unit.
    digest: str = ""  # Of the scenario file as it was written.
    closed: list[int] = []
    hours: list[Hours | None] = []  # By weekday, where they are not the scenario's.
    # The scenario's, to tell whether its demand is still the fit's. Empty if the user stated it.
    daily_sales: list[float] | None = None
    buyers: float = 0.0  # Demand for each of the scenario's customers.
    capacity: int | None = None  # If it was only sized to the sales; 0 if the user stated it.


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def write_records(folder: Path, records: list[Record], settings: Mapping[str, Any]) -> None:
    stored = {"format_version": FORMAT_VERSION, "items": [each._asdict() for each in records]}
    write_json(folder / "fit.json", {"format_version": None, **settings} | stored)


def read_csv(path: Path) -> pd.DataFrame:
    """One of our own files, with codes and names as they were before writing."""
    try:
        frame = pd.read_csv(
            path, dtype=dict.fromkeys(_TEXT, str), keep_default_na=False, na_values=[""]
        )
    except (OSError, ValueError) as error:
        raise _damaged(path, error) from None
    for name in frame.columns.intersection(_TEXT):
        frame[name] = frame[name].fillna("").map(tidy_name).astype(str)
    return frame


class Damaged(InputError):
    """Unlike a file of a later format, it may be written anew."""


def _damaged(path: Path, error: Exception) -> InputError:
    return Damaged(f"{path} cannot be read: {error}. Run the command that wrote it again.")


class FitFolder:
    """Any folder will do: one that `calibrate` did not write has no records."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).expanduser()
        # The first release wrote no fit.json. Its folders are advised on as they were then.
        self.is_current = (self.path / "fit.json").is_file()

    @classmethod
    def around(cls, scenarios: str | Path) -> "FitFolder":
        """From the folder itself, its scenarios/, or one file in that."""
        path = Path(scenarios).expanduser().absolute()
        path = path if path.is_dir() else path.parent
        is_inside = path.name == "scenarios" and not (path / "scenarios").is_dir()
        return cls(path.parent if is_inside else path)

    @cached_property
    def settings(self) -> dict[str, Any]:
        path = self.path / "fit.json"
        try:
            stored = dict(json.loads(path.read_bytes())) if self.is_current else {}
        except (OSError, ValueError, TypeError, RecursionError) as error:
            raise _damaged(path, error) from None
        if self.is_current:
            check_format(stored.get("format_version"), path, FORMAT_VERSION)
        return stored

    @cached_property
    def records(self) -> dict[Key, Record]:
        try:
            if self.is_current:
                found = [Record(**each) for each in self.settings["items"]]
            elif (self.path / "fit-values.parquet").is_file() and self.has("items.csv"):
                found = list(map(_from_first_release, self.items.to_dict("records")))
            else:
                found = []
        except (KeyError, TypeError) as error:
            raise _damaged(
                self.path / ("fit.json" if self.is_current else "items.csv"), error
            ) from None
        return {(each.store, each.item): each for each in found}

    def has(self, name: str) -> bool:
        return (self.path / name).is_file()

    @cached_property
    def items(self) -> pd.DataFrame:
        return read_csv(self.path / "items.csv")

    def table(self, name: str, items: list[str] | None = None) -> pd.DataFrame:
        """fit-`name`.parquet: all of it, or the rows of these items."""
        if name == "demand" and not self.is_current:
            return to_frame(list(self.demands.values()), [it.units for it in self.demands.values()])
        path = self.path / f"fit-{name}.parquet"
        try:
            return pd.read_parquet(path, filters=[("item", "in", items)] if items else None)
        except (OSError, ValueError) as error:
            raise _damaged(path, error) from None

    @cached_property
    def demands(self) -> dict[Key, Demand]:
        if self.is_current:
            found = from_frame(self.table("demand"), self.path / "fit-demand.parquet")
            return {each.label[:2]: each for each in found}
        if not (any(it.scenario for it in self.records.values()) and self.has("fit-daily.parquet")):
            return {}
        return self._first_release_demands()

    def _first_release_demands(self) -> dict[Key, Demand]:
        """It kept each item's days up to its last sale. Its store's later days had none."""
        daily, demands = self.table("daily"), {}
        daily["day"] = daily["date"].to_numpy("datetime64[D]").astype(np.int64)
        opened = {store: np.unique(rows["day"]) for store, rows in daily.groupby("store")}
        items: Any = daily.groupby(["store", "item"])
        for key, rows in items:
            later = opened[key[0]][opened[key[0]] > rows["day"].max()]
            sold, lost = (np.pad(rows[name], (0, len(later))) for name in ("units", "lost"))
            label = Label(key[0], key[1], self.records[key].name if key in self.records else "")
            demands[key] = Demand(
                label, days_of(np.append(rows["day"], later), sold=sold, units=sold + lost)
            )
        return demands


def _from_first_release(row: Any) -> Record:
    price = row["regular_price"] if np.isfinite(row["regular_price"]) else None
    warnings = list(filter(None, row["warnings"].split("; ")))
    return Record(
        **{name: row[name] for name in Record._fields[:5]}, warnings=warnings, price=price
    )
