"""A range: several products in one store, with links between them and limits that they share."""

import hashlib
import json
from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field

from sim.model import range_keys
from sim.model.errors import InputError, shown
from sim.model.ladder import Practice
from sim.model.range_keys import DROPPED, LINKS, SECOND_CHOICE, check_product, is_range_key
from sim.model.scenario import Scenario
from sim.model.statement import Statement
from sim.model.validation import Amount, Settings, Share

_SHARED = (
    *("store.opens", "store.closes", "horizon", "calendar.start", "calendar.closed"),
    *("objective.alpha", "objective.discount"),
)
_OF_A_PRODUCT = set(Scenario.model_fields) - {
    "name",
    "description",
    "horizon",
    "objective",
    "practice",
}
_Name = Annotated[str, BeforeValidator(str), Field(min_length=1)]
Chances = dict[str, dict[str, float]]  # From each product, to others.


class Limit(Settings):
    """A day's orders, each times its use, come to at most this."""

    name: _Name
    at_most: Amount
    uses: dict[_Name, Amount]


class _Link(Settings):
    chance: Share


class Range(Scenario):
    """Made by `load_scenario`. Of a scenario's groups it has only those that products share, and
    asking for another is refused, so that nothing made for one product can misread it."""

    products: dict[str, Scenario] = Field(default_factory=dict)
    second_choice: Chances = Field(default_factory=dict)
    tempted_by: Chances = Field(default_factory=dict)
    limits: tuple[Limit, ...] = ()
    dropped: tuple[str, ...] = ()  # Never stocked, though their customers still come.

    def __getattr__(self, name: str) -> Any:
        if name in _OF_A_PRODUCT:
            raise InputError(
                f"This needs one product, and {self.name} is a range of {len(self.products)}. "
                "The commands compare, run, solve, whatif and frontier take a range."
            )
        return super().__getattr__(name)  # type: ignore[misc]

    def __hash__(self) -> int:
        return hash(self.fingerprint())

    @classmethod
    def of(cls, statement: Statement) -> "Range":
        whole, stated = range_keys.by_product(statement)
        products, dropped = {}, []
        links: dict[str, Chances] = {link: {} for link in LINKS}
        for name, each in stated.items():
            keys = {key: it for key, it in each.keys.items() if not is_range_key(key)}
            if not isinstance(is_dropped := keys.pop(DROPPED, False), bool):
                raise InputError(f"products.{name}.{DROPPED} must be true or false.")
            dropped += [name] * is_dropped
            for link in LINKS:
                links[link][name] = _chances(name, link, each.keys, stated)
            try:
                products[name] = Scenario.of(each._replace(keys=keys | {"name": name}))
            except InputError as error:
                raise InputError(f"products.{name}: {error}") from None
        found = cls.model_construct(
            name=str(whole.get("name") or "range"),
            description=str(whole.get("description") or ""),
            second_choice=links[LINKS[0]],
            tempted_by=links[LINKS[1]],
            limits=_limits(whole.get("limits"), products),
            dropped=tuple(dropped),
        )
        return found.with_products(products)

    @classmethod
    def parse(cls, values: Mapping[str, Any], prefix: str = "") -> Any:
        return scenario_from(values)

    def with_products(self, products: Mapping[str, Scenario]) -> Self:
        """The same links and limits, between new forms of the same products."""
        _check_shared(products)
        copy, each = self.model_copy(), list(products.values())
        practices = {it.practice for it in each}
        fields = vars(copy)
        fields["products"], fields["horizon"] = dict(products), each[0].horizon
        fields["objective"] = min((it.objective for it in each), key=attrgetter("waste_penalty"))
        fields["practice"] = practices.pop() if len(practices) == 1 else Practice()
        for group in _OF_A_PRODUCT:
            fields.pop(group, None)
        return copy

    @property
    def each(self) -> tuple[Scenario, ...]:
        return tuple(self.products.values())

    def mapped(self, change: Callable[[Scenario], Scenario]) -> Self:
        products = {}
        for name, product in self.products.items():
            try:
                products[name] = change(product)
            except InputError as error:
                raise type(error)(f"products.{name}: {error}") from None
        return self.with_products(products)

    @property
    def statement(self) -> Statement:
        stated = {
            name: it.statement._replace(keys=it.statement.keys | self._extras(name))
            for name, it in self.products.items()
        }
        return range_keys.joined(self._whole(), stated)

    def replace(self, changes: Mapping[str, Any]) -> "Range":
        """A key without a product goes to all of them."""
        return self.of(range_keys.restated(self.statement, changes))

    def model_dump(self, *, mode: str = "python", exclude: Any = (), **_: Any) -> dict[str, Any]:
        """As a scenario file would hold it, with every product in full."""
        products = {
            name: it.model_dump(mode=mode, exclude={"name", *exclude}) | self._extras(name)
            for name, it in self.products.items()
        }
        values = self._whole() | {"products": products}
        return {key: value for key, value in values.items() if key not in exclude}

    def _whole(self) -> dict[str, Any]:
        limits = [limit.model_dump() for limit in self.limits]
        return {"name": self.name, "description": self.description, "limits": limits}

    def _extras(self, name: str) -> dict[str, Any]:
        links = zip(LINKS, (self.second_choice[name], self.tempted_by[name]), strict=True)
        keys = {f"{link}.{to}": chance for link, each in links for to, chance in each.items()}
        return keys | {DROPPED: name in self.dropped}

    def fingerprint(self) -> str:
        each = [(name, it.fingerprint(), self._extras(name)) for name, it in self.products.items()]
        return hashlib.sha256(json.dumps([each, self._whole()["limits"]]).encode()).hexdigest()

    @property
    def opening(self) -> tuple[int, ...]:
        """Each product's opening stock, end to end."""
        return tuple(units for it in self.trading.values() for units in it.opening)

    @property
    def trading(self) -> dict[str, Scenario]:
        """The products as the store holds them: a dropped one opens with no stock."""
        return {
            name: it.replace({"opening_stock": ()})
            if name in self.dropped and it.opening_stock
            else it
            for name, it in self.products.items()
        }

    def chances(self, link: str) -> np.ndarray:
        """[from, to], for one of LINKS."""
        places = {name: place for place, name in enumerate(self.products)}
        table = np.zeros((len(places), len(places)))
        stated = self.second_choice if link == SECOND_CHOICE else self.tempted_by
        for name, others in stated.items():
            table[places[name], [places[to] for to in others]] = list(others.values())
        return table

    @property
    def uses(self) -> np.ndarray:
        """[limit, product], for one unit."""
        table = [[limit.uses.get(name, 0) for name in self.products] for limit in self.limits]
        return np.array(table, float).reshape(len(self.limits), len(self.products))

    @property
    def stands_apart(self) -> bool:
        """Whether no product affects another."""
        return not (self.uses.any() or any(self.chances(link).any() for link in LINKS))


