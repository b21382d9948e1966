"""The page, put together: a shop's screens, the phones', and the what-if of one product."""

from collections.abc import Mapping
from pathlib import Path

from shiny import App, Inputs, Outputs, Session, ui
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.routing import Mount

from sim.app import morning, product, setting_up, studies  # noqa: F401 (they add their screens)
from sim.app.screens import ROUTES
from sim.app.shops import Shops
from sim.model.policy import Policy


def app_of(policies: Mapping[str, Policy], shops: Shops) -> Starlette:
    """`policies` holds `auto`, `no_markdown` and `simple`, unprepared."""

    def server(inputs: Inputs, outputs: Outputs, session: Session) -> None:
        product.server(inputs, outputs, policies)

    def what_if(request: Request) -> ui.Tag:
        """The address may carry an item's facts."""
        typed = request.query_params
        look = ui.head_content(
            ui.tags.link(rel="icon", href="data:,"),
            ui.tags.style(
                ui.HTML(Path(__file__).with_name("page.css").read_text(encoding="utf-8"))
            ),
        )
        back = f"/shops/{typed['shop']}/whatif" if typed.get("shop", "").isalnum() else "/"
        title = f"What if: {typed.get('name') or 'a product'}"
        title += f" (in {typed['currency']})" if typed.get("currency") else ""
        return ui.page_fluid(
            look,
            ui.busy_indicators.use(spinners=False, pulse=False, fade=False),
            ui.tags.main(ui.a("← Back", href=back), ui.h1(title), product.panel(typed)),
            title="Sellby",
            lang="en",
        )

    app = Starlette(routes=[*ROUTES, Mount("/product", App(what_if, server))])
    app.state.shops = shops
    return app
