"""Totals, paired differences and daily rows, gathered block by block in constant memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from sim.engines.ledger import Ledger
from sim.model.accounts import METRICS, path_totals
from sim.model.arrivals import crowd
from sim.model.errors import InputError, suggestion
from sim.model.policy import NO_DISCOUNT, Case, notes_of, solved_by
from sim.model.scenario import Scenario
from sim.model.settings import RunSettings
from sim.model.shelves import MARKDOWN, REGULAR, SHORTAGE

# Daily rows are held in memory, at 8 bytes a cell and twice over while they are joined.
_MOST_DAILY_CELLS, _SAMPLE_CELLS = 120_000_000, 10_000_000
RATES = ("waste_rate", "fill_rate")


def keeping_what_fits(cases: Sequence[Case], run: RunSettings) -> RunSettings:
    """`run`, with only a sample of paths kept if their daily rows would take gigabytes."""
    a_path = sum(
        s.days(run)[1] * (28 + s.product.shelf_life + 2 * len(s.markdown.review_hours))
        for _, s, _ in cases
    )
    if a_path * min(run.keep_paths, run.replications) <= _MOST_DAILY_CELLS:
        return run
    return run.model_copy(update={"keep_paths": max(_SAMPLE_CELLS // a_path, 1)})


class Block(NamedTuple):
    """What is kept of one case's ledger for some paths."""

    totals: np.ndarray  # [path, metric]
    day_sums: dict[str, np.ndarray]  # [day]
    part_sums: dict[str, np.ndarray]  # [day, part]
    rows: pd.DataFrame | None


def digest(case: Case, ledger: Ledger, paths: range, run: RunSettings) -> Block:
    accounts = ledger.accounts(case.scenario)
    totals = path_totals(case.scenario, accounts, case.scenario.days(run)[0])
    day_sums = {metric: values.sum(axis=0) for metric, values in accounts.items()}
    day_sums["full_order"] = ledger.full_order.sum(axis=1)
    outcomes = np.einsum("dp...->d...", ledger.outcomes)
    part_sums = {
        "customers": outcomes.sum(axis=2),
        "units_regular": outcomes[..., REGULAR],
        "units_markdown": outcomes[..., MARKDOWN],
        "units_short": outcomes[..., SHORTAGE],
        "revenue_markdown": ledger.revenue_markdown.sum(axis=1),
        "on_sale": ledger.on_sale.sum(axis=1),
    }
    kept = range(paths.start, min(paths.stop, run.keep_paths))
    rows = _daily_rows(case, ledger, accounts, kept, run) if kept else None
    return Block(totals, day_sums, part_sums, rows)


def _daily_rows(
    case: Case, ledger: Ledger, accounts: dict[str, np.ndarray], paths: range, run: RunSettings
) -> pd.DataFrame:
    def flat(values: np.ndarray) -> np.ndarray:
        return values[:, : len(paths)].T.ravel()

    first_day, days = case.scenario.days(run)
    day = np.tile(np.arange(days), len(paths))
    rows = {"policy": case.name, "replication": np.repeat(paths, days), "day": day}
    rows |= {"weekday": case.scenario.schedule.weekday(day), "warmup": day < first_day}
    rows |= {f"stock_age_{a}": flat(ledger.stock[..., a]) for a in range(ledger.stock.shape[2])}
    rows["in_transit"] = flat(ledger.in_transit)
    if ledger.stock.dtype.kind == "i":  # An expectation has no single decision.
        reviews = (f"_review_{number}" for number in range(1, ledger.marked.shape[2] - 1))
        for step, suffix in enumerate(("_before", "", *reviews)):
            discount = flat(ledger.discount[..., step])
            rows["marked" + suffix] = flat(ledger.marked[..., step])
            rows["discount" + suffix] = np.where(discount == NO_DISCOUNT, np.nan, discount)
            for age in range(ledger.discounts.shape[3]):
                own = flat(ledger.discounts[..., step, age])
                rows[f"discount_age_{age}{suffix}"] = np.where(own == NO_DISCOUNT, np.nan, own)
    rows["customers"] = flat(ledger.outcomes[:, : len(paths)].sum(axis=(2, 3)))
    return pd.DataFrame(rows | {metric: flat(values.T) for metric, values in accounts.items()})


def _rate_terms(totals: np.ndarray) -> np.ndarray:
    """[rate, numerator or denominator, path], for RATES. Opening stock is left out."""
    total = dict(zip(METRICS, totals.T, strict=True))
    sold, came = total["units_regular"] + total["units_markdown"], total["units_ordered"]
    wasted, missed = total["units_wasted"], total["units_short"]
    return np.array([[wasted, came - total["units_undelivered"]], [sold, sold + missed]])


