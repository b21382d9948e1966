"""The exact pair beside mdpax, its form with 16.8 million states, and 50 linked products."""

import resource
import sys
from statistics import median

from benchmarks.against_peers import peer
from benchmarks.timing import seconds, side_by_side
from policies import KCDP, Delayed
from sim import Case, RunSettings, evaluate, load_scenario, prepared


def mdpax() -> None:
    scenario = load_scenario("hendrix_pair")
    ours = prepared(KCDP(), scenario)
    with peer("mdpax_hendrix.py") as ask:
        print(f"mdpax's compilation: {ask(1)['seconds'] - ask(1)['seconds']:.1f} s")

        def theirs() -> float:
            answer = ask(2000)
            print(f"mdpax {answer}; ours {ours.value} in {ours.iterations} sweeps")
            assert abs(answer["value"] - ours.value) < 5e-3  # It stops at a span of 1e-3.
            return answer["seconds"]

        side_by_side(
            "Hendrix's pair, mdpax against us",
            theirs,
            lambda: median(seconds(lambda: prepared(KCDP(), scenario)) for _ in range(5)),
            1,
            "100",
        )


def large() -> None:
    scenario = load_scenario("hendrix_pair", {"product.shelf_life": 3, "supply.capacity": 15})
    facts = prepared(KCDP(), scenario).facts()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"Shelf life 3: {facts}; peak {peak:.2f} GB (target 600 s and 4 GB)")


def linked() -> None:
    names = [f"p{at}" for at in range(50)]
    links = {
        name: {
            "customers.second_choice": {names[at - 1]: 0.3, names[at - 2]: 0.3},
            "customers.tempted_by": {names[at - 3]: 0.3},
        }
        for at, name in enumerate(names)
    }
    for horizon in (18, None):
        whole = load_scenario("paper", {"horizon": horizon, "products": links})
        case = Case("linked", whole, prepared(Delayed(discount=0.3, base_stock=12), whole))
        apart = [Case(name, it, case.policy.policies[name]) for name, it in whole.products.items()]

        def simulate(*cases: Case) -> float:
            run = RunSettings(keep_paths=0)
            return seconds(lambda: [evaluate([each], "fast", run) for each in cases])

        simulate(case, apart[0])
        side_by_side(
            f"50 products at horizon={horizon}, linked against apart",
            lambda case=case: simulate(case),
            lambda apart=apart: simulate(*apart),
            3 if horizon else 1,
            "at most 2",
        )


if __name__ == "__main__":
    for name in sys.argv[1:] or ("mdpax", "large", "linked"):
        {"mdpax": mdpax, "large": large, "linked": linked}[name]()
