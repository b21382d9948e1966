"""The report of `sellby solve`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sim.config.yaml_files import check_format
from sim.model.scenario import Scenario
from sim.report.kit.assumptions import count, objective_name
from sim.report.kit.folder import read_json, read_run, read_table
from sim.report.kit.page import Page
from sim.report.kit.style import label, number, plain_name

_STANDING = {
    "exact": "{Name}, with the best choices that it leaves open,",
    "published": "The policy that published pruning finds for {name}",
    "unconverged": "The solver's last try at {name}, which is not proved best,",
    "tuned": "{Name} was tuned by simulation, so it is approximate and has no proved value. It",
    "separate": "{Name} takes no account of the links and limits. It",
    "search": "{Name} is the best fixed rule of its kind that a search found. It",
}


def build(folder: Path) -> Path:
    from sim.report.kit.policy_views import policy_views

    run, facts = read_run(folder), read_json(folder / "solution.json")
    check_format(facts["format_version"], folder / "solution.json")
    scenario = run.scenario
    page = Page(folder, label(facts["policy"]), conclusion(facts, scenario), scenario.name)
    page.steps = run.facts.get("sentences", [])
    page.notes(run.facts["notes"])
    if (folder / "decisions.csv").exists():
        policy_views(page, read_table(folder / "decisions.csv"), scenario, facts["optimal"])
    page.section("How it was found")
    # Without the time, the same solve gives the same page.
    page.facts({label: it for label, it in solver_facts(facts).items() if label != "Seconds"})
    page.assumptions(scenario)
    return page.write()


def conclusion(facts: Mapping[str, Any], scenario: Scenario) -> list[str]:
    standing = _STANDING.get(facts["solved_by"], "{Name} has nothing left to solve. It")
    subject = standing.format(name=plain_name(facts["policy"]), Name=label(facts["policy"]))
    subject, aim = "The optimal policy" if facts["optimal"] else subject, objective_name(scenario)
    is_charged = aim != "objective" and scenario.horizon
    charge = ", net of a charge for stock left at the end" if is_charged else ""
    aim = "score" if aim == "objective" else aim
    if facts["value"] is None:
        error = facts["simulated_objective_se"]
        return [
            f"{subject} has an average {aim} of {number(facts['simulated_objective'])} over "
            f"{count(facts['simulated_days'], 'simulated day')}{charge}"
            + ("." if error is None else f" (standard error {error:.2g}).")
        ]
    period = "a day" if scenario.objective.discount == 1 else "over all days to come, discounted"
    period = f"over {count(scenario.horizon, 'day')}" if scenario.horizon else period
    return [f"{subject} has an expected {aim} of {number(facts['value'], 2)} {period}{charge}."]


def solver_facts(facts: Mapping[str, Any]) -> dict[str, str]:
    forms = {"value": ",.6f", "error_bound": ".2g", "loss": ".6g", "states": ","}
    forms |= {
        "evaluations": ",",
        "iterations": ",",
        "method": "",
        "pruning": "",
        "stock_bound": ",",
        "bound_check": "",
        "seconds": ".3g",
    }
    return {
        key.replace("_", " ").capitalize(): format(facts[key], form)
        for key, form in forms.items()
        if facts.get(key) is not None
    }
