"""Policies that are worked out for a scenario: exactly, or by tuning where that does not fit."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from policies.restriction import Restriction, Rule
from policies.saved import Record, load_or_find
from policies.solver.cost import Solver, estimate, solver_settings
from policies.solver.layouts import family_of
from policies.solver.shapes import calendar_of
from policies.solver.solution import Solution
from policies.solver.solve import solve
from sim.model.errors import IllegalDecision
from sim.model.policy import ArrayPolicy, Decisions, Observations, solved_by
from sim.model.scenario import Scenario
from sim.model.settings import RunSettings

# Raise this when the solver's tables change meaning, so that saved ones are not misread.
_TABLES_VERSION = 1
Found = TypeVar("Found")


class Planned(ArrayPolicy):
    """The best policy that a restriction allows. `prepare` finds it, or loads it if saved."""

    def __init__(self, solver: Solver = None, seed: int = 0, **restriction: Any) -> None:
        self.solver = solver_settings(solver)
        self.seed = RunSettings.parse({"seed": seed}, "policy.").seed
        self.restriction = Restriction.parse(restriction, "policy.")
        self.refresh = False  # Set it to ignore a saved policy.
        self.loaded = False
        self.plan: ArrayPolicy | None = None

    def solves_exactly(self, scenario: Scenario) -> bool:
        return estimate(scenario, self.solver, self.restriction).fits(self.solver)

    def check(self, scenario: Scenario) -> None:
        """Raise now whatever `prepare` would refuse."""
        self.restriction.ages(scenario, 0)

    def prepare(self, scenario: Scenario) -> None:
        self.check(scenario)
        self.plan = (
            self._solved(scenario) if self.solves_exactly(scenario) else self._tuned(scenario)
        )

    def decide_many(self, seen: Observations) -> Decisions:
        if self.plan is None:
            raise IllegalDecision("call prepare(scenario) before asking for a decision")
        return self.plan.decide_many(seen)

    @property
    def solution(self) -> Solution | None:
        return self.plan if isinstance(self.plan, Solution) else None

    @property
    def solved_by(self) -> str:
        return "given" if self.plan is None else solved_by(self.plan)

    @property
    def optimal(self) -> bool:
        """Proved the best of all policies, not just of those that a rule allows."""
        return self.solved_by == "exact" and self.restriction == Restriction()

    @property
    def notes(self) -> list[str]:
        if self.solved_by == "tuned":
            return ["Policies marked tuned were found by simulation: none is proved best."]
        return getattr(self.plan, "notes", [])

    @property
    def weekly_from(self) -> int | None:
        return getattr(self.plan, "weekly_from", None)

    def _saved(
        self,
        scenario: Scenario,
        method: dict[str, Any],
        find: Callable[[], Found],
        pack: Callable[[Found], Record],
        unpack: Callable[[Record], Found],
    ) -> Found:
        key = {"scenario": scenario.fingerprint(), **self.restriction.model_dump(), **method}
        folder = self.solver.policy_dir
        found, self.loaded = load_or_find(folder, key, find, pack, unpack, self.refresh)
        return found

    def _solved(self, scenario: Scenario) -> Solution:
        method = self.solver.model_dump(include={"pruning", "tolerance", "max_iterations"})
        return self._saved(
            scenario,
            {"exact": _TABLES_VERSION, **method},
            lambda: solve(scenario, self.solver, self.restriction),
            _pack_solution,
            lambda record: _unpack_solution(scenario, self.restriction, record),
        )

    def _tuned(self, scenario: Scenario) -> ArrayPolicy:
        from policies.tuned import METHOD_VERSION, TunedPolicy, tune

        return self._saved(
            scenario,
            {"tuned": METHOD_VERSION, "seed": self.seed},
            lambda: tune(scenario, self.restriction, self.seed, self.solver.threads),
            lambda policy: Record({}, policy.to_arrays()),
            lambda record: TunedPolicy.from_arrays(scenario, self.restriction, dict(record.arrays)),
        )


def _pack_solution(solution: Solution) -> Record:
    """All mornings in one array and all reviews in another: a zip member is slow to open."""
    mornings = [day[0].ravel() for day in solution.actions]
    reviews = [actions.ravel() for day in solution.actions for actions in day[1:]]
    arrays = {"mornings": np.concatenate(mornings)}
    return Record(
        solution.facts(), arrays | ({"reviews": np.concatenate(reviews)} if reviews else {})
    )


def _unpack_solution(scenario: Scenario, restriction: Restriction, record: Record) -> Solution:
    calendar, layouts = calendar_of(scenario, restriction), family_of(scenario, restriction).layouts
    unread, actions = dict(record.arrays), []
    for day in range(scenario.horizon or len(calendar.first) + len(calendar.cycle)):
        tables = []
        for review in range(len(scenario.decision_hours)):
            name, cells = (
                "reviews" if review else "mornings",
                calendar.shape(day).seen_at(review).cells,
            )
            tables.append(unread[name][: layouts * cells].reshape(layouts, cells))
            unread[name] = unread[name][layouts * cells :]
        actions.append(tables)
    if any(map(len, unread.values())):
        raise ValueError("the tables do not fit the scenario")
    return Solution(scenario, restriction, actions, {}, **record.facts)


class KCDP(Planned):
    """The optimal policy. Raises TooLarge where its tables would not fit."""

    def __init__(self, solver: Solver = None) -> None:
        super().__init__(solver)

    def solves_exactly(self, scenario: Scenario) -> bool:
        return True

    def check(self, scenario: Scenario) -> None:
        estimate(scenario, self.solver).require_memory(self.solver)


class Auto(Planned):
    """Exact within `solver.max_memory_gb` and `solver.max_seconds`, else tuned."""

    def __init__(self, solver: Solver = None, seed: int = 0) -> None:
        super().__init__(solver, seed)


class Tuned(Planned):
    """A near-optimal policy for a product of any size, optionally held to a markdown rule."""

    def __init__(self, solver: Solver = None, seed: int = 0, rule: Rule = "free") -> None:
        super().__init__(solver, seed, rule=rule)

    def solves_exactly(self, scenario: Scenario) -> bool:
        return False
