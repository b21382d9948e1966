"""The page's two tabs, put together."""

from collections.abc import Mapping
from pathlib import Path

from shiny import App, Inputs, Outputs, Session, ui

from sim.app import product, shop
from sim.model.policy import Policy


def app_of(policies: Mapping[str, Policy]) -> App:
    """`policies` holds `auto`, `no_markdown` and `simple`, unprepared."""

    def server(inputs: Inputs, outputs: Outputs, session: Session) -> None:
        product.server(inputs, outputs, policies)
        shop.Shop(inputs, outputs, session, policies["auto"])

    tabs = ui.navset_tab(
        ui.nav_panel("My product", product.panel()), ui.nav_panel("My shop", shop.panel())
    )
    look = ui.head_content(
        ui.tags.link(rel="icon", href="data:,"),
        ui.tags.style(ui.HTML(Path(__file__).with_name("page.css").read_text(encoding="utf-8"))),
    )
    page = ui.page_fluid(
        look,
        ui.busy_indicators.use(spinners=False, pulse=False, fade=False),
        ui.tags.main(ui.h1("Sellby"), tabs),
        title="Sellby",
        lang="en",
    )
    return App(page, server)
