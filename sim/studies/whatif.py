"""What a change does with today's policy kept, and what adapting to it is worth."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any

import pandas as pd
from pydantic import Field

from sim.engines.results import Results
from sim.model.accounts import objective_weights
from sim.model.errors import IllegalDecision, InputError, key_hint
from sim.model.policy import Case, Policy, solved_by
from sim.model.scenario import Scenario, flatten
from sim.model.settings import RunSettings
from sim.model.validation import OneOrMore, Settings, Share
from sim.runtime import progress
from sim.studies.doubts import CHECK, IDLE_WASTE_COST, doubts
from sim.studies.paired import Measuring, against, prepare_named, widened, with_notes
from sim.studies.whatif_changes import changed, differences

BASELINE, KEPT, ADAPTED = CASES = ("baseline", "policy_kept", "policy_adapted")
_IN_A_NOTE = {BASELINE: "today's policy", KEPT: "the kept policy", ADAPTED: "the adapted policy"}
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
    *,
    name: str = "",
) -> pd.DataFrame:
    """A row for each of the baseline, the change with `policy` kept, and with it prepared anew.

    `<metric>_diff` is a row less the baseline, and `<metric>_adapting` the adapted policy less
    the kept one, both on the same customers. A kept policy that cannot run has a `reason` and no
    numbers. `attrs["notes"]` lists what else to know. Messages call the policy `name`.
    """
    measuring, after = Measuring.by(engine, run, max_memory_gb), changed(scenario, change)
    (scenario, added), (after, _) = widened(scenario, [policy]), widened(after, [policy])
    measuring.check(after, [(_called(name, ADAPTED), policy)])
    today = _Today(scenario, name, policy, measuring)
    measuring.check_tuned(today.case)
    table, notes = today.meeting(after)
    return with_notes(table, [*_scenario_notes(scenario, after), *added, *notes])


def tornado(
    scenario: Scenario,
    policy: Policy,
    engine: str = "auto",
    run: RunSettings | None = None,
    max_memory_gb: float = 4.0,
    keys: Sequence[str] | None = None,
    swing: float = 0.2,
    adapt: bool | None = None,
    *,
    name: str = "",
) -> pd.DataFrame:
    """The baseline, then `whatif` rows for each `key` at its `low` and its `high` side.

    Amounts move by the fraction `swing`, shares by that many points, and whole numbers by at
    least 1. Unless `adapt`, the policy is prepared anew only where the kept one cannot run; the
    default adapts unless each side would need tuning.
    """
    measuring = Measuring.by(engine, run, max_memory_gb)
    plan = TornadoSettings.parse({"keys": keys, "swing": swing, "adapt": adapt}, "tornado.")
    scenario, added = widened(scenario, [policy])
    varied = dict.fromkeys(plan.keys or ASSUMPTIONS)
    sides = [side for key in varied for side in _sides(scenario, key, plan.swing)]
    today = _Today(scenario, name, policy, measuring)
    adapt = solved_by(today.case.policy) != "tuned" if plan.adapt is None else plan.adapt
    results = measuring.measure(today.case)
    tables, notes = [today.rows(results).iloc[:1]], [*doubts(scenario), *added, *results.notes]
    with progress.task("Varying assumptions", len(sides)) as advance:
        for labels, after in sides:
            try:
                table, _ = today.meeting(after, adapt)
                tables.append(table.iloc[1:].assign(**labels))
            except InputError as error:
                notes.append(f"The {labels['side']} side of {labels['key']} is left out. {error}")
            advance(1)
    if "costs.waste" in varied and scenario.costs.waste and not objective_weights(scenario).wasted:
        notes.append(IDLE_WASTE_COST)
    if not adapt:
        notes.append(
            "Today's policy is kept wherever it can run. tornado.adapt=true also finds a new "
            "policy for each side."
        )
    table = pd.concat(tables, ignore_index=True)
    labels_first = dict.fromkeys(["key", "side", "value_before", "value", *table.columns])
    return with_notes(table.reindex(columns=list(labels_first)), notes)


def _called(name: str, case: str) -> str:
    """What errors and notes call a policy in one of the cases."""
    role = {BASELINE: "today", KEPT: "kept", ADAPTED: "adapted"}[case]
    return f"{name} {role}" if name else case


class _Today:
    """Today's scenario and policy, ready to be set against any change."""

    def __init__(self, scenario: Scenario, name: str, policy: Policy, how: Measuring) -> None:
        self.unprepared, self.measure = policy, how.measure
        self.names = {case: _called(name, case) for case in CASES}
        how.check(scenario, [(self.names[BASELINE], policy)])
        self.case = self._prepared(BASELINE, scenario)

    def meeting(self, after: Scenario, adapt: bool = True) -> tuple[pd.DataFrame, list[str]]:
        """The cases' rows, and notes. Without `adapt`, only a policy that stops is found anew."""
        kept = Case(self.names[KEPT], after, self.case.policy)
        new, notes = [self._adapted(after)] if adapt else [], []
        try:
            # The kept policy goes first, so that its refusal wastes no work on the others.
            results, reason = self.measure(kept, self.case, *new), ""
        except IllegalDecision as refusal:
            results = self.measure(self.case, *(new or [self._adapted(after)]))
            reason = str(refusal)
        table = self.rows(results, reason)
        if results.engine == "exact" and (loss := -table["objective_adapting"].iloc[-1]) > 0:
            # Whoever adapts may also keep the policy. That matters for approximate policies, and
            # in a steady state, where counting starts from the stock that each warm-up left.
            again = kept._replace(name=self.names[ADAPTED])
            table = self.rows(self.measure(kept, self.case, again))
            if loss > _ROUNDING * (1 + abs(table["objective"].iloc[-1])):
                notes.append(
                    f"The policy found for the changed scenario scores {loss:.3g} less than "
                    "today's over the days counted, so adapting keeps today's."
                )
        return table, [*notes, *map(self._in_plain_words, results.notes)]

    def _in_plain_words(self, note: str) -> str:
        for case, name in self.names.items():
            note = note.replace(name, _IN_A_NOTE[case])
        return note

    def rows(self, results: Results, reason: str = "") -> pd.DataFrame:
        """The cases in their order. The kept policy always has a row."""
        cases = {name: case for case, name in self.names.items()}
        table = against(results, self.names[BASELINE]).rename(index=cases)
        gains = results.comparison(self.names[KEPT if KEPT in table.index else BASELINE])
        gains = gains.set_index("policy").rename(index=cases).filter(like="_diff")
        gains = gains.rename(columns=lambda column: column.replace("_diff", "_adapting"))
        table = table.join(gains[(gains.index == ADAPTED) & (KEPT in table.index)])
        table = table.reindex([case for case in CASES if case in table.index or case == KEPT])
        table.loc[KEPT, ["solved_by", "engine"]] = table.loc[BASELINE, ["solved_by", "engine"]]
        table.loc[KEPT, "optimal"] = False  # It was made for another scenario.
        table["optimal"] = table["optimal"].astype(bool)
        table["reason"] = [reason if case == KEPT else "" for case in table.index]
        return table.rename_axis("case").reset_index()

    def _adapted(self, after: Scenario) -> Case:
        after, _ = widened(after, [self.unprepared])
        if after.fingerprint() == self.case.scenario.fingerprint():
            return Case(self.names[ADAPTED], after, self.case.policy)
        return self._prepared(ADAPTED, after)

    def _prepared(self, case: str, scenario: Scenario) -> Case:
        name = self.names[case]
        return Case(name, scenario, prepare_named(name, self.unprepared, scenario))


def _sides(scenario: Scenario, key: str, swing: float) -> Iterator[tuple[dict[str, Any], Scenario]]:
    """The low and high variants of one assumption, where they are valid and differ."""
    present = flatten(scenario.model_dump())
    if key not in present:
        raise InputError(f"tornado.keys has the unknown key {key}.{key_hint(key, present)}")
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


def _scenario_notes(before: Scenario, after: Scenario) -> Iterator[str]:
    yield from (already := doubts(before))
    for doubt in doubts(after):
        if doubt not in already:
            yield doubt.replace(CHECK, f"{CHECK} after the change,")
    moved = differences(before, after)
    if not moved:
        yield "The change leaves the scenario as it was."
    if "costs.waste" in moved and not objective_weights(after).wasted:
        yield f"{IDLE_WASTE_COST} change=waste_tax counts under every objective."
    if moved.keys() & {"objective.alpha", "objective.discount", "horizon"}:
        yield "The change alters what the objective counts, so its totals are not like for like."
    if after.customers.arrivals_pmf and moved.keys() & {
        "customers.dispersion",
        "customers.max_arrivals",
    }:
        yield "customers.arrivals_pmf replaces the dispersion and the cap: they have no effect."
