"""`sellby app`: the interactive page."""

from importlib.util import find_spec
from typing import Annotated

from pydantic import Field

from sim.cli.job import Job
from sim.model.errors import InputError
from sim.model.validation import Settings, Whole


class _Serving(Settings):
    port: Annotated[Whole, Field(le=65_535)]
    browser: bool


def run(job: Job) -> None:
    serving = _Serving.parse({key: job.config[key] for key in _Serving.model_fields})
    if job.in_sweep:
        raise InputError("The app cannot be swept. Leave out -m.")
    if not find_spec("shiny"):
        raise InputError(
            "The app is an extra. In Sellby's folder, run `make app` or pip install '.[app]'. "
            "However you installed Sellby, `pip install shiny` beside it does the same."
        )
    from sim.app.page import app_of
    from sim.app.server import serve

    policies = {name: job.built_in(name) for name in ("auto", "no_markdown", "simple")}
    serve(app_of(policies), serving.port, serving.browser)
