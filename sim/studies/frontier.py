"""Profit against waste: by a price on waste, by the paper's alpha, and for the fixed rules.

At waste price w a policy maximises `scored_profit - w * scored_waste`: profit and wasted units
as the objective counts them, that is discounted, and with the closing charge taken off profit.
So as w rises neither can rise, and no policy lies above the line through the points.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import pandas as pd

from sim.engines.range_results import RangeResults
from sim.engines.results import Results
from sim.model.accounts import METRICS, path_totals
from sim.model.policy import Case, Policy, solved_by
from sim.model.scenario import Scenario
from sim.model.settings import RunSettings
from sim.model.validation import WEEK, Amount, OneOrMore, Settings, Share
from sim.runtime import progress
from sim.studies.availability import Target, meeting
from sim.studies.doubts import doubts
from sim.studies.paired import Measuring, against, prepare_named, widened, with_notes
from sim.studies.plotted import plotted

PRICE, ALPHA, RULE, FILL = "waste_penalty", "alpha", "rule", "shortage_penalty"
# Waste prices as multiples of the dearest unit amount. Tuning is slow, so it gets fewer points.
_MULTIPLES = (0, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1, 2, 4, 8, 16)
_ALPHAS = (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1)
_TUNED_MULTIPLES, _TUNED_ALPHAS = (0, 1 / 4, 1, 4), (0, 0.5, 1)
_HIGHEST_MULTIPLE = 1e6
# The search stops at this many solves, or this near the target as a share of today's waste.
_STEPS, _NEAR = 14, 0.001
_TUNED_STEPS, _TUNED_NEAR = 3, 0.03
_NO_WASTE = 1e-6
_COMPARED = ("profit", "net_profit", "units_wasted")


class FrontierSettings(Settings):
    """The `frontier.*` keys. None chooses points to suit the scenario."""

    prices: Annotated[tuple[Amount, ...], OneOrMore] | None = None
    alphas: Annotated[tuple[Share, ...], OneOrMore] | None = None


def frontier(
    scenario: Scenario,
    policy: Policy,
    rules: Mapping[str, Policy] | None = None,
    engine: str = "auto",
    run: RunSettings | None = None,
    max_memory_gb: float = 4.0,
    waste_cut: float | None = 0.5,
    prices: Sequence[float] | None = None,
    alphas: Sequence[float] | None = None,
    name: str = "auto",
    fill_rate: float | None = None,
    *,
    wasted_now: float | None = None,  # Units that the cut is from, in place of the reference's.
) -> pd.DataFrame:
    """A row for `policy`, called `name`, at each waste price and each alpha, and for each rule.

    The `reference` row is the most profitable policy at the scenario's own waste price, and
    differences are from it. The `target` row is the best one found that wastes `waste_cut` less;
    there is none if that is out of reach. With a `fill_rate`, the target is instead the best one
    found that serves that share of demand. `attrs["notes"]` lists what else to know.
    """
    measuring = Measuring.by(engine, run, max_memory_gb)
    grid = FrontierSettings.parse({"prices": prices, "alphas": alphas}, "frontier.")
    target = Target.parse({"waste_cut": waste_cut, "fill_rate": fill_rate}, "target.")
    cut = None if target.fill_rate else target.waste_cut
    home, rules = scenario.objective.waste_penalty, rules or {}
    scenario, added = widened(scenario, [policy, *rules.values()])
    measuring.check(scenario, [(name, policy), *rules.items()])
    points = _Points(scenario, name, policy, measuring)
    multiples = _TUNED_MULTIPLES if points.tuned else _MULTIPLES
    prices = [_short(m * points.unit) for m in multiples] if grid.prices is None else grid.prices
    alphas = (_TUNED_ALPHAS if points.tuned else _ALPHAS) if grid.alphas is None else grid.alphas
    wanted = [(PRICE, price) for price in prices] + [(ALPHA, alpha) for alpha in alphas]
    with progress.task("Tracing the frontier", len(wanted) + len(rules)) as advance:
        for method, weight in wanted:
            points.add(method, weight)
            advance(1)
        for rule_name, rule in rules.items():
            points.add_rule(rule_name, rule)
            advance(1)
    wasted_now = points.waste(home) if wasted_now is None else wasted_now
    limit = -np.inf if cut is None else (1 - cut + _NO_WASTE) * wasted_now
    if cut is not None:
        with progress.task("Searching for the target", None):
            _search(points, limit)
    if target.fill_rate:
        points.add_steered(target.fill_rate)
    table = _flagged(pd.DataFrame(points.rows.values()), home, limit, target.fill_rate)
    notes = [*doubts(scenario), *added, *_notes(scenario, table, cut), *points.notes]
    return plotted(with_notes(table, notes), "frontier", scenario)


def why_flat(table: pd.DataFrame) -> str:
    """Why a price on waste changes nothing, if there is waste and it does not."""
    traced = table[table["method"].isin([PRICE, ALPHA])]
    flows = traced[["units_ordered", "units_wasted", "profit"]].to_numpy(float)
    if traced["weight"].nunique() < 2 or not flows[0, 1] or not np.allclose(flows, flows[0]):
        return ""
    flat = f"The frontier is flat: {traced['policy'].iloc[0]} decides alike at every waste price"
    if (traced["solved_by"] != "given").any():
        return f"{flat}, as none of the choices left to it changes the waste."
    return (
        f"{flat}, as it is a fixed rule that ignores the objective. Trace the frontier with "
        "policy=auto, and list this rule under policies to see where it lies."
    )


def weighted(scenario: Scenario, method: str, weight: float) -> Scenario:
    """The scenario that a point of the frontier optimises."""
    return scenario.replace(objective_keys(method, weight))


def objective_keys(method: str, weight: float) -> dict[str, float]:
    alpha, price = (weight, 0.0) if method == ALPHA else (1.0, weight)
    return {"objective.alpha": alpha, "objective.waste_penalty": price}


class _Points:
    """Points measured so far. Only the reference policy is held, so memory stays flat."""

    def __init__(self, scenario: Scenario, name: str, policy: Policy, how: Measuring) -> None:
        self.name, self.policy, self.home = name, policy, scenario.objective.waste_penalty
        self.scenario = weighted(scenario, PRICE, self.home)
        first = Case(name, self.scenario, prepare_named(name, policy, self.scenario))
        self.reference = first._replace(name="reference")
        self.tuned = solved_by(first.policy) == "tuned"
        self.unit = (
            max(max(it.product.price, it.costs.order, it.costs.shortage) for it in scenario.each)
            or 1
        )
        results = how.measure(first)
        # One engine for every point, or their differences would mix noise with expectations.
        self.how, self.notes = replace(how, engine=results.engine), results.notes
        self.rows = {(PRICE, self.home, name): self._row(PRICE, self.home, name, results)}

    def add(self, method: str, weight: float) -> dict[str, Any]:
        key = (method, weight, self.name)
        if key not in self.rows:
            if (method, weight) == (ALPHA, 1) and (PRICE, 0, self.name) in self.rows:
                self.rows[key] = self.add(PRICE, 0) | {"method": method, "weight": weight}
            else:
                self.rows[key] = self._measured(*key, self.policy)
        return self.rows[key]

    def add_rule(self, name: str, rule: Policy) -> None:
        self.rows[RULE, self.home, name] = self._measured(RULE, self.home, name, rule)

    def add_steered(self, fill_rate: float) -> None:
        found = meeting(fill_rate, self.reference._replace(name=self.name), self.policy, self.how)
        if found.penalty:
            results = self.how.measure(self.reference, Case(self.name, self.scenario, found.policy))
            row = self._row(FILL, found.penalty, self.name, results)
            self.rows[FILL, found.penalty, self.name] = row | {"optimal": False}

    def waste(self, price: float) -> float:
        return self.add(PRICE, price)["units_wasted"]

    def _measured(self, method: str, weight: float, name: str, policy: Policy) -> dict[str, Any]:
        scenario = weighted(self.scenario, method, weight)
        label = name if method == RULE else f"{name} at {method} {weight:g}"
        case = Case(label, scenario, prepare_named(label, policy, scenario))
        if self.how.engine != "exact":
            return self._row(method, weight, name, self.how.measure(self.reference, case))
        # Expectations need no pairing, which spares evaluating the reference again.
        row = self._row(method, weight, name, self.how.measure(case))
        reference = self.add(PRICE, self.home)
        for metric in _COMPARED:
            for end in ("", "_low", "_high"):
                row[f"{metric}_diff{end}"] = row[metric] - reference[metric]
        return row

    def _row(self, method: str, weight: float, name: str, results: Results) -> dict[str, Any]:
        """The last case of `results`, against the first."""
        row = against(results, results.cases[0].name).iloc[-1]
        wanted = {k: v for k, v in row.items() if "_diff" not in k or k.startswith(_COMPARED)}
        return {"method": method, "weight": weight, "policy": name} | wanted | _scored(results)


def _scored(results: Results) -> dict[str, float]:
    """The last case's profit and waste, counted as its policy was asked to count them."""
    if isinstance(results, RangeResults):
        return pd.DataFrame(map(_scored, results.parts.values())).sum().to_dict()
    scenario, sums = results.cases[-1].scenario, results.tally.day_sums[-1]
    days = {metric: sums[metric][None] / results.tally.paths for metric in METRICS}
    delta, first_day = scenario.objective.discount, scenario.days(results.run)[0]

    def total(flow: np.ndarray, left: np.ndarray) -> float:
        flows = days | {"objective": flow, "units_left": left}
        if scenario.horizon is not None or delta == 1:
            return path_totals(scenario, flows, first_day)[0, METRICS.index("objective")]
        # Such a policy is best from the opening day on, for ever, and not over the days that
        # follow a warm-up. So count from day 0, and let the last week repeat.
        terms = flow[0] * delta ** np.arange(flow.shape[1])
        repeat = delta ** len(terms[-WEEK:])
        return terms.sum() + terms[-WEEK:].sum() * repeat / (1 - repeat)

    return {
        "scored_profit": total(days["profit"], days["units_left"]),
        "scored_waste": total(days["units_wasted"], 0 * days["units_left"]),
    }


