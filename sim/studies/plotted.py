"""Results that draw themselves, on a matplotlib axis of the caller's."""

from importlib import import_module
from typing import Any

import pandas as pd
from pandas.plotting import PlotAccessor


def draw(kind: str, ax: Any, *result: Any) -> Any:
    """Found by name, as a command's page is: no study needs the reports to be loaded."""
    return import_module("sim.report.plots").draw(kind, ax, *result)


class _Plot(PlotAccessor):
    def __init__(self, table: pd.DataFrame, kind: str, context: tuple) -> None:
        super().__init__(table)
        self._table, self._kind, self._context = table, kind, context

    def __call__(self, *arguments: Any, **keys: Any) -> Any:
        """The study's own picture. With anything more than an axis, it is pandas' `plot`."""
        given = [*arguments, *keys.values()]
        only_an_axis = len(given) == 1 and ("ax" in keys or hasattr(given[0], "figure"))
        if given and not only_an_axis:
            return super().__call__(*arguments, **keys)
        return draw(self._kind, given[0] if given else None, self._table, *self._context)


def plotted(table: pd.DataFrame, kind: str, *context: Any) -> pd.DataFrame:
    """Give this one frame its own `plot`. A subclass would not pass for a frame in users' tests."""
    vars(table)["plot"] = _Plot(table, kind, context)
    return table
