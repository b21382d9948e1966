"""Changes to a scenario, as new values or relative to the present ones."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from sim.model.errors import InputError, key_hint, shown, suggestion
from sim.model.groups import MAX_CUSTOMERS
from sim.model.ranges import Range
from sim.model.scenario import Scenario
from sim.model.statement import PRICE, SALES, flatten, mapping_of
from sim.studies.whatif_ranges import is_the_ranges, limit_values, parted

WASTE_TAX = "waste_tax"
_OPERATIONS = ("times", "plus")
_SIGNED_PERCENT = re.compile(r"\s*([+-]\d*\.?\d+)\s*%\s*")
_PERCENT = re.compile(r"\s*\+?(\d*\.?\d+)\s*%\s*")


def changed(scenario: Scenario, change: Mapping[str, Any]) -> Scenario:
    """`scenario` after `change`: dotted keys or nested groups, each with one of

    - a new value;
    - `{"times": x}` or `{"plus": x}`, which apply to each number of a list;
    - a signed percentage such as `"+30%"`.

    `waste_tax` charges each wasted unit an amount, or a percentage of the price, in the accounts
    and in full in the objective.
    """
    if isinstance(scenario, Range):
        return _changed_range(scenario, change)
    # Stating today's price makes any other meet today's shoppers.
    scenario = scenario.replace({PRICE: scenario.product.price})
    present, tax = present_values(scenario), None
    values: dict[str, Any] = {}
    for key, value in flatten(change).items():
        stem, _, operation = key.rpartition(".")
        if key == WASTE_TAX:
            tax = value
        elif stem == "calendar.demand" and operation not in _OPERATIONS:  # One more date.
            values[key] = value
        elif stem in present and operation in _OPERATIONS:
            values[stem] = _shifted(stem, values.get(stem, present[stem]), operation, value)
        elif key not in present and key != "objective":
            raise InputError(_unknown(key, present))
        elif isinstance(value, str) and (percent := _SIGNED_PERCENT.fullmatch(value)):
            values[key] = _shifted(key, present[key], "times", 1 + float(percent[1]) / 100)
        else:
            values[key] = value
    try:
        after = scenario.replace(values)
    except InputError as error:
        raise InputError(f"After the change, {error}") from None
    if "customers.arrivals" in values and "customers.arrivals_pmf" not in values:
        after = _with_pmf_stretched(scenario, after, change)
    return after if tax is None else _taxed(after, tax)


def _changed_range(scenario: Range, change: Mapping[str, Any]) -> Range:
    """A key without a product changes each of them, from its own present value."""
    whole, common, own = parted(scenario, change)
    after = scenario.mapped(lambda it: changed(it, merged(common, own.get(it.name, {}))))
    present, values = _dotted(after), {}
    for key, value in whole.items():
        stem, _, operation = key.rpartition(".")
        if operation in _OPERATIONS and (stem in present or stem.startswith("limits.")):
            values[stem] = _shifted(stem, present.get(stem), operation, value)
        elif isinstance(value, str) and (percent := _SIGNED_PERCENT.fullmatch(value)):
            values[key] = _shifted(key, present.get(key), "times", 1 + float(percent[1]) / 100)
        else:
            values[key] = value
    try:
        return after.replace(values)
    except InputError as error:
        raise InputError(f"After the change, {error}") from None


def _dotted(scenario: Scenario) -> dict[str, Any]:
    values = flatten(scenario.model_dump(exclude={"name", "description", "limits"}))
    return values | limit_values(scenario) if isinstance(scenario, Range) else values


def present_values(scenario: Scenario) -> dict[str, Any]:
    """Every key's value, with the daily sales as they would be stated: at the usual price."""
    statement = scenario.statement
    if (sales := statement.keys.get(SALES)) is None:
        usual = scenario.replace({PRICE: statement.usual_price or scenario.product.price})
        sales = usual.daily_sales if scenario.cycle > 1 else usual.daily_sales[0]
    return flatten(scenario.model_dump()) | {SALES: sales}