def _search(points: _Points, limit: float) -> None:
    """Add waste prices until one is about the lowest at which waste is within `limit`."""
    steps, near = (_TUNED_STEPS, _TUNED_NEAR) if points.tuned else (_STEPS, _NEAR)
    known = sorted(w for method, w, _ in points.rows if method == PRICE and w >= points.home)
    while min(map(points.waste, known)) > limit:
        if known[-1] >= _HIGHEST_MULTIPLE * points.unit:
            return
        known.append(_short(max(known[-1] * (64 if points.tuned else 8), points.unit)))
    first = next(index for index, price in enumerate(known) if points.waste(price) <= limit)
    if not first:
        return
    low, high = (points.add(PRICE, price) for price in known[first - 1 : first + 1])
    for _ in range(steps):
        if limit - high["units_wasted"] <= near * points.waste(points.home):
            return
        price = _price_between(low, high)
        if not low["weight"] < price < high["weight"]:
            return
        new = points.add(PRICE, price)
        ends = [low["units_wasted"], high["units_wasted"]]
        if new["optimal"] and np.isclose(new["units_wasted"], ends, rtol=1e-9, atol=0).any():
            del points.rows[PRICE, price, points.name]
            return
        low, high = (low, new) if new["units_wasted"] <= limit else (new, high)


