"""What a change does with today's policy kept, and what adapting to it is worth."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any

import pandas as pd
from pydantic import Field

from sim.engines.results import Results
from sim.model.accounts import objective_weights
from sim.model.errors import IllegalDecision, InputError, suggestion
from sim.model.policy import Case, Policy, solved_by
from sim.model.scenario import Scenario, flatten
from sim.model.settings import RunSettings
from sim.model.validation import OneOrMore, Settings, Share
from sim.runtime import progress
from sim.studies.paired import (
    against,
    check_exact_fits,
    check_named,
    check_study_engine,
    measure,
    prepare_named,
    with_notes,
)
from sim.studies.whatif_changes import changed, differences

BASELINE, KEPT, ADAPTED = CASES = ("baseline", "policy_kept", "policy_adapted")
ASSUMPTIONS = (
    "customers.arrivals",
    "product.price",
    "product.quality",
    "product.shelf_life",
    "supply.lead_time",
    "costs.order",
    "costs.shortage",
    "costs.waste",
    "customers.mu",
    "customers.quality_seekers",
    "customers.freshest_share",
    "customers.similarity",
)
# Shares may start from 0, so they move by points; each has its highest value here.
_SHARES = {
    "customers.quality_seekers": 1.0,
    "customers.freshest_share": 1.0,
    "customers.similarity": 0.99,
    "objective.alpha": 1.0,
    "objective.discount": 1.0,
}
_ROUNDING = 1e-9


class TornadoSettings(Settings):
    """The `tornado.*` keys."""

    keys: Annotated[tuple[str, ...], OneOrMore] | None
    swing: Annotated[Share, Field(gt=0, lt=1)]
    adapt: bool | None


def whatif(
    scenario: Scenario,
    change: Mapping[str, Any],
    policy: Policy,
    engine: str = "auto",
    run: RunSettings | None = None,
    max_memory_gb: float = 4.0,
) -> pd.DataFrame:
    """A row for each of the baseline, the change with `policy` kept, and with it prepared anew.

    `<metric>_diff` is a row less the baseline, and `<metric>_adapting` the adapted policy less
    the kept one, both on the same customers. A kept policy that cannot run has a `reason` and no
    numbers. `attrs["notes"]` lists what else to know.
    """
    check_study_engine(engine)
    after = changed(scenario, change)
    check_named(BASELINE, policy, scenario)
    check_named(ADAPTED, policy, after)
    today = Case(BASELINE, scenario, prepare_named(BASELINE, policy, scenario))
    check_exact_fits(today, engine, run, max_memory_gb)
    table, notes = _cases(today, after, policy, engine, run, max_memory_gb)
    return with_notes(table, [*_objective_notes(scenario, after), *notes])


def tornado(
    scenario: Scenario,
    policy: Policy,
    engine: str = "auto",
    run: RunSettings | None = None,
    max_memory_gb: float = 4.0,
    keys: Sequence[str] | None = None,
    swing: float = 0.2,
    adapt: bool | None = None,
) -> pd.DataFrame:
    """The baseline, then `whatif` rows for each `key` at its `low` and its `high` side.

    Amounts move by the fraction `swing`, shares by that many points, and whole numbers by at
    least 1. Unless `adapt`, the policy is prepared anew only where the kept one cannot run; the
    default adapts unless each side would need tuning.
    """
    check_study_engine(engine)
    plan = TornadoSettings.parse({"keys": keys, "swing": swing, "adapt": adapt}, "tornado.")
    varied = dict.fromkeys(plan.keys or ASSUMPTIONS)
    sides = [side for key in varied for side in _sides(scenario, key, plan.swing)]
    check_named(BASELINE, policy, scenario)
    today = Case(BASELINE, scenario, prepare_named(BASELINE, policy, scenario))
    adapt = solved_by(today.policy) != "tuned" if plan.adapt is None else plan.adapt
    results = measure([today], engine, run, max_memory_gb)
    tables, notes = [_rows(results, "").iloc[:1]], results.notes
    with progress.task("Varying assumptions", len(sides)) as advance:
        for labels, after in sides:
            try:
                table, _ = _cases(today, after, policy, engine, run, max_memory_gb, adapt)
                tables.append(table.iloc[1:].assign(**labels))
            except InputError as error:
                notes.append(f"The {labels['side']} side of {labels['key']} is left out. {error}")
            advance(1)
    if "costs.waste" in varied and scenario.costs.waste and not objective_weights(scenario).wasted:
        notes.append(
            "The objective is profit, which leaves out costs.waste, so the policy has no reason to "
            "heed that cost. Use objective=net_profit to weigh it."
        )
    if not adapt:
        notes.append(
            "Today's policy is kept wherever it can run. tornado.adapt=true also finds a new "
            "policy for each side."
        )
    table = pd.concat(tables, ignore_index=True)
    labels_first = dict.fromkeys(["key", "side", "value_before", "value", *table.columns])
    return with_notes(table.reindex(columns=list(labels_first)), notes)


def _cases(
    today: Case,
    after: Scenario,
    policy: Policy,
    engine: str,
    run: RunSettings | None,
    max_memory_gb: float,
    adapt: bool = True,
) -> tuple[pd.DataFrame, list[str]]:
    def measured(*cases: Case) -> Results:
        return measure(cases, engine, run, max_memory_gb)

    def adapted() -> Case:
        same = after.fingerprint() == today.scenario.fingerprint()
        return Case(ADAPTED, after, today.policy if same else prepare_named(ADAPTED, policy, after))

    kept, new, notes = Case(KEPT, after, today.policy), [adapted()] if adapt else [], []
    try:
        # The kept policy goes first, so that its refusal wastes no work on the others.
        results, reason = measured(kept, today, *new), ""
    except IllegalDecision as refusal:
        results, reason = measured(today, *(new or [adapted()])), str(refusal)
    table = _rows(results, reason)
    if results.engine == "exact" and (loss := -table["objective_adapting"].iloc[-1]) > 0:
        # Whoever adapts may also keep the policy. That matters for approximate policies, and in
        # a steady state, where counting starts from the stock that each policy's warm-up left.
        table = _rows(measured(kept, today, kept._replace(name=ADAPTED)), "")
        if loss > _ROUNDING * (1 + abs(table["objective"].iloc[-1])):
            notes.append(
                f"The policy found for the changed scenario scores {loss:.3g} less than today's "
                "over the days counted, so adapting keeps today's."
            )
    return table, [*notes, *results.notes]


def _rows(results: Results, reason: str) -> pd.DataFrame:
    """The cases in their order. The kept policy always has a row."""
    table = against(results, BASELINE)
    gains = results.comparison(KEPT if KEPT in table.index else BASELINE).set_index("policy")
    gains = gains.filter(like="_diff").rename(columns=lambda c: c.replace("_diff", "_adapting"))
    table = table.join(gains[(gains.index == ADAPTED) & (KEPT in table.index)])
    table = table.reindex([case for case in CASES if case in table.index or case == KEPT])
    table.loc[KEPT, ["solved_by", "engine"]] = table.loc[BASELINE, ["solved_by", "engine"]]
    # It was made for another scenario.
    table.loc[KEPT, "optimal"] = False
    table["optimal"] = table["optimal"].astype(bool)
    table["reason"] = [reason if case == KEPT else "" for case in table.index]
    return table.rename_axis("case").reset_index()


def _sides(scenario: Scenario, key: str, swing: float) -> Iterator[tuple[dict[str, Any], Scenario]]:
    """The low and high variants of one assumption, where they are valid and differ."""
    present = flatten(scenario.model_dump())
    if key not in present:
        raise InputError(f"tornado.keys has the unknown key {key}.{suggestion(str(key), present)}")
    value = present[key]
    if value in (None, ()) or isinstance(value, bool | str):
        raise InputError(f"tornado.keys has {key}, which holds no number to vary.")
    for side, sign in (("low", -1), ("high", 1)):
        change: Any = {"times": 1 + sign * swing}
        if key in _SHARES:
            change = min(max(round(value + sign * swing, 12), 0), max(_SHARES[key], value))
        elif isinstance(value, int):
            days = key in ("product.shelf_life", "supply.lead_time")
            change = value + sign * (1 if days else max(round(value * swing), 1))
        try:
            after = changed(scenario, {key: change})
        except InputError:
            continue  # Such as a lead time below 0.
        if after.fingerprint() != scenario.fingerprint():
            labels = {"value_before": _typical(scenario, key), "value": _typical(after, key)}
            yield {"key": key, "side": side} | labels, after


def _typical(scenario: Scenario, key: str) -> float:
    """One number for a key: the mean, where it holds several."""
    arrivals = {"customers.arrivals": scenario.customers.weekday_means}
    return float(pd.Series((flatten(scenario.model_dump()) | arrivals)[key]).mean())


def _objective_notes(before: Scenario, after: Scenario) -> Iterator[str]:
    moved = differences(before, after)
    if not moved:
        yield "The change leaves the scenario as it was."
    if "costs.waste" in moved and not objective_weights(after).wasted:
        yield (
            "The objective is profit, which leaves out costs.waste, so the adapted policy has no "
            "new reason to avoid waste. Use objective=net_profit, or change=waste_tax."
        )
    if moved.keys() & {"objective.alpha", "objective.discount", "horizon"}:
        yield "The change alters what the objective counts, so its totals are not like for like."
    if after.customers.arrivals_pmf and moved.keys() & {
        "customers.dispersion",
        "customers.max_arrivals",
    }:
        yield "customers.arrivals_pmf replaces the dispersion and the cap: they have no effect."