def scenario_of(statement: Statement) -> Scenario:
    """A range if the statement has products, and else one product."""
    stray = [key for key in statement.keys if is_range_key(key)]
    if any(key.startswith("products.") for key in stray):
        return Range.of(statement)
    if stated := [key for key in stray if statement.keys[key] not in (None, [], {})]:
        raise InputError(f"{stated[0]} is for a range, and this scenario lists no products.")
    keys = {key: value for key, value in statement.keys.items() if key not in stray}
    return Scenario.of(statement._replace(keys=keys))


def scenario_from(values: Mapping[str, Any]) -> Scenario:
    """The scenario or range that `model_dump` gave."""
    if values.get("products"):
        return scenario_of(range_keys.restated(Statement({}), values))
    return Scenario.parse(values)


def _chances(
    name: str, link: str, keys: Mapping[str, Any], names: Mapping[str, Any]
) -> dict[str, float]:
    where = f"products.{name}.{link}"
    if link in keys:
        raise InputError(
            f"{where} must map other products to chances, such as {{bun: 0.3}} "
            f"(got {shown(keys[link])})."
        )
    found = {}
    for key in (key for key in keys if key.startswith(f"{link}.") and keys[key] is not None):
        other = key.removeprefix(f"{link}.")
        check_product(other, names, where)
        if other == name:
            role = (
                "be its own second choice" if link == SECOND_CHOICE else "tempt its own customers"
            )
            raise InputError(f"{where} names {name} itself. A product cannot {role}.")
        try:
            found[other] = _Link.parse({"chance": keys[key]}).chance
        except InputError as error:
            raise InputError(f"{where}.{other}: a {error}") from None
    if (total := sum(found.values())) > 1 + 1e-9:
        raise InputError(f"The chances in {where} sum to {total:.6g}. They can sum to at most 1.")
    return found


def _limits(stated: Any, names: Mapping[str, Any]) -> tuple[Limit, ...]:
    listed = stated or []
    if not isinstance(listed, list | tuple) or not all(
        isinstance(it, Mapping) and it.keys() & {"name", "at_most", "uses"} for it in listed
    ):
        raise InputError(
            "limits must be a list, such as [{name: oven, at_most: 300, uses: {bun: 1}}] "
            f"(got {shown(stated)})."
        )
    limits = tuple(Limit.parse(it, "limits.") for it in listed)
    for place, limit in enumerate(limits):
        if limit.name in (it.name for it in limits[:place]):
            raise InputError(f"limits lists {shown(limit.name)} twice. Give each its own name.")
        for name in limit.uses:
            check_product(name, names, f"limits.{limit.name}.uses")
    return limits


def _check_shared(products: Mapping[str, Scenario]) -> None:
    (first, model), *others = products.items()
    for key in _SHARED:
        value = attrgetter(key)
        for name, product in others:
            if value(product) != value(model):
                what = "opening hours" if key.startswith("store") else key.partition(".")[0]
                raise InputError(
                    f"products.{name}.{key} ({value(product)}) differs from that of {first} "
                    f"({value(model)}). Products share the store's {what}: set {key} once, "
                    "outside products."
                )