def merged(change: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """Two changes as one. Where both name a key, `over` replaces the other, and adds nothing."""
    later = flatten(over)
    replaced = set(map(_stem, later))
    return {key: it for key, it in flatten(change).items() if _stem(key) not in replaced} | later


def moves(before: Scenario, change: Mapping[str, Any]) -> list[tuple[str, Any, Any]]:
    """The keys that the change names and moves, each with its value before and after."""
    if isinstance(before, Range):
        return _range_moves(before, change)
    before = before.replace({PRICE: before.product.price})
    old, new = present_values(before), present_values(changed(before, change))
    pmf = {"customers.arrivals": "customers.arrivals_pmf"} if old["customers.arrivals_pmf"] else {}
    stands_for = {WASTE_TAX: "costs.waste", "objective": "objective.name"} | pmf
    stems = (mapping_of(key) or _stem(key) for key in flatten(change))
    keys = dict.fromkeys(stands_for.get(stem, stem) for stem in stems)
    return [(key, old[key], new[key]) for key in keys if old[key] != new[key]]


def _range_moves(before: Range, change: Mapping[str, Any]) -> list[tuple[str, Any, Any]]:
    """A key that moves alike in every product is given once."""
    _, common, own = parted(before, change)
    each = {
        name: moves(product, merged(common, own.get(name, {})))
        for name, product in before.products.items()
    }
    first, *others = each.values()
    found = [move for move in first if all(move in it for it in others)]
    found += [
        (f"products.{name}.{move[0]}", *move[1:])
        for name, own_moves in each.items()
        for move in own_moves
        if move not in found
    ]
    shared = differences(before, changed(before, change))
    for key, (old, new) in shared.items():
        limit, _, product = key.partition(".uses.")
        comes_or_goes = product and None in shared.get(f"{limit}.at_most", ())
        own_key = key.split(".", 2)[2] if key.startswith("products.") else key
        if is_the_ranges(own_key) and not comes_or_goes:
            found.append((key, "none" if old is None else old, "none" if new is None else new))
    return found


def _stem(key: str) -> str:
    return key.removesuffix(".times").removesuffix(".plus")


def differences(before: Scenario, after: Scenario) -> dict[str, tuple[Any, Any]]:
    """The keys of the model that differ, each with its value before and after."""
    old, new = _dotted(before), _dotted(after)
    return {key: (old.get(key), new.get(key)) for key in old | new if old.get(key) != new.get(key)}


def _unknown(key: str, present: Mapping[str, Any]) -> str:
    stem, _, leaf = key.rpartition(".")
    if stem in present:
        return (
            f"Unknown key change.{key}. Give {stem} a value, or use {stem}.times or {stem}.plus."
            + suggestion(leaf, _OPERATIONS)
        )
    if inside := [each for each in present if each.startswith(f"{key}.")]:
        return f"change.{key} is a group: name one of its keys, such as {inside[0]}."
    bare = stem if leaf in _OPERATIONS else key
    return f"Unknown key change.{key}.{key_hint(bare, [*present, WASTE_TAX])}"


def _is_number(value: Any) -> bool:
    real = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    return real and abs(value) < 1e15


def _shifted(key: str, value: Any, operation: str, amount: Any) -> Any:
    if not _is_number(amount):
        raise InputError(f"change.{key}.{operation} must be a number (got {shown(amount)}).")
    if isinstance(value, tuple | list):
        return tuple(_shifted(key, each, operation, amount) for each in value)
    if not _is_number(value):
        now = "null" if value is None else repr(value)
        raise InputError(
            f"change.{key} is relative, but {key} is {now}, not a number. Give its new value."
        )
    result = value * amount if operation == "times" else value + amount
    # Twelve digits, so that 15 times 1.3 is the 19.5 that a user would type.
    return math.floor(result + 0.5) if isinstance(value, int) else float(f"{result:.12g}")


def _with_pmf_stretched(before: Scenario, after: Scenario, change: Mapping[str, Any]) -> Scenario:
    """A pmf replaces `customers.arrivals`, so a change to that key has to move the pmf."""
    pmf, mean = before.customers.arrivals_pmf, before.customers.weekday_means[0]
    if pmf is None:
        return after
    arrivals = {k: v for k, v in flatten(change).items() if k.startswith("customers.arrivals")}
    plain = before.replace({"customers.arrivals": mean, "customers.arrivals_pmf": None})
    wanted = changed(plain, arrivals).customers.arrivals
    if isinstance(wanted, tuple) or not mean or wanted / mean * len(pmf) > MAX_CUSTOMERS:
        raise InputError(
            "customers.arrivals_pmf cannot be stretched to that customers.arrivals. "
            "Add customers.arrivals_pmf=null to the change."
        )
    if not math.isclose(wanted, mean, rel_tol=1e-11):
        # Each count's chance is split between the two whole numbers around it: the mean is kept.
        lower, share = np.divmod(np.arange(len(pmf)) * wanted / mean, 1)
        counts = np.append(lower, lower + 1).astype(int)
        pmf = tuple(np.bincount(counts, np.append(pmf * (1 - share), pmf * share)).tolist())
    return after.replace(
        {"customers.arrivals": before.customers.arrivals, "customers.arrivals_pmf": pmf}
    )


def _taxed(scenario: Scenario, tax: Any) -> Scenario:
    if isinstance(tax, str) and (percent := _PERCENT.fullmatch(tax)):
        tax = float(percent[1]) / 100 * scenario.product.price
    if not _is_number(tax) or tax < 0:
        raise InputError(
            f"change.{WASTE_TAX} must be an amount of 0 or more for each wasted unit, or a "
            f"percentage of the price such as 25% (got {shown(tax)})."
        )
    objective = scenario.objective
    # The objective already counts 1 - alpha of costs.waste; the penalty adds the rest.
    penalty = objective.waste_penalty + objective.alpha * tax
    return scenario.replace(
        {"costs.waste": scenario.costs.waste + tax, "objective.waste_penalty": penalty}
    )
