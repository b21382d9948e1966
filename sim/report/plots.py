"""What a result's `plot` draws: the picture that leads its page, on the caller's axis."""

from typing import Any

import pandas as pd

from sim.model.scenario import Scenario
from sim.report import frontier, robust, trial
from sim.report.kit.figures import zero_line
from sim.report.kit.style import label, palette, plain_name
from sim.report.kit.wording import LABELS, axis_label, bottom_line
from sim.report.sweep.page import lines
from sim.report.whatif import page, tornado
from sim.studies.compare import Comparison


def draw(kind: str, ax: Any, *result: Any) -> Any:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    _PICTURES[kind](ax, *result)
    if ax.get_legend_handles_labels()[1]:
        ax.legend()
    for text in ax.findobj(lambda artist: hasattr(artist, "set_parse_math")):
        text.set_parse_math(False)  # A name may hold a dollar sign.
    return ax


def _comparison(ax: Any, found: Comparison) -> None:
    metric, gaps = bottom_line(found.results.cases[0].scenario), found.comparison
    mean, names = gaps[f"{metric}_diff"], gaps["policy"]
    reach = (gaps[f"{metric}_diff_high"] - mean).fillna(0).clip(lower=0)
    ax.barh(names.map(label), mean, 0.65, xerr=reach, color=names.map(palette(names)))
    ax.set(xlabel=f"{LABELS[metric]}, less that of {plain_name(found.baseline)}")
    ax.invert_yaxis()
    zero_line(ax)


def _sweep(ax: Any, table: pd.DataFrame, scenario: Scenario, keys: list[str]) -> None:
    """Along the first key, with a line for each policy at each value of the others."""
    key, *others = keys or ["job"]
    rows, metric = table.astype(dict.fromkeys([key, *others], str)), bottom_line(scenario)
    for other in others:
        rows["policy"] = rows["policy"].map(label) + f", {other}=" + rows[other]
    lines(ax, rows, (key, metric), list(rows[key].unique()), "policy", palette(rows["policy"]))
    ax.set(xlabel=axis_label(key), ylabel=LABELS[metric])


_PICTURES: dict[str, Any] = {
    "comparison": _comparison,
    "sweep": _sweep,
    "whatif": lambda ax, table, *scenarios: page.plot(ax, table, bottom_line(*scenarios)),
    "tornado": lambda ax, table, scenario: tornado.plot(ax, table, bottom_line(scenario)),
    "frontier": lambda ax, table, it: frontier.plot_points(ax, table, frontier.money(it)),
    "robust": robust.plot,
    "trial": trial.plot,
}
