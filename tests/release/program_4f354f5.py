"""A user's program, written against release 4f354f5. It uses the public names that were new then.

`stored_4f354f5/results.json` holds what it gave there. Neither file may change. Run it inside that
folder. Forecasts and the advice on them improve, so of those it keeps the columns and rough sizes.
"""

import inspect
import json

import policies
import sim

SAVED = sim.SolverSettings(policy_dir="saved")
RUN = sim.RunSettings(seed=3, replications=20, days=14, warmup=7, workers=1)
NO_SIGNATURE = ("Solution", "Policy", "InputError", "TooLarge", "IllegalDecision")


def ladders():
    scenario = sim.load_scenario("product.yaml")
    steps = [{"days_left": 0, "discount": 0.5}]
    rivals = {
        "practice": policies.Practice(SAVED),
        "ladder": policies.Ladder(SAVED, steps=steps, base_stock=6),
        "kcdp": policies.KCDP(SAVED),
    }
    summary = sim.compare(scenario, rivals, "fast", RUN).summary
    simple = sim.prepared(policies.Simple(SAVED), scenario)
    columns = ["profit", "cash_profit", "units_stickered", "units_wasted"]
    return {"summary": summary[columns].to_dict("list"), "simple": simple.solved_by}


def stepping():
    store = sim.Simulation(sim.load_scenario("product.yaml"), stock=[0, 3], day=5, seed=1)
    limit, policy = store.order_limit, sim.prepared(policies.KCDP(SAVED), store.scenario)
    expected = store.outlook(policy).totals["profit"]
    seen, happened = store.step(sim.Decision(order=4, mark=[1], discount=0.3))
    resumed = sim.Simulation.resume(store.scenario, seen)
    return {
        "first": [int(limit), float(expected), float(happened.totals["profit"])],
        "then": [list(resumed.observation.stock), len(list(store.follow(policy, 3))), store.done],
        "simpy": inspect.isclass(sim.SimPyStore),
    }


def shop():
    keys = {"country": "GB", "events": "events.csv", "parallel": {"workers": 1}}
    ahead = sim.forecast("sales.csv", days=7, **keys)
    past = sim.replay("sales.csv", 14, "catalogue.csv", {"costs.waste": 0}, **keys)
    advice = sim.recommend("fit", "stock.csv", policies.Auto(), "2025-03-03", sales="newer.csv")
    fit = sim.calibrate("sales.csv", "catalogue.csv", earlier="fit", **keys)
    frames = {
        "days": ahead.days,
        "recent": ahead.recent,
        "replay": past.days,
        "count": advice.count,
    }
    frames |= {"summary": past.summary, "totals": past.totals, "items": past.items}
    frames |= {"orders": advice.orders, "markdowns": advice.markdowns, "demand": fit.demand}
    return {
        "columns": {name: dict.fromkeys(it.columns, True) for name, it in frames.items()},
        "rows": {name: len(frames[name]) for name in ("days", "replay", "totals", "orders")},
        "closed": ahead.days["closed"].tolist(),
        "roughly": {
            "forecast": float(ahead.days["mean"].sum()),
            "hindsight": float(past.totals["earned"].max()),
            "ordered": float(advice.orders["order_units"].sum()),
        },
    }


def signatures():
    """Each public function's arguments: the place of each, where it can be given by place."""
    return {
        name: {
            each.name: place if each.kind == each.POSITIONAL_OR_KEYWORD else "by name"
            for place, each in enumerate(inspect.signature(public).parameters.values())
        }
        for package in (sim, policies)
        for name in package.__all__
        if name not in NO_SIGNATURE and (public := getattr(package, name))
    }


PARTS = (ladders, stepping, shop, signatures)

if __name__ == "__main__":
    lines = (f'"{part.__name__}": {json.dumps(part())}' for part in PARTS)
    print("{\n" + ",\n".join(lines) + "\n}")
