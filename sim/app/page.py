"""The page, put together: a shop's screens, the phones', and the what-if of one product."""

import re
from collections.abc import Mapping

from shiny import App, Inputs, Outputs, Session, ui
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.routing import Mount

# Importing a file of screens adds its routes.
from sim.app import morning, past, product, product_facts, setting_up  # noqa: F401
from sim.app.product_form import FIELDS, STEPS
from sim.app.screens import ROUTES, drawn
from sim.app.shops import Shops
from sim.model.policy import Policy
from sim.model.validation import WEEKDAYS


def app_of(policies: Mapping[str, Policy], shops: Shops) -> Starlette:
    """`policies` holds `auto`, `no_markdown` and `simple`, unprepared."""

    def server(inputs: Inputs, outputs: Outputs, session: Session) -> None:
        product.server(inputs, outputs, policies)

    def what_if(request: Request) -> ui.Tag:
        """The address has what was typed, or an item's facts."""
        typed = request.query_params
        shop = shops[typed["shop"]] if typed.get("shop") in shops.folders else None
        shown = {"typed": typed, "fields": FIELDS, "steps": STEPS, "weekdays": WEEKDAYS}
        html = drawn("product", shop, shop.path if shop else "", **shown)
        # Shiny adds its scripts to a head that it is given as a tag.
        head, body = re.findall(r"(?s)<head>(.*?)</head>\s*<body>(.*)</body>", html)[0]
        return ui.tags.html(ui.tags.head(ui.HTML(head)), ui.tags.body(ui.HTML(body)), lang="en")

    app = Starlette(routes=[*ROUTES, Mount("/product", App(what_if, server))])
    app.state.shops = shops
    return app
