"""Policies side by side, on the same customers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from typing import Any

import pandas as pd

from sim.engines.evaluate import ENGINES, evaluate
from sim.engines.range_results import RangeResults
from sim.engines.results import Results
from sim.model.errors import InputError, check_choice
from sim.model.policy import BuiltIn, Case, PlansRange, Policy, is_optimal, prepared, solved_by
from sim.model.ranges import Range
from sim.model.scenario import Scenario
from sim.model.settings import RunSettings
from sim.studies import causes
from sim.studies.availability import Steered, Target, meeting
from sim.studies.doubts import doubts
from sim.studies.paired import Measuring, prepare_named, widened
from sim.studies.plotted import draw
from sim.studies.weeks import sampled_days, weekly

PRACTICE, TOGETHER, SEPARATE = "practice", "together", "separate"
_SHOWN = ("objective", "cash_profit", "waste_rate", "fill_rate", "solved_by")


@dataclass(frozen=True)
class Comparison:
    """What `compare` found. `results` also has the means by day and by part of the day."""

    results: Results
    baseline: str
    unprepared: Mapping[str, Policy]
    max_memory_gb: float
    added: tuple[str, ...] = ()  # Notes on what a ladder added to the scenario.
    fill_rate: float | None = None  # The target.
    unsteered: Mapping[str, tuple[Policy, Steered]] = field(default_factory=dict)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each policy: mean totals per path, with standard errors."""
        return self.results.summary

    @cached_property
    def comparison(self) -> pd.DataFrame:
        """Each policy less the baseline, path by path, with 95% intervals."""
        return self.results.comparison(self.baseline)

    def _repr_html_(self) -> str:
        """The main columns, as Jupyter shows a comparison."""
        table = self.summary.set_index("policy")[list(_SHOWN)]
        table.insert(1, f"vs {self.baseline}", self.comparison["objective_diff"].to_numpy())
        shares = dict.fromkeys(("waste_rate", "fill_rate"), "{:.1%}".format)
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return table.to_html(formatters=shares, float_format="{:,.1f}".format) + notes

    @property
    def products(self) -> pd.DataFrame:
        """For a range: the summary and the differences, for each policy and product."""
        if not isinstance(self.results, RangeResults):
            raise InputError("Only a range has products. Use summary.")
        return self.results.products(self.baseline)

    @property
    def daily(self) -> pd.DataFrame:
        return self.results.daily

    def weeks(self) -> pd.DataFrame:
        """For each policy, quantiles of a week's profit, waste and sold-out days, and the chance of
        making less than the baseline in a week or a month."""
        daily = self.daily
        if self.results.engine == "exact" or daily.empty:
            daily = sampled_days(self.results.cases, self.results.run)
        return weekly(daily, self.baseline)

    def plot(self, ax: Any = None) -> Any:
        """Each policy's gain over the baseline, on a matplotlib axis."""
        return draw("comparison", ax, self)

    @property
    def notes(self) -> list[str]:
        return [
            *doubts(self.results.cases[0].scenario),
            *self.added,
            *self._missed,
            *self._above_the_optimum,
            *self.results.notes,
        ]

    @property
    def policies(self) -> dict[str, Policy]:
        """The prepared policies, by name."""
        return {case.name: case.policy for case in self.results.cases}

    @property
    def optimal(self) -> list[str]:
        """The policies that are proved the best of all. One that a target steers is not."""
        steered = [name for name, (_, found) in self.unsteered.items() if found.penalty]
        return [
            name for name, it in self.policies.items() if is_optimal(it) and name not in steered
        ]

    @cached_property
    def best(self) -> str:
        """The highest objective, among those that meet the target if any do. A proved optimum
        keeps the title unless it is clearly beaten."""
        summary = self.summary.set_index("policy")
        meets = summary["fill_rate"] >= (self.fill_rate or 0)
        if not meets.any():
            return str(summary["fill_rate"].idxmax())
        leader = str(summary["objective"][meets].idxmax())
        if leader in self.optimal:
            return leader
        return next(
            (it for it in self.level_with(leader) if it in self.optimal and meets[it]), leader
        )

    @property
    def _missed(self) -> list[str]:
        return [
            f"Availability: {name} misses target.fill_rate: it serves {served:.1%} of demand"
            + (
                ", the most found. supply.capacity may be too low."
                if name in self.unsteered
                else "."
            )
            for name, served in zip(self.policies, self.summary["fill_rate"], strict=True)
            if served < (self.fill_rate or 0) and name != PRACTICE
        ]

    @property
    def _above_the_optimum(self) -> list[str]:
        """Why the table can show a policy ahead of one that is proved best."""
        scores = self.summary.set_index("policy")["objective"]
        proved, leader = next(iter(self.optimal), None), str(scores.idxmax())
        if proved is None or (lead := scores[leader] - scores[proved]) <= 1e-6 * (
            1 + abs(scores[proved])
        ):
            return []
        reasons = ["the luck of these customers"] * (self.results.engine != "exact")
        if self.results.cases[0].scenario.horizon is None:
            reasons.append("the stock with which each policy enters and leaves the counted days")
        return [
            f"Ranking: {leader} scores {lead:.3g} more here than {proved}, which is proved best. "
            f"That comes from {', or from '.join(reasons) or 'rounding'}."
        ]

    def level_with(self, rival: str) -> list[str]:
        """The other policies whose objective is not clearly below that of `rival`."""
        names, objective = list(self.policies), self.summary["objective"].to_numpy()
        if self.results.engine == "exact":
            reach = objective - objective[names.index(rival)]
        elif self.results.run.replications == 1:
            reach = 0 * objective  # One path sets no policy clearly below another.
        else:
            reach = self.results.comparison(rival)["objective_diff_high"].to_numpy()
        level = reach >= -1e-9 * abs(objective)
        return [name for name, tied in zip(names, level, strict=True) if tied and name != rival]

    def gain(self) -> pd.DataFrame | None:
        """The free policy's gain over `no_markdown`, as `second_shelf` + `price` = `total`.

        `second_shelf` is what the same method earns when the only discount is 0. It costs one
        more solve. None unless both policies were run and the scenario has a discount.
        """
        free, plain = self._following("free"), self._following("no_markdown")
        if not (free and plain and any(free.scenario.markdown.discounts)) or self.fill_rate:
            return None
        return causes.shelf_and_price(free, plain, self.unprepared[free.name], self._how)

    def split(self) -> pd.DataFrame | None:
        """Each policy's gain over the baseline, as `ordering` + `markdowns` = `total`.

        None where it would say nothing new: every policy has the best orders, and none is practice.
        """
        cases = list(self.results.cases)
        alike = all(causes.has_best_orders(case.policy) for case in cases)
        if (
            len(cases) < 2
            or isinstance(cases[0].scenario, Range)
            or (alike and self.baseline != PRACTICE)
            or self.fill_rate
            or not self._free
        ):
            return None
        return causes.orders_and_markdowns(cases, self.baseline, self._free, self._how)

    def target(self) -> pd.DataFrame | None:
        """What meeting the fill rate does to each policy: its figures less those without it."""
        rows = []
        for case in (case for case in self.results.cases if case.name in self.unsteered):
            free, found = self.unsteered[case.name]
            results = self._how.quick().measure(
                case._replace(name="steered"), Case("free", case.scenario, free)
            )
            facts = {
                "policy": case.name,
                "shortage_penalty": found.penalty,
                "fill_rate": found.fill_rate,
            }
            facts["fill_rate_without"] = results.summary["fill_rate"][1]
            rows.append(facts | results.comparison("free").iloc[0].filter(like="_diff").to_dict())
        return pd.DataFrame(rows) if rows else None

    def share_of_best(self, name: str) -> float | None:
        """A policy's objective over the free policy's, which is found now if it was not run."""
        if self._free is None or self.fill_rate:
            return None
        scores = self.summary.set_index("policy")["objective"]
        if self._free.name in scores:
            most = scores[self._free.name]
        else:
            most = self._how.quick().measure(self._free).summary["objective"][0]
        return float(scores[name] / most) if min(scores[name], most) > 0 else None

    @property
    def best_is_proved(self) -> bool:
        """Whether `share_of_best` is a share of the true optimum."""
        return self._free is not None and is_optimal(self._free.policy)

    @property
    def _how(self) -> Measuring:
        return Measuring(self.results.engine, self.results.run, self.max_memory_gb)

    def _following(self, rule: str) -> Case | None:
        others = (case for case in self.results.cases if case.name != PRACTICE)
        return next((case for case in others if causes.follows(case.policy, rule)), None)

    @cached_property
    def _free(self) -> Case | None:
        scenario, ours = self.results.cases[0].scenario, a_built_in(self.unprepared)
        if (found := self._following("free")) or ours is None:
            return found
        return Case("the free policy", scenario, prepared(ours.within(), scenario))


