"""`robust` as a whole command, and simulated pilots of the size that `trial` gives.

python -m benchmarks.risk [worlds] [pilots]
"""

import subprocess
import sys
import tempfile

import numpy as np
from scipy import stats

import policies
import sim
from benchmarks.timing import seconds
from sim.engines import fast
from sim.engines.draws import seed_key
from sim.studies.alternating import Alternating
from sim.studies.paired import widened

GROCERY = {"product.price": 3.5, "product.shelf_life": 2, "customers.daily_sales": 6}
LADDER = [{"days_left": 0, "discount": 0.5}]
PILOTS = [
    ({"costs.order": 0.7}, policies.NoMarkdown(), policies.Auto()),
    ({"costs.order": 0.7}, policies.Ladder(steps=LADDER, base_stock=14), policies.Simple()),
    (
        {"costs.order": 1.8, "product.shelf_life": 3, "supply.lead_time": 1},
        policies.Ladder(steps=LADDER, base_stock=20),
        policies.Simple(),
    ),
    (
        {"costs.order": 1.2, "customers.daily_sales": [4, 4, 5, 6, 9, 10, 3]},
        policies.NoMarkdown(base_stock=9),
        policies.Simple(),
    ),
]
REPEATS, _WARMUP_WEEKS, _AT_ONCE = 1000, 4, 100


def worlds() -> None:
    keys = [f"{key}={value}" for key, value in GROCERY.items()]
    for count in (2, 200):  # The first run compiles.
        with tempfile.TemporaryDirectory() as folder:
            line = [sys.executable, "-m", "sim.cli", "robust", "scenario=grocery", *keys]
            line += [f"worlds={count}", "solver.policy_dir=null", f"hydra.run.dir={folder}"]
            took = seconds(lambda line=line: subprocess.run(line, check=True, capture_output=True))
    print(f"200 worlds, nothing saved: {took:.1f} s (target: under 60 s on two cores)")


def weekly(case: sim.Case, metric: str, weeks: int, seed: int) -> np.ndarray:
    """[pilot, week], each pilot in a store of its own."""
    blocks, days = [], 7 * (_WARMUP_WEEKS + weeks)
    for first in range(0, REPEATS, _AT_ONCE):
        ledger = fast.simulate(case, seed_key(seed), range(first, first + _AT_ONCE), days)
        daily = ledger.accounts(case.scenario)[metric]
        blocks.append(daily.reshape(_AT_ONCE, -1, 7).sum(axis=2)[:, _WARMUP_WEEKS:])
    return np.concatenate(blocks)


def pilots() -> None:
    print(f"Share of {REPEATS:,} pilots that find the difference (target: 75% to 85%)")
    for keys, *pair in PILOTS:
        scenario = widened(sim.load_scenario("grocery", GROCERY | keys), pair)[0]
        cases = [sim.Case("it", scenario, sim.prepared(policy, scenario)) for policy in pair]
        turns = sim.Case("turns", scenario, Alternating(scenario, cases, 0))
        for row in sim.trial(scenario, dict(zip("ab", pair, strict=True))).itertuples():
            if row.store_weeks > 2000:
                continue
            size = int(row.store_weeks)
            if row.design == "separate_stores":
                old, new = (weekly(it, row.metric, size, seed) for seed, it in enumerate(cases, 1))
                test = stats.ttest_ind(new, old, axis=1, equal_var=False)
            else:
                weeks = weekly(turns, row.metric, 2 * size, 3)
                test = stats.ttest_rel(weeks[:, 1::2], weeks[:, ::2], axis=1)
            found = (test.pvalue < 0.05).mean()
            print(f"{row.design:18} {row.metric:13} {size:5} store-weeks: {found:.1%}", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or ("worlds", "pilots"):
        {"worlds": worlds, "pilots": pilots}[name]()
