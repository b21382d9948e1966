"""My shop: from a sales file to a forecast, a replay and today's list."""

import datetime as dt
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from shiny import Inputs, Outputs, Session, reactive, render, req, ui

from sim.app import shop_files, views
from sim.app.sheet import Sheet
from sim.app.shop_files import COUNT, FACTS, Folder
from sim.app.work import Work, work_ui
from sim.model.errors import InputError
from sim.model.policy import Policy
from sim.report.shop import common, forecast, recommend, replay
from sim.retail.advise import recommendation
from sim.retail.learn.calibrate.calibration import calibrate
from sim.retail.learn.fit.cautions import OK
from sim.retail.learn.forecast import forecasting
from sim.retail.replay import study

_ROLES = {
    **{"date": "Date", "time": "Time", "store": "Store", "item": "Item", "name": "Item's name"},
    **{"units": "Units", "price": "Price", "revenue": "Takings", "markdown": "Marked down"},
    **{"discount": "Discount", "stockout": "Sold out"},
}
_IN_THIS_THREAD = {"workers": 1}  # So that Cancel reaches the work.
_REPLAYED_DAYS = 56


class Fitted(NamedTuple):
    folder: Path
    country: str | None
    shown: ui.TagList


def panel() -> ui.Tag:
    return ui.div(
        ui.h2("1. Your sales"),
        ui.input_file(
            "sales_file",
            "A till export: CSV, Excel or Parquet. It stays on this machine.",
            width="100%",
        ),
        ui.input_action_button("synthetic", "No file? Try a synthetic shop"),
        work_ui("read"),
        ui.output_ui("reading"),
        ui.output_ui("menus"),
        ui.h2("2. Shelf lives and costs"),
        ui.p("Days and money, for one unit. What you leave blank is assumed, with a warning."),
        ui.output_ui("facts"),
        ui.input_text(
            "country", "Country, for public holidays, such as GB or DE-BW (optional)", width="100%"
        ),
        ui.input_action_button("fit", "Forecast and replay", class_="btn-primary"),
        work_ui("fit"),
        ui.output_ui("fitted"),
        ui.h2("3. Today's count"),
        ui.input_text("today", "Today's date, as year-month-day", str(dt.date.today())),
        ui.p("Type the units and expiry date of each batch. A blank is taken as sold out."),
        ui.output_ui("count"),
        ui.input_action_button(
            "more_rows", "Add a row for each item's next batch", class_="btn-sm"
        ),
        ui.input_file("stock_file", "Or upload the count", width="100%"),
        ui.input_action_button("advise", "Make the list", class_="btn-primary"),
        work_ui("advise"),
        ui.output_ui("advice"),
    )


