"""Items' names: tidied, matched, shown, and made into file names."""

import hashlib
import json
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from sim.config.yaml_files import MAX_BYTES

# Colour codes, control characters and marks of direction.
_UNSEEN = re.compile(
    r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1b\x7f-\x9f\u200b\u200e\u200f\u202a-\u202e\ufeff\ufffe\uffff]"
)
_ITEM_LINE = re.compile(r"^#\s*for:\s*(\{.*\})\s*$", re.MULTILINE)


def tidy_name(text: str) -> str:
    """Single spaces, less the apostrophe that guards a cell and the ".0" that a code can gain."""
    text = " ".join(_UNSEEN.sub("", unicodedata.normalize("NFC", text)).split())
    text = re.sub(r"^'(?=[=+\-@]|\d+$)", "", text)
    return re.sub(r"^(\d+)\.0$", r"\1", text)


def folded(name: str) -> str:
    """Equal for one name in another case or width, or with a full stop."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".") or name


def loosely(name: str) -> str:
    """What is left of a name that has been retyped, or been through a spreadsheet."""
    name = folded(name)
    return (name.lstrip("0") or "0") if name.isdecimal() else name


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


class Roster:
    """Known items, to be found again in another file: by code, by the code retyped, or by name."""

    def __init__(self, labels: Iterable[Label] = ()) -> None:
        self.labels: list[Label] = []
        self._stores: dict[str, str] = {}
        self._index: dict[tuple, Label] = {}
        for label in labels:
            self.add(label)

    def add(self, label: Label) -> None:
        self.labels.append(label)
        self._stores.setdefault(loosely(label.store), label.store)
        for rank, name in enumerate((label.item, loosely(label.item), loosely(label.name))):
            self._index.setdefault((label.store, rank, name), label)

    def store(self, name: str) -> str:
        """A lone store needs no name, in the file or here."""
        if len(self._stores) == 1 and "" in (name, *self._stores):
            return self.labels[0].store
        return self._stores.get(loosely(name), name)

    def find(self, label: Label, by_name: bool = True) -> Label | None:
        """With `by_name`, an unknown code's name may stand for it."""
        store, code, name = self.store(label.store), loosely(label.item), loosely(label.name)
        spellings = [(0, label.item), (1, code), (2, code), (1, name), *[(2, name)] * by_name]
        found = next(filter(None, (self._index.get((store, *each)) for each in spellings)), None)
        is_lone = len(self.labels) == 1 and "" in (label.item, self.labels[0].item)
        return found or (self.labels[0] if is_lone and store == self.labels[0].store else None)


def text_of(path: Path) -> str:
    """A scenario file's text, for its comments. Empty if unreadable: loading it will say why."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES)
    except OSError:
        return ""
    return data.decode("utf-16" if b"\0" in data[:4] else "utf-8-sig", "replace")


def _item_line(text: str) -> dict:
    try:
        return dict(json.loads(_ITEM_LINE.findall(text)[0]))
    except (IndexError, ValueError):
        return {}


def label_of(path: Path, text: str) -> Label:
    """A file written by hand is for the item that it is named after, in any store."""
    if stated := _item_line(text):
        return Label(*(str(stated.get(field, "")) for field in Label._fields))
    return Label("", path.stem, path.stem)


def portion_in(text: str) -> float:
    """How much of the shop's own unit, such as a kilogram, this scenario counts as one."""
    portion = _item_line(text).get("portion")
    return float(portion) if isinstance(portion, int | float) and 0 < portion < 1e6 else 1.0


def assumed_keys(text: str) -> set[str]:
    """The last parts of the keys that are still marked as assumed."""
    return set(re.findall(r"^\s*(\w+):[^#\n]*# assumed", text, re.MULTILINE))
