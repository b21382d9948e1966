"""The policies to choose among, with rules in words that are found and scored as needed."""

from itertools import count
from typing import Any, Protocol

import numpy as np
import pandas as pd

from sim.model.policy import BuiltIn, Case, Policy, prepared, solved_by
from sim.studies.advice.choice import does_no_harm, harmless_limits
from sim.studies.compare import Comparison
from sim.studies.frontier import PRICE, frontier, weighted
from sim.studies.paired import Measuring, against

# Rows that advice adds to a comparison.
BEST_RULE, PLAIN_RULE, GENTLE_RULE = "best_rule", "plain_rule", "gentle_rule"
LAST_DAY_RULE, TARGET_RULE, TARGET_LIST = "last_day_rule", "target_rule", "target_list"
GENTLE_LIST = "gentle_list"
_PLUGIN_STEPS, _FREE_STEPS = 50, 99
# A rule is found on other customers than it is scored on, so each try aims further inside a limit.
_TRIES, _FURTHER = 3, 0.04
_STEERINGS, _INSIDE = 10, 0.02
# The cap on a charge, in prices. It starts low, as huge charges give policies far from any answer.
_FIRST_CAP, _CAP_GROWS, _HIGHEST_CAP = 3, 3, 200
_NEAR = 0.002


class FindsRules(BuiltIn, Protocol):
    """`policies.Simple`."""

    def keeping_to(self, markdowns: Any, **limits: float | None) -> Policy: ...


class Options:
    """`table` has a row for each policy: its summary, its differences from the baseline, its
    `steps` of markdown, and whether it is `worded`, so that staff can follow it with no list."""

    def __init__(self, found: Comparison, simple: FindsRules | None) -> None:
        results = found.results
        self.found, self.simple, self.scenario = found, simple, results.cases[0].scenario
        self.how = Measuring(results.engine, results.run, found.max_memory_gb).quick()
        self.cases = {case.name: case for case in results.cases}
        self.days = self.scenario.horizon or results.run.days
        self._rows = [against(results, found.baseline)]
        self.said: dict[str, list[str]] = {}  # More than a policy says of itself.

    @property
    def table(self) -> pd.DataFrame:
        table = pd.concat(self._rows)
        policies = [self.cases[name].policy for name in table.index]
        return table.assign(
            steps=list(map(_steps, policies)), worded=list(map(_is_worded, policies))
        )

    def restriction(self, **keys: Any) -> Any:
        assert self.simple
        return self.simple.within(**keys).restriction

    def in_words(
        self,
        name: str,
        markdowns: Any,
        most_wasted: float | None = None,
        least_fill_rate: float | None = None,
    ) -> str:
        """The best rule in words with these markdowns. `most_wasted` is over the counted days.

        Returns its row, which is an earlier one's if that has the same words. It may miss a limit.
        """
        assert self.simple
        least = max(least_fill_rate or 0, self.found.fill_rate or 0) or None
        aims = {"most_wasted": most_wasted and most_wasted / self.days, "least_fill_rate": least}
        for tried in range(1, _TRIES + 1):
            rule = self._rule(self.simple.keeping_to(markdowns, **aims))
            if (row := self._known(rule)) is None:
                row = self._measured(name, rule)
            over = 0 if most_wasted is None else row["units_wasted"].item() - most_wasted
            under = (least or 0) - row["fill_rate"].item()
            if over <= 0 and under <= 0:
                break
            if over > 0:
                further = (over + _FURTHER * tried * (most_wasted or 0)) / self.days
                aims["most_wasted"] = max((aims["most_wasted"] or 0) - further, 0)
            if under > 0:
                further = under + _FURTHER * tried * (1 - (least or 0))
                aims["least_fill_rate"] = min((aims["least_fill_rate"] or 0) + further, 1)
        return self._kept(row, rule)

    def priced(self, cut: float) -> None:
        """Add the best of all policies that wastes this share less than the baseline."""
        assert self.simple
        free = self.simple.within()
        how = self.how
        now = self.table["units_wasted"][self.found.baseline]
        points = frontier(
            self.scenario,
            free,
            None,
            how.engine,
            how.run,
            how.max_memory_gb,
            cut,
            [],
            [],
            wasted_now=now,
        )
        for price in points.loc[points["target"], "weight"]:
            policy = prepared(free, weighted(self.scenario, PRICE, price))
            self._listed(TARGET_LIST, policy, f"objective.waste_penalty={price:g}")

    def steered(self) -> None:
        """Add the best policy found that does no harm, by charging for waste and for missed sales.

        Each pair of charges is what the best mix of the policies so far would pay. A mix cannot be
        followed, so while no single one is harmless, the last tries go between two near misses.
        """
        assert self.simple
        scenario, free, baseline = self.scenario, self.simple.within(), self.found.baseline
        table, tried, charges = self.table, dict[str, Policy](), dict[str, np.ndarray]()
        tries = _TRIES if (table["solved_by"] == "tuned").any() else _STEERINGS
        cap, highest = (it * scenario.product.price for it in (_FIRST_CAP, _HIGHEST_CAP))
        harmless = table[:0]
        for done in range(tries):
            pair, mixed = _charges(table, baseline, cap)
            is_capped = pair.max() > cap * (1 - _NEAR) and cap < highest
            cap = min(cap * _CAP_GROWS, highest) if is_capped and tried else cap
            misses = _near_misses(table.loc[list(tried)], table.loc[baseline])
            if harmless.empty and len(misses) == 2 and done >= tries / 2:
                pair = np.sqrt(charges[misses[0]] * charges[misses[1]])
            keys = {"objective.waste_penalty": scenario.objective.waste_penalty + pair[0]}
            keys["costs.shortage"] = scenario.costs.shortage + pair[1]
            keys = {key: float(f"{charge:.3g}") for key, charge in keys.items()}
            if (line := " ".join(f"{key}={it:g}" for key, it in keys.items())) in tried:
                continue  # With a higher cap, if that was what held it.
            tried[line], charges[line] = prepared(free, scenario.replace(keys)), pair
            alone = self.how.measure(Case(line, scenario, tried[line])).summary
            table = pd.concat([table, alone.set_index("policy")])
            harmless = table[does_no_harm(table, baseline) & table.index.isin(tried)]
            if harmless["objective"].max() >= mixed - _NEAR * abs(mixed) and not is_capped:
                break
        for line in harmless["objective"].nlargest(1).index:
            self._listed(GENTLE_LIST, tried[line], line)

    def _listed(self, name: str, policy: Policy, keys: str) -> None:
        name = self._kept(self._measured(name, policy), policy)
        self.said[name] = [f"Make the daily list with {keys}."]

    def sentences(self, name: str) -> list[str]:
        policy = self.cases[name].policy
        return [
            *self.said.get(name, ()),
            *(policy.sentences if isinstance(policy, BuiltIn) else ()),
        ]

    def _rule(self, unprepared: Any) -> Policy:
        """No search is made twice."""
        policies = [
            case.policy for case in self.cases.values() if case.name not in self.found.unsteered
        ]
        alike = (it for it in policies if getattr(it, "brief", None) == unprepared.brief)
        return next(alike, None) or prepared(unprepared, self.scenario)

    def _known(self, rule: Any) -> pd.DataFrame | None:
        alike = (name for name in self.cases if self.sentences(name) == rule.sentences)
        return next((self.table.loc[[name]] for name in alike), None)

    def _measured(self, name: str, policy: Policy) -> pd.DataFrame:
        name = next(it for it in (name + "_" * n for n in count()) if it not in self.cases)
        baseline = self.cases[self.found.baseline]
        results = self.how.measure(baseline, Case(name, self.scenario, policy))
        return against(results, baseline.name).iloc[1:]

    def _kept(self, row: pd.DataFrame, policy: Policy) -> str:
        if (name := str(row.index[0])) not in self.cases:
            self.cases[name] = Case(name, self.scenario, policy)
            self._rows.append(row)
        return name


