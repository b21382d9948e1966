"""How a request reaches a screen, and how a screen is drawn, in a shop's words."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.routing import Route

from sim.app.shops import Shop, Shops
from sim.app.words import plain
from sim.model.errors import InputError
from sim.report.kit.style import clock, in_currency, money
from sim.report.shop.checklist import amount
from sim.report.shop.common import counted
from sim.retail.read import values
from sim.retail.read.dates import as_date, typed_day

ROUTES: list[Route] = []
TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.filters |= {
    "money": money,
    "counted": counted,
    "about": lambda units: amount(round(units, 0 if units >= 3 else 1)),
    "plain": plain,
    "amount": amount,
    "clock": clock,
    "iso": lambda day: str(as_date(day)),
    "day": lambda day: f"{as_date(day):%a} {as_date(day).day} {as_date(day):%b}",
    "dated": lambda text: TEMPLATES.filters["day"](typed_day(text, "date", None, None)),
    "long": lambda day: f"{as_date(day):%A} {as_date(day).day} {as_date(day):%B %Y}",
}


class Visit:
    """One request. `fields` has what was typed, in the address or in a form."""

    def __init__(self, request: Request, fields: dict[str, Any]) -> None:
        self.shops: Shops = request.app.state.shops
        self.fields, self._request = fields, request
        self.is_phone = "secret" in request.path_params
        self.base = request.url.path.rpartition("/")[0]
        self.is_post = request.method == "POST"

    @property
    def shop(self) -> Shop:
        return self.shops[self._request.path_params["shop"]]

    def text(self, name: str) -> str:
        return str(self.fields.get(name, "")).strip()

    def number(self, name: str, what: str, low: float = 0, high: float = 1e6) -> float:
        """Blank is 0."""
        text = re.sub(r",(\d\d?)$", r".\1", self.text(name).rstrip("% ")) or "0"
        if not math.isfinite(found := values.number(text)) or not low <= found <= high:
            raise InputError(f"{what} must be a number from {low:,.0f} to {high:,.0f}.")
        return found

    def day(self, name: str, blank: int | None = None) -> int:
        if blank is not None and not self.text(name):
            return blank
        return typed_day(self.text(name), "The date", None, None)

    def item(self) -> int:
        if not (text := self.text("item")).isdecimal() or int(text) not in self.shop.records.items:
            raise InputError("That item is no longer in the shop. Reload the page.")
        return int(text)

    def page(self, name: str, **shown: Any) -> Response:
        shop = self.shop if "shop" in self._request.path_params else None
        messages = []
        if shop and not self.is_phone:
            messages, shop.messages = list(dict.fromkeys(shop.messages)), []
        html = drawn(name, shop, self.base, is_phone=self.is_phone, messages=messages, **shown)
        return HTMLResponse(html, headers={"Cache-Control": "no-store"})

    def to(self, screen: str) -> Response:
        return RedirectResponse(screen if screen.startswith("/") else f"{self.base}/{screen}", 303)

    def tell(self, *lines: str, kind: str = "note") -> None:
        self.shop.messages += [(kind, each) for each in lines]


def drawn(name: str, shop: Shop | None, base: str, **shown: Any) -> str:
    usual = {"shop": shop, "base": base, "screen": name, "is_phone": False, "messages": ()}
    return TEMPLATES.get_template(f"{name}.html").render(usual | shown)


Screen = Callable[[Visit], Response | dict]


def screen(name: str, methods: str = "GET", phones: bool = False) -> Callable[[Screen], Screen]:
    """One of a shop's, unless `name` is a whole path. Phones get only those that say so."""

    def register(show: Screen) -> Screen:
        async def endpoint(request: Request) -> Response:
            async with request.form() as form:
                visit = Visit(request, {**request.query_params, **form})
                return await run_in_threadpool(_answered, show, visit, request)

        paths = [name if name.startswith("/") else f"/shops/{{shop}}/{name}"]
        paths += [f"/phone/{{shop}}/{{secret}}/{name}"] * phones
        ROUTES.extend(Route(each, endpoint, methods=methods.split()) for each in paths)
        return show

    return register


def _answered(show: Screen, visit: Visit, request: Request) -> Response:
    if visit.is_phone and not visit.shops.admits(request.url.path):
        return Response("Scan the code on the shop's computer.", 403)
    if "shop" in request.path_params and request.path_params["shop"] not in visit.shops.folders:
        return RedirectResponse("/shops", 303)
    shop = None  # Until it is known that its book can be read.
    try:
        currency = visit.shop["currency"] if "shop" in request.path_params else ""
        shop = visit.shop if "shop" in request.path_params else None
        with in_currency(currency or ""):
            return JSONResponse(found) if isinstance(found := show(visit), dict) else found
    except (InputError, OSError) as error:
        if request.headers.get("accept") == "application/json":
            return JSONResponse({"problem": plain(str(error))}, 400)
        html = drawn("problem", shop, visit.base, problem=str(error), is_phone=visit.is_phone)
        return HTMLResponse(html, 400)


def download(name: str, content: bytes) -> Response:
    headers = {"Content-Disposition": f"attachment; filename*=utf-8''{quote(name)}"}
    return Response(content, headers=headers, media_type="application/octet-stream")


@screen("wait")
def wait(visit: Visit) -> Response:
    shop = visit.shop
    if (job := shop.job) and not job.cancelled:
        job.join(1.0)
        if job.is_alive():
            return visit.page("wait", job=job)
        shop.job = None
        if job.error and shop.then != "today":
            raise InputError(job.error)
        if job.error:
            visit.tell(job.error, kind="problem")
            return visit.to("today")
    return visit.to(shop.then)


@screen("progress")
def progress(visit: Visit) -> dict:
    if job := visit.shop.job:
        job.join(0.5)
    return {"status": plain(job.status), "share": job.share} if job and job.is_alive() else {}


@screen("pulse", phones=True)
def pulse(visit: Visit) -> dict:
    """An open page asks, to learn whether the server runs and whether to draw itself again."""
    return {"pulse": visit.shop.pulse}


@screen("/pulse")
def pulse_without_a_shop(visit: Visit) -> dict:
    return {}


@screen("cancel", "POST")
def cancel(visit: Visit) -> Response:
    if job := visit.shop.job:
        job.cancelled, visit.shop.job = True, None
    visit.tell("Cancelled.")
    return visit.to("today")
