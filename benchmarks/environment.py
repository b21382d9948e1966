"""Steps a second of the Gymnasium environment: one store, beside the vector form."""

import gymnasium
import numpy as np

from benchmarks.timing import seconds

STORES, STEPS = 4096, 180


def rate(env: gymnasium.Env | gymnasium.vector.VectorEnv, stores: int) -> float:
    action = np.tile([10, 0, 1, 1], (stores, 1)).squeeze()

    def episodes() -> None:
        for _ in range(STEPS // 18):
            env.reset()
            for _ in range(18):
                env.step(action)

    return stores * STEPS / min(seconds(episodes) for _ in range(4))


if __name__ == "__main__":
    one = rate(gymnasium.make("sim.gym:Sellby-v0"), 1)
    many = rate(gymnasium.make_vec("sim.gym:Sellby-v0", STORES), STORES)
    print(f"Steps a second: {one:,.0f} alone, {many:,.0f} for {STORES:,}; ratio {many / one:.0f}")
