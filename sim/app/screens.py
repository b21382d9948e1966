"""How a request reaches a screen, and how a screen is drawn, in a shop's words."""

import math
import re
from collections.abc import Callable
from functools import partial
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
from sim.report.kit.style import clock
from sim.report.shop.checklist import amount
from sim.retail.read import values
from sim.retail.read.dates import as_date, typed_day

ROUTES: list[Route] = []
_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
)
_TEMPLATES.filters |= {
    "plain": plain,
    "amount": amount,
    "clock": clock,
    "iso": lambda day: str(as_date(day)),
    "day": lambda day: f"{as_date(day):%a} {as_date(day).day} {as_date(day):%b}",
    "dated": lambda text: _TEMPLATES.filters["day"](typed_day(text, "date", None, None)),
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

    def day(self, name: str) -> int:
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
        known: dict[str, Any] = {
            "shop": shop,
            "base": self.base,
            "is_phone": self.is_phone,
            "messages": messages,
        }
        known |= {"screen": name, "money": partial(money, (shop and shop["currency"]) or "")}
        html = _TEMPLATES.get_template(f"{name}.html").render(known | shown)
        return HTMLResponse(html, headers={"Cache-Control": "no-store"})

    def to(self, screen: str) -> Response:
        return RedirectResponse(screen if screen.startswith("/") else f"{self.base}/{screen}", 303)

    def tell(self, *lines: str, kind: str = "note") -> None:
        self.shop.messages += [(kind, each) for each in lines]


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
    try:
        return JSONResponse(found) if isinstance(found := show(visit), dict) else found
    except (InputError, OSError) as error:
        if request.headers.get("accept") == "application/json":
            return JSONResponse({"problem": plain(str(error))}, 400)
        html = _TEMPLATES.get_template("problem.html").render(problem=str(error), shop=None)
        return HTMLResponse(html, 400)


def money(currency: str, value: float, digits: int = 2) -> str:
    sign, figure = "−" if round(value, digits) < 0 else "", f"{abs(value):,.{digits}f}"
    return f"{sign}{figure} {currency}" if currency[:1].isalpha() else f"{sign}{currency}{figure}"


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
        if job.error:
            visit.tell(job.error, kind="problem")
            return visit.to("today")
    return visit.to(shop.then)


@screen("progress")
def progress(visit: Visit) -> dict:
    if job := visit.shop.job:
        job.join(0.5)
    return {"status": job.status, "share": job.share} if job and job.is_alive() else {}


@screen("cancel", "POST")
def cancel(visit: Visit) -> Response:
    if job := visit.shop.job:
        job.cancelled, visit.shop.job = True, None
    visit.tell("Cancelled.")
    return visit.to("today")