class Shop:
    """One visitor's shop. Each step's answer is cleared when what it rests on changes."""

    def __init__(self, inputs: Inputs, outputs: Outputs, session: Session, policy: Policy) -> None:
        self.inputs, self.policy, self.folder = inputs, policy, Folder()
        self.reading, self.fitting, self.advising = (
            Work(it, inputs, outputs) for it in ("read", "fit", "advise")
        )
        session.on_ended(self.folder.remove)
        self.sales: reactive.Value[Path | None] = reactive.value(None)
        self.stock: reactive.Value[Path | None] = reactive.value(None)
        self.columns: reactive.Value[dict[str, str]] = reactive.value({})
        self.facts, self.count = (
            Sheet(name, inputs, outputs, it)
            for name, it in (("facts", FACTS), ("count", COUNT[3:]))
        )
        self._sales_step()
        self._columns_step()
        self._fit_step()
        self._list_step()

    def _sales_step(self) -> None:
        inputs = self.inputs

        def start_with(sales: Path) -> None:
            self.columns.set({})
            self.sales.set(sales)

        @reactive.effect
        @reactive.event(inputs.sales_file)
        def upload() -> None:
            start_with(self.folder.keep(inputs.sales_file()[0]))

        @reactive.effect
        @reactive.event(inputs.synthetic)
        def synthetic() -> None:
            sales, self.facts.given, self.count.given = self.folder.synthetic_shop()
            start_with(sales)

        @reactive.effect
        def read() -> None:
            if sales := self.sales():
                self.reading.start(partial(shop_files.read, sales, self.columns()))

        @reactive.effect
        def list_items() -> None:
            if (found := self.reading.result()) and found.items is not None:
                with reactive.isolate():
                    if self.count.given is not None:
                        ui.update_text("today", value=str(found.next_day))
                    self.facts.show(found.items)
                    self.count.show(found.items)

    def _columns_step(self) -> None:
        inputs = self.inputs

        @reactive.effect
        @reactive.event(inputs.reread)
        def reread() -> None:
            shown = _roles(self.reading.result().account)
            chosen = {role: inputs[f"role_{role}"]() for role in _ROLES}
            changed = {
                role: it or "none" for role, it in chosen.items() if it != shown.get(role, "")
            }
            self.columns.set(self.columns() | changed)

        @render.ui
        def reading() -> Any:
            if not (found := self.reading.result()) or found.error:
                return views.problem(found.error if found else self.reading.error())
            return ui.p(common.summary(found.account)), views.notes(found.account["notes"])

        @render.ui
        def menus() -> Any:
            found = req(self.reading.result())
            req(found.headers)
            choices = {"": "(none)"} | {header: header for header in found.headers}
            with reactive.isolate():
                shown = _roles(found.account) or self.columns()
            fields = (
                ui.input_select(
                    f"role_{role}", label, choices, selected=shown.get(role, ""), width="100%"
                )
                for role, label in _ROLES.items()
            )
            return ui.div(*fields, class_="menus"), ui.input_action_button(
                "reread", "Read with these columns"
            )

    def _fit_step(self) -> None:
        inputs = self.inputs

        @reactive.effect(priority=1)
        def outdate() -> None:
            self.reading.result(), self.facts.typed(), inputs.country()
            self.fitting.clear()

        @reactive.effect
        @reactive.event(inputs.fit)
        def fit() -> None:
            found, sales = self.reading.result(), self.sales()
            if not (found and sales) or found.error:
                self.fitting.error.set("Give a sales file first.")
                return
            facts = self.facts.typed()
            catalogue = (
                self.folder.table("items.csv", facts) if (facts[FACTS] != "").any().any() else None
            )
            keys = {"columns": self.columns(), "country": inputs.country().strip() or None}
            self.fitting.start(partial(_fit, sales, catalogue, keys, self.folder.fresh()))

        @render.ui
        def fitted() -> Any:
            found = self.fitting.result()
            return found.shown if found else views.problem(self.fitting.error())

    def _list_step(self) -> None:
        inputs = self.inputs

        @reactive.effect
        @reactive.event(inputs.stock_file)
        def upload() -> None:
            self.stock.set(self.folder.keep(inputs.stock_file()[0]))

        @reactive.effect
        @reactive.event(self.count.typed)
        def typed_last() -> None:
            self.stock.set(None)

        @reactive.effect
        @reactive.event(inputs.more_rows)
        def more_rows() -> None:
            self.count.add_rows()

        @reactive.effect(priority=1)
        def outdate() -> None:
            self.fitting.result(), self.count.typed(), self.stock(), inputs.today()
            self.advising.clear()

        @reactive.effect
        @reactive.event(inputs.advise)
        def advise() -> None:
            if not (fit := self.fitting.result()):
                self.advising.error.set("Press Forecast and replay first.")
                return
            stock = self.stock() or self.folder.table("count.csv", self.count.typed())
            self.advising.start(
                partial(
                    _advise, fit, stock, self.policy, inputs.today().strip(), self.folder.fresh()
                )
            )

        @render.ui
        def advice() -> Any:
            found = self.advising.result()
            return found[1] if found else views.problem(self.advising.error())

        @render.download_button(filename="orders.xlsx")
        def orders() -> Iterator[bytes]:
            yield (self.advising.result()[0] / "orders.xlsx").read_bytes()


def _roles(account: Mapping[str, Any] | None) -> dict[str, str]:
    return {each["role"]: each["column"] for each in account["columns"]} if account else {}


def _fit(sales: Path, catalogue: Path | None, keys: dict[str, Any], folder: Path) -> Fitted:
    keys = keys | {"parallel": _IN_THIS_THREAD}
    coming = forecasting.forecast(sales, 7, catalogue, **keys)
    fit = calibrate(sales, catalogue, **keys)
    failed = fit.items[fit.items["status"] != OK]
    reasons = [
        f"{title}: {why}"
        for title, why in zip(common.titles(failed), failed["status"], strict=True)
    ]
    if len(failed) == len(fit.items):
        raise InputError(f"No item could be fitted. {reasons[0]}")
    fit.write(folder)
    try:
        past = study.replay(sales, _REPLAYED_DAYS, catalogue, **keys)
        first, *more = replay.verdict(past.totals, past.summary)
        gain = [
            views.answer(f"Over the file's last weeks: {first}", more=more),
            views.notes(past.notes),
        ]
    except InputError as error:
        gain = [views.notes([f"There is no replay. {error}"])]
    cautions = views.notes([*reasons, *coming.notes, *common.by_caution(fit.items, "warnings")])
    shown = ui.TagList(
        *gain, ui.h3("Expected demand"), views.table(forecast.by_date(coming.days)), cautions
    )
    return Fitted(folder, keys["country"], shown)


def _advise(
    fit: Fitted, stock: Path, policy: Policy, date: str, folder: Path
) -> tuple[Path, ui.TagList]:
    advice = recommendation.recommend(
        fit.folder, stock, policy, date, parallel=_IN_THIS_THREAD, country=fit.country
    )
    advice.write(folder)
    orders, advised = advice.orders, advice.orders[advice.orders["status"] == OK]
    first, *more = recommend.conclusion(orders, advice.markdowns, None)
    stickers = views.table(recommend.sticker_list(advice.markdowns), recommend.FORMATS)
    return folder, ui.TagList(
        views.answer(first, more=more),
        views.notes(recommend.alarms(orders)),
        views.table(recommend.order_list(advised, None), recommend.FORMATS),
        *([ui.h3("Mark down"), stickers] if len(advice.markdowns) else []),
        ui.download_button("orders", "Download the list", class_="btn-primary"),
        views.notes([*recommend.remarks(orders), *recommend.cautions(advised)]),
    )
