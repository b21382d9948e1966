"""Drivers as signals: how far each day is from an ordinary one. A day without a value is 0."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from sim.model.validation import WEEKDAYS
from sim.retail.read import drivers as kinds
from sim.retail.read.dates import weekday
from sim.retail.read.labels import Label, loosely
from sim.runtime.kernels import kernel

_EARLIER_DAYS = 730  # Weather from before the first sale still shows what is normal.
_A_YEAR, _NORMAL_KEPT, _USUAL_DAYS = 330, 0.95, 56
_MOST_WORDS, _DEEPEST = 8, 0.7
_ABOVE_AND_BELOW = {
    kinds.RAIN: ("Wet", "Dry"),
    kinds.SNOW: ("Snowy", "Snowless"),
    kinds.SUN: ("Sunny", "Dull"),
    kinds.CLOUD: ("Cloudy", "Clear"),
    kinds.WIND: ("Windy", "Calm"),
    kinds.AIR: ("Unusual weather on", "Unusual weather on"),
}


class Driver(NamedTuple):
    """One column, laid out by day. Items that are told the same share a row."""

    header: str
    kind: str
    first: int
    values: np.ndarray  # [row, day]; NaN where nothing is said.
    row: np.ndarray  # [item]
    words: Sequence[str] = ()  # Of a column of text, whose values index these.


class Signal(NamedTuple):
    driver: Driver
    features: np.ndarray  # [row, day, feature], by the almanac's days.

    @property
    def topic(self) -> str:
        """Columns such as the day's lowest and highest temperature are judged together."""
        return self.driver.kind or self.driver.header

    def said(self, item: int, at: int, day: int) -> str:
        """What is unusual about `day`, which is `at` in the almanac."""
        header, kind, first, values, rows, words = self.driver
        value, lead = values[rows[item], day - first], self.features[rows[item], at, 0]
        if words:
            return f"{header} is {words[int(value)]}" if value == value else header
        if kind == kinds.DISCOUNT:
            return f"Planned discount of {1 - np.exp(-lead):.0%}" if value != 1 else header
        if kind == kinds.TEMPERATURE:
            word = (
                ("Hot" if value >= 18 else "Mild")
                if lead > 0
                else "Cool"
                if value >= 14
                else "Cold"
            )
            return f"{word} {WEEKDAYS[weekday(day)]}"
        if kind:
            return f"{_ABOVE_AND_BELOW[kind][int(lead < 0)]} {WEEKDAYS[weekday(day)]}"
        name = header[0].upper() + header[1:].replace("_", " ")
        return name if value == lead == 1 else f"{name} at {value:g}"


def laid_out(header: str, rows: pd.DataFrame, labels: Sequence[Label], days: np.ndarray) -> Driver:
    """Of several rows about an item's day, the one that names it most closely counts."""
    first = int(np.clip(rows["day"].min(), days[0] - _EARLIER_DAYS, days[0]))
    rows, words = rows[rows["day"].between(first, days[-1])], list[str]()
    value = rows["value"]
    if not pd.api.types.is_numeric_dtype(value):
        value, found = pd.factorize(value.astype(str), sort=True)
        words = list(found)
    groups = rows.groupby(["store", "item"], observed=True, sort=False)
    keys = [(loosely(store), loosely(item)) for store, item in groups.size().index]
    if not any(each.store for each in labels[:1]) and len({it[0] for it in keys} - {""}) == 1:
        keys = [("", item) for _, item in keys]  # A lone store needs no name.
    number = {key: at for at, key in enumerate(dict.fromkeys(keys))}
    table = np.full((len(number) + 1, days[-1] + 1 - first), np.nan, np.float32)
    table[np.array([number[it] for it in keys], int)[groups.ngroup()], rows["day"] - first] = value
    about = [
        [number.get((store, item), -1) for item in ("", *names) for store in ("", own)]
        for own, *names in (map(loosely, (it.store, it.name, it.item)) for it in labels)
    ]
    sources, row = np.unique(about, axis=0, return_inverse=True)
    values = table[sources[:, 0]]
    for closer in sources.T[1:]:
        values = np.where(np.isnan(table[closer]), values, table[closer])
    return Driver(header, "" if words else kinds.kind_of(header), first, values, row.ravel(), words)


