"""`sellby app`: the interactive page."""

from importlib.util import find_spec
from threading import Thread
from typing import Annotated

from pydantic import Field

from sim.cli.job import Job
from sim.model.errors import InputError
from sim.model.validation import Settings, Whole
from sim.retail.settings import Name


class _Serving(Settings):
    port: Annotated[Whole, Field(le=65_535)]
    browser: bool
    shop: Name
    share: bool
    address: Name


def run(job: Job) -> None:
    serving = _Serving.parse({key: job.config[key] for key in _Serving.model_fields})
    if job.in_sweep:
        raise InputError("The app cannot be swept. Leave out -m.")
    if not all(map(find_spec, ("shiny", "segno", "psutil"))):
        raise InputError(
            "The app is an extra. In Sellby's folder, run `make app` or pip install '.[app]'. "
            "However you installed Sellby, `pip install shiny segno psutil` beside it does the "
            "same."
        )
    from sim.app.page import app_of
    from sim.app.server import listeners, own_address, serve
    from sim.app.shops import Shops, warm_up

    policies = {name: job.built_in(name) for name in ("auto", "no_markdown", "simple")}
    with listeners(serving.port, own_address(serving.address) if serving.share else None) as doors:
        shops = Shops(serving.shop, doors.phones)
        Thread(target=warm_up, daemon=True).start()
        serve(app_of(policies, shops), doors, shops.admits, serving.browser)
