"""Policies that are worked out for a scenario: exactly, or by tuning where that does not fit."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, TypeVar

from policies.effort import Approximation, Effort, last_to_win, smaller_store
from policies.fixed import FixedRule
from policies.pair import solve as pair
from policies.pair.solution import PairSolution
from policies.restriction import Restriction, Rule
from policies.saved import Record, folder_of, load_or_find
from policies.solver import checkpoints
from policies.solver.cost import Solver, check_size, estimate, solver_settings
from policies.solver.packing import TABLES_VERSION, pack, unpack
from policies.solver.solution import Solution
from policies.solver.solve import solve_leaving
from policies.together import search as together
from sim.model.errors import IllegalDecision, InputError
from sim.model.policy import (
    ArrayPolicy,
    Decisions,
    Observations,
    PerProduct,
    Policy,
    notes_of,
    prepared,
    solved_by,
    weekly_from,
)
from sim.model.ranges import Range
from sim.model.scenario import Scenario
from sim.model.settings import RunSettings
from sim.runtime.threads import cores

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

    def check_range(self, scenario: Range) -> None:
        def checked(product: Scenario) -> Scenario:
            self.check(product)
            return product

        scenario.mapped(checked)

    def for_range(self, scenario: Range) -> Any:
        """A rule is worked out for each product alone, and a free policy for them all."""
        if scenario.stands_apart or self.restriction != Restriction():
            return PerProduct.of(scenario, self._alone)
        return self._joint(scenario) if self.solves_jointly(scenario) else self._together(scenario)

    def separately(self) -> "Planned":
        """Unprepared: each product's own optimum, which a joint policy is compared with."""
        return Separate(self.solver, self.seed, self.effort)

    def solves_jointly(self, scenario: Range) -> bool:
        return not pair.obstacle(scenario) and pair.estimate(scenario).fits(self.solver)

    def _alone(self, product: Scenario) -> Policy:
        return prepared(self, product)

    def _joint(self, scenario: Range) -> PairSolution:
        method = self.solver.model_dump(include={"tolerance", "max_iterations"})
        return self._saved(
            scenario,
            {"pair": pair.METHOD_VERSION, **method},
            lambda: pair.solve_pair(scenario, self.solver),
            PairSolution.packed,
            lambda record: PairSolution.unpacked(scenario, record),
        )

    def _together(self, scenario: Range) -> Any:
        alone, threads = cache(self._alone), cores(self.solver.threads)
        exact = [self.solves_exactly(product) for product in scenario.each]
        found = self._saved(
            scenario,
            {
                "together": together.METHOD_VERSION,
                "seed": self.seed,
                "effort": self.effort,
                "exact": exact,
            },
            lambda: together.Search(scenario, alone, self.seed, threads, self.effort).best(),
            together.Found.packed,
            together.Found.unpacked,
        )
        return together.policy_of(scenario, found, alone)

    def within(self, **restriction: Any) -> "Planned":
        return Planned(self.solver, self.seed, **restriction)

    def as_practised(self) -> "Planned":
        return Practice(self.solver, self.seed)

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
        if folder is not None and isinstance(scenario, Range):
            # With locks of its own, as its products' policies are found while one is held.
            folder = str(folder_of(folder) / "ranges")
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

    def solves_jointly(self, scenario: Range) -> bool:
        return True

    def check_range(self, scenario: Range) -> None:
        if scenario.stands_apart:
            super().check_range(scenario)
        else:
            pair.check(scenario, self.solver)


class Auto(Planned):
    """Exact within `solver.max_memory_gb` and `solver.max_seconds`, else tuned."""

    leaves_the_method_open = True  # So a shop's list is planned on its forecast instead.

    def __init__(self, solver: Solver = None, seed: int = 0, effort: int = 1) -> None:
        super().__init__(solver, seed)
        self.effort = Effort.parse({"effort": effort}, "policy.").effort


class Together(Auto):
    """For a range: each product's own best policy, improved jointly by simulation."""

    def solves_jointly(self, scenario: Range) -> bool:
        return False


class Separate(Auto):
    """For a range: each product's own best policy, as if it stood alone."""

    def for_range(self, scenario: Range) -> Any:
        return PerProduct.of(scenario, self._alone)


class Tuned(Planned):
    """A near-optimal policy for a product of any size, optionally held to a markdown rule."""

    def __init__(
        self, solver: Solver = None, seed: int = 0, rule: Rule = "free", effort: int = 1
    ) -> None:
        super().__init__(solver, seed, rule=rule)
        self.effort = Effort.parse({"effort": effort}, "policy.").effort

    def solves_exactly(self, scenario: Scenario) -> bool:
        return False

    def solves_jointly(self, scenario: Range) -> bool:
        return False


class Practice(Planned):
    """What the scenario's `practice` block says that the shop does now."""

    def __init__(self, solver: Solver = None, seed: int = 0) -> None:
        super().__init__(solver, seed, rule="no_markdown")

    def widen(self, scenario: Scenario) -> Scenario:
        return _practice(scenario).widen(scenario)

    def check(self, scenario: Scenario) -> None:
        _practice(scenario).check(scenario)

    def prepare(self, scenario: Scenario) -> None:
        self.restriction = _practice(scenario)
        super().prepare(scenario)


def _practice(scenario: Scenario) -> Restriction:
    if not scenario.practice.stated:
        raise InputError(
            "The policy practice needs a practice block in the scenario, such as "
            "practice: {steps: [{days_left: 0, discount: 0.3}], base_stock: 20}."
        )
    return Restriction(**scenario.practice.restriction)
