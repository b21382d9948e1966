"""A table to type in, with a row for each item. Plain fields work by keyboard and on a phone."""

import pandas as pd
from shiny import Inputs, Outputs, reactive, render, ui

from sim.app.shop_files import ITEM, with_typed
from sim.report.shop.common import titles


class Sheet:
    """What was typed outlasts a new reading of the items. `given` fills the next rows shown."""

    def __init__(self, name: str, inputs: Inputs, outputs: Outputs, columns: list[str]) -> None:
        self.name, self.inputs, self.columns = name, inputs, columns
        self.given: pd.DataFrame | None = None
        # Each edition has fields of its own, so that no old value lands in another item's row.
        self._shown = reactive.value((0, pd.DataFrame(columns=[*ITEM, *columns], dtype=str)))

        @outputs(id=name, suspend_when_hidden=False)
        @render.ui
        def sheet() -> ui.Tag | None:
            return self._table()

    def typed(self) -> pd.DataFrame:
        rows = self._shown()[1].copy()
        for place, column in enumerate(self.columns):
            fields = (self.inputs[self._id(row, place)] for row in range(len(rows)))
            pairs = zip(fields, rows[column], strict=True)
            rows[column] = [field().strip() if field.is_set() else first for field, first in pairs]
        return rows

    def show(self, items: pd.DataFrame) -> None:
        typed, self.given = self.typed() if self.given is None else self.given, None
        self._set(with_typed(items, typed, self.columns))

    def add_rows(self) -> None:
        blank = with_typed(self.typed()[ITEM].drop_duplicates(), None, self.columns)
        self._set(pd.concat([self.typed(), blank]).sort_values(ITEM, kind="stable"))

    def _set(self, rows: pd.DataFrame) -> None:
        self._shown.set((self._shown()[0] + 1, rows.reset_index(drop=True)))

    def _id(self, row: int, place: int) -> str:
        return f"{self.name}_{self._shown()[0]}_{row}_{place}"

    def _table(self) -> ui.Tag | None:
        rows, body = self._shown()[1], []
        for row, title in enumerate(titles(rows.rename(columns=str.lower))):
            fields = (
                ui.input_text(
                    self._id(row, place), f"{column} of {title}", rows[column][row], width="100%"
                )
                for place, column in enumerate(self.columns)
            )
            body.append(ui.tags.tr(ui.tags.th(title, scope="row"), *map(ui.tags.td, fields)))
        head = ui.tags.thead(ui.tags.tr(*map(ui.tags.th, ["Item", *self.columns])))
        return ui.div(ui.tags.table(head, ui.tags.tbody(*body)), class_="sheet") if body else None
