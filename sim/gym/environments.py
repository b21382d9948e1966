"""One store over `Simulation`, and many at once on the compiled day. A step is one decision."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from sim.config.scenario_files import load_scenario
from sim.engines.crowd import Crowd
from sim.engines.day import Shops
from sim.engines.draws import seed_key
from sim.engines.fast import Till
from sim.engines.ledger import Ledger
from sim.engines.simulation import Simulation
from sim.gym.encoding import Encoding
from sim.model.accounts import objective_weights
from sim.model.policy import Decision, Observations, decode, encode
from sim.model.scenario import Scenario
from sim.model.settings import RunSettings
from sim.model.stock import opening_stores

Named = Scenario | str | Path


class _Episodes:
    """What both forms share: the scenario, an episode's length, and whose customers come next."""

    def __init__(self, scenario: Named, days: int) -> None:
        self.scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
        self.days = self.scenario.horizon or RunSettings.parse({"days": days}).days
        self.encoding = Encoding(self.scenario)
        self.seed: int | None = None
        self.coming = 0

    def start(self, seed: int | None, options: Mapping[str, Any] | None, count: int) -> tuple:
        """The seed, and the first of `count` replications."""
        if seed is not None or self.seed is None:
            self.seed = int(np.random.default_rng().integers(2**62)) if seed is None else seed
            self.coming = 0
        first = (options or {}).get("replication", self.coming)
        self.coming = first + count
        return self.seed, first

    def ends(self, day: int) -> tuple[bool, bool]:
        """Terminated at a horizon, or truncated in a steady state."""
        over = day >= self.days
        return over and bool(self.scenario.horizon), over and not self.scenario.horizon


class SellbyEnv(gymnasium.Env):
    """`scenario` is a Scenario, a built-in name or a file. A steady state runs for `days`.

    An episode's rewards add up to the scenario's objective.
    """

    def __init__(
        self, scenario: Named = "paper", days: int = 364, render_mode: None = None
    ) -> None:
        self._episodes = _Episodes(scenario, days)
        self.scenario, self.encoding = self._episodes.scenario, self._episodes.encoding
        self.action_space = self.encoding.action_space
        self.observation_space = self.encoding.observation_space
        self.simulation = Simulation(self.scenario)

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple:
        super().reset(seed=seed)
        seed, replication = self._episodes.start(seed, options, 1)
        self.simulation = Simulation(self.scenario, seed=seed, replication=replication)
        return self._look()

    def step(self, action: Any) -> tuple:
        before = self.simulation.observation.as_rows()
        seen, happened = self.simulation.step(decode(self.encoding.decisions(before, action)))
        reward = _reward(self.scenario, happened.totals, before.day, closed=seen.day > before.day)
        features, info = self._look()
        return features, float(reward), *self._episodes.ends(seen.day), info | happened.totals

    def action_of(self, decision: Decision) -> np.ndarray:
        """The action that carries out a policy's decision on `simulation.observation`."""
        seen = self.simulation.observation
        return self.encoding.actions(seen.as_rows(), encode([decision], len(seen.stock)))[0]

    def action_masks(self) -> np.ndarray:
        """The mask as one flat array, as sb3-contrib asks for it."""
        return np.concatenate(self._look()[1]["action_mask"]).astype(bool)

    def _look(self) -> tuple[np.ndarray, dict[str, Any]]:
        seen = self.simulation.observation.as_rows()
        mask = tuple(part[0] for part in self.encoding.masks(seen))
        return self.encoding.features(seen)[0], {"action_mask": mask}


class SellbyVectorEnv(VectorEnv):
    """Stores in step, each with the next replication's customers. All episodes end together."""

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Named = "paper",
        days: int = 364,
        render_mode: None = None,
    ) -> None:
        self._episodes, self.num_envs = _Episodes(scenario, days), num_envs
        self.scenario, self.encoding = self._episodes.scenario, self._episodes.encoding
        self.single_action_space = self.encoding.action_space
        self.single_observation_space = self.encoding.observation_space
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple:
        super().reset(seed=seed)
        seed, first = self._episodes.start(seed, options, self.num_envs)
        self._shops = Shops(self.scenario, opening_stores(self.scenario, self.num_envs))
        self._till = Till(Crowd(self.scenario, seed_key(seed)), first)
        return self._look()

    def step(self, actions: Any) -> tuple:
        shops, every = self._shops, np.ones(self.num_envs, bool)
        if any(self._episodes.ends(shops.day)):
            features, info = self.reset()
            return features, np.zeros(self.num_envs), ~every, ~every, info
        day, review, ledger = shops.day, shops.review, Ledger.blank(self.scenario, 1, self.num_envs)
        ledger.record_decision(0, shops, shops.decide(self.encoding.decisions(self.seen, actions)))
        ledger.record_trading(0, review, *shops.trade(self._till.serve))
        totals = {name: days[:, 0] for name, days in ledger.accounts(self.scenario).items()}
        features, info = self._look()
        rewards = _reward(self.scenario, totals, day, closed=shops.day > day)
        return (
            features,
            rewards,
            *(every & it for it in self._episodes.ends(shops.day)),
            info | totals,
        )

    def _look(self) -> tuple[np.ndarray, dict[str, Any]]:
        self.seen: Observations = self._shops.observe()
        return self.encoding.features(self.seen), {"action_mask": self.encoding.masks(self.seen)}


def _reward(scenario: Scenario, totals: Mapping[str, Any], day: int, closed: bool) -> Any:
    """A step's share of the objective: discounted, and at the end less the charge on stock."""
    discount, is_last = scenario.objective.discount, closed and day + 1 == scenario.horizon
    charge = is_last * discount * objective_weights(scenario).left_at_end * totals["units_left"]
    return discount**day * (totals["objective"] - charge)
