"""Train PPO on a small store, and score it against the true optimum.

pip install '.[gym]' stable-baselines3
python examples/train_agent.py [STEPS]
"""

import sys

import gymnasium
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import policies
import sim
from sim.gym import AgentPolicy

SMALL = {"product.shelf_life": 2, "supply.capacity": 8, "customers.arrivals": 8}


def main(steps: int = 60_000) -> None:
    scenario = sim.load_scenario("paper", SMALL | {"markdown.discounts": [0.1, 0.3]})
    stores = make_vec_env(lambda: gymnasium.make("sim.gym:Sellby-v0", scenario=scenario), 4)
    scaled = VecNormalize(stores, norm_obs=False)
    model = PPO("MlpPolicy", scaled, 1e-3, n_steps=256, batch_size=256, gamma=0.8, seed=1)
    model.learn(steps)
    rivals = {
        "optimum": policies.KCDP(),
        "ppo": AgentPolicy(lambda features: model.predict(features, deterministic=True)[0]),
        "base_stock": policies.BaseStock(rule="delayed"),
    }
    # Exact expectations, so that no luck enters the gap.
    scores = sim.compare(scenario, rivals, "exact").summary.set_index("policy")["objective"]
    for name, score in scores.items():
        print(f"{name}: {score:.1f}, {1 - score / scores['optimum']:.1%} below the optimum")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
