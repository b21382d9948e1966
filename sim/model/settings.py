"""How a scenario is run and solved. None of this changes the model."""

from typing import Annotated, Literal

from pydantic import Field

from sim.model.validation import Amount, Settings, Whole

MAX_DAYS = 36_500


class RunSettings(Settings):
    """The `run.*` keys."""

    seed: Whole = 0
    replications: Annotated[Whole, Field(ge=1, le=100_000_000)] = 1000
    days: Annotated[Whole, Field(ge=1, le=MAX_DAYS)] = 364
    warmup: Annotated[Whole, Field(le=MAX_DAYS)] = 28
    # Paths whose daily rows are kept; the totals always cover every replication.
    keep_paths: Whole = 1000
    workers: Annotated[Whole, Field(ge=1, le=1024)] | None = None


class SolverSettings(Settings):
    """The `solver.*` keys."""

    pruning: Literal["certified", "none", "published"] = "certified"
    max_memory_gb: Annotated[Amount, Field(gt=0)] = 4.0
    # `auto` and the rules solve exactly only if the estimated time is within this.
    max_seconds: Amount = 60.0
    # A steady state is solved until its proved error is below this.
    tolerance: Annotated[Amount, Field(gt=0)] = 1e-6
    max_iterations: Annotated[Whole, Field(ge=1)] = 20_000
    threads: Annotated[Whole, Field(ge=1, le=1024)] | None = None
    # A folder of saved policies; "cache" is the user's cache folder, and null saves nothing.
    policy_dir: str | None = None
