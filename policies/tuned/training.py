"""Fitted value iteration on the stores that the policy itself leads to.

Two networks learn from each other. `after` values a store just after a decision: it is fitted to
samples of what the trading that follows earns, plus what `before` says of the store that it
leaves. `before` values a store that awaits a decision: it is fitted to the best of `after`, and
spares a search in every sample. Only `after` is kept.
"""

import numpy as np

from policies.tuned.examples import SIBLINGS, TrainingShops, stores_at_once
from policies.tuned.features import width
from policies.tuned.network import Learner, Weights
from policies.tuned.plan import Plan
from sim.engines.draws import seed_key
from sim.model.scenario import Scenario
from sim.runtime.threads import in_threads

_TRAINING_CUSTOMERS = 2  # The purpose of their seed: no evaluation meets them.
_ROUNDS_PER_DECISION, _FEWEST_ROUNDS, _MOST_ROUNDS = 24, 240, 900
_STEPS_AFTER, _STEPS_BEFORE, _RATE = 18, 10, 0.006
_REMEMBERED_ROUNDS = 64


def rounds_needed(plan: Plan) -> int:
    """A decision's effects travel back one decision every few rounds."""
    decisions = min(plan.memory, plan.horizon) * len(plan.rule_ages)
    rounds = int(np.clip(_ROUNDS_PER_DECISION * decisions, _FEWEST_ROUNDS, _MOST_ROUNDS))
    return 2 * rounds if plan.days.dated else rounds  # Each unusual day has to be met often.


class Training:
    """Both networks, and the stores that they practise on: a set for each plan."""

    def __init__(self, scenario: Scenario, plans: list[Plan], seed: int, threads: int) -> None:
        rng = np.random.default_rng(seed_key(seed, _TRAINING_CUSTOMERS))
        self.shops = [TrainingShops(scenario, plan, *rng.spawn(1)) for plan in plans]
        self.per_round = stores_at_once(plans[0]) * len(plans[0].rule_ages)
        self.after, self.before = (
            Learner(width(scenario), siblings, _REMEMBERED_ROUNDS * self.per_round, *rng.spawn(1))
            for siblings in (SIBLINGS, 1)
        )
        self.threads, self.rounds = threads, 0

    @property
    def weights(self) -> Weights:
        return self.after.weights

    def one_round(self, progress: float) -> None:
        """Trade for a day and learn from it. `progress` runs from 0 to 1 over all rounds.

        Early rounds learn fast from the latest samples; late ones average out their noise.
        """
        shops = self.shops[self.rounds % len(self.shops)]
        self.rounds += 1
        for examples in shops.one_day(self.after.weights, self.before.weights):
            best, sampled = examples.before_values, examples.best_sampled
            self.before.add(examples.before_rows, best + max(0.7 - progress, 0) * (sampled - best))
            self.after.add(examples.after_rows, examples.after_values)
        rate = _RATE * min(1, self.rounds / 3, 0.02 + 1.5 * (1 - progress))
        window = max(2 + (_REMEMBERED_ROUNDS - 2) * progress**2, 2 * len(self.shops))
        recent = int(self.per_round * window)
        jobs = [(self.after, _STEPS_AFTER), (self.before, _STEPS_BEFORE)]
        in_threads(lambda job: job[0].fit(job[1], rate, recent), jobs, self.threads)