def compare(
    scenario: Scenario,
    policies: Mapping[str, Policy],
    engine: str = "simpy",
    run: RunSettings | None = None,
    baseline: str | None = None,
    max_memory_gb: float = 4.0,
    fill_rate: float | None = None,
) -> Comparison:
    """Prepare a copy of each policy for `scenario`, and run them all on the same customers.

    The scenario's practice, if it has one, joins two policies or more. `baseline` defaults to
    `practice`, else `separate`, which joins `together` likewise, else `no_markdown`, else the last.
    With a `fill_rate`, each built-in that chooses
    its orders is steered to meet it. A `kcdp` that turns out to be tuned is renamed `tuned`.
    """
    check_choice("engine", engine, ENGINES)
    policies = with_practice(scenario, policies)
    fill_rate = Target.parse({"fill_rate": fill_rate}, "target.").fill_rate
    if baseline is not None:
        check_choice("baseline", baseline, [*policies, *[SEPARATE] * (TOGETHER in policies)])
    measuring = Measuring.by(engine, run, max_memory_gb)
    scenario, added = widened(scenario, policies.values())
    measuring.check(scenario, policies.items())
    ready: dict[str, Policy] = {}
    for name, policy in policies.items():
        none_tuned = "tuned" not in map(solved_by, ready.values())
        ready[name] = prepare_named(name, policy, scenario)
        if none_tuned and len(ready) < len(policies):
            measuring.check_tuned(Case(shown_name(name, ready), scenario, ready[name]))
    is_joint = any(TOGETHER in (name, getattr(it, "method", "")) for name, it in ready.items())
    ours = a_built_in(policies)
    if is_joint and len(ready) > 1 and SEPARATE not in ready and isinstance(ours, PlansRange):
        policies = {**policies, SEPARATE: ours.separately()}
        ready[SEPARATE] = prepare_named(SEPARATE, policies[SEPARATE], scenario)
    usual = (PRACTICE, SEPARATE, "no_markdown", [*policies][-1])
    baseline = baseline or next(name for name in usual if name in policies)
    check_choice("baseline", baseline, policies)
    shown = {name: shown_name(name, ready) for name in ready}
    cases = [Case(shown[name], scenario, policy) for name, policy in ready.items()]
    unprepared, unsteered = {shown[name]: policy for name, policy in policies.items()}, {}
    for index, case in enumerate(cases):
        if fill_rate and case.name != PRACTICE and _chooses_orders(unprepared[case.name]):
            found = meeting(fill_rate, case, unprepared[case.name], measuring)
            cases[index] = case._replace(policy=found.policy)
            unsteered[case.name] = (case.policy, found)
    results = evaluate(cases, engine, run, max_memory_gb)
    return Comparison(
        results, shown[baseline], unprepared, max_memory_gb, tuple(added), fill_rate, unsteered
    )


def with_practice(scenario: Scenario, policies: Mapping[str, Policy]) -> Mapping[str, Policy]:
    """The scenario's practice, if it has one, joins two policies or more."""
    if not isinstance(policies, Mapping) or not policies:
        raise InputError('policies must map names to policies, as in {"kcdp": KCDP()}.')
    ours = a_built_in(policies)
    if scenario.practices and PRACTICE not in policies and len(policies) > 1 and ours:
        return {**policies, PRACTICE: ours.as_practised()}
    return policies


def shown_name(name: str, policies: Mapping[str, Policy]) -> str:
    """`kcdp` names the exact method, so a policy that was tuned instead may not keep it."""
    if name != "kcdp" or solved_by(policies[name]) != "tuned":
        return name
    names = (getattr(policies[name], "method", "tuned"), "tuned", "auto", "auto_tuned")
    return next(each for each in names if each not in policies)


def a_built_in(policies: Mapping[str, Policy]) -> BuiltIn | None:
    return next((policy for policy in policies.values() if isinstance(policy, BuiltIn)), None)


def _chooses_orders(policy: Policy) -> bool:
    return isinstance(policy, BuiltIn) and policy.restriction.base_stock is None
