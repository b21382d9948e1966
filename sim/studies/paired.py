"""Cases against a baseline on the same customers, by the best engine that can follow them."""

from collections.abc import Iterable, Sequence

import pandas as pd

from sim.engines.evaluate import ENGINES, Case, evaluate
from sim.engines.results import Results
from sim.model.errors import InputError, TooLarge, suggestion
from sim.model.policy import Policy, solved_by
from sim.model.settings import RunSettings


def check_study_engine(engine: str) -> None:
    allowed = ("auto", *ENGINES)
    if engine not in allowed:
        hint = suggestion(str(engine), allowed)
        raise InputError(f"engine must be one of {', '.join(allowed)} (got {engine!r}).{hint}")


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