def _charges(table: pd.DataFrame, baseline: str, cap: float) -> tuple[np.ndarray, float]:
    """Dual prices and score of the best mix that wastes and misses a little less."""
    from scipy.optimize import linprog

    today, sold = table.loc[baseline], table["units_regular"] + table["units_markdown"]
    may_miss = (1 - today["fill_rate"]) * (sold + table["units_short"])
    excess = [
        table["units_wasted"] - (1 - _INSIDE) * today["units_wasted"],
        table["units_short"] - (1 - _INSIDE) * may_miss,
    ]
    # The last two columns buy the way out of a limit, which caps its price.
    costs = np.append(-table["objective"], [cap] * 2)
    mix = [np.append(np.ones(len(table)), [0, 0])]
    found = linprog(costs, np.hstack([excess, -np.eye(2)]), [0, 0], mix, [1])
    return np.abs(found.ineqlin.marginals), -found.fun


def _near_misses(tried: pd.DataFrame, today: pd.Series) -> list[str]:
    """The least wasteful of those that serve enough, and the best server of the other kind."""
    most_wasted, least_fill_rate = harmless_limits(today)
    waste, fill = tried["units_wasted"], tried["fill_rate"]
    nearest = waste[fill >= least_fill_rate].nsmallest(1), fill[waste <= most_wasted].nlargest(1)
    return [name for each in nearest for name in each.index]


def _steps(policy: Policy) -> int:
    """How much staff have to remember about markdowns."""
    if not isinstance(policy, BuiltIn):
        return _PLUGIN_STEPS
    held = policy.restriction
    return {"free": _FREE_STEPS, "no_markdown": 0, "ladder": len(held.steps or ())}.get(
        held.rule, 1
    )


def _is_worded(policy: Policy) -> bool:
    return isinstance(policy, BuiltIn) and solved_by(policy) in ("search", "given")
