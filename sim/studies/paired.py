"""Cases against a baseline on the same customers, by the best engine that can follow them."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import pandas as pd

from sim.engines import exact
from sim.engines.evaluate import ENGINES, evaluate
from sim.engines.results import Results
from sim.model.errors import InputError, TooLarge, suggestion
from sim.model.policy import Case, Policy, prepared, solved_by
from sim.model.scenario import Scenario
from sim.model.settings import RunSettings


def check_study_engine(engine: str) -> None:
    allowed = ("auto", *ENGINES)
    if engine not in allowed:
        hint = suggestion(str(engine), allowed)
        raise InputError(f"engine must be one of {', '.join(allowed)} (got {engine!r}).{hint}")


def check_named(name: str, policy: Policy, scenario: Scenario) -> None:
    """The policy's own `check`, if it has one, with a fault reported under its name."""
    with _faults(name, policy, "cannot check the scenario"):
        getattr(policy, "check", lambda scenario: None)(scenario)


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
        if hasattr(policy, "restriction"):  # A built-in: the fault is ours, so keep its trace.
            raise
        raise InputError(f"Policy {name} {failure}: it raised {error!r}.") from error


def check_exact_fits(
    case: Case, engine: str, run: RunSettings | None, max_memory_gb: float
) -> None:
    """Raise TooLarge for one tuned policy now, before any more are tuned for `engine=exact`.

    The states that the engine must follow depend on what the policy orders, so the scenario alone
    cannot rule it out. They are about at their most once the shelves have filled and a week passed.
    """
    if engine == "exact" and solved_by(case.policy) == "tuned":
        scenario = case.scenario
        filled = scenario.supply.lead_time + scenario.product.shelf_life + scenario.cycle
        exact.expect(case, min(filled, scenario.days(run or RunSettings())[1]), max_memory_gb)


def _is_tabled(policy: Policy) -> bool:
    """Whether the policy came from exact tables, so that the exact engine can follow it too."""
    return solved_by(policy) in ("exact", "published")


def measure(
    cases: Sequence[Case], engine: str, run: RunSettings | None, max_memory_gb: float
) -> Results:
    """`evaluate` without daily rows. `auto` is exact for tabled policies, and fast for others."""
    run = (run or RunSettings()).model_copy(update={"keep_paths": 0})
    if engine != "auto":
        return evaluate(cases, engine, run, max_memory_gb)
    if all(_is_tabled(case.policy) for case in cases):
        try:
            return evaluate(cases, "exact", run, max_memory_gb)
        except TooLarge:
            pass
    return evaluate(cases, "fast", run, max_memory_gb)


def against(results: Results, baseline: str) -> pd.DataFrame:
    """The summary and the paired differences from `baseline`, indexed by case."""
    table = results.summary.set_index("policy")
    table["optimal"] = [bool(getattr(case.policy, "optimal", False)) for case in results.cases]
    table["engine"] = results.engine
    return table.join(results.comparison(baseline).set_index("policy").drop(columns="baseline"))


def with_notes(table: pd.DataFrame, notes: Iterable[str]) -> pd.DataFrame:
    """Put what users should know in `attrs["notes"]`, once each."""
    table.attrs["notes"] = list(dict.fromkeys(notes))
    return table
