"""A policy for a whole range: one stock level for all products, filled where stock is lowest."""

from collections.abc import Mapping

from sim import Decision, Observation, Range


class Cover:
    def __init__(self, level: int = 26) -> None:
        self.level = level

    def prepare(self, scenario: Range) -> None:
        self.products = scenario.products

    def decide_range(self, seen: Mapping[str, Observation]) -> dict[str, Decision]:
        held = {name: sum(it.stock) + sum(it.in_transit) for name, it in seen.items()}
        orders = dict.fromkeys(seen, 0)
        while sum(held.values()) + sum(orders.values()) < self.level:
            name = min(seen, key=lambda it: held[it] + orders[it])
            now, product = seen[name], self.products[name]
            if now.review or orders[name] >= product.schedule.order_limit(now.day):
                break
            orders[name] += product.supply.case_size
        return {name: Decision(order) for name, order in orders.items()}
