"""One store over `Simulation`, and many at once on the compiled day. A step is one decision."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from sim.config.scenario_files import load_scenario
from sim.engines.crowd import Crowd
from sim.engines.day import Luck, Shops
from sim.engines.draws import seed_key
from sim.engines.fast import Till
from sim.engines.ledger import Ledger
from sim.engines.simulation import Simulation
from sim.gym.encoding import Encoding
from sim.model.accounts import objective_weights
from sim.model.errors import InputError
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

    def start(
        self, seed: int | None, options: Mapping[str, Any] | None, count: int
    ) -> tuple[int, int]:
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

    With a horizon, an episode's rewards add up to the scenario's objective.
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


class _Masks(dict):
    """The action's masks by name, as Gymnasium's wrappers need. Places work too, as in a tuple."""

    def __getitem__(self, part: Any) -> Any:
        return super().__getitem__(part) if isinstance(part, str) else tuple(self)[part]

    def __iter__(self) -> Iterator[np.ndarray]:
        return iter(self.values())


class _Cohort:
    """Stores that were reset together, and so keep one clock. `rows` flags those still in use."""

    def __init__(self, episodes: _Episodes, seed: int, first: int, rows: np.ndarray) -> None:
        self.episodes, self.rows, scenario = episodes, rows, episodes.scenario
        luck = Luck.of(seed_key(seed), first, len(rows))
        self.shops = Shops(scenario, opening_stores(scenario, len(rows)), luck=luck)
        self.till = Till(Crowd(scenario, luck.key), first)
        self.seen = self.shops.observe()

    def step(self, actions: Any) -> dict[str, Any]:
        """The step's figures for each store, with its reward and how its episode ends."""
        shops, scenario = self.shops, self.episodes.scenario
        day, review, ledger = shops.day, shops.review, Ledger.blank(scenario, 1, len(self.rows))
        decided = self.episodes.encoding.decisions(self.seen, actions)
        ledger.record_decision(0, shops, shops.decide(decided))
        ledger.record_trading(0, review, *shops.trade(self.till.serve))
        totals = {name: days[:, 0] for name, days in ledger.accounts(scenario).items()}
        self.seen = shops.observe()
        terminated, truncated = (self.rows & it for it in self.episodes.ends(shops.day))
        reward = _reward(scenario, totals, day, closed=shops.day > day)
        return totals | {"reward": reward, "terminated": terminated, "truncated": truncated}


class SellbyVectorEnv(VectorEnv):
    """Stores in step, each with the next replication's customers.

    Episodes end together, unless `options={"reset_mask": ...}` has started some of them again.
    """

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
        self._cohorts: list[_Cohort] = []

    @property
    def seen(self) -> Observations:
        """What a policy would be shown of all the stores."""
        if len(self._cohorts) != 1:
            raise InputError("seen needs all stores on one day: reset them together.")
        return self._cohorts[0].seen

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple:
        super().reset(seed=seed)
        rows = np.array((options or {}).get("reset_mask", [True] * self.num_envs), bool)
        if rows.shape != (self.num_envs,) or not (rows.all() or self._cohorts and rows.any()):
            raise InputError(
                f"reset_mask needs a flag for each of the {self.num_envs} stores, and some that "
                "are true. The first reset is of them all."
            )
        self._start(rows, seed, options)
        return self._look()

    def step(self, actions: Any) -> tuple:
        over = [it for it in self._cohorts if any(self._episodes.ends(it.shops.day))]
        stepped = [(it.rows, it.step(actions)) for it in self._cohorts if it not in over]
        for cohort in over:
            self._start(cohort.rows, None, None)
        happened, none = self._gathered(stepped), np.zeros(self.num_envs, bool)
        rewards = happened.pop("reward", np.zeros(self.num_envs))
        ends = [happened.pop(name, none.copy()) for name in ("terminated", "truncated")]
        features, info = self._look()
        return features, rewards, *ends, info | happened

    def _start(self, rows: np.ndarray, seed: int | None, options: dict | None) -> None:
        for cohort in self._cohorts:
            cohort.rows = cohort.rows & ~rows
        seed, first = self._episodes.start(seed, options, self.num_envs)
        fresh = _Cohort(self._episodes, seed, first, rows)
        self._cohorts = [it for it in self._cohorts if it.rows.any()] + [fresh]

    def _gathered(self, parts: list[tuple[np.ndarray, dict[str, Any]]]) -> dict[str, Any]:
        """Each store's values, from its own cohort's; 0 if that is not among `parts`."""
        if len(parts) == 1 and parts[0][0].all():
            return parts[0][1]
        found: dict[str, Any] = {}
        for rows, values in parts:
            for name, each in values.items():
                found.setdefault(name, np.zeros_like(each))[rows] = each[rows]
        return found

    def _look(self) -> tuple[np.ndarray, dict[str, Any]]:
        names = ["features", "order", *(f"age_{age}" for age in range(len(self.encoding.ages)))]

        def view(seen: Observations) -> dict[str, np.ndarray]:
            arrays = (self.encoding.features(seen), *self.encoding.masks(seen))
            return dict(zip(names, arrays, strict=True))

        found = self._gathered([(it.rows, view(it.seen)) for it in self._cohorts])
        return found.pop("features"), {"action_mask": _Masks(found)}


def _reward(scenario: Scenario, totals: Mapping[str, Any], day: int, closed: bool) -> Any:
    """A step's share of the objective: discounted, and at the end less the charge on stock.

    A steady state's observation does not show the day, so there the learner must discount.
    """
    discount = scenario.objective.discount if scenario.horizon else 1.0
    is_last = closed and day + 1 == scenario.horizon
    charge = is_last * discount * objective_weights(scenario).left_at_end * totals["units_left"]
    return discount**day * (totals["objective"] - charge)
