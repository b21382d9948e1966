"""From a sales file to demand by date.

found = forecast("sales.csv", days=14, country="FR")
found.days                      # a row for each store, item and date
found.write("next-fortnight")
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from sim.model.errors import InputError
from sim.model.validation import Settings, Whole
from sim.retail.learn.fit.history import Item
from sim.retail.learn.forecast import spread
from sim.retail.learn.forecast.demand import Demand, days_of, to_frame
from sim.retail.learn.forecast.forecaster import Forecast, Forecaster
from sim.retail.learn.item import demand_in
from sim.retail.learn.shop import Shop
from sim.retail.read.dates import as_date
from sim.retail.read.grid import listing
from sim.retail.read.labels import Label
from sim.runtime.files import write_csv, write_parquet
from sim.runtime.workers import each_item

MOST_DAYS = 366
_RECENT_DAYS = 56
_SILENT_DAYS = 14


class _Length(Settings):
    days: Annotated[Whole, Field(ge=1, le=MOST_DAYS)]


@dataclass(frozen=True)
class Forecasts:
    days: pd.DataFrame  # As forecast.csv.
    recent: pd.DataFrame  # The last eight weeks' sales, and the demand behind them.
    skipped: pd.DataFrame
    files: list[dict[str, Any]]
    notes: list[str]

    def write(self, folder: str | Path) -> None:
        write_table(Path(folder) / "forecast.csv", self.days)
        write_csv(Path(folder) / "skipped.csv", self.skipped, for_excel=True)
        write_parquet(Path(folder) / "recent.parquet", self.recent)


def write_table(path: Path, table: pd.DataFrame) -> None:
    """With the mark that Excel needs only where there is text that it would garble."""
    texts = table.select_dtypes(exclude=["number", "bool", "datetime"])
    is_plain = all(str(text).isascii() for name in texts for text in texts[name].unique())
    write_csv(path, table, for_excel=not is_plain)


def forecast(
    sales: str | Path,
    days: int = 14,
    catalogue: str | Path | None = None,
    given: Mapping[str, Any] | None = None,
    **keys: Any,
) -> Forecasts:
    """Forecast each item for `days` days from the day after the file's last.

    `keys` are the command's others: `country`, `events`, `drivers`, `columns`, `only` and so
    on. The catalogue and the scenario keys that are `given` only sharpen the reading of markdowns.
    """
    days = _Length.parse({"days": days}).days
    shop = Shop(sales, catalogue, given, keys)
    count, tasks = shop.items()
    found = list(each_item(_demand, tasks, count, shop.parallel, "Correcting sales"))
    demands = [each for each in found if isinstance(each, Demand)]
    left_out = [each for each in found if isinstance(each, str)]
    if not demands:
        raise InputError(f"No item could be forecast. {left_out[0]}.")
    new, said = shop.newcomers()
    demands += [Demand(label, days_of(np.zeros(0, int)), like=like) for label, like in new]
    forecaster = Forecaster(demands, shop.settings, shop.reading, parallel=shop.parallel)
    forecasts = forecaster.ahead(shop.last_day + 1, days)
    notes = left_out_notes(left_out, "forecast") + said
    notes += _silent_stores(demands, shop.last_day) + forecaster.notes
    lately = [each.between(shop.last_day + 1 - _RECENT_DAYS) for each in demands]
    whole = (
        it.past[len(it.past) - len(at.table) :] for it, at in zip(forecasts, lately, strict=True)
    )
    recent = to_frame(lately, list(whole))
    return Forecasts(
        table_of([each.label for each in demands], forecasts),
        recent[[*Label._fields, "date", "sold", "demand"]].astype(
            dict.fromkeys(Label._fields, str)
        ),
        *shop.accounts(forecaster.tables),
        notes,
    )


def _demand(task: tuple[Item, dict[str, Any], str]) -> Demand | str:
    """A catalogue's fault costs an item no forecast, as that needs none of its facts."""
    item, given, _ = task
    try:
        return demand_in(item, given)._replace(like=given.get("like", ""))
    except InputError as error:
        return f"{item.label.title}: {str(error).rstrip('.')}"


def left_out_notes(reasons: Sequence[str], what: str) -> list[str]:
    more = [f"{len(reasons) - 5:,} more items have no {what}."] * (len(reasons) > 5)
    return [f"No {what} for {each}." for each in reasons[:5]] + more


def _silent_stores(demands: Sequence[Demand], last_day: int) -> list[str]:
    ends = {each.label.store: each.days[-1] for each in demands if len(each.table)}
    silent = [f"{it} ({as_date(end)})" for it, end in ends.items() if last_day - end > _SILENT_DAYS]
    note = "These stores' sales end early, and are forecast as if they trade on as before:"
    return [f"{note} {listing(silent, 5)}."] * bool(silent)


def forecast_columns(found: Forecast) -> dict[str, np.ndarray]:
    """The mean and the three quantiles that files show."""
    shown = {"q10": spread.Q10, "q50": spread.Q50, "q90": spread.Q90}
    columns = {"mean": found.mean} | {name: found.quantiles[..., at] for name, at in shown.items()}
    return {name: values.round(3) + 0.0 for name, values in columns.items()}


def table_of(labels: Sequence[Label], forecasts: Sequence[Forecast]) -> pd.DataFrame:
    whole = Forecast(*map(np.array, zip(*(each[:7] for each in forecasts), strict=True)))  # type: ignore[arg-type]
    days = np.add.outer(whole.first, np.arange(whole.mean.shape[1]))
    store, item, name = np.repeat(np.array(labels, object), days.shape[1], axis=0).T
    columns = {"store": store, "item": item, "date": days.astype("datetime64[D]")}
    columns |= forecast_columns(whole) | {"closed": whole.closed, "reason": whole.reason}
    columns |= {"name": name, "effect": np.where(whole.closed, 0, whole.moved).round(3)}
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})
