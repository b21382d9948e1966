"""A user's program, written against release f76aac9. It uses every public name.

`stored/results.json` holds what it gave there. Neither file may change: a later Sellby must give
the same results, and may only add columns and optional arguments. Run it inside `stored/`.
"""

import inspect
import json

import numpy as np
import pandas as pd

import policies
import sim

SAVED = sim.SolverSettings(policy_dir="saved")
RUN = sim.RunSettings(seed=3, replications=20, days=14, warmup=7, workers=1)
SMALL = {"supply.capacity": 4, "customers.arrivals": 4, "markdown.discounts": [0.2, 0.4]}


class TopUp:
    """A plugin with a memory, which decides for one store at a time."""

    def prepare(self, scenario):
        self.scenario, self.mornings = scenario, 0

    def decide(self, seen: sim.Observation) -> sim.Decision:
        if seen.review:
            return sim.Decision(mark=[len(seen.stock) - 1] * (seen.stock[-1] > 1), discount=0.4)
        self.mornings += 1
        wanted = 4 + self.mornings % 2 - sum(seen.stock) - sum(seen.in_transit)
        return sim.Decision(order=0 if seen.weekday == 6 else min(max(wanted, 0), 4))


class TwoADay(TopUp):
    """A plugin that decides for many stores at once."""

    def decide_many(self, seen: sim.Observations) -> sim.Decisions:
        order = np.full(len(seen.stock), 0 if seen.review or seen.day % 7 == 6 else 2)
        return sim.Decisions(order, seen.marked, seen.discount)


def columns(frame, skip=()):
    """Each column as one value: its texts, or a sum of its numbers that minds their order."""
    found = {"rows": len(frame)}
    for name, column in frame.drop(columns=list(skip)).items():
        if pd.api.types.is_numeric_dtype(column):
            weights = 1 + np.arange(len(column)) / len(column)
            found[name] = float(np.nansum(column.to_numpy(float, na_value=np.nan) * weights))
        else:
            found[name] = sorted({str(cell) for cell in column.dropna()})
    return found


def small():
    return sim.load_scenario("paper", SMALL | {"horizon": 5})


def scenarios():
    mine = sim.load_scenario("product.yaml")
    return {
        "default": sim.Scenario().model_dump(mode="json"),
        "file": mine.model_dump(mode="json"),
        "replaced": mine.replace({"costs": {"waste": 2}}).objective.waste_penalty,
        "parsed": sim.Scenario.parse({"product": {"shelf_life": 4}}).opening,
        "facts": [mine.fingerprint(), mine.cycle, mine.decision_hours, mine.days(RUN)],
        "supply": [mine.supply.largest_order, *map(mine.supply.order_limit, range(7))],
        "crowd": mine.customers.weekday_means,
        "settings": [sim.RunSettings().model_dump(), sim.SolverSettings().model_dump()],
    }


def solving():
    scenario = small()
    solution = policies.solve(scenario, {"pruning": "certified"})
    early = policies.solve(scenario, None, policies.Restriction(rule="early", discount=0.2))
    seen = sim.Observation(3, 0, 8, (0, 3, 2), (False,) * 3, None, ())
    size = policies.estimate(scenario)
    return {
        "is": [isinstance(solution, policies.Solution), isinstance(solution, sim.Policy)],
        "values": [solution.value, early.value],
        "facts": [solution.states, solution.method, solution.solved_by, solution.converged],
        "bounded": solution.error_bound < 1e-4,
        "decision": solution.decide(seen),
        "table": columns(pd.concat(solution.tables())),
        "estimate": [size.states, size.seconds > 0, size.fits(sim.SolverSettings())],
    }


def comparing():
    rivals = {
        "kcdp": policies.KCDP(),
        "auto": policies.Auto(seed=1),
        "no_markdown": policies.NoMarkdown(),
        "complete": policies.Complete(discount=0.2),
        "early": policies.Early(base_stock=4),
        "delayed": policies.Delayed(None, 0, 0.4, 5),
        "base_stock": policies.BaseStock(level=4, rule="early", discount=0.2),
    }
    found = sim.compare(small(), rivals, "exact", baseline="early")
    return {
        "summary": columns(found.summary),
        "comparison": columns(found.comparison),
        "gain": columns(found.gain()),
        "names": [found.best, found.baseline, found.level_with("kcdp"), len(found.notes)],
        "found": {name: [it.solved_by, it.optimal] for name, it in found.policies.items()},
    }


