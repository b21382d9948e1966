"""The tuned policy: a small network that values decisions, and a search for the best."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from policies.restriction import Restriction
from policies.tuned.features import width
from policies.tuned.network import Weights, shapes
from policies.tuned.plan import Plan, make_plan
from policies.tuned.search import as_decisions, best_trials
from sim.model.errors import IllegalDecision
from sim.model.policy import ArrayPolicy, Decisions, Observations
from sim.model.scenario import Scenario
from sim.model.stock import stores_of

# Saved policies are keyed by this. Raise it whenever tuning, or the meaning of a weight, changes.
METHOD_VERSION = 1
_LAYERS = ("layer_1", "layer_2", "layer_3")


class TunedPolicy(ArrayPolicy):
    """Has a legal decision for any stock, marks and day. Never proved optimal."""

    solved_by = "tuned"

    def __init__(self, scenario: Scenario, restriction: Restriction, weights: Weights) -> None:
        self.scenario, self.restriction, self.weights = scenario, restriction, weights
        self.weekly_from = scenario.schedule.dated_days if scenario.horizon is None else None

    @cached_property
    def _plan(self) -> Plan:
        return make_plan(self.scenario, self.restriction)

    def to_arrays(self) -> dict[str, np.ndarray]:
        layers = {name: layer.copy() for name, layer in zip(_LAYERS, self.weights, strict=True)}
        discount = self.restriction.discount
        return layers | {"fixed_discount": np.array([] if discount is None else [discount], float)}

    @classmethod
    def from_arrays(
        cls, scenario: Scenario, restriction: Restriction, arrays: Mapping[str, np.ndarray]
    ) -> "TunedPolicy":
        """Raises ValueError if the arrays are damaged, or shaped for another scenario."""
        layers = [np.array(arrays.get(name, ()), np.float32, order="C") for name in _LAYERS]
        for name, layer, shape in zip(_LAYERS, layers, shapes(width(scenario)), strict=True):
            if layer.shape != shape or not np.isfinite(layer).all():
                raise ValueError(f"A tuned policy's {name} must hold {shape} finite numbers.")
        for discount in arrays.get("fixed_discount", np.empty(0)).tolist():
            restriction = restriction.model_copy(update={"discount": discount})
        restriction.discounts(scenario)
        return cls(scenario, restriction, (layers[0], layers[1], layers[2]))

    def decide_many(self, seen: Observations) -> Decisions:
        self._check(seen)
        plan, stores = self._plan, stores_of(seen, self._plan.per_batch)
        if plan.ratchet:
            np.maximum(stores.discount, plan.odds.discounts[0], out=stores.discount)
        days = np.full(len(stores.marked), seen.day, np.int64)
        # By the hour, not the number, of the review: the store may keep other review hours now.
        passed = sum(hour <= seen.hour for hour in self.scenario.markdown.review_hours)
        when = (days, passed if seen.review else 0, not seen.review)
        return as_decisions(plan, when, stores, best_trials(plan, self.weights, when, stores)[0])

    def _check(self, seen: Observations) -> None:
        for key, tuned_for, found in (
            ("product.shelf_life", self.scenario.product.shelf_life, seen.stock.shape[1]),
            ("supply.lead_time", self.scenario.supply.lead_time, seen.in_transit.shape[1]),
        ):
            if found != tuned_for:
                raise IllegalDecision(
                    f"it was tuned for {key}={tuned_for}, and here that is {found}"
                )