class Tally:
    """Running means and squared deviations of each case's totals and each pair's differences."""

    def __init__(self, cases: int) -> None:
        self.paths = 0
        # [case, baseline, metric]; the last baseline is zero, which gives the case itself.
        self.mean = np.zeros((cases, cases + 1, len(METRICS)))
        self.squares = np.zeros_like(self.mean)
        # Of `_rate_terms`: means [rate, term], and their products' sums, with a pair for each case.
        self.terms = np.zeros((len(RATES), 2 * cases))
        self.products = np.zeros((len(RATES), 2 * cases, 2 * cases))
        self.day_sums: list[dict[str, np.ndarray]] = [{} for _ in range(cases)]
        self.part_sums: list[dict[str, np.ndarray]] = [{} for _ in range(cases)]
        self.rows: list[list[pd.DataFrame]] = [[] for _ in range(cases)]

    def add(self, blocks: Sequence[Block]) -> None:
        """Take one block for each case, all for the same paths."""
        count = len(blocks[0].totals)
        baselines = np.stack([*(block.totals.T for block in blocks), 0 * blocks[0].totals.T])
        share = count / (self.paths + count)
        terms = np.concatenate([_rate_terms(block.totals) for block in blocks], axis=1)
        shift, about = terms.mean(axis=2) - self.terms, terms - terms.mean(axis=2, keepdims=True)
        self.products += np.einsum("rip,rjp->rij", about, about)
        self.products += np.einsum("ri,rj->rij", shift, shift) * self.paths * share
        self.terms += shift * share
        for case, block in enumerate(blocks):
            differences = block.totals.T - baselines
            mean = differences.mean(axis=2)
            shift = mean - self.mean[case]
            self.squares[case] += differences.var(axis=2) * count + shift**2 * self.paths * share
            self.mean[case] += shift * share
            for sums, more in ((self.day_sums, block.day_sums), (self.part_sums, block.part_sums)):
                sums[case] = {name: sums[case].get(name, 0) + more[name] for name in more}
            if block.rows is not None:
                self.rows[case].append(block.rows)
        self.paths += count


