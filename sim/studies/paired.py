"""Cases against a baseline on the same customers, by the best engine that can follow them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Self

import pandas as pd

from sim.engines import exact
from sim.engines.evaluate import ENGINES, evaluate
from sim.engines.range_results import NOT_EXACT
from sim.engines.results import Results
from sim.model.clock import clock
from sim.model.errors import InputError, TooLarge, check_choice
from sim.model.groups import Markdown
from sim.model.policy import (
    BuiltIn,
    Case,
    ChecksScenario,
    PlansRange,
    Policy,
    WidensScenario,
    is_optimal,
    prepared,
    solved_by,
    takes_a_range,
)
from sim.model.ranges import Range
from sim.model.scenario import Scenario
from sim.model.settings import RunSettings
from sim.studies.exact_size import check_exact_size


@dataclass(frozen=True)
class Measuring:
    """How a study measures its cases. `auto` is exact for solved policies, and fast for others."""

    engine: str
    run: RunSettings
    max_memory_gb: float

    @classmethod
    def by(cls, engine: str, run: RunSettings | None, max_memory_gb: float) -> Self:
        check_choice("engine", engine, ("auto", *ENGINES))
        return cls(engine, run or RunSettings(), max_memory_gb)

    def measure(self, *cases: Case) -> Results:
        """`evaluate`, without daily rows."""
        run = self.run.model_copy(update={"keep_paths": 0})
        if self.engine != "auto":
            return evaluate(cases, self.engine, run, self.max_memory_gb)
        if all(solved_by(case.policy) in ("exact", "published") for case in cases):
            with suppress(TooLarge):
                return evaluate(cases, "exact", run, self.max_memory_gb)
        return evaluate(cases, "fast", run, self.max_memory_gb)

    def quick(self) -> Self:
        """The same figures, sooner: the compiled engine keeps SimPy's ledger."""
        return replace(self, engine="fast") if self.engine == "simpy" else self

    def check(self, scenario: Scenario, named: Iterable[tuple[str, Policy]]) -> None:
        """Raise now, before any policy is solved or tuned, whatever can be foreseen."""
        chooses_orders = False
        for name, policy in named:
            check_named(name, policy, scenario)
            chooses_orders |= isinstance(policy, BuiltIn) and policy.restriction.base_stock is None
        if self.engine == "exact" and isinstance(scenario, Range) and not scenario.stands_apart:
            raise InputError(NOT_EXACT)
        for product in scenario.each if self.engine == "exact" and chooses_orders else ():
            check_exact_size(product, self.run, self.max_memory_gb)

    def check_tuned(self, case: Case) -> None:
        """Try `engine=exact` on one tuned policy before more are tuned: `check` estimates low.

        The states are about at their most once the shelves have filled and a week has passed.
        """
        scenario, is_tuned = case.scenario, solved_by(case.policy) == "tuned"
        if self.engine == "exact" and is_tuned and not isinstance(scenario, Range):
            filled = scenario.supply.lead_time + scenario.product.shelf_life + scenario.cycle
            exact.expect(case, min(filled, scenario.days(self.run)[1]), self.max_memory_gb)


def widened(scenario: Scenario, policies: Iterable[Policy]) -> tuple[Scenario, list[str]]:
    """The scenario with all that these policies' ladders need, and a note of what was added."""
    wide = scenario
    for policy in policies:
        if isinstance(policy, WidensScenario):
            wide = policy.widen(wide) if takes_a_range(policy) else wide.mapped(policy.widen)
    pairs = zip(scenario.each, wide.each, strict=True)
    added = dict.fromkeys(it for one, other in pairs for it in _added(one.markdown, other.markdown))
    note = f"The ladder adds these to the scenario, for every policy: {', '.join(added)}."
    return wide, [note] if added else []


def _added(before: Markdown, after: Markdown) -> list[str]:
    return [
        *(f"a review at {clock(h)}" for h in after.review_hours if h not in before.review_hours),
        *(f"{100 * off:.4g}% off" for off in after.discounts if off not in before.discounts),
        *["a price for each batch"] * (after.pricing != before.pricing),
    ]


def check_named(name: str, policy: Policy, scenario: Scenario) -> None:
    """The policy's own `check`, if it has one, with a fault reported under its name."""
    with _faults(name, policy, "cannot check the scenario"):
        if isinstance(scenario, Range) and isinstance(policy, PlansRange):
            policy.check_range(scenario)
        elif isinstance(policy, ChecksScenario):
            for each in [scenario] if takes_a_range(policy) else scenario.each:
                policy.check(each)


def prepare_named(name: str, policy: Policy, scenario: Scenario) -> Policy:
    """`prepared`, with a fault in a user's policy reported under that policy's name."""
    with _faults(name, policy, "cannot be prepared"):
        return prepared(policy, scenario)


@contextmanager
def _faults(name: str, policy: Policy, failure: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if isinstance(policy, BuiltIn):  # The fault is ours, so keep its trace.
            raise
        raise InputError(f"Policy {name} {failure}: it raised {error!r}.") from error


def against(results: Results, baseline: str) -> pd.DataFrame:
    """The summary and the paired differences from `baseline`, indexed by case."""
    table = results.summary.set_index("policy")
    table["optimal"] = [is_optimal(case.policy) for case in results.cases]
    table["engine"] = results.engine
    return table.join(results.comparison(baseline).set_index("policy").drop(columns="baseline"))


def with_notes(table: pd.DataFrame, notes: Iterable[str]) -> pd.DataFrame:
    """Put what users should know in `attrs["notes"]`, once each."""
    table.attrs["notes"] = list(dict.fromkeys(notes))
    return table
