"""How long a pilot in real shops must run to show the difference between two policies.

The pilot is judged by a t-test on weekly figures: Welch's for separate stores, which share no
customers, and a paired one on successive weeks for a store that alternates.
"""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from sim.engines import fast
from sim.engines.draws import seed_key
from sim.model.errors import IllegalDecision, InputError
from sim.model.policy import Case, DecidesMany, Policy, notes_of
from sim.model.scenario import Scenario
from sim.model.settings import RunSettings
from sim.model.validation import WEEK, Settings, Share
from sim.runtime import progress
from sim.studies.alternating import Alternating
from sim.studies.compare import shown_name
from sim.studies.doubts import doubts
from sim.studies.paired import check_named, prepare_named, widened, with_notes
from sim.studies.plotted import plotted

SEPARATE, ALTERNATING = "separate_stores", "alternating_weeks"
_METRICS = ("profit", "units_wasted")
_WEEKS, _BATCH = 52, 400  # Of a path, and paths at a time.
# More paths are run until each difference is this precise, or this many customers have been met.
_PRECISION, _MOST_VISITS, _SLOWER_IN_PYTHON = 0.015, 5e7, 20
_LONGEST = 10**9


class _Aims(Settings):
    power: Annotated[Share, Field(ge=0.5, le=0.999)]
    level: Annotated[Share, Field(ge=1e-6, le=0.25)]


def trial(
    scenario: Scenario,
    policies: Mapping[str, Policy],
    power: float = 0.8,
    level: float = 0.05,
    run: RunSettings | None = None,
) -> pd.DataFrame:
    """A row for each design and metric: the weekly `difference`, second policy less first, and the
    `store_weeks` under each policy that show it with chance `power`, at a two-sided `level`.

    `store_weeks_low` and `_high` follow from the difference's own 95% interval. They are infinite
    where there may be no difference. `attrs["notes"]` lists what else to know.
    """
    aims, run = _Aims.parse({"power": power, "level": level}), run or RunSettings()
    if not isinstance(policies, Mapping) or len(policies) != 2:
        raise InputError("A trial takes exactly two policies, as in policies=[practice,simple].")
    lags = (scenario.product.shelf_life + scenario.supply.lead_time) // WEEK + 2
    endless = scenario.replace({"horizon": None}) if scenario.horizon else scenario
    endless, added = widened(endless, policies.values())
    for name, policy in policies.items():
        check_named(name, policy, endless)
    ready = {name: prepare_named(name, policy, endless) for name, policy in policies.items()}
    cases = [Case(shown_name(name, ready), endless, policy) for name, policy in ready.items()]
    notes = [*doubts(endless), *added, *(note for it in ready.values() for note in notes_of(it))]
    notes += ["A pilot has no set end, so horizon is taken as null."] * bool(scenario.horizon)
    rows = [{"design": SEPARATE} | row for row in _sized(cases, run, aims, lags, alternates=False)]
    turns = [it._replace(policy=Alternating(endless, cases, at)) for at, it in enumerate(cases)]
    try:
        rows += [
            {"design": ALTERNATING} | row for row in _sized(turns, run, aims, lags, alternates=True)
        ]
    except IllegalDecision as refusal:
        rows += [{"design": ALTERNATING, "metric": metric} for metric in _METRICS]
        notes.append(f"These policies cannot take turns in one store. {refusal}")
    table = pd.DataFrame(rows).assign(baseline=cases[0].name, policy=cases[1].name)
    return plotted(with_notes(table, notes), "trial")


def _sized(
    cases: list[Case], run: RunSettings, aims: _Aims, lags: int, alternates: bool
) -> list[dict]:
    """Weeks more than `lags` apart are taken to be independent."""
    rows = []
    for metric, weeks in zip(_METRICS, _simulated(cases, run, alternates), strict=True):
        mean, error = _difference(weeks)
        # Weeks in turn are paired, and the first policy starts each pair.
        series = [weeks[1, :, 1::2] - weeks[0, :, ::2]] if alternates else list(weeks)
        noise = _Noise(np.array([_covariances(each, lags) for each in series]))
        ends = (abs(mean), abs(mean) + 1.96 * error, abs(mean) - 1.96 * error)
        needed, fewest, most = (noise.store_weeks(size, aims) for size in ends)
        row: dict[str, Any] = {"metric": metric, "difference": mean, "store_weeks": needed}
        row |= {"difference_se": error, "store_weeks_low": fewest, "store_weeks_high": most}
        rows.append(row | {"weekly_sd": noise.covariances[:, 0].sum() ** 0.5})
    return rows


