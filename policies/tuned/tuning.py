"""From a scenario to a tuned policy."""

import numpy as np

from policies.restriction import Restriction
from policies.tuned.plan import Plan, make_plan
from policies.tuned.policy import TunedPolicy
from policies.tuned.training import Training, rounds_needed
from sim.engines import fast
from sim.engines.draws import seed_key
from sim.model.policy import Case
from sim.model.scenario import Scenario
from sim.model.validation import WEEK
from sim.runtime import progress
from sim.runtime.threads import cores, in_threads

_TRIAL_CUSTOMERS = 3  # The purpose of their seed: neither training nor evaluation meets them.
_TRIAL_DECISIONS, _TRIAL_VISITS = 20_000, 5_000_000


def tune(
    scenario: Scenario,
    restriction: Restriction,
    seed: int = 0,
    threads: int | None = None,
    length: int = 1,
) -> TunedPolicy:
    """The same seed gives the same policy, on any number of threads. `length` scales the rounds."""
    plan, options = make_plan(scenario, restriction), [restriction]
    if _settles_on_one_discount(scenario, plan):
        options = [
            restriction.model_copy(update={"discount": d}) for d in plan.odds.discounts.tolist()
        ]
    plans = [make_plan(scenario, each) for each in options] if len(options) > 1 else [plan]
    training, rounds = Training(scenario, plans, seed, cores(threads)), length * rounds_needed(plan)
    trial_rounds = rounds if len(options) > 1 else 0
    with progress.task("Tuning", trial_rounds + rounds) as advance:

        def train(count: int) -> None:
            for done in range(count):
                training.one_round(done / count)
                advance(1)

        if trial_rounds:
            train(trial_rounds)
            rivals = [TunedPolicy(scenario, each, training.weights) for each in options]
            scores = in_threads(lambda rival: _score(rival, plan, seed), rivals, cores(threads))
            best = int(np.argmax(scores))
            restriction, training.shops = options[best], [training.shops[best]]
        train(rounds)
    return TunedPolicy(scenario, restriction, training.weights)


def _settles_on_one_discount(scenario: Scenario, plan: Plan) -> bool:
    """A discount that never resets ends at one level, and over a long run only that matters.

    Left free, a single wrong step deeper would cost for ever, so the level is fixed by a trial.
    """
    lasting = (scenario.objective.discount**plan.memory > 0.8) and plan.horizon > 8 * plan.memory
    return plan.ratchet and lasting and len(plan.odds.discounts) > 1 and bool(plan.rule_ages.any())


def _score(policy: TunedPolicy, plan: Plan, seed: int) -> float:
    """The mean objective of a day, over whole weeks after the store has filled."""
    scenario, warmup = policy.scenario, 2 * plan.memory
    days = warmup + WEEK * (6 * plan.memory // WEEK)
    visits = days * (max(scenario.customers.weekday_means) + 1)
    paths = min(_TRIAL_DECISIONS / (days * len(plan.rule_ages)), _TRIAL_VISITS / visits)
    key = seed_key(seed, _TRIAL_CUSTOMERS)
    ledger = fast.simulate(Case("tuned", scenario, policy), key, range(int(paths) + 1), days)
    return float(ledger.accounts(scenario)["objective"][:, warmup:].mean())
