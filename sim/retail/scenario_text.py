"""An item's scenario as YAML, and which item a YAML file is for."""

import hashlib
import json
import re
from pathlib import Path
from typing import Any, NamedTuple

from sim.retail.drafting import Draft, Value
from sim.model.scenario import Scenario
from sim.yaml_files import FORMAT_VERSION

_ITEM_LINE = re.compile(r"^#\s*for:\s*(\{.*\})\s*$", re.MULTILINE)
_ORDER = {key: at for at, key in enumerate(Scenario.key_names())}
_LEGEND = (
    "# Each value is fitted from the sales (± one standard error), given by you, or assumed.\n"
    "# `sellby recommend` finds the item by the next line.\n"
)


class Label(NamedTuple):
    """`store` is "" where the file has no stores, as is `item` where it has no items."""

    store: str
    item: str
    name: str

    @property
    def title(self) -> str:
        named = self.name if self.name not in ("", self.item) else ""
        text = f"{named} ({self.item})" if named else self.item or "The item"
        if self.store:
            text += f", store {self.store}" if self.store.isdecimal() else f", {self.store}"
        return text

    @property
    def file_name(self) -> str:
        """Safe on every system, and different for different items even where case is ignored."""
        parts = [part for part in (self.store, self.item) if part] or ["item"]
        safe = [re.sub(r"[\W_]+", "-", part.lower()).strip("-")[:30] for part in parts]
        stem = "_".join(filter(None, safe))
        if safe != parts or re.fullmatch(r"con|prn|aux|nul|com\d|lpt\d", stem):
            digest = hashlib.sha256(json.dumps(self[:2]).encode()).hexdigest()[:8]
            stem = f"{stem or 'item'}.{digest}"
        return stem + ".yaml"


def _scalar(value: Any) -> str:
    """JSON, which YAML reads too, with every exponent in a form that YAML 1.1 takes as a number."""
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_scalar, value)) + "]"
    text = json.dumps(value, ensure_ascii=False)
    return re.sub(r"^(-?\d+)e", r"\1.0e", text) if isinstance(value, float) else text


def provenance(value: Value) -> str:
    error = f" ± {float(f'{value.error:.2g}'):g}" if value.error is not None else ""
    return value.source + error + (f": {value.remark}" if value.remark else "")


def to_yaml(label: Label, description: str, draft: Draft) -> str:
    lines = [
        _LEGEND + "# for: " + json.dumps(label._asdict(), ensure_ascii=False),
        f"format_version: {FORMAT_VERSION}",
        f"name: {_scalar(label.title)}",
        f"description: {_scalar(description)}",
    ]
    heading = ""
    for key in sorted(draft.keys() - {"name", "description"}, key=_ORDER.__getitem__):
        group, _, leaf = key.rpartition(".")
        if group and group != heading:
            lines.append(f"{group}:")
        heading, indent = group, "  " * bool(group)
        lines.append(f"{indent}{leaf}: {_scalar(draft[key].value)}  # {provenance(draft[key])}")
    return "\n".join(lines) + "\n"


def label_of(path: Path, text: str) -> Label:
    """A file written by hand is for the item that it is named after, in any store."""
    try:
        stated = json.loads(_ITEM_LINE.findall(text)[0])
        return Label(*(str(stated.get(field, "")) for field in Label._fields))
    except (IndexError, ValueError):
        return Label("", path.stem, path.stem)


def assumed_keys(text: str) -> set[str]:
    """The last parts of the keys that are still marked as assumed."""
    return set(re.findall(r"^\s*(\w+):[^#\n]*# assumed", text, re.MULTILINE))