def simulating():
    scenario, results = sim.load_scenario("product.yaml"), {}
    rivals = {"top_up": TopUp(), "two": TwoADay(), "evening": policies.Evening(None, 0, 0.4, 6)}
    cases = [sim.Case(name, scenario, sim.prepared(it, scenario)) for name, it in rivals.items()]
    for engine in ("simpy", "fast"):
        found = sim.evaluate(cases, engine, RUN)
        tables = ("summary", "daily", "by_day", "by_part")
        results[engine] = {name: columns(getattr(found, name)) for name in tables}
    return results | {"trace": columns(sim.trace(scenario, TopUp(), RUN, replication=2))}


def saved_policies():
    scenario, results = sim.load_scenario("product.yaml"), {}
    kinds = policies.KCDP(SAVED), policies.Tuned(SAVED, 0, "free"), policies.BaseStock(SAVED)
    for policy in (sim.prepared(each, scenario) for each in kinds):
        summary = sim.evaluate([sim.Case("it", scenario, policy)], "fast", RUN).summary
        results[policy.solved_by] = {"loaded": policy.loaded, "summary": columns(summary)}
    return results


def studies():
    scenario, auto = small(), policies.Auto()
    rules = {"early": policies.Early()}
    return {
        "sweep": columns(sim.sweep(scenario, rules, {"costs.order": [1, 2]}, "fast", RUN)),
        "whatif": columns(sim.whatif(scenario, {"costs.order": "+20%"}, auto)),
        "tornado": columns(sim.tornado(scenario, auto, keys=["product.price"], swing=0.1)),
        "frontier": columns(sim.frontier(scenario, auto, rules, prices=[0, 2], alphas=[0.5])),
    }


def experiments():
    sizes = {"capacities": [3], "alphas": [1], "quality_seekers": [0.5]}
    tables = sim.paper(policies.solve, small(), RUN, **sizes)
    work = {"solvers": ["seconds", "evaluations", "reduction"]}
    work["claims"] = ["verdict", "checks_held", "evidence"]  # Some depend on timings.
    return {name: columns(table, work.get(name, ())) for name, table in tables.items()}


def shop():
    fit = sim.calibrate("sales.csv", "catalogue.csv", parallel={"workers": 1})
    facts = ["store", "item", "days", "units", "mean_daily_units", "variance_daily_units"]
    facts += ["regular_price", "markdown_share", "mean_discount", "scenario", "status"]
    advice = sim.recommend("fit", "stock.csv", policies.Auto(), date="2025-02-17")
    return {
        "items": columns(fit.items[facts]),
        "item_columns": dict.fromkeys(fit.items, True),
        "orders": columns(advice.orders, ["notes"]),
        "markdowns": columns(advice.markdowns),
    }


def refusals():
    class Greedy:
        def decide(self, seen):
            return sim.Decision(order=99)

    attempts = {
        sim.InputError: lambda: sim.load_scenario("paper", {"costs.wast": 1}),
        sim.TooLarge: lambda: policies.solve(sim.load_scenario("milk")),
        sim.IllegalDecision: lambda: sim.compare(small(), {"greedy": Greedy()}, "fast", RUN),
    }
    raised = []
    for kind, attempt in attempts.items():
        try:
            attempt()
        except kind as error:
            raised.append([type(error).__name__, isinstance(error, sim.InputError)])
    return raised


def signatures():
    """Each public function's arguments: the place of each, where it can be given by place."""
    found = {}
    for package in (sim, policies):
        for name in package.__all__:
            public = getattr(package, name)
            if name not in ("Solution", "Policy", "InputError", "TooLarge", "IllegalDecision"):
                listed = enumerate(inspect.signature(public).parameters.values())
                found[name] = {
                    each.name: place if each.kind == each.POSITIONAL_OR_KEYWORD else "by name"
                    for place, each in listed
                }
    return found


PARTS = (
    *(scenarios, solving, comparing, simulating, saved_policies),
    *(studies, experiments, shop, refusals, signatures),
)

if __name__ == "__main__":
    lines = (f'"{part.__name__}": {json.dumps(part())}' for part in PARTS)
    print("{\n" + ",\n".join(lines) + "\n}")
