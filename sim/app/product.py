"""My product: what to do, what it gains over today, and what if."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
from shiny import Inputs, Outputs, reactive, render, ui

from sim.app import product_form, views
from sim.app.product_form import RUN
from sim.app.words import plain
from sim.app.work import Work, work_ui
from sim.model.errors import InputError
from sim.model.policy import Policy
from sim.model.scenario import Scenario
from sim.report.compare.findings import Findings
from sim.report.compare.words import conclusion
from sim.report.kit.style import percent
from sim.report.kit.wording import YEAR
from sim.report.whatif import page as whatif_words
from sim.studies.advice.study import advice
from sim.studies.compare import Comparison, compare
from sim.studies.frontier import PRICE, frontier
from sim.studies.whatif import whatif
from sim.studies.whatif_changes import changed, moves

Stated = Callable[[], Scenario | str]


class _Works(NamedTuple):
    compare: Work
    advice: Work
    whatif: Work
    frontier: Work
    target: Work


def panel(first: Mapping[str, str]) -> ui.Tag:
    results = ui.div(
        work_ui("compare"),
        work_ui("advice"),
        ui.output_ui("verdict"),
        ui.input_action_button("again", "Work it out again", class_="btn-sm"),
        ui.h2("What if?"),
        product_form.sliders(),
        work_ui("whatif"),
        ui.output_ui("whatif"),
        ui.output_ui("pictures"),
        ui.h2("Less waste"),
        product_form.slider("cut", "Cut today's waste by", 0, 95),
        work_ui("target"),
        work_ui("frontier"),
        ui.output_ui("frontier"),
        ui.output_ui("file"),
    )
    return ui.div(ui.div(product_form.form(first)), results, class_="columns")


def server(inputs: Inputs, outputs: Outputs, policies: Mapping[str, Policy]) -> None:
    works = _Works(*(Work(name, inputs, outputs) for name in _Works._fields))
    best, simple = policies["auto"], policies["simple"]

    @reactive.calc
    def typed() -> dict[str, Any]:
        return product_form.with_level({it: inputs[it]() for it in product_form.INPUTS}, best)

    @reactive.calc
    def scenario() -> Scenario | str:
        """Or what is wrong with it."""
        try:
            return product_form.scenario_of(typed())
        except InputError as error:
            return str(error)

    @reactive.effect
    def quick_answer() -> None:
        inputs.again()
        for work in works:
            work.clear()
        if isinstance(stated := scenario(), Scenario):
            rivals = {"kcdp": best, "no_markdown": policies["no_markdown"]}
            works.compare.start(partial(compare, stated, rivals, "fast", RUN))

    @reactive.effect
    def longer_work() -> None:
        if found := works.compare.result():
            works.advice.start(partial(_advised, found, simple))
            with reactive.isolate():
                works.whatif.start(partial(_before_and_after, typed(), best))

    @reactive.effect
    def curve() -> None:
        if found := works.advice.result():
            keys: dict[str, Any] = {"engine": "fast", "run": RUN, "waste_cut": None, "alphas": []}
            works.frontier.start(partial(frontier, found.scenario, best, **keys))

    @reactive.effect
    def less_waste() -> None:
        works.target.clear()
        if (cut := inputs.cut() / 100) and (found := works.compare.result()):
            works.target.start(partial(_advised, found, simple, cut))

    for place in product_form.PLACES:
        _show_problems(place, scenario, outputs)
    _show_answers(outputs, scenario, works)


def _show_problems(place: str, scenario: Stated, outputs: Outputs) -> None:
    @outputs(id=f"{place}_problem")
    @render.ui
    def problem() -> ui.Tag | None:
        lines = stated.splitlines() if isinstance(stated := scenario(), str) else []
        return views.problem(" ".join(it for it in lines if product_form.place_of(it) == place))


def _show_answers(outputs: Outputs, scenario: Stated, works: _Works) -> None:
    @render.ui
    def verdict() -> Any:
        if not (found := works.advice.result()):
            if (quick := works.compare.result()) and not works.advice.error():
                return views.answer(_so_far(Findings.of(quick)))
            wrong = "Correct the marked field." if isinstance(scenario(), str) else ""
            return views.problem(wrong or works.compare.error() or works.advice.error())
        return views.answer(*conclusion(found)), views.notes(found.notes)

    @outputs(id="whatif")
    @render.ui
    def what_if() -> Any:
        return (
            ui.p(plain(said))
            if (said := works.whatif.result())
            else views.problem(works.whatif.error())
        )

    @render.ui
    def pictures() -> Any:
        found = works.compare.result()
        return _pictures(works.advice.result() or Findings.of(found)) if found else None

    @outputs(id="frontier")
    @render.ui
    def less_waste() -> Any:
        target, table, found = (it.result() for it in (works.target, works.frontier, works.advice))
        return (
            views.answer(*conclusion(target)) if target else views.problem(works.target.error()),
            views.problem(works.frontier.error())
            if table is None
            else _curve(table, target or found),
        )

    @outputs(id="scenario")
    @render.download_button(filename="my-product.yaml", media_type="application/yaml")
    def download() -> Iterator[str]:
        if isinstance(stated := scenario(), Scenario):
            yield product_form.as_file(stated)

    @render.ui
    def file() -> Any:
        is_sound = isinstance(scenario(), Scenario)
        return ui.download_button("scenario", "Download the scenario") if is_sound else None


def _advised(found: Comparison, simple: Policy, waste_cut: float | None = None) -> Findings:
    return Findings.of(found, advice(found, simple, waste_cut))


def _so_far(found: Findings) -> str:
    """While the rule in words is being found."""
    today, most = (found.summary[found.metric][it] for it in (found.baseline, found.best))
    return (
        f"Today's practice makes {found.yearly(today)} a year, and the best that can be done is "
        f"{found.yearly(most)}. A rule for staff is on its way."
    )


def _before_and_after(typed: Mapping[str, Any], best: Policy) -> str:
    """What the sliders do in a year, to a shop that keeps today's practice."""
    if not (change := product_form.change_of(typed)):
        return ""
    today = product_form.today_of(typed)
    table = whatif(today, change, best, "fast", RUN, weeks=False)
    table[["profit", "net_profit", "objective", "units_wasted"]] *= YEAR / RUN.days
    moved = whatif_words.in_words(moves(today, change))
    said = whatif_words.opening(table, today, changed(today, change), moved)
    return f"{said} That is over a year, if you keep today's practice."


def _pictures(found: Findings) -> ui.Tag:
    money, summary = found.summary[found.metric], found.summary
    return ui.div(
        views.bars("Profit a year", money, money.map(found.yearly)),
        views.bars("Waste", summary["waste_rate"], summary["waste_rate"].map(percent)),
        views.bars("Availability", summary["fill_rate"], summary["fill_rate"].map(percent)),
        class_="pictures",
    )


def _curve(table: pd.DataFrame, found: Findings) -> ui.Tag:
    """The most profit for each waste. The mark is at the target, or else at the most profit."""
    points = table[table["method"] == PRICE]
    points = points[(points["waste_cut"] < 0.99) | (points["waste_cut"].rank() == 1)]
    marked = found.summary.loc[[found.advice.cheapest or found.best]]
    both = pd.concat([it[["units_wasted", "profit"]] for it in (marked, points)])
    waste, profit = (found.a_year(both[name]).tolist() for name in both)
    return views.curve(waste, profit, 0, ("Units wasted a year", "Profit a year"))
