"""My product: what to do, what it gains over today, and what if."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd
from shiny import Inputs, Outputs, reactive, render, ui

from sim.app import product_form, views
from sim.app.product_form import RUN
from sim.app.work import Work, work_ui
from sim.model.errors import InputError
from sim.model.policy import Policy
from sim.model.scenario import Scenario
from sim.report.compare.findings import Findings
from sim.report.compare.words import conclusion
from sim.report.kit.style import number, percent
from sim.studies.compare import compare
from sim.studies.frontier import PRICE, frontier

Stated = Callable[[], Scenario | str]


def panel() -> ui.Tag:
    results = ui.div(
        work_ui("compare"),
        ui.output_ui("verdict"),
        ui.h2("What if?"),
        product_form.sliders(),
        ui.output_ui("pictures"),
        ui.h2("A rule for staff"),
        work_ui("rule"),
        ui.output_ui("rule"),
        ui.h2("Less waste"),
        product_form.slider("cut", "Cut waste by", 0, 95),
        work_ui("frontier"),
        ui.output_ui("frontier"),
        ui.download_button("scenario", "Download the scenario"),
    )
    return ui.div(ui.div(product_form.form()), results, class_="columns")


def server(inputs: Inputs, outputs: Outputs, policies: Mapping[str, Policy]) -> None:
    comparing, ruling, tracing = (
        Work(it, inputs, outputs) for it in ("compare", "rule", "frontier")
    )
    rivals = {"kcdp": policies["auto"], "no_markdown": policies["no_markdown"]}

    @reactive.calc
    def scenario() -> Scenario | str:
        """Or what is wrong with it."""
        try:
            return product_form.scenario_of({name: inputs[name]() for name in product_form.INPUTS})
        except InputError as error:
            return str(error)

    @reactive.effect
    def quick_answer() -> None:
        for work in (comparing, ruling, tracing):
            work.clear()
        if isinstance(stated := scenario(), Scenario):
            comparing.start(lambda: Findings.of(compare(stated, rivals, "fast", RUN)))

    @reactive.effect
    def longer_work() -> None:
        if found := comparing.result():
            ruling.start(
                partial(_with_a_rule, found.scenario, rivals | {"simple": policies["simple"]})
            )
            tracing.start(
                partial(
                    frontier,
                    found.scenario,
                    rivals["kcdp"],
                    engine="fast",
                    run=RUN,
                    waste_cut=None,
                    alphas=[],
                )
            )

    for place in product_form.PLACES:
        _show_problems(place, scenario, outputs)

    _show_answers(inputs, outputs, scenario, (comparing, ruling, tracing))


def _show_problems(place: str, scenario: Stated, outputs: Outputs) -> None:
    @outputs(id=f"{place}_problem")
    @render.ui
    def problem() -> ui.Tag | None:
        lines = stated.splitlines() if isinstance(stated := scenario(), str) else []
        return views.problem(" ".join(it for it in lines if product_form.place_of(it) == place))


def _show_answers(
    inputs: Inputs, outputs: Outputs, scenario: Stated, works: Sequence[Work]
) -> None:
    comparing, ruling, tracing = works

    @render.ui
    def verdict() -> Any:
        if not (found := comparing.result()):
            wrong = "Correct the marked field." if isinstance(scenario(), str) else ""
            return views.problem(wrong or comparing.error())
        return views.answer(*conclusion(found)), views.notes(found.notes)

    @render.ui
    def pictures() -> Any:
        return _pictures(found) if (found := comparing.result()) else None

    @render.ui
    def rule() -> Any:
        return ruling.result() or views.problem(ruling.error())

    @outputs(id="frontier")
    @render.ui
    def less_waste() -> Any:
        if (table := tracing.result()) is None or not (found := comparing.result()):
            return views.problem(tracing.error())
        return _less_waste(table[table["method"] == PRICE], found, inputs.cut() / 100)

    @outputs(id="scenario")
    @render.download_button(filename="my-product.yaml", media_type="application/yaml")
    def download() -> Iterator[str]:
        stated = scenario()
        yield product_form.as_file(stated) if isinstance(stated, Scenario) else f"# {stated!r}\n"


def _pictures(found: Findings) -> ui.Tag:
    money, summary = found.summary[found.metric], found.summary
    return ui.div(
        views.bars("Profit a year", money, money.map(found.yearly)),
        views.bars("Waste", summary["waste_rate"], summary["waste_rate"].map(percent)),
        views.bars("Availability", summary["fill_rate"], summary["fill_rate"].map(percent)),
        class_="pictures",
    )


def _with_a_rule(scenario: Scenario, rivals: Mapping[str, Policy]) -> ui.Tag:
    found = compare(scenario, rivals, "fast", RUN)
    said, share = Findings.of(found), found.share_of_best("simple")
    first = f"It changes profit by {said.yearly(said.gap('simple'), True)} a year"
    first += f", and earns {percent(min(share, 1))} of the best policy." if share else "."
    return views.answer(first, said.run.facts["sentences"]["simple"])


def _less_waste(points: pd.DataFrame, found: Findings, cut: float) -> ui.TagList:
    points = points[(points["waste_cut"] < 0.99) | (points["waste_cut"].rank() == 1)]
    meets = points["waste_cut"] >= cut - 1e-9 if cut else points["reference"]
    chosen = points["profit"].where(meets).idxmax() if meets.any() else points["waste_cut"].idxmax()
    point, today = points.loc[chosen], points[points["reference"]].iloc[0]
    loss = today["profit"] - point["profit"]  # Simulated, so a slight loss can seem a gain.
    cost = f"{found.yearly(loss)} a year" if loss > 0 else "next to nothing"
    said = (
        f"Cutting waste by {percent(point['waste_cut'], 0)} costs {cost} against the best policy. "
        f"Order {number(point['units_ordered'] / found.days)} units a day on average. "
        f"Availability is then {percent(point['fill_rate'])}."
    )
    if point["reference"]:
        said = "Move the slider to see what less waste costs." if not cut else "No cut was found."
    yearly = (found.a_year(points[name]).tolist() for name in ("units_wasted", "profit"))
    labels = ("Units wasted a year", "Profit a year")
    return ui.TagList(
        ui.p(said),
        views.curve(next(yearly), next(yearly), list(points.index).index(chosen), labels),
    )
