"""A trained agent as a policy, so that `compare` can score it against the optimum."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sim.gym.encoding import Encoding
from sim.model.policy import ArrayPolicy, Decisions, Observations
from sim.model.scenario import Scenario


class AgentPolicy(ArrayPolicy):
    """`act` takes observations, a row each, and returns an action for each row.

    With `masked`, it also gets the flat action masks. With `batched=False`, it is called for one
    row at a time. It must act on what it is given alone, without drawing lots.
    """

    def __init__(self, act: Callable[..., Any], masked: bool = False, batched: bool = True) -> None:
        self.act, self.masked, self.batched = act, masked, batched

    def prepare(self, scenario: Scenario) -> None:
        self.encoding = Encoding(scenario)

    def decide_many(self, seen: Observations) -> Decisions:
        given = [self.encoding.features(seen)]
        if self.masked:
            given.append(np.hstack(self.encoding.masks(seen)).astype(bool))
        actions = self.act(*given) if self.batched else list(map(self.act, *given))
        return self.encoding.decisions(seen, np.asarray(actions))