@dataclass(frozen=True)
class Results:
    """What `evaluate` found. Frames have a `policy` column, which holds each case's name."""

    cases: tuple[Case, ...]
    engine: str
    run: RunSettings
    tally: Tally

    @property
    def _errors(self) -> np.ndarray:
        return self._error(self.tally.squares)

    def _error(self, squares: np.ndarray) -> np.ndarray:
        paths = self.tally.paths
        if paths == 1:
            return np.full_like(squares, 0.0 if self.engine == "exact" else np.nan)
        return np.sqrt(squares / (paths - 1) / paths)

    @property
    def summary(self) -> pd.DataFrame:
        """Mean totals per path, with standard errors."""
        table: dict[str, object] = {"policy": [case.name for case in self.cases]}
        means, errors = self.tally.mean[:, -1].T, self._errors[:, -1].T
        for metric, mean, error in zip(METRICS, means, errors, strict=True):
            table |= {metric: mean, f"{metric}_se": error}
        table |= dict(zip(RATES, self._rates[0], strict=True))
        table["solved_by"] = [solved_by(case.policy) for case in self.cases]
        return pd.DataFrame(table | self._waste(means[METRICS.index("units_wasted")]))

    @property
    def _rates(self) -> tuple[np.ndarray, np.ndarray]:
        """[rate, case], and the denominators."""
        parts, wholes = _rate_terms(self.tally.mean[:, -1]).swapaxes(0, 1)
        wholes[0] += [sum(c.scenario.opening) if c.scenario.horizon else 0 for c in self.cases]
        return np.array(list(map(_ratio, parts, wholes, (0.0, 1.0)))), wholes

    def _rate_gaps(self, baseline: int) -> tuple[np.ndarray, np.ndarray]:
        """[rate, case] less the baseline's, and the paired standard errors, by the delta method."""
        (rates, wholes), count = self._rates, len(self.cases)
        slopes = np.stack([rates**0, -rates], axis=2) / np.where(wholes, wholes, np.inf)[..., None]
        own = np.einsum("cd,rdt->rcdt", np.eye(count), slopes).reshape(len(RATES), count, -1)
        slopes = own - own[:, [baseline]]
        squares = np.einsum("rci,rij,rcj->rc", slopes, self.tally.products, slopes)
        return rates - rates[:, [baseline]], self._error(squares.clip(0))

    def _waste(self, units: np.ndarray) -> dict[str, np.ndarray]:
        """Waste in money, and in weight and carbon where the product has them."""
        a_unit = []
        for _, scenario, _ in self.cases:
            costs, product = scenario.costs, scenario.product
            weight, carbon = np.array([product.weight_kg, product.co2e_per_kg], float)
            a_unit.append((costs.order + costs.waste - costs.salvage, weight, weight * carbon))
        columns = zip(("waste_money", "waste_kg", "waste_co2e"), np.transpose(a_unit), strict=True)
        return {name: units * each for name, each in columns if not np.isnan(each).all()}

    def comparison(self, baseline: str) -> pd.DataFrame:
        """Each case less `baseline`, path by path: `<metric>_diff`, with `_se` and the 95%
        interval `_low` to `_high`."""
        from scipy.special import stdtrit

        names = [case.name for case in self.cases]
        if baseline not in names:
            raise InputError(f"The baseline {baseline} was not run.{suggestion(baseline, names)}")
        index, reach = names.index(baseline), stdtrit(max(self.tally.paths - 1, 1), 0.975)
        gaps, gap_errors = self._rate_gaps(index)
        means = np.vstack([self.tally.mean[:, index].T, gaps])
        errors = np.vstack([self._errors[:, index].T, gap_errors])
        table: dict[str, object] = {"policy": names, "baseline": baseline}
        for metric, mean, error in zip((*METRICS, *RATES), means, errors, strict=True):
            table |= {f"{metric}_diff": mean, f"{metric}_diff_se": error}
            table[f"{metric}_diff_low"] = mean - reach * error
            table[f"{metric}_diff_high"] = mean + reach * error
        return pd.DataFrame(table)

    @property
    def daily(self) -> pd.DataFrame:
        """A row for each day of the first `run.keep_paths` paths; expectations if exact."""
        frames = [rows for case in self.tally.rows for rows in case]
        columns = ["policy", "replication", "day"]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=columns)

    @property
    def by_day(self) -> pd.DataFrame:
        """Each counted day's metrics, as means over all paths."""
        return self._means(self.tally.day_sums).drop(columns=["review", "hour"])

    @property
    def by_part(self) -> pd.DataFrame:
        """Customers and sales from each decision to the next, as means over all paths."""
        return self._means(self.tally.part_sums)

    def _means(self, sums: list[dict[str, np.ndarray]]) -> pd.DataFrame:
        frames = []
        for case, columns in zip(self.cases, sums, strict=True):
            first_day, days = case.scenario.days(self.run)
            means = {name: v[first_day:].ravel() / self.tally.paths for name, v in columns.items()}
            parts = len(means["units_short"]) // (days - first_day)
            day, review = np.divmod(np.arange(first_day * parts, days * parts), parts)
            hour = np.array(case.scenario.decision_hours)[review]
            when = {
                "day": day,
                "weekday": case.scenario.schedule.weekday(day),
                "review": review,
                "hour": hour,
            }
            frames.append(pd.DataFrame({"policy": case.name} | when | means))
        return pd.concat(frames, ignore_index=True)

    @property
    def notes(self) -> list[str]:
        """Caps that bind, and whatever the policies have to say."""
        notes, full = [], []
        for case, sums in zip(self.cases, self.tally.day_sums, strict=True):
            first_day, days = case.scenario.days(self.run)
            order_days = sum(
                case.scenario.schedule.order_limit(d) > 0 for d in range(first_day, days)
            )
            share = sums["full_order"][first_day:].sum() / self.tally.paths / max(order_days, 1)
            if share >= 0.01:
                full.append(f"{case.name} ({share:.0%} of orders)")
            notes += [*_cap_note(case.scenario), *_calendar_note(case.scenario, self.run)]
            notes += notes_of(case.policy)
        kept = keeping_what_fits(self.cases, self.run).keep_paths
        if self.engine != "exact" and kept < self.run.keep_paths:
            notes.append(
                f"Daily rows are kept for the first {kept:,} paths only, as run.keep_paths "
                f"({self.run.keep_paths:,}) would take gigabytes. The totals cover every path."
            )
        if full:
            notes.append(f"supply.capacity binds for {', '.join(full)}: more might do better.")
        return list(dict.fromkeys(notes))


def _ratio(part: np.ndarray, whole: np.ndarray, when_empty: float) -> np.ndarray:
    return np.divide(part, whole, out=np.full(len(part), when_empty), where=whole > 0)


def _cap_note(scenario: Scenario) -> list[str]:
    cap, customers = scenario.schedule.cap, scenario.customers
    if cap is None or not sum(customers.weekday_means):
        return []
    tails = (crowd(mean, customers.dispersion)[cap:] for mean in customers.weekday_means)
    lost = sum(tail @ np.arange(len(tail)) for tail in tails) / sum(customers.weekday_means)
    note = f"customers.max_arrivals ({cap}) binds: it turns away {lost:.1%} of customers."
    return [note] if lost >= 0.001 else []


def _calendar_note(scenario: Scenario, run: RunSettings) -> list[str]:
    """Dates that change nothing in the totals, as they lie outside the counted days."""
    schedule, (first_day, days) = scenario.schedule, scenario.days(run)
    early = [schedule.date(day) for day in schedule.unusual_days if day < first_day]
    late = [schedule.date(day) for day in schedule.unusual_days if day >= days]
    notes = []
    if early:
        notes.append(
            f"The calendar's dates up to {early[-1]} fall in the {first_day} days of warm-up, "
            "which the totals leave out. Set an earlier calendar.start, or run.warmup=0."
        )
    if late:
        longer = "horizon" if scenario.horizon else "run.days"
        notes.append(f"The calendar's dates from {late[0]} on come after the run. Raise {longer}.")
    return notes
