"""Policies side by side, on the same customers."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from sim.engines.evaluate import ENGINES, evaluate
from sim.engines.results import Results
from sim.model.errors import InputError, check_choice
from sim.model.policy import BuiltIn, Case, Policy, is_optimal, prepared, solved_by
from sim.model.scenario import Scenario
from sim.model.settings import RunSettings
from sim.studies.doubts import doubts
from sim.studies.paired import Measuring, prepare_named, widened

_MONEY = ("objective", "profit", "net_profit")


@dataclass(frozen=True)
class Comparison:
    """What `compare` found. `results` also has the means by day and by part of the day."""

    results: Results
    baseline: str
    unprepared: Mapping[str, Policy]
    max_memory_gb: float
    added: tuple[str, ...] = ()  # Notes on what a ladder added to the scenario.

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each policy: mean totals per path, with standard errors."""
        return self.results.summary

    @cached_property
    def comparison(self) -> pd.DataFrame:
        """Each policy less the baseline, path by path, with 95% intervals."""
        return self.results.comparison(self.baseline)

    @property
    def daily(self) -> pd.DataFrame:
        return self.results.daily

    @property
    def notes(self) -> list[str]:
        return [*doubts(self.results.cases[0].scenario), *self.added, *self.results.notes]

    @property
    def policies(self) -> dict[str, Policy]:
        """The prepared policies, by name."""
        return {case.name: case.policy for case in self.results.cases}

    @cached_property
    def best(self) -> str:
        """The highest objective. A proved optimum keeps the title unless it is clearly beaten."""
        leader = list(self.policies)[int(self.summary["objective"].to_numpy().argmax())]
        proved = [name for name, it in self.policies.items() if is_optimal(it)]
        if not proved or leader in proved:
            return leader
        return next((name for name in self.level_with(leader) if name in proved), leader)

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
        cases = {case.name: case for case in self.results.cases}
        free = next((case for case in cases.values() if _follows(case.policy, "free")), None)
        plain = next(
            (case for case in cases.values() if _follows(case.policy, "no_markdown")), None
        )
        if free is None or plain is None or not any(free.scenario.markdown.discounts):
            return None
        sticker = free.scenario.replace({"markdown.discounts": [0]})
        trio = [
            Case("plain", *plain[1:]),
            Case("sticker", sticker, prepared(self.unprepared[free.name], sticker)),
            Case("free", *free[1:]),
        ]
        # The compiled engine keeps SimPy's ledger, so the parts add up to the summary's gap.
        engine = "exact" if self.results.engine == "exact" else "fast"
        results = Measuring(engine, self.results.run, self.max_memory_gb).measure(*trio)
        over_plain, over_sticker = results.comparison("plain"), results.comparison("sticker")
        parts = pd.DataFrame([over_plain.iloc[1], over_sticker.iloc[2], over_plain.iloc[2]])
        columns = [f"{m}_diff{end}" for m in _MONEY for end in ("", "_se", "_low", "_high")]
        names = {"part": ["second_shelf", "price", "total"], "policy": free.name}
        labels = pd.DataFrame(names | {"baseline": plain.name})
        return labels.join(parts[columns].reset_index(drop=True))


def compare(
    scenario: Scenario,
    policies: Mapping[str, Policy],
    engine: str = "simpy",
    run: RunSettings | None = None,
    baseline: str | None = None,
    max_memory_gb: float = 4.0,
) -> Comparison:
    """Prepare a copy of each policy for `scenario`, and run them all on the same customers.

    `baseline` defaults to `no_markdown` if that is among them, and else to the last. A policy
    called `kcdp` that turns out to be tuned is renamed `tuned`.
    """
    check_choice("engine", engine, ENGINES)
    if not isinstance(policies, Mapping) or not policies:
        raise InputError('policies must map names to policies, as in {"kcdp": KCDP()}.')
    if baseline is None:
        baseline = "no_markdown" if "no_markdown" in policies else list(policies)[-1]
    check_choice("baseline", baseline, policies)
    measuring = Measuring.by(engine, run, max_memory_gb)
    scenario, added = widened(scenario, policies.values())
    measuring.check(scenario, policies.items())
    ready: dict[str, Policy] = {}
    for name, policy in policies.items():
        none_tuned = "tuned" not in map(solved_by, ready.values())
        ready[name] = prepare_named(name, policy, scenario)
        if none_tuned and len(ready) < len(policies):
            measuring.check_tuned(Case(shown_name(name, ready), scenario, ready[name]))
    shown = {name: shown_name(name, ready) for name in ready}
    cases = [Case(shown[name], scenario, policy) for name, policy in ready.items()]
    unprepared = {shown[name]: policy for name, policy in policies.items()}
    results = evaluate(cases, engine, run, max_memory_gb)
    return Comparison(results, shown[baseline], unprepared, max_memory_gb, tuple(added))


def shown_name(name: str, policies: Mapping[str, Policy]) -> str:
    """`kcdp` names the exact method, so a policy that was tuned instead may not keep it."""
    if name != "kcdp" or solved_by(policies[name]) != "tuned":
        return name
    return next(each for each in ("tuned", "auto", "auto_tuned") if each not in policies)


def _follows(policy: Policy, rule: str) -> bool:
    """Whether it is a built-in that keeps to `rule`, with orders and discounts left open."""
    if not isinstance(policy, BuiltIn) or solved_by(policy) == "search":
        return False
    return policy.restriction == type(policy.restriction)(rule=rule)
