"""Advice tried on other shoppers than the assumed ones."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, product
from typing import Any

import numpy as np
import pandas as pd

from sim.model.policy import BuiltIn, Case
from sim.model.ranges import Range
from sim.model.scenario import Scenario
from sim.model.statement import APPEAL, PICKING
from sim.studies.doubts import last_day_lift
from sim.studies.paired import Measuring

ASSUMED = "assumed"
# Factors on markdown.appeal, and shares who take the freshest.
_RESPONSES = {"weak": 0.85, ASSUMED: 1.0, "strong": 1.15}
_PICKINGS = {"oldest": 0.0, "freshest": 1.0}
_APPEALS = (0.6, 0.8, 0.9, 1.0, 1.1, 1.2, 1.35, 1.6)
_VISITS, _FEWEST_PATHS, _DAYS = 400_000, 10, 91


def is_a_shops(scenario: Scenario) -> bool:
    """One product that is sold for good, unlike an experiment that runs for a few days."""
    is_one = not isinstance(scenario, Range)
    return is_one and (scenario.horizon is None or scenario.statement.is_grocery)


def assumes(key: str, *scenarios: Scenario) -> bool:
    return all(
        is_a_shops(it) and it.markdown.discounts and it.statement.assumes(key) for it in scenarios
    )


def other_shoppers(
    baseline: Case, rival: Case, how: Measuring, metric: str, gain: float
) -> pd.DataFrame | None:
    """A row for each `response` to a discount and each `picking`: the rival's `gain` over the
    baseline, both as they are. None if nothing is assumed, or if either is a plugin.

    `gain` is the better-known one for the assumed shoppers. All kinds share their luck, so all are
    corrected by it.
    """
    scenarios = baseline.scenario, rival.scenario
    responses = _RESPONSES if assumes(APPEAL, *scenarios) else {ASSUMED: 1.0}
    pickings: dict[str, float | None] = {ASSUMED: None}
    if assumes(PICKING, *scenarios) and baseline.scenario.product.shelf_life > 1:
        share = baseline.scenario.customers.freshest_share
        pickings |= {name: it for name, it in _PICKINGS.items() if it != share}
    are_ours = all(isinstance(case.policy, BuiltIn) for case in (baseline, rival))
    if len(responses) * len(pickings) == 1 or not are_ours:
        return None
    rows = []
    for response, picking in product(responses, pickings):
        pair = [_meeting(it, responses[response], pickings[picking]) for it in (baseline, rival)]
        row = {"response": response, "picking": picking, "policy": rival.name}
        rows.append(row | _gains(pair, how, metric).iloc[0].to_dict())
    table = pd.DataFrame(rows)
    as_assumed = (table[["response", "picking"]] == ASSUMED).all(axis=1)
    table[["gain", "gain_low", "gain_high"]] += gain - table.loc[as_assumed, "gain"].item()
    return table


def break_even(plain: Case, marking: Case, how: Measuring, metric: str) -> dict[str, Any]:
    """How many times as much stickered last-day stock must sell, for `marking` to beat `plain`.

    `needs` is None if the answer is the same from the `least` lift tried to the `most`. It is an
    upper limit if not `rising`, as tempting stickers can take too many full-price sales.
    """
    policy: Any = marking.policy
    discount = max(step.discount for step in policy.restriction.steps)
    worlds = [_meeting(marking, it, None)._replace(name=f"at {it}") for it in _APPEALS]
    lifts = [last_day_lift(world.scenario, discount) for world in worlds]
    gains, stated = _gains([plain, *worlds], how, metric)["gain"].tolist(), _APPEALS.index(1)
    crossings = [
        (low + (high - low) * before / (before - after), after > 0)
        for (low, before), (high, after) in pairwise(zip(lifts, gains, strict=True))
        if (before > 0) != (after > 0)
    ]
    needs, rising = min(crossings, key=lambda it: abs(it[0] - lifts[stated]), default=(None, True))
    found = {"steps": policy.restriction.sentences, "discount": discount, "needs": needs}
    found |= {"rising": rising, "lift": lifts[stated], "pays": gains[stated] > 0}
    return found | {"gain": gains[stated], "least": lifts[0], "most": lifts[-1]}


def _meeting(case: Case, response: float, picking: float | None) -> Case:
    changes = {APPEAL: case.scenario.markdown.appeal * response}
    changes |= {} if picking is None else {PICKING: picking}
    return case._replace(scenario=case.scenario.replace(changes))


def _gains(cases: Sequence[Case], how: Measuring, metric: str) -> pd.DataFrame:
    """Over the first case, as totals of the run's days."""
    scenario, run = cases[0].scenario, how.run
    is_even = all(
        not (it.horizon or it.schedule.dated_days) and it.objective.discount == 1
        for _, it, _ in cases
    )
    # Where every week is alike, many short paths are quicker than a few long ones.
    short = run.model_copy(update={"days": min(run.days, _DAYS) if is_even else run.days})
    a_path = scenario.days(short)[1] * (scenario.schedule.means.mean() + 10)
    paths = int(np.clip(_VISITS / a_path, _FEWEST_PATHS, max(run.replications, _FEWEST_PATHS)))
    few = replace(how, engine="fast", run=short.model_copy(update={"replications": paths}))
    gaps = few.measure(*cases).comparison(cases[0].name).iloc[1:]
    columns = {f"{metric}_diff{end}": f"gain{end}" for end in ("", "_low", "_high")}
    totals = gaps[[*columns, "units_wasted_diff"]].rename(columns=columns) * run.days / short.days
    return totals.join(gaps["fill_rate_diff"])
