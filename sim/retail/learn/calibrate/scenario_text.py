"""An item's scenario as YAML."""

import json
import re
from collections.abc import Mapping
from typing import Any

from sim.config.yaml_files import FORMAT_VERSION
from sim.model.scenario import Scenario
from sim.retail.learn.fit.scenario_values import EDITED, Value, Values
from sim.retail.read.labels import Label

_ORDER = {key: at for at, key in enumerate(Scenario.key_names())}
_LEGEND = (
    "# Each value is fitted from the sales (± one standard error), given by you, or assumed.\n"
    "# `sellby recommend` finds the item by the next line.\n"
)
_BY_WEIGHT = "# One unit here is {:g} of the sales file's. Amounts and money are for that portion."


def spelt(value: Any) -> str:
    """JSON, which YAML reads too, with every exponent in a form that YAML 1.1 takes as a number."""
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(spelt, value)) + "]"
    text = json.dumps(value, ensure_ascii=False, default=str)
    return re.sub(r"^(-?\d+)e", r"\1.0e", text) if isinstance(value, float) else text


def provenance(value: Value) -> str:
    error = f" ± {float(f'{value.error:.2g}'):g}" if value.error is not None else ""
    return value.source + error + (f": {value.remark}" if value.remark else "")


def one_day_rivals(has_reviews: bool) -> list[Any]:
    """With a one-day life, `early` marks nothing and `delayed` marks everything."""
    evening = ["evening"] * has_reviews
    return [{"policy": "auto", "name": "kcdp"}, "simple", "no_markdown", "complete", *evening]


def to_yaml(label: Label, values: Values, portion: float, settings: Mapping[str, Any]) -> str:
    """`settings` are keys beyond the model, such as `engine`, that the user has added."""
    item = label._asdict() | ({"portion": portion} if portion != 1 else {})
    lines = [
        _LEGEND + "# for: " + json.dumps(item, ensure_ascii=False),
        *[_BY_WEIGHT.format(portion)] * (portion != 1),
        f"format_version: {FORMAT_VERSION}",
        f"name: {spelt(values['name'].value)}",
        f"description: {spelt(values['description'].value)}",
    ]
    heading = ""
    for key in sorted(values.keys() - {"name", "description"}, key=_ORDER.__getitem__):
        group, _, leaf = key.rpartition(".")
        if group and group != heading:
            lines.append(f"{group}:")
        heading, indent = group, "  " * bool(group)
        text = spelt(values[key].value)
        text = re.sub(r'"(\w+)":', r"\1:", text) if key == "practice.steps" else text
        lines.append(f"{indent}{leaf}: {text}  # {provenance(values[key])}")
    if "engine" not in settings:
        lines.append("engine: fast  # assumed: the same results as simpy, which would take minutes")
    if values["product.shelf_life"].value == 1 and "policies" not in settings:
        rivals = one_day_rivals(bool(values["markdown.review_hours"].value))
        lines.append(f"policies: {spelt(rivals)}  # assumed: the other rules would repeat these")
    lines += [f"{key}: {spelt(value)}  # {EDITED}" for key, value in settings.items()]
    return "\n".join(lines) + "\n"
