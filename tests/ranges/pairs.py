"""The reference cases of two products, and random small ranges."""

from hypothesis import strategies as st

from sim import load_scenario
from sim.model.statement import flatten
from tests.strategies import scenarios

KEYS = ("customers.arrivals", "supply.capacity", "product.price", "costs.order")
# Each product's KEYS and chance of the other as second choice; then the best mean profit a day,
# from a solver written apart from the project. The first two are from Hendrix et al. (2019).
REFERENCE = [
    ((5, 10, 1, 0.5, 0), (5, 10, 1, 0.5, 0.5), 4.50320306),
    ((7, 14, 1, 0.5, 0), (3, 6, 1, 0.5, 0.5), 4.52257211),
    ((5, 10, 1, 0.5, 0), (5, 10, 1, 0.5, 0), 4.43028599),
    ((4, 8, 2, 0.8, 0.3), (2, 5, 3, 2, 0.9), 6.41829408),
]
SMALL = scenarios(most_cells=100, longest=6)


def pair(a, b):
    products = {
        name: dict(zip((*KEYS, f"customers.second_choice.{other}"), values, strict=True))
        for name, other, values in (("A", "B", a), ("B", "A", b))
    }
    return load_scenario("hendrix_pair", {"products": products})


def range_of(products, **more):
    """Of whole scenarios. The first gives what they must share."""
    first = next(iter(products.values()))
    shared = {"horizon": first.horizon, "calendar.start": "2026-12-23"}
    shared |= {"calendar.closed": first.calendar.closed, "objective.alpha": first.objective.alpha}
    shared["objective.discount"] = first.objective.discount
    keys = {name: flatten(it.model_dump(mode="json")) | shared for name, it in products.items()}
    return load_scenario("paper", {"products": keys} | more)


@st.composite
def ranges(draw, linked=True, each=SMALL, sizes=(3, 2)):
    names = "abc"[: draw(st.sampled_from(sizes))]
    found = range_of({name: draw(each) for name in names})
    if not linked:
        return found
    changes = {}
    for name in names:
        for link in ("second_choice", "tempted_by"):
            for other in names.replace(name, ""):
                chance = draw(st.sampled_from([0.5, 0, 0.3]))
                changes[f"products.{name}.customers.{link}.{other}"] = chance
    for limit in ("oven", "van")[: draw(st.integers(0, 2))]:
        uses = {name: draw(st.sampled_from([1, 0, 0.7, 2])) for name in names}
        at_most = draw(st.sampled_from([3, 0, 5.6]))
        changes["limits"] = [
            *changes.get("limits", []),
            {"name": limit, "at_most": at_most, "uses": uses},
        ]
    return found.replace(changes | {"products.b.dropped": draw(st.integers(0, 5)) == 5})
