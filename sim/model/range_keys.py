"""What is stated of a range, as dotted keys: `products.NAME.KEY`, and `limits`.

A range's statement holds each product's keys in full, and a usual price for each. A later key
without a product goes to all of them.
"""

from collections.abc import Collection, Mapping
from typing import Any

from sim.model.errors import InputError, key_hint, shown, suggestion
from sim.model.scenario import Scenario
from sim.model.statement import Statement, flatten, mapping_of, overlay

MAX_PRODUCTS = 500
SECOND_CHOICE, TEMPTED_BY = LINKS = ("customers.second_choice", "customers.tempted_by")
DROPPED = "dropped"
OF_THE_WHOLE = ("name", "description", "limits")
_PRODUCT_KEYS = (*Scenario.key_names(), *LINKS, DROPPED)
_GROUPS = {key.partition(".")[0] for key in _PRODUCT_KEYS if "." in key}

Keys = dict[str, Any]


def is_range_key(key: str) -> bool:
    return any(f"{key}.".startswith(f"{it}.") for it in ("products", "limits", *LINKS))


def check_product(name: str, names: Collection[str], where: str) -> None:
    if name not in names:
        hint = suggestion(name, names) or f" The products are {', '.join(list(names)[:12])}."
        raise InputError(f"{where} names {shown(name)}, an unknown product.{hint}")


def split(keys: Mapping[str, Any]) -> tuple[Keys, dict[str, Keys]]:
    """The keys that name no product, and each product's own."""
    common: Keys = {}
    own: dict[str, Keys] = {}
    for key, value in flatten(keys).items():
        root, _, rest = key.partition(".")
        name, _, inner = rest.partition(".")
        if root != "products":
            common[key] = value
        elif not inner and value not in (None, {}):
            raise InputError(
                f"{key} must be a group of keys, as in `products: {{bun: {{product: {{price: "
                f"2}}}}}}` (got {shown(value)})."
            )
        elif rest:
            own.setdefault(name, {})
            if inner and not (inner in _GROUPS and value in (None, {})):
                own[name][inner] = value
    return common, own


def by_product(statement: Statement) -> tuple[Keys, dict[str, Statement]]:
    whole, own = split(statement.keys)
    usual = statement.usual_price if own and statement.usual_price else {}
    return whole, {
        name: Statement(overlay({}, keys), statement.is_grocery, usual.get(name))
        for name, keys in own.items()
    }


def joined(whole: Keys, products: Mapping[str, Statement]) -> Statement:
    keys = dict(whole)
    for name, each in products.items():
        keys[f"products.{name}"] = None
        keys |= {f"products.{name}.{key}": value for key, value in each.keys.items()}
    usual = {name: each.usual_price for name, each in products.items()}
    return Statement(keys, any(each.is_grocery for each in products.values()), usual)


def restated(statement: Statement, changes: Mapping[str, Any]) -> Statement:
    """`Statement.changed`, where the statement or the changes may hold a range."""
    (whole, products), (common, own) = by_product(statement), split(changes)
    if not (products or own):
        return statement.changed(common)
    if len(own) > MAX_PRODUCTS:
        raise InputError(f"products has {len(own):,} names; the limit is {MAX_PRODUCTS}.")
    if not products:
        for_all = {key: it for key, it in whole.items() if not _is_of_the_whole(key)}
        products = dict.fromkeys(own, statement._replace(keys=for_all))
    whole = {key: it for key, it in whole.items() if _is_of_the_whole(key)}
    for key in [key for key in common if _is_of_the_whole(key)]:
        value = common.pop(key)
        if key.startswith("limits."):
            key, value = "limits", _with_limit(whole.get("limits"), key, value)
        whole[key] = value
    for name, keys in own.items():
        check_product(name, products, f"products.{name}")
        for key in keys:
            _check_key(name, key)
    for name, each in products.items():
        products[name] = _changed(each, overlay(common, own.get(name, {})))
    return joined(whole, products)


def _is_of_the_whole(key: str) -> bool:
    return key.partition(".")[0] in OF_THE_WHOLE


def _changed(product: Statement, changes: Keys) -> Statement:
    """An empty link clears the names before it."""
    product = product.changed(changes)
    keys: Keys = {}
    for key, value in product.keys.items():
        if key in LINKS and value in (None, {}):
            keys = {it: kept for it, kept in keys.items() if not it.startswith(f"{key}.")}
        else:
            keys[key] = value
    return product._replace(keys=keys)


def _check_key(name: str, key: str) -> None:
    if key in _PRODUCT_KEYS or mapping_of(key) or key.startswith(tuple(f"{it}." for it in LINKS)):
        return
    hint = key_hint(key, _PRODUCT_KEYS)
    if "." in key and key.partition(".")[2] in _PRODUCT_KEYS:
        hint = " A product's name cannot hold a dot, which parts keys."
    raise InputError(f"Unknown key products.{name}.{key}.{hint}")


def _with_limit(limits: Any, key: str, value: Any) -> list[Keys]:
    """After `limits.NAME.at_most` or `limits.NAME.uses.PRODUCT`."""
    listed = [dict(it) for it in limits or () if isinstance(it, Mapping)]
    names = [str(it.get("name")) for it in listed]
    name, _, inner = key.removeprefix("limits.").partition(".")
    if name in names and inner == "at_most":
        listed[names.index(name)][inner] = value
    elif name in names and inner.startswith("uses."):
        limit = listed[names.index(name)]
        uses = {str(it): use for it, use in dict(limit.get("uses") or {}).items()}
        limit["uses"] = uses | {inner.removeprefix("uses."): value}
    else:
        raise InputError(
            f"Unknown key {key}.{suggestion(name, set(names) - {name})} limits is a list, such as "
            "[{name: oven, at_most: 300, uses: {bun: 1}}]. Change one that is listed with "
            "limits.NAME.at_most or limits.NAME.uses.PRODUCT."
        )
    return listed