def _price_between(low: Mapping[str, Any], high: Mapping[str, Any]) -> float:
    """Where two exact points score alike: any policy between them is the best one there."""
    saved = low["scored_waste"] - high["scored_waste"]
    if low["optimal"] and low["engine"] == "exact" and saved > 0:
        price = _short((low["scored_profit"] - high["scored_profit"]) / saved)
        if low["weight"] < price < high["weight"]:
            return price
    return _short((low["weight"] * high["weight"]) ** 0.5 or high["weight"] / 2)


def _short(price: float) -> float:
    """Few enough digits to type."""
    return float(f"{price:.5g}")


def _flagged(
    table: pd.DataFrame, home: float, limit: float, fill_rate: float | None
) -> pd.DataFrame:
    rank = table["method"].map({PRICE: 0, ALPHA: 1, FILL: 2, RULE: 3})
    table = table.iloc[np.lexsort([table["weight"], rank])].reset_index(drop=True)
    table["reference"] = (table["method"] == PRICE) & (table["weight"] == home)
    wasted = table["units_wasted"]
    today = wasted[table["reference"]].item()
    table["waste_cut"] = 1 - wasted / today if today else 0.0
    profit, waste = table["scored_profit"].to_numpy(), table["scored_waste"].to_numpy()
    slack = 1e-9 * (1 + np.abs(profit).max())
    meets = table["fill_rate"] >= fill_rate if fill_rate else wasted <= limit
    score = np.where(meets, profit - home * waste, -np.inf)
    best = np.argmax(score >= score.max() - slack)
    # With no waste to cut, a rule that got lucky must not pass for the way to cut it.
    chosen = table.index == best if today or fill_rate else table["reference"]
    table["target"] = chosen & meets
    return table


def _notes(scenario: Scenario, table: pd.DataFrame, cut: float | None) -> list[str]:
    notes = list(filter(None, [why_flat(table)]))
    if cut is not None and not table["target"].any() and not notes:
        notes.append(
            f"No policy found cuts waste by {100 * cut:g}%: the most is "
            f"{table['waste_cut'].max():.1%}, at waste prices up to {table['weight'].max():g}."
            + (" Opening stock can expire whatever is ordered." if sum(scenario.opening) else "")
        )
    if scenario.objective.alpha != 1:
        notes.append(
            f"The scenario has objective.alpha={scenario.objective.alpha:g}. Cuts in waste are "
            "measured from the most profitable policy, which has alpha 1."
        )
    return notes
