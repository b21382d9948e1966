"""The part of a what-if's change that only a range has: products, links and limits."""

from collections.abc import Mapping
from typing import Any

from sim.model.errors import InputError, shown
from sim.model.range_keys import DROPPED, OF_THE_WHOLE, check_product, is_range_key, split
from sim.model.ranges import Range
from sim.model.statement import flatten

DROP = "drop"
Keys = dict[str, Any]


def parted(scenario: Range, change: Mapping[str, Any]) -> tuple[Keys, Keys, dict[str, Keys]]:
    """The change's keys for the range itself, for all its products, and for each of them."""
    keys = flatten(change)
    dropping = keys.pop(DROP, ())
    if dropping is None or isinstance(dropping, bool):
        raise InputError(
            f"change.{DROP} must name a product, or list some (got {shown(dropping)})."
        )
    for name in map(str, dropping if isinstance(dropping, list | tuple) else [dropping]):
        check_product(name, scenario.products, f"change.{DROP}")
        keys[f"products.{name}"] = None
    for name in scenario.products:
        if keys.get(f"products.{name}", False) is None:
            keys[f"products.{name}.{DROPPED}"] = True
    common, own = split(keys)
    whole = {key: common.pop(key) for key in list(common) if is_the_ranges(key)}
    for name, its in own.items():
        check_product(name, scenario.products, f"change.products.{name}")
        whole |= {f"products.{name}.{key}": its.pop(key) for key in list(its) if is_the_ranges(key)}
    return whole, common, own


def is_the_ranges(key: str) -> bool:
    return is_range_key(key) or key in (DROPPED, *OF_THE_WHOLE)


def limit_values(scenario: Range) -> Keys:
    return flatten({f"limits.{it.name}": it.model_dump(exclude={"name"}) for it in scenario.limits})
