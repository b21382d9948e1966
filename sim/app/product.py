"""The what-if of one product: what to do today, what a change would do, and a waste target."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from shiny import Inputs, Outputs, reactive, render, ui

from sim.app import product_form
from sim.app.product_form import RUN, Typed
from sim.app.screens import TEMPLATES
from sim.app.words import plain
from sim.app.work import Work
from sim.model.errors import InputError
from sim.model.policy import Policy
from sim.report.compare.findings import Findings
from sim.report.compare.words import conclusion
from sim.report.kit.style import in_currency, label, money, number, percent
from sim.report.kit.wording import YEAR, direction, goes
from sim.report.whatif import page as whatif_words
from sim.studies.advice.choice import worth_changing
from sim.studies.advice.study import advice
from sim.studies.compare import PRACTICE, Comparison, compare
from sim.studies.frontier import PRICE, frontier
from sim.studies.paired import against
from sim.studies.whatif import whatif
from sim.studies.whatif_changes import moves

_A_YEAR = YEAR / RUN.days
_PLOT = (70, 400), (148, 24)  # The curve's left and right, and its bottom and top.


class Today(NamedTuple):
    typed: Typed  # With the level that stands for what is thrown away.
    found: Comparison
    unmarked: pd.DataFrame | None  # The practice, and the same without its markdowns.


class _Works(NamedTuple):
    compare: Work
    advice: Work
    whatif: Work
    target: Work
    frontier: Work


def server(inputs: Inputs, outputs: Outputs, policies: Mapping[str, Policy]) -> None:
    """The page sends each of its forms whole: `product`, `change` and `waste`."""
    works = _Works(*(Work(name, inputs, outputs) for name in _Works._fields))
    best, simple = policies["auto"], policies["simple"]

    @reactive.calc
    def faults() -> list[str]:
        try:
            product_form.today_of(inputs.product())
        except InputError as error:
            return str(error).splitlines()
        return []

    @reactive.effect
    def quick_answer() -> None:
        inputs.again()
        for work in works:
            work.clear()
        if not faults():
            works.compare.start(partial(measured, inputs.product(), best, policies["no_markdown"]))

    @reactive.effect
    def rule_for_staff() -> None:
        if today := works.compare.result():
            works.advice.start(partial(_advised, today.found, simple))

    @reactive.effect
    def before_and_after() -> None:
        works.whatif.clear()
        if today := works.compare.result():
            works.whatif.start(partial(changes, today.typed | inputs.change(), best))

    @reactive.effect
    def less_waste() -> None:
        works.target.clear()
        if (cut := int(inputs.waste()["cut"]) / 100) and (today := works.compare.result()):
            works.target.start(partial(_advised, today.found, simple, cut))

    @reactive.effect
    def curve() -> None:
        with reactive.isolate():
            is_drawn = works.frontier.result() is not None
        if (found := works.target.result()) and not is_drawn:
            keys: dict[str, Any] = {"engine": "fast", "run": RUN, "waste_cut": None, "alphas": []}
            works.frontier.start(partial(frontier, found.scenario, best, **keys))

    for place in product_form.PLACES:
        _show(f"{place}_problem", "problem", partial(_faults_at, place, faults), inputs, outputs)
    _show("verdict", "verdict", lambda: _verdict(works, faults()), inputs, outputs)
    _show("whatif", "changes", lambda: _changes(works.whatif), inputs, outputs)
    _show("target", "target", lambda: _target(works), inputs, outputs)

    @outputs(id="scenario")
    @render.download_button(filename="my-product.yaml", media_type="application/yaml")
    def download() -> Iterator[str]:
        yield product_form.as_file(product_form.today_of(works.compare.result().typed))


def _show(
    name: str, macro: str, shown: Callable[[], dict], inputs: Inputs, outputs: Outputs
) -> None:
    """Fill the page's element of that name from a macro of answers.html."""

    @outputs(id=name, suspend_when_hidden=False)
    @render.ui
    def drawn() -> ui.HTML:
        with in_currency(inputs.product().get("currency", "")):
            return ui.HTML(getattr(TEMPLATES.get_template("answers.html").module, macro)(**shown()))


def _faults_at(place: str, faults: Callable[[], list[str]]) -> dict:
    return {"text": " ".join(it for it in faults() if product_form.place_of(it) == place)}


def measured(typed: Typed, best: Any, no_markdown: Any) -> Today:
    typed = product_form.with_level(typed, best)
    today, unmarked = product_form.today_of(typed), None
    if today.practice.steps:
        pair = {
            PRACTICE: best.within(**today.practice.restriction),
            "plain": best.within(rule="no_markdown", base_stock=today.practice.base_stock),
        }
        unmarked = against(compare(today, pair, "fast", RUN).results, PRACTICE)
    found = compare(today, {"kcdp": best, "no_markdown": no_markdown}, "fast", RUN)
    return Today(typed, found, unmarked)


