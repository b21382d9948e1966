"""What a change does with today's policy kept, and what adapting to it is worth."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from statistics import fmean
from typing import Annotated, Any

import pandas as pd
from pydantic import Field

from sim.model.accounts import objective_weights
from sim.model.errors import InputError, key_hint
from sim.model.policy import Policy, solved_by
from sim.model.range_keys import check_product
from sim.model.ranges import Range
from sim.model.scenario import Scenario
from sim.model.settings import RunSettings
from sim.model.validation import OneOrMore, Settings, Share
from sim.runtime import progress
from sim.studies.derived import Derived
from sim.studies.doubts import CHECK, IDLE_WASTE_COST, doubts
from sim.studies.paired import Measuring, widened, with_notes
from sim.studies.plotted import plotted
from sim.studies.whatif_cases import ADAPTED, BASELINE, Today, called
from sim.studies.whatif_changes import changed, differences, present_values
from sim.studies.whatif_ranges import limit_values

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
    "markdown.appeal",
)
_MISHAPS = "supply.mishaps"
# Shares may start from 0, so they move by points; each has its highest value here.
_SHARES = {
    "customers.quality_seekers": 1.0,
    "customers.freshest_share": 1.0,
    "customers.similarity": 0.99,
    "objective.alpha": 1.0,
    "objective.discount": 1.0,
}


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
    weeks: bool = True,
) -> pd.DataFrame:
    """A row for each of the baseline, the change with `policy` kept, and with it prepared anew.

    `<metric>_diff` is a row less the baseline, and `<metric>_adapting` the adapted policy less
    the kept one, both on the same customers. A kept policy that cannot run has a `reason` and no
    numbers. `attrs["notes"]` lists what else to know. Messages call the policy `name`.
    For a range, `attrs` also has `products`, `moves` and `limits`, each as columns for a frame.

    Where the scenario states a practice, and `policy` is that or a free one, the baseline and the
    kept row follow the practice and the adapted row is the best policy. The baseline's
    `<metric>_adapting` is then what the best policy would add without the change.

    With `weeks`, the columns of `Comparison.weeks` follow.
    """
    return examined(
        scenario, change, policy, Measuring.by(engine, run, max_memory_gb), name, weeks
    )[0]


def examined(
    scenario: Scenario,
    change: Mapping[str, Any],
    policy: Policy,
    measuring: Measuring,
    name: str,
    weeks: bool,
) -> tuple[pd.DataFrame, Today]:
    """`whatif`'s table, and the cases behind it."""
    after = changed(scenario, change)
    measuring.check(widened(after, [policy])[0], [(called(name, ADAPTED), policy)])
    today = Today(scenario, name, policy, measuring)
    measuring.check_tuned(today.unchanged)
    table, notes = today.meeting(after, weeks=weeks)
    if (moved := differences(scenario, after)) and all(it.endswith(_MISHAPS) for it in moved):
        table["reliable_worth"] = _reliable_worth(table, scenario, after)
    notes = [*_scenario_notes(scenario, after), *today.notes, *notes]
    table.attrs |= today.range_tables()
    return plotted(with_notes(table, notes), "whatif", scenario, after), today


def _reliable_worth(table: pd.DataFrame, before: Scenario, after: Scenario) -> pd.Series:
    """What a supplier without mishaps could charge more for each unit, and leave the shop level.

    Each row is set against its like: beside a practice, the best policy before the change. In a
    range, that supplier brings every product.
    """
    had, has = ({bool(it.supply.mishaps) for it in each.each} for each in (before, after))
    if had & has:
        return table["profit"] * float("nan")
    money = "net_profit" if before.objective.name == "net_profit" else "profit"
    today = table.iloc[0]
    to_best = (table["case"] == ADAPTED) & today["practice"]

    def earlier(column: str) -> pd.Series:
        return today[column] + (today[f"{column}_adapting"] * to_best).fillna(0)

    gain = table[money] - earlier(money)
    worth = gain / table["units_ordered"] if any(had) else -gain / earlier("units_ordered")
    return worth.where((table["case"] != BASELINE) & (worth.abs() < float("inf")))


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
    varied = dict.fromkeys(plan.keys or ASSUMPTIONS)
    sides = [side for key in varied for side in _sides(scenario, key, plan.swing)]
    today = Today(scenario, name, policy, measuring)
    adapt = solved_by(today.unchanged.policy) != "tuned" if plan.adapt is None else plan.adapt
    results, derived = measuring.measure(*today.cases), Derived(scenario, *(it for _, it in sides))
    tables = [today.rows(results).iloc[:1]]
    notes = [*doubts(scenario), *derived.notes, *today.notes, *results.notes]
    with progress.task("Varying assumptions", len(sides)) as advance:
        for labels, after in sides:
            try:
                table, _ = today.meeting(after, adapt)
                tables.append(table.iloc[1:].assign(**labels))
            except InputError as error:
                notes.append(f"The {labels['side']} side of {labels['key']} is left out. {error}")
            advance(1)
    if "costs.waste" in varied and any(
        it.costs.waste and not objective_weights(it).wasted for it in scenario.each
    ):
        notes.append(IDLE_WASTE_COST)
    if not adapt:
        notes.append(
            "Today's policy is kept wherever it can run. tornado.adapt=true also finds a new "
            "policy for each side."
        )
    table = pd.concat(tables, ignore_index=True)
    labels_first = dict.fromkeys(["key", "side", "value_before", "value", *table.columns])
    return plotted(
        with_notes(table.reindex(columns=list(labels_first)), notes), "tornado", scenario
    )


