"""Any scenario as a Gymnasium environment. Importing this registers `Sellby-v0`.

env = gymnasium.make("sim.gym:Sellby-v0", scenario="bakery")
envs = gymnasium.make_vec("sim.gym:Sellby-v0", 1000, scenario="bakery")
"""

try:
    import gymnasium
except ModuleNotFoundError:
    raise ImportError(
        "The environment is an extra. Install it with: pip install '.[gym]'"
    ) from None

from sim.gym.agent import AgentPolicy
from sim.gym.environments import SellbyEnv, SellbyVectorEnv

__all__ = ["AgentPolicy", "SellbyEnv", "SellbyVectorEnv"]

gymnasium.register("Sellby-v0", "sim.gym:SellbyEnv", vector_entry_point="sim.gym:SellbyVectorEnv")
