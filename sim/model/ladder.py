"""A ladder: fixed markdown steps by days left and hour, as most shops use."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer

from sim.model.clock import clock
from sim.model.errors import InputError
from sim.model.groups import Product, Store
from sim.model.validation import Hour, Settings, Share, Whole

MAX_STEPS = 20


def _as_clock(hour: Any) -> Any:
    """18.30 is half past six, though YAML makes it 18.3. Quarters such as 18.5 stay decimal."""
    typed = f"{hour:.2f}" if isinstance(hour, float) and round(hour, 2) == hour else hour
    dotted = isinstance(typed, str) and re.fullmatch(r"(\d\d?)[.,h]([0-5][05])", typed.strip())
    if not dotted or dotted[2] == "25" or (dotted[2] == "50" and typed != hour):
        return hour
    return f"{dotted[1]}:{dotted[2]}"


def _as_written(hour: float) -> float | str:
    """So that 18:18, which is 18.3, is not read back as 18:30."""
    return hour if _as_clock(hour) == hour or hour % 1 == 0 else clock(hour)


class Step(Settings):
    """`days_left` is 0 on the last selling day. With no `from_hour`, it starts at opening."""

    days_left: Whole
    from_hour: Annotated[Hour, BeforeValidator(_as_clock), PlainSerializer(_as_written)] | None = (
        None
    )
    discount: Annotated[Share, Field(lt=1)]

    def is_due(self, days_left: int, hour: float) -> bool:
        if days_left == self.days_left:
            return self.from_hour is None or hour >= self.from_hour
        return days_left < self.days_left

    def __str__(self) -> str:
        day = ("on the last day", "on the day before the last")[min(self.days_left, 1)]
        day = f"{self.days_left} days before the last day" if self.days_left > 1 else day
        hour = "opening" if self.from_hour is None else clock(self.from_hour)
        return f"Take {100 * self.discount:.4g}% off at {hour} {day}."


def _one_or_more(steps: Any) -> Any:
    if isinstance(steps, list | tuple) and len(steps) > MAX_STEPS:
        raise ValueError(f"can have at most {MAX_STEPS} steps, not {len(steps)}")
    return [steps] if isinstance(steps, Mapping) else steps


def _each_once(steps: tuple[Step, ...]) -> tuple[Step, ...]:
    seen: dict[tuple, int] = {}
    for number, step in enumerate(steps, 1):
        if (first := seen.setdefault((step.days_left, step.from_hour), number)) != number:
            raise ValueError(
                f"has the same step twice: steps {first} and {number} start on the same day and "
                "hour. Keep one"
            )
    return steps


Steps = Annotated[tuple[Step, ...], BeforeValidator(_one_or_more)]


class Practice(Settings):
    """What the shop does now: its ladder, and the level that it orders up to."""

    steps: Annotated[Steps, AfterValidator(_each_once)] | None = None
    base_stock: Whole | None = None

    @property
    def stated(self) -> bool:
        return self.steps is not None or self.base_stock is not None

    @property
    def restriction(self) -> dict[str, Any]:
        """As the keys of a `policies.Restriction`."""
        return ladder_rule(self.steps or ()) | {"base_stock": self.base_stock}


def ladder_rule(steps: Sequence[Step]) -> dict[str, Any]:
    return {"rule": "ladder", "steps": tuple(steps)} if steps else {"rule": "no_markdown"}


def due_discounts(steps: Sequence[Step], shelf_life: int, hour: float) -> tuple[float | None, ...]:
    """By age, freshest first: the deepest step that is due at `hour`, or None."""
    return tuple(
        max((step.discount for step in steps if step.is_due(days_left, hour)), default=None)
        for days_left in reversed(range(shelf_life))
    )


def check_steps(steps: Sequence[Step], product: Product, store: Store, key: str) -> None:
    """Refuse a step that could never be due. `key` names the steps in the message."""
    life = product.shelf_life
    for step in steps:
        if step.days_left >= life:
            raise InputError(
                f"{key} has a step at days_left {step.days_left}, beyond the shelf life: with "
                f"product.shelf_life={life}, days_left runs from {life - 1} on the first selling "
                "day to 0 on the last."
            )
        if step.from_hour is not None and step.from_hour >= store.closes:
            raise InputError(
                f"{key} has a step from hour {step.from_hour:g}, which is not before store.closes "
                f"({store.closes:g})."
            )