def _simulated(cases: Sequence[Case], run: RunSettings, alternates: bool) -> np.ndarray:
    """Weekly figures [metric, policy, path, week]. Both policies meet the same customers, which
    sharpens their difference and leaves the spread of each as it is."""
    scenario, key, batches = cases[0].scenario, seed_key(run.seed), list[np.ndarray]()
    start = 2 * WEEK * -(-max(run.warmup, scenario.schedule.dated_days) // (2 * WEEK))
    days = start + _WEEKS * WEEK
    inner = [each for it in cases for each in getattr(it.policy, "policies", [it.policy])]
    in_bulk = all(isinstance(policy, DecidesMany) for policy in inner)
    a_path = days * (scenario.schedule.means.mean() + 10) * (1 if in_bulk else _SLOWER_IN_PYTHON)
    size = int(np.clip(_MOST_VISITS / a_path / 10, 4, _BATCH))
    with progress.task("Simulating pilots", None) as advance:
        while True:
            paths = range(size * len(batches), size * (len(batches) + 1))
            books = [fast.simulate(case, key, paths, days).accounts(scenario) for case in cases]
            daily = np.array([[book[metric][:, start:] for book in books] for metric in _METRICS])
            weekly = daily.reshape(*daily.shape[:3], _WEEKS, WEEK).sum(axis=4)
            if alternates:  # In odd weeks, each run follows the other policy.
                weekly[..., 1::2] = weekly[:, ::-1, :, 1::2].copy()
            batches.append(weekly)
            advance(1)
            weeks = np.concatenate(batches, axis=2)
            precise = all(
                error <= _PRECISION * abs(mean) for mean, error in map(_difference, weeks)
            )
            if precise or paths.stop * a_path >= _MOST_VISITS:
                return weeks


def _difference(weeks: np.ndarray) -> tuple[float, float]:
    """The mean weekly difference, and its standard error."""
    paths = (weeks[1] - weeks[0]).mean(axis=1)
    return float(paths.mean()), float(paths.std(ddof=1) / len(paths) ** 0.5)


def _covariances(series: np.ndarray, lags: int) -> list[float]:
    """Of figures [path, week] with those 0, 1, 2... weeks later."""
    about, weeks = series - series.mean(), series.shape[1]
    return [float((about[:, lag:] * about[:, : weeks - lag]).mean()) for lag in range(lags + 1)]


class _Noise(NamedTuple):
    covariances: np.ndarray  # [sample, lag]

    def power(self, difference: float, count: int, level: float) -> float:
        """Stock carried over ties each week to the next, which the test itself does not know."""
        from scipy.special import nctdtr, ndtr, stdtrit

        lags, variances = np.arange(self.covariances.shape[1]), self.covariances[:, 0]
        weights = np.where(lags, 2 * np.maximum(1 - lags / count, 0), 1)
        true = max(float((self.covariances @ weights).sum()), 1e-3 * variances.sum())
        freedom = (count - 1) * variances.sum() ** 2 / (variances**2).sum()
        bar = stdtrit(freedom, 1 - level / 2) * max(variances.sum() / true, 1) ** 0.5
        shift = difference * (count / true) ** 0.5
        missed = nctdtr(freedom, shift, bar)
        return float(1 - missed if np.isfinite(missed) else ndtr(shift - bar))  # Far in a tail.

    def store_weeks(self, difference: float, aims: _Aims) -> float:
        if difference <= 1e-12:
            return np.inf
        low, high = 1, _LONGEST if self.covariances[:, 0].any() else 2
        while high - low > 1:
            middle = min((low + high) // 2, 2 * low)
            enough = self.power(difference, middle, aims.level) >= aims.power
            low, high = (low, middle) if enough else (middle, high)
        return np.inf if high == _LONGEST else high
