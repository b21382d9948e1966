"""Which keys moved in a study because they follow from those that were changed."""

from sim.model.scenario import Scenario
from sim.model.statement import ARRIVALS, CAPACITY, PRICE, SALES, flatten

_FOLLOWS = {
    ARRIVALS: f"{SALES} as stated",
    CAPACITY: "the sales",
    **dict.fromkeys(("product.quality", "customers.mu", "costs.order"), PRICE),
}


class Derived:
    """Watches the scenarios of a study go by."""

    def __init__(self, *scenarios: Scenario) -> None:
        self._first: dict[tuple[int, str], object] = {}
        self._moved: set[str] = set()
        for scenario in scenarios:
            self.see(scenario)

    def see(self, scenario: Scenario) -> None:
        for place, product in enumerate(scenario.each):
            values, stated = flatten(product.model_dump()), product.statement.keys
            for key in _FOLLOWS.keys() - stated.keys():
                if self._first.get((place, key), values[key]) != values[key]:
                    self._moved.add(key)
            self._first = {(place, key): values[key] for key in _FOLLOWS} | self._first

    @property
    def notes(self) -> list[str]:
        moved = [f"{key} follows {it}" for key, it in _FOLLOWS.items() if key in self._moved]
        note = (
            f"What you stated is held, and the rest is worked out again: {'; '.join(moved)}. "
            "State such a key to hold it instead."
        )
        return [note] if moved else []
