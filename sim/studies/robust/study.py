"""Policies made for the stated scenario, run in many worlds beside each world's own optimum."""

import json
from collections.abc import Mapping, MutableMapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any

import pandas as pd
from pydantic import Field

from sim.model.errors import IllegalDecision, InputError, TooLarge
from sim.model.policy import BuiltIn, Case, Policy, is_optimal, solved_by
from sim.model.scenario import Scenario
from sim.model.settings import RunSettings
from sim.model.validation import Settings, Whole
from sim.runtime.workers import Parallel, each_item
from sim.studies.compare import a_built_in, shown_name, with_practice
from sim.studies.doubts import doubts
from sim.studies.paired import Measuring, prepare_named, widened
from sim.studies.plotted import draw
from sim.studies.robust.unknowns import unknowns
from sim.studies.robust.worlds import Range, Worlds

Rows = list[dict[str, Any]]
_BEST = "that world's optimum"
_ROUNDING = 1e-9


class _Count(Settings):
    worlds: Annotated[Whole, Field(ge=1, le=100_000)]


@dataclass(frozen=True)
class Robustness:
    """`worlds` has a row for each world and policy, and `stated` the same for the scenario."""

    scenario: Scenario
    worlds: pd.DataFrame
    stated: pd.DataFrame
    ranges: list[Range]
    notes: list[str]
    sentences: dict[str, list[str]]  # Each policy in words, as far as it is a fixed rule.

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each policy. One that cannot run in every world has no regrets."""
        worlds = self.worlds
        regret = worlds.pivot(index="world", columns="policy", values="regret")
        regret = regret[self.stated["policy"]]
        reach = _ROUNDING * (1 + worlds["best"].abs().max())
        leads = regret.le(regret.min(axis=1) + reach, axis=0)
        table = {"regret_mean": regret.mean(), "regret_q90": regret.quantile(0.9)}
        found = pd.DataFrame(table | {"regret_max": regret.max()})
        found[regret.isna().any()] = float("nan")
        found["best_share"] = leads.div(leads.sum(axis=1), axis=0).mean()  # Ties share a world.
        found["regret_stated"] = self.stated["regret"].to_numpy()
        return found.rename_axis("policy").reset_index()

    @property
    def safest(self) -> str:
        """The policy whose worst regret is least."""
        return str(self.summary.set_index("policy")["regret_max"].idxmin())

    @cached_property
    def unknowns(self) -> pd.DataFrame:
        """Each range and where it flips the choice, the one most worth measuring first."""
        return unknowns(self.worlds, self.ranges, self.safest)

    def plot(self, ax: Any = None) -> Any:
        """Each policy's regret in every world, on a matplotlib axis."""
        return draw("robust", ax, self.worlds)


def robust(
    scenario: Scenario,
    policies: Mapping[str, Policy],
    uncertain: Mapping[str, Any] | None = None,
    worlds: int = 100,
    engine: str = "auto",
    run: RunSettings | None = None,
    max_memory_gb: float = 4.0,
    *,
    optimum: Policy | None = None,
    parallel: Mapping[str, Any] | None = None,
    done: MutableMapping[str, Rows] | None = None,
) -> Robustness:
    """Make each policy for `scenario`, and run it in `worlds` others drawn from `uncertain`.

    `uncertain` maps keys to their lowest and highest values. It defaults to the scenario's, or
    to usual ranges for what was assumed or fitted. `optimum` finds each world's best policy, and is
    needed only if no policy is a built-in. Worlds in `done` are skipped, and new ones added to it.
    """
    how, count = Measuring.by(engine, run, max_memory_gb), _Count.parse({"worlds": worlds}).worlds
    sharing = Parallel.parse(dict(parallel or {}), "parallel.")
    sharing = sharing.model_copy(update={"workers": sharing.workers or how.run.workers})
    policies = with_practice(scenario, policies)
    scenario = scenario if uncertain is None else scenario.replace({"uncertain": uncertain})
    scenario, added = widened(scenario, policies.values())
    possible = Worlds(scenario)
    points = possible.draw(count, how.run.seed)
    names, done = list(map(json.dumps, points)), {} if done is None else done
    todo = {
        name: possible.at(at) for name, at in zip(names, points, strict=True) if name not in done
    }
    rivals = _Rivals(scenario, policies, optimum, how)
    found = each_item(rivals.meet, todo.values(), len(todo), sharing, "Trying worlds")
    for name, rows in zip(todo, found, strict=True):
        done[name] = rows
    table = pd.DataFrame(
        {"world": world, **point, **row}
        for world, (name, point) in enumerate(zip(names, points, strict=True))
        for row in done[name]
    )
    notes = [*doubts(scenario), *added, *rivals.notes, *_notes(table)]
    said = {
        name: it.sentences for name, (_, it) in rivals.policies.items() if isinstance(it, BuiltIn)
    }
    return Robustness(scenario, table, pd.DataFrame(rivals.stated), possible.ranges, notes, said)


