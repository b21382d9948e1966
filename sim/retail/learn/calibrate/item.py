"""One item's calibration: its scenario, its row of items.csv, and what else is kept of it."""

from typing import Any, NamedTuple

import numpy as np

from sim.model.errors import InputError
from sim.model.scenario import Scenario
from sim.retail.learn.calibrate.edits import EarlierFile, Edits
from sim.retail.learn.calibrate.folder import Record, digest
from sim.retail.learn.calibrate.scenario_text import spelt, to_yaml
from sim.retail.learn.correction import demand_of
from sim.retail.learn.fit import diagnostics
from sim.retail.learn.fit.cautions import OK
from sim.retail.learn.fit.demand import Fitted, fit_item, later_days
from sim.retail.learn.fit.history import History, Item, facts, history_of
from sim.retail.learn.fit.portions import keys_in_portions
from sim.retail.learn.fit.scenario_values import (
    ASSUMED,
    EDITED,
    FITTED,
    Value,
    Values,
    scenario_of,
    weekday_hours,
)
from sim.retail.learn.forecast.demand import Demand
from sim.retail.read.dates import as_date
from sim.retail.read.grid import listing
from sim.retail.read.labels import Label

_NO_AMOUNTS = ("date", "log_likelihood", "hour", "footfall")


class Task(NamedTuple):
    item: Item
    given: dict[str, Any]
    fault: str
    earlier: EarlierFile | None
    occasions: tuple[int, ...]


class Outcome(NamedTuple):
    label: Label
    row: dict[str, Any]
    record: Record
    demand: Demand | None
    notes: list[str] = []
    scenario: Scenario | None = None
    yaml: str = ""
    values: list[tuple] = []
    tables: dict[str, dict[str, np.ndarray]] = {}
    lost: np.ndarray | float = 0.0  # By day of its demand: what found the shelf empty.


def calibrate_item(task: Task) -> Outcome:
    item, label, history = task.item, task.item.label, None
    row: dict[str, Any] = {**label._asdict(), "scenario": "", "warnings": ""}
    try:
        history = history_of(item)._replace(occasions=task.occasions)
        row |= facts(item, history)
        if task.fault:
            raise InputError(task.fault)
        return _fit(task, history, row)
    except InputError as error:
        status = f"not fitted: {error}"
    except (ArithmeticError, ValueError) as error:
        status = f"not fitted: the fit broke down ({error})"
    # Its sales still tell the forecast about its store.
    demand = demand_of(item, history, None) if history and not history.period else None
    return Outcome(label, row | {"status": status}, Record(*label, "", status, [], None), demand)


def _fit(task: Task, history: History, row: dict[str, Any]) -> Outcome:
    edits, label = task.earlier.edits(task.given) if task.earlier else Edits(), task.item.label
    held = task.given | keys_in_portions(edits.keys, 1 / edits.portion)
    fitted = fit_item(task.item, history, held, edits.portion if edits.portion != 1 else None)
    found, portion = fitted.fit, fitted.portion
    first, last = (as_date(day) for day in found.days.day[[0, -1]])
    description = f"Calibrated on {history.grain} from {first} to {last}."
    edited = {key: Value(fitted.values[key].value, EDITED, "kept as is") for key in edits.keys}
    named = {"name": Value(label.title, FITTED), "description": Value(description, FITTED)}
    values = fitted.values | edited
    scenario = scenario_of(named | values)
    text, daily = to_yaml(label, named | values, portion, edits.settings), diagnostics.by_day(found)
    warnings = diagnostics.warnings(found, values, portion, later_days(task.item, history))
    row = row | diagnostics.scores(found, daily, portion) | {"warnings": "; ".join(warnings)}
    price = float(row["regular_price"]) if np.isfinite(row["regular_price"]) else None
    record = Record(*label, label.file_name, OK, warnings, price, digest(text.encode()))
    tables = {"daily": daily, "hourly": diagnostics.by_hour(found)}
    demand = demand_of(task.item, history, fitted)
    lost = np.zeros(len(demand.days))
    lost[np.searchsorted(demand.days, found.days.day)] = found.lost * portion
    return Outcome(
        label,
        row | {"scenario": label.file_name, "status": OK},
        _with_week(record, fitted._replace(values=values), scenario),
        demand,
        edits.notes
        + [f"{label.title} keeps your edits of {listing(list(edited))}."] * bool(edited),
        scenario,
        text,
        _sources(values | {k: Value(v, EDITED) for k, v in edits.settings.items()}, task.given),
        {name: _in_file_units(table, portion) for name, table in tables.items()},
        lost * (demand.stocked != 1),
    )


def _with_week(record: Record, fitted: Fitted, scenario: Scenario) -> Record:
    found, usual = fitted.fit, (scenario.store.opens, scenario.store.closes)
    week = zip(weekday_hours(found), found.week, strict=True)
    crowd, capacity = fitted.values.get("customers.arrivals"), fitted.values["supply.capacity"]
    return record._replace(
        closed=list(found.history.closed),
        hours=[hours if demand and hours != usual else None for hours, demand in week],
        daily_sales=list(scenario.daily_sales) if crowd and crowd.source == FITTED else [],
        buyers=found.buys * found.usual,
        capacity=capacity.value if capacity.source == ASSUMED else 0,
    )


def _sources(values: Values, given: dict[str, Any]) -> list[tuple]:
    return [
        (key, spelt(value), source, error, remark, spelt(given[key]) if key in given else "")
        for key, (value, source, remark, error) in values.items()
    ]


def _in_file_units(table: dict[str, np.ndarray], portion: float) -> dict[str, np.ndarray]:
    return {name: each if name in _NO_AMOUNTS else each * portion for name, each in table.items()}