def _advised(found: Comparison, simple: Policy, waste_cut: float | None = None) -> Findings:
    return Findings.of(found, advice(found, simple, waste_cut))


def _verdict(works: _Works, faults: list[str]) -> dict:
    trouble = "Correct the marked field." if faults else works.compare.error()
    if trouble or not (today := works.compare.result()):
        return {"trouble": trouble}
    advised = works.advice.result()
    found = advised or Findings.of(today.found)
    rows = found.summary.loc[list(dict.fromkeys([PRACTICE, *found.summary.index]))]
    table = {
        "A year": [plain(label(name)) for name in rows.index],
        "Profit": rows[found.metric].map(found.yearly),
        "Thrown away": rows["units_wasted"].map(_yearly_units),
        "Demand met": rows["fill_rate"].map(percent),
    }
    return {
        "trouble": works.advice.error(),
        "said": advised and conclusion(advised),
        "ladder": "" if today.unmarked is None else ladder_in_words(today.unmarked),
        "level": today.typed["level"],
        "rows": pd.DataFrame(table),
        "remarks": [note for note in found.notes if not note.startswith("The ladder adds")],
    }


def _yearly(total: float) -> str:
    return money(total * _A_YEAR, 0)


def _yearly_units(total: float) -> str:
    return number(total * _A_YEAR, 0)


def ladder_in_words(table: pd.DataFrame) -> str:
    gain, waste = table["net_profit_diff"]["plain"], table["units_wasted"]
    is_clear = worth_changing(table, PRACTICE, "net_profit")["plain"] or (
        table["net_profit_diff_high"]["plain"] < 0 and round(gain * _A_YEAR)
    )
    worth = f"{direction(gain, 'lose', 'earn')} you {_yearly(abs(gain))} a year"
    return (
        f"Your markdowns {worth if is_clear else 'about break even'}. Without them, waste "
        f"{goes(waste[PRACTICE], waste['plain'], _yearly_units)} units a year."
    )


def changes(typed: Typed, best: Policy) -> tuple[str, pd.DataFrame] | None:
    """The change in words, and `whatif`'s table."""
    today = product_form.today_of(typed)
    if not (change := product_form.change_of(typed, today)):
        return None
    moved = whatif_words.the_change(whatif_words.in_words(moves(today, change)))
    return moved, whatif(today, change, best, "fast", RUN, weeks=False).set_index("case")


def before_and_after(moved: str, table: pd.DataFrame) -> dict:
    """Like against like: the practice before and after, and the best plan before and after."""
    shown: dict[str, Callable] = {"net_profit": _yearly, "units_wasted": _yearly_units}
    shown["fill_rate"] = percent
    now, kept, adapted = (row for _, row in table.iterrows())
    best_now = {column: now[column] + now[f"{column}_adapting"] for column in shown}
    ways = {"If you carry on as you are": (now, kept)} if pd.notna(kept["net_profit"]) else {}
    ways["With the best orders and markdowns, before and after"] = best_now, adapted
    lines = []
    for way, (before, after) in ways.items():
        profit, waste, met = (goes(before[it], after[it], form) for it, form in shown.items())
        lines.append(f"{way}, profit {profit} a year, and waste {waste} units. Demand met {met}.")
    return {"moved": moved, "lines": lines}


def _changes(work: Work) -> dict:
    return before_and_after(*found) if (found := work.result()) else {"trouble": work.error()}


def _target(works: _Works) -> dict:
    if not (found := works.target.result()):
        return {"trouble": works.target.error()}
    table = works.frontier.result()
    curve = None if table is None else _curve(table, found)
    return {"trouble": works.frontier.error(), "said": conclusion(found), "curve": curve}


def _curve(table: pd.DataFrame, found: Findings) -> list[Any]:
    """Today, the target, and then the most profit for each waste, placed for the drawing."""
    line = table[table["method"] == PRICE].sort_values("units_wasted")
    line = line[(line["waste_cut"] < 0.99) | (line["waste_cut"].rank() == 1)]
    points = pd.concat([found.summary.loc[[PRACTICE, found.advice.advised]], line])
    waste, profit = points["units_wasted"], points["net_profit"]
    across = np.interp(waste, (0, waste.max() or 1), _PLOT[0]).round(1)
    up = np.interp(profit, (profit.min(), profit.max() + 1e-9), _PLOT[1]).round(1)
    placed = {"x": across, "y": up, "waste": waste.map(_yearly_units).to_numpy()}
    return list[Any](pd.DataFrame(placed).assign(profit=[*map(_yearly, profit)]).itertuples())