def signals_of(drivers: Sequence[Driver], days: np.ndarray, learnt_on: int) -> list[Signal]:
    """What is ordinary is settled by the values before the day `learnt_on`."""
    found = []
    for each in drivers:
        past = max(learnt_on - each.first, 0)
        if np.isfinite(each.values[:, :past]).any():
            features = np.stack(_features(each, past), axis=-1)[:, days[0] - each.first :]
            found.append(Signal(each, np.nan_to_num(features).astype(np.float32)))
    return found


def _features(driver: Driver, past: int) -> list[np.ndarray]:
    values, days = driver.values, driver.first + np.arange(driver.values.shape[1])
    known = values[:, :past][np.isfinite(values[:, :past])]
    if driver.words:
        counts = np.bincount(known.astype(int))
        # A word that is given for most days is the ordinary one.
        start = int(len(known) > 0.9 * values[:, :past].size and (counts > 0).sum() > 1)
        common = np.argsort(-counts, kind="stable")[: (counts > 0).sum()]
        return [1.0 * (values == word) for word in common[start:][:_MOST_WORDS]]
    if driver.kind in ("", kinds.DISCOUNT) and np.isin(known, (0, 1)).all():
        return [values.clip(0, 1)]
    if driver.kind == kinds.DISCOUNT:
        cut = -np.log1p(-_share_off(np.abs(values), np.abs(known)).clip(0, _DEEPEST))
        return [cut, np.minimum(cut, 0.25)]
    if driver.kind:
        values = np.log1p(values.clip(0)) if driver.kind in (kinds.RAIN, kinds.SNOW) else values
        normal = _normal(values, days, past)
        if driver.kind != kinds.TEMPERATURE:
            return [values - normal]
        # Five degrees more are one thing in January, and another in July.
        return [values - normal, (values - normal) * (normal - known.mean()) / (known.std() + 1)]
    usual, size = _usual(values, days, past), np.abs(known).mean() + 1e-9
    if known.min() < 0:
        return [values - usual]
    own = usual.mean(axis=1, keepdims=True) + 0.01 * size
    return [(values - usual) / own, np.log((values.clip(0) + 0.2 * own) / (usual + 0.2 * own))]


def _share_off(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """From 20, 0.2 or the multiplier 0.8."""
    if np.quantile(known[known > 0], 0.5) > 1.5:
        return values / 100
    return np.where(values > 0, 1 - values, 0) if np.median(known) > 0.6 else values


def _usual(values: np.ndarray, days: np.ndarray, past: int) -> np.ndarray:
    """Each weekday's mean over a row's latest values."""
    known = np.isfinite(values[:, :past])
    known &= known[:, ::-1].cumsum(axis=1)[:, ::-1] <= _USUAL_DAYS
    on = np.eye(7, dtype=np.float32)[weekday(days[:past])]
    total, count = np.where(known, values[:, :past], 0) @ on, known @ on
    seen = count.sum(axis=1, keepdims=True)
    mean = total.sum(axis=1, keepdims=True) / np.where(seen > 0, seen, np.nan)
    return ((total + 0.5 * mean) / (count + 0.5))[:, weekday(days)]


def _normal(values: np.ndarray, days: np.ndarray, past: int) -> np.ndarray:
    """A smooth yearly curve; or, with under a year of values, the mean of the weeks before."""
    normal, angle = _trailing(values), 2 * np.pi * days / 365.25
    waves = np.column_stack([np.cos(k * angle - s) for k in (1, 2) for s in (0, np.pi / 2)])
    waves, known = np.column_stack([waves, np.ones(len(days))]), np.isfinite(values[:, :past])
    for row in np.flatnonzero(known.sum(axis=1) >= _A_YEAR):
        at = np.flatnonzero(known[row])
        normal[row] = waves @ np.linalg.lstsq(waves[at], values[row, at])[0]
    return normal


@kernel
def _trailing(values: np.ndarray) -> np.ndarray:
    found = np.full(values.shape, np.nan, np.float32)
    for row in range(len(values)):
        total, seen = 0.0, 0.0
        for day in range(values.shape[1]):
            if np.isfinite(values[row, day]):
                found[row, day] = total / seen if seen else values[row, day]
                total, seen = _NORMAL_KEPT * total + values[row, day], _NORMAL_KEPT * seen + 1
    return found
