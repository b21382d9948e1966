import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings

from policies import KCDP, Delayed
from sim import Case, RunSettings, Scenario, compare, evaluate, prepared
from sim.gym import AgentPolicy
from tests.strategies import scenarios, unlucky

NAME = "sim.gym:Sellby-v0"
SMALL = Scenario().replace({"supply.capacity": 6, "customers.arrivals": 6, "horizon": 6})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scenario", ["paper", "bakery", "yoghurt", "de_moor"])
def test_gymnasiums_own_check_passes(scenario):
    check_env(gymnasium.make(NAME, scenario=scenario).unwrapped, skip_render_check=True)


@settings(max_examples=25)
@given(scenarios() | unlucky(scenarios(most_cells=130)))
def test_both_forms_return_what_the_fast_engine_does_on_the_same_seed(scenario):
    policy, returns = prepared(KCDP(), scenario), []
    env = gymnasium.make(NAME, scenario=scenario)
    for seed in (5, None):
        (_, info), over, total = env.reset(seed=seed), False, 0
        while not over:
            action = env.unwrapped.action_of(policy.decide(env.unwrapped.simulation.observation))
            assert all(
                mask[choice] for mask, choice in zip(info["action_mask"], action, strict=True)
            )
            _, reward, over, _, info = env.step(action)
            total += reward
        returns.append(total)
    assert vector_returns(scenario, policy, 2, seed=5) == pytest.approx(returns)
    fast = evaluate([Case("kcdp", scenario, policy)], "fast", RunSettings(seed=5, replications=2))
    assert np.mean(returns) == pytest.approx(fast.summary.objective[0])


def vector_returns(scenario, policy, count, seed):
    envs, totals, over = gymnasium.make_vec(NAME, count, scenario=scenario), 0, [False]
    envs.reset(seed=seed)
    while not over[0]:
        actions = envs.encoding.actions(envs.seen, policy.decide_many(envs.seen))
        _, rewards, over, _, _ = envs.step(actions)
        totals += rewards
    return totals


def test_the_optimal_policys_mean_return_is_its_exact_value():
    returns = vector_returns(Scenario(), prepared(KCDP(), Scenario()), 4000, seed=0)
    assert returns.mean() == pytest.approx(405.025349, abs=4 * returns.std() / 4000**0.5)


@settings(max_examples=40)
@given(scenarios(steady=True) | unlucky(scenarios(steady=True), late=True))
def test_any_action_is_made_legal_and_an_order_within_the_mask_is_obeyed(scenario):
    envs, luck = gymnasium.make_vec(NAME, 30, scenario=scenario, days=5), np.random.default_rng(0)
    _, info = envs.reset(seed=1)
    for _ in range(5 * len(scenario.decision_hours)):
        actions = luck.integers(envs.action_space.high + 1)
        allowed = info["action_mask"][0][np.arange(30), actions[:, 0]] > 0
        features, _, over, cut_short, info = envs.step(actions)
        assert (
            (info["units_ordered"] == actions[:, 0] * scenario.supply.case_size) == allowed
        ).all()
        assert features in envs.observation_space and not over.any()
    assert cut_short.all() and not envs.step(actions)[1].any() and envs.seen.day == 0


def test_an_agent_is_scored_like_any_policy():
    def act(features):
        return [6 - round(6 * features[:3].sum()), 0, 0, 3]

    rivals = {"agent": AgentPolicy(act, batched=False), "rule": Delayed(discount=0.2, base_stock=6)}
    agent, rule = compare(SMALL, rivals, "exact").summary.objective
    assert agent == pytest.approx(rule)


def test_gymnasiums_wrapper_gives_each_store_its_own_mask():
    envs = gymnasium.make_vec(NAME, 3, scenario=SMALL)
    listed = gymnasium.wrappers.vector.DictInfoToList(envs)
    listed.reset(seed=0)
    *_, infos = listed.step(np.array([[order, 0, 0, 0] for order in (0, 3, 6)]))
    masks = envs.encoding.masks(envs.seen)
    for store, info in enumerate(infos):
        assert list(info["action_mask"]) == ["order", "age_0", "age_1", "age_2"]
        assert all(map(np.array_equal, info["action_mask"].values(), (m[store] for m in masks)))
    assert [info["units_ordered"] for info in infos] == [0, 3, 6]


def test_a_reset_mask_starts_its_own_stores_again_and_no_others():
    envs, untouched = (gymnasium.make_vec(NAME, 3, scenario=SMALL) for _ in range(2))
    opening, _ = envs.reset(seed=0)
    untouched.reset(seed=0)
    actions, again = np.tile([4, 0, 0, 0], (3, 1)), np.array([False, True, False])
    for _ in range(2):
        before, _ = envs.step(actions)[0], untouched.step(actions)
    features, _ = envs.reset(options={"reset_mask": again})
    assert np.array_equal(features, np.where(again[:, None], opening, before))
    ended = []
    for step in range(6):
        features, rewards, over, _, _ = envs.step(actions)
        ended.append(over.tolist())
        if step < 4:
            same, earned, *_ = untouched.step(actions)
            assert np.array_equal(features[~again], same[~again])
            assert np.array_equal(rewards[~again], earned[~again])
    assert np.argmax(ended, axis=0).tolist() == [3, 5, 3] and np.sum(ended) == 3


def test_a_steady_states_rewards_do_not_shrink_with_the_unseen_day():
    def rewards(discount):
        steady = SMALL.replace({"horizon": None, "objective.discount": discount})
        one, many = (
            gymnasium.make(NAME, scenario=steady),
            gymnasium.make_vec(NAME, 1, scenario=steady),
        )
        one.reset(seed=0), many.reset(seed=0)
        return [(one.step([4, 0, 0, 0])[1], many.step([[4, 0, 0, 0]])[1][0]) for _ in range(9)]

    assert rewards(0.5) == rewards(1) and np.any(rewards(1)[1:])
