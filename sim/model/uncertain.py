"""The `uncertain` key: for some keys of a scenario, the lowest and the highest value."""

from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer

from sim.model.errors import shown
from sim.model.statement import flatten
from sim.model.validation import LARGEST

_EXAMPLE = "such as {markdown.appeal: [0.7, 1]}"


def _as_ranges(stated: Any) -> Any:
    if isinstance(stated, tuple):  # A scenario's own, passed on.
        return stated
    if not isinstance(stated or {}, Mapping):
        raise ValueError(f"must map keys to their lowest and highest values, {_EXAMPLE}")
    ranges = flatten(stated or {})
    for key, ends in ranges.items():
        is_pair = isinstance(ends, list | tuple) and len(ends) == 2
        if not (is_pair and all(map(_is_number, ends))):
            raise ValueError(
                f"uncertain needs a lowest and a highest number for {key}, {_EXAMPLE} "
                f"(got {shown(ends)})."
            )
        if ends[0] > ends[1]:
            raise ValueError(
                f"The range of {key} in uncertain has its ends swapped. Give the lowest first: "
                f"[{ends[1]:g}, {ends[0]:g}]."
            )
    return tuple((key, *ends) for key, ends in ranges.items())


def _is_number(end: Any) -> bool:
    return isinstance(end, Real) and not isinstance(end, bool) and abs(float(end)) <= LARGEST


# Written as a mapping, and kept as triples so that it can be hashed.
Ranges = Annotated[
    tuple[tuple[str, float, float], ...],
    BeforeValidator(_as_ranges),
    PlainSerializer(lambda ranges: {key: [low, high] for key, low, high in ranges}),
]