def _sides(scenario: Scenario, key: str, swing: float) -> Iterator[tuple[dict[str, Any], Scenario]]:
    """The low and high variants of one assumption, where they are valid and differ."""
    name, own = _in_product(scenario, key)
    is_limit = isinstance(scenario, Range) and key in limit_values(scenario)
    for present in () if is_limit else map(present_values, scenario.each):
        if own not in present:
            raise InputError(f"tornado.keys has the unknown key {key}.{key_hint(own, present)}")
        if present[own] in (None, ()) or isinstance(present[own], bool | str):
            raise InputError(f"tornado.keys has {key}, which holds no number to vary.")
    for side, sign in (("low", -1), ("high", 1)):
        if is_limit:
            after = changed(scenario, {key: {"times": 1 + sign * swing}})
        else:
            after = scenario.mapped(partial(_swung, name, own, sign, swing))
        if after.fingerprint() != scenario.fingerprint() or after.practices != scenario.practices:
            labels = {"value_before": _typical(scenario, key), "value": _typical(after, key)}
            yield {"key": key, "side": side} | labels, after


def _in_product(scenario: Scenario, key: str) -> tuple[str, str]:
    """The product of a range that a key names, if any, and the key within it."""
    if not (isinstance(scenario, Range) and key.startswith("products.") and key.count(".") > 1):
        return "", key
    _, name, own = key.split(".", 2)
    check_product(name, scenario.products, "tornado.keys")
    return name, own


def _swung(only: str, key: str, sign: int, swing: float, product: Scenario) -> Scenario:
    if only not in ("", product.name):
        return product
    value = present_values(product)[key]
    change: Any = {"times": 1 + sign * swing}
    if key in _SHARES:
        change = min(max(round(value + sign * swing, 12), 0), max(_SHARES[key], value))
    elif isinstance(value, int):
        days = key in ("product.shelf_life", "supply.lead_time")
        change = value + sign * (1 if days else max(round(value * swing), 1))
    try:
        return changed(product, {key: change})
    except InputError:
        return product  # Such as a lead time below 0.


def _typical(scenario: Scenario, key: str) -> float:
    """One number for a key: the mean, where it holds several."""
    if isinstance(scenario, Range):
        name, own = _in_product(scenario, key)
        each = (_typical(it, own) for it in scenario.each if name in ("", it.name))
        return limits[key] if key in (limits := limit_values(scenario)) else fmean(each)
    arrivals = {"customers.arrivals": scenario.customers.weekday_means}
    return float(pd.Series((present_values(scenario) | arrivals)[key]).mean())


def _scenario_notes(before: Scenario, after: Scenario) -> Iterator[str]:
    yield from (already := doubts(before))
    for doubt in doubts(after):
        if doubt not in already:
            yield doubt.replace(CHECK, f"{CHECK} after the change,")
    yield from Derived(before, after).notes
    if not differences(before, after):
        yield "The change leaves the scenario as it was."
    for pair in zip(before.each, after.each, strict=True):
        yield from _product_notes(*pair)


def _product_notes(before: Scenario, after: Scenario) -> Iterator[str]:
    moved = differences(before, after)
    if "costs.waste" in moved and not objective_weights(after).wasted:
        yield f"{IDLE_WASTE_COST} change=waste_tax counts under every objective."
    if moved.keys() & {"objective.alpha", "objective.discount", "horizon"}:
        yield "The change alters what the objective counts, so its totals are not like for like."
    if after.customers.arrivals_pmf and moved.keys() & {
        "customers.dispersion",
        "customers.max_arrivals",
    }:
        yield "customers.arrivals_pmf replaces the dispersion and the cap: they have no effect."
