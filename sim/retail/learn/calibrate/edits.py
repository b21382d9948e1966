"""Calibrating into a folder again: the user's edits are kept, and no file of theirs is lost."""

import json
from collections import defaultdict
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from sim.config.scenario_files import read_scenario
from sim.model.errors import InputError
from sim.model.scenario import Scenario
from sim.retail.learn.calibrate.folder import Damaged, FitFolder, Key, digest
from sim.retail.learn.calibrate.scenario_text import one_day_rivals, spelt
from sim.retail.learn.fit.scenario_values import EDITED, GIVEN
from sim.retail.read.grid import listing
from sim.retail.read.labels import label_of, portion_in, text_of
from sim.runtime.files import remove, whole_file

PREVIOUS = "previous"
_EVERY_ITEM = " Leave out only.item and only.store, or the other items would be lost."
# A scenario holds these in another form than its file.
_AS_STATED = ("customers.daily_sales", "markdown.discounts", "practice.steps")


class Written(NamedTuple):
    """A value as `calibrate` last wrote it, and what had then been given for its key."""

    value: str
    source: str
    given: str


class Edits(NamedTuple):
    keys: dict[str, Any] = {}  # Scenario keys, in the file's portions.
    settings: dict[str, Any] = {}  # Such as engine and run.seed.
    portion: float = 1.0
    notes: list[str] = []


class EarlierFile(NamedTuple):
    path: Path
    digest: str
    values: dict[str, Written]

    def edits(self, given: Mapping[str, Any]) -> Edits:
        """What the user has changed or added. A value in `given` wins only if it is new."""
        if not self.is_changed() and not self.holds_edits:
            return Edits()
        try:
            keys, settings = self._differences()
        except InputError as error:
            return Edits(notes=[f"An edited scenario cannot be read, so it is replaced. {error}"])
        newer = [
            key
            for key in keys
            if key in given
            and (key not in self.values or spelt(given[key]) != self.values[key].given)
        ]
        notes = [
            f"{self.path.name}: {key} was edited by hand to {spelt(keys.pop(key))}, and is now "
            f"given as {spelt(given[key])}, which wins."
            for key in newer
        ]
        return Edits(keys, settings, portion_in(text_of(self.path)), notes)

    def stated(self) -> tuple[set[str], float | None]:
        """The keys that the user has given or edited, and the price at which it was fitted."""
        keys = {key for key, each in self.values.items() if each.source in (GIVEN, EDITED)}
        price = self.values.get("product.price")
        return keys | self.edits({}).keys.keys(), price and json.loads(price.value)

    @property
    def holds_edits(self) -> bool:
        return any(each.source == EDITED for each in self.values.values())

    def is_changed(self) -> bool:
        if not self.path.is_file():
            return False
        if self.digest:
            return digest(self.path.read_bytes()) != self.digest
        try:
            return any(self._differences())
        except InputError:
            return True

    def _differences(self) -> tuple[dict[str, Any], dict[str, Any]]:
        if not self.path.is_file():
            return {}, {}
        file = read_scenario(self.path)
        now = _by_key(file.scenario())
        now |= {key: file.keys[key] for key in _AS_STATED if key in file.keys}
        title = label_of(self.path, text_of(self.path)).title
        usual = {"name": now["name"] in (title, self.path.stem)}
        usual["description"] = (
            now["description"].startswith("Calibrated on") or not now["description"]
        )
        keys = {}
        for key in dict.fromkeys(".".join(each.split(".")[:2]) for each in file.keys):
            then = self.values.get(key)
            same = (
                then
                and then.source != EDITED
                and json.loads(then.value) == json.loads(spelt(now[key]))
            )
            if not (same or usual.get(key)):
                keys[key] = now[key]
        ours = [("engine", "fast"), *(("policies", one_day_rivals(it)) for it in (False, True))]
        return keys, {k: v for k, v in file.settings.items() if (k, v) not in ours}


def _by_key(scenario: Scenario) -> dict[str, Any]:
    """Values under keys of at most two parts, as a scenario file lists them."""
    found: dict[str, Any] = {}
    for group, values in scenario.model_dump().items():
        leaves = values.items() if isinstance(values, dict) else ()
        found |= {f"{group}.{leaf}": value for leaf, value in leaves} or {group: values}
    return found


def earlier_files(folder: FitFolder) -> dict[Key, EarlierFile]:
    """The scenario files that an earlier run wrote into this folder."""
    written = {key: each for key, each in folder.records.items() if each.scenario}
    values: dict[Key, dict[str, Written]] = defaultdict(dict)
    if written:
        table = folder.table("values")
        if "given" not in table:
            table["given"] = table["value"].where(table["source"] == GIVEN, "")
        columns = (table[name] for name in ("store", "item", "key", *Written._fields))
        for store, item, key, *cells in zip(*columns, strict=True):
            values[store, item][key] = Written(*cells)
    return {
        key: EarlierFile(
            folder.path / "scenarios" / Path(each.scenario).name, each.digest, values[key]
        )
        for key, each in written.items()
    }


def mended(path: str | Path, is_partial: bool) -> tuple[FitFolder, list[str]]:
    """An earlier fit that is to be replaced, and a note on any damage to it. Calibrating every item
    again mends that, unless it would lose the user's edits."""
    folder, notes = FitFolder(path), []
    try:
        _ = folder.records
    except InputError as error:
        if is_partial or not isinstance(error, Damaged):
            raise InputError(f"{error}{_EVERY_ITEM * is_partial}") from None
        folder.is_current, folder.settings = False, {}  # Its other files list the items too.
        notes.append(f"{_cause(error)}. It is written anew.")
    try:
        earlier_files(folder)
    except InputError as error:
        scenarios = {it.scenario: it.digest for it in folder.records.values() if it.scenario}
        files = (each for name in scenarios if (each := folder.path / "scenarios" / name).is_file())
        edited = [
            it.name
            for it in files
            if digest(it.read_bytes()) != scenarios[it.name] or f"# {EDITED}" in text_of(it)
        ]
        if edited:
            raise InputError(
                f"{_cause(error)}. Without it, your edits to {listing(edited, 5)} cannot "
                "be told from fitted values. Calibrate into a new folder, and repeat them there."
            ) from None
        if is_partial:
            raise InputError(f"{error}{_EVERY_ITEM}") from None
        folder.records = {}
        notes.append(f"{_cause(error)}. It is written anew.")
    return folder, notes


def _cause(error: InputError) -> str:
    return str(error).partition(". Run")[0]


def set_aside(path: Path) -> None:
    """Move a scenario file to previous/, beside any earlier ones of that name."""
    data, home = path.read_bytes(), path.parents[1] / PREVIOUS
    names = (home / f"{path.stem}{f'-{n}' * (n > 1)}{path.suffix}" for n in count(1))
    with whole_file(next(it for it in names if not it.exists() or it.read_bytes() == data)) as copy:
        copy.write_bytes(data)
    remove(path)
