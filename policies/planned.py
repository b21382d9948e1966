"""Policies that are worked out for a scenario: exactly, or by tuning where that does not fit."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from policies.effort import Approximation, Effort, last_to_win, smaller_store
from policies.fixed import FixedRule
from policies.restriction import Restriction, Rule
from policies.saved import Record, load_or_find
from policies.solver import checkpoints
from policies.solver.cost import Solver, check_size, estimate, solver_settings
from policies.solver.packing import TABLES_VERSION, pack, unpack
from policies.solver.solution import Solution
from policies.solver.solve import solve_leaving
from sim.model.errors import IllegalDecision
from sim.model.policy import ArrayPolicy, Decisions, Observations, notes_of, solved_by, weekly_from
from sim.model.scenario import Scenario
from sim.model.settings import RunSettings

Found = TypeVar("Found")


class Planned(ArrayPolicy):
    """The best policy that a restriction allows. `prepare` finds it, or loads it if saved."""

    def __init__(self, solver: Solver = None, seed: int = 0, **restriction: Any) -> None:
        self.solver = solver_settings(solver)
        self.seed = RunSettings.parse({"seed": seed}, "policy.").seed
        self.restriction = Restriction.parse(restriction, "policy.")
        self.refresh = False  # Set it to ignore a saved policy.
        self.loaded, self.effort = False, 1
        self.plan: ArrayPolicy | None = None

    def solves_exactly(self, scenario: Scenario) -> bool:
        return estimate(scenario, self.solver, self.restriction).fits(self.solver)

    def widen(self, scenario: Scenario) -> Scenario:
        return self.restriction.widen(scenario)

    def check(self, scenario: Scenario) -> None:
        """Raise now whatever `prepare` would refuse."""
        self.restriction.check(scenario)

    def prepare(self, scenario: Scenario) -> None:
        self.check(scenario)
        restriction = self.restriction
        if restriction.base_stock is not None and not restriction.leaves_discounts(scenario):
            self.plan = FixedRule(scenario, restriction)
        elif self.solves_exactly(scenario):
            self.plan = self._solved(scenario)
        else:
            self.plan = last_to_win(self._rivals(scenario), scenario, self.seed)

    def within(self, **restriction: Any) -> "Planned":
        return Planned(self.solver, self.seed, **restriction)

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
        return bool(self.solution and self.solution.proved) and self.restriction == Restriction()

    @property
    def sentences(self) -> list[str]:
        level = self.restriction.base_stock
        orders = [f"Order up to {level} units, counting all on hand and on order."]
        return orders * (level is not None) + self.restriction.sentences

    @property
    def notes(self) -> list[str]:
        if self.solved_by == "tuned":
            return ["Policies marked tuned were found by simulation: none is proved best."]
        return [] if self.plan is None else notes_of(self.plan)

    @property
    def weekly_from(self) -> int | None:
        return None if self.plan is None else weekly_from(self.plan)

    def _saved(
        self,
        scenario: Scenario,
        method: dict[str, Any],
        find: Callable[[], Found],
        pack: Callable[[Found], Record],
        unpack: Callable[[Record], Found],
        once_saved: Callable[[], None] = lambda: None,
    ) -> Found:
        key = {"scenario": scenario.fingerprint(), **self.restriction.key(), **method}
        folder = self.solver.policy_dir
        found, self.loaded = load_or_find(folder, key, find, pack, unpack, once_saved, self.refresh)
        return found

    def _solved(self, scenario: Scenario) -> Solution:
        method = self.solver.model_dump(include={"pruning", "tolerance", "max_iterations"})
        spent: list[checkpoints.Checkpoint] = []
        return self._saved(
            scenario,
            {"exact": TABLES_VERSION, **method},
            lambda: solve_leaving(spent, scenario, self.solver, self.restriction),
            pack,
            lambda record: unpack(scenario, self.solver, self.restriction, record),
            lambda: checkpoints.clear(spent),
        )

    def _rivals(self, scenario: Scenario) -> Iterator[ArrayPolicy]:
        """Each level of effort adds one, so a higher level has all that a lower one has."""
        yield self._tuned(scenario, 1)
        for effort in range(2, self.effort + 1):
            if smaller := smaller_store(scenario, self.solver, self.restriction, effort):
                yield Approximation(self._solved(smaller))
            else:
                yield self._tuned(scenario, 2 ** (effort - 1))

    def _tuned(self, scenario: Scenario, length: int) -> ArrayPolicy:
        from policies.tuned import METHOD_VERSION, TunedPolicy, tune

        return self._saved(
            scenario,
            {"tuned": METHOD_VERSION, "seed": self.seed}
            | ({"length": length} if length > 1 else {}),
            lambda: tune(scenario, self.restriction, self.seed, self.solver.threads, length),
            lambda policy: Record({}, policy.to_arrays()),
            lambda record: TunedPolicy.from_arrays(scenario, self.restriction, dict(record.arrays)),
        )


class KCDP(Planned):
    """The optimal policy. Raises TooLarge where its tables would not fit."""

    def __init__(self, solver: Solver = None) -> None:
        super().__init__(solver)

    def solves_exactly(self, scenario: Scenario) -> bool:
        return True

    def check(self, scenario: Scenario) -> None:
        check_size(scenario, self.solver, self.restriction)


class Auto(Planned):
    """Exact within `solver.max_memory_gb` and `solver.max_seconds`, else tuned."""

    def __init__(self, solver: Solver = None, seed: int = 0, effort: int = 1) -> None:
        super().__init__(solver, seed)
        self.effort = Effort.parse({"effort": effort}, "policy.").effort


class Tuned(Planned):
    """A near-optimal policy for a product of any size, optionally held to a markdown rule."""

    def __init__(
        self, solver: Solver = None, seed: int = 0, rule: Rule = "free", effort: int = 1
    ) -> None:
        super().__init__(solver, seed, rule=rule)
        self.effort = Effort.parse({"effort": effort}, "policy.").effort

    def solves_exactly(self, scenario: Scenario) -> bool:
        return False