class _Rivals:
    """The policies as made for the stated scenario, and the way to measure them in any world."""

    def __init__(
        self,
        scenario: Scenario,
        policies: Mapping[str, Policy],
        optimum: Policy | None,
        how: Measuring,
    ) -> None:
        ours = a_built_in(policies)
        if (optimum := optimum or (ours and ours.within())) is None:
            raise InputError("robust needs a built-in policy, or optimum=policies.Auto().")
        how.check(scenario, [*policies.items(), (_BEST, optimum)])
        ready = {name: prepare_named(name, it, scenario) for name, it in policies.items()}
        self.policies = {shown_name(name, ready): (policies[name], ready[name]) for name in ready}
        self.optimum, self.how = optimum, how.quick()
        cases = [Case(name, scenario, it) for name, (_, it) in self.policies.items()]
        if how.engine == "auto":
            self.how = replace(how, engine=_engine_for(cases, how))
        self.notes = self.how.measure(*cases).notes
        self.stated = self.meet(scenario)

    def meet(self, world: Scenario) -> Rows:
        best = Case(_BEST, world, prepare_named(_BEST, self.optimum, world))
        cases, reasons = [], {}
        for name, (unprepared, ready) in self.policies.items():
            # A rule with nothing left to choose can be followed in any store.
            is_rule = isinstance(ready, BuiltIn) and solved_by(ready) == "given"
            cases.append(
                Case(name, world, prepare_named(name, unprepared, world) if is_rule else ready)
            )
        try:
            rows = self._measured(best, cases)
        except IllegalDecision:
            reasons = {case.name: why for case in cases if (why := self._refusal(case))}
            rows = self._measured(best, [case for case in cases if case.name not in reasons])
        return [
            {"policy": name, **rows.get(name, rows[_BEST]), "reason": reasons.get(name, "")}
            for name in self.policies
        ]

    def _refusal(self, case: Case) -> str:
        try:
            self.how.measure(case)
        except IllegalDecision as refusal:
            return str(refusal)
        return ""

    def _measured(self, best: Case, cases: list[Case]) -> dict[str, dict[str, Any]]:
        """A row for each case. The optimum's has only what all rows share."""
        try:
            results = self.how.measure(best, *cases)
        except TooLarge:
            results = replace(self.how, engine="fast").measure(best, *cases)
        summary, proved = results.summary.set_index("policy"), is_optimal(best.policy)
        # Whoever knows the world may also follow a listed policy. That matters where the optimum
        # is tuned, and where counting starts from the stock that each warm-up left.
        is_luck = proved and results.engine != "exact"
        top = _BEST if is_luck else str(summary["objective"].idxmax())
        shared = {"best": float(summary["objective"][top]), "proved": proved}
        table = summary.assign(best=shared["best"], regret=shared["best"] - summary["objective"])
        table["regret_se"] = results.comparison(top)["objective_diff_se"].to_numpy()
        return table.assign(proved=proved).to_dict("index") | {_BEST: shared}


def _engine_for(cases: list[Case], how: Measuring) -> str:
    """Expectations are quicker than samples, where no policy is a plugin or too large for them."""
    if all(isinstance(it.policy, BuiltIn) and solved_by(it.policy) != "tuned" for it in cases):
        with suppress(TooLarge):
            exact = replace(how, engine="exact")
            exact.check(cases[0].scenario, [(it.name, it.policy) for it in cases])
            return exact.measure(*cases).engine
    return "fast"


def _notes(worlds: pd.DataFrame) -> list[str]:
    stopped = worlds[worlds["reason"] != ""].groupby("policy", sort=False)["reason"]
    if stopped.ngroups == worlds["policy"].nunique():
        raise InputError(
            f"No policy can run in every world. {stopped.first().iloc[0]} Narrow uncertain, or "
            "list a rule with nothing left to choose, such as practice with a base_stock."
        )
    notes = [
        f"{name} is not ranked, as it cannot run in {len(why)} of the worlds. {why.iloc[0]}"
        for name, why in stopped
    ]
    if unproved := worlds.loc[~worlds["proved"], "world"].nunique():
        notes.append(
            f"In {unproved} of the worlds the optimum is not proved, so regrets there are against "
            "the best policy found, and may be too low."
        )
    return notes
